"""The metrics of a distribution network, from its supply."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, Self

from engines.capabilities import ContingencyRisk
from engines.hazard import Hazard
from engines.jit import Array
from engines.power.metrics import METRICS, POINT_METRICS, customer_indices, ratio
from engines.power.reliability import ranking
from engines.power.supply import Supply
from engines.protocol import Assessment, Metric, Points
from twin_models.times import HOURS_PER_YEAR


class Assessor(ABC):
    """The part of a PowerEngine that turns its Supply into metrics. Loads have the grid's numbers."""

    metrics: Sequence[Metric]
    point_metrics: Sequence[Metric]

    @abstractmethod
    def assess(self) -> Assessment:
        """Return the system's metrics."""

    @abstractmethod
    def points(self, numbers: list[int]) -> Points:
        """Return the metrics of these loads."""

    @abstractmethod
    def changed_points(self) -> Points:
        """Return the loads that changed since the last call."""

    @abstractmethod
    def rank_contingencies(self, rates: Mapping[str, float], limit: int) -> dict[str, ContingencyRisk]:
        """Return the `limit` failures that are expected to cost the most energy in a year."""

    @abstractmethod
    def fork(self, supply: Any) -> Self:
        """Return an independent copy that assesses `supply`, which is a fork of this one's supply."""

    def waits_h(self, branch: str) -> Array | None:
        """Return how long each load waits for switching after a fault, or None if all wait as long."""
        return None

    def set_state(self, name: str, state: str) -> None:  # noqa: B027 - most read all from the supply
        """Follow a component's new state, after the supply has."""

    def set_hazard(self, hazard: Hazard) -> None:  # noqa: B027
        """Follow a new hazard, after the supply has."""


class GridAssessor(Assessor):
    """The metrics of a passive network, which its grid keeps up to date by itself."""

    metrics: Sequence[Metric] = METRICS
    point_metrics: Sequence[Metric] = POINT_METRICS

    def __init__(self, supply: Supply) -> None:
        self._model, self._grid, self._loads = supply.model, supply.grid, supply.loads

    def assess(self) -> Assessment:
        return Assessment(self._metrics_of(self._grid.totals()))

    def points(self, numbers: list[int]) -> Points:
        return self._points_of(numbers, self._grid.metrics(numbers))

    def changed_points(self) -> Points:
        return self.points(self._grid.take_changed_loads())

    def rank_contingencies(self, rates: Mapping[str, float], limit: int) -> dict[str, ContingencyRisk]:
        return ranking.rank_contingencies(self._model, self._grid, limit)

    def fork(self, supply: Supply) -> Self:
        return type(self)(supply)

    def _metrics_of(self, totals: list[float]) -> dict[str, float]:
        demand, unserved, customers_out, interruptions, customer_hours, eens, surviving = totals
        return {
            "unserved": unserved,
            "customers_out": round(customers_out),
            "reliability": surviving / demand if demand else self._mean_survival(),
            "faults_unisolated": self._grid.faults_unisolated(),
            "eens": eens,
            **customer_indices(interruptions, customer_hours, self._loads.customers),
        }

    def _mean_survival(self) -> float:
        """Return the reliability with all loads weighted alike, for when no load has any demand."""
        horizon_yr, points = (
            self._model.horizon_h / HOURS_PER_YEAR,
            self.points(list(range(len(self._loads.ids)))),
        )
        return ratio(
            sum(p["supplied"] * math.exp(-p["failure_rate"] * horizon_yr) for p in points.values()),
            len(points),
        )

    def _points_of(self, numbers: list[int], rows: list[Any]) -> Points:
        points, ids = {}, self._loads.ids
        for number, (demand, supplied, rate, hours) in zip(numbers, rows, strict=True):
            points[ids[number]] = {
                "supplied": int(supplied),
                "unserved": 0.0 if supplied else demand,
                "demand": demand,
                "failure_rate": rate,
                "outage_h": hours,
                "eens": demand * hours,
            }
        return points
