"""The metrics of a network with units or load profiles."""

import copy
import dataclasses
from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np

from engines.capabilities import ContingencyRisk
from engines.jit import Array
from engines.metrics import NEGLIGIBLE
from engines.power.assessment import Assessor
from engines.power.components import CHARGE_KWH, OUTPUT_KW
from engines.power.islands import notes
from engines.power.islands.adequacy import Adequacy, Loss
from engines.power.islands.metrics import UNIT_METRICS, UNIT_POINT_METRICS
from engines.power.islands.operating_point import Balance
from engines.power.islands.supply import IslandSupply
from engines.power.islands.units import BATTERY, GAS, KIND, KW, PV, RESERVE_KWH
from engines.power.metrics import customer_indices, ratio
from engines.power.reliability import ranking
from engines.protocol import STATE, Assessment, Points
from twin_models.times import HOURS_PER_YEAR

NO_LOSS = Loss(0.0, 0.0, 0.0)


class LoadIndices(NamedTuple):
    """The metrics of all loads. They hold for as long as the supply has the same `balance`."""

    balance: Balance
    adequacy: Adequacy
    table: Array
    """A table with a row for each of UNIT_POINT_METRICS and a column for each load."""


class IslandAssessor(Assessor):
    """The assessor of a network with units or load profiles: the grid's metrics plus islands' shortfalls."""

    metrics, point_metrics = UNIT_METRICS, UNIT_POINT_METRICS

    def __init__(self, supply: IslandSupply) -> None:
        self._supply = supply
        self._known: LoadIndices | None = None
        self._table_given = np.full((len(UNIT_POINT_METRICS), len(supply.loads.ids)), np.nan)

    def fork(self, supply: IslandSupply) -> Self:
        fork = copy.copy(self)
        fork._supply = supply
        return fork

    def adequacy(self) -> Adequacy:
        return self._load_indices().adequacy

    def changed_points(self) -> Points:
        given, self._table_given = self._table_given, self._load_indices().table
        return self.points(np.flatnonzero((given != self._table_given).any(0)).tolist())

    def rank_contingencies(self, rates: Mapping[str, float], limit: int) -> dict[str, ContingencyRisk]:
        """Rank branches and units together. All their risks add up to `eens`."""
        supply, adequacy = self._supply, self.adequacy()
        model = supply.model
        entries = ranking.rank_contingencies(model, supply.grid, len(rates) if adequacy.branches else limit)
        losses = {model.branches[index].id: loss for index, loss in adequacy.branches.items()}
        losses |= {
            name: adequacy.units.get(number, NO_LOSS)
            for number, name in enumerate(supply.unit_ids)
            if (name, STATE) not in supply.facts
        }
        for name, loss in losses.items():
            own = entries.get(name, ContingencyRisk(risk=0.0, dropped=0.0, waiting=0.0))
            sums = (
                own["risk"] + rates[name] * loss.kwh,
                own["dropped"] + loss.dropped_kw,
                own["waiting"] + loss.waiting_kw,
            )
            risk, dropped, waiting = (value if value > NEGLIGIBLE else 0.0 for value in sums)
            entries[name] = ContingencyRisk(
                risk=risk, dropped=dropped, waiting=waiting, single_point_of_failure=waiting > 0
            )
        return dict(sorted(entries.items(), key=lambda item: -item[1]["risk"])[:limit])

    def points(self, numbers: list[int]) -> Points:
        names = [metric.name for metric in self.point_metrics]
        rows = self._load_indices().table[:, numbers].T.tolist()
        return {
            self._supply.loads.ids[number]: dict(zip(names, row, strict=True))
            for number, row in zip(numbers, rows, strict=True)
        }

    def _load_indices(self) -> LoadIndices:
        supply = self._supply
        balance, loads = supply.balance(), supply.grid.loads
        if self._known is None or self._known.balance is not balance:
            adequacy = Adequacy(supply.model, supply.islands(), supply.operating_point(), supply.rates)
            supplied, demand = 1 - balance.shed, loads["demand"]
            rate, hours = np.maximum(0, adequacy.added + np.array([loads["rate"], loads["hours"]])) * (
                supplied > 0
            )
            table = [supplied, balance.shed * demand, demand, rate, hours, demand * hours, balance.islanded]
            self._known = LoadIndices(balance, adequacy, np.array(table))
        return self._known

    def assess(self) -> Assessment:
        supply = self._supply
        balance, adequacy, (supplied, unserved, demand, rate, hours, eens, islanded) = self._load_indices()
        customers = supply.grid.loads["customers"]
        rate_of_the_supplied = rate / np.where(supplied > 0, supplied, 1)
        surviving = np.exp(-rate_of_the_supplied * supply.model.horizon_h / HOURS_PER_YEAR)
        surviving *= np.minimum(supplied, adequacy.lasting)
        weights = demand if demand.any() else np.ones_like(demand)
        metrics = {
            "unserved": float(unserved.sum()),
            "customers_out": round(customers @ balance.shed),
            "reliability": ratio(float(weights @ surviving), float(weights.sum())),
            "faults_unisolated": supply.grid.faults_unisolated(),
            "eens": float(eens.sum()),
            "islanded": float(demand @ islanded),
            **customer_indices(float(customers @ rate), float(customers @ hours), supply.loads.customers),
        }
        if not supply.unit_ids:
            return Assessment(metrics, [notes.PROFILES_ONLY])
        left_h = np.where(balance.rates < 0, supply.hours_to_limit(), np.inf)
        if (supply.units[:, KIND] == BATTERY).any():
            usable = np.maximum(0, supply.operating_point().charge_kwh - supply.units[:, RESERVE_KWH])
            metrics["stored"] = float(usable @ supply.operating_point().working)
            metrics["battery_left_h"] = float(min(left_h.min(), supply.model.horizon_h))
        unread = self._unread_in_islands()
        island_notes = notes.island_notes(
            [supply.model.loads[index].id for index in np.sort(supply.grid.load_order[balance.islanded])],
            [supply.unit_ids[unit] for unit in unread],
            (supply.unit_ids[int(left_h.argmin())], float(left_h.min()))
            if (balance.rates < 0).any()
            else None,
        )
        return Assessment(metrics, [*island_notes, notes.ADEQUACY], self._bounds(unread))

    def _unread_in_islands(self) -> list[int]:
        supply = self._supply
        return [
            unit
            for island in supply.islands().standing
            if len(island.loads)
            for unit in island.units.tolist()
            if supply.operating_point().working[unit] and supply.units[unit, KIND] != GAS
            if not any(
                (supply.unit_ids[unit], quantity) in supply.facts for quantity in (OUTPUT_KW, CHARGE_KWH)
            )
        ]

    def _bounds(self, unread: list[int]) -> dict[str, tuple[float, float]]:
        """Bound `unserved` by the best and the worst that the units with no reading could be doing."""
        supply = self._supply
        if not unread:
            return {}
        operating_point, kinds = supply.operating_point(), supply.units[unread, KIND]
        best, worst = operating_point.output_kw.copy(), operating_point.working.copy()
        max_share = np.where(kinds == PV, supply.weather.most_pv(supply.cell), kinds != BATTERY)
        best[unread], worst[unread] = supply.units[unread, KW] * max_share, False
        low, high = (
            float(
                (
                    state.balance(supply.grid.loads["supplied"], supply.islands().standing).shed
                    * operating_point.demand_kw
                ).sum()
            )
            for state in (
                dataclasses.replace(operating_point, output_kw=best),
                dataclasses.replace(operating_point, working=worst),
            )
        )
        return {"unserved": (low, high)} if low < high else {}
