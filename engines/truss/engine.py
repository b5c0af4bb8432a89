"""The engine of the `truss` kind: the probability of collapse with the present members, areas and loads."""

import dataclasses
import functools
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from engines import capabilities as can
from engines.diagram import Diagram
from engines.jit import Array
from engines.protocol import Assessment, Component, Engine, Key, Points
from engines.truss.assessment import NO_BUCKLING, add_paths, collapse_assessment, mechanism_details
from engines.truss.collapse import CERTAIN, Catalogue, monte_carlo
from engines.truss.drawing import truss_diagram
from engines.truss.form import design_points, member_margins
from engines.truss.frame import Elastic, Frame, Truss
from engines.truss.losses import worst_losses
from engines.truss.metrics import METRICS, PATH_METRICS, POINT_METRICS
from engines.truss.paths import SIGN_RULES, PathSearch
from engines.truss.variables import Variables
from twin_models.errors import InputError, choices, quoted
from twin_models.events import Event
from twin_models.truss import LARGEST, TrussModel

AREA, LOAD = "area_cm2", "load_kn"
MEMBER = Component("member", ("up", "down"), {AREA: (0, LARGEST)})
FORCE = Component("load", quantities={LOAD: (0, LARGEST)})
NOT_CARRYING = {"carrying": 0.0}
GONE_BELOW = 1e-6
"""A member with less than this share of its modelled area counts as absent."""
THICKER_ABOVE = 1.1
USUAL_ETA, MAX_ETA = 2.0, 12.0
USUAL_SAMPLES, MAX_SAMPLES = 200_000, 100_000_000
# A ranking tries the loss of every member, so a small truss caches a catalogue for each.
CATALOGUES_KEPT = 32
LARGE_CATALOGUES_KEPT = 4
SMALL_UP_TO = 31


