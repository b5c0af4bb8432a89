"""The data types of a timeline: its steps, results, updates and snapshots."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from engines.protocol import Key, Points, Undo
from engines.timeline.staleness import LastSeen, StaleLimits
from twin_models.events import Event
from twin_models.times import END, HOUR, SECOND

# The causes of staleness other than a report of bad quality.
SILENT, SET_ASIDE = "silent", "set aside"


class Accumulators(NamedTuple):
    """The running totals of a timeline after a step, such as `ens`, and how fast they grow."""

    at: int | None = None
    stamp: int = -1
    """The stamp of the last row of history."""
    sums: Mapping[str, float] = {}
    rates: Mapping[str, float] = {}
    """The hourly rates of the sums and of other metrics that run with time, where they are not 0."""
    events: int = 0
    ens_at_event: float = 0.0
    edition: int = 0
    """The number of times that the model had been edited."""
    summed_at: int = 0
    """The instant at which the sums held. Steps that cannot change the rates leave it, and them, alone."""
    event_at: int = 0
    """The time of the newest event."""
    condition: Sequence[float] = ()
    """The metrics of which history must show every change."""
    row_due: int = 0
    points_due: int = 0
    """When history gets the metrics, and the points, that it has left out so far; 0 if there are none."""
    spent: int = 0
    """How many rows and points the last row's interval has taken."""
    skipped: Sequence[int] = ()
    """The start and end of the last silence that was too long to step through."""


UNTOUCHED = Accumulators()


class Move(NamedTuple):
    """The events of one message and instant, or a change of set-up. With neither, only time passes."""

    at: int
    events: Sequence[Event] = ()
    is_set_up: bool = False
    refreshed: Sequence[str] = ()
    """Silent components that new limits no longer count as stale."""


class PackedMoves(NamedTuple):
    """Many moves in little memory. Each array has an entry for each event."""

    sorts: Sequence[tuple[str, str | None, str | None, bool]]
    """Each distinct component, state, quantity and quality."""
    sort: bytes
    """32-bit numbers: twice the place in `sorts`, plus 1 if the event is in the same move as the last."""
    at: bytes
    """64-bit numbers: the time since the last event."""
    value: bytes
    is_thinned: bool = False

    @property
    def events(self) -> int:
        return len(self.sort) // 4


@dataclass(slots=True)
class Step:
    """Moves that were played one after another up to `at`, and what undoes them all."""

    at: int
    before: Accumulators
    moves: list[Move] = field(default_factory=list)
    undo: Undo = field(default_factory=list)
    applied: dict[Key, int | None] = field(default_factory=dict)
    """For each component and aspect that it reported on, the time of the report that held before."""
    last_seen: LastSeen = field(default_factory=list)
    packed: PackedMoves | None = None
    """The moves of an old step, in place of `moves`."""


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
    """One change for each new move. Readings that were not assessed one by one share one."""
    tick: int = 0
    """The instant up to which the clock was run, or 0 if it was not."""
    causes: dict[int, list[Event]] = field(default_factory=dict)
    """The new events, by the stamp of the first result that has them."""
    passing: set[int] = field(default_factory=set)
    """The stamps of the results that no report needs, because they show no change of state or of supply."""
    overwrites: list[Result] = field(default_factory=list)
    """What holds at the stamps of replaced results that have no successor. A sink cannot delete those."""
    all_points: dict[int, Points] = field(default_factory=dict)
    """If asked for: the points that changed with each result, before any were thinned out."""
    too_late: list[tuple[Event, int | None]] = field(default_factory=list)
    """The reports of a state that came behind the watermark, each with when it took effect, if it did."""


class Resolution(NamedTuple):
    """How finely history is kept between changes of state. Times are nanoseconds, and 0 keeps everything."""

    metrics: int = SECOND
    points: int = 60 * SECOND
    dead_band: float = 0.01
    """The share by which a point's metric must change before it is kept again."""


class RowsState(NamedTuple):
    """What a snapshot holds of the points that history is behind on."""

    resolution: Resolution = Resolution()
    written: Mapping[str, dict[str, float]] = {}
    """The last kept metrics of the points that have changed since."""
    written_at: Mapping[str, int] = {}
    unseen: Sequence[str] = ()
    held: Sequence[str] = ()
    owed: Sequence[str] = ()


class MetersState(NamedTuple):
    """What a snapshot holds of a MeterWatch."""

    moved: Mapping[str, int] = {}
    jumped: Mapping[str, int] = {}
    levels: Mapping[str, float] = {}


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
    newest_reports: list[tuple[Key, int]]
    """The time of the newest report of each component and aspect."""
    steps: list[Step]
    """The open steps. A step never changes once the next has begun, so they are shared and not copied."""
    reported_states: Mapping[str, str]
    oldest: int
    recent: Sequence[int]
    unsettled: int | None
    rows: RowsState
    meters: MetersState | None
    """None if nothing is known of the open steps, as in a snapshot of release 0.1."""
    applied: list[tuple[Key, int]]
    """Those times of the reports in force that differ from `newest_reports`."""
