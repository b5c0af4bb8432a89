"""The classes of fault in a network with protection data."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from engines.jit import Array
from engines.power.protection.areas import Area, Areas
from engines.power.protection.section_graph import FUSE_SAVING_RECLOSER, RECLOSER, SUPPLY
from engines.power.protection.trips import MAX_FAILURES, one_fault
from engines.power.reliability.fault_intervals import FaultInterval
from engines.power.reliability.grid import Grid
from twin_models.errors import InputError
from twin_models.power import PowerModel

LEAST_CHANCE = 1e-12
# Each trip is analysed on its own. These bound the sections analysed, and the entries of the matrices.
MAX_WORK, MAX_ENTRIES = 1e8, 3e7


class FaultClass(NamedTuple):
    """Faults that are cleared in the same way, and take equally long to repair."""

    rate_per_yr: float
    intervals: tuple[FaultInterval, ...]
    cut_off: list[Array]
    """The loads that are off in each interval."""
    momentary_customers: float


def fault_classes(model: PowerModel, grid: Grid) -> list[FaultClass]:
    """Return a class for each section, sort of fault and set of failed devices.

    Raises InputError if there are too many to sample.
    """
    areas, found = Areas(model, grid), []
    load_nodes, work, entries = grid.network.load_nodes[grid.load_order], 0, 0
    for area in areas.feeders():
        section_of = np.full(len(areas.places), SUPPLY)
        section_of[area.nodes] = area.sections
        loads = np.flatnonzero(section_of[load_nodes] * grid.loads["supplied"])
        sections, customers = section_of[load_nodes[loads]], grid.loads["customers"][loads]
        for section, rates in _rates_by_section(area).items():
            for chance, links in _trips(area, section):
                effects = {
                    kind: one_fault(area.section_count, links, section, kind)[sections]
                    for kind in {h is None for h in rates}
                }
                for repair_h, rate in rates.items():
                    found.append(
                        _fault_class(rate * chance, repair_h, effects[repair_h is None], loads, customers)
                    )
                    entries += sum(map(len, found[-1].cut_off))
                if (work := work + 3 * area.section_count + 1000) > MAX_WORK or entries > MAX_ENTRIES:
                    raise InputError(
                        f"{model.name}: its protection can clear faults in too many ways to sample; "
                        "reltwin assess gives the indices exactly"
                    )
    return found


def cut_off_matrices(classes: list[FaultClass], load_count: int) -> list[sparse.csr_array]:
    """Return for each interval a matrix of loads by classes, with 1 where the load is off."""
    matrices, nobody = [], np.zeros(0, int)
    for interval in range(max((len(own.cut_off) for own in classes), default=1)):
        columns = [own.cut_off[interval] if interval < len(own.cut_off) else nobody for own in classes]
        starts, rows = np.cumsum([0, *map(len, columns)]), np.concatenate([nobody, *columns])
        matrices.append(
            sparse.csc_array((np.ones(len(rows)), rows, starts), (load_count, len(classes))).tocsr()
        )
    return matrices


def _rates_by_section(area: Area) -> dict[int, dict[float | None, float]]:
    """Return each section's rate of faults by their repair time, which is None for temporary ones."""
    found: dict[int, dict[float | None, float]] = defaultdict(lambda: defaultdict(float))
    for rate, temporary_rate, repair_h, _, section in area.faults.tolist():
        for hours, own in ((repair_h, rate), (None, temporary_rate)):
            if own:
                found[section][hours] += own
    return found


def _trips(area: Area, section: int) -> Iterator[tuple[float, Array]]:
    """Yield each way of clearing a fault: its chance, and the links with those that fail certain to."""
    chances = area.links["failure_probability"]
    waiting: list[tuple[float, list[int], list[int], int]] = [(1.0, [], [], 0)]
    while waiting:
        chance, failed, working, in_mesh = waiting.pop()
        links = area.links.copy()
        links["failure_probability"] = 0
        links["failure_probability"][failed] = 1
        no_fast_trips = links.copy()
        no_fast_trips["device"][links["device"] == FUSE_SAVING_RECLOSER] = RECLOSER
        effect = one_fault(area.section_count, no_fast_trips, section, temporary=False)
        is_off = effect["rate"] + effect["momentary"] > 0
        if not is_off.any():
            return  # the section is dead
        feeding = np.flatnonzero(links["closed"] & (is_off[links["a"]] != is_off[links["b"]])).tolist()
        in_mesh += bool(in_mesh or len(feeding) > 1)
        for link in feeding:
            if link not in working and in_mesh <= MAX_FAILURES and chance * chances[link] > LEAST_CHANCE:
                waiting.append((chance * chances[link], [*failed, link], working, in_mesh))
                chance, working = chance * (1 - chances[link]), [*working, link]
        if chance:
            yield chance, links


def _fault_class(
    rate: float, repair_h: float | None, effect: Array, loads: Array, customers: Array
) -> FaultClass:
    """Cut a fault's course at each time when some loads come back. Only the wait for the repair is random."""
    is_off = effect["rate"] > 0
    loads, waits = loads[is_off], effect["hours"][is_off]
    limit_h = math.inf if repair_h is None else repair_h
    intervals, cut_off, since_h = [], [], 0.0
    for until_h in np.unique(waits[waits < limit_h]).tolist():
        intervals.append(FaultInterval(until_h - since_h, fixed=True))
        cut_off.append(loads[waits > since_h])
        since_h = until_h
    if repair_h is not None or not intervals:
        intervals.append(FaultInterval((repair_h or 0.0) - since_h, fixed=False))
        cut_off.append(loads[waits > since_h])
    return FaultClass(rate, tuple(intervals), cut_off, float(customers @ effect["momentary"]))