class TrussEngine(
    Engine, can.AssumesReadings, can.ChecksNeeds, can.InfersImpairments, can.RanksContingencies
):
    """A truss with its present members, areas and loads, and the probability that it collapses.

    It takes a model and a method. The options `signs` and `eta` go with "paths", and `samples` goes with
    "monte-carlo". Raises InputError for an option that is out of range or does not fit the method.
    """

    metrics = METRICS
    point_metrics = POINT_METRICS
    point_noun = "member"
    likelihood_unit = ""
    ens_unit = loss_metric = None
    methods = ("limit-analysis", "paths", "monte-carlo")
    options = ("signs", "eta", "samples")

    def __init__(
        self,
        model: TrussModel,
        method: str | None = None,
        signs: str | None = None,
        eta: float | None = None,
        samples: int | None = None,
    ) -> None:
        super().__init__(model, method)
        _check_options(self.method, signs, eta, samples)
        self._signs = (signs or SIGN_RULES[0]).replace("-", "_")
        self._eta, self._samples = USUAL_ETA if eta is None else eta, samples or USUAL_SAMPLES
        if self.method == "paths":
            self.metrics = (*METRICS[:2], *PATH_METRICS, *METRICS[2:])  # type: ignore[assignment]
        self.truss = truss = Truss(model)
        self._members = {name: number for number, name in enumerate(truss.member_ids)}
        self._loads = {load.id: number for number, load in enumerate(model.loads)}
        self.components = dict.fromkeys(self._members, MEMBER) | dict.fromkeys(self._loads, FORCE)
        # Forks share these. They hold only what follows from the model and the members present.
        kept = functools.lru_cache(
            CATALOGUES_KEPT if len(self._members) <= SMALL_UP_TO else LARGE_CATALOGUES_KEPT
        )
        self._frame_of = frame_of = kept(lambda present: Frame(truss, np.frombuffer(present, bool)))
        self._catalogue_of = kept(lambda present: Catalogue(frame_of(present)))
        # These are replaced, never changed in place, so a fork may start with the same ones.
        self._state: tuple[Frame, Variables] | None = None
        self._assessment: Assessment | None = None
        self._points: Points | None = None
        self._in_use: Catalogue | None = None
        self._present()

    def points(self, ids: Iterable[str] | None = None) -> Points:
        """Return the members' metrics. One that carries nothing is left out, unless `ids` names it."""
        if self._points is None:
            self._points = self._member_metrics()
        found = self._points
        return {name: dict(found.get(name, NOT_CARRYING)) for name in (found if ids is None else ids)}

    def changed_points(self) -> Points:
        """Return the changed members, including lost ones, whose last metrics a sink would otherwise keep."""
        given, self._points_given = self._points_given, self.points(self._members)
        return {name: metrics for name, metrics in self._points_given.items() if given.get(name) != metrics}

    def likelihoods(self) -> dict[str, float]:
        """Return 1 for every member, as a model says nothing of impact, fatigue or bad joints."""
        return dict.fromkeys(self._members, 1.0)

    def rank_contingencies(self, limit: int) -> dict[str, can.ContingencyRisk] | None:
        frame, variables = self._present()
        if not frame.stands or len(self._members) <= SMALL_UP_TO:
            return None
        stored = self._catalogue(frame).mechanisms
        return {self.truss.member_ids[member]: {} for member in worst_losses(frame, variables, stored, limit)}

    def unmet_needs(self, needs: Sequence[str]) -> list[str]:
        """Return the needs whose member carries nothing.

        The whole fails a need from even odds of collapse.
        """
        points = self.points(filter(None, needs))
        return [
            name
            for name in needs
            if (
                points[name]["carrying"] != 1 if name else self.assess().metrics["failure_probability"] >= 0.5
            )
        ]

    def impairments(self) -> dict[str, str]:
        present = self._present()[0].present
        gone = (name for name, number in self._members.items() if not present[number])
        return {name: "no area left" for name in gone if name not in self.down}

    def modelled_readings(self) -> dict[str, dict[str, float]]:
        return {name: {LOAD: float(self.truss.load_means[number])} for name, number in self._loads.items()}

    def diagram(self) -> Diagram:
        return truss_diagram(self.truss)

    def _interpret(self, event: Event) -> None:
        if event.state == "up" and event.component in self.down:
            self._put((event.component, AREA), None)  # a new member has its whole area
        super()._interpret(event)

    def _fact_changed(self, key: Key, value: Any) -> None:
        self._state = self._assessment = self._points = None

    def _present(self) -> tuple[Frame, Variables]:
        if self._state is None:
            areas, means = self.truss.areas.copy(), self.truss.load_means.copy()
            for (name, aspect), value in self.facts.items():
                if aspect == AREA:
                    areas[self._members[name]] = value
                elif aspect == LOAD:
                    means[self._loads[name]] = value
            areas[[self._members[name] for name in self.down]] = 0
            present: Array = areas > GONE_BELOW * self.truss.areas
            self._state = self._frame_of(present.tobytes()), Variables(self.truss, areas * present, means)
        return self._state

    def _catalogue(self, frame: Frame) -> Catalogue:
        """Return the frame's catalogue. It is also held here, so a ranking on a fork cannot evict it."""
        if self._in_use is None or not np.array_equal(self._in_use.frame.present, frame.present):
            self._in_use = self._catalogue_of(frame.present.tobytes())
        return self._in_use

    def _assess(self) -> Assessment:
        if self._assessment is None:
            self._assessment = self._solve()
        return dataclasses.replace(self._assessment, metrics=dict(self._assessment.metrics))

    def _solve(self) -> Assessment:
        (frame, variables), truss = self._present(), self.truss
        if not frame.stands:
            assessment = collapse_assessment(CERTAIN)
            loads = [name for name, number in self._loads.items() if frame.unbalanced[number]]
            cause = f"its members cannot balance {_some(loads)} at all" if loads else "no member is left"
            assessment.notes.append(f"It is a mechanism: {cause}.")
        elif self.method == "monte-carlo":
            assessment = self._by_monte_carlo(frame, variables)
        else:
            result = self._catalogue(frame).collapse(variables)
            assessment = collapse_assessment(result)
            assessment.details = mechanism_details(truss, result) | assessment.details
            if self.method == "paths":
                paths = PathSearch(frame, variables, self._signs, self._eta).run()
                add_paths(assessment, truss, paths, self._signs, self._eta)
        assessment.metrics["weight_kg"] = float(variables.areas @ truss.kg_per_cm2)
        betas = [point["beta"] for point in self.points().values()]
        assessment.metrics["min_member_beta"] = min(betas, default=CERTAIN.estimate.beta)
        if thicker := [
            truss.member_ids[k] for k in np.flatnonzero(variables.areas > THICKER_ABOVE * truss.areas)
        ]:
            assessment.notes.append(
                f"The area read for {_some(thicker)} is above the model's. Check its unit."
            )
        if truss.model.buckling is None:
            assessment.notes.append(NO_BUCKLING)
        return assessment

    def _by_monte_carlo(self, frame: Frame, variables: Variables) -> Assessment:
        result = monte_carlo(frame, variables, self._samples)
        assessment = collapse_assessment(result)
        if result.samples < self._samples:
            assessment.notes.append(f"The limit of work allowed {result.samples:,} samples.")
        if 0 in result.estimate:
            del assessment.metrics["beta"], assessment.bounds["beta"]
            how = "No" if result.estimate.standing else "Every"
            assessment.notes.append(
                f"{how} sample collapsed, so only the bounds are known. Leave out --method."
            )
        return assessment

    def _member_metrics(self) -> Points:
        frame, variables = self._present()
        if not frame.stands:
            return {}
        unit_forces = Elastic(frame, variables.areas).unit_forces
        betas = design_points(member_margins(unit_forces), variables).beta.reshape(2, -1).min(axis=0)
        columns = (betas, (unit_forces @ variables.load_means).round(9) + 0.0, variables.areas, frame.present)
        return {
            name: {"beta": beta, "mean_force_kn": force, AREA: area, "carrying": 1.0}
            for name, beta, force, area, present in zip(
                self._members, *(c.tolist() for c in columns), strict=True
            )
            if present
        }


def _some(names: list[str]) -> str:
    return ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")


def _check_options(method: str, signs: str | None, eta: float | None, samples: int | None) -> None:
    for flag, value, owner in (
        ("signs", signs, "paths"),
        ("eta", eta, "paths"),
        ("samples", samples, "monte-carlo"),
    ):
        if value is not None and method != owner:
            raise InputError(f"--{flag} goes with --method {owner}")
    if signs is not None and signs.replace("-", "_") not in SIGN_RULES:
        raise InputError(f"--signs is {quoted(signs)}; give {choices(SIGN_RULES)}")
    if eta is not None and not 0 <= eta <= MAX_ETA:
        raise InputError(f"--eta is {eta:g}; give 0 to {MAX_ETA:g}")
    if samples is not None and not 1 <= samples <= MAX_SAMPLES:
        raise InputError(f"--samples is {samples:,}; give 1 to {MAX_SAMPLES:,}")
