"""The phases of every branch end and load of a model, and the parts into which they divide each bus.

Two single-phase laterals may meet at a bus without being joined. Such a bus is two nodes of the graph, so
that neither supplies the other and a fault on one does not trip the other.
"""

from collections import defaultdict
from dataclasses import dataclass

from twin_models.phases import ALL_PHASES, Span, phases_reached
from twin_models.power import PowerModel


@dataclass(frozen=True)
class Wiring:
    """A model's phases, with those that it leaves out filled in. Lists are in the model's order."""

    spans: list[Span]
    edge_phases: list[str]
    """The phases at the bus of each edge: both ends of each branch, then the sources and units."""
    load_phases: list[str]
    edge_parts: list[str]
    """The part of its bus that each edge meets. The first part of a bus has the bus's own name."""
    load_parts: list[str]


def wiring_of(model: PowerModel) -> Wiring:
    """Return a model's wiring.

    A branch with no phases carries whichever can reach it. A load with none draws on those that reach its bus
    in the normal state.
    """
    supplies = [source.bus for source in model.sources], [unit.bus for unit in model.units]
    spans = [branch.span for branch in model.branches]
    unstated = [n for n, branch in enumerate(model.branches) if not (branch.phases or branch.to_phases)]
    load_phases = [load.phases or "" for load in model.loads]
    if unstated or not all(load_phases):
        possible = phases_reached(spans, *supplies)
        for number in unstated:
            phases = possible.get(spans[number].from_bus, ALL_PHASES)
            spans[number] = spans[number]._replace(near=phases, far=phases)
        normal = possible | model.normal_phases()
        load_phases = [load.phases or normal.get(load.bus, ALL_PHASES) for load in model.loads]
    ends = [end for span in spans for end in ((span.from_bus, span.near), (span.to_bus, span.far))]
    ends += [(bus, ALL_PHASES) for buses in supplies for bus in buses]
    parts = _parts([*ends, *zip((load.bus for load in model.loads), load_phases, strict=True)])
    return Wiring(spans, [phases for _, phases in ends], load_phases, parts[: len(ends)], parts[len(ends) :])


def bus_of_part(part: str) -> str:
    return part.partition("\n")[0]


def _parts(terminals: list[tuple[str, str]]) -> list[str]:
    """Name the part of its bus that each terminal meets. Terminals that share a phase meet the same one."""
    joined: dict[str, list[set[str]]] = defaultdict(list)
    for bus, phases in dict.fromkeys(terminals):
        met = [part for part in joined[bus] if not part.isdisjoint(phases)]
        joined[bus] = [part for part in joined[bus] if part not in met] + [set(phases).union(*met)]

    def name(bus: str, phases: str) -> str:
        number = next(number for number, part in enumerate(joined[bus]) if phases[0] in part)
        return f"{bus}\n{number}" if number else bus  # no id holds a line break

    return [name(bus, phases) if len(joined[bus]) > 1 else bus for bus, phases in terminals]
