"""The systems' assessments, joined into one."""

import copy
from collections.abc import Mapping
from typing import NamedTuple, Self

from engines.capabilities import WHOLE_SYSTEM, total_demand, unmet_needs
from engines.coupled.metrics import SHORTFALL, SHORTFALL_ABOVE_NORMAL
from engines.metrics import ENS, UNSERVED
from engines.protocol import Assessment, Engine


class Scale(NamedTuple):
    """A system's weight, its normal demand and reliability, and the name of its ENS accumulator."""

    weight: float
    demand: float
    reliability: float
    accumulator: str


class JoinedAssessment:
    """The last assessments of all systems as one. Updating one system costs nothing for the others."""

    def __init__(self, systems: Mapping[str, Engine], weights: Mapping[str, float]) -> None:
        whole = sum(weights.values())
        self._scales = {
            n: Scale(
                weights[n] / whole, total_demand(e), e.assess().metrics.get("reliability", 0.0), f"{n}.{ENS}"
            )
            for n, e in systems.items()
        }
        self._parts = {name: Assessment({}) for name in systems}
        self.lost = dict.fromkeys(systems, 0.0)
        """Each system's part of `shortfall`, or a lower bound on it if the system has no result."""
        self.rates: dict[str, float] = {}
        """The hourly rates of the accumulators that are growing."""
        self._names: dict[str, tuple[list[str], list[str]]] = {name: ([], []) for name in systems}
        self._reliabilities: dict[str, float] = {}
        self._ratios: dict[str, float] = {}
        self._joined = Assessment({})
        self._gaps = {
            n: m.name for n, e in systems.items() for m in e.metrics if m.against_normal == UNSERVED
        }
        """For a system whose normal changes with the hour, its metric of what is unserved above normal."""

    def fork(self) -> Self:
        fork = copy.copy(self)
        for name in ("_parts", "lost", "rates", "_names", "_reliabilities", "_ratios"):
            setattr(fork, name, getattr(self, name).copy())
        fork._joined = self._copy_of_joined()
        return fork

    def take_in(self, system: str, engine: Engine) -> None:
        """Assess one system, and replace its part of the joined assessment."""
        found, before = engine.assess(), self._parts[system]
        metrics, (own, named) = found.metrics, self._names[system]
        if list(metrics) != own:
            named = self._rename(system, list(metrics))
        self._joined.metrics.update(zip(named, metrics.values()))  # noqa: B905 - `strict` doubles its cost
        weight, demand, usual, accumulator = self._scales[system]
        if (reliability := metrics.get("reliability")) is None:
            self._reliabilities.pop(system, None)
        else:
            self._reliabilities[system] = reliability
            self._ratios[system] = reliability / usual if usual else 1.0
        if demand:
            share = (metrics["unserved"] if "unserved" in metrics else found.bounds["unserved"][0]) / demand
        else:
            share = bool(unmet_needs(engine, [WHOLE_SYSTEM]))
        self.lost[system], self._parts[system] = weight * share, found
        if rate := engine.accumulation_rates(found).get(ENS):
            self.rates[accumulator] = rate
        else:
            self.rates.pop(accumulator, None)
        if found.notes != before.notes or found.bounds != before.bounds or found.details != before.details:
            self._join_remarks()

    def whole(self) -> Assessment:
        """Return a copy of the joined assessment, with the metrics of the whole added."""
        whole = self._copy_of_joined()
        if len(self._reliabilities) == len(self._parts):  # if one system has no result, the whole has none
            metrics = whole.metrics
            metrics["reliability"] = min(self._reliabilities.values())
            metrics["reliability_vs_normal"] = min(self._ratios.values())
            metrics[SHORTFALL.name] = sum(self.lost.values())
            if above := self._lost_above_normal():
                metrics[SHORTFALL_ABOVE_NORMAL.name] = sum((self.lost | above).values())
        return whole

    def _lost_above_normal(self) -> dict[str, float]:
        return {
            system: scale.weight * self._parts[system].metrics[name] / scale.demand
            for system, name in self._gaps.items()
            if name in self._parts[system].metrics and (scale := self._scales[system]).demand
        }

    def _copy_of_joined(self) -> Assessment:
        joined = self._joined
        return Assessment(
            joined.metrics.copy(), joined.notes.copy(), joined.bounds.copy(), joined.details.copy()
        )

    def _rename(self, system: str, own: list[str]) -> list[str]:
        """Replace a system's metric names. They change when it has no result, or gets a first reading."""
        for name in self._names[system][1]:
            del self._joined.metrics[name]
        self._names[system] = own, [f"{system}.{name}" for name in own]
        return self._names[system][1]

    def _join_remarks(self) -> None:
        parts = self._parts.items()
        self._joined.notes = [f"{system}: {note}" for system, part in parts for note in part.notes]
        self._joined.bounds = {f"{s}.{name}": ends for s, part in parts for name, ends in part.bounds.items()}
        self._joined.details = {system: part.details for system, part in parts if part.details}
