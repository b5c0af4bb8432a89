"""The switches at each branch end, as the one link that they make."""

import dataclasses
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence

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


def closing_h(model: PowerModel, opened: Iterable[Switch]) -> float:
    """Return the hours that it takes to close all these switches."""
    return max(map(model.operating_h, opened), default=0.0)


def link_of(model: PowerModel, switches: Sequence[Switch]) -> tuple[float, ...]:
    """Return the link, with no ends, that the switches in series at one branch end make in the normal state.

    The first protective device in the model is the one that trips, and any others there back it up.
    """
    ties = [switch for switch in switches if switch.normally_open]
    protective = [switch for switch in switches if switch.protective]
    device, reset_h, reclose_h, failure = graph.NOTHING, 0.0, 0.0, 0.0
    if protective:
        first = protective[0]
        device, reset_h = DEVICES[first.type], model.resetting_h(first)
        failure = math.prod(switch.failure_probability for switch in protective)
        if device != graph.RECLOSER:
            reclose_h = model.operating_h(first)
        elif first.fuse_saving:
            device = graph.FUSE_SAVING_RECLOSER
    open_h = min(map(model.operating_h, switches), default=math.inf)
    return open_h, closing_h(model, ties), reset_h, reclose_h, failure, 0, 0, device, not ties, 0


def in_series(network: Network, edge: int, switches: Sequence[Switch]) -> list[Switch]:
    """Return an edge's switches, with one standing for those of single phases if they cover the branch."""
    poles = [switch for switch in switches if switch.id in network.switch_phases]
    if not poles:
        return list(switches)
    arc = network.edges["arc_u"][edge]
    if not network.protection.arcs["inner"][arc]:
        poles = [switch for switch in poles if switch.protective] or poles
    elif not network.switching.arcs["inner"][arc]:
        poles = [dataclasses.replace(poles[0], type="disconnector")]
    else:
        return []
    return [*(switch for switch in switches if switch.id not in network.switch_phases), poles[0]]


def normal_links(model: PowerModel, network: Network, switches: dict[int, list[Switch]]) -> Array:
    """Return a link for each edge of the network, in the normal state."""
    links = np.zeros(len(network.edges), graph.LINK)
    links["open_h"] = math.inf
    # A source that no device separates from a fault is lost with it, until an operator brings it back.
    sources = links[network.branch_edges :]
    sources["device"], sources["reclose_h"] = graph.BREAKER, model.switching_h
    rows = [link_of(model, in_series(network, edge, own)) for edge, own in switches.items()]
    links[list(switches)] = np.array(rows, graph.LINK)
    links["closed"] = network.normally_open == 0
    return links
