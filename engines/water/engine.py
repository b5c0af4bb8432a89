"""The engine of the `water` kind, which interprets reports and solves the network when needed."""

import math
import operator
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self

import numpy as np

from engines import capabilities as can
from engines.diagram import Diagram
from engines.estimates import Estimate
from engines.jit import Array
from engines.meters import BEFORE_ZERO, EarlierReading, has_fallen_to_zero
from engines.protocol import STATE, Assessment, Key, Points, Undo
from engines.water.assessing import (
    ESTIMATED,
    add_normal,
    add_tanks_running_empty,
    assessment_of,
    notes_without_time,
    residuals_m,
)
from engines.water.breaks import DrainingNetwork
from engines.water.bursts.comparison import Comparison
from engines.water.bursts.findings import add_findings, likely_area
from engines.water.bursts.monitor import VERDICT, BurstMonitor
from engines.water.clock import PatternClock
from engines.water.components import DEMAND, FLOW, LEVEL, PRESSURE, components_of
from engines.water.drawing import water_diagram
from engines.water.estimate import ESTIMATED_LEVEL, SETTING, STARTED_AT, STEPPED_AT, Estimator, Present
from engines.water.hydraulic_model import M3_PER_H_IN_LPS, HydraulicModel, Situation, SteadyState
from engines.water.metrics import METRICS, POINT_METRICS
from engines.water.normal import LEVEL_MARGIN, Normal
from engines.water.trend import follow_trend
from twin_models.events import Event
from twin_models.times import HOUR, SECOND
from twin_models.water.model import WaterModel, check_hour

PATTERN_S: Key = ("", "pattern_s")
PERIOD_END: Key = ("", "period_end")
DISTURBED: Key = ("", "disturbed")
"""The fact that is set once a report has taken the twin off the run of the intact network."""
AFTER_REPAIR = "after_repair"
"""The aspect that holds the reported position, open or closed, of a link that is down."""
BEFORE_READING = "before_reading"
"""The aspect that holds a junction's EarlierReading, from before the newest instant at which it had one."""

# One call of `advance` works through this many steps. The rest of a longer gap is skipped up to its last day.
MAX_STEPS_AT_ONCE = 300
RESUME_BEFORE = 24 * HOUR
_UNKNOWN = -1


