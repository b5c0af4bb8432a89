"""The loads of a distribution network, and the interpretation of their meters."""

import copy
from typing import Self

from engines.meters import BEFORE_ZERO, EarlierReading, has_fallen_to_zero
from engines.power.components import LOAD_KW
from engines.power.reliability.grid import Grid
from engines.protocol import Facts, Put
from twin_models.events import Event
from twin_models.power import PowerModel
from twin_models.times import SECOND


class Loads:
    """The loads' ids in the grid's order, and the meters that have fallen to zero."""

    def __init__(self, model: PowerModel, grid: Grid) -> None:
        self.ids = [model.loads[index].id for index in grid.load_order]
        self.number = {name: number for number, name in enumerate(self.ids)}
        self.customers = sum(load.customers for load in model.loads)
        self.at_zero: set[int] = set()
        """The loads that have the fact BEFORE_ZERO."""
        self._usual_kw = {load.id: max(load.average_kw, load.peak_kw or 0) for load in model.loads}
        self._grace = model.zero_grace_s * SECOND

    def take_reading(self, put: Put, facts: Facts, grid: Grid, event: Event) -> None:
        """Set a load's demand from its meter, unless the meter reads low because the load is off supply."""
        name, value = event.component, event.value or 0.0
        _, demand, supplied, *_ = grid.loads.item(self.number[name])
        if not supplied and value <= demand:
            return
        earlier = facts.get((name, BEFORE_ZERO))
        before = earlier["demand"] if earlier else demand
        if has_fallen_to_zero(value, before, self._usual_kw[name]):
            put((name, BEFORE_ZERO), earlier or EarlierReading(demand=before, until=event.ts))
        elif earlier:
            put((name, BEFORE_ZERO), None)
        put((name, LOAD_KW), event.value)

    def note_zero(self, name: str, earlier: EarlierReading | None) -> None:
        """Follow a change of the fact BEFORE_ZERO."""
        (self.at_zero.add if earlier else self.at_zero.discard)(self.number[name])

    def is_recent(self, earlier: EarlierReading, ts: int) -> bool:
        """Return whether a meter fell to zero so shortly before `ts` that an outage then explains it."""
        return ts - earlier["until"] <= self._grace

    def fork(self) -> Self:
        fork = copy.copy(self)
        fork.at_zero = set(self.at_zero)
        return fork
