"""The engine of the `coupled` kind: joined metrics, cascades, and rankings across systems."""

import contextlib
from collections.abc import Collection, Iterable, Sequence
from typing import Any, Self

from engines import capabilities as can
from engines.coupled.cascade import FOR_EVER, NOW, TIMED, Cascade
from engines.coupled.causes import Causes
from engines.coupled.dependencies import by_system
from engines.coupled.draining import DrainingPlanner, draining_risks
from engines.coupled.drawing import coupled_diagram
from engines.coupled.joining import JoinedAssessment
from engines.coupled.metrics import (
    METRICS,
    NO_BACKUP_RUNNING_H,
    OF_EACH_SYSTEM,
    POINT_METRICS,
    SHORTFALL,
    all_metrics,
    all_point_metrics,
    of_system,
)
from engines.coupled.repair_order import Planner
from engines.coupled.root_causes import RootCauseSearch
from engines.coupled.systems import Systems
from engines.diagram import Diagram
from engines.estimates import Estimate, RunsDown
from engines.metrics import NEGLIGIBLE, Metric
from engines.protocol import Assessment, Engine, Key, Points, Stage, Undo
from engines.timeline.stepper import StepBudgetError, due_instants
from twin_models.coupled import CoupledModel
from twin_models.events import Event
from twin_models.failure_rates import failure_rates
from twin_models.times import HOUR

MAX_STAGES = 20
INFERRED = "What is knocked out follows from the model's dependencies. It is inferred, not reported."
BACKUPS_SPENT = "This is the end state, with every backup that is in use spent."


