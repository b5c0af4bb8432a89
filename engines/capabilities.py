"""What some engines can do beyond the core protocol, and the typed results of it.

An engine declares a capability by inheriting from its class. A caller asks with `isinstance`, or uses the
function below the class, which also answers for an engine that lacks the capability.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from typing import Literal, NamedTuple, NotRequired, Self, TypedDict, TypeVar

from engines.metrics import DEMAND, SUPPLIED, UNSERVED
from engines.protocol import Assessment, Engine, Metric, Points, Stage
from twin_models.events import Event

E = TypeVar("E", bound=Engine)

# Contingencies and repairs


class ContingencyRisk(TypedDict, total=False):
    """What an engine knows of one failure without trying it. The ranking tries it for the rest."""

    risk: float
    """The likelihood times the loss."""
    dropped: float
    """The demand that the trip interrupts."""
    waiting: float
    """The demand that no switching brings back before the repair."""
    single_point_of_failure: bool
    limit: str
    """The operating limit that keeps a part of that demand off, in words."""


class RanksContingencies(ABC):
    """An engine that finds its worst single failures (N-1) without trying each."""

    @abstractmethod
    def rank_contingencies(self, limit: int) -> dict[str, ContingencyRisk] | None:
        """Return the components among which the worst `limit` are, or None if all must be tried."""


class AssessesSecurity(ABC):
    """An engine with metrics that take a search over all contingencies, which is too slow for each event."""

    security_metrics: Sequence[Metric] = ()

    @abstractmethod
    def assess_security(self) -> Assessment:
        """Return those of `security_metrics` that are known in the present state, with notes."""


def security_metrics(engine: Engine) -> Sequence[Metric]:
    """Return the metrics that only the contingency ranking gives, if the twin has any."""
    return engine.security_metrics if isinstance(engine, AssessesSecurity) else ()


class RepairGain(TypedDict):
    """The demand that one repair brings back, together with the switching that it allows."""

    restores: float
    only_by_repair: NotRequired[float]
    """The part of it that no switching could bring back sooner."""


class RanksRepairs(ABC):
    """An engine in which a repair allows further steps, so that the repair alone does not show its gain."""

    @abstractmethod
    def rank_repairs(self) -> dict[str, RepairGain] | None:
        """Return the gain of each component that is down."""


class RepairStep(TypedDict):
    """One repair in a schedule, in hours from now."""

    component: str
    start_h: float
    end_h: float


class RepairSchedule(TypedDict):
    """One order of repairs, and what is lost until the last is done."""

    order: list[str]
    steps: list[RepairStep]
    shortfall_h: float
    ens: dict[str, float]


class RepairOrder(TypedDict):
    """The best order of repairs that was found, beside first come, first served."""

    crews: int
    exhaustive: bool
    best: RepairSchedule
    first_come: RepairSchedule
    units: dict[str, str]
    left_out: list[str]


class PlansRepairs(ABC):
    """An engine that schedules its repairs for a number of crews."""

    @abstractmethod
    def plan_repairs(self, crews: int | None = None) -> RepairOrder | None:
        """Return the order that loses least. With no `crews`, the model's number counts."""


def plan_repairs(engine: Engine, crews: int | None = None) -> RepairOrder | None:
    """Return the best order of repairs, or None for a kind that plans none."""
    return engine.plan_repairs(crews) if isinstance(engine, PlansRepairs) else None


# The course of a failure


class SequencesFaults(ABC):
    """An engine in which a failure unfolds in stages: the FLISR sequence of a grid, or a cascade."""

    @abstractmethod
    def fault_sequence(self, events: Sequence[Event]) -> list[Stage]:
        """Apply `events`, play out the failures among them, and return the stages.

        The engine is left in the last stage, so call it on a fork.
        """


class SwitchingCheck(NamedTuple):
    """What is unsafe about some changes, what could not be checked, and the trips that would follow."""

    warnings: list[str]
    notes: list[str]
    trips: list[Event]


class ChecksSwitching(ABC):
    """An engine that knows when a switching is unsafe."""

    @abstractmethod
    def check_switching(self, events: Sequence[Event]) -> SwitchingCheck:
        """Return the check of `events`, which are not applied."""

    @abstractmethod
    def switching_notes(self) -> list[str]:
        """Return what is unsafe about the switches as they stand, such as a closed loop."""


def check_switching(engine: Engine, events: Sequence[Event]) -> SwitchingCheck:
    """Return the check of `events`, which is empty for a kind that has none."""
    return (
        engine.check_switching(events) if isinstance(engine, ChecksSwitching) else SwitchingCheck([], [], [])
    )


class Recloses(ABC):
    """An engine in which a repaired component is not in service until switches have been closed."""

    @abstractmethod
    def switching_after_repair(self, repaired: Collection[str]) -> list[Event]:
        """Return the switching that brings these components, which are up again, back into use."""


class HasBackups(ABC):
    """An engine whose present state holds only until backups run out."""

    @abstractmethod
    def with_backups_spent(self) -> Self:
        """Return a fork in which every backup has run out, or `self` if there are none."""


