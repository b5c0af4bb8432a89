"""The estimate of a network's state between readings: an extended-period simulation, kept in facts.

The method is EPANET's. The flows of one steady state hold for a step, and the step ends early when a tank
fills or empties, a pattern changes or a control acts. An event within a step changes the flows, but the
levels that the solver sees stay those of the step's start, so the event costs one solve and no more.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from engines.estimates import Estimate
from engines.protocol import Facts, Key, Put
from engines.water.clock import PatternClock
from engines.water.components import LEVEL
from engines.water.controls import Controls, Settings
from engines.water.hydraulic_model import SteadyState
from engines.water.rules import Moment
from twin_models.times import HOUR, SECOND, format_instant
from twin_models.water.model import WaterModel
from twin_models.water.network import Network, Tank
from twin_models.water.project import toolkit

ESTIMATED_LEVEL = "estimated_level_m"
"""The aspect that holds a tank's level at the last step. It is absent while a reading is newer."""
KNOWN_AT = "known_at"
"""The aspect that holds the instant of a tank's last reading, or at which its estimate began."""
SETTING = "control_setting"
"""The aspect that holds the setting that controls have given a link."""
CORRECTION = "correction_m"
"""The aspect that holds the sum of what readings have added to a tank's estimate."""
DRIFT = "drift"
"""The aspect that holds the same for the recent readings of a tank that switches links, with their start."""
STARTED_AT: Key = ("", "started_at")
STEPPED_AT: Key = ("", "stepped_at")
MOVED: Key = ("", "moved")
"""The fact that holds the water that each tank gained between the last step and the last event after it."""

# A step is short while a first shortage is near or an empty tank refills. It is longest while all are
# supplied and no tank moves by more than QUIET_MOVE_M in it.
SHORT_STEP_S, USUAL_STEP_S, LONGEST_STEP_S = 300, 900, 1800
QUIET_MOVE_M = 0.4
# Without a least step, two controls on one level would switch a link back and forth without end.
SHORTEST_STEP_S = 60
# A small tank on a large pipe moves by at most this height and share of its range, or it would overshoot.
MAX_MOVE_M, MAX_MOVE_SHARE = 1.0, 0.2
M3_IN_A_LITRE = 1e-3
# Once readings have corrected a tank by this share of its range, the model does not describe it.
OFF_MODEL_SHARE = 0.25


class Present(NamedTuple):
    """An engine's facts, and the settings among them. Both follow every `put`."""

    facts: Facts
    settings: Settings
    put: Put


