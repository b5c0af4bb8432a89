"""The hydraulic model that all forks of a twin share, and its solved steady states."""

import functools
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from engines.jit import Array
from engines.protocol import Points
from engines.water.hydraulics import LEAST_OUTFLOW_LPS, Conditions, Hydraulics
from engines.water.metrics import MAX_HOURS_TO_EMPTY
from engines.water.segments import Segment, Segments
from engines.water.supply import Supply, supply_of
from twin_models.water.model import WaterModel
from twin_models.water.network import Tank

M3_PER_H_IN_LPS = 3.6
# A tank this close to its minimum is empty.
EMPTY_WITHIN_M = 1e-3


class Situation(NamedTuple):
    """The reported states and readings, by id. Whatever is not named is as the file has it."""

    pattern_s: int
    states: Mapping[str, str]
    demands_lps: Mapping[str, float]
    levels_m: Mapping[str, float]
    settings: Mapping[str, float] | None = None
    """What controls and rules have set so far, or None if time is left aside."""
    as_stored: bool = False

    def frozen(self) -> "Situation":
        """Return a copy that stays as it is while the engine that gave this one goes on."""
        maps = dict(self.states), dict(self.demands_lps), dict(self.levels_m)
        return Situation(
            self.pattern_s, *maps, None if self.settings is None else dict(self.settings), self.as_stored
        )


class HydraulicModel:
    """A water model with its EPANET project and its segments. It turns a Situation into a SteadyState."""

    def __init__(self, model: WaterModel) -> None:
        self.model = model
        self.hydraulics = Hydraulics(model)
        self.network = network = self.hydraulics.network
        self.segments = Segments(network, model.isolation_valves)
        self._valve_links = {valve.name: network.link_number[valve.link] for valve in model.isolation_valves}
        self.demands_at = functools.lru_cache(maxsize=4)(network.demands_lps)
        self._tanks = [(network.node_ids[tank.node], tank) for tank in network.tanks]
        controlled = {control.link - 1 for control in network.controls.values()} | network.ruled_links
        self.normal: tuple[Situation, SteadyState] | None = None
        """The last normal state. It is kept, since a failure and its repair leave it as it is."""
        self._controlled = {network.link_ids[link]: link for link in controlled}

    def solve(self, situation: Situation) -> "SteadyState":
        """Return the steady state of a situation, with the segments around broken pipes shut off."""
        if (normal := self.normal) and normal[0] == situation:
            return normal[1]
        network = self.network
        links: dict[str, set[int]] = {"down": set(), "open": set(), "closed": set()}
        for name, state in situation.states.items():
            if state == "open" and name in self._valve_links:
                continue
            links[state].add(
                self._valve_links[name] if name in self._valve_links else network.link_number[name]
            )
        shut_off = self.segments.shut_off(links["down"])
        demands = self.demands_at(situation.pattern_s)
        if read := situation.demands_lps:
            demands = demands.copy()
            demands[[network.node_number[name] for name in read]] = list(read.values())
        levels, settings = situation.levels_m, situation.settings
        levels_m = solved_m = tuple(
            tank.within_limits(levels[name]) if name in levels else tank.level_m for name, tank in self._tanks
        )
        if settings is not None:
            solved_m = tuple(map(Tank.rounded_to_limits, network.tanks, levels_m))
        conditions = Conditions(
            situation.pattern_s,
            demands,
            solved_m,
            closed=frozenset((*links["closed"], *shut_off.links, *shut_off.valves.values())),
            opened=frozenset(links["open"]),
            drained=frozenset(shut_off.links),
            settings=None if settings is None else self._by_number(settings),
            as_stored=situation.as_stored,
        )
        return SteadyState(self, conditions, shut_off, levels_m)

    def _by_number(self, settings: Mapping[str, float]) -> dict[int, float]:
        """Return the settings of the links that still have controls, which an edit may have removed."""
        return {self._controlled[name]: to for name, to in settings.items() if name in self._controlled}


