"""The core protocol, which the engine of every kind implements.

What only some kinds can do is declared in `engines.capabilities`.
"""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

from engines.components import Component, check_event
from engines.diagram import Diagram
from engines.hazard import ALL, HAZARD, Hazard, hazard_component
from engines.metrics import COMPONENTS_DOWN, COMPONENTS_STALE, ENS, UNSERVED, Metric, ens_metric
from twin_models.errors import InputError, choices, quoted
from twin_models.events import Event
from twin_models.schema import Model

# What a kind needs, from one place.
__all__ = [
    "COMPONENTS_DOWN",
    "COMPONENTS_STALE",
    "STALE",
    "STATE",
    "VANISHED",
    "Assessment",
    "Component",
    "Engine",
    "Facts",
    "Key",
    "Metric",
    "Points",
    "Put",
    "Ranking",
    "Stage",
    "Undo",
    "check_event",
]

MAX_IDS_NAMED = 10
STATE = "state"
STALE = "stale"

Key = tuple[str, str]
"""The name of a fact: a component's id ("" for the whole system) and an aspect of it. The aspect is STATE,
STALE, the name of a quantity, or a word that the kind defines."""
VANISHED: Key = ("", "vanished")
"""The fact that holds the last state of each component that a model edit removed while it was not normal."""
Facts = Mapping[Key, Any]
"""Everything that differs from the normal state. Each value is JSON."""
Put = Callable[[Key, Any], None]
"""Sets a fact and records how to undo that. An engine lends it to the parts that it is made of."""
Undo = list[tuple[Key, Any]]
"""The facts that one call changed, each with its earlier value, oldest first."""
Points = dict[str, dict[str, float]]
"""The metrics of each point, such as a load point, a junction or a member."""
Ranking = dict[str, dict[str, Any]]
"""What is known of each ranked component. `engines.capabilities` has the typed forms."""


@dataclass
class Assessment:
    """The metrics of a system in one state. A metric that is not known is left out, and is never NaN."""

    metrics: dict[str, float]
    notes: list[str] = field(default_factory=list)
    """What a reader must know to trust the metrics: sampled, bounded, presumed, not converged."""
    bounds: dict[str, tuple[float, float]] = field(default_factory=dict)
    """For each metric that is not exact, where its true value lies."""
    details: dict[str, Any] = field(default_factory=dict)
    """Whatever else this kind or method has to say, as JSON."""


@dataclass(frozen=True)
class Stage:
    """One stage in the course of a failure, such as the trip: its steps, and the state after them."""

    name: str
    label: str
    steps: list[Event]
    assessment: Assessment
    points_off: list[str]
    note: str | None = None
    warnings: Sequence[str] = ()
    """What makes its steps unsafe or incomplete."""


def vanished_note(states: Mapping[str, str]) -> str:
    """Return the warning about components that left the model while they were not in their normal state."""
    named = ", ".join(f"{quoted(name)} ({state})" for name, state in list(states.items())[:MAX_IDS_NAMED])
    more = f" and {len(states) - MAX_IDS_NAMED:,} more" if len(states) > MAX_IDS_NAMED else ""
    return (
        f"The model no longer has {named}{more}, so these metrics may hide an outage. "
        "List each under `renamed` or `retired` in the model, and reload it."
    )


