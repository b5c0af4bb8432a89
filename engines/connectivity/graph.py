"""A network whose nodes and links fail, and what its sources reach in given states."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from engines.jit import Array, jit
from twin_models.networks import reached

ALWAYS = np.uint64(2**64 - 1)


class Arc(NamedTuple):
    """One direction of a link."""

    tail: int
    head: int
    link: int


class Graph:
    """A directed network with sources, whose nodes and links can fail.

    Components are numbered nodes first, then links. A two-way link is two arcs of one component.
    """

    def __init__(self, nodes: int, links: int, arcs: Iterable[Arc], sources: Iterable[int]) -> None:
        self.nodes, self.components = nodes, nodes + links
        self.sources = frozenset(sources)
        # An arc into a source is dropped, because a path through a source is never the only one.
        self.arcs = sorted(arc for arc in arcs if arc.head not in self.sources)
        self.tails, self.heads, self.links = np.array(self.arcs, np.int64).reshape(-1, 3).T.copy()
        self._first_arc = np.searchsorted(self.tails, np.arange(nodes + 1))
        self._sources = np.array(sorted(self.sources), np.int64)

    def fed(self, working: Array) -> Array:
        """Return which nodes work and are reached from a working source.

        Both arrays pack 64 states into a word. `working` has a row for each word and a column for each
        component.
        """
        fed = np.zeros((len(working), self.nodes), np.uint64)
        queue, queued = np.empty(self.nodes + 1, np.int64), np.zeros(self.nodes, np.bool_)
        _spread(self._first_arc, self.heads, self.links, self._sources, working, fed, queue, queued)
        return fed

    def fed_without(self, failed: Iterable[int]) -> Array:
        """Return whether each node is fed when exactly the components in `failed` are down."""
        working = np.ones((1, self.components), np.uint64)
        for component in failed:
            working[0, component] = 0
        fed: Array = self.fed(working)[0] != 0
        return fed

    def useful_arcs(self, targets: Iterable[int], without: Iterable[int] = ()) -> list[Arc]:
        """Return the arcs, except those that are plainly on no simple path from a source to a target."""
        gone = set(without)
        fed = self.fed_without(gone).tolist()
        arcs = self._without_ways_back([arc for arc in self.arcs if fed[arc.tail] and arc.link not in gone])
        needed = reached(targets, ((arc.head, arc.tail) for arc in arcs))
        return [arc for arc in arcs if arc.head in needed]

    def _without_ways_back(self, arcs: list[Arc]) -> list[Arc]:
        """Drop the arcs that lead back out of a dead end, since no simple path uses them."""
        around = neighbours(self.nodes, arcs)
        back = set()
        ends = [node for node in range(self.nodes) if len(around[node]) == 1]
        while ends:
            if (end := ends.pop()) not in self.sources and len(around[end]) == 1:
                inner = around[end].pop()
                around[inner].remove(end)
                back.add((end, inner))
                ends.append(inner)
        return [arc for arc in arcs if (arc.tail, arc.head) not in back]


def neighbours(nodes: int, arcs: Sequence[Arc]) -> list[set[int]]:
    """Return the neighbours of each node, whatever the direction of the arcs."""
    around: list[set[int]] = [set() for _ in range(nodes)]
    for tail, head, _ in arcs:
        around[tail].add(head)
        around[head].add(tail)
    return around


@jit
def _spread(
    first_arc: Array,
    heads: Array,
    links: Array,
    sources: Array,
    working: Array,
    fed: Array,
    queue: Array,
    queued: Array,
) -> None:
    for word in range(len(working)):
        works, is_fed = working[word], fed[word]
        taken, added = 0, 0
        for source in sources:
            is_fed[source] = works[source]
            queue[added] = source
            added += 1
        while taken != added:
            node = queue[taken]
            taken = taken + 1 if taken + 1 < len(queue) else 0
            queued[node] = False
            for arc in range(first_arc[node], first_arc[node + 1]):
                head = heads[arc]
                more = is_fed[node] & works[links[arc]] & works[head] & ~is_fed[head]
                if more:
                    is_fed[head] |= more
                    if not queued[head]:
                        queued[head] = True
                        queue[added] = head
                        added = added + 1 if added + 1 < len(queue) else 0
