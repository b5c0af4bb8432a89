"""Which groups of a changing graph stand between each node and the root, and their summed weight.

An edge is *inner* or a *border*. Nodes joined by inner edges form a *group*, which fails as one. A
group *dominates* a node if every path from the root to that node enters it. Each node needs the total
weight of its dominators.

`settle` works that out for a set of nodes by Tarjan's search for cut vertices, taking all other nodes
as already right. `set_edge` finds the small set that one edge can affect, and settles only that.

The search is that of Tarjan, "Depth-first search and linear graph algorithms", SIAM Journal on Computing 1
(1972).

A worked example, with `|` for a border and `-` for an inner edge. The weight is a failure rate:

    root | a(0.1) - b(0.2) | c(0.3) | d(0.4)

The groups are {a, b}, {c} and {d}, with the weights 0.3, 0.3 and 0.4. Every path to d enters all three, so
the totals are 0.3 for a and b, 0.6 for c, and 1.0 for d.

Now add a border between b and d, which closes a ring. A path to d can go round c, so the nearest dominator
of d (its `parent`) becomes {a, b}, and its total falls to 0.3 + 0.4 = 0.7. The total of c stays 0.6. Only c
and d lie on the ring, so `set_edge` settles those two and what hangs on them, and leaves a and b alone.
"""

import numpy as np

from engines.jit import Array, inlined, kernel, wide

ROOT = 0
UNREACHED = -1

# Arcs lie side by side for each node, the one that leads soonest to the root first.
ARC = np.dtype([("to", "i4"), ("present", "?"), ("inner", "?")], align=True)
EDGE = np.dtype([("u", "i4"), ("v", "i4"), ("arc_u", "i4"), ("arc_v", "i4")])
# A group is identified by one of its nodes, which holds its `parent` (nearest dominator), `depth`, totals and
# `size`: the number of nodes that it dominated when it was last settled.
NODE = np.dtype(
    [
        *[("rate", "f8"), ("hours", "f8"), ("total_rate", "f8"), ("total_hours", "f8")],
        *[("first_arc", "i4"), ("end_arc", "i4"), ("group", "i4"), ("parent", "i4"), ("depth", "i4")],
        ("size", "i4"),
        # Scratch space. A mark is valid while it equals the stamp of the search that made it.
        *[("order", "i4"), ("low", "i4"), ("cursor", "i4")],
        *[("chosen", "i8"), ("seen", "i8")],
    ],
    align=True,
)
# Rows of the work array.
CHOSEN, VISITED, STACK, PATH, BORDERS = range(5)


def work_array(node_count: int, arc_count: int) -> Array:
    return np.empty((5, max(node_count, arc_count) + 1), np.int32)


@inlined
def new_stamp(nodes: Array) -> int:
    # No search enters the root, so its own mark can serve as the counter.
    nodes[ROOT].chosen += 1
    stamp: int = nodes[ROOT].chosen
    return stamp


@kernel
def _common_dominator(nodes: Array, a: int, b: int) -> int:
    while a != b:
        if nodes[a].depth < nodes[b].depth:
            a, b = b, a
        a = nodes[a].parent
    return a


@kernel
def settle_all(nodes: Array, arcs: Array, work: Array) -> int:
    """Settle all nodes and return their number. Like `set_edge`, it lists them in the work array."""
    stamp = new_stamp(nodes)
    for node in range(1, len(nodes)):
        work[CHOSEN, node - 1] = node
        nodes[node].chosen = stamp
    settle(nodes, arcs, work, len(nodes) - 1, stamp)
    return len(nodes) - 1


@kernel
def settle(nodes: Array, arcs: Array, work: Array, count: int, stamp: int) -> None:
    """Recompute the chosen nodes, which must include all that any of them dominates."""
    for index in range(count):
        nodes[work[CHOSEN, index]].group = UNREACHED
    for index in range(count):
        node = work[CHOSEN, index]
        if nodes[node].group != UNREACHED:
            continue
        for arc in range(nodes[node].first_arc, nodes[node].end_arc):
            other = arcs[arc].to
            if arcs[arc].present and nodes[other].group != UNREACHED:
                settle_part(nodes, arcs, work, wide(node), wide(nodes[other].group), stamp)
                break