def with_backups_spent(engine: E) -> E:
    """Return the engine as it will be once every backup has run out. It may be `engine` itself."""
    return engine.with_backups_spent() if isinstance(engine, HasBackups) else engine


class ChainLink(TypedDict):
    """One link in a chain of causes: a lost dependency, or the reported state at the chain's end."""

    component: str
    dependency: NotRequired[str]
    lost: NotRequired[list[str]]
    state: NotRequired[str]


class Cause(TypedDict):
    """Why one component is knocked out, and the points that are short because of it."""

    text: str
    chain: list[ChainLink]
    points: list[str]


class RunningBackup(TypedDict):
    """A backup that is in use, and the time `ts` at which it runs out."""

    dependency: str
    component: str
    ts: str
    needs: list[str]


class CascadeReport(TypedDict):
    """What has been knocked out by the loss of something that it needs, why, and what goes next."""

    knocked_out: list[str]
    causes: dict[str, Cause]
    next_change: RunningBackup | None
    backups: list[RunningBackup]
    dependencies: dict[str, str]
    """Those that do not hold: each is "backup" or "lost"."""


class ExplainsCascades(ABC):
    """An engine that infers failures from dependencies, and can say why."""

    @abstractmethod
    def cascade_report(self) -> CascadeReport:
        """Return the causes of the present state. That costs far more than `assess`."""


# Supply


class TracesSupply(ABC):
    """An engine that knows which nodes of its diagram are cut off from every source."""

    @abstractmethod
    def unsupplied_nodes(self) -> list[str]:
        """Return the ids of those nodes."""


def unsupplied_nodes(engine: Engine) -> list[str]:
    """Return the nodes of the diagram that no supply reaches, or none if the kind cannot tell."""
    return engine.unsupplied_nodes() if isinstance(engine, TracesSupply) else []


class IslandUnit(TypedDict):
    """A generator or battery in an island. Powers are in kW, and energies in kWh."""

    id: str
    type: str
    state: str
    output: float
    """What it gives to the island now; below 0 while it charges."""
    stored: float | None
    hours_left: float | None
    runs_out: str | None
    """When a battery will be empty, if it ever is and the engine knows the time."""
    presumed: bool
    """Whether its output or charge is the model's, because it has had no reading."""


class IslandReport(TypedDict):
    """A live part of a network that is cut off from every source. It has the id of its first unit."""

    id: str
    loads: list[str]
    nodes: list[str]
    """Its nodes in the diagram."""
    units: list[IslandUnit]
    demand: float
    unserved: float
    generation: float
    """What its working generators could give."""
    stored: float
    hours_left: float | None
    runs_out: str | None
    """When it will have to shed more than now, at the present demand and output. None if never."""


class FormsIslands(ABC):
    """An engine in which parts can run on their own generation and storage."""

    @abstractmethod
    def island_reports(self) -> list[IslandReport]:
        """Return the present islands that have a load, the one with the least time left first."""


def islands(engine: Engine) -> list[IslandReport]:
    """Return the present islands, or none for a kind that forms none."""
    return engine.island_reports() if isinstance(engine, FormsIslands) else []


class ElementValues(TypedDict):
    """One quantity over the elements of the diagram, such as the loading of each branch."""

    name: str
    label: str
    unit: str
    """Empty for a share, of which 1 is 100 %."""
    on: Literal["links", "nodes"]
    """Links are named by their component, and nodes by their id."""
    low: float | None
    high: float | None
    """The usual limits, or None on a side that has none. An element may have others of its own."""
    values: dict[str, float]
    """An element that has no value, such as a dead bus, is left out."""
    beyond: list[str]
    """The elements that break their limits, worst first."""


class MeasuresElements(ABC):
    """An engine that has values for the links or nodes of its diagram, beside those of its points."""

    @abstractmethod
    def element_values(self) -> list[ElementValues]:
        """Return each such quantity in the present state."""


def element_values(engine: Engine) -> list[ElementValues]:
    """Return the quantities by which the diagram can be coloured, if the kind has any."""
    return engine.element_values() if isinstance(engine, MeasuresElements) else []


class InfersImpairments(ABC):
    """An engine in which a component can be of no use although it is not reported down."""

    @abstractmethod
    def impairments(self) -> dict[str, str]:
        """Return what is wrong with each such component, in words that follow its name, such as "empty"."""


def impairments(engine: Engine) -> dict[str, str]:
    """Return the components that are of no use although they are not down, if the kind has any."""
    return engine.impairments() if isinstance(engine, InfersImpairments) else {}


class AssumesReadings(ABC):
    """An engine with components that are no points, whose quantities it takes from the model until read."""

    @abstractmethod
    def modelled_readings(self) -> dict[str, dict[str, float]]:
        """Return the model's value of each quantity of those components."""


def modelled_readings(engine: Engine) -> dict[str, dict[str, float]]:
    """Return the values that count until they are read, where no point's metrics show them."""
    return engine.modelled_readings() if isinstance(engine, AssumesReadings) else {}


class ClassifiesShortfalls(ABC):
    """An engine whose points do not all follow one rule for being supplied."""

    @abstractmethod
    def classify_shortfalls(self, points: Points) -> dict[str, str]:
        """Return what `shortfalls` does."""


