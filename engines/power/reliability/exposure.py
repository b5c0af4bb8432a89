"""Graph kernels that give the demand which each failure would cut off and each repair would restore."""

import numpy as np

from engines.jit import Array, kernel
from engines.power.topology.dominators import ROOT, UNREACHED


@kernel
def demand_dominated(nodes: Array, load_nodes: Array, demand: Array, total: Array, waiting: Array) -> None:
    """Fill `total` with the demand that each node's group dominates. It and `waiting` start as zeros."""
    for load in range(len(load_nodes)):
        if nodes[load_nodes[load]].group != UNREACHED:
            total[nodes[load_nodes[load]].group] += demand[load]
    for node in range(1, len(nodes)):
        if nodes[node].group == node:
            waiting[nodes[node].parent] += 1
    for node in range(1, len(nodes)):
        group = node
        while group != ROOT and nodes[group].group == group and waiting[group] == 0:
            waiting[group] = -1
            parent = nodes[group].parent
            total[parent] += total[group]
            waiting[parent] -= 1
            group = parent
    for node in range(1, len(nodes)):
        if nodes[node].group != UNREACHED:
            total[node] = total[nodes[node].group]


@kernel
def spread(
    nodes: Array,
    arcs: Array,
    passable: Array,
    barred: Array,
    start: int,
    mark: int,
    marks: Array,
    found: Array,
) -> int:
    """List in `found`, and mark, the nodes that `start` reaches. Return their number.

    The search uses passable arcs and avoids barred nodes. It is depth first, as the nodes lie in memory, and
    uses the far end of `found` as its stack.
    """
    marks[start] = mark
    count, top = 0, len(found) - 1
    found[top] = start
    while top < len(found):
        here = found[count] = found[top]
        count += 1
        top += 1
        for arc in range(nodes[here].first_arc, nodes[here].end_arc):
            other = arcs[arc].to
            if marks[other] != mark and passable[arc] and not barred[other]:
                marks[other] = mark
                top -= 1
                found[top] = other
    return count


@kernel
def borders(nodes: Array, arcs: Array, passable: Array, section: Array, reached: Array) -> bool:
    """Return whether a passable arc leads from `section` to a node that is `reached`."""
    for node in section:
        for arc in range(nodes[node].first_arc, nodes[node].end_arc):
            if passable[arc] and reached[arcs[arc].to]:
                return True
    return False


@kernel
def demand_reached(
    nodes: Array,
    arcs: Array,
    passable: Array,
    barred: Array,
    demand: Array,
    section: Array,
    mark: int,
    marks: Array,
    found: Array,
) -> float:
    """Return the demand reached from `section` with its own bar lifted. It is barred whole or not at all."""
    was_barred = barred[section[0]]
    for node in section:
        barred[node] = False
    total = 0.0
    for node in found[: spread(nodes, arcs, passable, barred, section[0], mark, marks, found)]:
        total += demand[node]
    for node in section:
        barred[node] = was_barred
    return total


class Spreader:
    """Scratch space for many searches of one graph, so that each costs only what it reaches."""

    def __init__(self, nodes: Array, arcs: Array) -> None:
        self._nodes, self._arcs = nodes, arcs
        self._marks, self._found = np.zeros(len(nodes), np.int32), np.empty(len(nodes), np.int32)
        self._mark = 0

    def __call__(self, start: int, passable: Array, barred: Array) -> Array:
        self._mark += 1
        count = spread(self._nodes, self._arcs, passable, barred, start, self._mark, self._marks, self._found)
        return self._found[:count].copy()

    def demand(self, section: Array, passable: Array, barred: Array, demand: Array) -> float:
        self._mark += 1
        scratch = self._mark, self._marks, self._found
        return demand_reached(self._nodes, self._arcs, passable, barred, demand, section, *scratch)
