"""The metrics of a network with units or load profiles."""

import copy
import dataclasses
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np

from engines.capabilities import ContingencyRisk
from engines.jit import Array
from engines.metrics import NEGLIGIBLE
from engines.power.assessment import Assessor
from engines.power.islands import notes
from engines.power.islands.adequacy import Adequacy, Loss
from engines.power.islands.load_table import LoadTable
from engines.power.islands.metrics import MAX_HOURS_LEFT, UNIT_METRICS, UNIT_POINT_METRICS, unit_metrics
from engines.power.islands.operating_point import Balance, Dispatched, dispatch_islands
from engines.power.islands.supply import IslandSupply
from engines.power.islands.units import BATTERY, GAS, KIND, KW, PV, RESERVE_KWH
from engines.power.metrics import customer_indices, ratio
from engines.power.reliability import ranking
from engines.protocol import STATE, Assessment, Metric, Points
from twin_models.times import HOURS_PER_YEAR

NO_LOSS = Loss(0.0, 0.0, 0.0)


# The rows of the table of loads: UNIT_POINT_METRICS, and then further terms of the system's sums.
POINT_ROWS = len(UNIT_POINT_METRICS)
ROWS = POINT_ROWS + 6


class LoadIndices(NamedTuple):
    """What the table of loads was last worked out from."""

    balance: Balance
    adequacy: Adequacy


