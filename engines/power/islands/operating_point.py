"""The supply of islands now, and its course if demand and output stay as they are."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from engines.jit import Array
from engines.metrics import NEGLIGIBLE
from engines.power.islands.dispatch import dispatch, move_charge
from engines.power.islands.formation import Island, Islands
from engines.power.islands.units import RESERVE_KWH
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
            self.enter(island, live, found)
        return found

    def enter(self, island: Island, live: Array, balance: Balance) -> None:
        """Dispatch one island, and write the result into `balance`."""
        shed, rates, _ = self._dispatch(island, self.charge_kwh[island.units])
        balance.shed[island.loads] = np.maximum(shed, 1 - live[island.loads])
        balance.islanded[island.loads], balance.rates[island.units] = True, rates

    def snapshot(self) -> "OperatingPoint":
        """Return a copy that later changes do not affect."""
        arrays = self.working.copy(), self.output_kw.copy(), self.charge_kwh.copy()
        return OperatingPoint(self.demand_kw.copy(), self.units, *arrays)

    def changes_since(self, earlier: "OperatingPoint") -> tuple[list[int], list[int]]:
        """Return the loads and the units that differ."""
        units = self.working != earlier.working
        units |= self.output_kw != earlier.output_kw
        units |= self.charge_kwh != earlier.charge_kwh
        return (self.demand_kw != earlier.demand_kw).nonzero()[0].tolist(), units.nonzero()[0].tolist()

    def endurance(self, island: Island) -> tuple[float, Array]:
        """Return the hours until an island sheds more than now, and until each of its units is empty.

        Each is infinite if it never comes to that.
        """
        units, charge = self.units[island.units], self.charge_kwh[island.units]
        elapsed_h, left_h, empty_h = 0.0, math.inf, np.full(len(charge), math.inf)
        now, rates, hours = self._dispatch(island, charge)
        while (rates < 0).any():
            move_charge(units, charge, rates, hours)
            elapsed_h += hours
            empty_h[(rates < 0) & (charge <= units[:, RESERVE_KWH])] = elapsed_h
            shed, rates, hours = self._dispatch(island, charge)
            if (shed > now + NEGLIGIBLE).any():
                left_h = min(left_h, elapsed_h)
        return left_h, empty_h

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


class Dispatched(NamedTuple):
    """The balance of all standing islands, with what it was worked out from."""

    islands: Islands
    point: OperatingPoint
    balance: Balance


def dispatch_islands(
    islands: Islands, point: OperatingPoint, live: Array, earlier: Dispatched | None
) -> Dispatched:
    """Dispatch the standing islands. While they are those of `earlier`, only the ones that changed are.

    `point` must be a snapshot.
    """
    if earlier is None or earlier.islands is not islands:
        return Dispatched(islands, point, point.balance(live, islands.standing))
    balance = earlier.balance
    if islands.standing and (changed := islands.standing_reach.of(*point.changes_since(earlier.point))):
        balance = Balance(balance.shed.copy(), balance.islanded.copy(), balance.rates.copy())
        for place in changed:
            point.enter(islands.standing[place], live, balance)
    return Dispatched(islands, point, balance)
