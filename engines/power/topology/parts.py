"""The connected parts of a graph given as lists of edges, by union-find."""

import numpy as np

from engines.jit import Array, inlined, jit


@inlined
def find(leader: Array, node: int) -> int:
    """Return the lowest node of the part that `node` is in so far."""
    while leader[node] != node:
        leader[node] = leader[leader[node]]
        node = leader[node]
    return node


@jit
def _parts(tails: Array, heads: Array, present: Array, count: int) -> Array:
    leader = np.arange(count)
    for edge in range(len(tails)):
        if present[edge]:
            a, b = find(leader, tails[edge]), find(leader, heads[edge])
            leader[max(a, b)] = min(a, b)
    for node in range(count):
        leader[node] = leader[leader[node]]
    return leader


def parts(tails: Array, heads: Array, present: Array, count: int) -> Array:
    """Return for each of `count` nodes the lowest node that the `present` edges join it to."""
    return _parts(
        np.ascontiguousarray(tails, np.int64),
        np.ascontiguousarray(heads, np.int64),
        np.ascontiguousarray(present, bool),
        count,
    )


def on_loops(tails: Array, heads: Array, present: Array, count: int) -> Array:
    """Return which of the `present` edges lie on a loop."""
    looped = np.zeros(len(tails), bool)
    if present.sum() == count - (parts(tails, heads, present, count) == np.arange(count)).sum():
        return looped
    arcs: list[list[tuple[int, int]]] = [[] for _ in range(count)]
    edges = list(zip(*(a[present].tolist() for a in (np.arange(len(tails)), tails, heads)), strict=True))
    for edge, tail, head in edges:
        arcs[tail].append((edge, head))
        arcs[head].append((edge, tail))
    depth, up = [-1] * count, [(-1, -1)] * count
    for start in range(count):
        waiting = [start] if depth[start] < 0 else []
        depth[start] = max(depth[start], 0)
        for node in waiting:
            for edge, other in arcs[node]:
                if depth[other] < 0:
                    depth[other], up[other] = depth[node] + 1, (edge, node)
                    waiting.append(other)
    for edge, a, b in edges:
        if edge not in (up[a][0], up[b][0]):
            looped[edge] = True
            while a != b:
                if depth[a] < depth[b]:
                    a, b = b, a
                looped[up[a][0]], a = True, up[a][1]
    return looped


@jit
def has_way_round(nodes: Array, arcs: Array, arc_edge: Array, edge: int, limit: int, u: int, v: int) -> bool:
    """Return whether the ends of an edge of a layer are also joined by other edges, all below `limit`.

    It searches from both ends in turn, so it costs no more than the smaller side.
    """
    side = np.zeros(len(nodes), np.int8)
    queues = np.empty((2, len(nodes)), np.int32)
    taken, count = np.zeros(2, np.int64), np.ones(2, np.int64)
    queues[0, 0], queues[1, 0], side[u], side[v], turn = u, v, 1, 2, 0
    while taken[turn] < count[turn]:
        node = queues[turn, taken[turn]]
        taken[turn] += 1
        for arc in range(nodes[node].first_arc, nodes[node].end_arc):
            other = arcs[arc].to
            if arcs[arc].present and arc_edge[arc] != edge and arc_edge[arc] < limit:
                if side[other] == 2 - turn:
                    return True
                if not side[other]:
                    side[other], queues[turn, count[turn]] = 1 + turn, other
                    count[turn] += 1
        turn = 1 - turn
    return False