class CoupledEngine(
    Engine,
    can.AssumesReadings,
    can.ChecksSwitching,
    can.ClassifiesShortfalls,
    RunsDown,
    can.ExplainsCascades,
    can.FormsIslands,
    can.HasBackups,
    can.InfersImpairments,
    can.MeasuresElements,
    can.PlansRepairs,
    can.RanksContingencies,
    can.RanksRepairs,
    can.SequencesFaults,
    can.TracesSupply,
    can.WarmsUp,
):
    """Systems that depend on each other, as one engine.

    It owns the facts and three parts. `Systems` holds each system's own engine, `Cascade` spreads losses
    along the dependencies, and `JoinedAssessment` joins the systems' metrics.
    """

    metrics: Sequence[Metric] = METRICS
    point_metrics: Sequence[Metric] = POINT_METRICS
    of_each_system = OF_EACH_SYSTEM
    point_noun = "point"
    ens_unit = None
    loss_metric = SHORTFALL.name
    methods = ("cascade",)

    def __init__(self, model: CoupledModel, method: str | None = None) -> None:
        super().__init__(model, method)
        self.model = model
        self._take_systems(Systems(model, self.facts, self.down))
        self.components = {
            f"{name}/{own}": sort for name, e in self.systems.items() for own, sort in e.components.items()
        }
        self._accept_hazard(())
        self._cascade = Cascade(model, self._systems)
        self.graph = self._cascade.graph
        self.metrics, self.point_metrics = all_metrics(self.systems), all_point_metrics(self.systems)
        self._joined = JoinedAssessment(self.systems, {system.id: system.weight for system in model.systems})
        self._points_outdated = set(self.systems)
        self._searches: dict[str, RootCauseSearch] = {}

    def fork(self) -> Self:
        fork = super().fork()
        fork._take_systems(self._systems.fork(fork.facts, fork.down))
        fork._cascade, fork._joined = self._cascade.fork(fork._systems), self._joined.fork()
        fork._points_outdated, fork._searches = set(self._points_outdated), {}
        return fork

    def next_change(self) -> int | None:
        return self._cascade.next_change()

    def estimates(self) -> dict[str, Estimate]:
        return {f"{s}/{own}": it for s, e in self._systems.estimating() for own, it in e.estimates().items()}

    def estimate_from(self, instant: int) -> None:
        for _, engine in self._systems.estimating():
            engine.estimate_from(instant)

    def present_instant(self) -> int:
        instants = (engine.present_instant() for _, engine in self._systems.estimating())
        return max((self.facts.get(NOW, 0), *instants))

    def look_ahead_from(self, instant: int) -> Undo:
        self.estimate_from(0)
        self.advance(instant)
        for name, engine in self._systems.estimating():
            self._systems.copy_up(self._put, name, engine.look_ahead_from(instant))
        self._cascade.settle_all(self._put, instant)
        return self.last_undo

    @property
    def runs_down(self) -> bool:
        return bool(self._draining())

    def present_rates(self) -> dict[str, float]:
        self._refresh()
        return dict(self._joined.rates)

    def loss_rate(self) -> float:
        return self.least_shortfall()

    def short_points(self) -> list[str]:
        self._refresh()
        return [
            f"{name}/{own}"
            for name, e in self.systems.items()
            if self._joined.lost[name]
            for own in (e.short_points() if isinstance(e, RunsDown) else can.shortfalls(e, e.points()))
        ]

    def put_back(self, component: str, instant: int) -> None:
        self.return_to_service([component], self.knocked_out, instant)

    def repair_hours(self, among: Iterable[str] | None = None) -> dict[str, float]:
        """Return the repair time of the components `among`, or of all that can be down."""
        hours: dict[str, float] = {}
        names = by_system(self.likelihoods() if among is None else among)
        for system in self.model.systems:
            if own := names.get(system.id):
                engine = self.systems[system.id]
                if isinstance(engine, RunsDown) and engine.runs_down:
                    rated = engine.repair_hours()
                else:
                    rated = {name: rate.repair_h or 0 for name, rate in failure_rates(system.model).items()}
                hours |= {f"{system.id}/{name}": rated.get(name) or system.repair_h for name in own}
        return hours

    def load_solvers(self) -> None:
        for engine in self.systems.values():
            can.warm_up(engine)

    def with_backups_spent(self) -> Self:
        if TIMED not in self.facts and not self.backups:
            return self
        fork = self.fork()
        fork.assume_backups(())
        return fork

    def assume_backups(self, holding: Collection[str]) -> None:
        """Leave time aside: the backups of the dependencies in `holding` last, and all others are spent."""
        self.last_undo = []
        self._cascade.assume_backups(self._put, holding)

    def points(self, ids: Iterable[str] | None = None) -> Points:
        if ids is None:
            return {
                f"{s}/{own}": p for s, engine in self.systems.items() for own, p in engine.points().items()
            }
        return {
            f"{system}/{own}": point
            for system, names in by_system(ids).items()
            for own, point in self.systems[system].points(names).items()
        }

    def changed_points(self) -> Points:
        changed, self._points_outdated = self._points_outdated | self._systems.outdated, set()
        return {f"{s}/{own}": p for s in changed for own, p in self.systems[s].changed_points().items()}

    def classify_shortfalls(self, points: Points) -> dict[str, str]:
        found: dict[str, str] = {}
        for system, names in by_system(points).items():
            own = can.shortfalls(self.systems[system], {name: points[f"{system}/{name}"] for name in names})
            found |= {f"{system}/{name}": word for name, word in own.items()}
        return found

    def unsupplied_nodes(self) -> list[str]:
        return [f"{name}/{node}" for name, e in self.systems.items() for node in can.unsupplied_nodes(e)]

    def island_reports(self) -> list[can.IslandReport]:
        found = []
        for system, engine in self.systems.items():
            for island in can.islands(engine):
                island["id"] = f"{system}/{island['id']}"
                island["loads"] = [f"{system}/{name}" for name in island["loads"]]
                island["nodes"] = [f"{system}/{name}" for name in island["nodes"]]
                for unit in island["units"]:
                    unit["id"] = f"{system}/{unit['id']}"
                found.append(island)
        return sorted(found, key=lambda island: (island["hours_left"] is None, island["hours_left"] or 0))

    def element_values(self) -> list[can.ElementValues]:
        found = []
        for system, engine in self.systems.items():
            for own in (quantity.copy() for quantity in can.element_values(engine)):
                own["name"], own["label"] = f"{system}.{own['name']}", f"{system}: {own['label']}"
                own["values"] = {f"{system}/{name}": value for name, value in own["values"].items()}
                own["beyond"] = [f"{system}/{name}" for name in own["beyond"]]
                found.append(own)
        return found

    def check_switching(self, events: Sequence[Event]) -> can.SwitchingCheck:
        joined = can.SwitchingCheck([], [], [])
        for system, engine in self.systems.items():
            own = [
                event._replace(component=event.component.removeprefix(f"{system}/"))
                for event in events
                if event.component.startswith(f"{system}/") and event.state in ("open", "closed")
            ]
            if own:
                warnings, notes, trips = can.check_switching(engine, own)
                joined.warnings.extend(f"{system}: {warning}" for warning in warnings)
                joined.notes.extend(f"{system}: {note}" for note in notes)
                joined.trips.extend(trip._replace(component=f"{system}/{trip.component}") for trip in trips)
        return joined

    def switching_notes(self) -> list[str]:
        checking = ((s, e) for s, e in self.systems.items() if isinstance(e, can.ChecksSwitching))
        return [f"{system}: {note}" for system, engine in checking for note in engine.switching_notes()]

    def impairments(self) -> dict[str, str]:
        return {f"{s}/{own}": x for s, e in self.systems.items() for own, x in can.impairments(e).items()}

    def modelled_readings(self) -> dict[str, dict[str, float]]:
        return {
            f"{s}/{own}": x for s, e in self.systems.items() for own, x in can.modelled_readings(e).items()
        }

    def diagram(self) -> Diagram:
        return coupled_diagram(self.systems, self.graph)

    def cascade_report(self) -> can.CascadeReport:
        self._refresh()
        return Causes(self, self._systems, self.graph, self._searches).report()

    @property
    def accumulators(self) -> list[Metric]:
        return [metric for name, e in self.systems.items() for metric in of_system(name, e.accumulators)]

    def accumulation_rates(self, assessment: Assessment) -> dict[str, float]:
        self._refresh()
        return self._joined.rates | ({"backup_left_h": -1.0} if NOW in self.facts else {})

    def least_shortfall(self) -> float:
        """Return the metric `shortfall`, or its lower bound if some system has no result."""
        self._refresh()
        return sum(self._joined.lost.values())

    @property
    def ranking_metrics(self) -> list[Metric]:
        return [SHORTFALL, *(m for m in self.metrics if m.name == f"{m.system}unserved")]

    def likelihoods(self) -> dict[str, float]:
        return {
            f"{n}/{own}": rate
            for n, e in self.systems.items()
            for own, rate in can.failure_rates_per_yr(e).items()
        }

    def rank_contingencies(self, limit: int) -> dict[str, can.ContingencyRisk]:
        """Return every component as a candidate, since any failure may start a cascade.

        A structure that ranks its own contingencies supplies only its worst.
        """
        candidates = []
        for name, engine in self.systems.items():
            own = None
            if not engine.loss_metric and isinstance(engine, can.RanksContingencies):
                own = engine.rank_contingencies(limit)
            candidates += [f"{name}/{n}" for n in (engine.likelihoods() if own is None else own)]
        found: dict[str, can.ContingencyRisk] = {name: {} for name in candidates if name not in self.down}
        if draining := self._draining():
            needy = frozenset(d.key[0] for d in self.graph.dependencies.values() if d.system in draining)
            found |= draining_risks(self, self.systems, needy, limit)
        return found

    def rank_repairs(self) -> dict[str, can.RepairGain]:
        now, gains = self.least_shortfall(), {}
        for name in sorted(self.down):
            undo = self.return_to_service([name], self.knocked_out)
            gain = now - self.least_shortfall()
            gains[name] = can.RepairGain(restores=gain if gain > NEGLIGIBLE**2 else 0.0)
            self.revert(undo)
        return gains

    def plan_repairs(self, crews: int | None = None) -> can.RepairOrder:
        planner = DrainingPlanner if self.runs_down else Planner
        return planner(self, crews or self.model.crews, self.repair_hours(self.down)).report()

    def return_to_service(self, repaired: Collection[str], knocked_out: Collection[str], ts: int = 0) -> Undo:
        """Apply repairs and the switching that they allow, also around what is no longer `knocked_out`."""
        were_out = {*repaired, *knocked_out}
        undo = [change for name in sorted(repaired) for change in self.apply(Event(name, "up", ts=ts))]
        back: set[str] = set()
        while (working := were_out - self.down - self.knocked_out.keys()) - back:
            back |= working
            for system, names in by_system(sorted(working)).items():
                engine = self.systems[system]
                for step in engine.switching_after_repair(names) if isinstance(engine, can.Recloses) else ():
                    undo += self.apply(step._replace(component=f"{system}/{step.component}", ts=ts))
        return undo

    def fault_sequence(self, events: Sequence[Event]) -> list[Stage]:
        """Return a stage for the immediate cascade and one for each backup that runs out.

        Protection and switching are not simulated.
        """
        if not events:
            return []
        already, out = self.classify_shortfalls(self.points()).keys(), set(self.knocked_out)

        def stage(name: str, label: str) -> Stage:
            steps = [Event(component, "down") for component in sorted(self.knocked_out.keys() - out)]
            off = sorted(self.classify_shortfalls(self.points()).keys() - already)
            return Stage(name, label, steps, self.assess(), off)

        for event in events:
            self.apply(event)
        stages = [stage("at-once", "At once")]
        with contextlib.suppress(StepBudgetError):
            for end in due_instants(self._cascade.first_backup_end, 0, FOR_EVER - 1, MAX_STAGES - 1):
                out = set(self.knocked_out)
                self.advance(end)
                hours = (end - events[0].ts) / HOUR
                stages.append(stage("backup-spent", f"After {hours:.3g} h, when a backup is spent"))
        return stages if any(stage.steps for stage in stages) else []

    def _draining(self) -> list[str]:
        return [name for name, e in self.systems.items() if isinstance(e, RunsDown) and e.runs_down]

    def _take_systems(self, systems: Systems) -> None:
        self._systems = systems
        self.systems, self.knocked_out, self.backups = systems.engines, systems.knocked_out, systems.backups

    def _interpret(self, event: Event) -> None:
        self._cascade.take_event(self._put, event)

    def _pass_time(self, instant: int) -> None:
        self._cascade.pass_time(self._put, instant)

    def _fact_changed(self, key: Key, value: Any) -> None:
        self._systems.fact_changed(key, value)

    def _stale_changed(self, component: str, cause: Any) -> None:
        self._systems.stale_changed(component, cause)

    def _hazard_changed(self) -> None:
        self._systems.set_hazard(self.hazard.of(""))

    def _assess(self) -> Assessment:
        self._refresh()
        whole, backups = self._joined.whole(), self.backups
        metrics = whole.metrics
        metrics["knocked_out"], metrics["backups_running"] = len(self.knocked_out), len(backups)
        metrics["backup_left_h"] = NO_BACKUP_RUNNING_H
        if backups and NOW in self.facts:
            metrics["backup_left_h"] = (min(backups.values()) - self.facts[NOW]) / HOUR
        if self.knocked_out:
            whole.notes[:0] = [INFERRED, BACKUPS_SPENT] if self._takes_backups_as_spent() else [INFERRED]
        return whole

    def _takes_backups_as_spent(self) -> bool:
        failed = (self.graph.dependencies.get(name) for names in self.knocked_out.values() for name in names)
        return TIMED not in self.facts and any(dependency and dependency.backup for dependency in failed)

    def _refresh(self) -> None:
        """Assess again the systems that have changed."""
        if outdated := self._systems.outdated:
            for name in outdated:
                self._joined.take_in(name, self.systems[name])
                self._searches.pop(name, None)
            self._points_outdated |= outdated
            outdated.clear()
