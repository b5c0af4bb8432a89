"""N-1 security: what each single fault would leave off after the best restoration within limits."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from engines.capabilities import ContingencyRisk, RepairGain
from engines.jit import Array
from engines.power.flow.limits import some
from engines.power.flow.metrics import EENS_WITH_LIMITS, N1_LOST, SAIDI_WITH_LIMITS
from engines.power.islands.supply import NOW
from engines.power.metrics import ratio
from engines.power.restoration.network import SwitchedNetwork
from engines.power.restoration.plan import RestorationPlan, plan_restoration
from engines.power.topology.dominators import ROOT, UNREACHED
from engines.power.topology.parts import parts
from engines.protocol import Assessment
from twin_models.times import HOUR

# Where the limits keep load off even in the normal state, the search may choose other loads as demands move.
# Security counts as lost only once this share of the interrupted load more stays off.
TOLERANCE = 0.1
MAX_REPAIRS_PLANNED = 20
UNCHECKED = "The capacity of ties is not checked, because the model has no electrical data for a power flow."


class FaultOutcome(NamedTuple):
    """What one fault leaves off until its repair. Arrays hold the grid's numbers of loads."""

    interrupted: Array
    left_off: Array
    beyond_reach: Array
    """Those of `left_off` that even switches of unlimited capacity, all free to move, could not feed."""
    switching_h: float | Array
    """How long `eens` and `saidi` take the loads to wait that only the limits keep off: all, or each."""
    plan: RestorationPlan | None
    """None if no tie can help, so that there was nothing to search for."""

    @property
    def held_off(self) -> Array:
        """The loads that `eens` takes as restored, and that no safe plan restores."""
        return np.setdiff1d(self.left_off, self.beyond_reach)


def fault_groups(engine: SwitchedNetwork, branches: Iterable[str]) -> list[list[str]]:
    """Return the live `branches` in groups whose faults have the same plan: the switching sections."""
    grid, network, flow = engine.grid, engine.grid.network, engine.flow
    groups: dict[tuple[int, float], list[str]] = {}
    for name in branches:
        node = network.edges["v"][network.first_edge[name]]
        if grid.is_live(node):
            hours = flow.repair_h[name] if flow and flow.demand.follows_profiles else 0
            groups.setdefault((int(grid.switching.nodes["group"][node]), hours), []).append(name)
    return list(groups.values())


def fault_outcome(engine: SwitchedNetwork, branch: str, *, always_plan: bool = False) -> FaultOutcome:
    """Return the outcome of a fault on a live branch. `engine` is left as it is."""
    grid, network, model = engine.grid, engine.grid.network, engine.model
    u, v, sections = network.edges["u"], network.edges["v"], grid.switching.nodes["group"]
    load_nodes, is_on = network.load_nodes[grid.load_order], engine.supplied_shares() > 0
    faulted = (sections == sections[v[network.first_edge[branch]]]) & (sections != UNREACHED)
    usable = ~(grid.edge_down | faulted[u] | faulted[v])
    beyond_reach = is_on & (parts(u, v, usable, len(sections))[load_nodes] != ROOT)
    if not (always_plan or model.units or model.embedded_generators):
        # With no tie to close, what is left is a part of the present load, fed as it is now.
        cut_off = is_on & (parts(u, v, usable & (grid.open_switches == 0), len(sections))[load_nodes] != ROOT)
        if np.array_equal(cut_off, beyond_reach):
            off = np.flatnonzero(cut_off)
            return FaultOutcome(off, off, off, model.switching_h, None)
    fork = engine.fork()
    plan = plan_restoration(fork, [branch])
    left_off = plan.interrupted & (fork.supplied_shares() < engine.supplied_shares() - 1e-9)
    if network.wiring:
        # A load may lack a phase although its bus is within reach.
        beyond_reach |= left_off & ~plan.off_for_limits
    waits_h = engine.assessor.waits_h(branch) if (left_off & ~beyond_reach).any() else None
    return FaultOutcome(
        np.flatnonzero(plan.interrupted),
        np.flatnonzero(left_off),
        np.flatnonzero(left_off & beyond_reach),
        plan.switching_h if waits_h is None else waits_h[left_off & ~beyond_reach],
        plan,
    )


def added_by_limits(
    engine: SwitchedNetwork, outcome: FaultOutcome, rate_per_yr: float, repair_h: float
) -> tuple[float, float]:
    """Return the kWh and customer hours a year that a fault costs beyond what `eens` and `saidi` count."""
    hours, held = (
        rate_per_yr * np.maximum(0, repair_h - outcome.switching_h),
        engine.grid.loads[outcome.held_off],
    )
    return float((hours * held["demand"]).sum()), float((hours * held["customers"]).sum())


