"""A truss as its load cells and inspectors report it: wind, corrosion, and members lost and replaced."""

import itertools
import math

import numpy as np

from engines.truss.frame import Truss
from simulators.field import Field, Pace, Process
from twin_models.events import Event
from twin_models.times import HOURS_PER_YEAR
from twin_models.truss import TrussModel

# A model has no weather, rates or repair times, so these are the simulator's own.
LOSSES_PER_MEMBER_YR = 0.02
MEAN_REPLACEMENT_H = 72
USUAL_WIND = 0.88
"""The typical wind, as a share of the modelled loads."""
WIND_SPREAD = 0.1
WIND_MEMORY_H = 6
LOAD_NOISE = 0.01
CORROSION_PER_YR = (0.005, 0.03)
CONDEMNED_BELOW = 0.8
LIVELY_HOURS_PER_READING = 3
LIVELY_YEARS_PER_READING = 0.1
LIVELY_REPLACEMENT_H = 16


class TrussField(Field):
    """Simulates wind, corrosion, inspections, and the loss and replacement of members."""

    def __init__(self, model: TrussModel, pace: Pace, seed: int, start: int) -> None:
        super().__init__(model, pace, seed, start)
        self._model, pushes = model, np.abs(Truss(model).pushes)
        # The last axis points up, and a load that acts mostly across it is wind.
        self._is_wind = pushes[:, :-1].sum(axis=(0, 1)) > pushes[:, -1].sum(axis=0)
        self._gust = 0.0
        self._areas = {member.id: member.area_cm2 for member in model.members}
        self._left = dict.fromkeys(self._areas, 1.0)
        self._corrosion = {name: self.random.uniform(*CORROSION_PER_YR) for name in self._areas}
        self._down: set[str] = set()
        # Inspect all members first, to replace an earlier run's reports; then one at each reading.
        self._inspections = itertools.chain(
            [list(self._areas)], itertools.cycle([name] for name in self._areas)
        )
        self.fail_at_random(dict.fromkeys(self._areas, LOSSES_PER_MEMBER_YR), self._replacement)
        self.read_meters(self._read)

    def normal_states(self) -> dict[str, str]:
        return dict.fromkeys(self._areas, "up")

    def _replacement(self, name: str) -> Process:
        if name in self._down:
            return
        self._down.add(name)
        self.report(Event(name, "down"))
        yield self.wait(LIVELY_REPLACEMENT_H if self.pace.lively else self.random_hours(MEAN_REPLACEMENT_H))
        self._down.remove(name)
        self._left[name] = 1.0
        self.report(Event(name, "up"))

    def _read(self) -> None:
        pace = self.pace
        hours = pace.hours_per_reading(LIVELY_HOURS_PER_READING)
        self._read_loads(hours)
        self._inspect(LIVELY_YEARS_PER_READING if pace.lively else hours / HOURS_PER_YEAR)

    def _read_loads(self, hours: float) -> None:
        memory = math.exp(-hours / WIND_MEMORY_H)
        self._gust = memory * self._gust + math.sqrt(1 - memory**2) * self.random.gauss()
        wind = USUAL_WIND * math.exp(WIND_SPREAD * self._gust)
        for load, is_wind in zip(self._model.loads, self._is_wind, strict=True):
            share = (wind if is_wind else 1) * math.exp(self.random.gauss(0, LOAD_NOISE))
            self.report(Event(load.id, value=_read_off(load.mean_kn * share), quantity="load_kn"))

    def _inspect(self, years: float) -> None:
        for name in next(self._inspections):
            if name not in self._down:
                self.report(
                    Event(name, value=_read_off(self._areas[name] * self._left[name]), quantity="area_cm2")
                )
                if self._left[name] < CONDEMNED_BELOW:
                    self.clock.process(self._replacement(name))
        for name, rate in self._corrosion.items():
            self._left[name] *= math.exp(-rate * years)


def _read_off(value: float) -> float:
    return min(float(f"{value:.4g}"), 1e9)


FIELD = TrussField