class IslandAssessor(Assessor):
    """The assessor of a network with units or load profiles: the grid's metrics plus islands' shortfalls.

    Each assessment starts from the last, and works out again only the zones and islands that have changed.
    """

    metrics: Sequence[Metric] = UNIT_METRICS
    point_metrics = UNIT_POINT_METRICS

    def __init__(self, supply: IslandSupply) -> None:
        self._supply = supply
        self._known: LoadIndices | None = None
        self._table = LoadTable(ROWS, POINT_ROWS, len(supply.loads.ids))
        self._extremes: tuple[Dispatched | None, Dispatched | None] = None, None
        """The last dispatch with the best, and with the worst, that unread units could be doing."""
        self._place_in_grid = np.argsort(supply.grid.load_order)
        self._batteries = np.flatnonzero(supply.units[:, KIND] == BATTERY)
        self._reserve_kwh = supply.units[self._batteries, RESERVE_KWH]
        self._varies = supply.units[:, KIND] != GAS
        # Off the grid, the demand in islands moves with the loads, and a rise means nothing.
        is_grid_tied = bool(supply.unit_ids) and not supply.balance().islanded.any()
        self.metrics = unit_metrics(supply.model.horizon_h, is_grid_tied=is_grid_tied)

    def fork(self, supply: IslandSupply) -> Self:
        fork = copy.copy(self)
        fork._supply, fork._table = supply, self._table.fork()
        return fork

    def adequacy(self) -> Adequacy:
        return self._load_indices().adequacy

    def changed_points(self) -> Points:
        self._load_indices()
        return self.points(self._table.take_changed())

    def rank_contingencies(self, rates: Mapping[str, float], limit: int) -> dict[str, ContingencyRisk]:
        """Rank branches and units together. All their risks add up to `eens`."""
        supply, adequacy = self._supply, self.adequacy()
        model = supply.model
        losses = {model.branches[index].id: loss for index, loss in adequacy.branches.items()}
        entries = ranking.rank_contingencies(model, supply.grid, len(rates) if losses else limit)
        of_units = adequacy.units
        losses |= {
            name: of_units.get(number, NO_LOSS)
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
        self._load_indices()
        rows = self._table.values[:POINT_ROWS, numbers].T.tolist()
        return {
            self._supply.loads.ids[number]: dict(zip(names, row, strict=True))
            for number, row in zip(numbers, rows, strict=True)
        }

    def _load_indices(self) -> LoadIndices:
        supply, known = self._supply, self._known
        if known and known.balance is supply.balance():
            return known
        islands, point, _ = supply.dispatched()
        adequacy = Adequacy(supply.model, islands, point, supply.rates, known.adequacy if known else None)
        if adequacy.changed is None:
            self._table.set_all(self._columns(adequacy, slice(None)))
        elif len(adequacy.changed):
            self._table.set_some(adequacy.changed, self._columns(adequacy, adequacy.changed))
        self._known = LoadIndices(supply.balance(), adequacy)
        return self._known

    def _columns(self, adequacy: Adequacy, numbers: Array | slice) -> Array:
        """Return the columns of the table for some loads."""
        supply = self._supply
        balance, loads = supply.balance(), supply.grid.loads[numbers]
        shed, islanded = balance.shed[numbers], balance.islanded[numbers]
        supplied, demand, customers = 1 - shed, loads["demand"], loads["customers"]
        is_on = supplied > 0
        rate, hours = np.maximum(0, adequacy.added[:, numbers] + (loads["rate"], loads["hours"])) * is_on
        surviving = np.exp(-rate / np.where(is_on, supplied, 1) * supply.model.horizon_h / HOURS_PER_YEAR)
        surviving *= np.minimum(supplied, adequacy.lasting[numbers])
        return np.array(
            [
                *(supplied, shed * demand, demand, rate, hours, demand * hours, islanded),
                *(customers * shed, customers * rate, customers * hours),
                *(surviving, demand * surviving, demand * islanded),
            ]
        )

    def assess(self) -> Assessment:
        supply = self._supply
        balance = self._load_indices().balance
        _, unserved, demand, _, _, eens, in_islands, *more = self._table.totals()
        customers_out, interruptions, customer_hours, surviving, surviving_kw, islanded = more
        metrics = {
            "unserved": unserved,
            "customers_out": round(customers_out),
            "reliability": ratio(surviving_kw, demand) if demand else surviving / len(supply.loads.ids),
            "faults_unisolated": supply.grid.faults_unisolated(),
            "eens": eens,
            "islanded": islanded,
            **customer_indices(interruptions, customer_hours, supply.loads.customers),
        }
        if not supply.unit_ids:
            return Assessment(metrics, [notes.PROFILES_ONLY])
        point, running_out = supply.dispatched().point, []
        if len(draining := (balance.rates < 0).nonzero()[0]):
            left_h = supply.hours_to_limit()[draining]
            running_out = [
                (supply.unit_ids[draining[n]], left_h.item(n)) for n in left_h.argsort(kind="stable")
            ]
        if len(self._batteries):
            usable = np.maximum(0, point.charge_kwh[self._batteries] - self._reserve_kwh)
            metrics["stored"] = float(usable @ point.working[self._batteries])
            metrics["battery_left_h"] = min(
                [float(supply.model.horizon_h), *(hours for _, hours in running_out[:1])]
            )
        if not in_islands:
            return Assessment(metrics, [notes.ADEQUACY])
        unread = (supply.islands().serving & point.working & self._varies & ~supply.is_read).nonzero()[0]
        named = balance.islanded[self._place_in_grid].nonzero()[0][: notes.MAX_NAMED].tolist()
        island_notes = notes.island_notes(
            notes.some([supply.model.loads[index].id for index in named], round(in_islands)),
            notes.some([supply.unit_ids[unit] for unit in unread[: notes.MAX_NAMED].tolist()], len(unread)),
            [(name, hours) for name, hours in running_out if hours < MAX_HOURS_LEFT],
        )
        return Assessment(metrics, [*island_notes, notes.ADEQUACY], self._bounds(unread))

    def _bounds(self, unread: Array) -> dict[str, tuple[float, float]]:
        """Bound `unserved` by the best and the worst that the units with no reading could be doing."""
        supply = self._supply
        if not len(unread):
            return {}
        islands, point, _ = supply.dispatched()
        kinds, output_kw, working = supply.units[unread, KIND], point.output_kw.copy(), point.working.copy()
        max_share = np.where(kinds == PV, supply.weather.most_pv(supply.cell), kinds != BATTERY)
        output_kw[unread], working[unread] = supply.units[unread, KW] * max_share, False
        states = dataclasses.replace(point, output_kw=output_kw), dataclasses.replace(point, working=working)
        self._extremes = best, worst = (
            dispatch_islands(islands, states[0], supply.grid.loads["supplied"], self._extremes[0]),
            dispatch_islands(islands, states[1], supply.grid.loads["supplied"], self._extremes[1]),
        )
        low, high = (float((found.balance.shed * point.demand_kw).sum()) for found in (best, worst))
        return {"unserved": (low, high)} if low < high else {}
