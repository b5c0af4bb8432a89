"""The switches at each branch end, as the one link that they make."""

from collections import defaultdict
from collections.abc import Collection, Sequence

import numpy as np

from engines.jit import Array
from engines.power.protection import section_graph as graph
from engines.power.topology.network import Network
from twin_models.power import PowerModel, Switch

DEVICES = {"fuse": graph.FUSE, "breaker": graph.BREAKER, "recloser": graph.RECLOSER}


def switches_by_edge(model: PowerModel, network: Network) -> dict[int, list[Switch]]:
    found = defaultdict(list)
    for switch in model.switches:
        found[network.first_edge[switch.id]].append(switch)
    return dict(found)


def link_of(model: PowerModel, switches: Sequence[Switch], opened: Collection[str]) -> tuple[float, ...]:
    """Return the link, with no ends, that the switches of one branch end make while those in `opened` are.

    The first protective device in the model is the one that trips, and any others there back it up.
    """
    closing = [model.operating_h(switch) for switch in switches if switch.id in opened]
    protective = [switch for switch in switches if switch.protective]
    device, reset_h, reclose_h, failure = graph.NOTHING, 0.0, 0.0, float(bool(protective))
    if protective:
        first = protective[0]
        device, reset_h = DEVICES[first.type], model.resetting_h(first)
        if device != graph.RECLOSER:
            reclose_h = model.operating_h(first)
        elif first.fuse_saving:
            device = graph.FUSE_SAVING_RECLOSER
    for switch in protective:
        failure *= switch.failure_probability
    open_h = min(map(model.operating_h, switches), default=np.inf)
    return open_h, max(closing, default=0.0), reset_h, reclose_h, failure, 0, 0, device, not closing, 0


def normal_links(model: PowerModel, network: Network, switches: dict[int, list[Switch]]) -> Array:
    """Return a link for each edge of the network, in the normal state."""
    links = np.zeros(len(network.edges), graph.LINK)
    links["open_h"], links["closed"] = np.inf, True
    # A source that no device separates from a fault is lost with it, until an operator brings it back.
    sources = links[network.branch_edges :]
    sources["device"], sources["reclose_h"] = graph.BREAKER, model.switching_h
    ties = {switch.id for switch in model.switches if switch.normally_open}
    links[list(switches)] = np.array([link_of(model, own, ties) for own in switches.values()], graph.LINK)
    return links
