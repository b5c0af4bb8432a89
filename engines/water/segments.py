"""Segments: the parts of a network that its isolation valves can shut off."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from twin_models.water.model import IsolationValve
from twin_models.water.network import Network


@dataclass
class Segment:
    """A set of links and nodes that isolation valves shut off together."""

    links: list[int] = field(default_factory=list)
    nodes: list[int] = field(default_factory=list)
    valves: dict[str, int] = field(default_factory=dict)
    """The valves that bound it, each with the link that it sits on."""


class Segments:
    """The segments of a network. Without a table of valves, every pipe is taken to have one at each end."""

    def __init__(self, network: Network, valves: Sequence[IsolationValve]) -> None:
        self._network = network
        self._of_link: dict[int, Segment] = {}
        self._valves = {(network.link_number[v.link], network.node_number[v.node]): v.name for v in valves}
        self._ends = list(zip(network.start.tolist(), network.end.tolist(), strict=True))
        self._links_at: list[list[int]] = [[] for _ in network.node_ids]
        for link, ends in enumerate(self._ends):
            for node in ends:
                self._links_at[node].append(link)

    def around(self, link: int) -> Segment:
        """Return the segment that is out while `link` is down.

        A pump or control valve takes out only itself.
        """
        if not self._valves or self._network.link_nouns[link] != "pipe":
            return Segment([link])
        if link not in self._of_link:
            segment = self._flood(link)
            self._of_link.update(dict.fromkeys(segment.links, segment))
        return self._of_link[link]

    def shut_off(self, down: Iterable[int]) -> Segment:
        """Return the segments of these links as one. A valve between two of them need not be closed."""
        whole = Segment()
        for segment in {id(segment): segment for segment in map(self.around, sorted(down))}.values():
            whole.links += segment.links
            whole.nodes += segment.nodes
            for name, link in segment.valves.items():
                if whole.valves.pop(name, None) is None:
                    whole.valves[name] = link
        return whole

    def _flood(self, first: int) -> Segment:
        links, nodes, waiting = {first}, set(), [first]
        while waiting:
            link = waiting.pop()
            for node in self._ends[link]:
                if (link, node) not in self._valves and node not in nodes:
                    nodes.add(node)
                    joined = {other for other in self._links_at[node] if (other, node) not in self._valves}
                    waiting += joined - links
                    links |= joined
        places = {(link, node) for link in links for node in self._ends[link] if node not in nodes}
        places |= {(link, node) for node in nodes for link in self._links_at[node] if link not in links}
        return Segment(sorted(links), sorted(nodes), {self._valves[at]: at[0] for at in sorted(places)})
