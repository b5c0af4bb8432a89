"""The plan for some faults, from any state: the trip, the isolation and the restoration."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from engines.jit import Array
from engines.power.components import BRANCH
from engines.power.flow.limits import some
from engines.power.restoration.clearance import Clearance, clearance, grid_live
from engines.power.restoration.island_switching import IslandSwitching
from engines.power.restoration.network import SwitchedNetwork
from engines.power.restoration.switching import Boundary, Switching
from engines.power.restoration.within_limits import Request, restore_within_limits
from engines.power.topology.dominators import UNREACHED
from twin_models.events import Event

CAPACITY_NOTE = (
    "The capacity of ties is not checked: make sure that a feeder can carry what is moved onto it."
)


@dataclass
class RestorationPlan:
    """The steps that remain, each list in a safe order. Arrays are in the grid's order of loads."""

    trip: list[Event]
    isolate: list[Event]
    restore: list[Event]
    interrupted: Array
    """Whether each load has lost supply through the faults."""
    off_for_limits: Array
    """Whether switching could bring each load back, were it not for the limits."""
    switching_h: float = 0.0
    """The hours after the fault by which the slowest step can be done."""
    limits: list[str] = field(default_factory=list)
    """The limits that keep those loads off, in words."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def plan_restoration(
    engine: SwitchedNetwork,
    faults: Sequence[str],
    *,
    changes: Sequence[Event] = (),
    locked: Collection[str] = (),
    released: Collection[str] | None = None,
) -> RestorationPlan:
    """Return the plan for `faults`, and leave `engine` in the state after it.

    `faults` are components that are down, or fail now. `changes` are applied first, and the switches that
    they open count as opened for the faults. `released` are all others that were, trips included. Without
    that list, an open breaker that fed a fault and the open switches round it are presumed to be, with a
    warning. The plan closes only ties and the devices that tripped for these faults. It moves no `locked`
    switch, though protection still trips, and feeds no `locked` branch that is dead.
    """
    grid, network = engine.grid, engine.grid.network
    for name in faults:
        engine.apply(Event(name, "up"))
    was_live = grid.protection.nodes["group"] != UNREACHED
    shares, on_grid = engine.supplied_shares(), grid_live(engine)
    opened = [e.component for e in changes if e.state == "open" and engine.state(e.component) != "open"]
    for event in changes:
        engine.apply(event)
    shares, on_grid = np.maximum(shares, engine.supplied_shares()), on_grid | grid_live(engine)
    was_live |= on_grid
    switching = Switching(engine)

    def node_of(branch: str) -> int:
        return int(network.edges[network.first_edge[branch]]["v"])

    branches = [name for name in faults if engine.components[name] is BRANCH]
    trips = [switching.trip(name) for name in branches if grid.is_live(node_of(name))]
    for name in faults:
        engine.apply(Event(name, "down"))
    down_anyway = set(engine.down)
    trip = _apply(engine, trips)

    # Earlier faults that are dead now must not come alive again, so they may need isolating too.
    others = sorted(down_anyway.difference(faults))
    earlier = [n for n in others if engine.components[n] is BRANCH and not switching.touches_live(n)]
    sections = {name: switching.isolation(name, locked) for name in (*branches, *earlier)}
    ongoing = {name: sections[name].switches for name in branches if not was_live[node_of(name)]}
    tripped = [event.component for event in trip if event.state == "open"]
    cleared = clearance(
        engine,
        switching.by_id,
        fresh=[name for name in faults if name not in ongoing],
        ongoing=ongoing,
        known=[*tripped, *opened, *(released or ())],
        may_presume=released is None,
        was_live=was_live,
        locked=locked,
    )
    load_nodes = network.load_nodes[grid.load_order]
    was_dead = cleared.outage[load_nodes] & ~was_live[load_nodes]
    interrupted = engine.supplied_shares() < np.where(was_dead, 1, shares) - 1e-9
    lost_grid = cleared.outage[load_nodes] & (on_grid[load_nodes] | was_dead)
    closable = {*tripped, *cleared.tripped, *_own_trips(engine, switching, branches, opened)}
    held = {name for section in sections.values() for name in section.switches}
    held |= {
        *locked,
        *switching.touching(cleared.barred),
        *(cleared.explained | cleared.unexplained) - closable,
    }

    isolated = _apply(engine, sections.values())
    kept_apart = grid.faults_unisolated()
    # A source or unit that only tripped with the fault comes back once that is isolated.
    lost = {name for section in sections.values() for name in section.sources}
    back = sorted({name for boundary in trips for name in boundary.sources} - lost - down_anyway)
    plan = RestorationPlan(trip, [], [Event(name, "up") for name in back], interrupted, interrupted & False)
    for event in plan.restore:
        engine.apply(event)
    if engine.flow is None:
        if units := engine.supply.unit_ids:
            switching = IslandSwitching(engine, units, lost_grid | on_grid[load_nodes])
        ids = engine.supply.loads.ids
        plan.restore += switching.restore([ids[number] for number in np.flatnonzero(interrupted)], held)
        plan.notes.append(CAPACITY_NOTE)
    else:
        undone = [*cleared.explained, *faults, *(event.component for event in (*trip, *isolated))]
        request = Request(switching, faults, lost_grid, held, locked, undone)
        restored = restore_within_limits(engine, request)
        plan.restore += restored.steps
        plan.off_for_limits, plan.limits = restored.off, restored.limits
        plan.notes += restored.notes
        plan.warnings += restored.warnings
    plan.isolate = [event for event in isolated if _is_needed(engine, switching, event, kept_apart)]
    moved = [
        switching.by_id[e.component] for e in (*plan.isolate, *plan.restore) if e.component in switching.by_id
    ]
    plan.switching_h = max(
        (engine.model.resetting_h(s) if s.id in closable else engine.model.operating_h(s) for s in moved),
        default=engine.model.switching_h,
    )
    plan.warnings += _doubts(cleared, locked, restores=bool(plan.restore))
    return plan


def _own_trips(
    engine: SwitchedNetwork, switching: Switching, branches: list[str], opened: list[str]
) -> set[str]:
    """Return those of the `opened` devices that would have tripped for the faults, had they been closed."""
    if not (devices := [name for name in opened if switching.by_id[name].protective]):
        return set()
    trial = [Event(name, "closed") for name in opened]
    trial += [Event(name, "up") for name in branches]
    undo = [change for event in trial for change in engine.apply(event)]
    trips = {name for branch in branches for name in switching.trip(branch).switches}
    engine.revert(undo)
    return trips.intersection(devices)


def _apply(engine: SwitchedNetwork, boundaries: Iterable[Boundary]) -> list[Event]:
    """Open the boundaries' switches, take their sources down with the fault, and return those events."""
    names = sorted({name for boundary in boundaries for name in boundary.switches | boundary.sources})
    wanted = [Event(name, "down" if name in engine.likelihoods() else "open") for name in names]
    steps = [event for event in wanted if engine.state(event.component) != event.state]
    for event in steps:
        engine.apply(event)
    return steps


