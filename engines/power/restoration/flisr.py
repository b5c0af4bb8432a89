"""The FLISR sequence of a fault: the trip, the isolation, and the switching that restores the rest."""

from collections.abc import Iterable, Sequence

from engines.jit import Array
from engines.power.components import BRANCH
from engines.power.restoration.island_switching import IslandSwitching
from engines.power.restoration.network import SwitchedNetwork
from engines.power.restoration.switching import Boundary, Switching
from engines.protocol import Stage
from twin_models.events import Event

CAPACITY_NOTE = (
    "The capacity of ties is not checked: make sure that a feeder can carry what is moved onto it."
)


def fault_sequence(engine: SwitchedNetwork, events: Sequence[Event]) -> list[Stage]:
    """Apply `events`, and return the three stages of their failures. `engine` is left in the last."""
    failures = [event for event in events if event.state == "down" and event.component not in engine.down]
    if not failures:
        return []
    for event in events:
        if event not in failures:
            engine.apply(event)
    before = engine.supplied_shares()
    switching = _switching(engine)

    def branch_node(name: str) -> int:
        return int(engine.grid.network.edges[engine.grid.network.first_edge[name]]["v"])

    faults = [event.component for event in failures if engine.components[event.component] is BRANCH]
    trips = [switching.trip(name) for name in faults if engine.grid.is_live(branch_node(name))]
    for event in failures:
        engine.apply(event)
    down_anyway = set(engine.down)
    stages = [_stage(engine, "trip", "Protection trips", _apply(engine, trips), before)]
    wanted = stages[0].points_off

    # Earlier faults that are dead now must not come alive again, so they may need isolating too.
    earlier = [
        n for n in sorted(engine.down) if engine.components[n] is BRANCH and not switching.touches_live(n)
    ]
    sections = {name: switching.isolation(name) for name in (*faults, *earlier)}
    tripped = engine.fork()
    opened = _apply(engine, sections.values())
    held = {name for section in sections.values() for name in section.switches}
    kept_apart = engine.grid.faults_unisolated()
    # A source or unit that only tripped with the fault comes back once that is isolated.
    lost = {name for section in sections.values() for name in section.sources}
    tripped_sources = {name for trip in trips for name in trip.sources}
    closed = [Event(name, "up") for name in sorted(tripped_sources - lost - down_anyway)]
    for event in closed:
        engine.apply(event)
    closed += switching.restore(wanted, held)
    needless = []
    for event in opened:
        undo = engine.apply(Event(event.component, "up" if event.state == "down" else "closed"))
        if engine.grid.faults_unisolated() > kept_apart or (
            event.state == "open" and switching.live_sides(event.component)
        ):
            engine.revert(undo)
        else:
            needless.append(event)
    steps = [event for event in opened if event not in needless]
    for event in steps:
        tripped.apply(event)
    stages.append(_stage(tripped, "isolate", "Isolate the fault", steps, before))
    stages.append(
        _stage(engine, "restore", "Restore the rest; what is still off waits for the repair", closed, before)
    )
    return stages


def _switching(engine: SwitchedNetwork) -> Switching:
    return IslandSwitching(engine, engine.supply.unit_ids) if engine.supply.unit_ids else Switching(engine)


def _apply(engine: SwitchedNetwork, boundaries: Iterable[Boundary]) -> list[Event]:
    """Open the boundaries' switches, take their sources down with the fault, and return those events."""
    names = sorted({name for boundary in boundaries for name in boundary.switches | boundary.sources})
    wanted = [Event(name, "down" if name in engine.likelihoods() else "open") for name in names]
    steps = [event for event in wanted if engine.state(event.component) != event.state]
    for event in steps:
        engine.apply(event)
    return steps


def _stage(engine: SwitchedNetwork, name: str, label: str, steps: list[Event], before: Array) -> Stage:
    note = CAPACITY_NOTE if name == "restore" else None
    return Stage(name, label, steps, engine.assess(), sorted(engine.loads_worse_off(before)), note)
