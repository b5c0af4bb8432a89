"""A circuit as a graph of switching sections, for the restoration search."""

from collections.abc import Collection, Iterator

import numpy as np

from engines.jit import Array
from engines.power.flow.circuit import Circuit
from engines.power.restoration.clearance import grid_live
from engines.power.restoration.network import SwitchedNetwork
from engines.power.restoration.search import DEPTH, PARENT, PHASES, Graph, settle
from engines.power.restoration.switching import Switching
from engines.power.topology.dominators import ROOT
from engines.power.topology.parts import on_loops, parts
from twin_models.events import Event

# What an operation is worth, as a share of the load to be restored. A plan takes one more only for more load.
MANUAL, REMOTE, RECLOSING = 5e-4, 2e-4, 0.5e-4
# A load that draws nothing is still worth more than the operations that bring it back.
LEAST_SHARE = 2e-3
# Each of the first levels of priority outweighs all later ones, up to this factor. The rest differ by less.
MAX_PRIORITY_LEVELS, MAX_PRIORITY_RATIO = 4, 1e3
PHASE_BITS, ALL_PHASES = {"A": 1, "B": 2, "C": 4}, 0b111


class Sections:
    """The switches of one circuit that a restoration may move, and the sections between them.

    Whatever is closed and cannot be opened lies within a section. So does a loop that is closed already,
    which is neither opened nor added to.
    """

    def __init__(
        self,
        engine: SwitchedNetwork,
        switching: Switching,
        circuit: Circuit,
        wanted: Array,
        held_open: Collection[str],
        locked: Collection[str],
    ) -> None:
        """`wanted` marks the loads to bring back, in the grid's order."""
        grid, network = engine.grid, engine.grid.network
        u, v, count = network.edges["u"], network.edges["v"], len(grid.protection.nodes)
        closed = (grid.open_switches == 0) & ~grid.edge_down
        closed[network.branch_edges + len(engine.model.sources) :] = False
        self._switching, self._locked = switching, locked
        self._names: dict[int, list[str]] = {}
        ends = {}
        looped, is_down = on_loops(u, v, closed, count).tolist(), grid.edge_down.tolist()
        is_closed = closed.tolist()
        for switch, end in zip(circuit.switches, circuit.switch_end.tolist(), strict=True):
            if (edge := network.first_edge[switch.id]) in ends or is_down[edge] or looped[edge]:
                continue
            names = switching.to_open(edge, locked) if is_closed[edge] else switching.open_at(edge)
            if names and (is_closed[edge] or not any(name in held_open for name in names)):
                self._names[edge], ends[edge] = names, end
        self.edges = edges = np.array(list(ends), np.int64)
        cost = np.array([sum(map(self._cost, names)) for names in self._names.values()])
        load_nodes = network.load_nodes[grid.load_order]

        fixed = closed.copy()
        fixed[edges] = False
        keep = _worth_moving(parts(u, v, fixed, count), u[edges], v[edges], closed[edges], cost, load_nodes)
        fixed[edges[~keep]] = True
        part = parts(u, v, fixed, count)
        keep &= part[u[edges]] != part[v[edges]]
        usable = fixed.copy()
        usable[edges[keep]] = True
        reach = parts(u, v, usable, count)
        keep &= reach[u[edges]] == ROOT
        self.edges = edges = edges[keep]
        labels = np.unique(np.concatenate([[ROOT], part[u[edges]], part[v[edges]]]))
        section = np.full(count, -1)
        section[labels] = np.arange(len(labels))
        self.of_load = section[part[load_nodes]]
        """The section of each load, or -1."""
        self.restorable = wanted & (self.of_load > 0)
        tail, head = section[part[u[edges]]], section[part[v[edges]]]

        was_live = grid_live(engine)[labels]
        self.restorable &= ~was_live[self.of_load]
        demand = grid.loads["demand"][self.restorable]
        ranks = [engine.model.loads[row].priority for row in grid.load_order[self.restorable].tolist()]
        weights, self.scales = _weights(demand, ranks)
        has_load = np.bincount(self.of_load[self.of_load >= 0], minlength=len(labels)) > 0
        tails = np.concatenate([tail, head])
        order = np.argsort(tails, kind="stable")
        phases, needs = np.full(len(u), ALL_PHASES), np.zeros(count, np.int64)
        if network.wiring:
            phases[:] = [sum(PHASE_BITS.get(p, 0) for p in own) for own in network.wiring.edge_phases]
            borders = np.flatnonzero((part[u] != part[v]) & (network.normally_open == 0) & (v != ROOT))
            for side in (u, v):
                np.bitwise_or.at(needs, part[side[borders]], phases[borders])
        self.graph = Graph(
            tail,
            head,
            np.searchsorted(tails[order], np.arange(len(labels) + 1)),
            order % max(1, len(edges)),
            closed[edges],
            cost[keep] * (self.scales[-1] if len(self.scales) else 1.0),
            np.array(list(ends.values()), np.int64)[keep],
            phases[edges],
            needs[labels],
            np.bincount(self.of_load[self.restorable], weights, len(labels)).astype(float),
            was_live & has_load,
            was_live,
        )
        self.graph.needs[was_live] &= self.settled(closed[edges])[PHASES, : len(labels)][was_live]

    def settled(self, tree: Array) -> Array:
        """Prune `tree` to what is live, and return the search's work array for it."""
        work = np.empty((5, len(self.graph.weight) + len(self.edges)), np.int64)
        settle(self.graph, tree, work)
        return work

    def live(self, tree: Array) -> Array:
        """Return which sections `tree` feeds."""
        return np.asarray(self.settled(tree.copy())[DEPTH, : len(self.graph.weight)] >= 0)

    def closed(self, tree: Array) -> Array:
        """Return which edges are closed in the state that `tree` stands for."""
        graph, live = self.graph, self.live(tree)
        return np.asarray(np.where(live[graph.tail] | live[graph.head], tree, graph.was_closed))

    def events(self, edges: Collection[int]) -> list[Event]:
        """Return the events that move these edges away from their first state."""
        return [
            Event(name, "open" if self.graph.was_closed[edge] else "closed")
            for edge in edges
            for name in self._names[self.edges[edge]]
        ]

    def extensions(self, tree: Array) -> Iterator[tuple[int, Array]]:
        """Yield each section with weight that could be fed next, with the tree that does so."""
        graph, live = self.graph, self.live(tree)
        for first in np.flatnonzero(live[graph.tail] != live[graph.head]).tolist():
            paths, seen = [[first]], live.copy()
            for path in paths:
                ends = [int(graph.tail[path[-1]]), int(graph.head[path[-1]])]
                if seen[node := ends[int(seen[ends[0]])]]:
                    continue
                seen[node] = True
                if graph.weight[node] > 0:
                    grown = tree.copy()
                    grown[path] = True
                    if not graph.needs[node] & ~self.settled(grown)[PHASES, node]:
                        yield node, grown
                else:
                    arcs = graph.arc_edge[graph.first_arc[node] : graph.first_arc[node + 1]]
                    paths += [[*path, edge] for edge in arcs.tolist()]

    def pieces(self, tree: Array) -> dict[int, tuple[int, list[int]]]:
        """Return for each closing the one that feeds it (or -1), and the openings round what it feeds."""
        graph, work = self.graph, self.settled(tree.copy())
        depth = work[DEPTH, : len(graph.weight)]
        fed_by = {0: -1}
        found: dict[int, tuple[int, list[int]]] = {}
        for node in np.argsort(depth, kind="stable")[np.count_nonzero(depth <= 0) :].tolist():
            edge = int(work[PARENT, node])
            above = fed_by[int(graph.tail[edge] + graph.head[edge]) - node]
            fed_by[node] = above if graph.was_closed[edge] else edge
            if not graph.was_closed[edge]:
                found[edge] = above, []
        for edge in np.flatnonzero(graph.was_closed & ~self.closed(tree)).tolist():
            for closing in {fed_by.get(int(graph.tail[edge]), -1), fed_by.get(int(graph.head[edge]), -1)} - {
                -1
            }:
                found[closing][1].append(edge)
        return found

    def _cost(self, name: str) -> float:
        switch = self._switching.by_id[name]
        if switch.protective and not switch.normally_open and self._switching.is_open(name):
            return RECLOSING
        # Where all else is equal, a fuse is not pulled.
        return (REMOTE if switch.remote else MANUAL) * (1.1 if switch.type == "fuse" else 1)