class WaterEngine(DrainingNetwork, can.ChecksNeeds, can.MeasuresElements, can.TracesSupply, can.WarmsUp):
    """A water network in its present state, solved as one pressure-driven steady state by EPANET.

    From the first `advance` on, its `Estimator` moves the tanks and runs the controls.
    """

    metrics = METRICS
    point_metrics = POINT_METRICS
    point_noun = "node"
    ens_unit = "m³"
    methods = ("pressure-driven",)
    options = ("hour",)

    def __init__(self, model: WaterModel, method: str | None = None, hour: float = 0) -> None:
        """Open the model in EPANET.

        `hour` is the time into the patterns, until `advance` gives a real one.
        """
        super().__init__(model, method)
        self.model, self.hydraulic_model = model, HydraulicModel(model)
        self.network = network = self.hydraulic_model.network
        self.components = components_of(model, network)
        self._rates = model.failure_rates_per_yr()
        self._failures_per_yr = math.fsum(self._rates.values())
        self._accept_hazard(("pipe", "pump", "valve"))
        self._clock = PatternClock(model, network)
        self.estimator = Estimator(model, network, self._clock)
        self._normal = Normal(self.hydraulic_model, self.estimator)
        self._monitor = BurstMonitor()
        self._estimates_from = 0
        self._first_pattern_s = network.pattern_start_s + round(check_hour(hour) * 3600)
        self._notes_without_time = notes_without_time(network)
        # This is an index of the facts, by aspect and then by component.
        self._known: dict[str, dict[str, Any]] = {
            aspect: {}
            for aspect in (
                STATE,
                DEMAND,
                LEVEL,
                ESTIMATED_LEVEL,
                SETTING,
                PRESSURE,
                BEFORE_READING,
                BEFORE_ZERO,
            )
        }
        self._solved: SteadyState | None = None
        self._step_end: int | None = _UNKNOWN
        self._starved: tuple[int, Array] | None = None
        self._given: tuple[SteadyState | None, dict[str, float], Points] = (None, {}, {})

    def steady_state(self) -> SteadyState:
        """Return the steady state of the present facts, and solve it first if they have changed."""
        if self._solved is None:
            self._solved = self.hydraulic_model.solve(self.situation())
        return self._solved

    def points(self, ids: Iterable[str] | None = None) -> Points:
        state, network = self.steady_state(), self.network
        if ids is None:
            return (
                state.junction_points(np.arange(network.junctions), self._residuals()) | self._tank_points()
            )
        numbers = np.array([network.node_number[name] for name in ids], int)
        points = state.junction_points(numbers[numbers < network.junctions], self._residuals())
        if tanks := [network.node_ids[number] for number in numbers[numbers >= network.junctions]]:
            metrics = self._tank_points()
            points |= {name: metrics[name] for name in tanks}
        return points

    def changed_points(self) -> Points:
        state, residuals = self.steady_state(), self._residuals()
        (state_given, residuals_given, tanks_given), tanks = self._given, self._tank_points()
        self._given = state, residuals, tanks
        changed = state.junctions_changed_from(state_given)
        sensors = residuals.items() ^ residuals_given.items()
        changed[[self.network.node_number[name] for name, _ in sensors]] = True
        moved = {name: dict(metrics) for name, metrics in tanks.items() if metrics != tanks_given.get(name)}
        return state.junction_points(changed.nonzero()[0], residuals) | moved

    def likelihoods(self) -> dict[str, float]:
        return self._rates

    def diagram(self) -> Diagram:
        return water_diagram(self.model, self.network)

    def unsupplied_nodes(self) -> list[str]:
        cut_off = self.steady_state().solution.cut_off
        return [self.network.node_ids[junction] for junction in cut_off.nonzero()[0].tolist()]

    def _ens_per_h(self, assessment: Assessment) -> float:
        """Return the unserved flow in m³/h. With no solution, only what is certainly unserved counts."""
        known = assessment.metrics.get("unserved")
        return M3_PER_H_IN_LPS * (assessment.bounds["unserved"][0] if known is None else known)

    def element_values(self) -> list[can.ElementValues]:
        return likely_area(self.facts.get(VERDICT))

    def next_change(self) -> int | None:
        step, verdict = self._next_step(), self._monitor.next_change(self.facts)
        return step if verdict is None else verdict if step is None else min(step, verdict)

    def _next_step(self) -> int | None:
        period_end = self.facts.get(PERIOD_END, 0) if self.network.longest_pattern_s else None
        if STEPPED_AT in self.facts:
            if self._step_end == _UNKNOWN:
                self._step_end = self.estimator.next_step(self._present(), self.steady_state(), period_end)
            return self._step_end
        if self._estimates_from:
            return self._estimates_from if period_end is None else min(period_end, self._estimates_from)
        return 0 if self.estimator.has_work else period_end

    def estimate_from(self, instant: int) -> None:
        if instant != self._estimates_from:
            self._estimates_from, self._solved, self._starved = instant, None, None

    def estimates(self) -> dict[str, Estimate]:
        if STEPPED_AT not in self.facts:
            return {}
        return self.estimator.estimates(self._present(), self._known[STATE])

    def present_instant(self) -> int:
        if STEPPED_AT in self.facts:
            return self.estimator.since(self.facts)
        if PERIOD_END in self.facts:
            return int(self.facts[PERIOD_END]) - self.network.pattern_step_s * SECOND
        return self._clock.instant_of(self._first_pattern_s - self.network.pattern_start_s)

    def look_ahead_from(self, instant: int) -> Undo:
        self.estimate_from(0)
        self.advance(instant)
        if STEPPED_AT in self.facts:
            self.step_to(instant)
            for name in self.estimator.following_controls(self._present(), self._known[STATE]):
                self._put((name, STATE), None)
        return self.last_undo

    def step_to(self, instant: int) -> None:
        """End the present step early, so that the levels are those of `instant`. Advance to it first."""
        if STEPPED_AT in self.facts and instant > max(self.facts[STEPPED_AT], self.present_instant() - 1):
            self.estimator.step(self._present(), self.steady_state(), instant)

    def fork(self) -> Self:
        fork = super().fork()
        fork._known = {aspect: dict(known) for aspect, known in self._known.items()}
        fork._monitor = self._monitor.fork()
        return fork

    def load_solvers(self) -> None:
        self.steady_state()
        if self.network.tanks:
            self._normal.lowest_levels_m(self._intact, self._clock.instant_of(0))

    def unmet_needs(self, needs: Sequence[str]) -> list[str]:
        points = self.points(filter(None, needs))
        return [
            n for n in needs if not (self._can_supply(n, points[n]) if n else can.serves_all_demand(self))
        ]

    def situation(self) -> Situation:
        """Return what the present steady state is solved from. Do not change its maps."""
        known = self._known
        pattern_s = self.facts.get(PATTERN_S, self._first_pattern_s)
        if STEPPED_AT not in self.facts:
            is_as_stored = bool(self._estimates_from)
            return Situation(pattern_s, known[STATE], known[DEMAND], known[LEVEL], None, is_as_stored)
        levels_m = known[LEVEL] | known[ESTIMATED_LEVEL]
        return Situation(pattern_s, known[STATE], known[DEMAND], levels_m, known[SETTING])

    def _present(self) -> Present:
        return Present(self.facts, self._known[SETTING], self._put)

    def _tank_points(self) -> Points:
        points = self.steady_state().tank_points()
        if STEPPED_AT in self.facts:
            for name, point in points.items():
                point["level_age_h"] = self.estimator.age_h(self.facts, name)
        return points

    def _trusted_pressures(self) -> dict[str, float]:
        return {name: read for name, read in self._known[PRESSURE].items() if name not in self.stale}

    def _residuals(self) -> dict[str, float]:
        return residuals_m(self.steady_state(), self.network, self._trusted_pressures())

    def _assess(self) -> Assessment:
        state, is_running = self.steady_state(), STEPPED_AT in self.facts
        normal = self._normal_state(state)
        found = assessment_of(
            self.hydraulic_model,
            state,
            self._known[STATE],
            self._trusted_pressures(),
            has_failure=not is_running or normal is not state,
        )
        found.notes += [ESTIMATED] * self.estimator.has_work if is_running else self._notes_without_time
        found.metrics["failure_rate"] = self._failures_per_yr
        add_findings(found, self.facts.get(VERDICT))
        add_normal(found, state, normal)
        if self.network.tanks and state.supply:
            names = self._normal.tanks_running_empty(state, normal, self._floors_m) if is_running else []
            add_tanks_running_empty(found, names)
        return found

    def _normal_state(self, state: SteadyState) -> SteadyState:
        situation = self.situation()
        if STEPPED_AT in self.facts:
            is_judged = state.least_unserved_lps > 0 and (DISTURBED in self.facts or self._known[LEVEL])
            return self._normal.state(situation, state, self._floors_m() if is_judged else None)
        if self._estimates_from:  # normal was the file's first hour
            return self._normal.solve(Situation(self._first_pattern_s, {}, {}, {}, None, True))
        is_short = state.least_unserved_lps > 0
        return self._normal.state(
            situation, state, [t.level_m for t in self.network.tanks] if is_short else None
        )

    def _floors_m(self) -> list[float]:
        """Return each tank's least normal level. A tank that is off the model is never normally empty."""
        if not self.network.tanks:
            return []
        lowest_m = self._normal.lowest_levels_m(self._intact, self._clock.instant_of(0))
        if any(map(operator.lt, self.steady_state().levels_m, lowest_m)):
            # From the hour at which this twin began, the intact network may fall further.
            own_m = self._normal.lowest_levels_m(self._intact, self.facts[STARTED_AT])
            lowest_m = list(map(min, lowest_m, own_m))
        return [
            max(level_m, tank.min_level_m + LEVEL_MARGIN * tank.range_m)
            if self.estimator.is_off_model(self.facts, number)
            else level_m
            for number, (tank, level_m) in enumerate(zip(self.network.tanks, lowest_m, strict=True))
        ]

    def _intact(self, start: int) -> Self:
        intact = self.fork()
        intact.restore((key, None) for key in self.facts)
        intact.look_ahead_from(start)
        return intact

    def _comparison(self) -> Comparison:
        known, switched = self._known, self.estimator.controls.links
        return Comparison(
            self.hydraulic_model.hydraulics, self.steady_state(), switched, known[STATE], known[LEVEL]
        )

    def _pass_time(self, instant: int) -> None:
        self._monitor.pass_time(self.facts, self._put, instant, self._comparison)
        if STEPPED_AT not in self.facts:
            self._take_period(instant)
            if instant >= self._estimates_from and (self.estimator.has_work or self._estimates_from):
                self.estimator.start(self._present(), instant)
            return
        steps = 0
        while self.facts[STEPPED_AT] < instant and (due := self._next_step()) is not None and due <= instant:
            if (steps := steps + 1) > MAX_STEPS_AT_ONCE and due < instant - RESUME_BEFORE:
                self.estimator.start(self._present(), due := instant - RESUME_BEFORE)
            else:
                self.estimator.step(self._present(), self.steady_state(), due)
            self._take_period(due)

    def _take_period(self, instant: int) -> None:
        if self.network.longest_pattern_s:
            pattern_s, end = self._clock.period(instant)
            self._put(PATTERN_S, pattern_s)
            self._put(PERIOD_END, end)

    def _interpret(self, event: Event) -> None:
        if event.quantity in (PRESSURE, FLOW):
            super()._interpret(event)
            # Stored history stays as it was, and a late reading belongs to a state that has passed.
            if event.ts > 0 and event.ts >= max(self._estimates_from, self._state_since()):
                self._monitor.take(self.facts, self._put, event)
            return
        if is_running := STEPPED_AT in self.facts:
            self._book_flows(event.ts)
        if event.value is not None and event.quantity == DEMAND:
            self._take_demand(event.component, event.value, event.ts)
            return
        if event.state and event.component in self.network.link_number:
            self._move_link(event.component, event.state)
            if is_running and event.state in ("open", "closed"):
                self.estimator.take_position(self._present(), event.component, event.state)
        elif is_running and event.value is not None and event.quantity == LEVEL:
            self.estimator.take_level(self._present(), event.component, event.value, event.ts)
            follow_trend(
                self._present(), self.estimator, self.hydraulic_model, self.situation, event.component
            )
        else:
            super()._interpret(event)
        if self._known[BEFORE_ZERO]:
            self._take_back_zeros(event.ts)

    def _state_since(self) -> int:
        """Return since when the present steady state holds, or 0 if time has never changed it."""
        return self.present_instant() if STEPPED_AT in self.facts or PERIOD_END in self.facts else 0

    def _book_flows(self, ts: int) -> None:
        """Count the present flows up to an event that may change them."""
        self._put(DISTURBED, True)
        if ts > self.present_instant():
            self._pass_time(ts)
        if ts > self.present_instant() and self.estimator.has_work:
            self.estimator.book_flows(self._present(), self.steady_state(), ts)

    def _move_link(self, name: str, reported: str) -> None:
        """Apply a link's reported state. One that is down stays so until `up`, whatever its position."""
        now, position = self.facts.get((name, STATE)), self.facts.get((name, AFTER_REPAIR))
        if now != "down":
            self._put((name, AFTER_REPAIR), now if reported == "down" else None)
            self._put((name, STATE), None if reported == "up" else reported)
        elif reported == "up":
            self._put((name, AFTER_REPAIR), None)
            self._put((name, STATE), position)
        elif reported != "down":
            self._put((name, AFTER_REPAIR), reported)

    def _take_demand(self, name: str, value: float, ts: int) -> None:
        """Set a junction's demand from its meter, unless the meter reads low for lack of pressure."""
        junction, last = self.network.node_number[name], self._known[DEMAND].get(name)
        usual = float(self.hydraulic_model.demands_at(self.situation().pattern_s)[junction])
        demand = usual if last is None else last
        if value < demand and demand > 0 and self._starved_at(ts)[junction]:
            return
        starved, replaced = self._starved, EarlierReading(demand=last, until=ts)
        if self._known[BEFORE_READING].get(name, {}).get("until") != ts:
            self._put((name, BEFORE_READING), replaced)
        earlier = self._known[BEFORE_ZERO].get(name, replaced)
        normal = usual if earlier["demand"] is None else earlier["demand"]
        self._put((name, BEFORE_ZERO), earlier if has_fallen_to_zero(value, normal, usual) else None)
        self._put((name, DEMAND), value)
        if starved and starved[0] == ts:
            self._starved = starved

    def _starved_at(self, ts: int) -> Array:
        """Return the junctions whose meters read low for lack of pressure.

        They are judged without the demand readings of this instant, so that a message with a thousand
        readings needs one solve and not a thousand.
        """
        if self._starved is None or self._starved[0] != ts:
            newest = {
                name: e["demand"] for name, e in self._known[BEFORE_READING].items() if e["until"] == ts
            }
            before = self._with_readings(newest)
            starved = (self.hydraulic_model.solve(before) if newest else self.steady_state()).lacks_pressure()
            if before.demands_lps and starved.any():
                # Where readings alone take the pressure away, as after one wild value, only a lower
                # reading can bring it back.
                fine_without_readings = ~self.hydraulic_model.solve(
                    before._replace(demands_lps={})
                ).lacks_pressure()
                if (starved & fine_without_readings).any():
                    starved_when_intact = self.hydraulic_model.solve(
                        before._replace(states={}, levels_m={})
                    ).lacks_pressure()
                    starved &= ~(fine_without_readings & starved_when_intact)
            self._starved = ts, starved
        return self._starved[1]

    def _take_back_zeros(self, ts: int) -> None:
        """Restore the demand of meters that fell to zero just before a failure, which explains the zero."""
        zeros, grace = self._known[BEFORE_ZERO], self.model.zero_grace_s * SECOND
        if recent := {name: e["demand"] for name, e in zeros.items() if ts - e["until"] <= grace}:
            lacks_pressure = self.hydraulic_model.solve(self._with_readings(recent)).lacks_pressure()
            for name, before in recent.items():
                if lacks_pressure[self.network.node_number[name]]:
                    self._put((name, DEMAND), before)
                    self._put((name, BEFORE_ZERO), None)
                    self._put((name, BEFORE_READING), None)

    def _with_readings(self, readings: dict[str, float | None]) -> Situation:
        """Return the present situation with other demand readings. None stands for no reading."""
        merged = self._known[DEMAND] | readings
        return self.situation()._replace(demands_lps={n: lps for n, lps in merged.items() if lps is not None})

    def _hazard_changed(self) -> None:
        classes = (noun if noun in ("pump", "valve") else "pipe" for noun in self.network.link_nouns)
        usual = zip(self.model.failure_rates_per_yr().items(), classes, strict=True)
        self._rates = {name: rate * self.hazard.of(sort) for (name, rate), sort in usual}
        self._failures_per_yr = math.fsum(self._rates.values())

    def _can_supply(self, name: str, point: Mapping[str, float]) -> bool:
        """Return whether a node gets at least half its demand, or with no solution, is not cut off."""
        is_cut_off = self.steady_state().solution.cut_off[self.network.node_number[name]]
        return not is_cut_off and point.get("supplied", math.inf) >= point["demand"] / 2

    def _fact_changed(self, key: Key, value: Any) -> None:
        name, aspect = key
        self._monitor.fact_changed(key, value)
        if aspect in self._known:
            if value is None:
                del self._known[aspect][name]
            else:
                self._known[aspect][name] = value
        if aspect in (STATE, DEMAND, LEVEL, ESTIMATED_LEVEL, SETTING) or key in (PATTERN_S, STEPPED_AT):
            self._solved = self._starved = None
            self._step_end = _UNKNOWN
        elif not name:
            self._step_end = _UNKNOWN
        elif aspect == BEFORE_READING:
            self._starved = None
