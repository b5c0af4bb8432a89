"""The hourly simulation of an island under its weather, its load and the failures of its units.

An *episode* is one stretch of time over which an island is simulated.
"""

import math

import numpy as np

from engines.jit import Array, inlined, kernel
from engines.power.islands.dispatch import dispatch, move_charge
from engines.power.islands.units import GAS, KIND, KW, PV, RATE_PER_YR, REPAIR_H, WIND
from engines.power.reliability.fault_intervals import FIRST, LAST, RISES, SHED_H, SHED_KWH
from twin_models.times import HOURS_PER_YEAR

# Loads of one tier and one shape are shed alike, and form a group. Its SHED_KWH is per kW of base demand.
GROUP = np.dtype([("tier", "i8"), ("shape", "i8"), ("base_kw", "f8")])
# The indices of a unit's first change of state and of its next one.
CURSOR = np.dtype([("first", "i8"), ("next", "i8")])


def unit_history(unit: Array, hours: float, rng: np.random.Generator) -> Array:
    """Draw the times at which a unit fails and is repaired in turn, to beyond `hours`, then infinity.

    The unit starts down with its long-run probability of being down.
    """
    if not unit[RATE_PER_YR] or not unit[REPAIR_H]:
        return np.array([math.inf])
    means = np.array([HOURS_PER_YEAR / unit[RATE_PER_YR], unit[REPAIR_H]])
    cycles = hours / means.sum()
    lengths = rng.standard_exponential((int(cycles + 6 * math.sqrt(cycles)) + 12, 2)) * means
    if rng.random() < means[1] / means.sum():
        lengths[0, 0] = 0
    return np.append(lengths.cumsum(), math.inf)


@inlined
def _scrambled(number: int) -> int:
    """Hash a number by SplitMix64's mixing, so that any hour's weather can be drawn without a table."""
    bits = np.uint64(number) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(1))  # type: ignore[return-value]


@inlined
def _units_at(
    now: float, units: Array, changes: Array, cursors: Array, working: Array
) -> tuple[float, float, float, float]:
    """Return the gas, wind and PV capacity that is up at `now`, and when that next changes."""
    gas = wind = pv = 0.0
    until = math.inf
    for unit in range(len(units)):
        cursor = cursors[unit]
        while changes[cursor.next] <= now:
            cursor.next += 1
        while cursor.next > cursor.first and changes[cursor.next - 1] > now:
            cursor.next -= 1
        until = min(until, changes[cursor.next])
        working[unit] = (cursor.next - cursor.first) % 2 == 0
        kind, kw = units[unit, KIND], units[unit, KW] * working[unit]
        gas, wind, pv = gas + kw * (kind == GAS), wind + kw * (kind == WIND), pv + kw * (kind == PV)
    return gas, wind, pv, until


@kernel
def follow(
    island: tuple[Array, Array, float, bool],
    history: tuple[Array, Array],
    year: tuple[Array, Array, Array, Array, int],
    weather_key: int,
    starts: Array,
    ends: Array,
    chained: bool,
    charges: Array,
    scratch: tuple[Array, Array, Array, Array],
    courses: Array,
) -> None:
    """Simulate each episode: fill in its course for each group, and update its row of `charges`.

    Episodes that are `chained` follow one another, and each starts with the charge that the last one left.
    """
    units, groups, peak_kw, is_steady = island
    changes, cursors = history
    factors, wind_levels, pv_levels, pv_row, spell_h = year
    working, rates, tier_kw, shed = scratch
    for episode in range(len(starts)):
        now, charge, is_first = starts[episode], charges[episode], True
        if chained and episode:
            for unit in range(len(units)):
                charge[unit] = charges[episode - 1, unit]
        gas = wind = pv = next_change = 0.0
        while is_first or now < ends[episode]:
            if is_first or now >= next_change:
                gas, wind, pv, next_change = _units_at(now, units, changes, cursors, working)
            hour = int(now)
            of_year, draw = hour % HOURS_PER_YEAR, _scrambled(weather_key + hour // spell_h)
            # The counts of levels are powers of two.
            generation_kw = gas + wind * wind_levels[draw & (len(wind_levels) - 1)]
            generation_kw += pv * pv_levels[pv_row[of_year], (draw >> 32) & (pv_levels.shape[1] - 1)]
            for tier in range(len(tier_kw)):
                tier_kw[tier] = 0.0
            for group in range(len(groups)):
                tier_kw[groups[group].tier] += groups[group].base_kw * factors[of_year, groups[group].shape]
            to_limit = dispatch(units, working, charge, generation_kw, tier_kw, shed, rates)
            until = min(ends[episode], next_change)
            if not is_steady and not (gas > peak_kw and to_limit == math.inf):
                until = min(until, hour + 1.0)
            hours = min(until - now, to_limit)
            for group in range(len(groups)):
                share = shed[groups[group].tier]
                if is_first:
                    courses[FIRST, episode, group] = share
                else:
                    courses[RISES, episode, group] += max(0.0, share - courses[LAST, episode, group])
                courses[LAST, episode, group] = share
                if share:
                    courses[SHED_H, episode, group] += share * hours
                    courses[SHED_KWH, episode, group] += share * hours * factors[of_year, groups[group].shape]
            move_charge(units, charge, rates, hours)
            now, is_first = now + hours if hours < until - now else until, False
