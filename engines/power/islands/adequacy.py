"""The adequacy of islands: what the next failure would cost because units have limited capacity.

The grid's own metrics take each unit as an unlimited source. This module adds the cost of the limits.
"""

import dataclasses
import functools
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from engines.jit import Array
from engines.power.islands.formation import Contingency, Island, Islands, Reach, ZoneFaults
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


class _Costs(NamedTuple):
    """The costs of one zone's faults, or of the failures of one island's units, to its loads."""

    added: Array
    lasting: Array | None
    losses: dict[int, Loss]
    """By the number of the branch or unit."""


class Adequacy:
    """The cost of the units' limits at one operating point, by load and by failure.

    `added` holds each load's further interruptions and outage hours a year. `lasting` is the share of each
    load that stays on through the horizon if nothing fails. `branches` and `units` hold each failure's Loss.

    The costs of zones and islands that nothing has touched since `earlier` are taken over from it.
    """

    def __init__(
        self,
        model: PowerModel,
        islands: Islands,
        operating_point: OperatingPoint,
        rates: Mapping[str, float],
        earlier: "Adequacy | None" = None,
    ) -> None:
        self._model, self._islands, self._operating_point, self._rates = (
            model,
            islands,
            operating_point,
            rates,
        )
        self.changed: Array | None = None
        """The loads for which anything may differ from `earlier`; None stands for all."""
        if earlier is None or earlier._rates is not rates:
            self._lay_out({})
        elif earlier._islands is islands:
            self._patch(earlier)
        else:
            touched = earlier._reach.of(*operating_point.changes_since(earlier._operating_point))
            pairs = enumerate(zip(earlier._items, earlier._costs, strict=True))
            self._lay_out({item: costs for place, (item, costs) in pairs if place not in touched})

    @property
    def branches(self) -> dict[int, Loss]:
        zones = self._costs[: len(self._islands.zones)]
        return {branch: loss for costs in zones for branch, loss in costs.losses.items()}

    @property
    def units(self) -> dict[int, Loss]:
        islands = self._costs[len(self._islands.zones) :]
        return {unit: loss for costs in islands for unit, loss in costs.losses.items()}

    def _lay_out(self, kept: Mapping[Island | ZoneFaults, _Costs]) -> None:
        count = len(self._operating_point.demand_kw)
        self._items: list[Island | ZoneFaults] = [*self._islands.zones, *self._islands.standing]
        self._reach: Reach = Reach(self._items, count, len(self._operating_point.units))
        self._costs: list[_Costs] = [kept.get(item) or self._costs_of(item) for item in self._items]
        self.added, self.lasting = np.zeros((2, count)), np.ones(count)
        for item, costs in zip(self._items, self._costs, strict=True):
            if costs.losses:
                self.added[:, item.loads] += costs.added
            if costs.lasting is not None:
                self.lasting[item.loads] = costs.lasting

    def _patch(self, earlier: "Adequacy") -> None:
        """Work out the touched items again, and add up their loads' costs afresh, so that nothing drifts."""
        self._items, self._reach, self._costs = earlier._items, earlier._reach, list(earlier._costs)
        self.added, self.lasting = earlier.added, earlier.lasting
        loads, units = self._operating_point.changes_since(earlier._operating_point)
        costlier: set[int] = set()
        for place in self._reach.of(loads, units):
            self._costs[place] = costs = self._costs_of(item := self._items[place])
            if isinstance(item, Island) or costs.losses or earlier._costs[place].losses:
                costlier.update(item.loads.tolist())
        self.changed = np.array(sorted(costlier.union(loads)), int)
        if not (loads := sorted(costlier)):
            return
        self.added, self.lasting = self.added.copy(), self.lasting.copy()
        self.added[:, loads] = 0
        is_changed = np.zeros(len(self.lasting), bool)
        is_changed[loads] = True
        for place in sorted(self._reach.of(loads, [])):
            item, costs = self._items[place], self._costs[place]
            self.added[:, item.loads] += costs.added * is_changed[item.loads]
            if costs.lasting is not None:
                self.lasting[item.loads] = costs.lasting

    def _costs_of(self, item: Island | ZoneFaults) -> _Costs:
        point, added = self._operating_point, np.zeros((2, len(item.loads)))
        losses: dict[int, Loss] = {}
        if isinstance(item, Island):
            [course] = point.courses(item.loads, [(FaultInterval(self._model.horizon_h, fixed=True), [item])])
            for unit in item.units[point.working[item.units]].tolist():
                losses[unit] = self._add_unit_failure(added, item, unit)
            return _Costs(added, 1 - course[LAST], losses)
        has_enough = functools.cache(point.has_enough)
        for case in item.contingencies:
            if not all(map(has_enough, (*case.standing, *case.islands[0], *case.islands[1]))):
                own = np.zeros((2, len(case.loads)))
                losses |= self._add_faults(own, case)
                added[:, np.searchsorted(item.loads, case.loads)] += own
        return _Costs(added, None, losses)

    def _add_faults(self, added: Array, case: Contingency) -> dict[int, Loss]:
        losses: dict[int, Loss] = {}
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
            loss = self._add(added, case.loads, rate, faulted, usual, case.cut_off, np.asarray(dark_h))
            losses |= dict.fromkeys(branches, loss)
        return losses

    def _add_unit_failure(self, added: Array, island: Island, unit: int) -> Loss:
        operating_point, nobody = self._operating_point, np.zeros(len(island.loads), bool)
        intervals = [(FaultInterval(operating_point.units[unit, REPAIR_H], fixed=False), [island])]
        without = dataclasses.replace(
            operating_point, working=operating_point.working & (np.arange(len(operating_point.units)) != unit)
        )
        faulted, usual = (state.courses(island.loads, intervals) for state in (without, operating_point))
        rate = operating_point.units[unit, RATE_PER_YR]
        return self._add(added, island.loads, rate, faulted, usual, [nobody], nobody * 0.0)

    def _add(
        self,
        added: Array,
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
        added += rate_per_yr * cost[:ENERGY_KWH]
        dropped, waiting = (
            np.maximum(0, faulted[interval][row] - usual[interval][row]) - cut_off[interval]
            for interval, row in ((0, FIRST), (len(faulted) - 1, LAST))
        )
        return Loss(*(float(shares @ demand_kw) for shares in (cost[OUTAGE_H], dropped, waiting)))
