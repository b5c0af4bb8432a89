"""What the failure of each link would cost until its repair, as the tanks drain.

Following one break through its repair time takes dozens of solves. So each is first *screened*: it is solved
in the present state, and in those of the coming hours in which the link carries most water. A break that only
cuts off some junctions costs what they would have drawn. One that may empty a tank, or take a junction below
the required pressure, is in *doubt*, and is followed step by step.
"""

from abc import abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple, cast

import numpy as np

from engines import capabilities as can
from engines.estimates import Loss, RiskOverTime, RunsDown
from engines.jit import Array
from engines.metrics import ENS
from engines.protocol import Engine
from engines.timeline.ahead import MAX_HOURS_AHEAD, Course, added_loss, course_of, looking_ahead, steps_ahead
from engines.water.hydraulic_model import M3_PER_H_IN_LPS, HydraulicModel, Situation, SteadyState
from twin_models.events import Event
from twin_models.water.project import toolkit

MAX_TIMED_SAMPLES = 24
# A later state is solved too if the link carries this many times its present flow then, or carries it back.
FLOW_GROWTH = 1.5
LEAST_FLOW_LPS = 0.01
# A break is taken to drain a tank up to this many times as fast as in the states that were solved.
DRAIN_MARGIN = 2
# A doubt is too small to follow below these shares of the certain loss, and of all the water demanded.
NEGLIGIBLE_DOUBT = 0.02, 1e-5
# A live ranking follows this many breaks for each entry that it lists.
FOLLOWED_FOR_AN_ENTRY = 2
# Less than this is the solver's noise, or too little to name a junction for.
LEAST_SHORTFALL_SHARE = 1e-4


class DrainingNetwork(Engine, RunsDown, can.RanksContingencies):
    """The side of a WaterEngine that ranks its failures by the water lost until their repair."""

    hydraulic_model: HydraulicModel

    @abstractmethod
    def situation(self) -> Situation: ...

    @abstractmethod
    def steady_state(self) -> SteadyState: ...

    @property
    def runs_down(self) -> bool:
        network = self.hydraulic_model.network
        return bool(network.tanks or network.controls or network.rule_base)

    def present_rates(self) -> dict[str, float]:
        return {ENS: self.loss_rate()}

    def loss_rate(self) -> float:
        return M3_PER_H_IN_LPS * self.steady_state().least_unserved_lps

    def short_points(self) -> list[str]:
        state, names = self.steady_state(), self.hydraulic_model.network.node_ids
        unserved = state.supply.unserved if state.supply else state.demand * state.solution.cut_off
        return [names[n] for n in (unserved > LEAST_SHORTFALL_SHARE * state.demand).nonzero()[0].tolist()]

    def put_back(self, component: str, instant: int) -> None:
        self.apply(Event(component, "up", ts=instant))

    def repair_hours(self) -> Mapping[str, float]:
        return self.hydraulic_model.model.repair_hours()

    def rank_contingencies(self, limit: int) -> dict[str, can.ContingencyRisk] | None:
        if not self.runs_down:
            return None
        rates, repair_h = self.likelihoods(), self.repair_hours()
        hours = {name: repair_h[name] for name in rates if name not in self.down}
        breaks = Breaks(self, max(hours.values(), default=0))
        screened = breaks.screen(hours)

        def worst_case(name: str) -> tuple[float, ...]:
            found = screened[name]
            return not found.is_solved, rates[name] * found.most_m3, rates[name] * found.pressure_drop_m

        # Doubt is often unfounded, so those that are certain to cost most are kept beside the doubtful.
        certain = sorted(hours, key=lambda name: -rates[name] * screened[name].cut_off_m3)[:limit]
        doubtful = sorted(hours, key=worst_case, reverse=True)[: FOLLOWED_FOR_AN_ENTRY * limit]
        losses = {name: breaks.loss(name, hours[name], screened[name]) for name in (*doubtful, *certain)}
        return {n: cast(RiskOverTime, {"risk": rates[n] * it["ens"], **it}) for n, it in losses.items()}


