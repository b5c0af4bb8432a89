"""Restoration within the limits of loading and voltage.

A plan must hold in two load cases: the highest demand expected until the repair with no embedded generation,
and the present demand and generation. It makes no violation, and leaves none worse than it is or than it was
before the fault. The search proposes a state, and the circuit's own solver has the last word on it and on
each step of the way there.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from engines.jit import Array
from engines.power.flow.circuit import Conditions
from engines.power.flow.limits import Bounds, Violation, bounds_of, some, violations
from engines.power.flow.live import LiveFlow
from engines.power.flow.screening import bus_demand, screen
from engines.power.flow.solver import Flow
from engines.power.islands.supply import NOW
from engines.power.restoration.network import SwitchedNetwork
from engines.power.restoration.search import Physics, search
from engines.power.restoration.sections import Sections
from engines.power.restoration.switching import Switching
from twin_models.events import Event

# A plan stays this far inside the limits, so that another solver's last digits do not put it outside.
LOADING_MARGIN, VOLTAGE_MARGIN_PU = 2e-4, 2e-5
# The search's steps in a round are this over the buses, within a range. Small circuits get more rounds.
EFFORT, FEWEST_STEPS, MOST_STEPS, MOST_ROUNDS = 300_000, 600, 1500, 6
MAX_SEARCHES, MAX_EXTENSIONS = 4, 24
COLLAPSE = "the power flow would not converge"


class Request(NamedTuple):
    """What is to be restored, once the faults are isolated."""

    switching: Switching
    faults: Sequence[str]
    wanted: Array
    """The loads to bring back, in the grid's order."""
    held_open: Collection[str]
    locked: Collection[str]
    undone: Collection[str]
    """The components that were closed or up before the faults, and are not now."""


@dataclass
class Restored:
    """The steps that were taken, and the loads that only the limits keep off."""

    off: Array
    steps: list[Event] = field(default_factory=list)
    limits: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def restore_within_limits(engine: SwitchedNetwork, request: Request) -> Restored:
    """Bring back as much of the wanted load as the limits allow, and apply the steps to `engine`."""
    assert engine.flow is not None
    flow, grid, ids = engine.flow, engine.grid, engine.supply.loads.ids
    restored = Restored(np.zeros(len(grid.loads), bool))
    hours = max((flow.repair_h.get(name, engine.model.horizon_h) for name in request.faults), default=0)
    demand = np.empty(len(grid.loads))
    demand[grid.load_order] = grid.loads["demand"]
    highest = flow.demand.highest_kw(demand, engine.facts.get(NOW), hours)
    for number, loads in enumerate(flow.load_numbers):
        if not request.wanted[loads].any():
            continue
        circuit, wanted = flow.circuits[number], np.zeros(len(grid.loads), bool)
        wanted[loads] = request.wanted[loads]
        sections = Sections(engine, request.switching, circuit, wanted, request.held_open, request.locked)
        if not sections.restorable.any():
            continue
        planner = _Planner(flow, number, sections, highest[circuit.load_rows], request.undone)
        steps, tree = planner.plan()
        before, worse = engine.supplied_shares(), np.zeros(len(ids), bool)
        undo = []
        for event in steps:
            undo += engine.apply(event)
            worse |= engine.supplied_shares() < before - 1e-9
        if (engine.supplied_shares() < before - 1e-9).any():
            # The search does not see what generators and batteries carry, and must not split their island.
            engine.revert(undo)
            steps, tree = planner.plan(only_closings=True)
            worse[:] = False
            for event in steps:
                engine.apply(event)
        restored.steps += steps
        restored.off |= sections.restorable & ~sections.live(tree)[sections.of_load]
        restored.limits += planner.limits
        restored.warnings += planner.warnings
        if worse.any():
            names = some([ids[load] for load in np.flatnonzero(worse)])
            restored.notes.append(
                f"To make room, the plan moves {names} to another feeder, with a short break."
            )
    if restored.off.any():
        names, kw = (
            some([ids[load] for load in np.flatnonzero(restored.off)]),
            grid.loads["demand"][restored.off],
        )
        reason = f": feeding more would give {' or '.join(restored.limits[:2])}" if restored.limits else ""
        restored.notes.insert(0, f"The limits keep {kw.sum():,.0f} kW off ({names}){reason}.")
    if restored.steps:
        restored.notes.append(
            f"The plan keeps to the limits at the highest demand expected in the next {hours:g} h."
        )
        restored.notes += flow.gaps
    return restored


