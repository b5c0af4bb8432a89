"""From a hydraulic solution to what customers get. Junctions lie along the last axis of every array,
so that one state and a stack of samples take the same route."""

from typing import NamedTuple

import numpy as np

from engines.jit import Array
from engines.water.hydraulics import Solution
from twin_models.water.model import WaterModel

NPRI_PRESSURES_M = np.array([10.0, 26, 31, 50, 60])
NPRI_VALUES = np.array([0, 0.5, 1, 0.5, 0.25])
# Finer digits are beyond the solver's accuracy, and would make every junction change at every event.
PRESSURE_DECIMALS = 3


def npri(pressure_m: Array) -> Array:
    """The nodal pressure reliability index: best at 31 m, and low for too much pressure as for too little."""
    return np.asarray(np.interp(pressure_m, NPRI_PRESSURES_M, NPRI_VALUES))


class Supply(NamedTuple):
    """Named as the metrics of a point; flows in L/s."""

    unserved: Array
    demand: Array
    supplied: Array
    pressure_m: Array
    npri: Array
    leakage: Array

    def totals(self) -> dict[str, Array]:
        """The system's metrics. Pressures count where there is demand; with none at all they are 0."""
        has_demand = self.demand > 0
        demand, count = self.demand.sum(-1), has_demand.sum(-1)
        nothing = count == 0
        lowest = np.where(has_demand, self.pressure_m, np.inf).min(-1)
        return {
            "unserved": self.unserved.sum(-1),
            "reliability": ((self.demand * self.npri).sum(-1) + nothing) / (demand + nothing),
            "min_pressure_m": np.where(nothing, 0, lowest),
            "mean_pressure_m": (self.pressure_m * has_demand).sum(-1) / (count + nothing),
            "demand": demand,
            "leakage": self.leakage.sum(-1),
        }


def supply_of(solution: Solution, demands_lps: Array, model: WaterModel) -> Supply:
    """A junction that is cut off has no pressure and gets nothing, but keeps its demand."""
    demand = np.maximum(demands_lps, 0.0)
    found_m = np.where(solution.cut_off, 0.0, np.maximum(solution.pressure_m, 0.0))
    # Outside the two pressures, EPANET's flow is only very close to all or nothing.
    partly = np.minimum(np.maximum(solution.drawn_lps, 0.0), demand) * (found_m > model.minimum_pressure_m)
    supplied = np.where(found_m >= model.required_pressure_m, demand, partly)
    leakage = np.maximum(solution.leakage_lps, 0.0) * (found_m > 0)
    pressure_m = found_m.round(PRESSURE_DECIMALS)
    return Supply(demand - supplied, demand, supplied, pressure_m, npri(pressure_m), leakage)
