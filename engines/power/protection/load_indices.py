"""Each load's indices under the model's protection data, brought up to date when they are read."""

import copy
import math
from typing import Self

import numpy as np

from engines.hazard import Hazard
from engines.jit import Array, kernel, wide
from engines.power.protection.areas import Areas
from engines.power.protection.trips import analyse, one_fault
from engines.power.reliability import indices
from engines.power.reliability.grid import Grid
from engines.power.topology.network import copied
from twin_models.power import PowerModel
from twin_models.times import HOURS_PER_YEAR

# The results at each node of the network.
RESULT = np.dtype([("rate", "f8"), ("hours", "f8"), ("momentary", "f8"), ("cut_short", "i8")])


class LoadIndices:
    """The interruptions of each load of a grid, and their sums. Loads have the grid's numbers.

    A change is only noted. `refresh` then analyses again the feeders that it can affect, and takes over the
    grid's list of changed loads.
    """

    def __init__(self, model: PowerModel, grid: Grid) -> None:
        """Start in the normal state, in which `grid` must be."""
        self.grid, self.areas = grid, Areas(model, grid)
        self._horizon_yr = model.horizon_h / HOURS_PER_YEAR
        self._results = np.zeros(len(grid.protection.nodes), RESULT)
        self._load_nodes = grid.network.load_nodes[grid.load_order]
        self._first_load = np.searchsorted(self._load_nodes, np.arange(len(self._results) + 1))
        self._customers = grid.loads["customers"].copy()
        self.loads = np.zeros(len(model.loads), indices.LOAD)
        self.loads["customers"], self.loads["supplied"] = self._customers, np.nan
        self.momentary = np.zeros(len(model.loads))
        """Each load's momentary interruptions a year."""
        self.cut_short = 0
        """The number of nodes whose faults can meet more failed devices than were counted."""
        self._momentary_sum = 0.0
        self._sums, self._outdated = indices.sum_tree(len(self.loads))
        self._changed = np.zeros(len(self.loads) + 1, np.int32)
        self._seeds: set[int] | None = None
        """The nodes at which something has changed, or None for all."""

    def set_hazard(self, hazard: Hazard) -> None:
        self.areas.set_hazard(hazard)
        self._seeds = None

    def set_state(self, name: str, state: str) -> None:
        """Note a change of state that the grid has already followed."""
        seeds = self.areas.set_state(name, state)
        if self._seeds is not None:
            self._seeds.update(seeds)

    def refresh(self) -> None:
        """Bring `loads` and `momentary` in step with the grid."""
        grid, nodes = self.grid, self._changed[:0]
        if self._seeds is None or self._seeds:
            area = self.areas.around(self._seeds)
            found = analyse(area.section_count, area.links, area.faults)
            self.cut_short += _store(area.nodes, area.sections, *found, self._results)
            self._seeds, nodes = set(), area.nodes
        if _update_loads(
            (nodes, self._first_load, grid.changed_loads(), self._load_nodes),
            (grid.loads, grid.protection.nodes, grid.switching.nodes, self._results),
            (self.loads, self._outdated, self._changed, self._horizon_yr),
            self.momentary,
        ):
            self._momentary_sum = float(self._customers @ self.momentary)
        grid.take_changed_loads()

    def totals(self) -> list[float]:
        """Return the sums in the order of the columns in `indices`, and then the momentary interruptions."""
        self.refresh()
        indices.add_up(self.loads, self._sums, self._outdated)
        return [*self._sums[0].tolist(), self._momentary_sum]

    def take_changed_loads(self) -> list[int]:
        self.refresh()
        changed: list[int] = self._changed[1 : indices.empty_list(self.loads, self._changed) + 1].tolist()
        return changed

    def risks(self) -> Array:
        """Return the energy that each branch's faults are expected to cost in a year."""
        self.refresh()
        area, loads = self.areas.around(None), self.loads
        on_supply = np.bincount(self._load_nodes, loads["demand"] * loads["supplied"], len(self._results))
        demand = np.bincount(area.sections, on_supply[area.nodes], area.section_count)
        analyse(area.section_count, area.links, area.faults, demand)
        risks = np.zeros(len(self._results))
        risks[area.fault_nodes] = area.faults["risk"]
        return np.asarray(risks[self.areas.branch_nodes])

    def waits_h(self, branch: str) -> Array:
        """Return each load's expected wait after a permanent fault on `branch`, as `one_fault` gives it."""
        self.refresh()
        node = int(self.areas.branch_nodes[self.grid.network.first_edge[branch] // 2])
        area, hours = self.areas.around([node]), np.zeros(len(self._results))
        effect = one_fault(area.section_count, area.links, int(area.sections[area.nodes == node][0]), False)
        hours[area.nodes] = effect["hours"][area.sections]
        return np.asarray(hours[self._load_nodes])

    def fork(self, grid: Grid) -> Self:
        """Return an independent copy that follows `grid`, which is a fork of this one's."""
        fork = copy.copy(self)
        fork.grid, fork.areas, fork._seeds = grid, self.areas.fork(grid), copy.copy(self._seeds)
        names = ("loads", "momentary", "_results", "_sums", "_outdated", "_changed")
        for name, array in zip(names, copied(*(getattr(self, name) for name in names)), strict=True):
            setattr(fork, name, array)
        return fork


@kernel
def _store(nodes: Array, section_of: Array, sections: Array, cut_short: Array, results: Array) -> int:
    """Give each node the results of its section. Return by how many those that are cut short have risen."""
    rise = 0
    for index in range(len(nodes)):
        result, section = results[nodes[index]], sections[section_of[index]]
        result.rate, result.hours, result.momentary = section.rate, section.hours, section.momentary
        rise += cut_short[section_of[index]] - result.cut_short
        result.cut_short = cut_short[section_of[index]]
    return rise


@kernel
def _update_loads(
    which: tuple[Array, Array, Array, Array],
    known: tuple[Array, Array, Array, Array],
    sums: tuple[Array, Array, Array, float],
    momentary: Array,
) -> bool:
    """Update the loads at some nodes, and some further loads. Return whether `momentary` changed."""
    nodes, first_load, further, load_nodes = which
    changed = False
    for node in nodes:
        for number in range(first_load[node], first_load[node + 1]):
            changed |= _update_load(wide(number), wide(node), known, sums, momentary)
    for number in further:
        changed |= _update_load(wide(number), wide(load_nodes[number]), known, sums, momentary)
    return changed


@kernel
def _update_load(
    number: int,
    node: int,
    known: tuple[Array, Array, Array, Array],
    sums: tuple[Array, Array, Array, float],
    momentary: Array,
) -> bool:
    plain_loads, zones, sections, results = known
    loads, outdated, changed, horizon_yr = sums
    plain, load, result = plain_loads[number], loads[number], results[node]
    rate = hours = blinks = 0.0
    if plain.supplied:
        # What the grid counts for a load beyond what it counts for its bus comes from single phases.
        zone, section = zones[zones[node].group], sections[sections[node].group]
        rate = result.rate + (plain.rate - zone.total_rate)
        hours = result.hours + (plain.hours - (zone.total_hours + section.total_hours))
        blinks = result.momentary
    blinks_changed = bool(momentary[number] != blinks)
    is_same = load.supplied == plain.supplied and load.demand == plain.demand
    if blinks_changed or not is_same or load.rate != rate or load.hours != hours:
        load.supplied, load.demand, load.rate, load.hours = plain.supplied, plain.demand, rate, hours
        load.survival, momentary[number] = plain.supplied * math.exp(-rate * horizon_yr), blinks
        indices.note_change(loads, outdated, changed, number)
    return blinks_changed
