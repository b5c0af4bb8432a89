"""The evaluation of a network's rule-based controls, as the EPANET manual defines it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from engines.water.hydraulic_model import M3_PER_H_IN_LPS, SteadyState
from twin_models.water.network import DAY_S, Network
from twin_models.water.project import toolkit
from twin_models.water.rules import Action, Premise, Rule

# EPANET's tolerance, in the file's units.
EQUAL_WITHIN = 1e-3


class Moment(NamedTuple):
    """What rules are checked against: the last solution, the levels since, and the time that has passed."""

    state: SteadyState
    levels_m: Sequence[float]
    last_s: int
    """The model's time at the last check."""
    now_s: int


class RuleBase:
    """The rules of one network. `cycle_s` is the time after which `SYSTEM TIME` starts again."""

    def __init__(self, network: Network, cycle_s: int) -> None:
        self._network, self._cycle_s = network, cycle_s
        self._tank_of = {tank.node: number for number, tank in enumerate(network.tanks)}
        # The sort is stable, so among equal priorities the first rule wins.
        self._rules = sorted(network.rule_base, key=lambda rule: -rule.priority)

    def actions(self, moment: Moment) -> list[Action]:
        """Return the winning action for each link on which some rule acts."""
        chosen: dict[int, Action] = {}
        for rule in self._rules:
            for action in rule.then if self._holds(rule, moment) else rule.otherwise:
                chosen.setdefault(action.link, action)
        return list(chosen.values())

    def _holds(self, rule: Rule, moment: Moment) -> bool:
        """Return whether the premises hold. OR binds more tightly than AND."""
        holds = True
        for premise in rule.premises:
            if premise.is_or:
                holds = holds or self._is_true(premise, moment)
            elif holds:
                holds = self._is_true(premise, moment)
            else:
                break
        return holds

    def _is_true(self, premise: Premise, moment: Moment) -> bool:
        if premise.variable in (toolkit.R_TIME, toolkit.R_CLOCKTIME):
            return self._is_time(premise, moment)
        if premise.status > 0:
            link = moment.state.solution.links.get(premise.number)
            return link is not None and (link.status == premise.status) == (premise.relation == toolkit.R_EQ)
        value = self._value(premise, moment)
        return not math.isnan(value) and _compare(value - premise.value, premise.relation)

    def _is_time(self, premise: Premise, moment: Moment) -> bool:
        is_clock = premise.variable == toolkit.R_CLOCKTIME
        period_s, start_s = (DAY_S, self._network.start_clock_s) if is_clock else (self._cycle_s, 0)
        if premise.relation in (toolkit.R_EQ, toolkit.R_NE):
            has_passed = (start_s + moment.now_s - premise.value) % period_s < moment.now_s - moment.last_s
            return has_passed == bool(premise.relation == toolkit.R_EQ)
        return _compare((start_s + moment.now_s) % period_s - premise.value, premise.relation)

    def _value(self, premise: Premise, moment: Moment) -> float:
        """Return the premise's variable in the project's units, or NaN if it has no value just now."""
        network, state, variable = self._network, moment.state, premise.variable
        if premise.subject == toolkit.R_SYSTEM:
            return float(state.demand.sum()) / network.flow_unit_lps
        if premise.subject == toolkit.R_LINK:
            if (link := state.solution.links.get(premise.number)) is None:
                return math.nan
            flow = abs(link.flow_lps) / network.flow_unit_lps
            return {toolkit.R_FLOW: flow, toolkit.R_SETTING: link.setting}.get(variable, math.nan)
        node, tank = premise.number, self._tank_of.get(premise.number)
        if tank is not None:
            depth_m, outflows = moment.levels_m[tank], state.solution.tank_outflows_lps
            drawn_lps = -outflows[tank] if outflows else math.nan
            if variable in (toolkit.R_FILLTIME, toolkit.R_DRAINTIME):
                return self._seconds_to_limit(tank, depth_m, drawn_lps, variable == toolkit.R_FILLTIME)
        elif node < network.junctions:
            depth_m = 0.0 if state.solution.cut_off[node] else float(state.solution.pressure_m[node])
            drawn_lps = float(state.solution.drawn_lps[node])
        else:
            depth_m, drawn_lps = state.solution.reservoirs.get(node, (math.nan, math.nan))
        head = (depth_m + float(network.elevation_m[node])) / network.length_unit_m
        return {
            toolkit.R_DEMAND: drawn_lps / network.flow_unit_lps,
            toolkit.R_HEAD: head,
            toolkit.R_GRADE: head,
            toolkit.R_LEVEL: depth_m / network.length_unit_m,
            toolkit.R_PRESSURE: depth_m,
        }.get(variable, math.nan)

    def _seconds_to_limit(self, number: int, level_m: float, inflow_lps: float, to_fill: bool) -> float:
        tank = self._network.tanks[number]
        if not (inflow_lps > 0 if to_fill else inflow_lps < 0):
            return math.nan
        room_m3 = (tank.stored_m3(tank.max_level_m) if to_fill else 0) - tank.stored_m3(level_m)
        return 3600 * room_m3 / (inflow_lps * M3_PER_H_IN_LPS)


def _compare(excess: float, relation: int) -> bool:
    sign = 0 if abs(excess) <= EQUAL_WITHIN else 1 if excess > 0 else -1
    return {
        toolkit.R_EQ: sign == 0,
        toolkit.R_NE: sign != 0,
        toolkit.R_LE: sign <= 0,
        toolkit.R_GE: sign >= 0,
        toolkit.R_LT: sign < 0,
        toolkit.R_GT: sign > 0,
    }[relation]
