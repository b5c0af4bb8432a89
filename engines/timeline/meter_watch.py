"""Which late readings can change nothing but their own meter's value, and so need no replay."""

from engines.capabilities import MetersPoints
from engines.metrics import DEMAND, SUPPLIED
from engines.protocol import Engine, Points
from engines.timeline.steps import MetersState
from twin_models.events import Event

# Within this band around a level, no reading looks like a fall to zero, or like a spike, after another.
LOWEST, HIGHEST = 1 / 3, 3


class MeterWatch:
    """What each local meter has been through. See `engines.capabilities.MetersPoints`.

    A reading of a point whose supply has not changed since means the same now as it did then. If a newer
    reading has replaced it, it matters only where the meter jumped, because the rules for zeros and spikes
    compare each reading with the last. The times here never go back, which errs towards a replay.
    """

    def __init__(self, engine: Engine, state: MetersState) -> None:
        self.quantities = engine.local_meters() if isinstance(engine, MetersPoints) else {}
        """The quantity that each local meter reads."""
        points = engine.points(self.quantities) if self.quantities else {}
        self.off = {name for name, point in points.items() if point[SUPPLIED] < 1}
        """The local meters whose points lack supply."""
        self._moved, self._jumped = dict(state.moved), dict(state.jumped)
        self._levels = {name: point[DEMAND] for name, point in points.items()} | dict(state.levels)

    def follow(self, changed: Points, instant: int) -> Points:
        """Take in the points that have changed, and return those whose supply has."""
        off, moved = self.off, self._moved
        found = {name: point for name, point in changed.items() if (point[SUPPLIED] < 1) != (name in off)}
        off.symmetric_difference_update(found)
        for name in found:
            if moved.get(name, 0) < instant:
                moved[name] = instant
        return found

    def see_reading(self, name: str, value: float, instant: int) -> None:
        """Follow a reading of a local meter that the engine has been given."""
        level = self._levels[name]
        if not LOWEST * level < value <= HIGHEST * level:
            self._levels[name], self._jumped[name] = value, max(instant, self._jumped.get(name, 0))

    def is_harmless(self, reading: Event, instant: int, *, is_replaced: bool) -> bool:
        """Return whether a reading of `instant` may be applied now, or left out if it has been replaced.

        If its point is `off` and it then changes a fact, it needs a replay all the same.
        """
        name = reading.component
        if instant <= self._moved.get(name, -1):
            return False
        if not is_replaced:
            return True
        level = self._levels[name]
        is_steady = LOWEST * level < (reading.value or 0) <= HIGHEST * level
        return is_steady and name not in self.off and instant > self._jumped.get(name, -1)

    def snapshot(self) -> MetersState:
        return MetersState(dict(self._moved), dict(self._jumped), {n: self._levels[n] for n in self._jumped})
