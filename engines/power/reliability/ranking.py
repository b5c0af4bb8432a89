"""The contingency (N-1) ranking and the repair ranking of a power network, read from its dominators."""

from collections.abc import Collection

import numpy as np

from engines.capabilities import ContingencyRisk, RepairGain
from engines.jit import Array
from engines.power.reliability.exposure import Spreader, borders, demand_dominated
from engines.power.reliability.grid import Grid
from engines.power.reliability.phase_supply import PhaseSupply
from engines.power.topology.dominators import ROOT, UNREACHED
from engines.power.topology.network import Network
from twin_models.power import PowerModel


def rank_contingencies(
    model: PowerModel, grid: Grid, limit: int, bus_risks: Array | None = None
) -> dict[str, ContingencyRisk]:
    """Return the live branches that are expected to cost the most energy in a year. All add up to `eens`.

    `bus_risks`, by branch, replaces what the graph of buses gives. Single phases still add to it.
    """
    network = grid.network
    branch_nodes = network.edges["v"][: network.branch_edges : 2].astype(np.intp)  # indexing is done in intp
    live = grid.protection.nodes["group"][branch_nodes] != UNREACHED
    load_nodes, on_supply = network.load_nodes[grid.load_order], grid.loads["demand"] * grid.loads["supplied"]
    risk, dominated = np.zeros(len(branch_nodes)) if bus_risks is None else bus_risks.copy(), []
    for layer in (grid.protection, grid.switching):
        nodes, total = layer.nodes, np.zeros(len(layer.nodes))
        demand_dominated(nodes, load_nodes, on_supply, total, np.zeros(len(nodes), np.int32))
        dominated.append(total[branch_nodes])
        if grid.phases:
            further = np.zeros(len(nodes))
            for loads, groups in grid.further_dominators(layer):
                further[groups] += on_supply[loads].sum()
            dominated[-1] += further[nodes["group"][branch_nodes]] * live
        counted = dominated[-1] if bus_risks is None else dominated[-1] - total[branch_nodes]
        risk += counted * nodes["hours"][branch_nodes]
    dropped, waiting = dominated
    candidates = np.flatnonzero(live)
    if len(candidates) > limit:
        candidates = np.sort(candidates[np.argpartition(-risk[candidates], limit)[:limit]])
    return {
        model.branches[index].id: {
            "risk": float(risk[index]),
            "dropped": float(dropped[index]),
            "waiting": float(waiting[index]),
            "single_point_of_failure": bool(waiting[index] > 0),
        }
        for index in candidates
    }


def rank_repairs(grid: Grid, down: Collection[str]) -> dict[str, RepairGain]:
    """Return the demand that the repair of each component in `down` brings back."""
    network = grid.network
    nodes, arcs = grid.switching
    spread = Spreader(nodes, arcs)
    nowhere = np.zeros(len(nodes), bool)
    edges = {name: network.first_edge[name] for name in down}
    inner = np.ascontiguousarray(arcs["inner"])
    sections = {
        name: spread(int(network.edges["v"][edge]), inner, nowhere)
        for name, edge in edges.items()
        if edge < network.branch_edges
    }
    faults = np.zeros(len(nodes), np.int32)
    for section in sections.values():
        faults[section] += 1
    # A failed branch is shut out with its section, so only failed sources need their edges taken away.
    any_switch = np.ones(len(arcs), bool)
    _block(network, any_switch, np.array([e for e in edges.values() if e >= network.branch_edges], int))
    usual_way, ties = any_switch.copy(), np.flatnonzero(network.normally_open > 0)
    _block(network, usual_way, ties[grid.open_switches[ties] > 0])
    by_switching = nowhere.copy()
    by_switching[spread(ROOT, any_switch, faults > 0)] = True
    not_gained = by_switching | (faults > 0)
    not_dead = (grid.protection.nodes["group"] != UNREACHED) | (faults > 0)
    off_supply = np.bincount(
        network.load_nodes[grid.load_order], grid.loads["demand"] * (1 - grid.loads["supplied"]), len(nodes)
    )
    switchable = off_supply * by_switching
    waiting = off_supply - switchable

    def gains(name: str) -> RepairGain:
        if name in sections:
            freed = sections[name]
            if faults[freed[0]] > 1 or not borders(nodes, arcs, any_switch, freed, by_switching):
                return RepairGain(restores=0.0, only_by_repair=0.0)
        else:
            freed = network.edges["u"][[edges[name]]]
            if faults[freed[0]]:
                return RepairGain(restores=0.0, only_by_repair=0.0)
        only = spread.demand(freed, any_switch, not_gained, waiting)
        around = spread.demand(freed, usual_way, not_dead, switchable)
        # Rounded, so that equal gains stay equal in whatever order they were summed.
        return RepairGain(restores=round(only + around, 9), only_by_repair=round(only, 9))

    found = {name: gains(name) for name in down}
    if phases := grid.phases:
        return {name: _with_phases(grid, phases, name, gain) for name, gain in found.items()}
    return found


def _with_phases(grid: Grid, phases: PhaseSupply, name: str, gain: RepairGain) -> RepairGain:
    """Add the loads that lack a phase, which the graph of buses takes to be supplied or within reach."""
    repaired = grid.fork()
    repaired.set_state(name, "up")
    demand, on_buses = grid.loads["demand"], grid.switching.nodes["group"] != UNREACHED
    lacking = on_buses[grid.network.load_nodes[grid.load_order]] & ~phases.within_reach()
    more = float(demand @ (lacking & (repaired.phases or phases).within_reach()))
    back = float(demand @ (repaired.loads["supplied"] > grid.loads["supplied"]))
    only = min(gain.get("only_by_repair", 0.0) + more, float(demand @ (1 - grid.loads["supplied"])))
    return RepairGain(restores=round(max(gain["restores"], back, only), 9), only_by_repair=round(only, 9))


def _block(network: Network, passable: Array, edges: Array) -> None:
    for end in ("arc_u", "arc_v"):
        passable[network.edges[end][edges]] = False
