"""The indices of load points, read from the two layers of the graph, and their sums.

The sums are kept in a tree and added afresh along the paths that changed. A running total would drift, and
show a little unserved load long after the last repair.
"""

import math

import numpy as np

from engines.jit import Array, inlined, kernel, wide
from engines.power.topology.dominators import CHOSEN, UNREACHED

FAN_OUT = 8
# Loads are sorted by node, so that a feeder's lie together.
LOAD = np.dtype(
    [
        *[("customers", "f8"), ("demand", "f8"), ("supplied", "f8"), ("rate", "f8"), ("hours", "f8")],
        *[("survival", "f8"), ("listed", "?")],
    ],
    align=True,
)
DEMAND, UNSERVED, CUSTOMERS_OUT, INTERRUPTIONS, CUSTOMER_HOURS, EENS, SURVIVING = range(7)


def sum_tree(load_count: int) -> tuple[Array, Array]:
    """Return an empty tree of sums, and a flag for each row that says whether it is out of date.

    Row 0 is the total. The children of row `i` follow row `i * FAN_OUT`, and each leaf sums FAN_OUT loads.
    """
    leaves, rows = 1, 1
    while leaves * FAN_OUT < load_count:
        leaves *= FAN_OUT
        rows += leaves
    return np.zeros((rows, 7)), np.zeros(rows, bool)


@inlined
def _first_leaf(outdated: Array) -> int:
    return (len(outdated) - 1) // FAN_OUT


@kernel
def note_change(loads: Array, outdated: Array, changed: Array, load: int) -> None:
    """Mark a load's sums out of date and list it in `changed`, whose first entry is the count."""
    if not loads[load].listed:
        loads[load].listed = True
        changed[0] += 1
        changed[changed[0]] = load
    row = _first_leaf(outdated) + load // FAN_OUT
    while row >= 0 and not outdated[row]:
        outdated[row] = True
        row = (row - 1) // FAN_OUT


@kernel
def set_demand(loads: Array, outdated: Array, changed: Array, load: int, demand_kw: float) -> None:
    loads[load].demand = demand_kw
    note_change(loads, outdated, changed, load)


@kernel
def empty_list(loads: Array, changed: Array) -> int:
    """Empty the list of changed loads and return its count.

    The entries stay readable until the next change.
    """
    count: int = changed[0]
    changed[0] = 0
    for index in range(1, count + 1):
        loads[changed[index]].listed = False
    return count


@inlined
def totals_at(protection: Array, switching: Array, node: int) -> tuple[float, float, float]:
    """Return 1 if a node is live, and its interruptions and outage hours a year. All are 0 if it is dead."""
    zone, section = protection[node].group, switching[node].group
    if zone == UNREACHED or section == UNREACHED:
        return 0.0, 0.0, 0.0
    return 1.0, protection[zone].total_rate, protection[zone].total_hours + switching[section].total_hours


@inlined
def set_indices(
    number: int,
    supplied: float,
    rate: float,
    hours: float,
    loads: Array,
    outdated: Array,
    changed: Array,
    horizon_yr: float,
) -> None:
    load = loads[number]
    if load.supplied != supplied or load.rate != rate or load.hours != hours:
        load.supplied, load.rate, load.hours = supplied, rate, hours
        load.survival = supplied * math.exp(-rate * horizon_yr)
        note_change(loads, outdated, changed, wide(number))


@kernel
def update_loads(
    protection: Array,
    switching: Array,
    work: Array,
    count: int,
    first_load: Array,
    loads: Array,
    outdated: Array,
    changed: Array,
    horizon_yr: float,
) -> None:
    """Update the indices of the loads on the nodes that were just settled."""
    for index in range(count):
        node = work[CHOSEN, index]
        if first_load[node] == first_load[node + 1]:
            continue
        supplied, rate, hours = totals_at(protection, switching, node)
        for number in range(first_load[node], first_load[node + 1]):
            set_indices(number, supplied, rate, hours, loads, outdated, changed, horizon_yr)


@kernel
def add_up(loads: Array, sums: Array, outdated: Array) -> None:
    """Recompute the sums that are out of date."""
    first_leaf = _first_leaf(outdated)
    row = 0
    while outdated[0]:
        children = row * FAN_OUT + 1
        if row < first_leaf:
            child = children
            while child < children + FAN_OUT and not outdated[child]:
                child += 1
            if child < children + FAN_OUT:
                row = child
                continue
        for column in range(sums.shape[1]):
            sums[row, column] = 0.0
        if row < first_leaf:
            for child in range(children, children + FAN_OUT):
                for column in range(sums.shape[1]):
                    sums[row, column] += sums[child, column]
        else:
            first = (row - first_leaf) * FAN_OUT
            for number in range(first, min(first + FAN_OUT, len(loads))):
                load = loads[number]
                sums[row, DEMAND] += load.demand
                sums[row, UNSERVED] += load.demand * (1.0 - load.supplied)
                sums[row, CUSTOMERS_OUT] += load.customers * (1.0 - load.supplied)
                sums[row, INTERRUPTIONS] += load.customers * load.rate
                sums[row, CUSTOMER_HOURS] += load.customers * load.hours
                sums[row, EENS] += load.demand * load.hours
                sums[row, SURVIVING] += load.demand * load.survival
        outdated[row] = False
        row = (row - 1) // FAN_OUT


@kernel
def count_unisolated(protection: Array, edges: Array, open_switches: Array, failed: Array, count: int) -> int:
    """Count the failed branches, given by first edge, that touch a live bus through closed switches."""
    total = 0
    for index in range(count):
        for edge in range(failed[index], failed[index] + 2):
            if open_switches[edge] == 0 and protection[edges[edge].u].group != UNREACHED:
                total += 1
                break
    return total
