"""A power model as a diagram."""

from collections import defaultdict

from engines.diagram import Device, Diagram, Link, Node, east_west_scale, web_mercator
from twin_models.generation import Battery, Generator
from twin_models.geography import parse_places
from twin_models.power import Load, PowerModel, Source


def bus_names(model: PowerModel) -> dict[str, str]:
    """Return each bus's id in the diagram. It is changed if a source, load or unit has the same id."""
    ends: list[Source | Load | Generator | Battery] = [*model.sources, *model.loads, *model.units]
    taken = {row.id for row in ends}
    buses = [bus for branch in model.branches for bus in (branch.from_bus, branch.to_bus)]
    buses += [row.bus for row in ends]
    return {bus: f"{bus}\n(bus)" if bus in taken else bus for bus in buses}


def power_diagram(model: PowerModel) -> Diagram:
    bus = bus_names(model)
    devices = defaultdict(list)
    for switch in model.switches:
        devices[switch.branch].append(Device(switch.id, bus[switch.bus], switch.type))
    ties = {switch.branch for switch in model.switches if switch.normally_open}
    nodes = [Node(source.id, "source", component=source.id) for source in model.sources]
    scale = east_west_scale(model.places.values())

    def drawn(x: float, y: float) -> tuple[float, float]:
        return web_mercator(x, y) if model.geographic else (x * scale, y)

    places = {name: drawn(*place) for name, place in model.places.items()}
    via = {route.id: tuple(drawn(*place) for place in parse_places(route.via)) for route in model.routes}
    nodes += [Node(name, "junction", position=places.get(own)) for own, name in bus.items()]
    nodes += [Node(load.id, "load", component=load.id, point=load.id) for load in model.loads]
    nodes += [Node(unit.id, unit.type, component=unit.id) for unit in model.generators]
    nodes += [Node(unit.id, "battery", component=unit.id) for unit in model.batteries]
    links = [Link(source.id, bus[source.bus]) for source in model.sources]
    links += [
        Link(
            bus[b.from_bus],
            bus[b.to_bus],
            b.id,
            b.type,
            spare=b.id in ties,
            devices=tuple(devices[b.id]),
            via=via.get(b.id, ()),
        )
        for b in model.branches
    ]
    links += [Link(bus[load.bus], load.id) for load in model.loads]
    links += [Link(bus[unit.bus], unit.id) for unit in model.units]
    return Diagram(nodes, links, geographic=model.geographic)
