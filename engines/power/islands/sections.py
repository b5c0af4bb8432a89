"""A network reduced to its switching sections: sets of buses and branches with no switch between them."""

import functools
from collections import defaultdict, deque
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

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

    def each(self, section: int) -> Iterator[int]:
        """Yield a section's members one by one, for a search that may need only the first."""
        return map(self._values.__getitem__, range(self._first[section], self._first[section + 1]))

    def of(self, sections: Iterable[int]) -> Array:
        return np.array(sorted(member for section in sections for member in self[section]), np.int64)


class Changes(NamedTuple):
    """The differences between two snapshots of a grid."""

    altered: set[int]
    """The sections whose extent, source or units differ."""
    borders: set[tuple[int, int]]
    """The sections on both sides of each branch end whose state differs."""
    touched: set[int]
    """All sections in either."""


@dataclass
class Trail:
    """What some searches depended on. Their results hold until a change meets it."""

    searched: set[int] = field(default_factory=set)
    """Sections whose every border mattered."""
    passed: set[int] = field(default_factory=set)
    """Sections on a way to a source, of which only the borders between them mattered."""

    def is_met_by(self, changes: Changes) -> bool:
        passed = self.passed
        if not (self.searched.isdisjoint(changes.touched) and passed.isdisjoint(changes.altered)):
            return True
        return not passed.isdisjoint(changes.touched) and any(
            u in passed and v in passed for u, v in changes.borders
        )


class Sections:
    """A snapshot of a grid as a graph of switching sections, which later changes do not affect.

    A section is identified by its lowest node, so it keeps its number while the grid changes elsewhere.
    """

    def __init__(self, grid: Grid, unit_count: int) -> None:
        network, self._node_count = grid.network, len(grid.switching.nodes)
        section, self.zone = (
            _lowest_nodes(grid.switching.nodes["group"]),
            grid.protection.nodes["group"].copy(),
        )
        u, v = section[network.edges["u"]], section[network.edges["v"]]
        ends, first_unit = network.branch_edges, len(u) - unit_count
        self._of_nodes, self.of_units, self._of_branches = section, u[first_unit:], v[:ends:2]
        self.of_loads = section[network.load_nodes[grid.load_order]]
        self.fed = set(u[ends:first_unit][~grid.edge_down[ends:first_unit]].tolist())
        self.powered = set(self.of_units[~grid.edge_down[first_unit:]].tolist())
        borders = np.flatnonzero(~grid.edge_down[:ends] & (u[:ends] != v[:ends]))
        self._borders = u[borders], v[borders], grid.open_switches[borders] == 0
        self._ends = u[:ends], v[:ends]
        self._edge_states = grid.edge_down[:ends] * 2 + (grid.open_switches[:ends] > 0)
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
        """The neighbours of each section, in rising order: over closed switches, and over any switch."""
        u, v, closed = self._borders
        tails, heads, closed = np.append(u, v), np.append(v, u), np.append(closed, closed)
        order = np.argsort(heads, kind="stable")
        tails, heads, closed = tails[order], heads[order], closed[order]
        return Members(tails[closed], self._node_count, heads[closed]), Members(
            tails, self._node_count, heads
        )

    def changes_since(self, earlier: "Sections") -> Changes:
        """Return where the two snapshots differ."""
        moved = self._of_nodes != earlier._of_nodes
        altered = (self.fed ^ earlier.fed) | (self.powered ^ earlier.powered)
        altered.update(self._of_nodes[moved].tolist(), earlier._of_nodes[moved].tolist())
        (u, v), (old_u, old_v) = self._ends, earlier._ends
        differs = (self._edge_states != earlier._edge_states) | (u != old_u) | (v != old_v)
        borders = {
            ends
            for a, b in ((u, v), (old_u, old_v))
            for ends in zip(a[differs].tolist(), b[differs].tolist(), strict=True)
        }
        return Changes(altered, borders, altered.union(*borders))

    def section_of(self, node: int) -> int:
        return int(self._of_nodes[node])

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

    def parts_without(self, removed: set[int], trail: Trail) -> list[Part]:
        """Return the parts that were joined to `removed` by closed switches and have no source without it."""
        parts, seen = [], set(removed)
        trail.searched |= removed
        for section in sorted(removed):
            for start in self._neighbours[False][section]:
                if start not in seen:
                    reached, is_fed = self.seek_source([start], removed, trail)
                    seen.update(reached)
                    if not is_fed:
                        parts.append(frozenset(reached))
        return parts

    def seek_source(
        self, starts: Iterable[int], avoided: Collection[int], trail: Trail, *, any_switch: bool = False
    ) -> tuple[set[int], bool]:
        """Return the sections reached in a search for a source, and whether it met one.

        It is depth first by the lowest neighbour, which leads to the normal source. So it does not stray into
        the other feeders of a busbar.
        """
        neighbours, reached = self._neighbours[any_switch], set[int]()
        stack = [iter(sorted(starts))]
        while stack:
            if (section := next(stack[-1], None)) is None:
                stack.pop()
            elif section not in reached and section not in avoided:
                reached.add(section)
                if section in self.fed:
                    trail.passed |= reached
                    return reached, True
                stack.append(neighbours.each(section))
        trail.searched |= reached
        return reached, False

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


def _lowest_nodes(groups: Array) -> Array:
    """Return the lowest node of each node's group, or UNREACHED."""
    lowest = np.empty(len(groups) + 1, groups.dtype)
    lowest[groups[::-1]] = np.arange(len(groups))[::-1]
    lowest[UNREACHED] = UNREACHED
    return np.asarray(lowest[groups])
