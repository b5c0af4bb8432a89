"""The rows of a twin's history: which steps get one, and which points it holds.

A change of state or of supply always gets a row, with every point that it changed; in a storm of changes,
with those whose supply changed. So does each reading while there are few.

Once an interval of the points' resolution has used its allowance, metrics are kept on one grid of event time
and points on another, and only those points that have left their dead band.
"""

from collections.abc import Callable, Iterable, Mapping

from engines.metrics import UNSERVED
from engines.protocol import Engine, Points
from engines.timeline.steps import Accumulators, Result, RowsState, Update
from twin_models.events import Event
from twin_models.times import END

ALLOWANCE = 100
"""The rows and points that are kept as they come, in each interval of the points' resolution."""
ROWS_IN_A_STORM = 10
"""In each interval of the metrics' resolution, once the allowance is spent."""
MAX_CAUSES_WAITING = 20
MAX_OVERWRITES_KEPT_UP = 100
# A metric that is near 0 would leave any band that is a share of it.
SMALLEST_BAND = 1e-6

Written = Callable[[int], dict[int, list[str]]]
"""A function that returns the points which stored history holds at each stamp after the given one."""


class Rows:
    """Makes a timeline's rows, and collects them in an Update.

    Its choices follow from the events and their order alone, and survive a snapshot.
    """

    def __init__(self, points: Points, state: RowsState) -> None:
        """`points` are all of them as they are now."""
        self.resolution = state.resolution
        self.update = Update()
        self.written_after: Written | None = None
        """Where stored history is looked up. Without it, rows are chosen but not collected."""
        self.gives_all_points = False
        self.hurry_until = 0
        """Until this instant, points are held back whatever the allowance."""
        self.first_replaced = END
        """The first stamp of a replaced row that has not been written over yet."""
        self.are_overwrites_behind = False
        """Whether rows have come since the replaced rows that lie ahead were last written over."""
        self._written, self._written_at = points | dict(state.written), dict(state.written_at)
        self._unseen = {name: points[name] for name in state.unseen}
        """The points that have changed since the last row, and that the engine will not name again."""
        self._held = {name: points[name] for name in state.held}
        self._owed = set(state.owed)
        """The points whose last row has been taken back."""
        self._replaced: dict[int, list[str]] = {}
        """The points of the replaced rows, by stamp, newest first."""
        self._causes: list[Event] = []

    def quiet_until(self, totals: Accumulators) -> int:
        """Return the instant before which a reading gets no row."""
        every, interval = self.resolution.metrics, self.resolution.points or 1
        if totals.spent < ALLOWANCE or not every:
            return 0
        stamp = totals.stamp
        return min(stamp - stamp % every + every, stamp - stamp % interval + interval, self.first_replaced)

    def is_storm(self, totals: Accumulators, at: int) -> bool:
        """Return whether changes of state come so fast that a row need not hold every point that changed."""
        is_close = at - totals.stamp < self.resolution.metrics // ROWS_IN_A_STORM
        return (
            is_close
            and self.resolution.points > 0
            and at < self.quiet_until(totals)
            and not 0 < totals.points_due <= at
        )

    def hold(self, changed: Points, totals: Accumulators, at: int) -> int:
        """Hold points back until the end of their interval, and return the new `points_due`."""
        self._held |= changed
        interval = self.resolution.points
        return max(totals.points_due, at - at % interval + interval)

    def due_after(self, totals: Accumulators) -> int:
        """Return when history gets a step that has no row of its own."""
        every = self.resolution.metrics
        return totals.row_due or totals.stamp - totals.stamp % every + every

    def note_causes(self, events: Iterable[Event]) -> None:
        """Attach new events to the next row."""
        self._causes += events
        if len(self._causes) > 4 * MAX_CAUSES_WAITING:
            states = [event for event in self._causes if event.value is None]
            self._causes = states or self._causes[-MAX_CAUSES_WAITING:]

    def changed_points(self, engine: Engine) -> Points:
        """Return the points that have changed since the last row."""
        changed = engine.changed_points()
        if self._unseen:
            changed, self._unseen = self._unseen | changed, {}
        return changed

    def choose(
        self, changed: Points, before: Accumulators, at: int, *, is_change: bool
    ) -> tuple[Points, bool, int, int]:
        """Return a row's points, whether any changed its supply, and the new `points_due` and `spent`."""
        interval, due = self.resolution.points, before.points_due
        spent = before.spent if interval and at // interval == before.stamp // interval else 0
        if due and at < self.hurry_until:
            due = max(due, self.hurry_until)
        is_due = 0 < due <= at
        if is_change or (spent + len(changed) < ALLOWANCE and at >= self.hurry_until) or not changed:
            points, is_lasting = changed, is_change or bool(self._changes_of_supply(changed))
            spent += 1 if is_change else 1 + len(changed)
            for name in self._held.keys() & changed.keys() if self._held else ():
                del self._held[name]
        else:
            points = self._changes_of_supply(changed)
            is_lasting = bool(points)
            self._held |= changed
            is_due |= spent < ALLOWANCE and at >= self.hurry_until
            spent = ALLOWANCE
            if not is_due:
                due = max(due, self.hurry_until, at - at % (interval or 1) + interval)
        if is_due:
            spent = max(spent, len(self._held))
            points, self._held, due = self._out_of_band(self._held) | points, {}, 0
        return points, is_lasting, due, spent

    def add(self, result: Result, changed: Points, engine: Engine, *, is_lasting: bool) -> None:
        """Add a row, whose points came from `choose`. `changed` are those that it was given."""
        stamp, points = result.stamp, result.points
        if self._owed:
            owed, self._owed = self._owed - points.keys(), set()
            points |= engine.points(owed)
        self._written |= points
        self._written_at |= dict.fromkeys(points, stamp)
        if self.written_after is None:
            self._causes = []
            return
        update = self.update
        if self.gives_all_points:
            update.all_points[stamp] = changed
        if stamp == self.first_replaced:
            result = result._replace(points=self._as_written(self._pop_replaced()) | points)
        update.results.append(result)
        if not is_lasting:
            update.passing.add(stamp)
        if self._causes:
            update.causes[stamp], self._causes = self._causes, []

    def start_anew(self, points: Points) -> None:
        """Forget the points of an earlier model. The next row must hold all of `points`."""
        self._written, self._written_at, self._unseen, self._held = dict(points), {}, {}, {}
        self._owed = set()

    def take_back(self, kept: int, engine: Engine) -> Points:
        """Drop the rows after the stamp `kept`, to which the engine has gone back. Return what changed."""
        self._unseen |= (changed := engine.changed_points())
        rewritten = [name for name, stamp in self._written_at.items() if stamp > kept]
        self._written |= engine.points(rewritten)
        self._written_at |= dict.fromkeys(rewritten, kept)
        self._owed.update(rewritten)
        update = self.update
        update.kept = min(update.kept, kept)
        while update.results and update.results[-1].stamp > kept:
            stamp = update.results.pop().stamp
            update.passing.discard(stamp)
            self._causes[:0] = update.causes.pop(stamp, ())
        update.overwrites = [result for result in update.overwrites if result.stamp <= kept]
        self.look_up_replaced(kept)
        return changed

    def look_up_replaced(self, kept: int) -> None:
        """Note the stored rows after the stamp `kept`, which must all be written over."""
        if self.written_after and (stored := self.written_after(kept)):
            self._replaced = dict(sorted((self._replaced | stored).items(), reverse=True))
            self.first_replaced, self.are_overwrites_behind = next(reversed(self._replaced)), True

    def write_over_until(self, instant: int, present: Result) -> None:
        """Write over the replaced rows before `instant` with the state that holds."""
        while (stamp := self.first_replaced) < instant:
            self.update.overwrites.append(self._overwrite(stamp, self._pop_replaced(), present))

    def take_update(self, present: Callable[[], Result], *, is_tick: bool) -> Update:
        """Return how history has changed since the last call."""
        update, self.update = self.update, Update()
        is_rewound = update.kept < END
        self.are_overwrites_behind = bool(self._replaced and (self.are_overwrites_behind or update.results))
        # These lie ahead, so they are written over again, in each pause, until time has passed them.
        if self._replaced and (is_rewound or (is_tick and self.are_overwrites_behind)):
            now = present()
            update.overwrites += [self._overwrite(*row, now) for row in reversed(self._replaced.items())]
            self._replaced = dict(list(self._replaced.items())[-MAX_OVERWRITES_KEPT_UP:])
            self.are_overwrites_behind = False
        return update

    def snapshot(self, engine: Engine) -> RowsState:
        self._unseen |= engine.changed_points()
        behind = {name: old for name, new in engine.points().items() if (old := self._written[name]) != new}
        names = list(self._unseen), list(self._held), sorted(self._owed)
        return RowsState(self.resolution, behind, dict(self._written_at), *names)

    def _pop_replaced(self) -> list[str]:
        _, names = self._replaced.popitem()
        self.first_replaced = next(reversed(self._replaced), END)
        return names

    def _overwrite(self, stamp: int, names: list[str], present: Result) -> Result:
        return Result(stamp, present.rates, present.metrics_at(stamp), self._as_written(names))

    def _as_written(self, names: Iterable[str]) -> Points:
        return {name: self._written[name] for name in names if name in self._written}

    def _changes_of_supply(self, changed: Points) -> Points:
        written = self._written
        return {
            name: point
            for name, point in changed.items()
            if name not in written or point.get(UNSERVED) != written[name].get(UNSERVED)
        }

    def _out_of_band(self, points: Points) -> Points:
        band, written = self.resolution.dead_band, self._written
        return {name: new for name, new in points.items() if _differs(new, written.get(name, {}), band)}


def _differs(new: Mapping[str, float], old: Mapping[str, float], band: float) -> bool:
    if new.keys() != old.keys():
        return True
    for name, value in new.items():
        was = old[name]
        if value != was and abs(value - was) > band * max(abs(was), SMALLEST_BAND):
            return True
    return False
