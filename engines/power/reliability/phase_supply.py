"""What the phases take away from the supply that the graph of buses shows, kept up to date incrementally.

A load is off if any conductor that it needs is dead. It is also interrupted by each protection zone, and
waits for each switching section, that stands between one of those conductors and the root. A fault takes out
all phases of its zone, so zones and sections, and their weights, are those of the graph of buses.
"""

import copy
from collections.abc import Iterator
from typing import Self

import numpy as np

from engines.jit import Array, inlined, kernel, wide
from engines.power.reliability.indices import set_indices, totals_at
from engines.power.topology import dominators
from engines.power.topology.conductors import Conductors
from engines.power.topology.dominators import CHOSEN, ROOT, UNREACHED, new_stamp
from engines.power.topology.network import Layer, copied

# What a class of loads has beyond the graph of buses.
CLASS = np.dtype([("live", "f8"), ("rate", "f8"), ("hours", "f8")])


class PhaseSupply:
    """Both layers of the graph of conductors as they stand, and what follows for each class of loads."""

    def __init__(self, conductors: Conductors, load_order: Array) -> None:
        self.conductors = conductors
        self.protection, self.switching = conductors.protection, conductors.switching
        self.classes = np.zeros(len(conductors.first_need) - 1, CLASS)
        self._class_of = conductors.class_of_loads[load_order]
        self._members = np.argsort(self._class_of, kind="stable")
        self._first_member = np.searchsorted(self._class_of[self._members], np.arange(len(self.classes) + 1))
        self._needs = conductors.homes, conductors.first_need, conductors.class_needs
        self._work = dominators.work_array(len(self.protection.nodes), len(self.protection.arcs))
        for layer in (self.protection, self.switching):
            dominators.settle_all(*layer, self._work)

    def set_edge(self, edge: int, down: bool, open_phases: str) -> None:
        """Follow the state of an edge of the graph of buses."""
        for number, phase in self.conductors.wires.get(edge, ()):
            for layer, absent in ((self.switching, down), (self.protection, down or phase in open_phases)):
                dominators.set_edge(*layer, self.conductors.edges, self._work, number, not absent)

    def live_phases(self, node: int) -> str:
        """Return the live phases at a node of the graph of buses, provided that it is live there."""
        group = self.protection.nodes["group"]
        needs = self.conductors.needs.get(node, {})
        return "".join(phase for phase, needed in needs.items() if all(group[n] != UNREACHED for n in needed))

    def within_reach(self) -> Array:
        """Return which loads have a way to all their conductors, with any switch free to move."""
        dead = self.switching.nodes["group"][self.conductors.class_needs] == UNREACHED
        before = np.concatenate([[0], np.cumsum(dead)])[self.conductors.first_need]
        return np.asarray(np.diff(before) == 0)[self._class_of]

    def update_classes(
        self, zones: Array, sections: Array, load_nodes: Array, sums: tuple[Array, Array, Array, float]
    ) -> None:
        """Assess every class, and update the loads of those that changed. `sums` is as for `set_indices`."""
        layers = zones, sections, self.protection.nodes, self.switching.nodes
        members = self._first_member, self._members, load_nodes
        arguments = (*layers, *self._needs, self.classes, self._work[CHOSEN], *members, *sums)
        _update_classes(*arguments)

    def update_settled(
        self,
        zones: Array,
        sections: Array,
        settled: tuple[Array, int, Array],
        sums: tuple[Array, Array, Array, float],
    ) -> None:
        """Do what `indices.update_loads` does, with the classes as they were last assessed."""
        work, count, first_load = settled
        _update_settled(zones, sections, self.classes, self._class_of, work, count, first_load, *sums)

    def further_dominators(self, of_buses: Array, own: Array) -> Iterator[tuple[Array, Array]]:
        """Yield the loads of each live class, and the groups that dominate them only through a phase."""
        found = self._work[CHOSEN]
        for number in np.flatnonzero(self.classes["live"]).tolist():
            if (count := _further(of_buses, own, *self._needs, number, found)) > 0:
                members = self._members[self._first_member[number] : self._first_member[number + 1]]
                yield members, found[:count].copy()

    def fork(self) -> Self:
        fork = copy.copy(self)
        *layers, fork.classes = copied(*self.protection, *self.switching, self.classes)
        fork.protection, fork.switching = Layer(*layers[:2]), Layer(*layers[2:])
        fork._work = np.empty_like(self._work)
        return fork


