"""The conductors of a network, phase by phase, wherever its graph of buses cannot tell who is supplied.

The graph of buses is right wherever all ways to a bus carry the same phases. It is too hopeful in an *uneven
part*: a set of loops whose branches differ in their phases, or a branch end with a switch for only some.
Each uneven part gets a graph with a node for each phase, fed from the root at the part's own entry.

A load then *needs* a few of those nodes, besides its place in the graph of buses. Loads with the same needs
form a *class*. Most networks have no uneven part, and need none of this.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from engines.jit import Array
from engines.power.topology.dominators import ARC, EDGE, NODE, ROOT
from engines.power.topology.network import Layer, Network
from engines.power.topology.wiring import Wiring

# A node with no edge, which a load needs if its phase is not there at all.
NOWHERE = 1
Needs = dict[str, frozenset[int]]
"""For each phase that can reach a node of the graph of buses, the conductors that must be live for that."""


class Wire(NamedTuple):
    """One phase of an edge of the graph of buses."""

    number: int
    """Its edge in the graph of conductors."""
    phase: str
    """Its phase at the bus."""


@dataclass(frozen=True)
class Conductors:
    """The graph of conductors, with every edge present, and what each load needs of it."""

    edges: Array
    protection: Layer
    switching: Layer
    homes: Array
    """The node of the graph of buses that each node is a phase of."""
    wires: dict[int, list[Wire]]
    """The wires of each edge of the graph of buses that lies in an uneven part."""
    needs: dict[int, Needs]
    class_of_loads: Array
    """In the model's order of loads."""
    first_need: Array
    class_needs: Array
    """Class `c` needs the nodes from `first_need[c]` to `first_need[c + 1]`."""

    @property
    def matter(self) -> bool:
        """Whether the network has an uneven part, or a load on a phase that is not there."""
        return bool(self.wires or len(self.class_needs))


def build_conductors(network: Network, wiring: Wiring) -> Conductors:
    """Return the conductors of a network's uneven parts."""
    builder = _Builder(network, wiring)
    builder.follow_the_phases()
    classes: dict[tuple[int, ...], int] = {(): 0}
    class_of_loads = []
    for node, phases in zip(network.load_nodes.tolist(), wiring.load_phases, strict=True):
        here = builder.needs.get(node, {})
        needed = frozenset[int]().union(*(here.get(phase, (NOWHERE,)) for phase in phases))
        class_of_loads.append(classes.setdefault(tuple(sorted(needed)), len(classes)))
    edges, protection, switching = _layers(network, len(builder.homes), builder.edges)
    return Conductors(
        edges=edges,
        protection=protection,
        switching=switching,
        homes=np.array(builder.homes, np.int32),
        wires=dict(builder.wires),
        needs=builder.needs,
        class_of_loads=np.array(class_of_loads, np.int32),
        first_need=np.cumsum([0, *map(len, classes)]),
        class_needs=np.array([node for needed in classes for node in needed], np.int32),
    )


