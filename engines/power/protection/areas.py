"""The part of a network whose indices a change can alter, cut out as a section graph.

A source's bus is *firm* if every branch there has protection that cannot fail. No fault gets past a firm bus,
so the feeders on it are analysed one by one.
"""

import copy
from collections.abc import Collection, Iterator
from typing import NamedTuple, Self

import numpy as np

from engines.hazard import Hazard
from engines.jit import Array, kernel
from engines.power.protection import devices
from engines.power.protection.section_graph import FAULT, LINK, NOTHING, SUPPLY
from engines.power.reliability.grid import Grid
from engines.power.topology.dominators import ROOT, UNREACHED
from engines.power.topology.network import copied
from twin_models.power import PowerModel

# What is kept of each node of the network. `section` and `listed` are scratch, and 0 between searches.
PLACE = np.dtype([("section", "i4"), ("firm", "?"), ("was_live", "?"), ("listed", "?")], align=True)


class Area(NamedTuple):
    """A part of the network as a section graph."""

    nodes: Array
    """The network's nodes in it."""
    sections: Array
    """The section of each of those."""
    section_count: int
    links: Array
    faults: Array
    fault_nodes: Array


class Areas:
    """The links and faults of a whole network as it stands, from which areas are cut."""

    def __init__(self, model: PowerModel, grid: Grid) -> None:
        """Start in the normal state, in which `grid` must be."""
        self._model, self._grid, network = model, grid, grid.network
        self._switches = devices.switches_by_edge(model, network)
        self._opened = frozenset(switch.id for switch in model.switches if switch.normally_open)
        self.links = devices.normal_links(model, network, self._switches)
        """The link of each edge."""
        self.places = np.zeros(len(grid.protection.nodes), PLACE)
        weak = (self.links["device"] == NOTHING) | (self.links["failure_probability"] > 0)
        self._protected = np.bincount(network.edges["u"][weak], minlength=len(self.places)) == 0
        self._source_nodes = network.edges["u"][network.branch_edges :]
        self.places["firm"][self._source_nodes] = self._protected[self._source_nodes]
        self.branch_nodes = network.edges["v"][: network.branch_edges : 2]
        self._make_scratch()
        self.set_hazard(Hazard())

    def set_hazard(self, hazard: Hazard) -> None:
        """Take the model's rates, of temporary faults too, times the hazard's factors."""
        self.faults, branches = np.zeros(len(self.places), FAULT), self._model.branches
        """The faults of each node."""
        for name, values in (
            ("rate", [b.failure_rate_per_yr * hazard.of(b.type) for b in branches]),
            ("temporary_rate", [b.temporary_rate_per_yr * hazard.of(b.type) for b in branches]),
            ("repair_h", [b.repair_h for b in branches]),
        ):
            self.faults[name][self.branch_nodes] = values
        self._can_fail = self.faults["rate"] + self.faults["temporary_rate"] > 0

    def set_state(self, name: str, state: str) -> list[int]:
        """Follow a change of state that the grid has followed, and return the nodes next to it."""
        grid, network = self._grid, self._grid.network
        edge = network.first_edge[name]
        bus, branch, *_ = network.edges.item(edge)
        if state in ("open", "closed"):
            self._opened = self._opened | {name} if state == "open" else self._opened - {name}
            opened = [s for s in self._switches[edge] if s.id in self._opened and grid.open_switches[edge]]
            link = self.links[edge]
            link["closed"], link["close_h"] = not opened, devices.closing_h(self._model, opened)
            return [bus, branch]
        if edge < network.branch_edges:
            return [bus, branch, network.edges.item(edge + 1)[0]]
        sources_up = ~grid.edge_down[network.branch_edges :][self._source_nodes == bus]
        self.places["firm"][bus] = self._protected[bus] and sources_up.any()
        nodes, arcs = grid.switching
        return [bus, *arcs["to"][nodes["first_arc"][bus] : nodes["end_arc"][bus]].tolist()]

    def around(self, seeds: Collection[int] | None) -> Area:
        """Return the area that the changes at `seeds` affect, or with None the whole network.

        The seeds must include those of every change since the last call.
        """
        grid, places = self._grid, self.places
        starts = np.arange(len(places)) if seeds is None else np.array(sorted(seeds))
        count = _list_area(*grid.protection, grid.switching.arcs, places, starts, self._listed)
        # Sorted, so that a list of failures that is cut short does not depend on where the search began.
        nodes, sections = np.sort(self._listed[:count]), np.empty(count, np.int32)
        section_count, link_count = _cut_out(
            *grid.switching, grid.network.arc_edge, places, nodes, sections, self.links, self._links_made
        )
        failing = np.flatnonzero(self._can_fail[nodes])
        failing = failing[sections[failing].argsort(kind="stable")]
        faults = self.faults.take(fault_nodes := nodes[failing])
        faults["section"] = sections[failing]
        return Area(nodes, sections, section_count, self._links_made[:link_count], faults, fault_nodes)

    def feeders(self) -> Iterator[Area]:
        """Yield the area of each live part that faults cannot leave. Each is valid until the next."""
        self.around(None)
        done = self.places["firm"] | (self._grid.protection.nodes["group"] == UNREACHED)
        for node in range(ROOT + 1, len(done)):
            if not done[node]:
                area = self.around([node])
                done[area.nodes] = True
                yield area

    def fork(self, grid: Grid) -> Self:
        fork = copy.copy(self)
        fork._grid, (fork.links, fork.places) = grid, copied(self.links, self.places)
        fork._make_scratch()
        return fork

    def _make_scratch(self) -> None:
        self._listed, self._links_made = np.empty(len(self.places), np.int32), np.empty(len(self.links), LINK)


