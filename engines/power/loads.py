"""The loads of a distribution network, and the interpretation of their meters."""

import copy
import math
from typing import Self

from engines.meters import BEFORE_SPIKE, BEFORE_ZERO, SPIKE_FACTOR, EarlierReading, has_fallen_to_zero
from engines.power.components import LOAD_KW
from engines.power.reliability.grid import Grid
from engines.protocol import Facts, Put
from twin_models.events import Event
from twin_models.power import PowerModel
from twin_models.times import SECOND


class Loads:
    """The loads' ids in the grid's order, and the meters that have fallen to zero or spiked."""

    def __init__(self, model: PowerModel, grid: Grid) -> None:
        self.ids = [model.loads[index].id for index in grid.load_order]
        self.number = {name: number for number, name in enumerate(self.ids)}
        self.customers = sum(load.customers for load in model.loads)
        self.at_zero: set[int] = set()
        """The loads that have the fact BEFORE_ZERO."""
        self.spiking: set[str] = set()
        """The loads that have the fact BEFORE_SPIKE."""
        self._usual_kw = {load.id: max(load.average_kw, load.peak_kw or 0) for load in model.loads}
        mean_kw = sum(self._usual_kw.values()) / max(1, len(self._usual_kw))
        self._spike_kw = {name: SPIKE_FACTOR * max(kw, mean_kw) for name, kw in self._usual_kw.items()}
        self._grace = model.zero_grace_s * SECOND

    def screen(self, put: Put, facts: Facts, grid: Grid, event: Event) -> bool:
        """Apply the rule for spikes to any reading, and return whether it is to be taken at all.

        A spike is many times the last reading, the load's usual demand and that of the average load. It
        counts only while the load is on supply, until the next reading confirms or withdraws it.
        """
        name, value = event.component, event.value or 0.0
        if value <= self._spike_kw.get(name, math.inf) and name not in self.spiking:
            return True
        _, demand, supplied, *_ = grid.loads.item(self.number[name])
        if value > max(SPIKE_FACTOR * demand, self._spike_kw[name]) > 0:
            if name not in self.spiking:
                zero = facts.get((name, BEFORE_ZERO))
                before = (
                    zero["demand"] if zero and self.is_recent(zero, event.ts) else facts.get((name, LOAD_KW))
                )
                put((name, BEFORE_SPIKE), EarlierReading(demand=before, until=event.ts))
            return bool(supplied)
        if earlier := facts.get((name, BEFORE_SPIKE)):
            put((name, BEFORE_SPIKE), None)
            if demand > max(SPIKE_FACTOR * value, self._spike_kw[name]):
                put((name, LOAD_KW), earlier["demand"])
        return True

    def take_back_spikes(self, put: Put, facts: Facts, grid: Grid) -> None:
        """Give each interrupted load the demand from before its spike, which may have been the fault."""
        for name in sorted(self.spiking):
            if not grid.loads.item(self.number[name])[2]:
                put((name, LOAD_KW), facts[name, BEFORE_SPIKE]["demand"])

    def spike_note(self) -> str:
        """Return the caveat of an assessment while `spiking` is not empty."""
        names = sorted(self.spiking)
        more = f" and {len(names) - 10} more" if len(names) > 10 else ""
        return (
            f"The last reading of {', '.join(names[:10])}{more} is over {SPIKE_FACTOR} times the usual "
            "demand, and may be a meter's error. Until another confirms it, it counts in no outage."
        )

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

    def note_spike(self, name: str, earlier: EarlierReading | None) -> None:
        """Follow a change of the fact BEFORE_SPIKE."""
        (self.spiking.add if earlier else self.spiking.discard)(name)

    def is_recent(self, earlier: EarlierReading, ts: int) -> bool:
        """Return whether a meter fell to zero so shortly before `ts` that an outage then explains it."""
        return ts - earlier["until"] <= self._grace

    def fork(self) -> Self:
        fork = copy.copy(self)
        fork.at_zero, fork.spiking = set(self.at_zero), set(self.spiking)
        return fork
