"""The power side as a decision diagram whose outcomes are rows of metrics.

Segments and lines are decided first, which gives the islands, and then the generators. States with the
same islands and capacities merge, so the generators' layers are a capacity outage table.
"""

import math
from collections.abc import Mapping

import numpy as np

from engines.connectivity.layers import Builder, Layers
from engines.cyber_power.shedding import shed_by_islands
from engines.cyber_power.system import System
from engines.jit import Array

FAILED = -1
# Sums that differ only in the order of adding must merge.
CAPACITY_DIGITS = 14


def power_diagram(system: System, fixed: Mapping[int, bool], max_nodes: int) -> Layers:
    """Return the decision diagram of the power side. Raises TooLargeError if it exceeds its limit.

    Its variables are the power elements, counted from 0. Those in `fixed` get no layer.
    """
    count = len(system.segments)
    builder = Builder(3 * count, np.float64, max_nodes)
    builder.states[:, :count] = FAILED

    def where_working(element: int) -> Array:
        """Return the states in which `element` works, as [state, island or firm kW or wind kW, segment]."""
        if element in fixed:
            return builder.states[: None if fixed[element] else 0].reshape(-1, 3, count)
        return builder.decide(element)[1].reshape(-1, 3, count)

    for segment in range(count):
        where_working(segment)[:, 0, segment] = segment
        for line in np.flatnonzero(system.line_ends.max(axis=1) == segment).tolist():
            _join(where_working(count + line)[:, 0], system.line_ends[line])
    # Large firm units first: once an island has enough, the others no longer tell states apart.
    for unit in np.lexsort((-system.unit_kw, system.unit_is_wind)).tolist():
        _add_unit(where_working(count + len(system.line_ends) + unit), system, unit)

    states = builder.states.reshape(-1, 3, count)
    island = np.where(states[:, 0] == FAILED, np.arange(count), states[:, 0]).astype(np.int64)
    return builder.finish(shed_by_islands(system, island, np.ascontiguousarray(states[:, 1:])))


def _join(island: Array, ends: Array) -> None:
    kept, merged = np.sort(island[:, ends], axis=1).T[:, :, None]
    np.copyto(island, kept, where=(island == merged) & (kept != FAILED))


def _add_unit(states: Array, system: System, unit: int) -> None:
    home = states[:, 0, system.unit_segment[unit]]
    max_load = system.load.highest * ((states[:, 0] == home[:, None]) @ system.peak_kw)
    rows = np.flatnonzero(home != FAILED)
    rows = rows[states[rows, 1, home[rows].astype(int)] < max_load[rows]]
    place = rows, 1 + system.unit_is_wind[unit], home[rows].astype(int)
    total = states[place] + system.unit_kw[unit]
    digits = CAPACITY_DIGITS - math.ceil(math.log10(max(system.peak_kw.sum(), 1e-100)))
    states[place] = (
        total.round(digits) if system.unit_is_wind[unit] else np.minimum(total.round(digits), max_load[rows])
    )
