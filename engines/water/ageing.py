"""The ageing of a network: rougher and narrower pipes, more demand, and leakage that follows a scenario.

The method follows a study of pressure reliability in ageing water networks, with Monte Carlo sampling of the
uncertain inputs.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from engines.jit import Array
from engines.water.hydraulics import Hydraulics, Solution, normal_conditions
from engines.water.supply import supply_of
from twin_models.errors import InputError
from twin_models.water.model import WaterModel

SERVICE_LEVELS = 10
LEAST_AGED_C = 10
# EPANET takes no roughness of 0, which a sample could draw.
LEAST_SAMPLED_C = 1
MAX_BLOCKAGE = 0.9
CALIBRATED_WITHIN = 1e-3
MAX_DOUBLINGS = 40
HALVINGS = 30


class Factors(NamedTuple):
    """The random factors on each pipe's and each junction's values, with a row for each sample."""

    roughness: Array
    blockage: Array
    demand: Array
    leakage: Array


@dataclass(frozen=True)
class SampleSums:
    """The statistics of some samples, which `+` merges. Samples that did not converge are only counted."""

    solved: int
    unsolved: int
    means: dict[str, float]
    squared_deviations: dict[str, float]
    levels: Array
    unacceptable: int
    implausible: int

    def __add__(self, other: "SampleSums") -> "SampleSums":
        solved = self.solved + other.solved
        share = other.solved / max(solved, 1)
        gaps = {name: other.means[name] - mean for name, mean in self.means.items()}
        return SampleSums(
            solved,
            self.unsolved + other.unsolved,
            {name: self.means[name] + gap * share for name, gap in gaps.items()},
            {
                name: self.squared_deviations[name]
                + other.squared_deviations[name]
                + gap**2 * self.solved * share
                for name, gap in gaps.items()
            },
            self.levels + other.levels,
            self.unacceptable + other.unacceptable,
            self.implausible + other.implausible,
        )

    def standard_errors(self) -> dict[str, float]:
        """Return the standard error of each mean. It needs at least two solved samples."""
        pairs = self.solved * (self.solved - 1)
        return {name: math.sqrt(squares / pairs) for name, squares in self.squared_deviations.items()}


def aged_roughness(initial_c: Array, diameter_mm: Array, growth_mm: float) -> Array:
    """Return the Hazen-Williams C after the wall's roughness has grown by `growth_mm`."""
    relative_roughness = 10 ** ((18 - initial_c) / 37.2) + growth_mm / diameter_mm
    return np.asarray(np.maximum(18 - 37.2 * np.log10(relative_roughness), LEAST_AGED_C))


