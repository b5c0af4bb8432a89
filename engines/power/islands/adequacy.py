"""The adequacy of islands: what the next failure would cost because units have limited capacity.

The grid's own metrics take each unit as an unlimited source. This module adds the cost of the limits.
"""

import dataclasses
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from engines.jit import Array
from engines.power.islands.formation import Contingency, Island, Islands
from engines.power.islands.operating_point import OperatingPoint
from engines.power.islands.units import RATE_PER_YR, REPAIR_H
from engines.power.reliability.fault_intervals import (
    ENERGY_KWH,
    FIRST,
    INTERRUPTIONS,
    LAST,
    OUTAGE_H,
    FaultInterval,
    added_cost,
    intervals_of,
)
from twin_models.power import PowerModel


class Loss(NamedTuple):
    """What one failure adds to the grid's own metrics: energy, and the demand shed at its start and end."""

    kwh: float
    dropped_kw: float
    waiting_kw: float


class Adequacy:
    """The cost of the units' limits at one operating point, by load and by failure.

    `added` holds each load's further interruptions and outage hours a year. `lasting` is the share of each
    load that stays on through the horizon if nothing fails. `branches` and `units` hold each failure's Loss.
    """

    def __init__(
        self, model: PowerModel, islands: Islands, operating_point: OperatingPoint, rates: Mapping[str, float]
    ) -> None:
        self._model, self._operating_point, self._rates = model, operating_point, rates
        self.added = np.zeros((2, len(operating_point.demand_kw)))
        self.lasting = np.ones(len(operating_point.demand_kw))
        self.branches: dict[int, Loss] = {}
        self.units: dict[int, Loss] = {}
        for case in islands.contingencies:
            if not all(map(operating_point.has_enough, (*case.standing, *case.islands[0], *case.islands[1]))):
                self._add_faults(case)
        for island in islands.standing:
            [course] = operating_point.courses(
                island.loads, [(FaultInterval(model.horizon_h, fixed=True), [island])]
            )
            self.lasting[island.loads] = 1 - course[LAST]
            for unit in island.units[operating_point.working[island.units]].tolist():
                self._add_unit_failure(island, unit)

    def _add_faults(self, case: Contingency) -> None:
        by_repair = defaultdict(list)
        for index in case.branches.tolist():
            by_repair[self._model.branches[index].repair_h].append(index)
        for repair_h, branches in by_repair.items():
            intervals = intervals_of(repair_h, self._model.switching_h)
            faulted = self._operating_point.courses(
                case.loads, list(zip(intervals, case.islands, strict=False))
            )
            usual = self._operating_point.courses(
                case.loads, [(interval, case.standing) for interval in intervals]
            )
            dark_h = sum(
                interval.mean_h * dark for interval, dark in zip(intervals, case.cut_off, strict=False)
            )
            rate = sum(self._rates[self._model.branches[index].id] for index in branches)
            loss = self._add(case.loads, rate, faulted, usual, case.cut_off, np.asarray(dark_h))
            self.branches |= dict.fromkeys(branches, loss)

    def _add_unit_failure(self, island: Island, unit: int) -> None:
        operating_point, nobody = self._operating_point, np.zeros(len(island.loads), bool)
        intervals = [(FaultInterval(operating_point.units[unit, REPAIR_H], fixed=False), [island])]
        without = dataclasses.replace(
            operating_point, working=operating_point.working & (np.arange(len(operating_point.units)) != unit)
        )
        faulted, usual = (state.courses(island.loads, intervals) for state in (without, operating_point))
        rate = operating_point.units[unit, RATE_PER_YR]
        self.units[unit] = self._add(island.loads, rate, faulted, usual, [nobody], nobody * 0.0)

    def _add(
        self,
        loads: Array,
        rate_per_yr: float,
        faulted: list[Array],
        usual: list[Array],
        cut_off: tuple[Array, Array] | list[Array],
        dark_h: Array,
    ) -> Loss:
        """Add one failure's cost to `added`, and return its Loss. A failure never counts as a load's gain."""
        cost, demand_kw = added_cost(faulted, usual, cut_off), self._operating_point.demand_kw[loads]
        cost[INTERRUPTIONS] = np.maximum(cost[INTERRUPTIONS], -1.0 * cut_off[0])
        cost[OUTAGE_H] = np.maximum(cost[OUTAGE_H], -dark_h)
        self.added[:, loads] += rate_per_yr * cost[:ENERGY_KWH]
        dropped, waiting = (
            np.maximum(0, faulted[interval][row] - usual[interval][row]) - cut_off[interval]
            for interval, row in ((0, FIRST), (len(faulted) - 1, LAST))
        )
        return Loss(*(float(shares @ demand_kw) for shares in (cost[OUTAGE_H], dropped, waiting)))
