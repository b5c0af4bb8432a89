"""The islands of a network as it stands, and those that each fault would leave."""

import functools
from dataclasses import dataclass

import numpy as np

from engines.jit import Array
from engines.power.islands.sections import Part, Sections
from engines.power.reliability.grid import Grid


@dataclass(frozen=True, eq=False)
class Island:
    """A live part of the network that has no source. Loads have the grid's numbers, in rising order."""

    loads: Array
    tiers: Array
    """The tier of each load: 0 for the island's first priority, and so on."""
    units: Array
    """All units in the island, including those that are down."""


@dataclass(frozen=True, eq=False)
class Contingency:
    """A fault on any of `branches` that involves islands. It has two intervals: tripped, and isolated."""

    branches: Array
    loads: Array
    """All loads that are in one of its islands, in rising order."""
    standing: list[Island]
    """The islands that existed before the fault and that it alters."""
    islands: tuple[list[Island], list[Island]]
    cut_off: tuple[Array, Array]
    """For each interval, which of `loads` neither a source nor a unit reaches."""


@dataclass(frozen=True)
class _Aftermath:
    """The islands and the dead sections during one interval of a fault."""

    islands: list[Part]
    dark: set[int]


class Islands:
    """The present (`standing`) islands of a grid, and the contingencies that involve islands.

    It reads the grid once. The units are the grid's last sources, and one that gives nothing is down there.
    """

    def __init__(self, grid: Grid, priorities: Array, unit_count: int) -> None:
        self._sections = sections = Sections(grid, unit_count)
        self._priorities = priorities
        self._known: dict[Part, Island] = {}
        self._part_of: dict[int, Part] = {}
        self.on_grid = sections.units_on_grid
        for start in sections.of_units[~self.on_grid].tolist():
            if start not in self._part_of and sections.is_live(start):
                part = frozenset(sections.flood([start], ())[0])
                self._part_of |= dict.fromkeys(part, part)
        self.standing = [self._island(part) for part in dict.fromkeys(self._part_of.values())]

    @functools.cached_property
    def contingencies(self) -> list[Contingency]:
        """The faults that involve an island: those in one, or between a unit and the grid.

        The faults of one protection zone that leave no island once isolated form a single contingency.
        """
        sections, found = self._sections, []
        zones, faulted = sections.between_units_and_the_grid()
        faulted |= self._part_of.keys()
        for members in sections.of_zones(zones | {sections.zone[section] for section in faulted}):
            tripped = self._after_trip(members)
            cases = [([section], *self._after_isolation(section)) for section in sorted(members & faulted)]
            cases.append((sorted(members - faulted), [], _Aftermath([], set())))
            for some, standing, isolated in cases:
                branches = sections.branches.of(some)
                if len(branches) and (case := self._contingency(branches, standing, tripped, isolated)):
                    found.append(case)
        return found

    def _after_trip(self, zone: set[int]) -> _Aftermath:
        """Return the state after `zone` trips. A part that has units rides through on them."""
        parts, powered = self._sections.parts_without(zone), self._sections.powered
        dark = zone.union(*(part for part in parts if powered.isdisjoint(part)))
        return _Aftermath([part for part in parts if not powered.isdisjoint(part)], dark)

    def _after_isolation(self, section: int) -> tuple[list[Part], _Aftermath]:
        """Return the standing islands that isolating `section` alters, and the state after switching.

        Switching brings the grid to parts that had it or are dead, and otherwise joins a dead part to the
        nearest island. It never joins two islands.
        """
        sections = self._sections
        standing = [self._part_of[section]] if section in self._part_of else []
        parts, dark = sections.parts_without({section}), {section}
        isolated = {part: part for part in parts if standing and not sections.powered.isdisjoint(part)}
        for part in [part for part in parts if part not in isolated]:
            if sections.flood(part, {section}, sections.fed, any_switch=True)[1] is not None:
                continue
            _, unit = sections.flood(part, {section}, sections.powered, any_switch=True)
            if unit is None:
                dark |= part
                continue
            host = frozenset(sections.flood([unit], {section})[0])
            if host not in parts and host not in standing:
                standing.append(host)
            isolated[host] = isolated.get(host, host) | part
        return standing, _Aftermath(list(isolated.values()), dark)

    def _contingency(
        self, branches: Array, standing: list[Part], tripped: _Aftermath, isolated: _Aftermath
    ) -> Contingency | None:
        untouched = [part for part in standing if tripped.dark.isdisjoint(part)]
        before, first, second = (
            [island for island in map(self._island, parts) if len(island.loads)]
            for parts in (standing, tripped.islands + untouched, isolated.islands)
        )
        involved = {load for island in (*before, *first, *second) for load in island.loads.tolist()}
        if not involved:
            return None
        loads = np.array(sorted(involved))
        homes = self._sections.of_loads[loads].tolist()
        dropped, waiting = (
            np.array([home in interval.dark for home in homes]) for interval in (tripped, isolated)
        )
        return Contingency(branches, loads, before, (first, second), (dropped, waiting))

    def _island(self, part: Part) -> Island:
        if part not in self._known:
            loads = self._sections.loads.of(part)
            ranks = self._priorities[loads]
            tiers = np.searchsorted(sorted(set(ranks.tolist())), ranks)
            self._known[part] = Island(loads, tiers, self._sections.units.of(part))
        return self._known[part]
