"""A cyber-power system as its control centre sees it: equipment states, segment loads and the wind."""

import math
from statistics import NormalDist

import numpy as np

from engines.cyber_power.engine import LOAD_KW, WIND_M_S, WIND_SPEED
from engines.cyber_power.load import ieee_rts_hours
from engines.cyber_power.operating_point import OperatingPoint
from engines.cyber_power.system import System
from engines.turbines import output_share, weibull
from simulators.field import Field, Pace, Process
from twin_models.cyber_power import CyberPowerModel
from twin_models.events import Event
from twin_models.times import HOUR
from twin_models.weather import Wind

METER_NOISE = 0.01
WIND_MEMORY_H = 6
LIVELY_HOURS_PER_READING = 1
# The profile starts on a Monday, and 1970 on a Thursday.
HOURS_TO_FIRST_MONDAY = 96


class CyberPowerField(Field):
    """Simulates failures of power and cyber equipment, segment loads and the wind."""

    def __init__(self, model: CyberPowerModel, pace: Pace, seed: int, start: int) -> None:
        super().__init__(model, pace, seed, start)
        self._model, self._system = model, System(model)
        self._present = OperatingPoint(self._system)
        self._down: set[int] = set()
        self._gust = self.random.gauss()
        self._turbines = [unit.id for unit in model.generators if unit.type == "wind"]
        rows = self._system.rows
        self._repair_h = {row.id: row.repair_h or 0 for row in rows}
        rates = {row.id: row.failure_rate_per_yr for row in rows if row.failure_rate_per_yr and row.repair_h}
        # In a lively run all fail equally often, or the generators would hide the control network.
        self.fail_at_random(dict.fromkeys(rates, 1.0) if pace.lively else rates, self._outage)
        self.read_meters(self._read)

    def normal_states(self) -> dict[str, str]:
        return dict.fromkeys(self._repair_h, "up")

    def _outage(self, name: str) -> Process:
        self._down.add(self._system.number[name])
        self.report(Event(name, "down"))
        yield self.wait(self._repair_h[name] if self.pace.lively else self.random_hours(self._repair_h[name]))
        self._down.remove(self._system.number[name])
        self.report(Event(name, "up"))

    def _read(self) -> None:
        """Report the wind and the loads. A meter shows what its segment gets, not what it demands."""
        system, first, wind_share = self._system, self._system.first_element, 0.0
        if self._model.wind and self._turbines:
            speed = self._wind_speed(self._model.wind)
            wind_share = output_share(self._model.wind, speed)
            self.report(Event(self._turbines[0], value=speed, quantity=WIND_M_S))
        factor = self._load_factor()
        loads = [segment.peak_kw * factor * self.random.gauss(1, METER_NOISE) for segment in system.segments]
        lost, _ = self._present.lost_control([component for component in self._down if component < first])
        out = lost | {component - first for component in self._down if component >= first}
        shed = self._present.shed_kw(out, loads, wind_share)
        for segment, wanted, short in zip(system.segments, loads, shed, strict=True):
            self.report(Event(segment.id, value=round(max(0.0, wanted - short), 3), quantity=LOAD_KW))

    def _load_factor(self) -> float:
        if self._model.load_profile:
            hours = ieee_rts_hours()
            return float(hours[(self.now // HOUR - HOURS_TO_FIRST_MONDAY) % len(hours)])
        load = self._system.load
        return float(self.random.choices(load.factors.tolist(), (-np.diff(load.chance_from)).tolist())[0])

    def _wind_speed(self, wind: Wind) -> float:
        """Draw a wind speed from the model's Weibull distribution, correlated over some hours."""
        pace = self.pace
        hours = pace.hours_per_reading(LIVELY_HOURS_PER_READING)
        kept = math.exp(-hours / WIND_MEMORY_H)
        self._gust = kept * self._gust + math.sqrt(1 - kept**2) * self.random.gauss()
        shape, scale = weibull(wind)
        speed = scale * math.pow(-math.log(max(NormalDist().cdf(-self._gust), 1e-15)), 1 / shape)
        return round(min(abs(speed), WIND_SPEED[WIND_M_S][1]), 2)


FIELD = CyberPowerField