class Estimator:
    """The part of a WaterEngine that moves tanks and runs controls. It keeps no state, so forks share it."""

    def __init__(self, model: WaterModel, network: Network, clock: PatternClock) -> None:
        self._model, self._network, self._clock = model, network, clock
        self.controls = Controls(network, clock.cycle_s)
        self.tank_ids = [network.node_ids[tank.node] for tank in network.tanks]
        self.has_work = bool(network.tanks or self.controls.links)
        """Whether anything but the patterns can change with time."""
        self._max_moves_m3 = [
            tank.capacity_m3 * min(MAX_MOVE_SHARE, MAX_MOVE_M / (tank.range_m or 1)) for tank in network.tanks
        ]
        self._switching_m3 = [network.tanks[c.tank].stored_m3(c.level_m) for c in self.controls.by_level]
        self._rule_step_s = max(network.rule_step_s, SHORTEST_STEP_S)

    def start(self, present: Present, instant: int) -> None:
        """Begin to estimate from the levels that are known, with the timed controls as they stand by now."""
        present.put(STEPPED_AT, instant)
        present.put(MOVED, None)
        if STARTED_AT not in present.facts:
            present.put(STARTED_AT, instant)
        for name in self.tank_ids:
            if (name, KNOWN_AT) not in present.facts:
                present.put((name, KNOWN_AT), instant)
        timed = self.controls.set_since_start(self._clock.model_s(instant))
        self._set(present, timed | self.controls.set_by_level(self._as_solved(self.levels_m(present.facts))))

    def step(self, present: Present, state: SteadyState, instant: int) -> None:
        """End a step at `instant`: move the tanks by the flows of `state`, and let the controls act."""
        controls = self.controls
        levels_m = self._levels_after(state.levels_m, self._gained_m3(present, state, instant))
        if controls.links:
            last_s, now_s = map(self._clock.model_s, (present.facts[STEPPED_AT], instant))
            seen_m = self._as_solved(levels_m)
            self._set(present, dict(controls.set_by_pressure(state)))
            changes = controls.set_by_rules(Moment(state, seen_m, last_s, now_s), present.settings)
            self._set(present, changes | controls.set_by_time(last_s, now_s) | controls.set_by_level(seen_m))
        for name, level_m in zip(self.tank_ids, levels_m, strict=True):
            present.put((name, ESTIMATED_LEVEL), level_m)
        present.put(STEPPED_AT, instant)
        present.put(MOVED, None)

    def book_flows(self, present: Present, state: SteadyState, instant: int) -> None:
        """Count the flows of `state` up to `instant`, at which an event is about to change them."""
        present.put(MOVED, {"at": instant, "m3": self._gained_m3(present, state, instant)})
        self._set(present, dict(self.controls.set_by_pressure(state)))

    def take_level(self, present: Present, name: str, level_m: float, instant: int) -> None:
        """Replace a tank's estimate with a reading. Book the flows up to `instant` first."""
        facts, number = present.facts, self.tank_ids.index(name)
        tank, gained_m3 = self._network.tanks[number], facts[MOVED]["m3"][number] if MOVED in facts else 0.0
        instant = max(instant, self.since(facts))
        change_m = tank.within_limits(level_m) - tank.level_after(self.levels_m(facts)[number], gained_m3)
        if not self.is_off_model(facts, number):
            present.put((name, CORRECTION), facts.get((name, CORRECTION), 0.0) + change_m)
        if any(control.tank == number for control in self.controls.by_level):
            drift = facts.get((name, DRIFT))
            present.put(
                (name, DRIFT), drift | {"m": drift["m"] + change_m} if drift else {"m": 0.0, "since": instant}
            )
        present.put((name, LEVEL), level_m)
        present.put((name, ESTIMATED_LEVEL), None)
        present.put((name, KNOWN_AT), instant)
        if moved := present.facts.get(MOVED):
            gained = [
                0.0 if tank == name else m3 for tank, m3 in zip(self.tank_ids, moved["m3"], strict=True)
            ]
            present.put(MOVED, moved | {"m3": gained})
        self._set(present, self.controls.set_by_level(self._as_solved(self.levels_m(present.facts))))

    def take_position(self, present: Present, name: str, position: str) -> None:
        """Take a reported position as the controls' own doing, if a tank is near one of their levels."""
        controls, link = self.controls, self._network.link_number[name]
        is_news = position != controls.position(link, present.settings)
        if is_news and controls.is_near_switching(link, self.levels_m(present.facts), position):
            self.switch(present, link, position)

    def following_controls(self, present: Present, states: Mapping[str, str]) -> list[str]:
        """Return the controlled links that are reported to be where their controls would have them."""
        names, controls = self._network.link_ids, self.controls
        return [
            names[n] for n in controls.links if states.get(names[n]) == controls.position(n, present.settings)
        ]

    def age_h(self, facts: Facts, tank: str) -> float:
        """Return for how long a tank's level had been estimated at the last step."""
        return float(max(0, facts[STEPPED_AT] - facts.get((tank, KNOWN_AT), facts[STEPPED_AT])) / HOUR)

    def estimates(self, present: Present, states: Mapping[str, str]) -> dict[str, Estimate]:
        """Return the levels and positions that no report gives."""
        facts, started, names = (
            present.facts,
            format_instant(present.facts[STARTED_AT]),
            self._network.link_ids,
        )
        found = {
            names[link]: Estimate(
                state=self.controls.position(link, present.settings), since=started, reported=False
            )
            for link in self.controls.links
            if names[link] not in states
        }
        for name, level_m in zip(self.tank_ids, self.levels_m(facts), strict=True):
            if (name, ESTIMATED_LEVEL) in facts or (name, LEVEL) not in facts:
                since = format_instant(facts.get((name, KNOWN_AT), facts[STARTED_AT]))
                level = Estimate(quantity=LEVEL, value=level_m, since=since, reported=(name, LEVEL) in facts)
                found[name] = {**found[name], **level} if name in found else level
        return found

    def is_off_model(self, facts: Facts, tank: int) -> bool:
        """Return whether readings have shown that the model does not describe a tank."""
        correction_m: float = facts.get((self.tank_ids[tank], CORRECTION), 0.0)
        return abs(correction_m) > OFF_MODEL_SHARE * self._network.tanks[tank].range_m

    def is_by_controls(self, name: str, state: str, settings: Settings, levels_m: Sequence[float]) -> bool:
        """Return whether a reported state is one that the file and its controls account for."""
        if state == "down" or (link := self._network.link_number.get(name)) is None:
            return False
        return state == self.controls.position(link, settings) or self.controls.is_near_switching(
            link, levels_m
        )

    def switch(self, present: Present, link: int, position: str) -> None:
        """Put a controlled link in a position, from which its controls go on."""
        self._set(
            present, {link: toolkit.SET_CLOSED if position == "closed" else self.controls.opening(link)}
        )

    def next_step(self, present: Present, state: SteadyState, period_end: int | None) -> int | None:
        """Return the end of the present step, or None if nothing will change. `state` is the present one."""
        stepped_at, since = present.facts[STEPPED_AT], self.since(present.facts)
        ends = [] if period_end is None else [period_end]
        if seconds := self.controls.seconds_to_next_timed(self._clock.model_s(stepped_at)):
            ends.append(self._clock.after(stepped_at, seconds))
        inflows = [-M3_IN_A_LITRE * lps for lps in state.net_outflows_lps]
        if self.controls.rules or any(inflows):
            levels_m: Sequence[float] = state.levels_m
            if MOVED in present.facts:
                levels_m = self._levels_after(levels_m, present.facts[MOVED]["m3"])
            stored_m3 = list(map(Tank.stored_m3, self._network.tanks, levels_m))
            first_s, second = stepped_at // SECOND, since // SECOND
            ends_s = [max(first_s + self._step_s(state, levels_m, inflows, first_s), second + 1)]
            if (wait_s := self._seconds_to_a_limit(stored_m3, inflows)) < LONGEST_STEP_S:
                ends_s.append(second + max(1, int(wait_s)))
            if (wait_s := self._seconds_to_level_control(present, stored_m3, inflows)) < LONGEST_STEP_S:
                crossing_s = second + math.ceil(since % SECOND / SECOND + wait_s)
                ends_s.append(max(first_s + SHORTEST_STEP_S, crossing_s))
            ends.append(min(ends_s) * SECOND)
        if self.controls.rules:
            return self._next_rule_check(present, state, min(ends))
        return min(ends, default=None)

    def levels_m(self, facts: Facts) -> list[float]:
        """Return each tank's level: the estimate of the last step, a newer reading, or the file's."""
        return [
            tank.within_limits(facts.get((name, ESTIMATED_LEVEL), facts.get((name, LEVEL), tank.level_m)))
            for name, tank in zip(self.tank_ids, self._network.tanks, strict=True)
        ]

    @staticmethod
    def since(facts: Facts) -> int:
        """Return the instant from which the present flows hold."""
        since: int = facts[MOVED]["at"] if MOVED in facts else facts[STEPPED_AT]
        return since

    def _set(self, present: Present, settings: Mapping[int, float]) -> None:
        network = self._network
        for link, setting in settings.items():
            is_initial = setting == network.initial_settings[link]
            present.put((network.link_ids[link], SETTING), None if is_initial else setting)

    def _as_solved(self, levels_m: Iterable[float]) -> list[float]:
        return [tank.rounded_to_limits(m) for tank, m in zip(self._network.tanks, levels_m, strict=True)]

    def _gained_m3(self, present: Present, state: SteadyState, instant: int) -> list[float]:
        """Return the water that each tank gains from the last step to `instant`."""
        facts = present.facts
        earlier = facts[MOVED]["m3"] if MOVED in facts else [0.0] * len(self.tank_ids)
        m3_per_lps = M3_IN_A_LITRE * (instant - self.since(facts)) / SECOND
        return [m3 - lps * m3_per_lps for m3, lps in zip(earlier, state.net_outflows_lps, strict=True)]

    def _levels_after(self, levels_m: Sequence[float], gained_m3: Sequence[float]) -> list[float]:
        tanks = zip(self._network.tanks, levels_m, gained_m3, strict=True)
        return [tank.level_after(level_m, m3) if m3 else level_m for tank, level_m, m3 in tanks]

    def _step_s(
        self, state: SteadyState, levels_m: Sequence[float], inflows: Sequence[float], first_s: int
    ) -> int:
        """Return how long the step from `first_s` lasts if nothing switches. Flows are in m³/s."""
        overshoot_s, rise_m, fall_m, is_refilling = math.inf, 0.0, 0.0, False
        for tank, level_m, inflow, most_m3 in zip(
            self._network.tanks, levels_m, inflows, self._max_moves_m3, strict=True
        ):
            if inflow:
                overshoot_s = min(overshoot_s, most_m3 / abs(inflow))
                move_m = tank.level_after(level_m, inflow * LONGEST_STEP_S) - level_m
                rise_m, fall_m = max(rise_m, move_m), max(fall_m, -move_m)
                is_refilling |= inflow > 0 and tank.rounded_to_limits(level_m) == tank.min_level_m
        margin_m = state.lowest_pressure_m - self._model.required_pressure_m
        if is_refilling or 0 <= margin_m < fall_m / 2:
            step_s = SHORT_STEP_S
        elif margin_m < fall_m or max(rise_m, fall_m) > QUIET_MOVE_M or self.controls.rules:
            step_s = USUAL_STEP_S
        else:
            step_s = LONGEST_STEP_S
        # Steps end on the clock's five minutes, as readings and patterns mostly do.
        return int(min(step_s - first_s % SHORT_STEP_S, max(overshoot_s, SHORTEST_STEP_S)))

    def _seconds_to_a_limit(self, stored_m3: Sequence[float], inflows: Sequence[float]) -> float:
        """Return when the first tank fills or empties."""
        tanks = zip(self._network.tanks, stored_m3, inflows, strict=True)
        return min((((t.capacity_m3 if q > 0 else 0) - m3) / q for t, m3, q in tanks if q), default=math.inf)

    def _seconds_to_level_control(
        self, present: Present, stored_m3: Sequence[float], inflows: Sequence[float]
    ) -> float:
        """Return when a tank first reaches a level at which a control changes its link."""
        soonest = math.inf
        for (link, setting, tank, _, sign), m3 in zip(
            self.controls.by_level, self._switching_m3, strict=True
        ):
            if sign * inflows[tank] > 0:
                wait_s = (m3 - stored_m3[tank]) / inflows[tank]
                if 0 < wait_s < soonest and setting != self.controls.setting(link, present.settings):
                    soonest = wait_s
        return soonest

    def _next_rule_check(self, present: Present, state: SteadyState, end: int) -> int:
        """Return the first of the rules' time steps before `end` at which one acts, or else `end`."""
        second, levels_m = self.since(present.facts) // SECOND, self.levels_m(present.facts)
        last_s, now_s = map(self._clock.model_s, (present.facts[STEPPED_AT], second * SECOND))
        for ahead_s in range(
            self._rule_step_s - now_s % self._rule_step_s, LONGEST_STEP_S, self._rule_step_s
        ):
            if (instant := (second + ahead_s) * SECOND) >= end:
                break
            then_m = self._as_solved(self._levels_after(levels_m, self._gained_m3(present, state, instant)))
            if self.controls.set_by_rules(Moment(state, then_m, last_s, now_s + ahead_s), present.settings):
                return instant
        return end