class Engine(ABC):
    """The mathematics of one system: it is built once from a model, applies events and gives assessments.

    All that changes lives in `facts`, which is empty in the normal state. Metrics depend on the facts
    alone, never on the way there, and the engine reads no clock. Undo, snapshots and forks follow from
    that, so a kind only says which facts an event sets (`_interpret`), keeps its own arrays in step
    (`_fact_changed`) and computes its metrics (`_assess`, `points`).

    An engine is not safe to share between threads. Give each thread a `fork`.
    """

    metrics: Sequence[Metric]
    """The system's metrics in reading order, with COMPONENTS_DOWN and COMPONENTS_STALE among them."""
    point_metrics: Sequence[Metric]
    """The metrics of each point. A kind that serves demand has `unserved` among them."""
    of_each_system: ClassVar[Sequence[Metric]] = ()
    """For a kind made of systems: the metrics to show of each, before any model has named them."""
    point_noun: ClassVar[str]
    likelihood_unit: ClassVar[str] = "1/yr"
    """Empty where the model does not say how likely failures are, and all count alike."""
    ens_unit: ClassVar[str | None]
    """The unit of `unserved` summed over time; None for a kind that serves no demand."""
    loss_metric: ClassVar[str | None] = UNSERVED
    """The metric that rises when supply is lost."""
    methods: ClassVar[Sequence[str]]
    """The methods of assessment. The first is the default, and the one that live twins use."""
    options: ClassVar[Sequence[str]] = ()
    """Keyword arguments that the constructor takes beside `model` and `method`."""

    components: Mapping[str, Component]
    """What each component may report, by its id."""
    hazard = Hazard()
    _takes_hazard = False
    _enclosing_hazard = 1.0

    def __init__(self, model: Any, method: str | None = None) -> None:
        """Start in the normal state. Raises InputError if the kind has no such `method`."""
        self.method = method or self.methods[0]
        if self.method not in self.methods:
            raise InputError(
                f"a {model.kind} model has no method {quoted(method)}; give {choices(self.methods)}"
            )
        self.former_ids: Mapping[str, str | None] = model.former_ids() if isinstance(model, Model) else {}
        self.display_names = model.display_names() if isinstance(model, Model) else {}
        self.point_display_names = model.display_names(of_points=True) if isinstance(model, Model) else {}
        self.facts: dict[Key, Any] = {}
        self.down: set[str] = set()
        self.stale: set[str] = set()
        self.last_undo: Undo = []
        """What undoes the last call that changed facts, even if that call raised halfway."""
        self._points_given: Points = {}

    # Changing the state

    def apply(self, event: Event) -> Undo:
        """Take in one event, and return what undoes it.

        Raises InputError, and changes nothing, if the component is unknown or cannot report this.
        """
        event = check_event(self.components, event)
        self.last_undo = []
        self._put((event.component, STALE), None if event.good else True)
        if event.good and event.component == HAZARD and self._takes_hazard:
            self._put((HAZARD, str(event.quantity)), None if event.value == 1 else event.value)
        elif event.good:
            self._interpret(event)
        return self.last_undo

    def advance(self, instant: int) -> Undo:
        """Let time pass until `instant`, in nanoseconds since 1970, and return what undoes that.

        The timeline calls it before each event, and at each `next_change`.
        """
        self.last_undo = []
        self._pass_time(instant)
        return self.last_undo

    def next_change(self) -> int | None:
        """Return the next instant at which the metrics change with no event, or None if there is none.

        It is later than the last `advance`. An engine that follows the time of day returns 0 until it
        has been advanced once.
        """
        return None

    def revert(self, undo: Undo) -> None:
        """Take back an `apply`, `advance` or `restore`. Take several back newest first."""
        self.restore(reversed(undo))

    def restore(self, facts: Iterable[tuple[Key, Any]]) -> Undo:
        """Set these facts as they are, with no check, and return what undoes that. None removes a fact."""
        self.last_undo = []
        for key, value in facts:
            self._put(key, value)
        return self.last_undo

    def fork(self) -> Self:
        """Return an independent engine in the same state. A kind also copies what it changes in place."""
        fork = copy.copy(self)
        fork.facts, fork.down, fork.stale = dict(self.facts), set(self.down), set(self.stale)
        return fork

    # Reading the state

    def state(self, component: str) -> str:
        """Return a component's present state: up, down, open or closed."""
        state: str = self.facts.get((component, STATE)) or self.components[component].states[0]
        return state

    def assess(self) -> Assessment:
        """Return the system's metrics in the present state."""
        assessment = self._assess()
        assessment.metrics[COMPONENTS_DOWN.name] = len(self.down)
        assessment.metrics[COMPONENTS_STALE.name] = len(self.stale)
        if self.hazard.factors and self.hazard.factors != {ALL: self._enclosing_hazard}:
            assessment.notes = [*assessment.notes, self.hazard.note()]
        if VANISHED in self.facts:
            assessment.notes = [vanished_note(self.facts[VANISHED]), *assessment.notes]
        return assessment

    def accumulation_rates(self, assessment: Assessment) -> dict[str, float]:
        """Return how fast each metric moves with time alone, in its unit an hour, where that is not 0.

        `assessment` is that of the present state. These are the `accumulators`, and any countdown.
        """
        return {ENS: rate} if self.ens_unit and (rate := self._ens_per_h(assessment)) else {}

    @abstractmethod
    def points(self, ids: Iterable[str] | None = None) -> Points:
        """Return the metrics of the points named in `ids`, or of all."""

    def changed_points(self) -> Points:
        """Return the points that changed since the last call. The first call returns all."""
        given, self._points_given = self._points_given, self.points()
        return {name: metrics for name, metrics in self._points_given.items() if given.get(name) != metrics}

    @abstractmethod
    def likelihoods(self) -> Mapping[str, float]:
        """Return the failure rate or probability, in `likelihood_unit`, of all that can be `down`."""

    @abstractmethod
    def diagram(self) -> Diagram:
        """Return the system as a drawing, with a place for every point and every component with a state.

        It is the same in any state.
        """

    # Declarations that follow from the ones above, unless a kind says otherwise

    @property
    def accumulators(self) -> list[Metric]:
        """The metrics that the timeline sums over time, such as `ens`."""
        return [ens_metric(self.ens_unit)] if self.ens_unit else []

    @property
    def ranking_metrics(self) -> list[Metric]:
        """What contingencies are ranked by, if not by `unserved`: the first, with the others beside it."""
        return [] if self.loss_metric else [metric for metric in self.metrics if metric.headline][:2]

    @property
    def changes_with_time(self) -> bool:
        """Whether `advance` can change any fact."""
        return type(self)._pass_time is not Engine._pass_time

    @property
    def enclosing_hazard(self) -> float:
        """The hazard factor of the coupled system that this one is part of. It multiplies all failure
        rates, and is not saved among this engine's facts."""
        return self._enclosing_hazard

    @enclosing_hazard.setter
    def enclosing_hazard(self, factor: float) -> None:
        self._enclosing_hazard = factor
        if self._takes_hazard:
            self._take_hazard()

    # What a kind calls

    def _put(self, key: Key, value: Any) -> None:
        """Set a fact; None makes it normal again. Never change a fact's value in place."""
        old = self.facts.get(key)
        if value == old:
            return
        self.last_undo.append((key, old))
        if value is None:
            del self.facts[key]
        else:
            self.facts[key] = value
        component, aspect = key
        if not component and key == VANISHED:
            return
        if aspect == STALE:
            (self.stale.add if value else self.stale.discard)(component)
            self._stale_changed(component, value)
            return
        if aspect == STATE:
            (self.down.add if value == "down" else self.down.discard)(component)
        if component == HAZARD and self._takes_hazard:
            self._take_hazard()
        else:
            self._fact_changed(key, value)

    def _accept_hazard(self, classes: Iterable[str]) -> None:
        """Add the `hazard` component, with a factor for each of `classes`, unless the model has that id.

        A kind with failure rates calls it once it has set `components`.
        """
        if self._takes_hazard or HAZARD not in self.components:
            self.components = {**self.components, HAZARD: hazard_component(classes)}
            self._takes_hazard = True

    def _take_hazard(self) -> None:
        factors = {name: self.facts.get((HAZARD, name), 1.0) for name in self.components[HAZARD].quantities}
        factors[ALL] *= self._enclosing_hazard
        self.hazard = Hazard({name: factor for name, factor in factors.items() if factor != 1})
        self._hazard_changed()

    # What a kind overrides

    @abstractmethod
    def _assess(self) -> Assessment:
        """Compute the kind's own metrics from the facts."""

    @abstractmethod
    def _fact_changed(self, key: Key, value: Any) -> None:
        """Bring the kind's arrays in step with a fact, or note that they are behind. Set no other fact."""

    def _interpret(self, event: Event) -> None:
        """Set the facts that a checked event means."""
        if event.state is None:
            self._put((event.component, str(event.quantity)), event.value)
        else:
            normal = self.components[event.component].states[0]
            self._put((event.component, STATE), None if event.state == normal else event.state)

    def _pass_time(self, instant: int) -> None:  # noqa: B027 - most kinds do not change by themselves
        """Set the facts that follow from it being `instant`."""

    def _ens_per_h(self, assessment: Assessment) -> float:
        """Return how fast `ens` grows, in `ens_unit` an hour."""
        return assessment.metrics.get(UNSERVED, 0.0)

    def _stale_changed(self, component: str, cause: Any) -> None:  # noqa: B027 - most kinds read `stale`
        """Pass on a change of staleness, in a kind that also keeps it elsewhere."""

    def _hazard_changed(self) -> None:
        """Bring the failure rates in step with `hazard`."""
        raise NotImplementedError
