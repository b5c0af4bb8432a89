"""The check for constant-power pumps that EPANET has stalled.

Such a pump can lift any head, so it delivers whenever its water has somewhere to go. But EPANET 2.3 closes
one whose flow passes through zero in some trial, as when a valve behind it closes for a moment, and then
reports a converged solution. Other solver options take another path, and avoid that.
"""

from collections import defaultdict

from twin_models.water.network import Network
from twin_models.water.project import Project, toolkit

# The toolkit's inner status of a link that the solver has closed for now, and of one that is closed.
CLOSED_FOR_NOW, CLOSED = 1, 2
LEAST_HEAD_M = 0.01


class Stalls:
    """The part of `Hydraulics` that finds stalled pumps in the solution that its project holds."""

    def __init__(self, project: Project, network: Network) -> None:
        self._handle, self._network = project.handle, network
        self._pumps = [
            link
            for link, noun in enumerate(network.link_nouns)
            if noun == "pump" and toolkit.getpumptype(self._handle, link + 1) == toolkit.CONST_HP
        ]
        self._onward: dict[int, list[tuple[int, int]]] = defaultdict(list)
        if self._pumps:
            for link, (start, end) in enumerate(
                zip(network.start.tolist(), network.end.tolist(), strict=True)
            ):
                self._onward[start].append((link, end))
                if not network.one_way[link]:
                    self._onward[end].append((link, start))

    def count(self, held_closed: frozenset[int]) -> int:
        """Return how many constant-power pumps stand still although their water has somewhere to go."""
        idle = {pump for pump in self._pumps if self._link(pump, toolkit.PUMP_STATE) == CLOSED_FOR_NOW}
        return sum(self._has_outlet(pump, idle, held_closed) for pump in idle)

    def _has_outlet(self, pump: int, idle: set[int], held_closed: frozenset[int]) -> bool:
        network = self._network
        waiting, seen = [int(network.end[pump])], {int(network.end[pump])}
        while waiting:
            node = waiting.pop()
            if self._takes_water(node):
                return True
            for link, other in self._onward[node]:
                if (
                    other not in seen
                    and link not in held_closed
                    and (link in idle or self._passes(link, node))
                ):
                    seen.add(other)
                    waiting.append(other)
        return False

    def _takes_water(self, node: int) -> bool:
        if node < self._network.junctions:
            return bool(self._node(node, toolkit.FULLDEMAND) > 0)
        is_tank = toolkit.getnodetype(self._handle, node + 1) == toolkit.TANK
        level = self._node(node, toolkit.HEAD) - self._node(node, toolkit.ELEVATION)
        return not is_tank or level < self._node(node, toolkit.MAXLEVEL) - LEAST_HEAD_M

    def _passes(self, link: int, node: int) -> bool:
        """Return whether water would pass a link from `node`, given enough head."""
        network = self._network
        if self._link(link, toolkit.PUMP_STATE) > CLOSED or link in network.check_valves:
            return True
        if network.start[link] != node or toolkit.getlinktype(self._handle, link + 1) != toolkit.PRV:
            return False
        behind = self._node(int(network.end[link]), toolkit.PRESSURE)
        return behind < self._link(link, toolkit.SETTING) - LEAST_HEAD_M

    def _link(self, link: int, what: int) -> float:
        return float(toolkit.getlinkvalue(self._handle, link + 1, what))

    def _node(self, node: int, what: int) -> float:
        return float(toolkit.getnodevalue(self._handle, node + 1, what))
