"""What each link, node and isolation valve can report."""

from engines.protocol import Component
from twin_models.water.model import WaterModel
from twin_models.water.network import Network

DEMAND = "demand"
PRESSURE = "pressure_m"
LEVEL = "level_m"
FLOW = "flow"

MAX_FLOW_LPS = 1e6
PRESSURE_RANGE_M = (-20, 10_000)
# A level gauge may be off by this share of the tank's height. A reading beyond that is refused.
LEVEL_MARGIN = 0.1

LINK_STATES = ("up", "down", "open", "closed")
ISOLATION_VALVE = Component("line valve", ("open", "closed"))
JUNCTION = Component("junction", quantities={DEMAND: (0, MAX_FLOW_LPS), PRESSURE: PRESSURE_RANGE_M})
INFLOW = Component("junction", quantities={DEMAND: (-MAX_FLOW_LPS, MAX_FLOW_LPS), PRESSURE: PRESSURE_RANGE_M})


def components_of(model: WaterModel, network: Network) -> dict[str, Component]:
    """Return what each component may report, by id.

    A link and a node with the same id are one component, with the link's states and the readings of both.
    """
    flow = {FLOW: (-MAX_FLOW_LPS, MAX_FLOW_LPS)}
    sorts = {noun: Component(noun, LINK_STATES, flow) for noun in set(network.link_nouns)}
    found = {name: sorts[noun] for name, noun in zip(network.link_ids, network.link_nouns, strict=True)}
    found |= {valve.name: ISOLATION_VALVE for valve in model.isolation_valves}
    nodes = {n: INFLOW if n in network.inflows else JUNCTION for n in range(network.junctions)}
    for tank in network.tanks:
        margin = LEVEL_MARGIN * tank.max_level_m
        nodes[tank.node] = Component("tank", quantities={LEVEL: (-margin, tank.max_level_m + margin)})
    shared: dict[tuple[int, int], Component] = {}
    for number, node in nodes.items():
        name = network.node_ids[number]
        if link := found.get(name):
            both = Component(f"{link.noun} and a {node.noun}", link.states, {**node.quantities, **flow})
            node = shared.setdefault((id(link), id(node)), both)
        found[name] = node
    return found
