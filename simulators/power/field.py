"""A distribution network as SCADA reports it."""

import math

from engines.power.engine import PowerEngine
from engines.power.restoration.switching import Boundary, Switching
from simulators.field import Field, Pace, Process
from twin_models.events import Event
from twin_models.power import PowerModel
from twin_models.times import HOUR

DAILY_SWING = 0.25
PEAK_HOUR_UTC = 17
METER_NOISE = 0.03


class PowerField(Field):
    """Simulates branch faults with their trips, isolation and restoration, and the load meters."""

    def __init__(self, model: PowerModel, pace: Pace, seed: int, start: int) -> None:
        super().__init__(model, pace, seed, start)
        self._model = model
        self._truth = PowerEngine(model)
        self._switching = self._new_switching()
        self._repair_h = {branch.id: branch.repair_h for branch in model.branches}
        self._boundaries: dict[str, Boundary] = {}
        self.fail_at_random(self._failure_rates(), self._fault)
        self.read_meters(self._read_meters)

    def normal_states(self) -> dict[str, str]:
        return {name: sort.states[0] for name, sort in self._truth.components.items() if sort.states}

    def _new_switching(self) -> Switching:
        return Switching(self._truth)

    def _failure_rates(self) -> dict[str, float]:
        return {branch.id: branch.failure_rate_per_yr for branch in self._model.branches}

    def _fault(self, branch: str) -> Process:
        network = self._truth.grid.network
        if not self._truth.grid.is_live(network.edges[network.first_edge[branch]]["v"]):
            return  # as in the analytical method, only a live branch fails
        self._boundaries[branch] = self._switching.trip(branch)
        self._change(branch, "down")
        self._rearrange()
        repair_h, switching_h = self._repair_h[branch], self._model.switching_h
        if repair_h <= switching_h:
            yield self.wait(repair_h)
        else:
            yield self.wait(switching_h)
            self._boundaries[branch] = self._switching.isolation(branch)
            self._rearrange()
            yield self.wait(self.random_hours(repair_h - switching_h))
        del self._boundaries[branch]
        self._change(branch, "up")
        self._rearrange()

    def _rearrange(self) -> None:
        lost = {name for boundary in self._boundaries.values() for name in boundary.sources}
        returning = sorted(self._truth.down - self._boundaries.keys() - lost)
        for source in sorted(lost - self._truth.down):
            self._change(source, "down")
        for source in returning:
            self._truth.apply(Event(source, "up"))
        held_open = {name for boundary in self._boundaries.values() for name in boundary.switches}
        for event in (*self._switching.rearrange(held_open), *(Event(source, "up") for source in returning)):
            self.report(event)

    def _change(self, component: str, state: str) -> None:
        event = Event(component, state)
        self._truth.apply(event)
        self.report(event)

    def _read_meters(self) -> None:
        shape, points = self._daily_shape(), self._truth.points()
        for load in self._model.loads:
            kw = load.average_kw * shape * self.random.gauss(1, METER_NOISE)
            self.report(Event(load.id, value=round(kw, 3) * points[load.id]["supplied"]))

    def _daily_shape(self) -> float:
        return 1 + DAILY_SWING * math.cos(math.tau * (self.now / HOUR - PEAK_HOUR_UTC) / 24)
