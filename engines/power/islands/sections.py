"""A network reduced to its switching sections: sets of buses and branches with no switch between them."""

import functools
from collections import defaultdict, deque
from collections.abc import Collection, Iterable

import numpy as np

from engines.jit import Array
from engines.power.reliability.grid import Grid
from engines.power.topology.dominators import ROOT, UNREACHED, settle_all, work_array
from engines.power.topology.network import Layer, copied

Part = frozenset[int]


class Members:
    """An index of the items in each section. It gives their numbers, or their entries in `values`."""

    def __init__(self, sections: Array, node_count: int, values: Array | None = None) -> None:
        order = np.argsort(sections, kind="stable")
        self._first: list[int] = np.searchsorted(sections[order], np.arange(node_count + 1)).tolist()
        self._values: list[int] = (order if values is None else values[order]).tolist()

    def __getitem__(self, section: int) -> list[int]:
        return self._values[self._first[section] : self._first[section + 1]]

    def of(self, sections: Iterable[int]) -> Array:
        return np.array(sorted(member for section in sections for member in self[section]), np.int64)


class Sections:
    """A snapshot of a grid as a graph of switching sections, which later changes do not affect.

    A section is identified by its group in the grid's switching layer.
    """

    def __init__(self, grid: Grid, unit_count: int) -> None:
        network, self._node_count = grid.network, len(grid.switching.nodes)
        section, self.zone = (layer.nodes["group"].copy() for layer in (grid.switching, grid.protection))
        u, v = section[network.edges["u"]], section[network.edges["v"]]
        ends, first_unit = network.branch_edges, len(u) - unit_count
        self._of_nodes, self.of_units, self._of_branches = section, u[first_unit:], v[:ends:2]
        self.of_loads = section[network.load_nodes[grid.load_order]]
        self.fed = set(u[ends:first_unit][~grid.edge_down[ends:first_unit]].tolist())
        self.powered = set(self.of_units[~grid.edge_down[first_unit:]].tolist())
        borders = np.flatnonzero(~grid.edge_down[:ends] & (u[:ends] != v[:ends]))
        self._borders = u[borders], v[borders], grid.open_switches[borders] == 0
        self._grid_only = Layer(*copied(*grid.protection)), Layer(*copied(*grid.switching))
        work = work_array(self._node_count, len(grid.protection.arcs))
        for nodes, arcs in self._grid_only if unit_count else ():
            arcs["present"][network.arc_edge >= first_unit] = False
            settle_all(nodes, arcs, work)
        self.units_on_grid: Array = (
            self._grid_only[0].nodes["group"][network.edges["u"][first_unit:]] != UNREACHED
        )

    @functools.cached_property
    def loads(self) -> Members:
        return Members(self.of_loads, self._node_count)

    @functools.cached_property
    def units(self) -> Members:
        return Members(self.of_units, self._node_count)

    @functools.cached_property
    def branches(self) -> Members:
        return Members(self._of_branches, self._node_count)

    @functools.cached_property
    def _neighbours(self) -> tuple[Members, Members]:
        """The neighbours of each section: over closed switches, and over any switch."""
        u, v, closed = self._borders
        tails, heads, closed = np.append(u, v), np.append(v, u), np.append(closed, closed)
        return Members(tails[closed], self._node_count, heads[closed]), Members(
            tails, self._node_count, heads
        )

    def is_live(self, section: int) -> bool:
        return bool(section != UNREACHED and self.zone[section] != UNREACHED)

    def between_units_and_the_grid(self) -> tuple[set[int], set[int]]:
        """Return the zones and the live sections that lie on every path from some unit to the grid.

        Zones are judged as the switches stand, and sections with any switching allowed.
        """
        found: list[set[int]] = []
        for nodes, _ in self._grid_only:
            found.append(groups := set())
            parents = nodes["parent"]
            for group in nodes["group"][sorted(self.powered)].tolist():
                while group not in (UNREACHED, ROOT) and group not in groups:
                    groups.add(group)
                    group = int(parents[group])
        homes = self._of_nodes[sorted(found[1])].tolist()
        return set(self.zone[sorted(found[0])].tolist()), set(filter(self.is_live, homes))

    def of_zones(self, zones: Collection[int]) -> list[set[int]]:
        """Return the sections of each of these protection zones."""
        found = defaultdict(set)
        inside = np.flatnonzero(np.isin(self.zone, list(zones)))
        for zone, section in zip(self.zone[inside].tolist(), self._of_nodes[inside].tolist(), strict=True):
            found[zone].add(section)
        return list(found.values())

    def parts_without(self, removed: set[int]) -> list[Part]:
        """Return the parts that were joined to `removed` by closed switches and have no source without it."""
        parts, seen = [], set(removed)
        for section in sorted(removed):
            for start in self._neighbours[False][section]:
                if start not in seen:
                    reached, source = self.flood([start], removed, self.fed)
                    seen.update(reached)
                    if source is None:
                        parts.append(frozenset(reached))
        return parts

    def flood(
        self,
        starts: Iterable[int],
        avoided: Collection[int],
        goals: Collection[int] = (),
        *,
        any_switch: bool = False,
    ) -> tuple[set[int], int | None]:
        """Search breadth first until a goal is met. Return the sections reached, and that goal or None."""
        neighbours, waiting = self._neighbours[any_switch], deque(sorted(starts))
        reached = set(waiting)
        while waiting:
            if (section := waiting.popleft()) in goals:
                return reached, section
            for other in neighbours[section]:
                if other not in reached and other not in avoided:
                    reached.add(other)
                    waiting.append(other)
        return reached, None