@kernel
def _list_area(nodes: Array, closed: Array, intact: Array, places: Array, seeds: Array, area: Array) -> int:
    """List in `area` the nodes that a change at `seeds` affects, and return their number.

    The dead nodes beyond their open switches come too, since supply can be restored through those.
    """
    count = 0
    for seed in seeds:
        if seed != ROOT and not places[seed].listed:
            places[seed].listed, area[count] = True, seed
            count += 1
    for beyond in (False, True):
        done = 0
        while done < count:
            node, place = nodes[area[done]], places[area[done]]
            done += 1
            live = node.group != UNREACHED
            # What is dead, or has just come alive, changes what the feeders beyond its open switches can do.
            crosses_ties, place.was_live = not live or not place.was_live, live
            if place.firm and not crosses_ties:
                continue
            for arc in range(node.first_arc, node.end_arc):
                other = intact[arc].to
                wanted = nodes[other].group == UNREACHED if beyond else crosses_ties or closed[arc].present
                if wanted and intact[arc].present and other != ROOT and not places[other].listed:
                    places[other].listed, area[count] = True, other
                    count += 1
    return count


@kernel
def _cut_out(
    nodes: Array,
    arcs: Array,
    arc_edge: Array,
    places: Array,
    area: Array,
    sections: Array,
    edge_links: Array,
    links: Array,
) -> tuple[int, int]:
    """Fill in the section of each node of `area`, and the links between the sections.

    `nodes` and `arcs` are those of the switching layer. Returns the numbers of sections and of links.
    """
    count = 1
    for index in range(len(area)):
        group = nodes[area[index]].group
        if group != UNREACHED and not places[group].firm and places[group].section == SUPPLY:
            places[group].section = count
            count += 1
        sections[index] = SUPPLY if group == UNREACHED else places[group].section
    made = 0
    for index in range(len(area)):
        for arc in range(nodes[area[index]].first_arc, nodes[area[index]].end_arc):
            if arcs[arc].present and sections[index] != SUPPLY:
                other = places[nodes[arcs[arc].to].group].section
                if other < sections[index]:
                    links[made] = edge_links[arc_edge[arc]]
                    links[made].a, links[made].b = other, sections[index]
                    made += 1
    for node in area:
        places[node].section, places[node].listed = SUPPLY, False
    return count, made
