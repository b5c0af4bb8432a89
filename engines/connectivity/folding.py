"""Decision diagrams for networks with *perfect* components, which never fail but may be reported down."""

import contextlib
import functools
from collections.abc import Callable, Mapping
from typing import Generic, TypeVar

import numpy as np

from engines.connectivity.graph import Graph
from engines.connectivity.layers import TooLargeError
from engines.jit import Array

Compiled = TypeVar("Compiled")

# A diagram with a layer for every component is kept only if it is this many times below the limit, because
# the folded one is often far smaller and every event costs time in proportion to the size.
ROOM_TO_SPARE = 8
DIAGRAMS_KEPT = 3


class Folding(Generic[Compiled]):
    """A cache of a network's decision diagrams that leaves perfect components out where that helps.

    A perfect node needs no layer, because its links can be taken as down instead. Other perfect components
    keep their layers while the diagram stays small. Beyond that they are *folded*: compiled in with their
    present state, so a change in one of them compiles a new diagram. Forks share one instance, since only its
    cache changes.
    """

    def __init__(
        self,
        graph: Graph,
        perfect: Array,
        build: Callable[[Mapping[int, bool], int], Compiled],
        max_nodes: int,
    ) -> None:
        """Compile the diagram of the normal state.

        `perfect` is a mask over the graph's components, followed by any others. `build` takes the states of
        the fixed components and a limit on nodes, and may raise TooLargeError.
        """
        self._graph, self._build, self._max_nodes = graph, build, max_nodes
        self._perfect_nodes = np.flatnonzero(perfect[: graph.nodes])
        self._folded = np.empty(0, np.int64)
        self._compiled = functools.lru_cache(DIAGRAMS_KEPT)(self._compile)
        foldable = graph.nodes + np.flatnonzero(perfect[graph.nodes :])
        self._normal = self._compile((), ROOM_TO_SPARE if len(foldable) else 1)
        if self._normal is None and len(foldable):
            self._folded = foldable
            self._normal = self._compile(())

    def for_state(self, down: Array) -> tuple[Compiled | None, Array]:
        """Return the diagram for a state, or None if it is too large, and the probabilities to evaluate."""
        if self._normal is None:
            return None, down
        if len(self._perfect_nodes) and down[self._perfect_nodes].any():
            down = np.where(self._links_of_failed_nodes(down), 1.0, down)
        failed = tuple(self._folded[down[self._folded] > 0].tolist()) if len(self._folded) else ()
        return self._compiled(failed) if failed else self._normal, down

    def correct(self, down: Array, now: float, if_down: Array, if_up: Array) -> None:
        """Correct the results of a backward pass in place.

        A component that cannot matter gets the present value `now`. One that matters but has no layer gets
        NaN.
        """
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
