"""The frontier method, which compiles a network to a binary decision diagram.

Nodes are taken in order, each with its links to earlier ones. A node holds a *slot* while it has undecided
links. A state has a column for each slot: FED, or the bits of the slots that would feed it if they were fed.
0 is a node that has failed or can no longer be fed. Further columns follow the targets in the same way, after
they have given up their slots.
"""

import heapq
from abc import ABC, abstractmethod
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from engines.connectivity.graph import Arc, Graph, neighbours
from engines.connectivity.layers import Builder, Layers, TooLargeError
from engines.connectivity.ordering import MAX_WIDTH, narrow_order
from engines.jit import Array

# All bits are set, so that whatever a fed node reaches becomes FED by the same `or` as any other change.
FED = -1


def each_target(graph: Graph, targets: Sequence[int], fixed: Mapping[int, bool], max_nodes: int) -> Layers:
    """Return one diagram for all targets, in which the outcome 1 means "not fed".

    The variable `graph.components + i` is a selector, not a component: its high branch asks about target i,
    and its low branch goes on to later targets. The layers after a selector are shared by all targets.
    Components in `fixed` always work (True) or never do, and get no layer. Raises TooLargeError if the
    diagram would exceed its limit.
    """
    return _EachTarget(graph, targets, fixed, max_nodes).compile()


def all_groups(
    graph: Graph, groups: Sequence[Collection[int]], fixed: Mapping[int, bool], max_nodes: int
) -> Layers:
    """Return a diagram whose outcomes hold a 1 for each group of nodes that has a fed member.

    It takes `fixed` and raises as `each_target` does.
    """
    return _AllGroups(graph, groups, fixed, max_nodes).compile()


class _Compiler(ABC):
    def __init__(
        self,
        graph: Graph,
        targets: Collection[int],
        watchers: int,
        fixed: Mapping[int, bool],
        max_nodes: int,
    ) -> None:
        self.graph, self._targets, self._fixed = graph, targets, fixed
        arcs = graph.useful_arcs(targets, [component for component, works in fixed.items() if not works])
        self._order = narrow_order(neighbours(graph.nodes, arcs), graph.sources, targets)
        self._ins, self._outs = Counter(arc.head for arc in arcs), Counter(arc.tail for arc in arcs)
        self._links = self._links_by_later_end(arcs)
        self._slot = self._assign_slots()
        self.slots = max(self._slot.values(), default=0) + 1
        dtype = next(kind for kind in (np.int16, np.int32, np.int64) if np.iinfo(kind).bits > self.slots)
        self._sign = np.iinfo(dtype).bits - 1
        self._sources_to_come = len(graph.sources.intersection(self._order))
        self.builder = Builder(self.slots + watchers, dtype, max_nodes)

    @abstractmethod
    def _evaluator(self, target: int, slot: int) -> None:
        """Record a target whose links are all decided, before its slot is freed."""

    @abstractmethod
    def _outcomes(self) -> Array: ...

    def compile(self) -> Layers:
        for node in self._order:
            is_source, slot = node in self.graph.sources, self._slot[node]
            self._where_working(node)[:, slot] = FED if is_source else 1 << slot
            self._sources_to_come -= is_source
            self._retire(node)
            for link, arcs in self._links[node]:
                states = self._where_working(link)
                for tail, head, _ in arcs:
                    states |= ((states >> self._slot[head]) & 1) * states[:, self._slot[tail], None]
                    self._outs[tail] -= 1
                    self._ins[head] -= 1
                self._retire(arcs[0].tail)
                self._retire(arcs[0].head)
        return self.builder.finish(self._outcomes().astype(np.int64))

    def decide(self, variable: int) -> tuple[Array, Array]:
        self._settle()
        return self.builder.decide(variable)

    def _where_working(self, component: int) -> Array:
        if component in self._fixed:
            return self.builder.states[: None if self._fixed[component] else 0]
        return self.decide(component)[1]

    def _retire(self, node: int) -> None:
        """Clear what can no longer matter about a node, so that more states merge."""
        slot, is_target = self._slot[node], node in self._targets
        if not self._ins[node]:
            states = self.builder.states
            states &= ~(1 << slot) | (states >> self._sign)
        if not self._outs[node] and not (is_target and self._ins[node]):
            if is_target:
                self._evaluator(node, slot)
            self.builder.states[:, slot] = 0

    def _settle(self) -> None:
        """Merge the states in which nothing more can be fed: no node is fed and no source is to come."""
        if not self._sources_to_come:
            states = self.builder.states
            any_fed = states[:, 0].copy()
            for slot in range(1, self.slots):
                any_fed |= states[:, slot]
            states[np.flatnonzero(any_fed != FED)] >>= self._sign

    def _links_by_later_end(self, arcs: Sequence[Arc]) -> dict[int, list[tuple[int, list[Arc]]]]:
        rank = {node: place for place, node in enumerate(self._order)}
        of_link = defaultdict(list)
        for arc in arcs:
            of_link[arc.link].append(arc)
        ends = {link: sorted((rank[both[0].tail], rank[both[0].head])) for link, both in of_link.items()}
        last = dict.fromkeys(rank.values(), 0)
        for earlier, later in ends.values():
            last[earlier] = max(last[earlier], later)
        links = defaultdict(list)
        # Links that let an earlier node leave the frontier come first.
        for link in sorted(ends, key=lambda link: (last[ends[link][0]], ends[link], link)):
            links[self._order[ends[link][1]]].append((link, of_link[link]))
        return links

    def _assign_slots(self) -> dict[int, int]:
        left = self._ins + self._outs
        free, slot = list(range(MAX_WIDTH)), {}
        for node in self._order:
            if not free:
                raise TooLargeError
            slot[node] = heapq.heappop(free)
            ends = list(self._ends_of_links(node))
            left.subtract(ends)
            for end in {node, *ends}:
                if not left[end]:
                    heapq.heappush(free, slot[end])
        return slot

    def _ends_of_links(self, node: int) -> Iterator[int]:
        return (end for _, arcs in self._links[node] for arc in arcs for end in (arc.tail, arc.head))


