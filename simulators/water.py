"""A water network as SCADA reports it."""

import math
from collections.abc import Iterable

import numpy as np

from engines.water.components import DEMAND, LEVEL, PRESSURE, PRESSURE_RANGE_M
from engines.water.engine import WaterEngine
from simulators.field import Field, Leak, Pace, Process
from twin_models.errors import InputError, quoted, suggestion
from twin_models.events import Event
from twin_models.times import SECOND
from twin_models.water.model import WaterModel

MAX_DEMAND_METERS = 20
MAX_PRESSURE_SENSORS = 10
# A network that is watched for leaks has more and better ones, like L-Town's.
MAX_LEAK_SENSORS, LEAK_SENSOR_NOISE_M = 33, 0.05
DEMAND_NOISE = 0.03
PRESSURE_NOISE_M = 0.2
MILLISECOND = SECOND // 1000
# The share of a repair's time that passes before the crew has closed the valves.
SHUT_OFF_SHARE = 0.2


class WaterField(Field):
    """Simulates breaks, valve closures and meters.

    The true state is a water engine of its own, whose metered demands are off their patterns at random. With
    a `model_error`, so are all its demands and roughnesses.
    """

    can_leak = True

    def __init__(self, model: WaterModel, pace: Pace, seed: int, start: int) -> None:
        super().__init__(model, pace, seed, start)
        self._model, self._truth = model, WaterEngine(model)
        self._network = network = self._truth.network
        self._repair_h = model.repair_hours()
        self._positions: dict[str, str] = {}
        self._valves_for: dict[str, set[str]] = {}
        self._demand_factors: dict[int, float] = {}
        controls = self._truth.estimator.controls
        self._switches = [
            n for n in controls.links if network.link_nouns[n] != "valve" and n not in controls.by_pressure
        ]
        self._positions |= {network.link_ids[n]: "open" for n in self._switches if network.starts_open[n]}
        self._next_step: int | None = None
        self._is_watched = bool(pace.leak or pace.model_error)
        self._demand_errors: dict[int, float] = {}
        self._leaks_lps: dict[int, float] = {}
        self._choose_meters()
        if pace.model_error:
            self._stray_from_the_model(pace.model_error)
        if pace.leak:
            self.clock.process(self._leak(self._leaking_junction(pace.leak.junction), pace.leak))
        self.fail_at_random(model.failure_rates_per_yr(), self._outage)
        if not pace.failures_only:
            self._wake_at_next_step()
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
        count = min(len(users), MAX_LEAK_SENSORS if self._is_watched else MAX_PRESSURE_SENSORS)
        self._sensors = users[np.linspace(0, len(users) - 1, count).astype(int)].tolist()

    def _stray_from_the_model(self, error: float) -> None:
        network, uniform = self._network, self.random.uniform
        self._demand_errors = {n: uniform(1 - error, 1 + error) for n in range(network.junctions)}
        roughness = network.roughness[network.pipes] * [uniform(1 - error, 1 + error) for _ in network.pipes]
        self._truth.hydraulic_model.hydraulics.set_pipes(network.diameter_mm[network.pipes], roughness)

    def _leaking_junction(self, name: str) -> int:
        junctions = self._network.node_ids[: self._network.junctions]
        if name not in junctions:
            raise InputError(
                f"--leak: the network has no junction {quoted(name)}{suggestion(name, junctions)}"
            )
        return junctions.index(name)

    def _leak(self, junction: int, leak: Leak) -> Process:
        yield self.clock.timeout(leak.after_s)
        self._leaks_lps[junction] = leak.flow_lps
        self._catch_up()

    def _outage(self, link: str) -> Process:
        self._change(link, "down")
        hours = self.random_hours(self._repair_h[link])
        if valves := self._truth.hydraulic_model.segments.around(self._network.link_number[link]).valves:
            yield self.wait(SHUT_OFF_SHARE * hours)
            hours *= 1 - SHUT_OFF_SHARE
            self._valves_for[link] = set(valves)
            self._turn_valves(valves, "closed")
        yield self.wait(hours)
        unneeded = self._valves_for.pop(link, set()).difference(*self._valves_for.values())
        self._turn_valves(sorted(unneeded), "open")
        self._change(link, "up")

    def _move(self, positions: dict[str, str]) -> None:
        for name, position in positions.items():
            if self._positions.get(name) != position:
                self._positions[name] = position
                self.report(Event(name, position))

    def _turn_valves(self, names: Iterable[str], position: str) -> None:
        for name in names:
            if self._positions.get(name) != position:
                self._happen(name, position)
                self._move({name: position})

    def _change(self, link: str, state: str) -> None:
        self._happen(link, state)
        self.report(Event(link, state))
        if not self.pace.failures_only:
            self._catch_up()
            self._report_pressures()

    def _happen(self, name: str, state: str) -> None:
        if not self.pace.failures_only:
            self._truth.advance(self.now)
            self._truth.apply(Event(name, state, ts=self.now))
            self._wake_at_next_step()

    def _catch_up(self) -> None:
        """Bring the true state to the present, and report the links that controls have switched."""
        truth, names = self._truth, self._network.node_ids
        truth.advance(self.now)
        truth.step_to(self.now)
        usual = truth.hydraulic_model.demands_at(truth.situation().pattern_s)
        errors, factors, leaks = self._demand_errors, self._demand_factors, self._leaks_lps
        truth.restore(
            ((names[n], DEMAND), float(usual[n] * errors.get(n, 1) * factors.get(n, 1) + leaks.get(n, 0)))
            for n in errors | factors | leaks
        )
        controls, settings = truth.estimator.controls, truth.situation().settings or {}
        self._move({self._network.link_ids[n]: controls.position(n, settings) for n in self._switches})
        self._wake_at_next_step()

    def _wake_at_next_step(self) -> None:
        def wake(instant: int) -> Process:
            yield self.clock.timeout(math.ceil(max(0, instant - self.now) / MILLISECOND) / 1000)
            if instant == self._next_step:
                self._next_step = None
                self._catch_up()

        if self._truth.estimator.has_work and (due := self._truth.next_change()) not in (
            None,
            self._next_step,
        ):
            self._next_step = due
            self.clock.process(wake(due or 0))

    def _read_meters(self) -> None:
        self._demand_factors = {junction: self.random.gauss(1, DEMAND_NOISE) for junction in self._metered}
        self._catch_up()
        state = self._truth.steady_state()
        for name, level_m in zip(self._truth.estimator.tank_ids, state.levels_m, strict=True):
            self.report(Event(name, None, _rounded_down(level_m), LEVEL))
        if supply := state.supply:
            for junction in self._metered:
                delivered = float(supply.supplied[junction])
                if leak_lps := self._leaks_lps.get(junction):  # it does not pass the customer's meter
                    delivered *= 1 - leak_lps / float(state.demand[junction])
                delivered = round(delivered, 4)
                self.report(Event(self._network.node_ids[junction], None, delivered, DEMAND))
        self._report_pressures()

    def _report_pressures(self) -> None:
        """Report the pressures. Failures and repairs call this too, as a logger reports a sudden change."""
        if self.pace.reading_every_s and (supply := self._truth.steady_state().supply):
            noise_m = LEAK_SENSOR_NOISE_M if self._is_watched else PRESSURE_NOISE_M
            for junction in self._sensors:
                noisy_m = self.random.gauss(float(supply.pressure_m[junction]), noise_m)
                read_m = round(min(noisy_m, PRESSURE_RANGE_M[1]), 2)
                self.report(Event(self._network.node_ids[junction], None, read_m, PRESSURE))


def _rounded_down(level_m: float) -> float:
    """Round down to the millimetre, so that an empty tank never reads as holding a little."""
    return math.floor(level_m * 1000) / 1000


FIELD = WaterField