def indices_with_limits(engine: SwitchedNetwork, added: Iterable[tuple[float, float]]) -> dict[str, float]:
    """Return the indices of the present state, with what `added_by_limits` gave for each fault."""
    now, (kwh, customer_hours) = engine.assess().metrics, np.sum([(0.0, 0.0), *added], axis=0).tolist()
    return {
        EENS_WITH_LIMITS.name: now["eens"] + kwh,
        SAIDI_WITH_LIMITS.name: now["saidi"] + ratio(customer_hours, engine.supply.loads.customers),
    }


def all_outcomes(engine: SwitchedNetwork, memory: str = "present") -> dict[str, FaultOutcome]:
    """Return the outcome of each live branch that can fail, in a network with a power flow.

    A circuit's last outcomes are remembered under `memory`, and used again while its conditions hold.
    """
    assert engine.flow is not None
    flow, found = engine.flow, dict[str, FaultOutcome]()
    hour = engine.facts.get(NOW, 0) // (HOUR // 4) if flow.demand.follows_profiles else 0
    for number, circuit in enumerate(flow.circuits):
        key = (hour, *(array.tobytes() for array in flow.conditions(number)))
        remembered_key, outcomes = flow.memory.get((memory, number), (None, {}))
        if remembered_key != key or engine.model.units:
            outcomes = {}
            for group in fault_groups(engine, [b.id for b in circuit.branches if b.failure_rate_per_yr]):
                outcomes |= dict.fromkeys(group, fault_outcome(engine, group[0]))
            flow.memory[memory, number] = key, outcomes
        found |= outcomes
    return found


def assess_security(engine: SwitchedNetwork) -> Assessment:
    """Return the indices with limits, and the faults against which the normal state is more secure."""
    if (flow := engine.flow) is None:
        return Assessment({}, [UNCHECKED])
    if flow.unsolved():
        return Assessment({}, ["N-1 security is not known, because the power flow does not converge."])
    outcomes, rates = all_outcomes(engine), engine.likelihoods()
    added = [
        added_by_limits(engine, each, rates[name], flow.repair_h[name]) for name, each in outcomes.items()
    ]
    normal = engine.fork()
    normal.restore([(key, None) for key in engine.facts if key != NOW])
    usual = all_outcomes(normal, "normal") if engine.facts.keys() - {NOW} else outcomes
    # The same weights on both sides, and above 0 for a load that draws nothing.
    kw = normal.grid.loads["demand"] + 1e-3

    def excess_kw(name: str) -> float:
        now, then = outcomes[name], usual.get(name)
        if then is None:
            return float(kw[now.left_off].sum())
        allowed = kw[then.left_off].sum() + TOLERANCE * kw[then.interrupted].sum() * bool(len(then.held_off))
        return float(kw[now.left_off].sum() - allowed)

    lost = sorted((name for name in outcomes if excess_kw(name) > 1e-4), key=lambda name: -excess_kw(name))
    notes = []
    if lost:
        off = engine.grid.loads["demand"][outcomes[lost[0]].left_off].sum()
        notes.append(
            f"N-1 security is lost: a fault on {some(lost)} would leave more off until its repair than in "
            f"the normal state ({off:,.0f} kW for {lost[0]})."
        )
    return Assessment(indices_with_limits(engine, added) | {N1_LOST.name: len(lost)}, notes)


def repairs_with_limits(engine: SwitchedNetwork, gains: dict[str, RepairGain]) -> dict[str, RepairGain]:
    """Add to `only_by_repair` what the limits keep switching from bringing back, for the best repairs."""
    for name in sorted(gains, key=lambda name: -gains[name]["restores"])[:MAX_REPAIRS_PLANNED]:
        restores, only = gains[name]["restores"], gains[name].get("only_by_repair", 0.0)
        if restores > only:
            held = plan_restoration(engine.fork(), [name]).off_for_limits
            gains[name]["only_by_repair"] = min(
                restores, only + float(engine.grid.loads["demand"][held].sum())
            )
    return gains


def rank_with_limits(
    engine: SwitchedNetwork, unlimited: Mapping[str, ContingencyRisk], limit: int
) -> dict[str, ContingencyRisk]:
    """Return the `limit` worst faults, from the risks that all have when ties can carry anything."""
    assert engine.flow is not None
    risks, rates = dict(unlimited), engine.likelihoods()
    for name, outcome in all_outcomes(engine).items():
        if name in risks and len(held := outcome.held_off):
            kwh, _ = added_by_limits(engine, outcome, rates[name], engine.flow.repair_h[name])
            risks[name] = own = risks[name].copy()
            own["risk"] = own.get("risk", 0.0) + kwh
            own["waiting"] = own.get("waiting", 0.0) + float(engine.grid.loads["demand"][held].sum())
            own["single_point_of_failure"] = True
            if outcome.plan and outcome.plan.limits:
                own["limit"] = outcome.plan.limits[0]
    return dict(sorted(risks.items(), key=lambda item: -item[1].get("risk", 0.0))[:limit])
