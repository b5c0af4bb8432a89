"""The search for the order of repairs that loses least while backups run out.

Crews take the next repair in the order as they come free, and each repair takes its whole time from now.
Demands stay as they are. A twin with tanks has the planner of `draining`.
"""

import heapq
import itertools
import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple, Protocol, Self

from engines.capabilities import RepairOrder, RepairSchedule, RepairStep
from engines.coupled.cascade import NOW
from engines.coupled.dependencies import DependencyGraph
from engines.coupled.systems import FAILED_AT
from engines.metrics import NEGLIGIBLE
from engines.protocol import Assessment, Engine, Key, Metric, Undo
from twin_models.events import Event
from twin_models.times import HOUR

MAX_TRIED_IN_FULL = 6
MAX_STATES = 3000
MAX_ORDERS = 20_000
MAX_PLANNED = 60


class CoupledSystems(Protocol):
    """The part of CoupledEngine that the planner uses."""

    facts: dict[Key, Any]
    down: set[str]
    graph: DependencyGraph
    systems: dict[str, Engine]
    backups: dict[str, int]
    knocked_out: dict[str, frozenset[str]]

    @property
    def accumulators(self) -> list[Metric]: ...
    def fork(self) -> Self: ...
    def apply(self, event: Event) -> Undo: ...
    def assess(self) -> Assessment: ...
    def accumulation_rates(self, assessment: Assessment) -> dict[str, float]: ...
    def assume_backups(self, holding: Collection[str]) -> None: ...
    def return_to_service(self, repaired: Collection[str], knocked_out: Collection[str]) -> Undo: ...
    def least_shortfall(self) -> float: ...


class Standing(NamedTuple):
    """The shortfall, the accumulators' rates and the unmet dependencies in one state of a plan."""

    shortfall: float
    rates: Mapping[str, float]
    unmet: frozenset[str]


class Plan(NamedTuple):
    """The outcome of one order of repairs: its cost, its ENS, and each repair's start and end in hours."""

    cost: float
    """The weighted share of demand that is lost, integrated over hours."""
    ens: dict[str, float]
    spans: dict[str, tuple[float, float]]