class _EachTarget(_Compiler):
    """The compiler of `each_target`.

    It has two more columns: the state of the selected target, and whether one has been selected (FED, which
    nothing alters).
    """

    def __init__(
        self, graph: Graph, targets: Sequence[int], fixed: Mapping[int, bool], max_nodes: int
    ) -> None:
        self._unasked = {target: number for number, target in enumerate(targets)}
        super().__init__(graph, set(targets), 2, fixed, max_nodes)
        self._watcher, self._asked = self.slots, self.slots + 1

    def _evaluator(self, target: int, slot: int) -> None:
        passed, asking = self.decide(self.graph.components + self._unasked.pop(target))
        # A state that follows another target, or that no target is left for, counts as fed: it adds no loss.
        asking[:, self._watcher] = asking[:, slot] | asking[:, self._asked]
        asking[:, self._asked] = FED
        if not self._unasked:
            passed[:, self._watcher] |= ~passed[:, self._asked]
            passed[:, self._asked] = FED

    def _settle(self) -> None:
        super()._settle()
        states = self.builder.states
        answered = (states[:, self._asked] == FED) & (states[:, self._watcher] <= 0)
        states[np.flatnonzero(answered), : self.slots] = 0

    def _outcomes(self) -> Array:
        lost: Array = self.builder.states[:, self._watcher, None] != FED
        return lost


class _AllGroups(_Compiler):
    """The compiler of `all_groups`. It has one more column for each group."""

    def __init__(
        self, graph: Graph, groups: Sequence[Collection[int]], fixed: Mapping[int, bool], max_nodes: int
    ) -> None:
        self._count = len(groups)
        self._groups_of = defaultdict(list)
        for number, group in enumerate(groups):
            for node in group:
                self._groups_of[node].append(number)
        super().__init__(graph, set(self._groups_of), len(groups), fixed, max_nodes)

    def _evaluator(self, target: int, slot: int) -> None:
        states = self.builder.states
        for group in self._groups_of[target]:
            states[:, self.slots + group] |= states[:, slot]

    def _outcomes(self) -> Array:
        fed: Array = self.builder.states[:, self.slots : self.slots + self._count] == FED
        return fed