def shortfalls(engine: Engine, points: Points) -> dict[str, str]:
    """Return those of `points` that are not fully supplied: "off" with nothing, "short" with a part."""
    if isinstance(engine, ClassifiesShortfalls):
        return engine.classify_shortfalls(points)
    return shortfalls_from_metrics(engine, points)


def shortfalls_from_metrics(engine: Engine, points: Points) -> dict[str, str]:
    """Classify points by their metrics `unserved`, `demand` and `supplied`."""
    is_flag = any(metric.name == SUPPLIED and not metric.unit for metric in engine.point_metrics)
    return {
        name: "short" if 0 < unserved < point.get(DEMAND, 0) * (1 - 1e-9) else "off"
        for name, point in points.items()
        if (unserved := point.get(UNSERVED, 0)) > 0 or (is_flag and point.get(SUPPLIED) == 0)
    }


# What a coupled twin asks of each of its systems

WHOLE_SYSTEM = ""
"""In a list of needs, it stands for the system as a whole in place of one of its points."""


class ChecksNeeds(ABC):
    """An engine with its own rule, or a quicker way, to tell whether others can depend on a point."""

    @abstractmethod
    def unmet_needs(self, needs: Sequence[str]) -> list[str]:
        """Return what `unmet_needs` does."""


def unmet_needs(engine: Engine, needs: Sequence[str]) -> list[str]:
    """Return those of the points `needs` that other systems cannot depend on just now."""
    if isinstance(engine, ChecksNeeds):
        return engine.unmet_needs(needs)
    return unmet_needs_from_metrics(engine, needs)


def unmet_needs_from_metrics(engine: Engine, needs: Sequence[str]) -> list[str]:
    """Take a need as met while its point's `supplied` is 1."""
    points = engine.points(filter(None, needs))
    return [n for n in needs if not (points[n][SUPPLIED] == 1 if n else serves_all_demand(engine))]


def serves_all_demand(engine: Engine) -> bool:
    """Return whether a need for the WHOLE_SYSTEM is met, in a kind that serves demand."""
    return not engine.assess().metrics.get(UNSERVED)


class CoversHorizon(ABC):
    """An engine whose demand and likelihoods are totals over the model's horizon, and not rates."""

    @abstractmethod
    def demand_over_horizon(self) -> float:
        """Return the whole demand, in the unit of `unserved`."""

    @abstractmethod
    def failure_rates_per_yr(self) -> Mapping[str, float]:
        """Return `likelihoods` as failures a year."""


def total_demand(engine: Engine) -> float:
    """Return the system's whole demand, in the unit of `unserved`."""
    return engine.demand_over_horizon() if isinstance(engine, CoversHorizon) else demand_of_points(engine)


def demand_of_points(engine: Engine) -> float:
    """Return the sum of the points' `demand`."""
    return sum(point.get(DEMAND, 0) for point in engine.points().values())


def failure_rates_per_yr(engine: Engine) -> Mapping[str, float]:
    """Return each component's failures a year; 0 where the model does not say."""
    if isinstance(engine, CoversHorizon):
        return engine.failure_rates_per_yr()
    return rates_from_likelihoods(engine)


def rates_from_likelihoods(engine: Engine) -> Mapping[str, float]:
    """Take `likelihoods` as failure rates, unless they have no unit."""
    return engine.likelihoods() if engine.likelihood_unit else dict.fromkeys(engine.likelihoods(), 0.0)


# Start-up


class WarmsUp(ABC):
    """An engine that knows a cheaper way to load its compiled code than trying each sort of event."""

    @abstractmethod
    def load_solvers(self) -> None:
        """Run whatever the first event would otherwise wait for. It leaves the facts as they are."""


def warm_up(engine: Engine) -> None:
    """Compile and load what the engine needs, so that no real event waits for that."""
    if isinstance(engine, WarmsUp):
        engine.load_solvers()
    else:
        try_each_sort_of_event(engine)


def try_each_sort_of_event(engine: Engine) -> None:
    """Apply and take back each state and quantity of one component of each sort."""
    examples = {id(sort): name for name, sort in engine.components.items()}
    for name in examples.values():
        sort = engine.components[name]
        events = [Event(name, state) for state in sort.states[1:]]
        events += [Event(name, None, min(max(1, low), high), q) for q, (low, high) in sort.quantities.items()]
        for event in events:
            undo = engine.apply(event)
            engine.assess()
            engine.revert(undo)


# Late readings


class MetersPoints(ABC):
    """An engine whose state and sums must not depend on the order of its readings, whatever that costs."""

    @abstractmethod
    def local_meters(self) -> Mapping[str, str]:
        """Return the points whose readings cannot change any point's supply, each with the quantity it reads.

        Such a reading sets only facts of its own point, by the rules of `engines.meters`. The point has the
        metrics `demand` and `supplied`, and the engine has no other points. One that changes with time has
        none. The timeline takes these readings out of order, and without assessing each.
        """

    @property
    def meters_commute(self) -> bool:
        """Whether those readings may be taken out of order just now: no other fact is derived from them."""
        return True
