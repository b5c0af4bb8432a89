"""What is unsafe about a switching: it closes onto a fault, makes a loop, or breaks a limit."""

from collections.abc import Sequence

from engines.capabilities import SwitchingCheck
from engines.power.components import BRANCH
from engines.power.flow.limits import described, some
from engines.power.restoration.network import SwitchedNetwork
from engines.power.restoration.plan import CAPACITY_NOTE
from engines.power.restoration.switching import Switching
from engines.power.topology.parts import has_way_round
from engines.protocol import STATE
from twin_models.events import Event


def faults_fed_by(engine: SwitchedNetwork, events: Sequence[Event]) -> list[str]:
    """Return the branches that are down and dead, and that `events` would put on supply."""
    repaired = {event.component for event in events if event.state == "up"}
    faults = [name for name in sorted(engine.down - repaired) if engine.components[name] is BRANCH]
    if not faults or not any(event.state in ("closed", "up") for event in events):
        return []
    switching = Switching(engine)
    dead = [name for name in faults if not switching.touches_live(name)]
    undo = [change for event in events for change in engine.apply(event)]
    fed = [name for name in dead if switching.touches_live(name)]
    engine.revert(undo)
    return fed


def ties_in_loops(engine: SwitchedNetwork, among: Sequence[str]) -> list[str]:
    """Return those of the closed switches `among` that are live from both sides."""
    grid, network = engine.grid, engine.grid.network
    first_unit = network.branch_edges + len(engine.model.sources)

    def is_looped(edge: int) -> bool:
        u, v, *_ = network.edges.item(edge)
        conducts = not grid.open_switches[edge] and not grid.edge_down[edge] and grid.is_live(u)
        return conducts and has_way_round(*grid.protection, network.arc_edge, edge, first_unit, u, v)

    return [name for name in among if is_looped(network.first_edge[name])]


def loop_note(ties: Sequence[str]) -> str:
    """Return the warning on switches that close a loop."""
    verb = "closes" if len(ties) == 1 else "close"
    return f"{some(list(ties))} {verb} a loop: both sides have supply, so one fault may trip both."


def check_switching(engine: SwitchedNetwork, events: Sequence[Event]) -> SwitchingCheck:
    """Return the warnings on `events`, and the trips that would follow. `engine` is left as it is."""
    closed = [e.component for e in events if e.state == "closed" and engine.state(e.component) == "open"]
    if engine.flow is None and not any(event.state in ("closed", "up") for event in events):
        return SwitchingCheck([], [], [])
    fed, after, warnings = faults_fed_by(engine, events), engine.fork(), []
    for event in events:
        after.apply(event)
    trips: list[Event] = []
    if fed:
        for name in fed:
            after.apply(Event(name, "up"))
        switching = Switching(after)
        boundaries = [switching.trip(name) for name in fed]
        trips = [Event(name, "open") for name in sorted({n for b in boundaries for n in b.switches})]
        trips += [Event(name, "down") for name in sorted({n for b in boundaries for n in b.sources})]
        warnings.append(
            f"This {'closes onto' if closed else 'feeds'} the fault on {some(fed)}, and "
            f"{some([trip.component for trip in trips])} would trip."
        )
        for event in (*(Event(name, "down") for name in fed), *trips):
            after.apply(event)
    closed = [name for name in closed if after.state(name) == "closed"]
    if closed and (looped := ties_in_loops(after, closed)):
        warnings.append(loop_note(looped))
    notes = []
    if after.flow is not None and engine.flow is not None:
        known = {(v.element, v.sort): v.severity for v in engine.flow.violations()}
        worse = [v for v in after.flow.violations() if v.severity > known.get((v.element, v.sort), 0) + 1e-5]
        if after.flow.unsolved() and not engine.flow.unsolved():
            warnings.append("After this the power flow does not converge: the voltage may collapse.")
        if worse:
            warnings.append(f"This breaks limits: {described(worse)}.")
    elif any(after.facts.get((name, STATE)) for name in closed):
        notes.append(CAPACITY_NOTE)
    return SwitchingCheck(warnings, notes, trips)