class AgeingNetwork:
    """A network that can be solved in any year of its ageing, at one hour of its patterns.

    Its methods take `leakiness`, the emitter coefficient of one metre of pipe in year 0. Raises InputError
    unless the network uses Hazen-Williams head loss.
    """

    def __init__(self, model: WaterModel, hour: float) -> None:
        self._model, self._ageing = model, model.ageing
        self._hydraulics = Hydraulics(model)
        self.network = network = self._hydraulics.network
        if not network.is_hazen_williams:
            raise InputError(f"{model.name}: ageing needs a network whose HEADLOSS is H-W (Hazen-Williams)")
        self._hydraulics.replace_leakage(self._ageing.leakage_exponent)
        self._normal = normal_conditions(network, hour)
        pipes = network.pipes
        self._diameter_mm, self._roughness = network.diameter_mm[pipes], network.roughness[pipes]
        ends = np.concatenate([network.start[pipes], network.end[pipes]])
        halves_m = np.tile(network.length_m[pipes] / 2, 2)
        self._pipe_m = np.bincount(ends, halves_m, len(network.node_ids))[: network.junctions]

    def calibrate(self) -> float:
        """Return the leakiness at which leakage is the model's share of demand.

        Raises InputError if there is no demand, or if no solution has that share.
        """
        share = self._ageing.leakage_share
        demand = float(np.maximum(self._normal.demands_lps, 0).sum())
        if not demand:
            raise InputError(f"{self._model.name}: there is no demand at this hour; give another with --hour")
        if not (target := share * demand):
            return 0.0

        def leakage(leakiness: float) -> float:
            # A solve that does not converge is taken to have far too much leakage.
            found = self.expected(0, leakiness)[0]
            return found.means["leakage"] if found.solved else math.inf

        at_50_m = max(float(self._pipe_m.sum()), 1) * 50**self._ageing.leakage_exponent
        low, high = 0.0, target / self.network.flow_unit_lps / at_50_m
        for _ in range(MAX_DOUBLINGS):
            if leakage(high) >= target:
                break
            low, high = high, 2 * high
        for _ in range(HALVINGS):
            middle = (low + high) / 2
            low, high = (middle, high) if leakage(middle) < target else (low, middle)
        if not abs(leakage(high) - target) <= CALIBRATED_WITHIN * target:
            raise InputError(
                f"{self._model.name}: ageing: no solution has leakage at {share:g} of demand; "
                "give a smaller leakage_share"
            )
        return float(high)

    def expected(self, year: int, leakiness: float) -> list[SampleSums]:
        """Return each scenario's result for the one network that has every value at its mean."""
        return self._solve_scenarios(year, leakiness, Factors(*np.ones((4, 1, 1))))

    def sample(self, year: int, leakiness: float, seed: int, block: int, count: int) -> list[SampleSums]:
        """Solve `count` random networks, and return the statistics of each scenario.

        A block draws the same networks in every year and scenario, so differences between those are not
        chance.
        """
        pipes, junctions = len(self.network.pipes), self.network.junctions
        normal = np.random.default_rng([seed, block]).normal(
            1, self._ageing.cv, (count, 2 * (pipes + junctions))
        )
        columns = np.split(np.maximum(normal, 0), [pipes, 2 * pipes, 2 * pipes + junctions], axis=1)
        return self._solve_scenarios(year, leakiness, Factors(*columns))

    def _solve_scenarios(self, year: int, leakiness: float, factors: Factors) -> list[SampleSums]:
        ageing, hydraulics = self._ageing, self._hydraulics
        aged_c = aged_roughness(self._roughness, self._diameter_mm, ageing.roughness_growth_mm_per_yr * year)
        roughness = np.maximum(aged_c * factors.roughness, LEAST_SAMPLED_C)
        blockage = ageing.blockage_fraction * (1 - (1 - 1 / ageing.years) ** year)
        diameters_mm = self._diameter_mm * (1 - np.minimum(blockage * factors.blockage, MAX_BLOCKAGE))
        usual = self._normal.demands_lps
        grown = usual * math.exp(ageing.demand_growth_per_yr * year) * factors.demand
        demands = np.where(usual > 0, grown, usual)
        emitters = [
            leakiness * (1 + scenario.leakage_change_per_yr) ** year * self._pipe_m * factors.leakage
            for scenario in ageing.scenarios
        ]
        solutions: list[list[Solution]] = [[] for _ in emitters]
        for sample, demands_lps in enumerate(demands):
            hydraulics.set_pipes(diameters_mm[sample], roughness[sample])
            conditions = self._normal._replace(demands_lps=demands_lps)
            for found, coefficients in zip(solutions, emitters, strict=True):
                hydraulics.set_emitters(coefficients[sample])
                found.append(hydraulics.solve(conditions))
        return [self._sums_of(found, demands) for found in solutions]

    def _sums_of(self, solutions: list[Solution], demands: Array) -> SampleSums:
        converged, *columns = (np.array(column) for column in list(zip(*solutions, strict=True))[:5])
        cut_off, pressure_m, drawn_lps, leakage_lps = (column[converged] for column in columns)
        stacked = Solution(True, cut_off, pressure_m, drawn_lps, leakage_lps)
        supply = supply_of(stacked, demands[converged], self._model)
        totals, solved = supply.totals(), int(converged.sum())
        means = {name: float(values.sum()) / max(solved, 1) for name, values in totals.items()}
        level = np.minimum(totals["reliability"] * SERVICE_LEVELS, SERVICE_LEVELS - 1).astype(int)
        too_high = (supply.pressure_m > self._model.plausible_pressure_m).any(-1)
        siphoned = np.array([bool(solution.siphons) for solution in solutions])[converged]
        return SampleSums(
            solved,
            len(solutions) - solved,
            means,
            {name: float(((values - means[name]) ** 2).sum()) for name, values in totals.items()},
            np.bincount(level, minlength=SERVICE_LEVELS),
            int((totals["reliability"] < self._ageing.acceptable_npri).sum()),
            int((too_high | siphoned).sum()),
        )
