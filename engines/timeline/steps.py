"""What a timeline is made of, and what it gives out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from engines.protocol import Key, Points, Undo
from engines.timeline.staleness import LastSeen, StaleLimits
from twin_models.events import Event
from twin_models.times import END, HOUR

# Why a component is stale, where it is not for a report of bad quality.
SILENT, SET_ASIDE = "silent", "set aside"


class Accumulators(NamedTuple):
    """The running totals of a timeline after a step, such as `ens`, and how fast they grow."""

    at: int | None = None
    stamp: int = -1
    sums: Mapping[str, float] = {}
    rates: Mapping[str, float] = {}
    """The change in an hour of the sums, and of other metrics that run with time, where it is not 0."""
    events: int = 0
    ens_at_event: float = 0.0
    edition: int = 0
    """How often the model had been edited."""


UNTOUCHED = Accumulators()


@dataclass(slots=True)
class Step:
    """The events of one message and instant; with none, time passed or the set-up changed."""

    at: int
    events: list[Event]
    before: Accumulators = UNTOUCHED
    undo: Undo = field(default_factory=list)
    last_seen: LastSeen = field(default_factory=list)
    is_set_up: bool = False
    """It marks a change of set-up: taken back, it is played again though it has no events."""
    refreshed: Sequence[str] = ()
    """Silent components that new limits no longer count as stale."""


class Result(NamedTuple):
    """A twin's metrics after one step: a row of its history."""

    stamp: int
    """Event time, moved on by a nanosecond for each earlier result of the same instant."""
    rates: Mapping[str, float]
    """How fast metrics run on with time alone, in their unit an hour."""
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
    """One for each new step with events."""
    tick: int = 0
    """The instant up to which the clock was let run, if it was."""
    causes: dict[int, list[Event]] = field(default_factory=dict)
    """The events of each new step, by its stamp."""


class TimelineState(NamedTuple):
    """All that a timeline needs to go on where it was: the content of a snapshot."""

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
    """The open steps. One that has been played is never changed, so they are shared and not copied."""