class _Builder:
    """Follows the phases outwards from the root, and makes conductors in each uneven part on the way."""

    def __init__(self, network: Network, wiring: Wiring) -> None:
        self._network, self._wiring = network, wiring
        self._ends: list[tuple[int, int]] = network.edges[["u", "v"]].tolist()
        self._partly_switched = {network.first_edge[name] for name in network.switch_phases}
        self.homes = [ROOT, ROOT]
        self.edges: list[tuple[int, int, int]] = []
        """Both nodes of each edge, and its edge in the graph of buses, or -1 at an entry."""
        self.wires: dict[int, list[Wire]] = defaultdict(list)
        self.needs: dict[int, Needs] = {ROOT: dict.fromkeys("ABC", frozenset())}

    def follow_the_phases(self) -> None:
        way_in = _spanning_tree(self._ends)
        loops = _loops(self._ends, way_in)
        for node, edge in way_in.items():
            if node not in self.needs:
                self._cross(edge, sum(self._ends[edge]) - node, node)
            if node not in loops:
                continue
            sorts = {frozenset(self._pairs(edge)) for edge in loops[node]}
            pairs = sorts.pop()
            if sorts or any(a != b for a, b in pairs) or not self._partly_switched.isdisjoint(loops[node]):
                self._add_part(node, loops[node])
            else:
                passed = {
                    phase: needed for phase, needed in self.needs[node].items() if (phase, phase) in pairs
                }
                self.needs |= {end: passed for edge in loops[node] for end in self._ends[edge] if end != node}

    def _pairs(self, edge: int) -> list[tuple[str, str]]:
        """Return the phase at the bus and in the branch for each wire. A branch has its `from` end's."""
        at_bus = self._wiring.edge_phases[edge]
        inside = self._wiring.edge_phases[edge - edge % 2] if edge < self._network.branch_edges else at_bus
        return [(phase, inside[place % len(inside)]) for place, phase in enumerate(at_bus)]

    def _cross(self, edge: int, near: int, far: int) -> None:
        """Find the needs of `far`, to which `edge` is the only way."""
        before, to_bus = self.needs[near], far == self._ends[edge][0]
        if edge in self._partly_switched:
            self._add_part(near, [edge])
        else:
            pairs = [pair[::-1] if to_bus else pair for pair in self._pairs(edge)]
            self.needs[far] = {end: before[start] for start, end in pairs if start in before}
        if to_bus and edge < self._network.branch_edges and self._wiring.spans[edge // 2].coupled:
            feeding = self._wiring.edge_phases[edge ^ 1]
            self.needs[far] = self._coupled(edge, self.needs[far], feeding)

    def _coupled(self, edge: int, own: Needs, feeding: str) -> Needs:
        """Return the needs behind a transformer in which each phase needs all of those that feed it."""
        other_end = edge ^ 1
        fed_by = self.needs[self._ends[other_end][0]]
        if not fed_by.keys() >= set(feeding):
            return {}
        inside = self.needs[self._ends[edge][1]]
        common = frozenset[int]().union(*(fed_by[phase] for phase in feeding), *inside.values())
        return {phase: common.union(own.get(phase, ())) for phase in self._wiring.edge_phases[edge]}

    def _add_part(self, entry: int, edges: list[int]) -> None:
        """Make the conductors of one uneven part that its entry can reach, and set its nodes' needs."""
        onward = defaultdict(list)
        for edge in edges:
            bus, other = self._ends[edge]
            self.needs |= {end: {} for end in (bus, other) if end != entry}
            for at_bus, inside in self._pairs(edge):
                onward[bus, at_bus].append(((other, inside), edge, at_bus))
                onward[other, inside].append(((bus, at_bus), edge, at_bus))
        number: dict[tuple[int, str], int] = {}
        waiting = [((entry, phase), needed) for phase, needed in self.needs[entry].items()]
        for start, _ in waiting:
            number[start] = self._new_node(entry)
            self.edges.append((number[start], ROOT, -1))
        made = set()
        while waiting:
            here, upstream = waiting.pop()
            for there, edge, phase in onward[here]:
                if there not in number:
                    number[there] = self._new_node(there[0])
                    self.needs[there[0]][there[1]] = upstream | {number[there]}
                    waiting.append((there, upstream))
                if (edge, phase) not in made:
                    made.add((edge, phase))
                    self.wires[edge].append(Wire(len(self.edges), phase))
                    self.edges.append((number[here], number[there], edge))

    def _new_node(self, home: int) -> int:
        self.homes.append(home)
        return len(self.homes) - 1


def _spanning_tree(ends: list[tuple[int, int]]) -> dict[int, int]:
    """Return the edge by which a breadth-first search from the root enters each node, in that order."""
    at_node = defaultdict(list)
    for edge, (u, v) in enumerate(ends):
        at_node[u].append((edge, v))
        at_node[v].append((edge, u))
    way_in, order = {ROOT: -1}, [ROOT]
    for node in order:
        for edge, other in at_node[node]:
            if other not in way_in:
                way_in[other] = edge
                order.append(other)
    return way_in


def _loops(ends: list[tuple[int, int]], way_in: dict[int, int]) -> dict[int, list[int]]:
    """Return the edges of each set of touching loops, by its node nearest the root."""
    place = {node: place for place, node in enumerate(way_in)}
    above: dict[int, int] = {}

    def top(node: int) -> int:
        passed = []
        while node in above:
            passed.append(node)
            node = above[node]
        above.update(dict.fromkeys(passed, node))
        return node

    def on_loops() -> Iterator[int]:
        in_tree = set(way_in.values())
        for edge, (u, v) in enumerate(ends):
            if edge not in in_tree and u in way_in:
                yield edge
                while (u := top(u)) != (v := top(v)):
                    lower = max(u, v, key=place.__getitem__)
                    above[lower] = sum(ends[way_in[lower]]) - lower
                    yield way_in[lower]

    loops = defaultdict(list)
    for edge in list(on_loops()):
        loops[top(ends[edge][0])].append(edge)
    return loops


def _layers(
    network: Network, node_count: int, made: list[tuple[int, int, int]]
) -> tuple[Array, Layer, Layer]:
    """Return the edges and both layers. A wire is a border where its edge is, and so is each entry."""
    u, v, home = np.array(made, np.int64).reshape(-1, 3).T
    tails, heads = np.concatenate([u, v]), np.concatenate([v, u])
    order = np.lexsort((heads, tails))
    edges = np.empty(len(u), EDGE)
    edges["u"], edges["v"] = u, v
    edges["arc_u"], edges["arc_v"] = np.argsort(order).reshape(2, len(u))
    first_arcs = np.searchsorted(tails[order], np.arange(node_count + 1))

    def layer(of_buses: Layer) -> Layer:
        nodes, arcs = np.zeros(node_count, NODE), np.zeros(len(order), ARC)
        nodes["first_arc"], nodes["end_arc"] = first_arcs[:-1], first_arcs[1:]
        inner = of_buses.arcs["inner"][network.edges["arc_u"][home]] & (home >= 0)
        arcs["to"], arcs["present"], arcs["inner"] = heads[order], True, np.tile(inner, 2)[order]
        return Layer(nodes, arcs)

    return edges, layer(network.protection), layer(network.switching)