class _Planner:
    """The search on one circuit, with the checks of what it finds."""

    def __init__(
        self, flow: LiveFlow, number: int, sections: Sections, highest_kw: Array, undone: Collection[str]
    ) -> None:
        self.limits: list[str] = []
        self.warnings: list[str] = []
        self._circuit, self._solver, self._sections = flow.circuits[number], flow.solvers[number], sections
        self._equations, self._places = flow.equations(number), flow.places
        now = flow.conditions(number)
        self._cases = [now._replace(load_kw=highest_kw, generation_kw=0 * now.generation_kw)]
        if now.generation_kw.any() or not np.array_equal(now.load_kw, highest_kw):
            self._cases.append(now)
        self._demand = np.array([bus_demand(self._circuit, case) for case in self._cases])
        self._dead_kw = max(1.0, float(highest_kw[sections.restorable[flow.load_numbers[number]]].sum()))
        self._solved: dict[tuple[int, frozenset[Event]], Flow | None] = {}
        own = [name for name in undone if self._places.get(name, (-1,))[0] == number]
        self._earlier = [
            Event(name, "closed") for name in own if self._places[name][1].endswith(("closed", "up"))
        ]
        self._bounds = [self._relaxed(case) for case in range(len(self._cases))]

    def plan(self, *, only_closings: bool = False) -> tuple[list[Event], Array]:
        """Return the steps in a safe order, and the tree of sections that they leave."""
        sections, graph = self._sections, self._sections.graph
        start = graph.was_closed.copy()
        sections.settled(start)
        if any(self._solve(case, []) is None for case in range(len(self._cases))):
            self.warnings = ["The power flow does not converge even before restoration, so none is advised."]
            return [], start
        tree = start if only_closings else self._search(start)
        tree = self._extended(tree, only_closings)
        return self._ordered(tree), tree

    def _search(self, start: Array) -> Array:
        """Return the best tree that passes. After a refusal, the search is told how far its flow was out."""
        buses, sections = len(self._circuit.bus_ids), self._sections
        steps = int(np.clip(EFFORT // buses, FEWEST_STEPS, MOST_STEPS))
        rounds = np.tile(sections.scales, int(np.clip(EFFORT // buses // steps, 1, MOST_ROUNDS)))
        joined = self._circuit.joined(self._cases[0]).reshape(-1)
        errors = [self._errors(case, self._earlier) for case in range(len(self._cases))]
        for _ in range(MAX_SEARCHES):
            bounds = [self._screening_bounds(case, error) for case, error in enumerate(errors)]
            loading, low, high = (np.array(column) for column in zip(*bounds, strict=True))
            physics = Physics(
                self._equations,
                joined,
                self._cases[0].source_up,
                self._demand,
                loading,
                low,
                high,
                self._dead_kw,
            )
            tree = search(sections.graph, physics, rounds, steps)
            if self._refusal(moves := self._moves(tree)) is None:
                return tree
            errors = [
                Bounds(*map(np.fmax, error, self._errors(case, moves))) for case, error in enumerate(errors)
            ]
        return start

    def _extended(self, tree: Array, only_closings: bool) -> Array:
        """Feed whatever further section the solver allows, and note the limits that stop the others."""
        sections, left = self._sections, MAX_EXTENSIONS
        while True:
            refusals: dict[int, Violation | str] = {}
            for node, grown in sections.extensions(tree):
                if only_closings:
                    grown |= sections.graph.was_closed
                    sections.settled(grown)
                if (left := left - 1) < 0:
                    refusal: Violation | str | None = ""
                    break
                if (refusal := self._refusal(self._moves(grown))) is None:
                    tree = grown
                    break
                refusals[node] = min(refusals.get(node, refusal), refusal, key=_severity)
            else:
                refusal = ""
            if refusal is not None:
                nearest = sorted(refusals.values(), key=_severity)
                named = {getattr(found, "element", ""): found for found in reversed(nearest)}
                self.limits = [str(found) for found in sorted(named.values(), key=_severity)]
                return tree

    def _ordered(self, tree: Array) -> list[Event]:
        """Return the moves so that each state on the way is radial and within limits.

        Each closing follows the openings round what it feeds. If no closing can come next, all the openings
        do: from then on each state carries only a part of the final load.
        """
        sections, graph = self._sections, self._sections.graph
        pending, closed = sections.pieces(tree), graph.was_closed.copy()
        steps: list[Event] = []

        def after(closing: int) -> tuple[list[int], Array]:
            moved = [*(edge for edge in pending[closing][1] if closed[edge]), closing]
            state = closed.copy()
            state[moved] = ~graph.was_closed[moved]
            return moved, state

        def rank(closing: int) -> tuple[bool, float]:
            moved, state = after(closing)
            return bool((graph.must_stay & ~sections.live(state)).any()), float(graph.cost[moved].max())

        while pending:
            ready = sorted((edge for edge, (above, _) in pending.items() if above not in pending), key=rank)
            for closing in ready:
                moved, state = after(closing)
                if len(pending) == 1 or self._refusal([*steps, *sections.events(moved)]) is None:
                    break
            else:
                openings = np.flatnonzero(closed & graph.was_closed & ~sections.closed(tree)).tolist()
                closed[openings] = False
                steps += sections.events(openings)
                moved, state = after(closing := ready[0])
            if len(pending) == 1:
                # Load that stays off, and that no closing borders on, must be dropped first.
                dropped = np.flatnonzero(state & graph.was_closed & ~sections.closed(tree)).tolist()
                moved = [*dropped, *moved]
            steps += sections.events(moved)
            closed = state
            del pending[closing]
        return steps

    def _moves(self, tree: Array) -> list[Event]:
        sections = self._sections
        return sections.events(np.flatnonzero(sections.closed(tree) != sections.graph.was_closed).tolist())

    def _conditions(self, case: int, moves: Sequence[Event]) -> Conditions:
        arrays = [array.copy() for array in self._cases[case]]
        for move in moves:
            _, name, index = self._places[move.component]
            arrays[Conditions._fields.index(name)][index] = move.state == "closed"
        return Conditions(*arrays)

    def _solve(self, case: int, moves: Sequence[Event]) -> Flow | None:
        if (key := (case, frozenset(moves))) not in self._solved:
            self._solved[key] = self._solver.solve(self._conditions(case, moves))
        return self._solved[key]

    def _refusal(self, moves: Sequence[Event]) -> Violation | str | None:
        """Return the worst limit that the moves break, or None if they pass."""
        for case, bounds in enumerate(self._bounds):
            if (flow := self._solve(case, moves)) is None:
                return COLLAPSE
            if broken := violations(self._circuit, flow, bounds):
                return broken[0]
        return None

    def _relaxed(self, case: int) -> Bounds:
        """Return the limits, widened to what each element has now and had before the faults."""
        loading, low, high = bounds_of(self._circuit)
        margin_pu = VOLTAGE_MARGIN_PU + self._solver.voltage_doubt_pu
        loading, low, high = loading * (1 - LOADING_MARGIN), low + margin_pu, high - margin_pu
        for moves in ([], self._earlier):
            if (flow := self._solve(case, moves)) is not None:
                loading = np.fmax(loading, flow.loading)
                low, high = np.fmin(low, flow.low_voltage), np.fmax(high, flow.high_voltage)
        return Bounds(loading, low, high)

    def _screened(self, case: int, moves: Sequence[Event]) -> tuple[Array, Array]:
        circuit, conditions = self._circuit, self._conditions(case, moves)
        loading, pu = np.empty(len(circuit.branches)), np.empty(len(circuit.bus_ids))
        joined, everywhere = circuit.joined(conditions).reshape(-1), np.ones(len(pu), bool)
        if not screen(
            self._equations, joined, conditions.source_up, self._demand[case], everywhere, loading, pu
        ):
            loading[:], pu[:] = np.nan, np.nan
        return loading, pu

    def _errors(self, case: int, moves: Sequence[Event]) -> Bounds:
        """Return how much worse the solver finds each element than the search does, or NaN."""
        loading, pu = self._screened(case, moves)
        if (flow := self._solve(case, moves)) is None:
            return Bounds(loading * np.nan, pu * np.nan, pu * np.nan)
        return Bounds(flow.loading - loading, pu - flow.low_voltage, flow.high_voltage - pu)

    def _screening_bounds(self, case: int, errors: Bounds) -> Bounds:
        """Return the bounds in the search's own terms. The state that it starts from always passes."""
        (loading, pu), bounds, slack = self._screened(case, []), self._bounds[case], 5e-7
        errors = Bounds(*map(np.nan_to_num, errors))
        return Bounds(
            np.fmax(bounds.loading - errors.loading, loading) + slack,
            np.fmin(bounds.low_voltage + errors.low_voltage, pu) - slack,
            np.fmax(bounds.high_voltage - errors.high_voltage, pu) + slack,
        )


def _severity(refusal: Violation | str) -> float:
    return refusal.severity if isinstance(refusal, Violation) else np.inf
