"""A power model as a graph of arrays.

Buses and branches are the nodes, and branch ends the edges; a source is an edge from the root to its bus.
Generators and batteries count as sources here; `engines.power.islands` adds their limits. A bus at which
separate phases meet is several nodes (`wiring`), and `conductors` adds what else phases imply.

The graph is kept in two layers:

- *protection* has the edges with no open switch, and breakers and fuses are its borders. Its groups are the
  protection zones. A fault trips its zone, so each zone that dominates a load interrupts that load for the
  switching time.
- *switching* has every edge, since any switch may be moved, and all switches are its borders. Its groups are
  the switching sections, which can be isolated. A load waits for the rest of the repair of each section that
  dominates it.

This is the failure-mode analysis of radial feeders in Billinton and Allan, Reliability Evaluation of Power
Systems, extended to meshes by the dominators.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from engines.jit import Array, kernel
from engines.power.topology.dominators import ARC, EDGE, NODE, ROOT
from engines.power.topology.wiring import Wiring, wiring_of
from twin_models.generation import Battery, Generator
from twin_models.power import PowerModel, Source, Switch


def copied(*arrays: Array) -> list[Array]:
    """Return copies of the arrays, made as bytes in one block of memory.

    Numpy copies records field by field, which is ten times slower. The allocator keeps a single block for the
    next fork, but would give several back, and each page would have to be fetched again.
    """
    starts = np.cumsum([0, *(-(-array.nbytes // 64) * 64 for array in arrays)]).tolist()
    block = np.empty(starts.pop(), np.uint8)
    copies = []
    for array, start in zip(arrays, starts, strict=True):
        part = block[start : start + array.nbytes]
        part[:] = array.reshape(-1).view(np.uint8)
        copies.append(part.view(array.dtype).reshape(array.shape))
    return copies


class Layer(NamedTuple):
    """The nodes and arcs of one layer of the graph: protection or switching."""

    nodes: Array
    arcs: Array


@dataclass(frozen=True)
class Network:
    """The fixed part of the graph. Branch `i` has the edges `2i` and `2i + 1`; those of sources follow."""

    edges: Array
    """Each edge has its bus as `u`, and its branch (or the root) as `v`."""
    arc_edge: Array
    first_edge: dict[str, int]
    """The first edge of each branch, source and switch, by id."""
    branch_edges: int
    source_ids: list[str]
    """The ids of the edges after those of the branches: the sources, and then the units."""
    bus_nodes: dict[str, int]
    """The node of each bus, and of each further part of a bus."""
    load_nodes: Array
    normally_open: Array
    """The count of normally open switches on each edge. Those of single phases count as one, once all
    phases are open."""
    wiring: Wiring | None
    """None if everything has all three phases."""
    switch_phases: dict[str, str]
    """The phases of each switch that opens only some of its branch's."""
    protection: Layer
    switching: Layer

    def arcs_from(self, node: int) -> Iterator[tuple[int, int]]:
        """Return each edge at a node of the switching layer, with the node at its other end."""
        nodes, arcs = self.switching
        span = slice(nodes["first_arc"][node], nodes["end_arc"][node])
        return zip(self.arc_edge[span].tolist(), arcs["to"][span].tolist(), strict=True)