@kernel
def settle_part(nodes: Array, arcs: Array, work: Array, start: int, entry: int, stamp: int) -> None:
    """Settle one connected part of the chosen nodes.

    The search takes all outside it as one node of order 0.
    """
    found = borders = 0
    current = UNREACHED
    node = start
    while True:
        if nodes[node].group == UNREACHED:
            work[VISITED, found] = node
            found += 1
            group = nodes[node]
            group.order = group.low = found
            group.parent = current
            group.cursor = borders
            borders = _gather_group(nodes, arcs, work, node, borders)
            current = node
        elif node == ROOT or nodes[node].chosen != stamp:
            nodes[current].low = 0
            entry = _common_dominator(nodes, entry, nodes[node].group)
        else:
            nodes[current].low = min(nodes[current].low, nodes[nodes[node].group].order)
        while current != UNREACHED and borders == nodes[current].cursor:
            low = nodes[current].low
            current = nodes[current].parent
            if current != UNREACHED:
                nodes[current].low = min(nodes[current].low, low)
        if current == UNREACHED:
            break
        borders -= 1
        node = work[BORDERS, borders]
    for index in range(found):
        group = nodes[work[VISITED, index]]
        if index == 0:
            group.parent = entry
        elif group.low < nodes[group.parent].order:  # there is a way round its parent in the search
            group.parent = nodes[group.parent].parent
        parent = nodes[group.parent]
        group.depth = parent.depth + 1
        group.total_rate += parent.total_rate
        group.total_hours += parent.total_hours
    for index in range(found - 1, 0, -1):
        group = nodes[work[VISITED, index]]
        if group.parent != entry:
            nodes[group.parent].size += group.size


@inlined
def add_exactly(total: float, lost: float, term: float) -> tuple[float, float]:
    """Add `term` to a compensated sum, so that the order of the terms does not affect the result."""
    new = total + term
    part = new - total
    return new, lost + (total - (new - part)) + (term - part)


@inlined
def _gather_group(nodes: Array, arcs: Array, work: Array, first: int, borders: int) -> int:
    """Label a group, sum its own weight, and stack the nodes across its borders."""
    rate = hours = rate_lost = hours_lost = 0.0
    nodes[first].group = first
    work[STACK, 0] = first
    waiting, size = 1, 0
    while waiting:
        waiting -= 1
        size += 1
        node = nodes[work[STACK, waiting]]
        rate, rate_lost = add_exactly(rate, rate_lost, node.rate)
        hours, hours_lost = add_exactly(hours, hours_lost, node.hours)
        for arc in range(node.first_arc, node.end_arc):
            if not arcs[arc].present:
                continue
            other = arcs[arc].to
            if not arcs[arc].inner:
                work[BORDERS, borders] = other
                borders += 1
            elif nodes[other].group == UNREACHED:
                nodes[other].group = first
                work[STACK, waiting] = other
                waiting += 1
    nodes[first].total_rate, nodes[first].total_hours = rate + rate_lost, hours + hours_lost
    nodes[first].size = size
    return borders


@kernel
def set_edge(nodes: Array, arcs: Array, edges: Array, work: Array, number: int, present: bool) -> int:
    """Add or remove an edge, and return the number of nodes settled anew, which the work array lists.

    Adding and removing affect the same nodes, so both look for them in the graph without the edge. Nothing
    changes outside what `top`, the nearest untouched dominator of both ends, dominates.
    """
    edge = edges[number]
    u, v, inner = wide(edge.u), wide(edge.v), arcs[edge.arc_u].inner
    if arcs[edge.arc_u].present == present:
        return 0
    arcs[edge.arc_u].present = arcs[edge.arc_v].present = False
    group_u, group_v = wide(nodes[u].group), wide(nodes[v].group)
    stamp = new_stamp(nodes)
    count = wide(0)
    if group_u != group_v or (inner and not present and group_u != UNREACHED):
        if UNREACHED in (group_u, group_v):
            top = max(group_u, group_v)
        else:
            top = _common_dominator(nodes, group_u, group_v)
        if inner:
            if top in (group_u, group_v):
                top = nodes[top].parent
            count = _choose_group(nodes, arcs, work, u, count, stamp)
            count = _choose_group(nodes, arcs, work, v, count, stamp)
            count = _choose_enclosed(nodes, arcs, work, top, count, stamp)
        count = _choose_behind_cuts(nodes, arcs, work, u, top, count, stamp)
        count = _choose_behind_cuts(nodes, arcs, work, v, top, count, stamp)
    arcs[edge.arc_u].present = arcs[edge.arc_v].present = present
    settle(nodes, arcs, work, count, stamp)
    return count


@kernel
def _choose_visited(nodes: Array, work: Array, visited: int, count: int, stamp: int) -> int:
    for index in range(visited):
        node = work[VISITED, index]
        if nodes[node].chosen != stamp:
            nodes[node].chosen = stamp
            work[CHOSEN, count] = node
            count += 1
    return count


