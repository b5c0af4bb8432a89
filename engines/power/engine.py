"""The engine of the `power` kind, put together from its parts."""

from collections.abc import Collection, Iterable, Sequence
from typing import Any, Self

import numpy as np

from engines import capabilities as can
from engines.diagram import Diagram
from engines.jit import Array
from engines.meters import BEFORE_SPIKE, BEFORE_ZERO
from engines.power.assessment import Assessor, GridAssessor
from engines.power.components import BRANCH_CLASSES, LOAD_KW, components_of, has_flow
from engines.power.drawing import bus_names, power_diagram
from engines.power.flow.allocation import ESTIMATED_BY, MEASURED
from engines.power.flow.live import LiveFlow
from engines.power.flow.metrics import FLOW_METRICS, SECURITY_METRICS
from engines.power.flow.readings import FlowReadings
from engines.power.islands.assessment import IslandAssessor
from engines.power.islands.report import countdowns, island_reports
from engines.power.islands.supply import IslandSupply
from engines.power.islands.units import hazard_class
from engines.power.metrics import METRICS, POINT_METRICS
from engines.power.protection.assessment import NOT_HONOURED, ProtectionAssessor
from engines.power.reliability import ranking
from engines.power.restoration import flisr, hazards, island_repairs, security
from engines.power.restoration.switching import Switching
from engines.power.supply import GridSupply, Supply
from engines.protocol import STATE, Assessment, Engine, Key, Metric, Points, Stage
from twin_models.events import Event
from twin_models.power import PowerModel


