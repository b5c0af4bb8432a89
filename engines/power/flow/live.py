"""The power flow of a network as it stands, solved again only in the circuits that an event touches."""

import copy
import math
from typing import Any, NamedTuple, Self

import numpy as np

from engines.capabilities import ElementValues
from engines.jit import Array
from engines.power.components import OUTPUT_KW
from engines.power.drawing import bus_names
from engines.power.flow.circuit import Circuit, Conditions, circuits_of
from engines.power.flow.demand import ExpectedDemand
from engines.power.flow.limits import Violation, bounds_of, described, some, violations
from engines.power.flow.metrics import FLOW_UNSOLVED, LIMIT_VIOLATIONS, MAX_LOADING, MIN_VOLTAGE
from engines.power.flow.screening import Equations, equations_of
from engines.power.flow.solver import Flow, Solver
from engines.power.reliability.grid import Grid
from engines.protocol import STATE, Assessment, Key
from twin_models.power import PowerModel

NOT_CONVERGED = (
    "The power flow does not converge in the network of {}: its voltage may collapse under this load. "
    "Loadings and voltages are not known."
)


class Solution(NamedTuple):
    """The flow of one circuit, or None if it did not converge, with its extremes."""

    flow: Flow | None
    max_loading: float
    min_voltage: float
    violations: list[Violation]


def solver_for(circuit: Circuit) -> Solver:
    """Return the solver that suits a circuit."""
    # Both are slow to import, and most models do without.
    if circuit.model.is_unbalanced:
        from engines.power.flow.unbalanced.solver import PhaseSolver

        return PhaseSolver(circuit)
    from engines.power.flow.balanced import BalancedSolver

    return BalancedSolver(circuit)


