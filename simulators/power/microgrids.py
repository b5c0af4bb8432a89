"""A distribution network with units and load profiles, as SCADA reports it."""

import math
from statistics import NormalDist

from engines.power.components import AVAILABLE_KW, CHARGE_KWH, LOAD_KW, OUTPUT_KW
from engines.power.engine import PowerEngine
from engines.power.islands.supply import IslandSupply
from engines.power.profiles import FLAT, cell_at
from engines.power.restoration.island_switching import IslandSwitching
from engines.power.restoration.switching import Switching
from simulators.field import Pace, Process
from simulators.power.field import METER_NOISE, PowerField
from twin_models.events import Event
from twin_models.power import PowerModel, Source
from twin_models.times import parse_zone

LIVELY_HOURS_PER_READING = 1
# In a lively run units get this share of the failures. At their own rates they would crowd out the faults.
LIVELY_SHARE_OF_UNITS = 0.3


class MicrogridField(PowerField):
    """Simulates a distribution network with generators, batteries or load profiles.

    Switching is planned as if every unit could feed a fault, since one that is idle may start. The meter
    readings come from a second engine, which knows the units' limits and the true demand.
    """

    def __init__(self, model: PowerModel, pace: Pace, seed: int, start: int) -> None:
        self._active, self._metered = model, PowerEngine(model)
        self._units = {unit.id: unit for unit in model.units}
        self._failed: set[str] = set()
        super().__init__(with_units_as_sources(model), pace, seed, start)
        self._wind, self._sky = self.random.gauss(), self.random.gauss()

    def report(self, event: Event) -> None:
        """Emit an event. A unit is reported down while it has failed or has tripped with a fault."""
        if event.state is not None:
            if event.component in self._units:
                is_out = event.component in self._failed or event.component in self._truth.down
                event = event._replace(state="down" if is_out else "up")
                if event.state == self._metered.state(event.component):
                    return
            self._metered.advance(self.now)
            self._metered.apply(event)
        super().report(event)

    def _new_switching(self) -> Switching:
        return IslandSwitching(self._truth, list(self._units))

    def _failure_rates(self) -> dict[str, float]:
        branches = super()._failure_rates()
        units = {name: unit.failure_rate_per_yr for name, unit in self._units.items()}
        if self.pace.lively and any(branches.values()) and any(units.values()):
            odds = LIVELY_SHARE_OF_UNITS / (1 - LIVELY_SHARE_OF_UNITS)
            scale = odds * sum(branches.values()) / sum(units.values())
            units = {name: rate * scale for name, rate in units.items()}
        return branches | units

    def _fault(self, branch: str) -> Process:
        return self._unit_outage(branch) if branch in self._units else super()._fault(branch)

    def _unit_outage(self, name: str) -> Process:
        repair_h = self._units[name].repair_h
        self._failed.add(name)
        self.report(Event(name, "down"))
        yield self.wait(repair_h if self.pace.lively else self.random_hours(repair_h))
        self._failed.remove(name)
        self.report(Event(name, "up"))

    def _read_meters(self) -> None:
        """Report the units and then the loads, so that a twin already knows why a load reads low."""
        engine, cell = self._metered, cell_at(self.now, parse_zone(self._active.timezone))
        supply = engine.supply
        assert isinstance(supply, IslandSupply)
        engine.advance(self.now)
        self._move_weather()
        levels = {"wind": (supply.weather.wind, self._wind), "pv": (supply.weather.pv[cell[::2]], self._sky)}
        for unit in self._active.generators:
            quantity, share = AVAILABLE_KW, 1.0
            if unit.type in levels:
                shares, deviate = levels[unit.type]
                quantity, share = OUTPUT_KW, shares[round(NormalDist().cdf(deviate) * (len(shares) - 1))]
            reading = Event(unit.id, value=round(float(unit.capacity_kw * share), 3), quantity=quantity)
            engine.apply(reading)
            # A unit reports what it could give, so its reading is valid when it comes back up.
            self.report(reading)
        charges = supply.operating_point().charge_kwh[len(self._active.generators) :].tolist()
        for battery, kwh in zip(self._active.batteries, charges, strict=True):
            self.report(Event(battery.id, value=round(kwh, 3), quantity=CHARGE_KWH))
        demand = supply.profiles.demand_kw(cell).copy()
        demand[supply.profiles.shape == FLAT] *= self._daily_shape()
        wanted = {
            load.id: kw * self.random.gauss(1, METER_NOISE)
            for load, kw in zip(self._active.loads, demand.tolist(), strict=True)
        }
        engine.restore(((name, LOAD_KW), kw) for name, kw in wanted.items())
        shed = supply.balance().shed[supply.grid.load_order.argsort()].tolist()
        for (name, kw), share in zip(wanted.items(), shed, strict=True):
            self.report(Event(name, value=round(kw * (1 - share), 3)))

    def _move_weather(self) -> None:
        """Step wind and sky. Each keeps the model's distribution, and is correlated over about a spell."""
        pace = self.pace
        hours = pace.hours_per_reading(LIVELY_HOURS_PER_READING)
        kept = math.exp(-hours / self._active.weather_spell_h)
        self._wind, self._sky = (
            kept * deviate + math.sqrt(1 - kept**2) * self.random.gauss()
            for deviate in (self._wind, self._sky)
        )


def with_units_as_sources(model: PowerModel) -> PowerModel:
    """Return the passive network in which every unit is a source that is always live."""
    sources = [*model.sources, *(Source(id=unit.id, bus=unit.bus) for unit in model.units)]
    return model.model_copy(
        update={"sources": sources, "generators": [], "batteries": [], "load_factors": []}
    )