def _worth_moving(part: Array, u: Array, v: Array, closed: Array, cost: Array, load_nodes: Array) -> Array:
    """Return a mask without the dearer of two closed switches that have only a bare line between them."""
    keep = np.ones(len(u), bool)
    tails = np.concatenate([part[u], part[v]])
    is_bare = np.bincount(tails, minlength=len(part)) == 2
    is_bare[part[load_nodes]] = is_bare[ROOT] = False
    arcs = np.flatnonzero(is_bare[tails])
    for a, b in (arcs[np.argsort(tails[arcs], kind="stable")] % max(1, len(u))).reshape(-1, 2).tolist():
        if a != b and keep[a] and keep[b] and (closed[a] or closed[b]):
            keep[max((edge for edge in (a, b) if closed[edge]), key=lambda edge: cost[edge])] = False
    return keep


def _weights(demand_kw: Array, priorities: list[int | None]) -> tuple[Array, Array]:
    """Return each load's worth, and the sum for each level of priority, the most important first."""
    kw = np.maximum(demand_kw, LEAST_SHARE * demand_kw.sum() or 1.0)
    ranks = np.unique([np.inf if p is None else p for p in priorities], return_inverse=True)[1]
    levels = np.minimum(ranks, MAX_PRIORITY_LEVELS - 1)
    weights = kw * 1.5 ** np.minimum(ranks.max(initial=0) - ranks, 10)
    weights = np.where(levels == MAX_PRIORITY_LEVELS - 1, weights, kw)
    scales: list[float] = []
    for level in sorted(set(levels.tolist()), reverse=True):
        own = levels == level
        if scales:
            least = max(weights[own].min(), weights[own].sum() / MAX_PRIORITY_RATIO)
            weights[own] *= max(1.0, 2 * sum(scales) / least)
        scales.append(float(weights[own].sum()))
    return weights, np.array(scales[::-1])
