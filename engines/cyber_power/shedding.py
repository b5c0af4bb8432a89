"""The load that islands shed, as a mean over all load levels and wind states.

Metrics are a row: the system's chance of shedding and its mean kW shed, then that chance for each
segment, then those kW for each segment.
"""

import numpy as np

from engines.cyber_power.load import Load
from engines.cyber_power.system import System
from engines.jit import Array, jit

LOLP, SHED_KW, FIRST_SEGMENT = 0, 1, 2
# A shortfall up to this share of an island's peak is rounding: load equal to capacity is served.
TOLERANCE = 1e-9
_PEAK, _CHANCE, _SHARE = range(3)


def metric_count(system: System) -> int:
    """Return the length of a row of metrics."""
    return FIRST_SEGMENT + 2 * len(system.segments)


def shed_by_islands(system: System, island: Array, capacity: Array) -> Array:
    """Return a row of metrics for each state, from its islands and their capacities.

    `island` names each segment's island by its first segment. `capacity[state, 0 or 1, island]` is the firm
    and the wind kW. A failed segment is an island with no capacity.
    """
    metrics = np.zeros((len(island), metric_count(system)))
    scratch = np.empty((3, len(system.segments))), np.empty(len(system.wind_shares), np.int64)
    _shed(
        island,
        capacity,
        system.peak_kw,
        system.wind_shares,
        system.wind_chances,
        system.load,
        metrics,
        *scratch,
    )
    return metrics


def shed_in_states(system: System, working: Array) -> Array:
    """Return a row of metrics for each row of `working`, which has a bit for each power element."""
    count, segments = len(working), len(system.segments)
    island, capacity = np.empty((count, segments), np.int64), np.zeros((count, 2, segments))
    units = system.unit_segment, system.unit_is_wind, system.unit_kw
    works = np.unpackbits(working.view(np.uint8), axis=1, bitorder="little")
    _form_islands(works, system.line_ends, *units, island, capacity)
    return shed_by_islands(system, island, capacity)


@jit
def _form_islands(
    working: Array,
    line_ends: Array,
    unit_segment: Array,
    unit_is_wind: Array,
    unit_kw: Array,
    island: Array,
    capacity: Array,
) -> None:
    segments = island.shape[1]
    for state in range(len(working)):
        for segment in range(segments):
            island[state, segment] = segment
        for line in range(len(line_ends)):
            one, other = line_ends[line, 0], line_ends[line, 1]
            if working[state, segments + line] and working[state, one] and working[state, other]:
                while island[state, one] != one:
                    one = island[state, one]
                while island[state, other] != other:
                    other = island[state, other]
                island[state, max(one, other)] = min(one, other)
        for segment in range(segments):
            island[state, segment] = island[state, island[state, segment]]
        for unit in range(len(unit_kw)):
            home = unit_segment[unit]
            if working[state, segments + len(line_ends) + unit] and working[state, home]:
                capacity[state, unit_is_wind[unit], island[state, home]] += unit_kw[unit]


@jit
def _shed(
    island: Array,
    capacity: Array,
    peak_kw: Array,
    wind_shares: Array,
    wind_chances: Array,
    load: Load,
    metrics: Array,
    sums: Array,
    first_short: Array,
) -> None:
    factors, chance_from, factor_from, first_in_bucket = load
    segments, winds, highest = len(peak_kw), len(wind_shares), factors[-1]
    buckets_per_factor = (len(first_in_bucket) - 1) / highest if highest else 0.0
    for state in range(len(island)):
        for segment in range(segments):
            sums[_PEAK, segment], sums[_CHANCE, segment], sums[_SHARE, segment] = 0, 0, 0
            sums[_PEAK, island[state, segment]] += peak_kw[segment]
        # The lowest load level at which some island sheds: in any wind, and in each.
        short_in_any_wind, sheds = len(factors), False
        for name in range(segments):
            peak, firm, windy = sums[_PEAK, name], capacity[state, 0, name], capacity[state, 1, name]
            if firm >= highest * peak:
                continue
            if not sheds:
                sheds = True
                for wind in range(winds):
                    first_short[wind] = len(factors)
            for wind in range(winds if windy else 1):
                # An island sheds exactly when the load factor passes what it can cover.
                covered = (firm + wind_shares[wind] * windy) / peak
                if covered + TOLERANCE >= highest:
                    break
                level = first_in_bucket[int((covered + TOLERANCE) * buckets_per_factor)]
                while factors[level] <= covered + TOLERANCE:
                    level += 1
                weight = wind_chances[wind] if windy else 1.0
                sums[_CHANCE, name] += weight * chance_from[level]
                sums[_SHARE, name] += weight * (factor_from[level] - covered * chance_from[level])
                if windy:
                    first_short[wind] = min(first_short[wind], level)
                else:
                    short_in_any_wind = min(short_in_any_wind, level)
        if sheds:
            lolp, shed_kw = 0.0, 0.0
            for wind in range(winds):
                lolp += wind_chances[wind] * chance_from[min(first_short[wind], short_in_any_wind)]
            for segment in range(segments):
                if peak_kw[segment] > 0:
                    kw = sums[_SHARE, island[state, segment]] * peak_kw[segment]
                    metrics[state, FIRST_SEGMENT + segment] = sums[_CHANCE, island[state, segment]]
                    metrics[state, FIRST_SEGMENT + segments + segment] = kw
                    shed_kw += kw
            metrics[state, LOLP], metrics[state, SHED_KW] = lolp, shed_kw
