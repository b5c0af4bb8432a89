"""The engine of the `cyber-power` kind: loss of load from the present state."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from engines import capabilities as can
from engines.connectivity import sampling
from engines.connectivity.importance import Importance, measures
from engines.cyber_power.adequacy import Adequacy
from engines.cyber_power.by_states import enumerate_states
from engines.cyber_power.drawing import cyber_power_diagram
from engines.cyber_power.exact import MAX_CYBER_NODES
from engines.cyber_power.metrics import METRICS, POINT_METRICS
from engines.cyber_power.operating_point import OperatingPoint
from engines.cyber_power.risk_indices import RiskIndices
from engines.cyber_power.shedding import FIRST_SEGMENT, LOLP, SHED_KW
from engines.cyber_power.system import System
from engines.diagram import Diagram
from engines.meters import BEFORE_ZERO, EarlierReading, has_fallen_to_zero
from engines.protocol import STATE, Assessment, Component, Engine, Key, Points
from engines.turbines import output_share
from twin_models.cyber_power import CyberPowerModel
from twin_models.errors import InputError
from twin_models.events import Event
from twin_models.times import HOURS_PER_YEAR, SECOND

LOAD_KW, WIND_M_S = "load_kw", "wind_m_s"
SITE_WIND = "wind"
USUAL_ORDER = 3
# Rounding keeps a sum of probabilities that should be 1 above this value.
CERTAIN = 1 - 1e-13

UP_OR_DOWN = ("up", "down")
WIND_SPEED = {WIND_M_S: (0.0, 150.0)}
SEGMENT = Component("segment", UP_OR_DOWN, {LOAD_KW: (0, math.inf)})
LINE, LINK = Component("line", UP_OR_DOWN), Component("cyber link", UP_OR_DOWN)
ANEMOMETER = Component("wind gauge", quantities=WIND_SPEED)
TYPES = {
    "substation": Component("substation", UP_OR_DOWN),
    "conventional": Component("generator", UP_OR_DOWN),
    "wind": Component("wind turbine", UP_OR_DOWN, WIND_SPEED),
    "server": Component("server", UP_OR_DOWN),
    "switch": Component("network switch", UP_OR_DOWN),
    "emu": Component("control unit (EMU)", UP_OR_DOWN),
}

PRESUMED_NOTE = (
    "unserved_cyber is presumed, not measured: the method takes an element that has lost control as out "
    "of service. It is part of unserved, and so of ens."
)


class Now(NamedTuple):
    """The load shed in the reported state. Each list has an entry for each segment."""

    load_kw: list[float]
    wind_share: float
    out: frozenset[int]
    shed_kw: list[float]
    shed_with_control_kw: list[float]
    emus_lost: int


class CyberPowerEngine(Engine, can.ChecksNeeds, can.InfersImpairments):
    """A feeder and its control network in their present state: the load shed now, and the risk of more.

    It takes a model, a method and, for "enumeration", the `order`: the most failures at once. Raises
    InputError for an option that does not fit the method.
    """

    metrics = METRICS
    point_metrics = POINT_METRICS
    point_noun = "segment"
    ens_unit = "kWh"
    methods = ("exact", "enumeration")
    options = ("order",)

    def __init__(
        self,
        model: CyberPowerModel,
        method: str | None = None,
        order: int | None = None,
        most_nodes: int = MAX_CYBER_NODES,
    ) -> None:
        super().__init__(model, method)
        if order is not None and self.method != "enumeration":
            raise InputError("--order goes with --method enumeration")
        if order is not None and order < 0:
            raise InputError(f"--order is {order}; give 0 or more")
        self.model, self.system = model, System(model)
        self._order = USUAL_ORDER if order is None else order
        self._anemometer = SITE_WIND if model.wind and SITE_WIND not in self.system.number else None
        self.components = (
            {segment.id: SEGMENT for segment in model.segments}
            | {line.id: LINE for line in model.lines}
            | {unit.id: TYPES[unit.type] for unit in model.generators}
            | {node.id: TYPES[node.type] for node in model.cyber_nodes}
            | {link.id: LINK for link in model.cyber_links}
            | ({self._anemometer: ANEMOMETER} if self._anemometer else {})
        )
        first = self.system.first_element
        self._segment_number = {
            segment.id: self.system.number[segment.id] - first for segment in model.segments
        }
        self._operating_point = OperatingPoint(self.system)
        self._adequacy = Adequacy(self.system, most_nodes) if self.method == "exact" else None
        self._calm = self.system, self._adequacy
        self._accept_hazard(sorted(set(self.system.classes)))
        # Both are replaced, never changed in place, so a fork may start with the same ones.
        self._known_indices: RiskIndices | None = None
        self._known_now: Now | None = None
        if self._adequacy and self._risk_indices().between:
            self.method = sampling.METHOD

    def points(self, ids: Iterable[str] | None = None) -> Points:
        risk_indices, now = self._risk_indices(), self._now()
        low, high = risk_indices.between or (risk_indices.metrics, risk_indices.metrics)
        margins = np.maximum(high - risk_indices.metrics, risk_indices.metrics - low).tolist()
        metrics, added = risk_indices.metrics.tolist(), risk_indices.added_by_cyber.tolist()
        points = {}
        for name in self._segment_number if ids is None else ids:
            segment = self._segment_number[name]
            lolp, kw = FIRST_SEGMENT + segment, FIRST_SEGMENT + len(now.shed_kw) + segment
            points[name] = {
                "supplied": int(not now.shed_kw[segment] and segment not in now.out),
                "unserved": now.shed_kw[segment],
                "unserved_cyber": now.shed_kw[segment] - now.shed_with_control_kw[segment],
                "demand": now.load_kw[segment],
                **_indices(metrics[lolp], metrics[kw]),
                "eens_cyber": HOURS_PER_YEAR * added[kw],
                "lolp_margin": margins[lolp],
                "eens_margin": HOURS_PER_YEAR * margins[kw],
            }
        return points

    def importance(self) -> Importance:
        """Return each component's importance to `lolp` from the present state.

        Raises InputError with the enumeration method.
        """
        if not self._adequacy:
            raise InputError("importance needs the exact method")
        if_down, if_up = (
            rows.T.tolist() for rows in self._adequacy.conditional(self.system.chances(self.down))
        )
        now = float(self._risk_indices().metrics[LOLP])
        return {
            row.id: measures(now, worst[LOLP], best[LOLP])
            | {
                "eens_if_down": HOURS_PER_YEAR * worst[SHED_KW],
                "eens_if_perfect": HOURS_PER_YEAR * best[SHED_KW],
            }
            for row, worst, best in zip(self.system.rows, if_down, if_up, strict=True)
        }

    def likelihoods(self) -> Mapping[str, float]:
        return {
            row.id: (row.failure_rate_per_yr or 0.0) * self.hazard.of(name)
            for row, name in zip(self.system.rows, self.system.classes, strict=True)
        }

    def unmet_needs(self, needs: Sequence[str]) -> list[str]:
        now, numbers = self._now(), self._segment_number
        short = now.out | {segment for segment, kw in enumerate(now.shed_kw) if kw}
        return [name for name in needs if (numbers[name] in short if name else short)]

    def impairments(self) -> dict[str, str]:
        system, first = self.system, self.system.first_element
        failed = [number for name in self.down if (number := system.number[name]) < first]
        fed = system.graph.fed_without(failed)
        found = {system.rows[emu].id: "no link to a server" for emu in sorted(system.emus) if not fed[emu]}
        found |= {system.rows[first + element].id: "no control" for element in sorted(self._now().out)}
        return {name: words for name, words in found.items() if name not in self.down}

    def diagram(self) -> Diagram:
        return cyber_power_diagram(self.model, self._anemometer)

    def _assess(self) -> Assessment:
        risk_indices, now = self._risk_indices(), self._now()
        unserved = math.fsum(now.shed_kw)
        presumed = unserved - math.fsum(now.shed_with_control_kw)
        metrics = {
            "unserved": unserved,
            # Moving a shortfall between segments may leave a rounding error in the sum.
            "unserved_cyber": presumed if presumed > 1e-12 * unserved else 0.0,
            **_indices(*risk_indices.metrics[:FIRST_SEGMENT].tolist()),
            "eens_cyber": HOURS_PER_YEAR * max(0.0, float(risk_indices.added_by_cyber[SHED_KW])),
            "emus_lost": now.emus_lost,
        }
        notes = (
            [*risk_indices.notes, PRESUMED_NOTE] if metrics["unserved_cyber"] else list(risk_indices.notes)
        )
        assessment = Assessment(metrics, notes, details=dict(risk_indices.details))
        if risk_indices.between:
            low, high = (_indices(*row[:FIRST_SEGMENT].tolist()) for row in risk_indices.between)
            for name in low:
                values = low[name], high[name], metrics[name]
                assessment.bounds[name] = min(values), max(values)
            added, margin = metrics["eens_cyber"], HOURS_PER_YEAR * risk_indices.cyber_margin_kw
            least = max(0.0, added - margin) if self._adequacy else added
            assessment.bounds["eens_cyber"] = least, added + margin
        for name in ("lolp", "eens"):
            metrics[f"{name}_margin"] = sampling.margin_of(assessment, name)
        return assessment

    def _risk_indices(self) -> RiskIndices:
        if self._known_indices is None:
            down = self.system.chances(self.down)
            self._known_indices = (
                self._adequacy.risk_indices(down)
                if self._adequacy
                else enumerate_states(self.system, down, self._order)
            )
        return self._known_indices

    def _now(self) -> Now:
        if self._known_now is None:
            point, first = self._operating_point, self.system.first_element
            load_kw, wind_share = self._readings()
            failed = [self.system.number[name] for name in self.down]
            broken = {component - first for component in failed if component >= first}
            lost, emus_lost = point.lost_control([component for component in failed if component < first])
            out, out_with_control = lost | broken, point.normally_lost[0] | broken
            shed = point.shed_kw(out, load_kw, wind_share)
            with_control = (
                shed if out == out_with_control else point.shed_kw(out_with_control, load_kw, wind_share)
            )
            self._known_now = Now(load_kw, wind_share, out, shed, with_control, emus_lost)
        return self._known_now

    def _readings(self) -> tuple[list[float], float]:
        load_kw, wind_share = self._operating_point.mean_load_kw.copy(), self.system.mean_wind_share
        for (name, aspect), value in self.facts.items():
            if aspect == LOAD_KW:
                load_kw[self._segment_number[name]] = value
            elif aspect == WIND_M_S and self.model.wind:
                wind_share = output_share(self.model.wind, value)
        return load_kw, wind_share

    def _interpret(self, event: Event) -> None:
        if event.value is None:
            super()._interpret(event)
        elif event.quantity == LOAD_KW:
            self._take_load(event.component, event.value, event.ts)
            return
        else:
            # All turbines stand in one wind, so the newest reading replaces any other.
            for key in [key for key in self.facts if key[1] == WIND_M_S]:
                self._put(key, None)
            super()._interpret(event)
        self._take_back_zeros(event.ts)

    def _take_load(self, name: str, value: float, ts: int) -> None:
        """Set a segment's demand from its meter, unless the meter reads low for lack of supply."""
        demand = self.facts.get(
            (name, LOAD_KW), self._operating_point.mean_load_kw[self._segment_number[name]]
        )
        # No meter can truly show more than all generators give, so any later reading may replace such a
        # value.
        is_wild = self.facts.get((name, LOAD_KW), 0) > self.system.unit_kw.sum()
        if value <= demand and not is_wild and self._is_cut_short(name):
            return
        earlier = self.facts.get((name, BEFORE_ZERO)) or EarlierReading(demand=demand, until=ts)
        usual = self._operating_point.mean_load_kw[self._segment_number[name]]
        is_zero = has_fallen_to_zero(value, earlier["demand"] or 0, usual)
        self._put((name, BEFORE_ZERO), earlier if is_zero else None)
        self._put((name, LOAD_KW), value)

    def _take_back_zeros(self, ts: int) -> None:
        """Restore the demand of meters that fell to zero just before a failure, which explains the zero."""
        for name in sorted(name for name, aspect in self.facts if aspect == BEFORE_ZERO):
            earlier, zero = self.facts[name, BEFORE_ZERO], self.facts[name, LOAD_KW]
            if ts - earlier["until"] <= self.model.zero_grace_s * SECOND:
                self._put((name, LOAD_KW), earlier["demand"])
                if self._is_cut_short(name):
                    self._put((name, BEFORE_ZERO), None)
                else:
                    self._put((name, LOAD_KW), zero)

    def _is_cut_short(self, name: str) -> bool:
        """Return whether failures make the segment shed load.

        A shortfall that a high reading alone causes does not count. No repair would end it, so no later
        reading could correct it.
        """
        if not self.down:
            return False
        now, segment = self._now(), self._segment_number[name]
        if segment in now.out or not now.shed_kw[segment]:
            return segment in now.out
        whole = self._operating_point.shed_kw(
            self._operating_point.normally_lost[0], now.load_kw, now.wind_share
        )
        return now.shed_kw[segment] > whole[segment]

    def _hazard_changed(self) -> None:
        (self.system, self._adequacy), self._known_indices = self._calm, None
        if self.hazard.factors:
            self.system = self.system.under(self.hazard)
            self._adequacy = self._adequacy and self._adequacy.with_rates_of(self.system)

    def _fact_changed(self, key: Key, value: Any) -> None:
        self._known_now = None
        if key[1] == STATE:
            self._known_indices = None


def _indices(lolp: float, shed_kw: float) -> dict[str, float]:
    lolp = 1.0 if lolp > CERTAIN else lolp
    return {
        "reliability": 1 - lolp,
        "lolp": lolp,
        "lole": HOURS_PER_YEAR * lolp,
        "eens": HOURS_PER_YEAR * shed_kw,
    }
