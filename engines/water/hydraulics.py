"""Pressure-driven steady states, solved by the EPANET toolkit in one open project."""

import functools
import math
import threading
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from engines.jit import Array
from engines.water.held_links import HeldLinks
from engines.water.reach import Reach
from engines.water.stalls import Stalls
from twin_models.water.model import WaterModel
from twin_models.water.network import Network, read_network
from twin_models.water.project import Project, toolkit

ACCURACY = 1e-4
TRIALS = 200
FIRST_ERROR_CODE = 100
# Water boils at about this pressure, so no pipe carries it through a lower one.
VACUUM_M = -10.0
AT_REST_LPS = 0.1
LEAST_SIPHON_LPS = 0.01
ROUNDING = 1e-9
# A flow this small is the solver's noise.
LEAST_OUTFLOW_LPS = 1e-3


class SolverOptions(NamedTuple):
    """EPANET's options for when it checks pumps and valves, and below which error it damps its steps."""

    check_every: float
    check_until: float
    damp_below: float
    trials: float = TRIALS


# These are tried in turn when the file's own options do not converge.
FALLBACK_OPTIONS = (SolverOptions(10, 100, 0.01), SolverOptions(2, 10, 1e6))
# These are tried in turn while a constant-power pump has stalled.
AGAINST_STALLS = (FALLBACK_OPTIONS[0], SolverOptions(2, 10, 0.1), FALLBACK_OPTIONS[1])
ONE_TRIAL_NO_CHECKS = SolverOptions(10, 0, 1e-30, trials=1)


class Conditions(NamedTuple):
    """All the inputs of a solve. Links are given by their number."""

    pattern_s: int
    demands_lps: Array
    """The demand of each junction. An inflow is negative."""
    levels_m: tuple[float, ...]
    closed: frozenset[int] = frozenset()
    opened: frozenset[int] = frozenset()
    drained: frozenset[int] = frozenset()
    """The links that are closed and hold no water."""
    settings: Mapping[int, float] | None = None
    """What controls and rules have set so far. With None, the file's controls act as at time 0."""
    as_stored: bool = False
    """Whether constant-power pumps stall and are misread, as in the history that release 0.1 stored."""

    def holds(self, link: int) -> bool:
        """Return whether a link is held open or closed, whatever its controls say."""
        return link in self.closed or link in self.opened


class LinkState(NamedTuple):
    """A link in a solution, with its status as a rule names it and its setting in the project's units."""

    flow_lps: float
    status: int
    setting: float


class Solution(NamedTuple):
    """EPANET's results for each junction. Only `cut_off` is valid if the solve did not converge."""

    converged: bool
    cut_off: Array
    pressure_m: Array
    drawn_lps: Array
    leakage_lps: Array
    tank_outflows_lps: tuple[float, ...] = ()
    siphons: tuple[int, ...] = ()
    """The junctions through which water would have to pass below a vacuum."""
    links: Mapping[int, LinkState] = {}
    """The links that rules watch, and those that controls on junctions set."""
    reservoirs: Mapping[int, tuple[float, float]] = {}
    """The head above the file's in m, and the inflow in L/s, of each reservoir that rules watch."""


class FullSolution(NamedTuple):
    """A solution with the state of every link. The arrays are valid only if it converged."""

    solution: Solution
    flows_lps: Array
    heads_m: Array
    is_open: Array
    link_types: Array
    """The toolkit's code of each link's type."""


def normal_conditions(network: Network, hour: float = 0) -> Conditions:
    """Return the conditions of the intact network, `hour` hours into its patterns."""
    pattern_s = network.pattern_start_s + round(hour * 3600)
    return Conditions(pattern_s, network.demands_lps(pattern_s), tuple(t.level_m for t in network.tanks))