class SteadyState:
    """One solved state of the network. It never changes, so forks can share it."""

    def __init__(
        self,
        hydraulic_model: HydraulicModel,
        conditions: Conditions,
        shut_off: Segment,
        levels_m: tuple[float, ...] | None = None,
    ) -> None:
        """`levels_m` are the tanks' true levels, if those of `conditions` are rounded to their limits."""
        self.conditions, self.shut_off, self.levels_m = conditions, shut_off, levels_m or conditions.levels_m
        self.solution = solution = hydraulic_model.hydraulics.solve(conditions)
        self.demand = np.maximum(conditions.demands_lps, 0.0)
        self.supply: Supply | None = None
        """The supply of the junctions, or None if the solve did not converge."""
        self._model, self._network = hydraulic_model.model, hydraulic_model.network
        if solution.converged:
            self.supply = supply_of(solution, conditions.demands_lps, hydraulic_model.model)

    @functools.cached_property
    def net_outflows_lps(self) -> list[float]:
        """The flow by which each tank falls. It is 0 for one that overflows, and with no solution."""
        tanks, outflows = self._network.tanks, self.solution.tank_outflows_lps
        if not self.solution.converged:
            return [0.0] * len(tanks)
        return [
            lps * (abs(lps) > LEAST_OUTFLOW_LPS and level_m != (t.min_level_m if lps > 0 else t.max_level_m))
            for t, level_m, lps in zip(tanks, self.conditions.levels_m, outflows, strict=True)
        ]

    @property
    def lowest_pressure_m(self) -> float:
        """The lowest pressure at a junction with demand, or infinity if there is none or no solution."""
        if self.supply is None:
            return math.inf
        return float(self.supply.pressure_m.min(where=self.demand > 0, initial=math.inf))

    def lacks_pressure(self) -> Array:
        """Return whether each junction is below the required pressure.

        With no solution, all count as such.
        """
        if self.supply is None:
            return np.ones(len(self.demand), bool)
        return self.supply.pressure_m < self._model.required_pressure_m

    @functools.cached_property
    def totals(self) -> dict[str, float]:
        """The system's metrics of supply, or none if there is no solution."""
        return {name: float(total) for name, total in self.supply.totals().items()} if self.supply else {}

    @functools.cached_property
    def least_unserved_lps(self) -> float:
        """What is unserved. With no solution, it is only the demand that is cut off."""
        if self.supply is None:
            return float(self.demand[self.solution.cut_off].sum())
        return float(self.supply.unserved.sum())

    @functools.cached_property
    def hours_to_empty(self) -> list[float]:
        tanks = self._network.tanks, self.conditions.levels_m, self.solution.tank_outflows_lps
        return list(map(_hours_to_empty, *tanks))

    def implausible(self) -> list[int]:
        """Return the junctions whose pressure satisfies the equations but could not occur in a real pipe."""
        if self.supply is None:
            return []
        too_high = (self.supply.pressure_m > self._model.plausible_pressure_m).nonzero()[0].tolist()
        return [*too_high, *self.solution.siphons]

    def junction_points(self, numbers: Array, residuals_m: Mapping[str, float]) -> Points:
        names = map(self._network.node_ids.__getitem__, numbers.tolist())
        if self.supply is None:
            return {name: {"demand": d} for name, d in zip(names, self.demand[numbers].tolist(), strict=True)}
        columns = (column[numbers].tolist() for column in self.supply)
        points = {
            name: {"unserved": u, "pressure_m": p, "demand": d, "supplied": s, "npri": n, "leakage": leak}
            for name, u, d, s, p, n, leak in zip(names, *columns, strict=True)
        }
        for name in residuals_m.keys() & points.keys():
            points[name]["pressure_residual_m"] = residuals_m[name]
        return points

    def junctions_changed_from(self, other: "SteadyState | None") -> Array:
        if other is None or other.supply is None or self.supply is None:
            return np.ones(len(self.demand), bool)
        changed = np.zeros(len(self.demand), bool)
        for now, before in zip(self.supply, other.supply, strict=True):
            changed |= now != before
        return changed

    def tank_points(self) -> Points:
        names = [self._network.node_ids[tank.node] for tank in self._network.tanks]
        points = {
            name: {"unserved": 0.0, "demand": 0.0, "level_m": level}
            for name, level in zip(names, self.levels_m, strict=True)
        }
        if self.supply is not None:
            for name, outflow, hours in zip(
                names, self.solution.tank_outflows_lps, self.hours_to_empty, strict=True
            ):
                points[name] |= {"outflow": outflow + 0.0, "hours_to_empty": hours}
        return points


def _hours_to_empty(tank: Tank, level_m: float, outflow_lps: float) -> float:
    if outflow_lps > LEAST_OUTFLOW_LPS:
        return min(tank.stored_m3(level_m) / (M3_PER_H_IN_LPS * outflow_lps), MAX_HOURS_TO_EMPTY)
    is_empty = level_m <= tank.min_level_m + EMPTY_WITHIN_M and outflow_lps > -LEAST_OUTFLOW_LPS
    return 0.0 if is_empty else MAX_HOURS_TO_EMPTY
