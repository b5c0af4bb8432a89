"""The search for the radial switch state that brings back the most load within limits.

The graph has switching sections as nodes, with all sources in node 0, and movable switches as edges. A state
is a tree from node 0; the sections outside it are off. If closing one switch for each dead part restores all,
that is the answer. Otherwise simulated annealing goes on from there with three moves: feed a piece of a dead
part, drop a piece, and exchange two branches of a loop (Baran and Wu, "Network reconfiguration in
distribution systems for loss reduction and load balancing", IEEE Transactions on Power Delivery 4, 1989).
The random numbers have a fixed seed and the effort is counted in steps, so a state always gets the same plan.
"""

from typing import Any, NamedTuple

import numpy as np

from engines.jit import Array, concurrent, inlined, jit, kernel
from engines.power.flow.screening import Equations, screen

# A round's first and last temperature, as shares of the weight to be restored.
HOTTEST, COLDEST = 0.06, 0.002
# While it is hot, an operation costs this many temperatures, or the open points would wander for nothing.
FRICTION = 0.35
# Breaking a limit by 1 kW costs as much as leaving this many off.
PENALTY = 2.0
# A hundredth of a pu is taken to need a tenth of the dead load shed.
LOAD_PER_PU = 10.0
# The number of states whose flows are remembered.
REMEMBERED = 1 << 14
PARENT, DEPTH, PHASES, QUEUE, PATH = range(5)


class Graph(NamedTuple):
    """The sections and the movable switches between them."""

    tail: Array
    head: Array
    first_arc: Array
    arc_edge: Array
    was_closed: Array
    cost: Array
    """What moving each edge costs, in the unit of `weight`."""
    branch_end: Array
    phases: Array
    """The phases that each edge carries, as bits."""
    needs: Array
    """The phases that each section's loads need."""
    weight: Array
    """The worth of bringing each section back."""
    must_stay: Array
    was_live: Array


class Physics(NamedTuple):
    """The circuit at the start of the search, and its demands and bounds with a row for each load case."""

    equations: Equations
    joined: Array
    source_up: Array
    demand: Array
    max_loading: Array
    min_pu: Array
    max_pu: Array
    dead_kw: float