def build_network(model: PowerModel) -> Network:
    """Return the graph of a model in its normal state."""
    branches, branch_edges = model.branches, 2 * len(model.branches)
    sources: list[Source | Generator | Battery] = [*model.sources, *model.units]
    edge_buses = [bus for b in branches for bus in (b.from_bus, b.to_bus)] + [s.bus for s in sources]
    wiring = wiring_of(model) if model.has_phases else None
    edge_parts = wiring.edge_parts if wiring else edge_buses
    load_parts = wiring.load_parts if wiring else [load.bus for load in model.loads]
    all_buses = dict.fromkeys(edge_parts) | dict.fromkeys(load_parts)
    buses = {bus: node for node, bus in enumerate(all_buses, len(branches) + 1)}
    node_count = 1 + len(branches) + len(buses)
    u = np.array([buses[bus] for bus in edge_parts])
    v = np.concatenate([np.repeat(np.arange(len(branches)) + 1, 2), np.full(len(sources), ROOT)])

    first_edge = {branch.id: 2 * index for index, branch in enumerate(branches)}
    first_edge |= {source.id: branch_edges + index for index, source in enumerate(sources)}
    normally_open = np.zeros(len(u), np.int32)
    switched = v == ROOT
    protected = v == ROOT
    switch_phases: dict[str, str] = {}
    partial: dict[tuple[int, str], list[Switch]] = defaultdict(list)
    for switch in model.switches:
        edge = first_edge[switch.branch]
        edge += switch.bus != edge_buses[edge]
        first_edge[switch.id] = edge
        if wiring and switch.phases and not set(switch.phases) >= set(wiring.edge_phases[edge]):
            switch_phases[switch.id] = switch.phases
            partial[edge, wiring.edge_phases[edge]].append(switch)
            continue
        switched[edge] = True
        protected[edge] |= switch.protective
        normally_open[edge] += switch.normally_open
    for (edge, phases), switches in partial.items():
        switched[edge] |= _cover(switches, phases)
        protected[edge] |= _cover([switch for switch in switches if switch.protective], phases)
        normally_open[edge] += _cover([switch for switch in switches if switch.normally_open], phases)

    number = _numbering(u, v, normally_open > 0, node_count)
    u, v = number[u], number[v]
    tails, heads = np.concatenate([u, v]), np.concatenate([v, u])
    is_tie = np.tile(normally_open > 0, 2)
    arc_order = np.lexsort((heads, is_tie, tails))
    arc_edge = (arc_order % len(u)).astype(np.int32)
    edges = np.empty(len(u), EDGE)
    edges["u"], edges["v"] = u, v
    edges["arc_u"], edges["arc_v"] = np.argsort(arc_order).reshape(2, -1)
    first_arcs = np.searchsorted(tails[arc_order], np.arange(node_count + 1))

    def layer(present: Array, border: Array, rate: Array, hours: Array) -> Layer:
        nodes, arcs = np.zeros(node_count, NODE), np.zeros(len(arc_order), ARC)
        nodes["first_arc"], nodes["end_arc"] = first_arcs[:-1], first_arcs[1:]
        branch_nodes = number[1 : len(branches) + 1]
        nodes["rate"][branch_nodes], nodes["hours"][branch_nodes] = rate, rate * hours
        arcs["to"], arcs["present"], arcs["inner"] = heads[arc_order], present[arc_edge], ~border[arc_edge]
        return Layer(nodes, arcs)

    rate = np.array([branch.failure_rate_per_yr for branch in branches])
    switching_h, rest_h = outage_hours(model)
    return Network(
        edges=edges,
        arc_edge=arc_edge,
        first_edge=first_edge,
        branch_edges=branch_edges,
        source_ids=[source.id for source in sources],
        bus_nodes=dict(zip(buses, number[len(branches) + 1 :].tolist(), strict=True)),
        load_nodes=number[[buses[part] for part in load_parts]],
        normally_open=normally_open,
        wiring=wiring,
        switch_phases=switch_phases,
        protection=layer(normally_open == 0, protected, rate, switching_h),
        switching=layer(np.ones(len(u), bool), switched, rate, rest_h),
    )


def _cover(switches: list[Switch], phases: str) -> bool:
    """Return whether these switches together open all of `phases`."""
    return set(phases) <= {phase for switch in switches for phase in switch.phases or ""}


def outage_hours(model: PowerModel) -> tuple[Array, Array]:
    """Return each branch's hours from a fault to its isolation, and from then to its repair."""
    repair_h = np.array([branch.repair_h for branch in model.branches])
    switching_h = np.minimum(repair_h, model.switching_h)
    return switching_h, repair_h - switching_h


def _numbering(u: Array, v: Array, is_open: Array, node_count: int) -> Array:
    """Number the nodes depth first along the normal supply, whatever the order of the file.

    A feeder then lies together in memory, and a node's lowest neighbour leads to its source.
    """
    tails = np.concatenate([u[~is_open], v[~is_open]])
    order = np.argsort(tails, kind="stable")
    heads = np.concatenate([v[~is_open], u[~is_open]])[order]
    first = np.searchsorted(tails[order], np.arange(node_count + 1))
    number = np.full(node_count, -1)
    _preorder(first, heads, number, np.empty(node_count, np.int64))
    return number


@kernel
def _preorder(first: Array, heads: Array, number: Array, stack: Array) -> None:
    count = 0
    for start in range(len(number)):
        stack[0] = start
        waiting = 1 if number[start] == -1 else 0
        while waiting:
            waiting -= 1
            node = stack[waiting]
            number[node] = count
            count += 1
            for arc in range(first[node], first[node + 1]):
                if number[heads[arc]] == -1:
                    number[heads[arc]] = -2
                    stack[waiting] = heads[arc]
                    waiting += 1
