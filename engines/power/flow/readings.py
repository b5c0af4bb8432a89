"""The events and facts that only a network with a power flow has."""

import copy
from typing import Any, Self

import numpy as np

from engines.jit import Array
from engines.power.components import OUTPUT_KW
from engines.power.flow.allocation import ESTIMATED_BY, MEASURED, allocate, allocation_notes, take_back_falls
from engines.power.flow.live import LiveFlow
from engines.power.supply import Supply
from engines.protocol import Assessment, Facts, Key, Put
from twin_models.events import Event


class FlowReadings:
    """The part of a PowerEngine that takes the readings of switches and of embedded generators."""

    def __init__(self, flow: LiveFlow | None, supply: Supply, facts: Facts) -> None:
        self._flow, self._supply, self._facts = flow, supply, facts
        self._embedded = frozenset(generator.id for generator in supply.model.embedded_generators)
        self._switches = frozenset(switch.id for switch in supply.model.switches)
        self.meters: frozenset[str] = frozenset()
        """The switches that have reported a measurement."""

    def take_reading(self, put: Put, event: Event) -> bool:
        """Set the facts that a reading means, and return whether that is all there is to do."""
        name = event.component
        if self._flow and name in self._switches:
            allocate(self._flow, self._facts, put, self.meters, event)
        elif name in self._embedded:
            put((name, OUTPUT_KW), event.value)
        else:
            if (name, ESTIMATED_BY) in self._facts and self._supply.is_supplied(
                self._supply.loads.number[name]
            ):
                put((name, ESTIMATED_BY), None)
            return False
        return True

    def take_back_falls(self, put: Put, shed_before: Array, ts: int) -> None:
        """Follow a change of state, before which the loads shed the shares `shed_before`."""
        if self._flow:
            lost = [
                self._supply.loads.ids[n] for n in np.flatnonzero(self._supply.shed_shares() > shed_before)
            ]
            take_back_falls(self._flow, self._facts, put, self.meters, lost, ts)

    def owns(self, key: Key, value: Any) -> bool:
        """Follow a fact, and return whether it is one that the supply does not know."""
        name, aspect = key
        if aspect == MEASURED and self._flow and name in self._flow.places:
            self.meters = self.meters | {name} if value else self.meters - {name}
        return aspect in (MEASURED, ESTIMATED_BY) or name in self._embedded

    def add_to(self, assessment: Assessment) -> None:
        assessment.notes = [*assessment.notes, *allocation_notes(self._facts, self.meters)]

    def fork(self, flow: LiveFlow | None, supply: Supply, facts: Facts) -> Self:
        fork = copy.copy(self)
        fork._flow, fork._supply, fork._facts = flow, supply, facts
        return fork
