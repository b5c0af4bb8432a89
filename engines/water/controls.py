"""A network's controls and rules over time: what they set, and when they will next act.

A link's *setting* is as in an EPANET control: SET_OPEN, SET_CLOSED, a pump's speed or a valve's set point.
"""

import bisect
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from engines.water.hydraulic_model import SteadyState
from engines.water.hydraulics import LinkState
from engines.water.rules import EQUAL_WITHIN, Moment, RuleBase
from twin_models.water.network import DAY_S, Network
from twin_models.water.project import toolkit
from twin_models.water.rules import Action

ROUNDING_M = 1e-6
# A reported position is put down to a control whose level is within this share of the tank's range.
NEAR_SHARE = 0.1

Settings = Mapping[str, float]
"""The setting that controls have given each link, by id, where it is not the file's initial one."""


class LevelControl(NamedTuple):
    """A control on the level of a tank, which is given by its place in `network.tanks`."""

    link: int
    setting: float
    tank: int
    level_m: float
    sign: int
    """1 if it acts at or above the level, and -1 if at or below it."""


class Controls:
    """The controls and rules of one network. It keeps no state: their memory is passed in as `Settings`.

    Times are seconds on the model's clock. Timed controls repeat after as many cycles of the patterns as
    they cover. A pump with a speed pattern is left to EPANET, which sets it anew at every step.
    """

    def __init__(self, network: Network, pattern_cycle_s: int) -> None:
        self._network = network
        own = [c for c in network.controls.values() if c.link - 1 not in network.speed_patterns]
        times = [c.level for c in own if c.type == toolkit.TIMER]
        times += [
            p.value for rule in network.rule_base for p in rule.premises if p.variable == toolkit.R_TIME
        ]
        self.cycle_s = max(1, math.ceil(max(times, default=0) / pattern_cycle_s)) * pattern_cycle_s
        self.rules = RuleBase(network, self.cycle_s) if network.rule_base else None
        tank_of = {tank.node + 1: number for number, tank in enumerate(network.tanks)}
        self.by_level: list[LevelControl] = []
        self.by_pressure: dict[int, list[float]] = defaultdict(list)
        schedule: list[tuple[int, int, float]] = []
        for control in own:
            link, setting = control.link - 1, network.usual_form(control.link - 1, control.setting)
            if control.type == toolkit.TIMER:
                schedule.append((round(control.level), link, setting))
            elif control.type == toolkit.TIMEOFDAY:
                first_s = round(control.level - network.start_clock_s) % DAY_S
                schedule += [(second, link, setting) for second in range(first_s, self.cycle_s, DAY_S)]
            elif control.node in tank_of:
                sign = 1 if control.type == toolkit.HILEVEL else -1
                level_m = control.level * network.length_unit_m
                self.by_level.append(LevelControl(link, setting, tank_of[control.node], level_m, sign))
            elif control.node <= network.junctions:
                self.by_pressure[link].append(setting)
        self._schedule = sorted(schedule, key=lambda entry: entry[0])
        self._times_s = [entry[0] for entry in self._schedule]
        self._levels_of: dict[int, list[tuple[int, float, str]]] = defaultdict(list)
        for by_level in self.by_level:
            self._levels_of[by_level.link].append(
                (
                    by_level.tank,
                    by_level.level_m,
                    "closed" if by_level.setting == toolkit.SET_CLOSED else "open",
                )
            )
        self._note_levels_of_rules(tank_of)
        self.links = sorted(({c.link - 1 for c in own} | network.ruled_links) - network.speed_patterns.keys())
        """The links that controls or rules set."""

    def setting(self, link: int, settings: Settings) -> float:
        return settings.get(self._network.link_ids[link], self._network.initial_settings[link])

    def position(self, link: int, settings: Settings) -> str:
        """Return where the controls have put a link: open or closed."""
        return "closed" if self.setting(link, settings) == toolkit.SET_CLOSED else "open"

    def opening(self, link: int) -> float:
        """Return the setting with which a link's level control opens it, or else the plain one."""
        own = (c.setting for c in self.by_level if c.link == link and c.setting != toolkit.SET_CLOSED)
        initial = self._network.initial_settings[link]
        plain = self._network.usual_form(link, toolkit.SET_OPEN)
        return next(own, plain if initial == toolkit.SET_CLOSED else initial)

    def is_near_switching(self, link: int, levels_m: Sequence[float], to: str | None = None) -> bool:
        """Return whether a tank is near a level that switches the link, to the position `to` or any."""
        return any(
            abs(levels_m[tank] - level_m) <= NEAR_SHARE * self._network.tanks[tank].range_m
            for tank, level_m, position in self._levels_of.get(link, ())
            if to in (None, position)
        )

    def set_by_time(self, after_s: int, until_s: int) -> dict[int, float]:
        """Return what the timed controls set after one time, up to and including another."""
        found: dict[int, float] = {}
        after_s = max(after_s, until_s - self.cycle_s)
        for start_s in range(after_s - after_s % self.cycle_s, until_s + 1, self.cycle_s):
            first, last = (bisect.bisect(self._times_s, s - start_s) for s in (after_s, until_s))
            found |= {link: setting for _, link, setting in self._schedule[first:last]}
        return found

    def set_since_start(self, now_s: int) -> dict[int, float]:
        """Return what the timed controls have set since their present cycle began."""
        last = bisect.bisect(self._times_s, now_s % self.cycle_s)
        return {link: setting for _, link, setting in self._schedule[:last]}

    def seconds_to_next_timed(self, now_s: int) -> int | None:
        if not self._times_s:
            return None
        into_s = now_s % self.cycle_s
        place = bisect.bisect(self._times_s, into_s)
        return (
            self._times_s[place] if place < len(self._times_s) else self._times_s[0] + self.cycle_s
        ) - into_s

    def set_by_level(self, levels_m: Sequence[float]) -> dict[int, float]:
        """Return what the level controls set. Of two on one link, the later in the file wins."""
        return {
            link: setting
            for link, setting, tank, level_m, sign in self.by_level
            if sign * (levels_m[tank] - level_m) >= -ROUNDING_M
        }

    def set_by_pressure(self, state: SteadyState) -> Iterator[tuple[int, float]]:
        """Yield what the controls on junctions have set. EPANET runs those within a solve."""
        for link, choices in self.by_pressure.items():
            if (found := state.solution.links.get(link)) and not state.conditions.holds(link):
                yield from ((link, setting) for setting in choices if self._has(link, found, setting))

    def set_by_rules(self, moment: Moment, settings: Settings) -> dict[int, float]:
        """Return the settings that the rules change."""
        actions = self.rules.actions(moment) if self.rules else ()
        wanted = ((a.link, self._setting_after(a, self.setting(a.link, settings))) for a in actions)
        return {
            link: setting
            for link, setting in wanted
            if setting != self.setting(link, settings) and link not in self._network.speed_patterns
        }

    def _setting_after(self, action: Action, present: float) -> float:
        network = self._network
        if action.status == toolkit.R_IS_CLOSED:
            return float(toolkit.SET_CLOSED)
        if action.status == toolkit.R_IS_OPEN:  # as in EPANET, it leaves a working link at its setting
            is_closed = present == toolkit.SET_CLOSED
            return network.usual_form(action.link, toolkit.SET_OPEN) if is_closed else present
        if action.status == toolkit.R_IS_ACTIVE:
            return (
                network.set_points.get(action.link, present) if abs(present) == toolkit.SET_OPEN else present
            )
        return network.usual_form(action.link, action.setting)

    def _has(self, link: int, found: LinkState, setting: float) -> bool:
        """Return whether a link of a solution has this setting."""
        if self._network.link_nouns[link] == "pump":  # one that cannot lift the water is closed too
            return abs(found.setting - max(setting, 0)) <= EQUAL_WITHIN
        if abs(setting) == toolkit.SET_OPEN:
            is_fixed = self._network.link_nouns[link] == "pipe" or not found.setting > 0
            return is_fixed and (found.status == toolkit.R_IS_CLOSED) == (setting < 0)
        return abs(found.setting - setting) <= EQUAL_WITHIN

    def _note_levels_of_rules(self, tank_of: Mapping[int, int]) -> None:
        for rule in self._network.rule_base:
            for premise in rule.premises:
                if premise.variable == toolkit.R_LEVEL and premise.number + 1 in tank_of:
                    level = tank_of[premise.number + 1], premise.value * self._network.length_unit_m
                    for action in (*rule.then, *rule.otherwise):
                        self._levels_of[action.link].append(
                            (*level, "closed" if action.status == toolkit.R_IS_CLOSED else "open")
                        )
