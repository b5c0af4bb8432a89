"""The data types of a timeline: its steps, results, updates and snapshots."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from engines.protocol import Key, Points, Undo
from engines.timeline.staleness import LastSeen, StaleLimits
from twin_models.events import Event
from twin_models.times import END, HOUR

# The causes of staleness other than a report of bad quality.
SILENT, SET_ASIDE = "silent", "set aside"


class Accumulators(NamedTuple):
    """The running totals of a timeline after a step, such as `ens`, and how fast they grow."""

    at: int | None = None
    stamp: int = -1
    sums: Mapping[str, float] = {}
    rates: Mapping[str, float] = {}
    """The hourly rates of the sums and of other metrics that run with time, where they are not 0."""
    events: int = 0
    ens_at_event: float = 0.0
    edition: int = 0
    """The number of times that the model had been edited."""


UNTOUCHED = Accumulators()


@dataclass(slots=True)
class Step:
    """The events of one message and instant. A step with no events marks time or a change of set-up."""

    at: int
    events: list[Event]
    before: Accumulators = UNTOUCHED
    undo: Undo = field(default_factory=list)
    last_seen: LastSeen = field(default_factory=list)
    is_set_up: bool = False
    """Whether it marks a change of set-up.

    Such a step is replayed after a rewind, though it has no events.
    """
    refreshed: Sequence[str] = ()
    """Silent components that new limits no longer count as stale."""


class Result(NamedTuple):
    """A twin's metrics after one step: a row of its history."""

    stamp: int
    """The event time, plus a nanosecond for each earlier result of the same instant."""
    rates: Mapping[str, float]
    """The hourly rates of the metrics that change with time alone."""
    metrics: dict[str, float]
    points: Points
    """The points that changed in this step."""

    def metrics_at(self, instant: int) -> dict[str, float]:
        """Return the metrics at a later instant, if nothing happens until then."""
        if not self.rates or instant <= self.stamp:
            return self.metrics
        metrics, passed = self.metrics, instant - self.stamp
        return metrics | {n: max(0.0, metrics[n] + rate * passed / HOUR) for n, rate in self.rates.items()}


class Change(NamedTuple):
    """The events of one new step, with the metrics before and after them."""

    events: list[Event]
    before: dict[str, float]
    after: dict[str, float]


@dataclass
class Update:
    """A change to a twin's history: everything after the stamp `kept` is replaced by `results`."""

    kept: int = END
    results: list[Result] = field(default_factory=list)
    changes: list[Change] = field(default_factory=list)
    """One change for each new step that has events."""
    tick: int = 0
    """The instant up to which the clock was run, or 0 if it was not."""
    causes: dict[int, list[Event]] = field(default_factory=dict)
    """The events of each new step, by its stamp."""


class TimelineState(NamedTuple):
    """The content of a snapshot: all that a timeline needs to resume."""

    facts: Undo
    accumulators: Accumulators
    seq: int
    late: int
    newest: int | None
    watermark: int
    lateness: int
    ticked: int
    stale_limits: StaleLimits
    last_seen: Mapping[str, int]
    edition: int
    gone: list[str]
    has_set_aside: bool
    open_event_times: list[int]
    """The times of the events after the watermark, in order of arrival."""
    newest_reports: list[tuple[Key, int]]
    """The time of the newest report of each component and aspect."""
    steps: list[Step]
    """The open steps. A step never changes once played, so they are shared and not copied."""