class Hydraulics:
    """The solver of one network. A solution depends on its conditions alone, so forks and threads share it.

    Every solve starts cold, because a network with constant-power pumps and pressure valves can have two
    solutions, and a warm start would choose between them by what came before.
    """

    def __init__(self, model: WaterModel) -> None:
        self._project = project = Project(model.network)
        self.network = network = read_network(model.network)
        self._handle = project.handle
        self._lock = threading.RLock()
        self._links, self._reach = HeldLinks(project, network), Reach(network)
        self._stalls = Stalls(project, network)
        self._set_options(model)
        self._take_over_demands()
        self._has_emitters = bool(network.has_emitter.any())
        self._minor_losses = project.link_values(toolkit.MINORLOSS)[network.pipes].tolist()
        self._lengths = project.link_values(toolkit.LENGTH)[network.pipes].tolist()
        self._elevation_m = network.elevation_m[: network.junctions]
        self._pattern_s = -1
        self._levels_m: tuple[float, ...] = (math.nan,) * len(network.tanks)
        self._isolated: tuple[object, Array, frozenset[int]] | None = None
        premises = [premise for rule in network.rule_base for premise in rule.premises]
        self._watched_links = {p.number for p in premises if p.subject == toolkit.R_LINK}
        self._watched_links |= self._links.set_while_solving
        self._watched_reservoirs = {
            p.number for p in premises if p.subject == toolkit.R_NODE and p.number >= network.junctions
        } - {tank.node for tank in network.tanks}

    def solve(self, conditions: Conditions) -> Solution:
        """Return the solution under `conditions`. A solve that does not converge is marked, not raised."""
        with self._lock:
            self._project.use_powers(as_stated=not conditions.as_stored)
            self._set_time_and_levels(conditions)
            if conditions.settings:
                conditions = conditions._replace(closed=conditions.closed | self._switched_off(conditions))
            solution = self._settle(conditions)
            if conditions.settings is not None and self._draws_on_an_empty_tank(conditions, solution):
                return self._settle_empty_tanks(conditions) or solution
            if not solution.converged:
                # A part that a control has cut off is isolated like any other.
                closed = conditions.closed | self._closed_from_the_start(conditions)
                if closed != conditions.closed:
                    solution = self._settle(conditions := conditions._replace(closed=closed))
            return solution if solution.converged else self._settle_empty_tanks(conditions) or solution

    def solve_in_full(self, conditions: Conditions) -> FullSolution:
        """Return what `solve` does, with every link's flow and every node's head."""
        with self._lock:
            solution, network, project = self.solve(conditions), self.network, self._project
            return FullSolution(
                solution,
                project.link_values(toolkit.FLOW) * network.flow_unit_lps,
                project.node_values(toolkit.HEAD) * network.length_unit_m,
                project.link_values(toolkit.STATUS) > 0,
                self._link_types,
            )

    @functools.cached_property
    def _link_types(self) -> Array:
        return np.array([toolkit.getlinktype(self._handle, n + 1) for n in range(self._project.links)])

    def set_pipes(self, diameters_mm: Array, roughness: Array) -> None:
        """Set diameters and roughness, in the order of `network.pipes`. Use it only on a private instance."""
        diameters = (diameters_mm / self.network.diameter_unit_mm).tolist()
        numbers = (self.network.pipes + 1).tolist()
        for pipe in zip(
            numbers, self._lengths, diameters, roughness.tolist(), self._minor_losses, strict=True
        ):
            toolkit.setpipedata(self._handle, *pipe)

    def replace_leakage(self, exponent: float) -> None:
        """Remove the file's leakage, so that only `set_emitters` decides what leaks. Studies use this."""
        self._links.seal_leaks()
        self.set_emitters(np.zeros(self.network.junctions))
        toolkit.setoption(self._handle, toolkit.EMITEXPON, exponent)
        self._has_emitters = True

    def set_emitters(self, coefficients: Array) -> None:
        """Set each junction's emitter coefficient, in the file's own units."""
        for junction, coefficient in enumerate(coefficients.tolist(), 1):
            toolkit.setnodevalue(self._handle, junction, toolkit.EMITTER, coefficient)

    def _set_options(self, model: WaterModel) -> None:
        handle = self._handle
        pressures = model.minimum_pressure_m, model.required_pressure_m
        toolkit.setdemandmodel(handle, toolkit.PDA, *pressures, model.pressure_exponent)
        for option, value in (
            (toolkit.ACCURACY, ACCURACY),
            (toolkit.TRIALS, TRIALS),
            (toolkit.UNBALANCED, -1),
            (toolkit.EMITBACKFLOW, 0),
            (toolkit.DEMANDMULT, 1),
        ):
            toolkit.setoption(handle, option, value)
        self._toolkit_options = toolkit.CHECKFREQ, toolkit.MAXCHECK, toolkit.DAMPLIMIT, toolkit.TRIALS
        self._own_options = self._options_in_use = SolverOptions(
            *(toolkit.getoption(handle, option) for option in self._toolkit_options)
        )

    def _take_over_demands(self) -> None:
        """Give each junction one demand with no pattern, so that a reading can simply replace it."""
        handle = self._handle
        toolkit.addpattern(handle, "~steady")
        steady = self._project.count(toolkit.PATCOUNT)
        for junction in range(1, self.network.junctions + 1):
            for category in range(toolkit.getnumdemands(handle, junction), 0, -1):
                toolkit.deletedemand(handle, junction, category)
            toolkit.adddemand(handle, junction, 0, "", "")
            toolkit.setdemandpattern(handle, junction, 1, steady)
        self._demands_lps = np.zeros(self.network.junctions)

    def _set_demands(self, demands_lps: Array, stopped: Array) -> None:
        if self.network.inflows:
            demands_lps = np.where(stopped & (demands_lps < 0), 0, demands_lps)
        if demands_lps is not self._demands_lps:
            changed = (demands_lps != self._demands_lps).nonzero()[0]
            values = demands_lps[changed] / self.network.flow_unit_lps
            for junction, value in zip(changed.tolist(), values.tolist(), strict=True):
                toolkit.setbasedemand(self._handle, junction + 1, 1, value)
            self._demands_lps = demands_lps

    def _set_time_and_levels(self, conditions: Conditions) -> None:
        if conditions.pattern_s != self._pattern_s:
            toolkit.settimeparam(self._handle, toolkit.PATTERNSTART, conditions.pattern_s)
            self._pattern_s = conditions.pattern_s
        if conditions.levels_m != self._levels_m:
            for tank, old, new in zip(self.network.tanks, self._levels_m, conditions.levels_m, strict=True):
                if new != old:
                    self._set_level(tank.node, new / self.network.length_unit_m)
            self._levels_m = conditions.levels_m

    def _set_level(self, node: int, level: float) -> None:
        """Set a tank's level, with a nudge if rounding puts it past a limit, which the toolkit refuses."""
        for nudge in (0, -ROUNDING):
            try:
                toolkit.setnodevalue(self._handle, node + 1, toolkit.TANKLEVEL, level + nudge)
                return
            except Exception:  # the binding raises no class of its own
                continue
        toolkit.setnodevalue(self._handle, node + 1, toolkit.TANKLEVEL, level + ROUNDING)

    def _switched_off(self, conditions: Conditions) -> set[int]:
        """Return the links that controls have closed, and that nothing opens during the solve."""
        closed = {link for link, to in (conditions.settings or {}).items() if to == toolkit.SET_CLOSED}
        return closed - conditions.opened - self._links.set_while_solving

    def _draws_on_an_empty_tank(self, conditions: Conditions, solution: Solution) -> bool:
        tanks = zip(self.network.tanks, conditions.levels_m, solution.tank_outflows_lps, strict=False)
        return any(lps > LEAST_OUTFLOW_LPS and level_m <= tank.min_level_m for tank, level_m, lps in tanks)

    def _settle(self, conditions: Conditions) -> Solution:
        isolated, closed = self._isolate(conditions)
        stopped = isolated
        while True:
            self._set_demands(conditions.demands_lps, stopped)
            converged = self._converge(conditions, closed)
            cut_off = self._reach.cut_off(self._project.link_values(toolkit.STATUS) > 0)[: len(isolated)]
            if self.network.inflows:
                # An inflow with no way out forces its water through a closed link, or has no solution.
                behind = self._demands_lps[cut_off]
                if (behind < 0).any() if converged else behind.sum() < 0:
                    stopped = stopped | cut_off
                    continue
            if converged:
                return self._read(cut_off)
            unknown = np.full(len(isolated), np.nan)
            return Solution(False, isolated, unknown, unknown, unknown)

    def _closed_from_the_start(self, conditions: Conditions) -> frozenset[int]:
        """Return the links that patterns, times and tank levels close for good before the first trial."""
        self._use(ONE_TRIAL_NO_CHECKS)
        self._run(conditions, conditions.closed)
        self._use(self._own_options)
        is_closed = self._project.link_values(toolkit.STATUS) == 0
        return frozenset(link for link in self._links.set_before_solving if is_closed[link])

    def _settle_empty_tanks(self, conditions: Conditions) -> Solution | None:
        """Solve with the outlets of empty tanks held closed, or return None if that fails.

        EPANET may otherwise open and close such an outlet without end. Outlets are released one round at a
        time where the network would fill the tank.
        """
        network = self.network
        outlets: dict[int, int] = {}
        for tank, level_m in zip(network.tanks, conditions.levels_m, strict=True):
            if level_m <= tank.min_level_m + ROUNDING:
                leaving = (network.start == tank.node) | ((network.end == tank.node) & ~network.one_way)
                outlets |= dict.fromkeys(leaving.nonzero()[0].tolist(), tank.node)
        while outlets:
            solution = self._settle(conditions._replace(closed=conditions.closed.union(outlets)))
            if not solution.converged:
                break
            heads = self._project.node_values(toolkit.HEAD)
            has_surplus = conditions.demands_lps[solution.cut_off].sum() < 0
            heads[: network.junctions][solution.cut_off] = math.inf if has_surplus else -math.inf
            held = {
                link: tank
                for link, tank in outlets.items()
                if network.one_way[link]
                or max(heads[network.start[link]], heads[network.end[link]]) <= heads[tank]
            }
            if held == outlets:
                return solution
            outlets = held
        return None

    def _isolate(self, conditions: Conditions) -> tuple[Array, frozenset[int]]:
        """Return the junctions that are cut off whatever the solve finds, and all links to close.

        The links at such junctions are closed too, because open links with no flow can make the equations
        singular.
        """
        held = conditions.closed, conditions.opened, conditions.settings
        if self._isolated is None or self._isolated[0] != held:
            may_open = self._links.may_open.copy()
            may_open[[*conditions.opened, *(conditions.settings or ())]] = True
            may_open[list(conditions.closed)] = False
            cut_off, network = self._reach.cut_off(may_open), self.network
            dry = (
                (cut_off[network.start] | cut_off[network.end]).nonzero()[0].tolist() if cut_off.any() else ()
            )
            self._isolated = held, cut_off[: network.junctions], conditions.closed.union(dry)
        return self._isolated[1:]

    def _converge(self, conditions: Conditions, closed: frozenset[int]) -> bool:
        options = self._own_options
        try:
            if not self._run(conditions, closed):
                for options in FALLBACK_OPTIONS:
                    self._use(options)
                    if self._run(conditions, closed):
                        break
                else:
                    return False
            stalled = not conditions.as_stored and self._stalls.count(closed)
            # Over time a stall also starves tanks. One steady state stays EPANET's, if nobody is dry.
            if stalled and (conditions.settings is not None or self._cuts_off_demand(conditions)):
                self._restart_pumps(conditions, closed, (stalled, options))
            return True
        finally:
            if self._options_in_use is not self._own_options:
                self._use(self._own_options)

    def _cuts_off_demand(self, conditions: Conditions) -> bool:
        cut_off = self._reach.cut_off(self._project.link_values(toolkit.STATUS) > 0)[: self.network.junctions]
        return bool((conditions.demands_lps[cut_off & ~self._isolate(conditions)[0]] > 0).any())

    def _restart_pumps(
        self, conditions: Conditions, closed: frozenset[int], best: tuple[int, SolverOptions]
    ) -> None:
        """Leave the project with the solution in which the fewest pumps stall. `best` is the one so far."""
        for options in AGAINST_STALLS:
            self._use(options)
            if self._run(conditions, closed) and (stalled := self._stalls.count(closed)) < best[0]:
                best = stalled, options
                if not stalled:
                    return
        if best[1] is not self._options_in_use:
            self._use(best[1])
            self._run(conditions, closed)

    def _use(self, options: SolverOptions) -> None:
        self._options_in_use = options
        for option, value in zip(self._toolkit_options, options, strict=True):
            toolkit.setoption(self._handle, option, value)

    def _run(self, conditions: Conditions, closed: frozenset[int]) -> bool:
        """Run one solve, and return whether it converged.

        EPANET gives numbers either way, and a small error is not proof enough: the trials may have run out
        while a valve was still opening and closing.
        """
        self._links.start_solve(
            closed, conditions.opened - closed, conditions.drained, conditions.pattern_s, conditions.settings
        )
        if self._project.run() >= FIRST_ERROR_CODE:
            return False
        return bool(
            toolkit.getstatistic(self._handle, toolkit.RELATIVEERROR) <= ACCURACY
            and toolkit.getstatistic(self._handle, toolkit.ITERATIONS) <= TRIALS
        ) or self._is_at_rest(conditions)

    def _is_at_rest(self, conditions: Conditions) -> bool:
        """Return whether nothing is drawn and nothing flows. The relative error is then noise over noise."""
        if conditions.as_stored or conditions.demands_lps.any():
            return False
        return bool(
            abs(self._project.link_values(toolkit.FLOW)).max() * self.network.flow_unit_lps < AT_REST_LPS
        )

    def _read(self, cut_off: Array) -> Solution:
        network, values = self.network, self._project.node_values
        junctions, to_lps = network.junctions, network.flow_unit_lps
        pressure_m = values(toolkit.HEAD)[:junctions] * network.length_unit_m - self._elevation_m
        # The toolkit's DEMAND of a junction would add its leakage.
        drawn = values(toolkit.DEMANDFLOW)[:junctions] * to_lps
        leakage = (
            values(toolkit.EMITTERFLOW)[:junctions] * to_lps if self._has_emitters else np.zeros(junctions)
        )
        if self._links.leaks:
            leakage += values(toolkit.LEAKAGEFLOW)[:junctions] * to_lps
        outflows = tuple(
            -toolkit.getnodevalue(self._handle, tank.node + 1, toolkit.DEMAND) * to_lps
            for tank in network.tanks
        )
        lowest = pressure_m.min()
        siphons = self._passed((pressure_m < VACUUM_M) & ~cut_off) if lowest < VACUUM_M else ()
        links = {link: self._link_state(link) for link in self._watched_links}
        reservoirs = {node: self._reservoir_state(node) for node in self._watched_reservoirs}
        return Solution(
            math.isfinite(lowest), cut_off, pressure_m, drawn, leakage, outflows, siphons, links, reservoirs
        )

    def _link_state(self, link: int) -> LinkState:
        flow, status, setting = (
            toolkit.getlinkvalue(self._handle, link + 1, what)
            for what in (toolkit.FLOW, toolkit.STATUS, toolkit.SETTING)
        )
        named = (toolkit.R_IS_CLOSED, toolkit.R_IS_OPEN, toolkit.R_IS_ACTIVE)[int(status)]
        return LinkState(flow * self.network.flow_unit_lps, named, setting)

    def _reservoir_state(self, node: int) -> tuple[float, float]:
        head, inflow = (
            toolkit.getnodevalue(self._handle, node + 1, w) for w in (toolkit.HEAD, toolkit.DEMAND)
        )
        network = self.network
        return head * network.length_unit_m - float(network.elevation_m[node]), inflow * network.flow_unit_lps

    def _passed(self, junctions: Array) -> tuple[int, ...]:
        """Return those of `junctions` that water flows through."""
        network = self.network
        flowing = abs(self._project.link_values(toolkit.FLOW)) * network.flow_unit_lps > LEAST_SIPHON_LPS
        passed = np.zeros(len(network.node_ids), bool)
        passed[network.start[flowing]] = passed[network.end[flowing]] = True
        return tuple((junctions & passed[: network.junctions]).nonzero()[0].tolist())
