"""A model's units as arrays."""

import math

import numpy as np

from engines.jit import Array
from twin_models.generation import Battery, Generator
from twin_models.power import PowerModel

GAS, WIND, PV, BATTERY = range(4)
KINDS = {"gas": GAS, "wind": WIND, "pv": PV}
# The columns of the table of units. KW is a generator's capacity, and a battery's power.
KIND, KW, CAPACITY_KWH, RESERVE_KWH, EFFICIENCY, RATE_PER_YR, REPAIR_H = range(7)


def unit_table(model: PowerModel) -> Array:
    """Return a table with a row for each generator and battery, and the columns named above."""
    rows = [
        (BATTERY, u.power_kw, u.capacity_kwh, u.reserve_kwh, u.efficiency, u.failure_rate_per_yr, u.repair_h)
        if isinstance(u, Battery)
        else (KINDS[u.type], u.capacity_kw, 0, 0, 1, u.failure_rate_per_yr, u.repair_h)
        for u in model.units
    ]
    return np.array(rows, float).reshape(-1, 7)


def priorities(model: PowerModel) -> Array:
    """Return each load's priority. The lowest is served first, and a load with none comes last."""
    return np.array([math.inf if load.priority is None else load.priority for load in model.loads])


def hazard_class(unit: Generator | Battery) -> str:
    """Return the quantity of the `hazard` component that multiplies this unit's failure rate."""
    return "battery" if isinstance(unit, Battery) else unit.type