class PowerEngine(
    Engine,
    can.AssessesSecurity,
    can.ChecksNeeds,
    can.ChecksSwitching,
    can.FormsIslands,
    can.MeasuresElements,
    can.MetersPoints,
    can.RanksContingencies,
    can.RanksRepairs,
    can.Recloses,
    can.SequencesFaults,
    can.TracesSupply,
):
    """A distribution network in its present state, assessed by the analytical method.

    It owns the facts and two parts: a `Supply`, which knows which loads are on, and an `Assessor`, which
    turns that into metrics. A model with generators, batteries or load profiles gets the parts that handle
    islands. `engines.power.topology.network` describes the method and names its source.
    """

    metrics: Sequence[Metric] = METRICS
    point_metrics: Sequence[Metric] = POINT_METRICS
    point_noun = "load point"
    ens_unit = "kWh"
    methods = ("analytical",)

    supply: Supply
    assessor: Assessor
    flow: LiveFlow | None = None
    """The power flow of a model with electrical data."""
    _readings: FlowReadings | None = None

    def __init__(self, model: PowerModel, method: str | None = None) -> None:
        super().__init__(model, method)
        self.model, self.components = model, components_of(model)
        self._rates = self._failure_rates()
        if model.is_passive:
            self.supply = GridSupply(model, self.facts)
            self.assessor = (ProtectionAssessor if model.has_protection_data else GridAssessor)(self.supply)
        else:
            self.supply = IslandSupply(model, self.facts, self._rates)
            is_protected = model.has_protection_data and not model.units
            self.assessor = (ProtectionAssessor if is_protected else IslandAssessor)(self.supply)
        self._ignores_protection_data = bool(model.units) and model.has_protection_data
        self.grid, self.unit_ids = self.supply.grid, self.supply.unit_ids
        self.metrics, self.point_metrics = self.assessor.metrics, self.assessor.point_metrics
        self._closed_ties: frozenset[str] = frozenset()
        if has_flow(model):
            self.flow = LiveFlow(model, self.grid)
            self.metrics, self.security_metrics = (*self.metrics, *FLOW_METRICS), SECURITY_METRICS
        if self.flow or model.embedded_generators:
            self._readings = FlowReadings(self.flow, self.supply, self.facts)
        self._bus_of_node = {self.grid.network.bus_nodes[bus]: name for bus, name in bus_names(model).items()}
        self._accept_hazard((*BRANCH_CLASSES, *sorted({hazard_class(unit) for unit in model.units})))

    @property
    def changes_with_time(self) -> bool:
        return not self.model.is_passive

    def next_change(self) -> int | None:
        return self.supply.next_change()

    def points(self, ids: Iterable[str] | None = None) -> Points:
        names, numbers = (
            (load.id for load in self.model.loads) if ids is None else ids,
            self.supply.loads.number,
        )
        return self.assessor.points([numbers[name] for name in names])

    def changed_points(self) -> Points:
        return self.assessor.changed_points()

    def local_meters(self) -> dict[str, str]:
        return {} if self.changes_with_time else dict.fromkeys(self.supply.loads.ids, LOAD_KW)

    @property
    def meters_commute(self) -> bool:
        return not (self._readings and self._readings.meters)

    def likelihoods(self) -> dict[str, float]:
        return self._rates

    def diagram(self) -> Diagram:
        return power_diagram(self.model)

    def fork(self) -> Self:
        fork = super().fork()
        fork.supply = self.supply.fork(fork.facts)
        fork.assessor, fork.grid = self.assessor.fork(fork.supply), fork.supply.grid
        if self._readings:
            fork.flow = self.flow.fork(fork.grid) if self.flow else None
            fork._readings = self._readings.fork(fork.flow, fork.supply, fork.facts)
        return fork

    def unsupplied_nodes(self) -> list[str]:
        return [self._bus_of_node[node] for node in self.grid.dead_nodes() if node in self._bus_of_node]

    def island_reports(self) -> list[can.IslandReport]:
        return island_reports(self.supply) if isinstance(self.supply, IslandSupply) else []

    def accumulation_rates(self, assessment: Assessment) -> dict[str, float]:
        rates = super().accumulation_rates(assessment)
        if self.unit_ids and isinstance(self.supply, IslandSupply):
            rates |= countdowns(self.supply, assessment.metrics)
        return rates

    def unmet_needs(self, needs: Sequence[str]) -> list[str]:
        is_supplied, numbers = self.supply.is_supplied, self.supply.loads.number
        return [n for n in needs if not (is_supplied(numbers[n]) if n else can.serves_all_demand(self))]

    def rank_contingencies(self, limit: int) -> dict[str, can.ContingencyRisk]:
        if not self.flow or self.flow.unsolved():
            return self.assessor.rank_contingencies(self._rates, limit)
        unlimited = self.assessor.rank_contingencies(self._rates, len(self._rates))
        return security.rank_with_limits(self, unlimited, limit)

    def assess_security(self) -> Assessment:
        return security.assess_security(self)

    def rank_repairs(self) -> dict[str, can.RepairGain]:
        if isinstance(self.supply, IslandSupply):
            return island_repairs.rank_repairs(self, self.supply.normally_on_grid)
        gains = ranking.rank_repairs(self.grid, self.down) if self.down else {}
        return security.repairs_with_limits(self, gains) if self.flow else gains

    def fault_sequence(self, events: Sequence[Event]) -> list[Stage]:
        return flisr.fault_sequence(self, events)

    def check_switching(self, events: Sequence[Event]) -> can.SwitchingCheck:
        return hazards.check_switching(self, events)

    def switching_notes(self) -> list[str]:
        looped = self._closed_ties and hazards.ties_in_loops(self, sorted(self._closed_ties))
        return [hazards.loop_note(looped)] if looped else []

    def element_values(self) -> list[can.ElementValues]:
        return self.flow.element_values() if self.flow else []

    def switching_after_repair(self, repaired: Collection[str]) -> list[Event]:
        return Switching(self.fork()).reclose_around(repaired) if len(self.facts) > len(self.down) else []

    def supplied_shares(self) -> Array:
        """Return the share of each load that is on supply, in the grid's order."""
        return np.asarray(1 - self.supply.shed_shares())

    def loads_worse_off(self, shares_before: Array) -> list[str]:
        """Return the loads that get less than an earlier `supplied_shares` gave them."""
        worse = self.supplied_shares() < shares_before - 1e-9
        return [self.supply.loads.ids[number] for number in np.flatnonzero(worse)]

    def _assess(self) -> Assessment:
        assessment = self.assessor.assess()
        if self.supply.loads.spiking:
            assessment.notes = [*assessment.notes, self.supply.loads.spike_note()]
        if self._ignores_protection_data:
            assessment.notes = [*assessment.notes, NOT_HONOURED]
        if self.flow and self._readings:
            self.flow.add_to(assessment)
            self._readings.add_to(assessment)
        return assessment

    def _interpret(self, event: Event) -> None:
        readings = self._readings
        if event.value is not None:
            if readings and readings.take_reading(self._put, event):
                return
            if self.supply.loads.screen(self._put, self.facts, self.grid, event):
                self.supply.take_reading(self._put, event)
            return
        shed = self.supply.shed_shares().copy() if readings and readings.meters else None
        super()._interpret(event)
        if readings and shed is not None:
            readings.take_back_falls(self._put, shed, event.ts)
        if self.supply.loads.spiking:
            self.supply.loads.take_back_spikes(self._put, self.facts, self.grid)
        if self.supply.loads.at_zero:
            self.supply.take_back_zeros(self._put, event.ts)

    def _pass_time(self, instant: int) -> None:
        self.supply.pass_time(self._put, instant)

    def _fact_changed(self, key: Key, value: Any) -> None:
        name, aspect = key
        if aspect == STATE:
            self.supply.set_state(name, state := value or self.components[name].states[0])
            self.assessor.set_state(name, state)
            if value == "closed" or name in self._closed_ties:
                self._closed_ties ^= {name}
        elif aspect == BEFORE_ZERO:
            self.supply.loads.note_zero(name, value)
        elif aspect == BEFORE_SPIKE:
            self.supply.loads.note_spike(name, value)
        elif not (self._readings.owns(key, value) if self._readings else aspect in (MEASURED, ESTIMATED_BY)):
            self.supply.set_value(key, value)
        if self.flow:
            self.flow.fact_changed(key, value)

    def _hazard_changed(self) -> None:
        self._rates = self._failure_rates()
        self.supply.set_rates(self._rates)
        self.assessor.set_hazard(self.hazard)

    def _failure_rates(self) -> dict[str, float]:
        model, hazard = self.model, self.hazard
        factors = {name: hazard.of(name) for name in BRANCH_CLASSES}
        return (
            {source.id: 0.0 for source in model.sources}
            | {unit.id: unit.failure_rate_per_yr * hazard.of(hazard_class(unit)) for unit in model.units}
            | {branch.id: branch.failure_rate_per_yr * factors[branch.type] for branch in model.branches}
        )
