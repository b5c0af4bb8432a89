"""The nodes that water can reach. EPANET cannot tell, as its closed links pass a trickle and a head."""

import numpy as np

from engines.jit import Array, jit
from twin_models.water.network import Network


class Reach:
    """A graph search from the reservoirs and tanks of a network, which respects one-way links."""

    def __init__(self, network: Network) -> None:
        two_way = np.flatnonzero(~network.one_way)
        origin = np.concatenate([network.start, network.end[two_way]])
        order = np.argsort(origin, kind="stable")
        self._link = np.concatenate([np.arange(len(network.start)), two_way])[order].astype(np.uint32)
        self._target = np.concatenate([network.end, network.start[two_way]])[order].astype(np.uint32)
        self._first = np.searchsorted(origin[order], np.arange(len(network.node_ids) + 1)).astype(np.uint32)
        self._junctions = network.junctions

    def cut_off(self, is_open: Array) -> Array:
        """Return whether each node has no path of open links from a reservoir or tank."""
        cut_off = np.ones(len(self._first) - 1, np.bool_)
        queue = np.empty(len(cut_off) + 1, np.uint32)
        _flood(self._first, self._link, self._target, self._junctions, is_open, cut_off, queue)
        return cut_off


@jit
def _flood(
    first: Array, link: Array, target: Array, junctions: int, is_open: Array, cut_off: Array, queue: Array
) -> None:
    """Search breadth first, without a branch on the data, which would often be mispredicted."""
    size = 0
    for source in range(junctions, len(cut_off)):
        cut_off[source] = False
        queue[size] = source
        size += 1
    done = 0
    while done < size:
        node = queue[done]
        done += 1
        for arc in range(first[node], first[node + 1]):
            reached = target[arc]
            is_new = is_open[link[arc]] & cut_off[reached]
            cut_off[reached] ^= is_new
            queue[size] = reached
            size += is_new
