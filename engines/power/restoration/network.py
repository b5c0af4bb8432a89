"""The protocol that an engine must meet for a restoration to be planned on it."""

from collections.abc import Iterable, Mapping
from typing import Any, Protocol, Self

from engines.jit import Array
from engines.power.assessment import Assessor
from engines.power.flow.live import LiveFlow
from engines.power.reliability.grid import Grid
from engines.power.supply import Supply
from engines.protocol import Assessment, Component, Key, Points, Undo
from twin_models.events import Event
from twin_models.power import PowerModel


class SwitchedNetwork(Protocol):
    """A distribution network on which switching can be tried and taken back. PowerEngine is one."""

    model: PowerModel
    components: Mapping[str, Component]
    facts: dict[Key, Any]
    down: set[str]
    grid: Grid
    supply: Supply
    assessor: Assessor
    flow: LiveFlow | None

    def apply(self, event: Event) -> Undo: ...
    def revert(self, undo: Undo) -> None: ...
    def restore(self, facts: Iterable[tuple[Key, Any]]) -> Undo: ...
    def fork(self) -> Self: ...
    def state(self, component: str) -> str: ...
    def assess(self) -> Assessment: ...
    def points(self, ids: Iterable[str] | None = None) -> Points: ...
    def likelihoods(self) -> Mapping[str, float]: ...
    def supplied_shares(self) -> Array: ...
    def loads_worse_off(self, shares_before: Array) -> list[str]: ...
