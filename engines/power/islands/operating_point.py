"""The supply of islands now, and its course if demand and output stay as they are."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from engines.jit import Array
from engines.power.islands.dispatch import dispatch, move_charge
from engines.power.islands.formation import Island
from engines.power.reliability.fault_intervals import FIRST, LAST, RISES, SHED_H, SHED_KWH, FaultInterval


class Balance(NamedTuple):
    """The result of dispatch: what each load sheds, which loads are islanded, and how charges move."""

    shed: Array
    """The share of each load that is not supplied."""
    islanded: Array
    rates: Array
    """The rate of change of each unit's charge, in kWh an hour."""


@dataclass(frozen=True)
class OperatingPoint:
    """The demand of each load, and the state, output and charge of each unit, at one instant."""

    demand_kw: Array
    units: Array
    working: Array
    output_kw: Array
    charge_kwh: Array

    def balance(self, live: Array, islands: Sequence[Island]) -> Balance:
        """Dispatch each island, and return the result for all loads. A load that is not `live` sheds all."""
        found = Balance(1 - live, np.zeros(len(live), bool), np.zeros(len(self.units)))
        for island in islands:
            shed, rates, _ = self._dispatch(island, self.charge_kwh[island.units])
            found.shed[island.loads], found.islanded[island.loads] = shed, True
            found.rates[island.units] = rates
        return found

    def has_enough(self, island: Island) -> bool:
        """Return whether the island's generation exceeds its demand without its batteries."""
        return bool(self._generation_kw(island) > self.demand_kw[island.loads].sum())

    def courses(
        self, loads: Array, intervals: Sequence[tuple[FaultInterval, Sequence[Island]]]
    ) -> list[Array]:
        """Return the expected course of `loads` in each interval. Charge carries over between intervals."""
        charge, found = self.charge_kwh.copy(), []
        for interval, islands in intervals:
            found.append(course := np.zeros((5, len(loads))))
            for island in islands:
                course[:, np.searchsorted(loads, island.loads)] = self._course(island, interval, charge)
        return found

    def _course(self, island: Island, interval: FaultInterval, all_charge: Array) -> Array:
        """Return an island's course. Dispatch changes only when a battery empties, so shedding only rises."""
        course, charge = np.zeros((5, len(island.loads))), all_charge[island.units]
        elapsed_h, end_h = 0.0, interval.mean_h if interval.fixed else math.inf
        before, rates, hours = self._dispatch(island, charge)
        course[FIRST] = before
        while True:
            course[SHED_H] += before * interval.expected_h(elapsed_h, elapsed_h + hours)
            move_charge(self.units[island.units], charge, rates, min(hours, end_h - elapsed_h))
            if (elapsed_h := elapsed_h + hours) >= end_h:
                break
            shed, rates, hours = self._dispatch(island, charge)
            course[RISES] += (shed - before) * interval.chance_of_lasting(elapsed_h)
            before = shed
        all_charge[island.units] = charge
        course[LAST] = course[FIRST] + course[RISES]
        course[SHED_KWH] = course[SHED_H] * self.demand_kw[island.loads]
        return course

    def _dispatch(self, island: Island, charge: Array) -> tuple[Array, Array, float]:
        tier_kw = np.bincount(island.tiers, self.demand_kw[island.loads], 1).astype(float)
        shed, rates = np.empty(len(tier_kw)), np.empty(len(island.units))
        units, working = self.units[island.units], self.working[island.units]
        hours = dispatch(units, working, charge, self._generation_kw(island), tier_kw, shed, rates)
        return shed[island.tiers], rates, hours

    def _generation_kw(self, island: Island) -> float:
        return float(self.output_kw[island.units] @ self.working[island.units])