class LiveFlow:
    """The part of a PowerEngine that keeps the conditions of each circuit in step with the facts.

    It replaces arrays and never changes them, so a fork shares all of them. It solves when it is read.
    """

    def __init__(self, model: PowerModel, grid: Grid) -> None:
        self.circuits = circuits_of(model)
        self.solvers = [solver_for(circuit) for circuit in self.circuits]
        self.demand = ExpectedDemand(model)
        self._grid, self._limits, self._node_of_bus = grid, model.limits, bus_names(model)
        place_in_grid = np.argsort(grid.load_order)
        self.load_numbers = [place_in_grid[circuit.load_rows] for circuit in self.circuits]
        """The grid's numbers of each circuit's loads."""
        self._bounds = [bounds_of(circuit) for circuit in self.circuits]
        self.normal = [self._normal_conditions(number) for number in range(len(self.circuits))]
        self.places: dict[str, tuple[int, str, int]] = {}
        """Each component's circuit, its field of `Conditions`, and its position in that field."""
        for number, circuit in enumerate(self.circuits):
            tables: list[Any] = [circuit.switches, circuit.branches, circuit.sources, circuit.loads]
            names = [*([row.id for row in rows] for rows in tables), circuit.generator_ids]
            for field, ids in zip(Conditions._fields, names, strict=True):
                self.places |= {name: (number, field, index) for index, name in enumerate(ids)}
        self._conditions = list(self.normal)
        self._solutions: list[Solution | None] = [None] * len(self.circuits)
        self._stopped: frozenset[str] = frozenset()
        self._equations: dict[int, Equations] = {}
        self.memory: dict[tuple[str, int], tuple[Any, Any]] = {}
        """What an analysis last found for a circuit, and under which conditions. Forks share it."""
        self.repair_h = {branch.id: branch.repair_h for branch in model.branches}
        self.gaps = _gaps(model, self.circuits, self.solvers)
        """A note on each thing that the flow leaves unchecked."""

    def fact_changed(self, key: Key, value: Any) -> None:
        """Follow a fact, after the grid has."""
        name, aspect = key
        if not name and self.demand.follows_profiles:
            self._outdate_moved_loads()
        if (place := self.places.get(name)) is None:
            return
        number, field, index = place
        normal = getattr(self.normal[number], field)[index]
        if field == "load_kw":
            self._solutions[number] = None
        elif field == "generation_kw":
            if aspect == STATE:
                self._stopped = self._stopped | {name} if value else self._stopped - {name}
                self._solutions[number] = None
            elif aspect == OUTPUT_KW:
                self._set(place, normal if value is None else value)
        elif aspect == STATE:
            self._set(place, normal if value is None else not normal)

    def conditions(self, number: int) -> Conditions:
        """Return the present conditions of a circuit."""
        held = self._conditions[number]
        generation = held.generation_kw
        if self._stopped:
            generation = generation * [n not in self._stopped for n in self.circuits[number].generator_ids]
        return Conditions(*held[:3], self._demand_kw(number), generation)

    def solution(self, number: int) -> Solution:
        """Return the present flow of a circuit."""
        if (found := self._solutions[number]) is None:
            conditions = self.conditions(number)
            self._conditions[number] = self._conditions[number]._replace(load_kw=conditions.load_kw)
            if (flow := self.solvers[number].solve(conditions)) is None:
                found = Solution(None, math.nan, math.nan, [])
            else:
                lowest = float(np.fmin.reduce(flow.low_voltage, initial=math.inf))
                broken = violations(self.circuits[number], flow, self._bounds[number])
                found = Solution(flow, float(flow.loading.max(initial=0)), lowest, broken)
            self._solutions[number] = found
        return found

    def violations(self) -> list[Violation]:
        """Return the limits that are broken in the circuits that converge."""
        return [v for number in range(len(self.circuits)) for v in self.solution(number).violations]

    def unsolved(self) -> list[str]:
        """Return the first source of each circuit that does not converge."""
        return [
            c.sources[0].id for number, c in enumerate(self.circuits) if self.solution(number).flow is None
        ]

    def equations(self, number: int) -> Equations:
        """Return a circuit's equations for screening. They are made when a search first needs them."""
        if number not in self._equations:
            self._equations[number] = equations_of(self.circuits[number])
        return self._equations[number]

    def add_to(self, assessment: Assessment) -> None:
        """Add the flow's metrics and notes. An extreme over only some circuits is left out."""
        solutions = [found or self.solution(number) for number, found in enumerate(self._solutions)]
        broken = [violation for found in solutions for violation in found.violations]
        unsolved = self.unsolved()
        notes, metrics = list(self.gaps), assessment.metrics
        metrics[FLOW_UNSOLVED.name] = int(bool(unsolved))
        if broken:
            notes.insert(0, f"Limits are broken: {described(broken)}.")
        if unsolved:
            notes.insert(0, NOT_CONVERGED.format(some(unsolved)))
        else:
            metrics[LIMIT_VIOLATIONS.name] = len(broken)
            if any(circuit.has_ratings for circuit in self.circuits):
                metrics[MAX_LOADING.name] = max(found.max_loading for found in solutions)
            if (lowest := min(found.min_voltage for found in solutions)) < math.inf:
                metrics[MIN_VOLTAGE.name] = lowest
        assessment.notes = [*assessment.notes, *notes]

    def element_values(self) -> list[ElementValues]:
        """Return each live branch's loading and each live bus's voltage. Buses get their diagram's names."""
        node_of_bus = self._node_of_bus
        loadings: dict[str, float] = {}
        voltages: dict[str, float] = {}
        for number, circuit in enumerate(self.circuits):
            if (flow := self.solution(number).flow) is None:
                continue
            live = ~np.isnan(flow.low_voltage)
            fed = (live[circuit.ends] & circuit.joined(self._conditions[number])).any(axis=1)
            shares = flow.loading.round(4).tolist()
            loadings |= {circuit.branches[i].id: shares[i] for i in np.flatnonzero(fed & circuit.is_rated)}
            too_high = flow.high_voltage > circuit.max_voltage
            shown = np.where(too_high, flow.high_voltage, flow.low_voltage).round(5).tolist()
            voltages |= {node_of_bus[circuit.bus_ids[i]]: shown[i] for i in np.flatnonzero(live)}
        broken, limits = sorted(self.violations(), key=lambda violation: -violation.severity), self._limits
        return [
            ElementValues(
                name="loading",
                label="Loading",
                unit="",
                on="links",
                low=None,
                high=limits.max_loading,
                values=loadings,
                beyond=[v.element for v in broken if v.sort == "loading"],
            ),
            ElementValues(
                name="voltage_pu",
                label="Voltage",
                unit="pu",
                on="nodes",
                low=limits.min_voltage_pu,
                high=limits.max_voltage_pu,
                values=voltages,
                beyond=[node_of_bus[v.element] for v in broken if v.sort != "loading"],
            ),
        ]

    def fork(self, grid: Grid) -> Self:
        fork = copy.copy(self)
        fork._grid, fork._conditions, fork._solutions = grid, list(self._conditions), list(self._solutions)
        return fork

    def _demand_kw(self, number: int) -> Array:
        return np.asarray(self._grid.loads["demand"][self.load_numbers[number]])

    def _normal_conditions(self, number: int) -> Conditions:
        circuit = self.circuits[number]
        return Conditions(
            np.array([not switch.normally_open for switch in circuit.switches], bool),
            np.ones(len(circuit.branches), bool),
            np.ones(len(circuit.sources), bool),
            self._demand_kw(number),
            circuit.usual_generation_kw,
        )

    def _set(self, place: tuple[int, str, int], value: float) -> None:
        number, field, index = place
        values = getattr(self._conditions[number], field).copy()
        values[index] = value
        self._conditions[number] = self._conditions[number]._replace(**{field: values})
        self._solutions[number] = None

    def _outdate_moved_loads(self) -> None:
        for number, held in enumerate(self._conditions):
            if not np.array_equal(held.load_kw, self._demand_kw(number)):
                self._solutions[number] = None


def _gaps(model: PowerModel, circuits: list[Circuit], solvers: list[Solver]) -> list[str]:
    """Return a note on each thing that the flow leaves unchecked."""
    notes = list(dict.fromkeys(note for solver in solvers for note in solver.notes))
    if names := [name for circuit in circuits for name in circuit.without_impedance]:
        notes.append(f"No impedance is given for {some(names)}, so voltages beyond are lower than shown.")
    if names := [name for circuit in circuits for name in circuit.without_rating]:
        notes.append(f"No rating is given for {some(names)}, so loading is not checked there.")
    if model.units:
        notes.append(
            "Loadings and voltages are not checked in islands. On the grid, batteries count as idle, and so "
            "does a generator until it reports its output."
        )
    return notes
