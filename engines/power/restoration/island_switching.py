"""Switching in a network with units."""

import contextlib
from collections.abc import Callable, Collection, Iterator, Sequence

from engines.jit import Array
from engines.power.restoration.network import SwitchedNetwork
from engines.power.restoration.switching import Switching
from twin_models.events import Event


class IslandSwitching(Switching):
    """Switching that prefers the grid: a load that had it is restored over a tie, even if units suffice."""

    def __init__(self, engine: SwitchedNetwork, units: Sequence[str], had_grid: Array | None = None) -> None:
        """`had_grid` is a mask in the grid's order of loads. The default is the loads that have it now."""
        super().__init__(engine)
        self._units = units
        if had_grid is None:
            with self._without_units():
                had_grid = engine.grid.loads["supplied"] > 0
        self._had_grid = had_grid

    def _close_useful(
        self, candidates: list[str], held_open: Collection[str], gain: Callable[[], object]
    ) -> list[str]:
        if not candidates:
            return []
        with self._without_units():
            closed = super()._close_useful(
                candidates, held_open, lambda: self._engine.grid.loads["supplied"][self._had_grid].sum()
            )
        return closed + super()._close_useful([n for n in candidates if n not in closed], held_open, gain)

    @contextlib.contextmanager
    def _without_units(self) -> Iterator[None]:
        undo = [change for name in self._units for change in self._engine.apply(Event(name, "down"))]
        yield
        self._engine.revert(undo)