@kernel
def _further(
    of_buses: Array, own: Array, homes: Array, first_need: Array, needs: Array, number: int, found: Array
) -> int:
    """List the groups of `of_buses` that dominate a conductor of a class, but not its bus.

    Returns their number, or -1 if one of the conductors is dead.
    """
    stamp = new_stamp(of_buses)
    for need in needs[first_need[number] : first_need[number + 1]]:
        group = of_buses[homes[need]].group
        if own[need].group == UNREACHED or group == UNREACHED:
            return -1
        while group != ROOT and of_buses[group].seen != stamp:
            of_buses[group].seen = stamp
            group = of_buses[group].parent
    count = 0
    for need in needs[first_need[number] : first_need[number + 1]]:
        conductor = own[need].group
        while conductor != ROOT:
            group = of_buses[homes[conductor]].group
            if group != ROOT and of_buses[group].seen != stamp:
                of_buses[group].seen = stamp
                found[count] = group
                count += 1
            conductor = own[conductor].parent
    return count


@inlined
def _totals(
    zones: Array, sections: Array, node: int, classes: Array, number: int
) -> tuple[float, float, float]:
    """Return what `totals_at` does, for a load of one class at a node."""
    supplied, rate, hours = totals_at(zones, sections, node)
    supplied *= classes[number].live
    return supplied, supplied * (rate + classes[number].rate), supplied * (hours + classes[number].hours)


@kernel
def _update_classes(
    zones: Array,
    sections: Array,
    protection: Array,
    switching: Array,
    homes: Array,
    first_need: Array,
    needs: Array,
    classes: Array,
    found: Array,
    first_member: Array,
    members: Array,
    load_nodes: Array,
    loads: Array,
    outdated: Array,
    changed: Array,
    horizon_yr: float,
) -> None:
    for number in range(len(classes)):
        count = _further(zones, protection, homes, first_need, needs, number, found)
        live, rate, hours = 1.0 if count >= 0 else 0.0, 0.0, 0.0
        for index in range(count):
            zone = zones[found[index]]
            rate += zone.total_rate - zones[zone.parent].total_rate
            hours += zone.total_hours - zones[zone.parent].total_hours
        for index in range(
            _further(sections, switching, homes, first_need, needs, number, found) if live else 0
        ):
            section = sections[found[index]]
            hours += section.total_hours - sections[section.parent].total_hours
        own = classes[number]
        if own.live != live or own.rate != rate or own.hours != hours:
            own.live, own.rate, own.hours = live, rate, hours
            for load in members[first_member[number] : first_member[number + 1]]:
                on, per_yr, outage_h = _totals(zones, sections, load_nodes[load], classes, number)
                set_indices(load, on, per_yr, outage_h, loads, outdated, changed, horizon_yr)


@kernel
def _update_settled(
    zones: Array,
    sections: Array,
    classes: Array,
    class_of: Array,
    work: Array,
    count: int,
    first_load: Array,
    loads: Array,
    outdated: Array,
    changed: Array,
    horizon_yr: float,
) -> None:
    for index in range(count):
        node = wide(work[CHOSEN, index])
        for load in range(first_load[node], first_load[node + 1]):
            on, per_yr, outage_h = _totals(zones, sections, node, classes, class_of[load])
            set_indices(load, on, per_yr, outage_h, loads, outdated, changed, horizon_yr)
