"""What to do about components that never fail by themselves, but may still be reported down."""

import contextlib
import functools
from collections.abc import Callable, Mapping
from typing import Generic, TypeVar

import numpy as np

from engines.connectivity.graph import Graph
from engines.connectivity.layers import TooLargeError
from engines.jit import Array

Compiled = TypeVar("Compiled")

# A diagram with a layer for everything is kept only if it is this many times below the limit:
# the folded one is often far smaller, and each event pays for the size.
ROOM_TO_SPARE = 8
DIAGRAMS_KEPT = 3


class Folding(Generic[Compiled]):
    """A perfect node needs no layer: when it is down, its links are. Other perfect components keep
    their layers while the diagram stays small. Past that they are folded in as they are now, and only
    a change in one of those compiles a new diagram. Forks share this; it changes only its cache."""

    def __init__(
        self,
        graph: Graph,
        perfect: Array,
        build: Callable[[Mapping[int, bool], int], Compiled],
        most_nodes: int,
    ) -> None:
        """`perfect` marks components: those of the graph, and then any others. `build` takes the fixed
        ones and a limit, and may raise TooLargeError."""
        self._graph, self._build, self._max_nodes = graph, build, most_nodes
        self._perfect_nodes = np.flatnonzero(perfect[: graph.nodes])
        self._folded = np.empty(0, np.int64)
        self._compiled = functools.lru_cache(DIAGRAMS_KEPT)(self._compile)
        foldable = graph.nodes + np.flatnonzero(perfect[graph.nodes :])
        self._normal = self._compile((), ROOM_TO_SPARE if len(foldable) else 1)
        if self._normal is None and len(foldable):
            self._folded = foldable
            self._normal = self._compile(())

    def for_state(self, down: Array) -> tuple[Compiled | None, Array]:
        """The diagram, or None if it is too large, and the probabilities to give it."""
        if self._normal is None:
            return None, down
        if len(self._perfect_nodes) and down[self._perfect_nodes].any():
            down = np.where(self._links_of_failed_nodes(down), 1.0, down)
        failed = tuple(self._folded[down[self._folded] > 0].tolist()) if len(self._folded) else ()
        return self._compiled(failed) if failed else self._normal, down

    def correct(self, down: Array, now: float, if_down: Array, if_up: Array) -> None:
        """Mends a backward pass in place. What cannot matter gets the present value; NaN is left
        for the components that have no layer although they matter."""
        idle = np.isnan(if_down) | self._links_of_failed_nodes(down)
        for values in (if_down, if_up):
            values[idle] = now
            values[self._perfect_nodes] = values[self._folded] = np.nan

    @property
    def rebuilds(self) -> bool:
        return bool(len(self._folded))

    def _links_of_failed_nodes(self, down: Array) -> Array:
        graph = self._graph
        failed = np.zeros(len(down), np.bool_)
        failed[self._perfect_nodes] = down[self._perfect_nodes] > 0
        links = np.zeros(len(down), np.bool_)
        links[graph.links[failed[graph.tails] | failed[graph.heads]]] = True
        return links

    def _compile(self, failed: tuple[int, ...], spare: int = 1) -> Compiled | None:
        fixed = dict.fromkeys([*self._perfect_nodes.tolist(), *self._folded.tolist()], True)
        with contextlib.suppress(TooLargeError):
            return self._build(fixed | dict.fromkeys(failed, False), self._max_nodes // spare)
        return None