@concurrent
def search(graph: Graph, physics: Physics, scales: Array, steps: int) -> Array:
    """Return the tree of the best state found. Each of `scales` is the weight at stake in one round."""
    seed = np.full(1, 88172645463325252, np.uint64)
    work = np.empty((5, len(graph.weight) + len(graph.tail)), np.int64)
    known = np.zeros(REMEMBERED, np.uint64), np.zeros(REMEMBERED)
    best = graph.was_closed.copy()
    settle(graph, best, work)
    lost, moves, _ = _account(graph, best, work)
    lowest, tree = lost + moves, best.copy()
    while lost > 0:
        start, most_excess, found = best.copy(), 0.0, False
        for edge in range(len(start)):
            _copy(start, tree)
            settle(graph, tree, work)
            if (work[DEPTH, graph.tail[edge]] < 0) == (work[DEPTH, graph.head[edge]] < 0):
                continue
            _feed(graph, tree, work, edge, len(tree), seed)
            settle(graph, tree, work)
            off, moves, key = _account(graph, tree, work)
            # Among equal plans the one with the most room wins.
            if off < np.inf and off + moves <= lowest + 1e-9 * found * lowest:
                excess = _excess(graph, physics, tree, work, key, known)
                if excess <= 0 and (off + moves < lowest * (1 - 1e-9) or excess < most_excess * found):
                    _copy(tree, best)
                    lowest, lost, most_excess, found = off + moves, off, excess, True
        if not found:
            break
    if lost > 0:
        for scale in scales:
            lowest = _anneal(graph, physics, best, lowest, scale, steps, work, seed, known)
            lowest = _anneal(graph, physics, best, lowest, 0 * scale, steps // 2, work, seed, known)
            settle(graph, best, work)
            if _account(graph, best, work)[0] == 0:
                break
    return best


@jit
def _anneal(
    graph: Graph,
    physics: Physics,
    best: Array,
    lowest: float,
    scale: float,
    steps: int,
    work: Array,
    seed: Array,
    known: Any,
) -> float:
    """Improve `best` in place, and return its cost. With a `scale` of 0, it only goes downhill."""
    tree, trial, trial_work = best.copy(), best.copy(), work.copy()
    settle(graph, tree, work)
    off, moves, _ = _account(graph, tree, work)
    penalty, unit = 0.0, graph.cost.max()
    for step in range(steps):
        heat = scale * HOTTEST * (COLDEST / HOTTEST) ** (step / steps)
        friction = max(1.0, FRICTION * heat / unit)
        _copy(tree, trial)
        if not _move(graph, trial, work, seed):
            continue
        settle(graph, trial, trial_work)
        # Room that one move makes is of use only with a second.
        while _random(seed) < 0.3 and _move(graph, trial, trial_work, seed):
            settle(graph, trial, trial_work)
        new_off, new_moves, key = _account(graph, trial, trial_work)
        allowed = off + friction * moves + penalty - heat * np.log(_random(seed))
        allowed -= new_off + friction * new_moves
        if allowed < 0:
            continue
        excess = _excess(graph, physics, trial, trial_work, key, known)
        if excess <= 0 and new_off + new_moves < lowest * (1 - 1e-9):
            _copy(trial, best)
            lowest = new_off + new_moves
            if new_off == 0 and scale > 0:
                break
        new_penalty = PENALTY * scale * max(0.0, excess) / physics.dead_kw
        if excess <= 0 or 0 < new_penalty <= allowed:
            tree, trial, work, trial_work = trial, tree, trial_work, work
            off, moves, penalty = new_off, new_moves, new_penalty
    return lowest


@kernel
def _copy(source: Array, target: Array) -> None:
    """Copy a tree. An assignment to a slice takes seconds to compile."""
    for edge in range(len(source)):
        target[edge] = source[edge]


@kernel
def _random(seed: Array) -> float:
    """Return a number between 0 and 1, by Marsaglia's xorshift."""
    seed[0] ^= seed[0] << np.uint64(13)
    seed[0] ^= seed[0] >> np.uint64(7)
    seed[0] ^= seed[0] << np.uint64(17)
    return (float(seed[0] >> np.uint64(12)) + 0.5) / 2.0**52


@kernel
def _reach(seed: Array, most: int) -> int:
    """Return a count from 1 to `most`, of which small ones are likelier."""
    return int((most + 1) ** (_random(seed) ** 1.5))


@kernel
def settle(graph: Graph, tree: Array, work: Array) -> None:
    """Fill in each section's feeding edge, depth (-1 if off) and phases, and prune what hangs on nothing."""
    tail, head, first_arc, arc_edge = graph.tail, graph.head, graph.first_arc, graph.arc_edge
    for node in range(len(graph.weight)):
        work[DEPTH, node] = -1
    work[PARENT, 0], work[DEPTH, 0], work[PHASES, 0], work[QUEUE, 0] = -1, 0, 7, 0
    taken, count = 0, 1
    while taken < count:
        node = work[QUEUE, taken]
        taken += 1
        for arc in range(first_arc[node], first_arc[node + 1]):
            edge = arc_edge[arc]
            other = tail[edge] + head[edge] - node
            if tree[edge] and work[DEPTH, other] < 0:
                work[PARENT, other], work[DEPTH, other] = edge, work[DEPTH, node] + 1
                work[PHASES, other], work[QUEUE, count] = work[PHASES, node] & graph.phases[edge], other
                count += 1
    for edge in range(len(tree)):
        if work[DEPTH, tail[edge]] < 0:
            tree[edge] = False


@inlined
def _is_closed(graph: Graph, tree: Array, work: Array, edge: int) -> bool:
    """A switch between two sections that are off stays as it is."""
    is_dead = work[DEPTH, graph.tail[edge]] < 0 and work[DEPTH, graph.head[edge]] < 0
    return bool(tree[edge] or (graph.was_closed[edge] and is_dead))


@kernel
def _account(graph: Graph, tree: Array, work: Array) -> tuple[float, float, Any]:
    """Return the weight that is off (infinite if the state is not allowed), the moves' cost, and a hash."""
    off, moves, key = 0.0, 0.0, np.uint64(0)
    tail, head, was_closed, weight, needs = (
        graph.tail,
        graph.head,
        graph.was_closed,
        graph.weight,
        graph.needs,
    )
    for node in range(1, len(weight)):
        if work[DEPTH, node] < 0:
            off += np.inf if graph.must_stay[node] else weight[node]
        elif needs[node] & ~work[PHASES, node]:
            off = np.inf
    for edge in range(len(tree)):
        if tree[edge] != was_closed[edge] and (work[DEPTH, tail[edge]] >= 0 or work[DEPTH, head[edge]] >= 0):
            moves += graph.cost[edge]
            key = (key ^ (key >> np.uint64(29)) ^ np.uint64(edge + 1)) * np.uint64(0x9E3779B97F4A7C15)
    return off, moves, key


@jit
def _excess(graph: Graph, physics: Physics, tree: Array, work: Array, key: Any, known: Any) -> float:
    """Return roughly how many kW too many the state carries, or below 0 how many more it could."""
    (keys, answers), slot = known, (key >> np.uint64(32)) % np.uint64(REMEMBERED)
    if keys[slot] == key:
        return float(answers[slot])
    net = physics.equations
    joined, touched = physics.joined.copy(), np.zeros(len(net.order), np.bool_)
    for edge in range(len(tree)):
        if tree[edge] != graph.was_closed[edge] and _is_closed(graph, tree, work, edge) == tree[edge]:
            end = graph.branch_end[edge]
            joined[end] = tree[edge]
            touched[net.ends[end // 2, 0]] = touched[net.ends[end // 2, 1]] = True
    loading, pu = np.empty(len(net.ends)), np.empty(len(net.order))
    rated, max_loading, min_pu, max_pu = net.rated, physics.max_loading, physics.min_pu, physics.max_pu
    worst = -np.inf
    for case in range(len(physics.demand)):
        if not screen(net, joined, physics.source_up, physics.demand[case], touched, loading, pu):
            worst = 2 * physics.dead_kw
            break
        for branch in range(len(loading)):
            if loading[branch] > 0:
                worst = max(worst, (loading[branch] - max_loading[case, branch]) * rated[branch, 0] * 1000)
        for bus in range(len(pu)):
            if pu[bus] > 0:
                beyond = max(min_pu[case, bus] - pu[bus], pu[bus] - max_pu[case, bus])
                worst = max(worst, beyond * LOAD_PER_PU * physics.dead_kw)
        if worst > 0:
            break
    keys[slot], answers[slot] = key, worst
    return worst


@kernel
def _feed(graph: Graph, tree: Array, work: Array, edge: int, size: int, seed: Array) -> None:
    """Close an edge into a dead part, and take in `size` sections that have weight, or all that hang on it.

    Across sections with no weight it also closes further switches, as at both ends of a tie line.
    """
    tail, head = graph.tail, graph.head
    is_on = work[QUEUE]
    for node in range(len(graph.weight)):
        is_on[node] = work[DEPTH, node] >= 0
    work[PATH, 0], waiting, gained = edge, 1, 0
    while waiting and gained < size:
        pick = int(_random(seed) * waiting)
        edge = work[PATH, pick]
        waiting -= 1
        work[PATH, pick] = work[PATH, waiting]
        node = head[edge] if is_on[tail[edge]] else tail[edge]
        if is_on[node]:
            continue
        tree[edge], is_on[node] = True, 1
        gained += graph.weight[node] > 0
        for is_closed in (True, False):
            if is_closed or not (gained or waiting):
                for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
                    edge = graph.arc_edge[arc]
                    if graph.was_closed[edge] == is_closed and not is_on[tail[edge] + head[edge] - node]:
                        work[PATH, waiting] = edge
                        waiting += 1


@kernel
def _move(graph: Graph, tree: Array, work: Array, seed: Array) -> bool:
    """Change the tree at random, and return whether there was anything to change."""
    tail, head, choice = graph.tail, graph.head, _random(seed)
    count = dead = 0
    if choice < 0.2:
        for node in range(1, len(graph.weight)):
            if work[DEPTH, node] > 0 and not (graph.was_live[node] and graph.must_stay[node]):
                is_leaf = True
                for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
                    is_leaf &= not tree[graph.arc_edge[arc]] or graph.arc_edge[arc] == work[PARENT, node]
                work[PATH, count] = node
                count += is_leaf
        if not count:
            return False
        node, count = work[PATH, int(_random(seed) * count)], 0
        while node and not graph.must_stay[node]:
            work[PATH, count] = edge = work[PARENT, node]
            node, count = tail[edge] + head[edge] - node, count + 1
        tree[work[PATH, _reach(seed, count) - 1]] = False
        return True
    live_ends = 1 if choice < 0.5 else 2
    for edge in range(len(tree)):
        if not tree[edge]:
            live = int(work[DEPTH, tail[edge]] >= 0) + int(work[DEPTH, head[edge]] >= 0)
            dead += live < 2
            work[PATH, count] = edge
            count += live == live_ends
    if not count:
        return False
    edge = work[PATH, int(_random(seed) * count)]
    if live_ends == 1:
        _feed(graph, tree, work, edge, _reach(seed, dead), seed)
        return True
    near, far = (tail[edge], head[edge]) if _random(seed) < 0.5 else (head[edge], tail[edge])
    count, closed_tie = 0, -1
    while near != far:
        if work[DEPTH, near] >= work[DEPTH, far]:
            work[PATH, count] = up = work[PARENT, near]
            near, count = tail[up] + head[up] - near, count + 1
            closed_tie = closed_tie if graph.was_closed[up] else up
        else:
            far = tail[work[PARENT, far]] + head[work[PARENT, far]] - far
    if not count:
        return False
    undoes = closed_tie >= 0 and _random(seed) < 0.25
    tree[closed_tie if undoes else work[PATH, _reach(seed, count) - 1]] = False
    tree[edge] = True
    return True
