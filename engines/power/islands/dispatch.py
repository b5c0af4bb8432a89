"""The dispatch of an island: load shedding by priority, and charging and draining of batteries.

The live twin and the studies use these same rules.
"""

import math

from engines.jit import Array, inlined, kernel
from engines.power.islands.units import BATTERY, CAPACITY_KWH, EFFICIENCY, KIND, KW, RESERVE_KWH

# This slack lets generation that just meets the demand shed nothing, whatever the order of the sums.
ROUNDING = 1e-12


@inlined
def _room_kwh(units: Array, charge: Array, unit: int, draining: bool) -> float:
    room: float = (
        charge[unit] - units[unit, RESERVE_KWH] if draining else units[unit, CAPACITY_KWH] - charge[unit]
    )
    return room


@kernel
def dispatch(
    units: Array,
    working: Array,
    charge: Array,
    generation_kw: float,
    tier_kw: Array,
    shed: Array,
    rates: Array,
) -> float:
    """Dispatch an island, and return the hours until the first battery is empty or full.

    It fills `shed` with the share that each tier of priority sheds, and `rates` with the change of each
    charge in kWh an hour. Batteries cover a deficit or take a surplus in proportion to their power.
    """
    demand_kw = power_kw = 0.0
    for tier in range(len(tier_kw)):
        demand_kw += tier_kw[tier]
    slack, lack_kw, is_live = ROUNDING * demand_kw, demand_kw - generation_kw, generation_kw > 0
    draining = lack_kw > 0
    for unit in range(len(units)):
        rates[unit] = 0.0
        if working[unit] and units[unit, KIND] == BATTERY:
            is_live |= charge[unit] > units[unit, RESERVE_KWH]
            if abs(lack_kw) > slack and _room_kwh(units, charge, unit, draining) > 0:
                rates[unit] = units[unit, KW]
                power_kw += units[unit, KW]
    hours = math.inf
    for unit in range(len(units)):
        if rates[unit]:
            rates[unit] *= min(1.0, abs(lack_kw) / power_kw) * (-1.0 if draining else units[unit, EFFICIENCY])
            hours = min(hours, _room_kwh(units, charge, unit, draining) / abs(rates[unit]))
    lack_kw -= power_kw
    for tier in range(len(tier_kw) - 1, -1, -1):
        if is_live and lack_kw <= slack:
            shed[tier] = 0.0
        else:
            shed[tier] = lack_kw / tier_kw[tier] if is_live and lack_kw + slack < tier_kw[tier] else 1.0
        lack_kw -= tier_kw[tier]
    return hours


@kernel
def move_charge(units: Array, charge: Array, rates: Array, hours: float) -> None:
    """Advance each charge by `hours` at its rate, in place. A battery stops exactly at its limit."""
    for unit in range(len(units)):
        if rates[unit]:
            draining = rates[unit] < 0
            if abs(rates[unit]) * hours * (1 + ROUNDING) >= _room_kwh(units, charge, unit, draining):
                charge[unit] = units[unit, RESERVE_KWH if draining else CAPACITY_KWH]
            else:
                charge[unit] += rates[unit] * hours
