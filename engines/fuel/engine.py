"""The engine of the `fuel` kind: the probability that each filling station stays supplied."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from engines import capabilities as can
from engines.connectivity import sampling
from engines.connectivity.importance import Importance, measures
from engines.connectivity.reach import MAX_NODES, Losses, Reach
from engines.diagram import Diagram
from engines.estimates import Estimate, EstimatesOverTime
from engines.fuel.drawing import fuel_diagram
from engines.fuel.metrics import METRICS, POINT_METRICS
from engines.fuel.network import Network
from engines.fuel.stocks import STOCK_L, Stocks
from engines.fuel.tie_sets import TieSets
from engines.jit import Array
from engines.protocol import STATE, Assessment, Component, Engine, Key, Points, Undo
from twin_models.errors import InputError
from twin_models.events import Event
from twin_models.fuel import FuelModel

__all__ = ["STOCK_L", "FuelEngine"]

UP_OR_DOWN = ("up", "down")
ROLES = {
    "source": Component("source", UP_OR_DOWN),
    "depot": Component("depot", UP_OR_DOWN),
    "station": Component("station", UP_OR_DOWN, {STOCK_L: (0, math.inf)}),
}
LINK = Component("link", UP_OR_DOWN)
PART = Component("part", UP_OR_DOWN)

TIE_SET_NOTE = (
    "Upper bound: the tie-set method takes paths that share components as independent, so reliability "
    "is too high and eens too low, often by far. Leave out --method for the exact metrics."
)


class StationRisk(NamedTuple):
    """Which stations are supplied now, their risk of losing supply, and bounds on its mean if not exact."""

    supplied: Array
    losses: Losses
    mean_loss_between: tuple[float, float] | None


class FuelEngine(Engine, can.ChecksNeeds, can.CoversHorizon, EstimatesOverTime, can.InfersImpairments):
    """A fuel network in its present state: the stations that are cut off, and the risk to the others.

    It takes a model and a method. "exact" uses the frontier method, and samples if the decision diagram would
    be too large. "tie-set" gives an upper bound on reliability.
    """

    metrics = METRICS
    point_metrics = POINT_METRICS
    point_noun = "station"
    likelihood_unit = "probability"
    ens_unit = "l"
    methods = ("exact", "tie-set")

    def __init__(self, model: FuelModel, method: str | None = None, most_nodes: int = MAX_NODES) -> None:
        super().__init__(model, method)
        self.model = model
        self.network = self._calm = network = Network(model)
        self.components = (
            {node.id: ROLES[node.role] for node in model.nodes}
            | {link.id: LINK for link in model.links}
            | {name: PART for name, owner in network.owner.items() if name != owner}
        )
        self._accept_hazard((*ROLES, "link", "part"))
        self._station_number = {station.id: number for number, station in enumerate(network.stations)}
        self._solver = (
            TieSets(network)
            if self.method == "tie-set"
            else Reach(
                network.graph, network.targets, network.shares, network.normal, network.perfect, most_nodes
            )
        )
        # Both are replaced, never changed in place, so a fork may start with the same ones.
        self._known: StationRisk | None = None
        self._stocks = Stocks({s.id: s.demand_l / model.hours for s in network.stations})
        if self._station_risk().losses.samples:
            self.method = sampling.METHOD

    def points(self, ids: Iterable[str] | None = None) -> Points:
        supplied, losses, between = self._station_risk()
        margins = np.zeros(len(supplied)) if between is None else losses.margins
        columns = {
            "supplied": supplied.astype(int),
            "unserved": self.network.demand_l * ~supplied,
            "reliability": 1 - losses.each,
            "eens": self.network.demand_l * losses.each,
        } | ({} if margins is None else {"reliability_margin": margins * supplied})
        rows = list(zip(*(column.tolist() for column in columns.values()), strict=True))
        points = {
            name: dict(zip(columns, rows[self._station_number[name]], strict=True))
            for name in (self._station_number if ids is None else ids)
        }
        for name, hours in self._stocks.hours_to_dry(self.facts).items():
            if name in points:
                points[name]["hours_to_dry"] = hours
        return points

    def next_change(self) -> int | None:
        return self._stocks.next_change(self.facts)

    def accumulation_rates(self, assessment: Assessment) -> dict[str, float]:
        rates = super().accumulation_rates(assessment)
        is_falling = assessment.metrics.get("hours_to_dry") and self._stocks.is_counting(self.facts)
        return rates | {"hours_to_dry": -1.0} if is_falling else rates

    def estimates(self) -> dict[str, Estimate]:
        return self._stocks.estimates(self.facts)

    def estimate_from(self, instant: int) -> None:
        self._stocks = self._stocks._replace(counts_from=instant)

    def present_instant(self) -> int:
        return self._stocks.now(self.facts)

    def look_ahead_from(self, instant: int) -> Undo:
        self.estimate_from(0)
        return self.advance(instant)

    def importance(self) -> Importance:
        """Return each component's importance to the risk, 1 - `reliability`, from the present state.

        Raises InputError with the tie-set method.
        """
        if not isinstance(self._solver, Reach):
            raise InputError("importance needs the exact method")
        network, known = self.network, dict.fromkeys(self.down, 1.0)
        if_down, if_up = (values.tolist() for values in self._solver.conditional(network.chances(self.down)))
        now, demand = float(self._station_risk().losses.each @ network.shares), float(network.demand_l.sum())
        found = {}
        for name, owner in network.owner.items():
            number = network.number[owner]
            # A node that is sure to work is taken to work with all its equipment.
            chances = (q if name == owner else network.failure(owner, known | {name: q}) for q in (1.0, 0.0))
            worst, best = (q * if_down[number] + (1 - q) * if_up[number] for q in chances)
            found[name] = measures(now, worst, best) | {
                "eens_if_down": worst * demand,
                "eens_if_perfect": best * demand,
            }
        return found

    def likelihoods(self) -> dict[str, float]:
        return dict(self.network.chance)

    def failure_rates_per_yr(self) -> dict[str, float]:
        return self.network.rates_per_yr()

    def demand_over_horizon(self) -> float:
        return float(self.network.demand_l.sum())

    def unmet_needs(self, needs: Sequence[str]) -> list[str]:
        supplied = self._known.supplied if self._known else self.network.supplied(self.down)
        return [
            n for n in needs if not (supplied[self._station_number[n]] if n else can.serves_all_demand(self))
        ]

    def impairments(self) -> dict[str, str]:
        empty = (name for (name, aspect), litres in self.facts.items() if aspect == STOCK_L and not litres)
        return {name: "empty" for name in sorted(empty) if name not in self.down}

    def diagram(self) -> Diagram:
        return fuel_diagram(self.model)

    def _ens_per_h(self, assessment: Assessment) -> float:
        return assessment.metrics["unserved"] / self.model.hours

    def _assess(self) -> Assessment:
        (supplied, losses, between), demand = self._station_risk(), self.network.demand_l
        assessment = Assessment(
            {
                "unserved": float(demand @ ~supplied),
                "reliability": min(1.0, float((1 - losses.each) @ self.network.shares)),
                "eens": float(demand @ losses.each),
                "stations_out": len(supplied) - int(np.count_nonzero(supplied)),
            }
        )
        if hours := self._stocks.hours_to_dry(self.facts):
            assessment.metrics["hours_to_dry"] = min(hours.values())
        if between:
            (lower, upper), total = between, float(demand.sum())
            ranges = {"reliability": (1 - upper, 1 - lower), "eens": (lower * total, upper * total)}
            for name, (low, high) in ranges.items():
                value = assessment.metrics[name]
                assessment.bounds[name] = (min(low, value), max(high, value))
        assessment.metrics["reliability_margin"] = margin = sampling.margin_of(assessment, "reliability")
        if isinstance(self._solver, TieSets):
            assessment.notes.append(TIE_SET_NOTE)
            assessment.details["paths"] = self._solver.listing(self.network.chances(self.down))
        elif losses.samples:
            assessment.notes.append(sampling.estimate_note(losses.samples))
            if margin > 1 - assessment.metrics["reliability"]:
                assessment.notes.append(sampling.ROUGH_NOTE)
            assessment.details["samples"] = losses.samples
        return assessment

    def _station_risk(self) -> StationRisk:
        if self._known is None:
            self._known = self._solve()
        return self._known

    def _solve(self) -> StationRisk:
        network = self.network
        supplied, chances = network.supplied(self.down), network.chances(self.down)
        if isinstance(self._solver, TieSets):
            lower, upper = self._solver.losses(chances)
            between = float(lower @ network.shares), min(1.0, float(upper @ network.shares))
            return StationRisk(supplied, Losses(lower), between)
        losses = self._solver.losses(chances)
        losses.each[~supplied] = 1  # a sum of probabilities may fall just short of 1
        if not losses.samples:
            return StationRisk(supplied, losses, None)
        mean, certain = float(losses.each @ network.shares), min(1.0, float(network.shares @ ~supplied))
        between = (
            max(certain, mean - losses.margin_of_mean),
            min(1.0, mean + losses.margin_of_mean),
        )
        return StationRisk(supplied, losses, between)

    def _hazard_changed(self) -> None:
        self.network, self._known = self._calm.under(self.hazard) if self.hazard.factors else self._calm, None

    def _pass_time(self, instant: int) -> None:
        self._stocks.pass_time(self.facts, self._put, instant)

    def _interpret(self, event: Event) -> None:
        super()._interpret(event)
        if event.quantity == STOCK_L:
            self._stocks.note_reading(self.facts, self._put, event.component, event.ts)

    def _fact_changed(self, key: Key, value: Any) -> None:
        name, aspect = key
        if aspect == STATE:
            self._known = None
        elif aspect == STOCK_L:
            self._stocks = self._stocks.with_reading(name, value)