def _is_needed(engine: SwitchedNetwork, switching: Switching, step: Event, kept_apart: int) -> bool:
    """Return whether a step of the isolation keeps anything live off a fault. If not, take it back."""
    undo = engine.apply(Event(step.component, "up" if step.state == "down" else "closed"))
    is_needed = engine.grid.faults_unisolated() > kept_apart or (
        step.state == "open" and switching.live_sides(step.component) > 0
    )
    if is_needed:
        engine.revert(undo)
    return is_needed


def _doubts(cleared: Clearance, locked: Collection[str], *, restores: bool) -> list[str]:
    doubts = []
    if unknown := [name for name in cleared.in_the_way if name not in locked]:
        doubts.append(
            f"It is not known why {some(unknown)} {'is' if len(unknown) == 1 else 'are'} open, so the plan "
            "feeds nothing that lies dead behind: there may be a crew or another fault."
        )
    if held := [name for name in cleared.in_the_way if name in locked]:
        doubts.append(f"The plan feeds nothing that the lock on {some(held)} keeps dead.")
    doubts += [
        f"{name} is taken to have {'tripped' if name in cleared.tripped else 'been opened'} for {fault}. "
        "Make sure that no crew works behind it."
        for name, fault in cleared.presumed.items()
        if restores
    ]
    return doubts