class Screening(NamedTuple):
    """What a few steady states tell of one break."""

    cut_off_m3: float
    """What the junctions that it cuts off would have drawn until the repair."""
    doubt_m3: float
    """A generous guess at what else it may cost."""
    pressure_drop_m: float
    is_solved: bool

    @property
    def most_m3(self) -> float:
        return self.cut_off_m3 + self.doubt_m3


class Breaks:
    """The coming hours of a network with no further failure, against which single breaks are priced."""

    def __init__(self, engine: DrainingNetwork, hours: float) -> None:
        """`hours` is the longest repair time that will be asked about. The engine is left as it is."""
        self._start = engine.present_instant()
        self._engine = looking_ahead(engine, self._start)
        self._hydraulic_model, self._network = engine.hydraulic_model, engine.hydraulic_model.network
        self._course = Course.empty()
        self._supplied_lps: list[Array] = []
        self._samples: list[tuple[Situation, SteadyState]] = []
        self._lowest_m = np.full(self._network.junctions, np.inf)
        self._peak_lps = np.zeros(self._network.junctions)
        self._least_stored_m3 = np.full(len(self._network.tanks), np.inf)
        self._run(self._engine.fork(), hours)
        solver = self._hydraulic_model.hydraulics
        self._flows_lps = np.array(
            [solver.solve_in_full(state.conditions).flows_lps for _, state in self._samples]
        )

    def screen(
        self, hours: Mapping[str, float], look: Callable[[str, SteadyState], None] | None = None
    ) -> dict[str, Screening]:
        """Screen the breaks of these links, given their repair times. `look` sees each one's first state."""
        found = {name: self._screen(name, hours[name], 0, look) for name in hours}
        later: dict[int, list[str]] = defaultdict(list)
        for name, first in found.items():
            if not first.cut_off_m3 or first.doubt_m3:
                for sample in self._busiest_samples(name):
                    later[sample].append(name)
        # One state at a time, since a change of all demands costs as much as a solve.
        for sample, names in sorted(later.items()):
            for name in names:
                first, other = found[name], self._screen(name, hours[name], sample)
                doubt_m3 = max(first.doubt_m3, other.doubt_m3) + abs(first.cut_off_m3 - other.cut_off_m3)
                found[name] = first._replace(doubt_m3=doubt_m3, is_solved=first.is_solved and other.is_solved)
        return found

    def loss(self, name: str, hours: float, screening: Screening | None = None) -> Loss:
        """Return what a break adds until its repair. Without a screening, it is followed in any case."""
        if screening and screening.is_solved and not screening.doubt_m3:
            certain = Loss(ens=screening.cut_off_m3, for_h=hours)
            return certain | {"hours_to_shortfall": 0.0} if screening.cut_off_m3 else certain
        broken = self._engine.fork()
        broken.apply(Event(name, "down", ts=self._start))
        return added_loss(course_of(broken, self._start, hours), self._course, hours)

    def _run(self, engine: DrainingNetwork, hours: float) -> None:
        """Run the network on, and keep its extremes, a state of each hour, and one with each link at work."""
        tanks, sample_every_h = self._network.tanks, max(1, min(hours, MAX_HOURS_AHEAD) / MAX_TIMED_SAMPLES)
        next_sample_h, seen_open = 0.0, set[int]()
        for interval in steps_ahead(engine, self._start, hours):
            state, hour = engine.steady_state(), self._course.hours[-1]
            self._course.add(interval, engine.loss_rate())
            supplied = state.supply.supplied if state.supply else state.demand * ~state.solution.cut_off
            self._supplied_lps.append(supplied.astype(np.float32))
            self._peak_lps = np.maximum(self._peak_lps, state.demand)
            if state.supply:
                self._lowest_m = np.minimum(self._lowest_m, state.supply.pressure_m)
            stored_m3 = [tank.stored_m3(level_m) for tank, level_m in zip(tanks, state.levels_m, strict=True)]
            self._least_stored_m3 = np.minimum(self._least_stored_m3, stored_m3)
            opened = {n for n, to in (state.conditions.settings or {}).items() if to != toolkit.SET_CLOSED}
            if hour >= next_sample_h or opened - seen_open:
                self._samples.append((engine.situation().frozen(), state))
                next_sample_h, seen_open = hour + sample_every_h - 1e-9, seen_open | opened

    def _busiest_samples(self, name: str) -> Iterable[int]:
        flows = self._flows_lps[:, self._network.link_number[name]]
        for sign in (1, -1):
            busiest = int((sign * flows).argmax())
            if sign * flows[busiest] > max(FLOW_GROWTH * sign * flows[0], LEAST_FLOW_LPS):
                yield busiest

    def _screen(
        self, name: str, hours: float, sample: int, look: Callable[[str, SteadyState], None] | None = None
    ) -> Screening:
        situation, before = self._samples[sample]
        after = self._hydraulic_model.solve(situation._replace(states={**situation.states, name: "down"}))
        if look:
            look(name, after)
        cut_off = (after.solution.cut_off & ~before.solution.cut_off).nonzero()[0]
        cut_off_m3 = self._drawn_m3(cut_off, hours) if len(cut_off) else 0.0
        if after.supply is None or before.supply is None:
            return Screening(cut_off_m3, 0.0, 0.0, False)
        drops_m = np.maximum(before.supply.pressure_m - after.supply.pressure_m, 0) * ~after.solution.cut_off
        faster_lps = np.maximum(np.subtract(after.net_outflows_lps, before.net_outflows_lps), 0)
        drained_m3 = DRAIN_MARGIN * M3_PER_H_IN_LPS * hours * faster_lps
        tanks = zip(self._network.tanks, drained_m3.tolist(), strict=True)
        fall_m = max(
            (t.range_m * min(m3 / t.capacity_m3, 1) for t, m3 in tanks if t.capacity_m3), default=0.0
        )
        doubt_m3 = float(np.maximum(drained_m3 - self._least_stored_m3, 0).sum())
        doubt_m3 += M3_PER_H_IN_LPS * hours * self._lost_lps(FLOW_GROWTH**2 * drops_m + fall_m)
        demanded_m3 = M3_PER_H_IN_LPS * hours * float(before.demand.sum())
        is_negligible = doubt_m3 <= max(NEGLIGIBLE_DOUBT[0] * cut_off_m3, NEGLIGIBLE_DOUBT[1] * demanded_m3)
        return Screening(cut_off_m3, 0.0 if is_negligible else doubt_m3, float(drops_m.max()), True)

    def _drawn_m3(self, junctions: Array, hours: float) -> float:
        followed_h = min(hours, MAX_HOURS_AHEAD)
        spans_h = np.diff(np.minimum(self._course.hours, followed_h))
        drawn = sum(
            h * float(lps[junctions].sum()) for h, lps in zip(spans_h, self._supplied_lps, strict=True)
        )
        return M3_PER_H_IN_LPS * float(drawn) * (hours / followed_h if hours else 0)

    def _lost_lps(self, drops_m: Array) -> float:
        """Return what would be lost at peak demand if each pressure fell so far from its lowest."""
        model = self._hydraulic_model.model
        short = (self._lowest_m - drops_m < model.required_pressure_m).nonzero()[0]
        span_m, above_m = (
            model.required_pressure_m - model.minimum_pressure_m,
            self._lowest_m[short] - model.minimum_pressure_m,
        )
        usual, then = (
            np.clip(m / span_m, 0, 1) ** model.pressure_exponent for m in (above_m, above_m - drops_m[short])
        )
        return float(self._peak_lps[short] @ (usual - then))
