"""A short cut for a change within a group that dominates much of the graph, as a rural feeder's trunk does.

Where an inner edge is all that ties a part to such a group, adding or removing it changes no dominator
outside that part, only the group's weight. A sweep in memory order then brings all totals up to date,
several times faster than searching what the group dominates.
"""

from engines.jit import Array, kernel, wide
from engines.power.topology import dominators
from engines.power.topology.dominators import (
    CHOSEN,
    ROOT,
    STACK,
    UNREACHED,
    VISITED,
    add_exactly,
    new_stamp,
    search,
)

# A sweep is quicker once the trunk dominates about this share of the nodes.
LEAST_SHARE = 1 / 8


@kernel
def set_edge(
    nodes: Array, arcs: Array, edges: Array, work: Array, lost: Array, number: int, present: bool
) -> int:
    """Do what `dominators.set_edge` does, by a sweep if possible. `lost` is scratch: two numbers a node."""
    edge = edges[number]
    u, v = wide(edge.u), wide(edge.v)
    trunk = wide(max(nodes[u].group, nodes[v].group))
    if (
        arcs[edge.arc_u].inner
        and arcs[edge.arc_u].present != present
        and trunk != UNREACHED
        and nodes[trunk].size > LEAST_SHARE * len(nodes)
    ):
        arcs[edge.arc_u].present = arcs[edge.arc_v].present = False
        if present:
            done = _join(nodes, arcs, work, trunk, u if nodes[u].group == UNREACHED else v)
        else:
            done = _cut_off(nodes, arcs, work, trunk, v) or _cut_off(nodes, arcs, work, trunk, u)
        arcs[edge.arc_u].present = arcs[edge.arc_v].present = present if done else not present
        if done:
            return _sweep(nodes, work, lost)
    return dominators.set_edge(nodes, arcs, edges, work, number, present)


@kernel
def _cut_off(nodes: Array, arcs: Array, work: Array, trunk: int, start: int) -> bool:
    """Mark the side of `start` as unreached and return True, if it is cut off and lacks the node `trunk`."""
    visited, length = search(nodes, arcs, work, start, wide(nodes[trunk].parent), wide(-1), new_stamp(nodes))
    if length or nodes[trunk].seen == nodes[start].seen:
        return False
    for index in range(visited):
        nodes[work[VISITED, index]].group = UNREACHED
    return True


@kernel
def _join(nodes: Array, arcs: Array, work: Array, trunk: int, start: int) -> bool:
    """Settle the side of `start`, if it is unreached, and make its first group a part of the trunk."""
    if nodes[start].group != UNREACHED:
        return False
    count, _ = search(nodes, arcs, work, start, trunk, wide(-1), new_stamp(nodes))
    stamp = new_stamp(nodes)
    for index in range(count):
        work[CHOSEN, index] = work[VISITED, index]
        nodes[work[CHOSEN, index]].chosen = stamp
    dominators.settle_part(nodes, arcs, work, start, trunk, stamp)
    for index in range(count):
        node = nodes[work[CHOSEN, index]]
        node.depth -= 1
        if node.group == start:
            node.group = trunk
        elif node.parent == start:
            node.parent = trunk
    return True


@kernel
def _sweep(nodes: Array, work: Array, lost: Array) -> int:
    """Weigh every group anew, add up the totals, and list all nodes as settled."""
    groups = 0
    for number in range(1, len(nodes)):
        work[CHOSEN, number - 1] = number
        if nodes[number].group == number:
            nodes[number].total_rate = nodes[number].total_hours = lost[number, 0] = lost[number, 1] = 0.0
            work[VISITED, groups] = number
            groups += 1
    for number in range(1, len(nodes)):
        node = nodes[number]
        if node.rate and node.group != UNREACHED:
            sums, at = nodes[node.group], node.group
            sums.total_rate, lost[at, 0] = add_exactly(sums.total_rate, lost[at, 0], node.rate)
            sums.total_hours, lost[at, 1] = add_exactly(sums.total_hours, lost[at, 1], node.hours)
    stamp = new_stamp(nodes)
    for index in range(groups):
        group, waiting = work[VISITED, index], 0
        while group != ROOT and nodes[group].seen != stamp:
            nodes[group].seen = stamp
            work[STACK, waiting] = group
            waiting += 1
            group = nodes[group].parent
        for place in range(waiting - 1, -1, -1):
            node, at = nodes[work[STACK, place]], work[STACK, place]
            node.total_rate = node.total_rate + lost[at, 0] + nodes[node.parent].total_rate
            node.total_hours = node.total_hours + lost[at, 1] + nodes[node.parent].total_hours
    return len(nodes) - 1