@kernel
def _choose_group(nodes: Array, arcs: Array, work: Array, first: int, count: int, stamp: int) -> int:
    """Choose a node's group and label it anew, since the removed edge may have split it."""
    if nodes[first].chosen == stamp:
        return count
    done = count
    nodes[first].chosen = stamp
    work[CHOSEN, count] = first
    count += 1
    while done < count:
        node = nodes[work[CHOSEN, done]]
        done += 1
        node.group = first
        for arc in range(node.first_arc, node.end_arc):
            other = arcs[arc].to
            if arcs[arc].present and arcs[arc].inner and nodes[other].chosen != stamp:
                nodes[other].chosen = stamp
                work[CHOSEN, count] = other
                count += 1
    return count


@kernel
def search(
    nodes: Array, arcs: Array, work: Array, start: int, top: int, avoided: int, since: int
) -> tuple[int, int]:
    """Walk depth first to `top`, or to a node that a search after the stamp `since` has seen.

    It enters no node that is chosen with the stamp `avoided`. Returns the number of nodes visited, and the
    length of the path that it leaves on the stack, which is 0 if there is no way.
    """
    stamp = new_stamp(nodes)
    visited = length = 0
    node = start
    while True:
        if nodes[node].group == top or since < nodes[node].seen < stamp:
            return visited, max(length, 1)
        if nodes[node].seen != stamp and nodes[node].chosen != avoided:
            nodes[node].seen = stamp
            nodes[node].cursor = nodes[node].first_arc
            work[VISITED, visited] = work[STACK, length] = node
            visited += 1
            length += 1
        node = UNREACHED
        while length and node == UNREACHED:
            last = nodes[work[STACK, length - 1]]
            if last.cursor == last.end_arc:
                length -= 1
                continue
            if arcs[last.cursor].present:
                node = arcs[last.cursor].to
            last.cursor += 1
        if node == UNREACHED:
            return visited, 0


@kernel
def _choose_enclosed(nodes: Array, arcs: Array, work: Array, top: int, count: int, stamp: int) -> int:
    """Choose all nodes that reach `top` only through the nodes chosen so far."""
    for index in range(count):
        node = nodes[work[CHOSEN, index]]
        for arc in range(node.first_arc, node.end_arc):
            other = wide(arcs[arc].to)
            if arcs[arc].present and other != ROOT and nodes[other].chosen != stamp:
                visited, length = search(nodes, arcs, work, other, top, stamp, stamp)
                if length == 0:
                    count = _choose_visited(nodes, work, visited, count, stamp)
    return count


@kernel
def _choose_behind_cuts(
    nodes: Array, arcs: Array, work: Array, start: int, top: int, count: int, stamp: int
) -> int:
    """Choose the side of `start` behind the last group that alone separates it from `top`.

    Every such group lies on every path. So take one path, and search from its groups in turn: the next group
    separates exactly if no search so far has led round it.
    """
    if nodes[start].group == top:
        return count
    visited, length = search(nodes, arcs, work, start, top, wide(-1), new_stamp(nodes))
    if length == 0:
        return _choose_visited(nodes, work, visited, count, stamp)
    mark = new_stamp(nodes)
    steps = _path_of_groups(nodes, work, length)
    visited = behind = furthest = 0
    for step in range(steps - 1):
        node = work[PATH, step]
        nodes[node].seen = mark
        work[VISITED, visited] = work[STACK, 0] = node
        visited += 1
        waiting = 1
        while waiting and furthest < steps:
            waiting -= 1
            here = nodes[work[STACK, waiting]]
            for arc in range(here.end_arc - 1, here.first_arc - 1, -1):
                other = arcs[arc].to
                if not arcs[arc].present or nodes[other].seen == mark:
                    continue
                group = nodes[other].group
                place = nodes[group].order  # left over from an earlier search, unless the path agrees
                if group == top:
                    furthest = steps
                elif step < place < steps and nodes[work[PATH, place]].group == group:
                    furthest = max(furthest, place)
                else:
                    nodes[other].seen = mark
                    work[VISITED, visited] = work[STACK, waiting] = other
                    visited += 1
                    waiting += 1
        if furthest == steps:
            break
        if furthest == step + 1:
            behind = visited
    return _choose_visited(nodes, work, behind, count, stamp)


@inlined
def _path_of_groups(nodes: Array, work: Array, length: int) -> int:
    """Turn the path of nodes on the stack into one that passes each group once, and number the groups."""
    for index in range(length):
        nodes[nodes[work[STACK, index]].group].low = index
    steps = index = 0
    while index < length:
        work[PATH, steps] = work[STACK, index]
        group = nodes[nodes[work[STACK, index]].group]
        group.order = steps
        steps += 1
        index = group.low + 1
    return steps
