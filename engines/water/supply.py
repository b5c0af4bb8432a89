"""The supply that customers get from a hydraulic solution, and the nodal pressure reliability index.

The index (NPRI) is that of a study of pressure reliability in ageing water networks. Junctions lie along the
last axis of every array, so that the same code serves one state and a stack of samples.
"""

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
    """Return the NPRI of each pressure. It is 1 at 31 m, and lower for too much pressure or too little."""
    return np.asarray(np.interp(pressure_m, NPRI_PRESSURES_M, NPRI_VALUES))


class Supply(NamedTuple):
    """The point metrics of all junctions, as arrays. Flows are in L/s."""

    unserved: Array
    demand: Array
    supplied: Array
    pressure_m: Array
    npri: Array
    leakage: Array

    def totals(self) -> dict[str, Array]:
        """Return the system's metrics. Pressures count only where there is demand, and are 0 with none."""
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
    """Return each junction's supply. One that is cut off has no pressure and no supply, but keeps demand."""
    demand = np.maximum(demands_lps, 0.0)
    found_m = np.where(solution.cut_off, 0.0, np.maximum(solution.pressure_m, 0.0))
    # Outside the two pressures, EPANET's flow is only very close to all or nothing.
    partly = np.minimum(np.maximum(solution.drawn_lps, 0.0), demand) * (found_m > model.minimum_pressure_m)
    supplied = np.where(found_m >= model.required_pressure_m, demand, partly)
    leakage = np.maximum(solution.leakage_lps, 0.0) * (found_m > 0)
    pressure_m = found_m.round(PRESSURE_DECIMALS)
    return Supply(demand - supplied, demand, supplied, pressure_m, npri(pressure_m), leakage)