class Planner:
    """The search for the order of repairs that loses least: exhaustive for a few, else a local search."""

    max_tried_in_full, max_orders = MAX_TRIED_IN_FULL, MAX_ORDERS

    def __init__(self, engine: CoupledSystems, crews: int, repair_h: Mapping[str, float]) -> None:
        self._engine, self._crews, self._repair_h = engine.fork(), crews, repair_h
        dependencies, now = engine.graph.dependencies, engine.facts.get(NOW, 0)
        self._backup_h = {name: d.backup / HOUR for name, d in dependencies.items()}
        self._ends_h = {name: (end - now) / HOUR for name, end in engine.backups.items()}
        self._ends_h |= {name: 0.0 for names in engine.knocked_out.values() for name in names}
        by_age = sorted(engine.down, key=lambda name: (engine.facts.get((name, FAILED_AT), 0), name))
        self._first_come, self._left_out = by_age[:MAX_PLANNED], by_age[MAX_PLANNED:]
        self._standings: dict[tuple[frozenset[str], frozenset[str]], Standing] = {}
        self._of_structures = {n for n in engine.down if not engine.systems[n.partition("/")[0]].loss_metric}
        self._solved: dict[frozenset[str], CoupledSystems] = {}
        # Losses that no repair ends are left out, or an order would gain by merely finishing sooner.
        self._anyway = self._standing(frozenset(self._first_come), frozenset())

    def report(self) -> RepairOrder:
        is_exhaustive = len(self._first_come) <= self.max_tried_in_full
        best = self._best_of_all() if is_exhaustive else self._best_found()
        return {
            "crews": self._crews,
            "exhaustive": is_exhaustive,
            "best": self._shown(best),
            "first_come": self._shown(self._first_come),
            "units": {metric.name: metric.unit for metric in self._engine.accumulators},
            "left_out": self._left_out,
        }

    def play(self, order: Sequence[str]) -> Plan:
        """Simulate the repairs in `order`, and return what is lost until the last one ends."""
        spans = self._spans(order)
        last = max((end for _, end in spans.values()), default=0.0)
        ends_h, at, cost = self._ends_h, 0.0, 0.0
        ens = dict.fromkeys((metric.name for metric in self._engine.accumulators), 0.0)
        while at < last:
            repaired = frozenset(name for name, (_, end) in spans.items() if end <= at)
            standing = self._standing(repaired, frozenset(n for n, end in ends_h.items() if end <= at))
            ends_h = {name: ends_h.get(name, at + self._backup_h[name]) for name in standing.unmet}
            until = min(end for end in (*ends_h.values(), *(end for _, end in spans.values())) if end > at)
            cost += (standing.shortfall - self._anyway.shortfall) * (until - at)
            for name in ens:
                ens[name] += (standing.rates.get(name, 0) - self._anyway.rates.get(name, 0)) * (until - at)
            at = until
        return Plan(cost, ens, spans)

    def _spans(self, order: Sequence[str]) -> dict[str, tuple[float, float]]:
        free, spans = [0.0] * self._crews, {}
        for name in order:
            start = heapq.heappop(free)
            spans[name] = start, start + self._repair_h[name]
            heapq.heappush(free, spans[name][1])
        return spans

    def _best_of_all(self) -> Sequence[str]:
        """Try every order. Among equally good ones, first come, first served wins."""
        best, least = tuple(self._first_come), math.inf
        for order in itertools.permutations(self._first_come):
            if (cost := self.play(order).cost) < least - NEGLIGIBLE**2:
                best, least = order, cost
        return best

    def _best_found(self) -> Sequence[str]:
        """Start from the better of two simple orders, and move single repairs for as long as that helps."""

        def gain_per_h(name: str) -> float:
            return self._gain(name) / max(self._repair_h[name], NEGLIGIBLE)

        starts = [self._first_come, sorted(self._first_come, key=gain_per_h, reverse=True)]
        best = min(starts, key=lambda order: self.play(order).cost)
        least, in_vain = self.play(best).cost, 0
        moves = list(itertools.permutations(range(len(best)), 2))
        for to, origin in itertools.islice(itertools.cycle(moves), self.max_orders):
            if in_vain == len(moves) or len(self._standings) > MAX_STATES:
                break
            order = list(best)
            order.insert(to, order.pop(origin))
            in_vain += 1
            if (cost := self.play(order).cost) < least - NEGLIGIBLE**2:
                best, least, in_vain = order, cost, 0
        return best

    def _gain(self, name: str) -> float:
        """Return the shortfall that one repair ends, with every backup spent."""
        spent = frozenset(self._backup_h)
        return (
            self._standing(frozenset(), spent).shortfall - self._standing(frozenset([name]), spent).shortfall
        )

    def _standing(self, repaired: frozenset[str], spent: frozenset[str]) -> Standing:
        if (repaired, spent) not in self._standings:
            engine = self._with_structures(repaired & self._of_structures).fork()
            engine.assume_backups(
                [name for name, hours in self._backup_h.items() if hours and name not in spent]
            )
            engine.return_to_service(repaired, self._engine.knocked_out)
            found = engine.assess()
            unmet = frozenset(n for n, d in engine.graph.dependencies.items() if d.key in engine.facts)
            self._standings[repaired, spent] = Standing(
                engine.least_shortfall(), engine.accumulation_rates(found), unmet
            )
        return self._standings[repaired, spent]

    def _with_structures(self, repaired: frozenset[str]) -> CoupledSystems:
        """Return a cached fork with these structural repairs, since a structure is the slowest to solve."""
        if repaired not in self._solved:
            engine = self._solved[repaired] = self._engine.fork()
            for name in sorted(repaired):
                engine.apply(Event(name, "up"))
            engine.assess()
        return self._solved[repaired]

    def _shown(self, order: Sequence[str]) -> RepairSchedule:
        plan = self.play(order)
        steps = [
            RepairStep(component=name, start_h=span[0], end_h=span[1]) for name, span in plan.spans.items()
        ]
        return {"order": list(order), "steps": steps, "shortfall_h": plan.cost, "ens": plan.ens}
