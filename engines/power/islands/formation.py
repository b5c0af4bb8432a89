"""The islands of a network as it stands, and those that each fault would leave."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from engines.jit import Array
from engines.power.islands.sections import Members, Part, Sections, Trail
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


@dataclass(frozen=True, eq=False)
class ZoneFaults:
    """The contingencies of one protection zone, with all the loads and units of their islands."""

    contingencies: list[Contingency]
    loads: Array
    units: Array
    trail: Trail


class Reach:
    """An index of which islands, or which zones' faults, each load and unit takes part in."""

    def __init__(self, items: Sequence[Island | ZoneFaults], load_count: int, unit_count: int) -> None:
        def index(members: list[Array], count: int) -> Members:
            owners = np.repeat(np.arange(len(items)), [len(own) for own in members])
            return Members(np.concatenate([np.empty(0, int), *members]), count, owners)

        self._of_loads = index([item.loads for item in items], load_count)
        self._of_units = index([item.units for item in items], unit_count)

    def of(self, loads: list[int], units: list[int]) -> set[int]:
        """Return the places of the items that any of these loads or units takes part in."""
        found = {place for load in loads for place in self._of_loads[load]}
        return found.union(*(self._of_units[unit] for unit in units))


@dataclass(frozen=True)
class _Aftermath:
    """The islands and the dead sections during one interval of a fault."""

    islands: list[Part]
    dark: set[int]


_Zone = tuple[Part, Part, bool]
"""The sections of a protection zone, those whose isolation involves an island, and whether it is in one."""


class Islands:
    """The present (`standing`) islands of a grid, and the contingencies that involve islands.

    It reads the grid once. The units are the grid's last sources, and one that gives nothing is down there.
    Whatever the changes since `earlier` have not touched is taken over from it as the same object, so that
    results kept for that object stay valid.
    """

    def __init__(
        self, grid: Grid, priorities: Array, unit_count: int, earlier: "Islands | None" = None
    ) -> None:
        self._sections = sections = Sections(grid, unit_count)
        self._priorities = priorities
        self._known: dict[Part, Island] = {}
        self._part_of: dict[int, Part] = {}
        self._worked_out: tuple[Sections, dict[_Zone, ZoneFaults]] | None = (
            earlier._worked_out if earlier else None
        )
        self.on_grid = sections.units_on_grid
        parts = []
        if earlier and earlier._standing:
            touched = sections.changes_since(earlier._sections).touched
            self._known = {part: own for part, own in earlier._standing.items() if touched.isdisjoint(part)}
        kept = {section: part for part in self._known for section in part}
        for start in sections.of_units[~self.on_grid].tolist():
            if start not in self._part_of and sections.is_live(start):
                parts.append(part := kept.get(start) or frozenset(sections.flood([start], ())[0]))
                self._part_of |= dict.fromkeys(part, part)
        self._standing: dict[Part, Island] = {part: self._island(part) for part in parts}
        self.standing = list(self._standing.values())

    def island_at(self, node: int) -> Island | None:
        """Return the standing island that a node of the grid is in."""
        part = self._part_of.get(self._sections.section_of(node))
        return self._standing[part] if part else None

    def beside(self, unit: int) -> list[int]:
        """Return the units in a unit's section."""
        section = int(self._sections.of_units[unit])
        return self._sections.units[section] if self._sections.is_live(section) else []

    @functools.cached_property
    def serving(self) -> Array:
        """Whether each unit is in a standing island that has a load."""
        found = np.zeros(len(self.on_grid), bool)
        for island in self.standing:
            found[island.units] = len(island.loads) > 0
        return found

    @functools.cached_property
    def standing_reach(self) -> Reach:
        return Reach(self.standing, len(self._priorities), len(self.on_grid))

    @property
    def contingencies(self) -> list[Contingency]:
        """The faults that involve an island: those in one, or between a unit and the grid."""
        return [case for zone in self.zones for case in zone.contingencies]

    @functools.cached_property
    def zones(self) -> list[ZoneFaults]:
        """The contingencies by protection zone."""
        sections, found, kept = self._sections, {}, {}
        if self._worked_out:
            changes = sections.changes_since(self._worked_out[0])
            kept = {key: own for key, own in self._worked_out[1].items() if not own.trail.is_met_by(changes)}
        zones, faulted = sections.between_units_and_the_grid()
        faulted |= self._part_of.keys()
        for members in sections.of_zones(zones | set(sections.zone[list(faulted)].tolist())):
            key = frozenset(members), frozenset(members & faulted), min(members) in self._part_of
            found[key] = kept.get(key) or self._zone_faults(members, members & faulted)
        self._worked_out = sections, found
        return [zone for zone in found.values() if zone.contingencies]

    def _zone_faults(self, members: set[int], faulted: set[int]) -> ZoneFaults:
        """Work out a zone's faults. Those that leave no island once isolated form a single contingency."""
        trail, found = Trail(), []
        tripped = self._after_trip(members, trail)
        cases = [([section], *self._after_isolation(section, trail)) for section in sorted(faulted)]
        cases.append((sorted(members - faulted), [], _Aftermath([], set())))
        for some, standing, isolated in cases:
            branches = self._sections.branches.of(some)
            if len(branches) and (case := self._contingency(branches, standing, tripped, isolated)):
                found.append(case)
        islands = {island for case in found for some in (case.standing, *case.islands) for island in some}
        loads = np.unique(np.concatenate([np.empty(0, int), *(island.loads for island in islands)]))
        units = np.unique(np.concatenate([np.empty(0, int), *(island.units for island in islands)]))
        return ZoneFaults(found, loads, units, trail)

    def _after_trip(self, zone: set[int], trail: Trail) -> _Aftermath:
        """Return the state after `zone` trips. A part that has units rides through on them."""
        parts, powered = self._sections.parts_without(zone, trail), self._sections.powered
        dark = zone.union(*(part for part in parts if powered.isdisjoint(part)))
        return _Aftermath([part for part in parts if not powered.isdisjoint(part)], dark)

    def _after_isolation(self, section: int, trail: Trail) -> tuple[list[Part], _Aftermath]:
        """Return the standing islands that isolating `section` alters, and the state after switching.

        Switching brings the grid to parts that had it or are dead, and otherwise joins a dead part to the
        nearest island. It never joins two islands.
        """
        sections = self._sections
        standing = [self._part_of[section]] if section in self._part_of else []
        parts, dark = sections.parts_without({section}, trail), {section}
        isolated = {part: part for part in parts if standing and not sections.powered.isdisjoint(part)}
        for part in [part for part in parts if part not in isolated]:
            # A search that fails puts all that the next two can reach on the trail.
            if sections.seek_source(part, {section}, trail, any_switch=True)[1]:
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
