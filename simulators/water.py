"""A water network as SCADA reports it."""

import math

import numpy as np

from engines.water.clock import PatternClock
from engines.water.components import DEMAND, LEVEL, PRESSURE, PRESSURE_RANGE_M
from engines.water.held_links import closes
from engines.water.hydraulic_model import M3_PER_H_IN_LPS, HydraulicModel, Situation, SteadyState
from simulators.field import Field, Pace, Process
from twin_models.events import Event
from twin_models.times import HOUR, SECOND
from twin_models.water.model import WaterModel
from twin_models.water.network import DAY_S, Control
from twin_models.water.project import toolkit

MAX_DEMAND_METERS = 20
MAX_PRESSURE_SENSORS = 10
DEMAND_NOISE = 0.03
PRESSURE_NOISE_M = 0.2
LONGEST_STEP_S = 900
# The share of a repair's time that passes before the crew has closed the valves.
SHUT_OFF_SHARE = 0.2


class WaterField(Field):
    """Simulates breaks, valve closures and meters.

    Unlike the twin, it moves water in and out of tanks, and runs the controls that switch links.
    """

    def __init__(self, model: WaterModel, pace: Pace, seed: int, start: int) -> None:
        super().__init__(model, pace, seed, start)
        self._model, self._hydraulic_model = model, HydraulicModel(model)
        self._network = network = self._hydraulic_model.network
        self._patterns = PatternClock(model, network)
        self._repair_h = model.repair_hours()
        self._down: set[str] = set()
        self._positions: dict[str, str] = {}
        self._valves_for: dict[str, set[str]] = {}
        self._levels_m = {network.node_ids[tank.node]: tank.level_m for tank in network.tanks}
        self._demand_factors: dict[int, float] = {}
        self._switches = [control for control in network.controls.values() if self._is_switch(control)]
        self._choose_meters()
        self._truth, self._truth_at = self._solve(), start
        self.fail_at_random(model.failure_rates_per_yr(), self._outage)
        if (network.tanks or self._switches) and not pace.failures_only:
            self.clock.process(self._operate())
        self.read_meters(self._read_meters)

    def normal_states(self) -> dict[str, str]:
        valves = {valve.name: "open" for valve in self._model.isolation_valves}
        return dict.fromkeys(self._network.link_ids, "up") | valves

    def _choose_meters(self) -> None:
        """Put demand meters at the largest users, and spread pressure sensors over all users."""
        network = self._network
        day = np.array([network.demands_lps(network.pattern_start_s + hour * 3600) for hour in range(24)])
        users = np.flatnonzero((day.max(0) > 0) & (day.min(0) >= 0))
        self._metered = sorted(
            users[np.argsort(-day.sum(0)[users], kind="stable")][:MAX_DEMAND_METERS].tolist()
        )
        spread = np.linspace(0, len(users) - 1, min(len(users), MAX_PRESSURE_SENSORS)).astype(int)
        self._sensors = users[spread].tolist()

    def _outage(self, link: str) -> Process:
        self._down.add(link)
        self._change(link, "down")
        hours = self.random_hours(self._repair_h[link])
        if valves := self._hydraulic_model.segments.around(self._network.link_number[link]).valves:
            yield self.wait(SHUT_OFF_SHARE * hours)
            hours *= 1 - SHUT_OFF_SHARE
            self._valves_for[link] = set(valves)
            self._move(dict.fromkeys(valves, "closed"))
        yield self.wait(hours)
        self._down.remove(link)
        unneeded = self._valves_for.pop(link, set()).difference(*self._valves_for.values())
        self._move(dict.fromkeys(sorted(unneeded), "open"))
        self._change(link, "up")

    def _move(self, positions: dict[str, str]) -> None:
        for name, position in positions.items():
            if self._positions.get(name) != position:
                self._positions[name] = position
                self.report(Event(name, position))

    def _change(self, link: str, state: str) -> None:
        self.report(Event(link, state))
        if not self.pace.failures_only:
            self._catch_up()
            self._report_pressures()

    def _operate(self) -> Process:
        while True:
            self._catch_up()
            period_s = (self._patterns.period(self.now)[1] - self.now) / SECOND
            yield self.clock.timeout(min(LONGEST_STEP_S, period_s))

    def _catch_up(self) -> None:
        """Update the tanks by the last flows, apply the controls, and solve for the present."""
        hours = (self.now - self._truth_at) / HOUR
        # There are no outflows where the solve did not converge: the tanks then stand still.
        for tank, outflow in zip(self._network.tanks, self._truth.solution.tank_outflows_lps, strict=False):
            name = self._network.node_ids[tank.node]
            self._levels_m[name] = tank.level_after(self._levels_m[name], -outflow * M3_PER_H_IN_LPS * hours)
        self._move(self._wanted_positions())
        self._truth, self._truth_at = self._solve(), self.now

    def _solve(self) -> SteadyState:
        pattern_s = self._patterns.period(self.now)[0]
        usual, names = self._hydraulic_model.demands_at(pattern_s), self._network.node_ids
        demands = {names[junction]: usual[junction] * f for junction, f in self._demand_factors.items()}
        states = self._positions | dict.fromkeys(self._down, "down")
        return self._hydraulic_model.solve(Situation(pattern_s, states, demands, self._levels_m))

    def _is_switch(self, control: Control) -> bool:
        """Return whether the control simply switches a link by time or tank level. The solver runs others."""
        on_junction = 0 < control.node <= self._network.junctions
        link = control.link - 1
        is_plain = self._network.link_nouns[link] != "valve" and link not in self._network.speed_patterns
        return is_plain and not on_junction

    def _wanted_positions(self) -> dict[str, str]:
        """Return each controlled link's position.

        The last timed control wins, unless a level control acts.
        """
        network, elapsed_s = self._network, self._patterns.elapsed_s(self.now)
        due: list[tuple[float, Control]] = []
        for control in self._switches:
            if control.type == toolkit.TIMEOFDAY:
                due.append(((elapsed_s + network.start_clock_s - control.level) % DAY_S, control))
            elif control.type == toolkit.TIMER:
                if control.level < self._patterns.cycle_s:
                    due.append(((elapsed_s - control.level) % self._patterns.cycle_s, control))
            elif (level_m := self._levels_m.get(network.node_ids[control.node - 1])) is not None:
                above = level_m - control.level * network.length_unit_m
                if above <= 0 if control.type == toolkit.LOWLEVEL else above >= 0:
                    due.append((-1, control))
        return {
            network.link_ids[control.link - 1]: "closed" if closes(control, network) else "open"
            for _, control in sorted(due, key=lambda pair: -pair[0])
        }

    def _read_meters(self) -> None:
        self._demand_factors = {junction: self.random.gauss(1, DEMAND_NOISE) for junction in self._metered}
        self._catch_up()
        for name, level_m in self._levels_m.items():
            self.report(Event(name, None, _rounded_down(level_m), LEVEL))
        if supply := self._truth.supply:
            for junction in self._metered:
                delivered = round(float(supply.supplied[junction]), 4)
                self.report(Event(self._network.node_ids[junction], None, delivered, DEMAND))
        self._report_pressures()

    def _report_pressures(self) -> None:
        """Report the pressures. Failures and repairs call this too, as a logger reports a sudden change."""
        if self.pace.reading_every_s and (supply := self._truth.supply):
            for junction in self._sensors:
                noisy_m = self.random.gauss(float(supply.pressure_m[junction]), PRESSURE_NOISE_M)
                read_m = round(min(noisy_m, PRESSURE_RANGE_M[1]), 2)
                self.report(Event(self._network.node_ids[junction], None, read_m, PRESSURE))


def _rounded_down(level_m: float) -> float:
    """Round down to the millimetre, so that an empty tank never reads as holding a little."""
    return math.floor(level_m * 1000) / 1000


FIELD = WaterField
