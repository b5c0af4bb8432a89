"""The supply of a distribution network's loads, as states and readings come in."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from engines.jit import Array
from engines.meters import BEFORE_ZERO
from engines.power.components import LOAD_KW
from engines.power.loads import Loads
from engines.power.reliability.grid import Grid
from engines.protocol import Facts, Key, Put
from twin_models.events import Event
from twin_models.power import PowerModel


class Supply(ABC):
    """The part of a PowerEngine that keeps the grid in step with the facts, and knows who is supplied.

    It reads the engine's facts, and sets them only through the `put` that the engine lends to a call.
    Arrays of loads are in the grid's order.
    """

    model: PowerModel
    grid: Grid
    loads: Loads
    unit_ids: Sequence[str] = ()

    @abstractmethod
    def shed_shares(self) -> Array:
        """Return the share of each load that is off supply."""

    @abstractmethod
    def is_supplied(self, load: int) -> bool:
        """Return whether all of a load is on supply."""

    @abstractmethod
    def take_reading(self, put: Put, event: Event) -> None:
        """Set the facts that a checked reading means."""

    @abstractmethod
    def take_back_zeros(self, put: Put, ts: int) -> None:
        """Restore the demand of meters that fell to zero just before an outage was reported at `ts`."""

    @abstractmethod
    def set_state(self, name: str, state: str) -> None:
        """Follow a component's new state."""

    @abstractmethod
    def set_value(self, key: Key, value: Any) -> None:
        """Follow a change of a fact that is not a state: a reading, or the time."""

    @abstractmethod
    def set_rates(self, rates: Mapping[str, float]) -> None:
        """Follow new failure rates, given for every component."""

    @abstractmethod
    def fork(self, facts: Facts) -> Self:
        """Return an independent copy that reads `facts`, which are those of the engine's fork."""

    def pass_time(self, put: Put, instant: int) -> None:  # noqa: B027 - a passive network stands still
        """Set the facts that follow from it being `instant`."""

    def next_change(self) -> int | None:
        """Return what `Engine.next_change` does."""
        return None


class GridSupply(Supply):
    """The supply of a passive network: a load is on if it is connected to a source, and else off."""

    def __init__(self, model: PowerModel, facts: Facts) -> None:
        self.model, self._facts = model, facts
        self.grid = Grid(model, [load.average_kw for load in model.loads])
        self.loads = Loads(model, self.grid)

    def shed_shares(self) -> Array:
        return np.asarray(1 - self.grid.loads["supplied"])

    def is_supplied(self, load: int) -> bool:
        return bool(self.grid.loads.item(load)[2])

    def take_reading(self, put: Put, event: Event) -> None:
        self.loads.take_reading(put, self._facts, self.grid, event)

    def take_back_zeros(self, put: Put, ts: int) -> None:
        for number in self.loads.at_zero.intersection(self.grid.changed_loads().tolist()):
            name = self.loads.ids[number]
            earlier = self._facts[name, BEFORE_ZERO]
            if not self.is_supplied(number) and self.loads.is_recent(earlier, ts):
                put((name, LOAD_KW), earlier["demand"])
                put((name, BEFORE_ZERO), None)

    def set_state(self, name: str, state: str) -> None:
        self.grid.set_state(name, state)

    def set_value(self, key: Key, value: Any) -> None:
        number = self.loads.number[key[0]]
        if value is None:
            value = self.model.loads[self.grid.load_order[number]].average_kw
        self.grid.set_demand(number, value)

    def set_rates(self, rates: Mapping[str, float]) -> None:
        self.grid.set_rates(self.model, rates)

    def fork(self, facts: Facts) -> Self:
        fork = copy.copy(self)
        fork._facts, fork.grid, fork.loads = facts, self.grid.fork(), self.loads.fork()
        return fork
