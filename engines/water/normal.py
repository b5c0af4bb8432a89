"""What is normal for a water network: the intact network at the same hour.

A tank that is lower than the intact network would ever let it be is raised to that level. Otherwise the
shortage that outlasts a repair, or one whose cause nobody reported, would pass as normal.
"""

import contextlib
import functools
from collections.abc import Callable, Sequence

import numpy as np

from engines.jit import Array
from engines.protocol import Engine
from engines.timeline.stepper import StepBudgetError, intervals
from engines.water.estimate import Estimator
from engines.water.hydraulic_model import HydraulicModel, Situation, SteadyState
from twin_models.times import HOUR

INTACT_RUN_H = 168
# This shortens the run of a network with thousands of links to a few seconds.
MAX_STEPS_TIMES_LINKS = 3_000_000
MAX_RUNS_KEPT = 4
# A tank may fall this share of its range below its lowest in the intact run.
LEVEL_MARGIN = 0.1
# A meter may read this much more than the peak of its pattern.
DEMAND_MARGIN = 0.15
# Two solves differ by up to these shares of the demand, and of what is unserved, for no physical reason.
SOLVER_NOISE = 1e-4, 1e-3
WARN_OF_EMPTY_WITHIN_H = 6


class Normal:
    """The part of a WaterEngine that compares a state with the intact network. Forks share it."""

    def __init__(self, hydraulic_model: HydraulicModel, estimator: Estimator) -> None:
        self._hydraulic_model, self._estimator = hydraulic_model, estimator
        self._network = hydraulic_model.network
        self._lowest_m: dict[int, list[float]] = {}

    def lowest_levels_m(self, intact_at: Callable[[int], Engine], start: int) -> list[float]:
        """Return the least normal level of each tank, in a week of the intact network from `start`.

        `intact_at` gives a new engine that stands at an instant. The result is kept.
        """
        if (known := self._lowest_m.get(start)) is not None:
            return known
        engine, tanks = intact_at(start), self._network.tanks
        lowest = [tank.level_m for tank in tanks]
        max_steps = MAX_STEPS_TIMES_LINKS // max(len(self._network.link_ids), 1000)
        with contextlib.suppress(StepBudgetError):
            for _ in intervals(engine, start, start + INTACT_RUN_H * HOUR, max_steps):
                lowest = list(map(min, lowest, self._estimator.levels_m(engine.facts)))
        known = [t.within_limits(m - LEVEL_MARGIN * t.range_m) for t, m in zip(tanks, lowest, strict=True)]
        self._lowest_m = dict(list(self._lowest_m.items())[: MAX_RUNS_KEPT - 1]) | {start: known}
        return known

    def state(
        self, situation: Situation, state: SteadyState, floors_m: Sequence[float] | None
    ) -> SteadyState:
        """Return the normal state that goes with a situation, whose own state is `state`.

        With `floors_m`, no tank is below its floor, and no demand far above the peak of its pattern.
        """
        states = {
            name: reported
            for name, reported in situation.states.items()
            if self._estimator.is_by_controls(name, reported, situation.settings or {}, state.levels_m)
        }
        levels, demands = dict(situation.levels_m), situation.demands_lps
        if floors_m is not None:
            tanks = zip(self._estimator.tank_ids, state.levels_m, floors_m, strict=True)
            levels |= {name: floor_m for name, level_m, floor_m in tanks if level_m < floor_m}
            limits, number = self._highest_demands_lps, self._network.node_number
            demands = {name: min(lps, float(limits[number[name]])) for name, lps in demands.items()}
        intact = situation._replace(states=states, demands_lps=demands, levels_m=levels)
        return self.solve(intact, state if intact == situation else None)

    def tanks_running_empty(
        self, state: SteadyState, normal: SteadyState, floors_m: Callable[[], Sequence[float]]
    ) -> list[str]:
        """Return the tanks that are empty or soon will be, unless that is just their usual cycle."""
        found = []
        for number, hours in enumerate(state.hours_to_empty):
            if hours <= WARN_OF_EMPTY_WITHIN_H:
                floor_m, minimum_m = floors_m()[number], self._network.tanks[number].min_level_m
                drains_faster = state.net_outflows_lps[number] > 2 * max(normal.net_outflows_lps[number], 0)
                if drains_faster or state.levels_m[number] < floor_m or floor_m == minimum_m:
                    found.append(self._estimator.tank_ids[number])
        return found

    def solve(self, situation: Situation, known: SteadyState | None = None) -> SteadyState:
        """Return the steady state of a normal situation, unless it is `known` already, and keep it."""
        state, kept = known or self._hydraulic_model.solve(situation), self._hydraulic_model.normal
        if kept is None or kept[1] is not state:
            self._hydraulic_model.normal = situation.frozen(), state
        return state

    @functools.cached_property
    def _highest_demands_lps(self) -> Array:
        network = self._network
        times_s = range(0, max(network.longest_pattern_s, 1), network.pattern_step_s)
        peak: Array = functools.reduce(np.maximum, map(network.demands_lps, times_s))
        return peak + DEMAND_MARGIN * abs(peak)


def unserved_above_normal(state: SteadyState, normal: SteadyState) -> float:
    """Return how much more is unserved than in the normal state, in L/s, and 0 within solver noise."""
    if state is normal:
        return 0.0
    usual = normal.least_unserved_lps
    excess = state.least_unserved_lps - usual
    noise = SOLVER_NOISE[0] * float(state.demand.sum()) + SOLVER_NOISE[1] * usual if usual else 0.0
    newly_cut_off = float(state.demand[state.solution.cut_off & ~normal.solution.cut_off].sum())
    # Cutting some customers off may raise the pressure for others, and leave the total as it was.
    return max(excess if excess > noise else 0.0, newly_cut_off if newly_cut_off and usual else 0.0, 0.0)
