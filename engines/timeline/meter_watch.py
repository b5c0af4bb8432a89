"""Which late readings can change nothing but their own meter's value, and so need no replay."""

from typing import cast

import numpy as np

from engines.capabilities import MetersPoints
from engines.metrics import DEMAND
from engines.protocol import Engine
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
        self.off: set[str] = set()
        """The local meters whose points lack supply."""
        self._names, self._shares = list(self.quantities), np.ones(len(self.quantities))
        self._moved: dict[str, int] = {}
        self.follow(engine, 0)
        self._moved, self._jumped = dict(state.moved), dict(state.jumped)
        points = engine.points(self._names) if self._names else {}
        self._levels = {name: point[DEMAND] for name, point in points.items()} | dict(state.levels)

    def follow(self, engine: Engine, instant: int) -> list[str]:
        """Return the local meters whose supply has changed since the last call, and note when."""
        if not self._names:
            return []
        shares = cast(MetersPoints, engine).supplied_shares()
        changed = (shares != self._shares).nonzero()[0].tolist()
        self._shares, names, moved = shares, [], self._moved
        for number in changed:
            names.append(name := self._names[number])
            (self.off.add if shares.item(number) < 1 else self.off.discard)(name)
            moved[name] = max(instant, moved.get(name, 0))
        return names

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
