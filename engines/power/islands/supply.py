"""The supply of a network with units and load profiles, as readings come in and time passes."""

import copy
import math
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from engines.jit import Array
from engines.meters import BEFORE_ZERO
from engines.power import components
from engines.power.components import AVAILABLE_KW, CHARGE_KWH, LOAD_KW, OUTPUT_KW
from engines.power.islands.dispatch import move_charge
from engines.power.islands.formation import Islands
from engines.power.islands.operating_point import Balance, Dispatched, OperatingPoint, dispatch_islands
from engines.power.islands.units import (
    BATTERY,
    CAPACITY_KWH,
    EFFICIENCY,
    GAS,
    KIND,
    KW,
    PV,
    RATE_PER_YR,
    RESERVE_KWH,
    WIND,
    priorities,
    unit_table,
)
from engines.power.islands.weather import Weather, pv_share
from engines.power.loads import Loads
from engines.power.profiles import FLAT, Cell, Profiles, cell_at, next_hour
from engines.power.reliability.grid import Grid
from engines.power.supply import Supply
from engines.protocol import STATE, Facts, Key, Put
from engines.turbines import output_share
from twin_models.events import Event
from twin_models.power import PowerModel
from twin_models.times import HOUR, SECOND, parse_zone

NOW = ("", "now")
RECKONED_KWH = "reckoned_kwh"
"""The aspect that holds a battery's charge as calculated since its last reading."""
MAIN_QUANTITY = {GAS: AVAILABLE_KW, WIND: OUTPUT_KW, PV: OUTPUT_KW, BATTERY: CHARGE_KWH}
"""The aspect under which any reading of a unit is kept, by type of unit."""
# While a charge moves, the metrics are refreshed this often.
REFRESH = 300 * SECOND


class IslandSupply(Supply):
    """The supply of a network with units or load profiles: each island shares out what it has.

    In the grid each unit is a source, which is down whenever the unit has nothing to give.
    """

    def __init__(self, model: PowerModel, facts: Facts, rates: Mapping[str, float]) -> None:
        self.model, self.facts, self.rates = model, facts, rates
        self.profiles, self.weather = Profiles(model), Weather(model)
        self.grid = Grid(model, self.profiles.mean_kw)
        self.loads = Loads(model, self.grid)
        self.unit_ids = [unit.id for unit in model.units]
        self._unit_number = {name: number for number, name in enumerate(self.unit_ids)}
        self.units = unit_table(model)
        self._priorities = priorities(model)[self.grid.load_order]
        self._profiled = np.flatnonzero(self.profiles.shape[self.grid.load_order] != FLAT).tolist()
        self._zone = parse_zone(model.timezone)
        self.cell: Cell | None = None
        self._modelled_kw = self.profiles.mean_kw[self.grid.load_order]
        self._working = np.ones(len(self.units), bool)
        self._output_kw, self._charge_kwh = np.zeros(len(self.units)), np.zeros(len(self.units))
        self.is_read = np.zeros(len(self.units), bool)
        """Whether each unit has had a reading."""
        self._is_reckoned = np.zeros(len(self.units), bool)
        self._has_pv, self._batteries = (self.units[:, KIND] == PV).any(), self.units[:, KIND] == BATTERY
        self._islands: Islands | None = None
        self._balance: Balance | None = None
        self._dispatched: Dispatched | None = None
        """The last dispatch. What has not changed since is taken over from it."""
        for number in range(len(self.units)):
            self._refresh_unit(number)
        self.normally_on_grid = (self.grid.loads["supplied"] > 0) & ~self.balance().islanded

    def islands(self) -> Islands:
        if self._islands is None:
            earlier = self._dispatched.islands if self._dispatched else None
            self._islands = Islands(self.grid, self._priorities, len(self.units), earlier)
        return self._islands

    def operating_point(self) -> OperatingPoint:
        """Return the present demands, outputs and charges. It is valid until the next change."""
        return OperatingPoint(
            self.grid.loads["demand"], self.units, self._working, self._output_kw, self._charge_kwh
        )

    def balance(self) -> Balance:
        """Return what each load sheds and how fast each charge moves.

        On the grid, a battery whose charge the twin has calculated recharges. A measured charge stays.
        """
        if self._balance is None:
            islands, point = self.islands(), self.operating_point().snapshot()
            self._dispatched = dispatch_islands(islands, point, self.grid.loads["supplied"], self._dispatched)
            rates = self._dispatched.balance.rates
            if len(low := (self._is_reckoned & islands.on_grid).nonzero()[0]):
                low = low[self._working[low] & (self._charge_kwh[low] < self.units[low, CAPACITY_KWH])]
                rates = rates.copy()
                rates[low] = self.units[low, KW] * self.units[low, EFFICIENCY]
            self._balance = self._dispatched.balance._replace(rates=rates)
        return self._balance

    def dispatched(self) -> Dispatched:
        """Return the present islands and operating point, which later changes do not affect."""
        self.balance()
        assert self._dispatched
        return self._dispatched

    def unserved_kw(self) -> Array:
        unserved: Array = self.balance().shed * self.grid.loads["demand"]
        return unserved

    def hours_to_limit(self) -> Array:
        """Return the hours until each battery is empty or full."""
        rates, hours = self.balance().rates, np.full(len(self.units), math.inf)
        moving = (rates != 0).nonzero()[0]
        limits = self.units[moving, np.where(rates[moving] < 0, RESERVE_KWH, CAPACITY_KWH)]
        hours[moving] = (limits - self._charge_kwh[moving]) / rates[moving]
        return hours

    def is_charge_moving(self) -> bool:
        return bool((self.balance().rates != 0).any())

    def shed_shares(self) -> Array:
        return self.balance().shed

    def is_supplied(self, load: int) -> bool:
        return not self.balance().shed[load]

    def next_change(self) -> int | None:
        if (now := self.facts.get(NOW)) is None:
            return 0
        if self.is_charge_moving():
            return min(self._next_turn(now), int(now - now % REFRESH + REFRESH))
        hourly = self._profiled or self._has_pv or self._held_readings()
        return self._next_turn(now) if hourly else None

    def fork(self, facts: Facts) -> Self:
        fork = copy.copy(self)
        fork.facts, fork.grid, fork.loads = facts, self.grid.fork(), self.loads.fork()
        for name in ("_working", "_output_kw", "_charge_kwh", "is_read", "_is_reckoned"):
            setattr(fork, name, getattr(self, name).copy())
        return fork

    def _next_turn(self, now: int) -> int:
        """Return the next instant at which the hour ends or a battery becomes empty or full."""
        hours = self.hours_to_limit().min(initial=1) if self.is_charge_moving() else 1
        return min(next_hour(now, self._zone), now + max(1, math.ceil(hours * HOUR)))

    def pass_time(self, put: Put, instant: int) -> None:
        if NOW not in self.facts:
            put(NOW, instant)
        while (now := self.facts[NOW]) < instant:
            rates, is_moving = self.balance().rates, self.is_charge_moving()
            may_move = is_moving or (self._batteries & ~self.islands().on_grid).any()
            until = min(instant, self._next_turn(now)) if may_move else instant
            held = self._held_readings() if next_hour(now, self._zone) <= until else {}
            if is_moving:
                self._move_charges(put, rates, (until - now) / HOUR)
            before_kw = self._modelled_kw
            put(NOW, until)
            for number, kw in held.items():
                follows = self.normally_on_grid[number] and before_kw[number] > 0
                scaled = float(kw * self._modelled_kw[number] / before_kw[number]) if follows else None
                put((self.loads.ids[number], LOAD_KW), scaled)
            self.take_back_zeros(put, until)

    def _move_charges(self, put: Put, rates: Array, hours: float) -> None:
        charge = self._charge_kwh.copy()
        move_charge(self.units, charge, rates, hours)
        for unit in (rates != 0).nonzero()[0].tolist():
            name, is_full = self.unit_ids[unit], charge[unit] >= self.units[unit, CAPACITY_KWH]
            put((name, RECKONED_KWH), None if is_full else float(charge[unit]))
            if is_full:
                put((name, CHARGE_KWH), None)

    def _held_readings(self) -> dict[int, float]:
        """Return the readings that no meter can lower, because their loads are not fully supplied.

        Each follows its profile from hour to hour. For a load that is normally off the grid the reading
        lapses instead, because no repair would end a shortfall that one high reading had caused.
        """
        short = np.flatnonzero(self.balance().shed).tolist()
        return {n: kw for n in short if (kw := self.facts.get((self.loads.ids[n], LOAD_KW))) is not None}

    def take_reading(self, put: Put, event: Event) -> None:
        name, value = event.component, event.value or 0.0
        if name in self._unit_number:
            self._take_unit_reading(put, name, str(event.quantity), max(0.0, value))
            self.take_back_zeros(put, event.ts)
        elif not self._is_held(self.loads.number[name], value):
            self.loads.take_reading(put, self.facts, self.grid, event)

    def _is_held(self, load: int, reading_kw: float) -> bool:
        return bool(reading_kw <= self.grid.loads["demand"][load] and self.balance().shed[load])

    def _take_unit_reading(self, put: Put, name: str, quantity: str, value: float) -> None:
        unit, model = self.units[self._unit_number[name]], self.model
        if quantity == components.WIND_M_S and model.wind:
            value = unit[KW] * output_share(model.wind, value)
        elif quantity == components.IRRADIANCE and model.sun:
            value = unit[KW] * pv_share(model.sun, value)
        elif quantity == components.CHARGE_PCT:
            value = unit[CAPACITY_KWH] * value / 100
        put((name, RECKONED_KWH), None)
        put((name, MAIN_QUANTITY[int(unit[KIND])]), float(value))

    def take_back_zeros(self, put: Put, ts: int) -> None:
        """Restore all recent zeros together, because an island with no demand would show no shortfall."""
        zeros = {}
        for number in sorted(self.loads.at_zero):
            name = self.loads.ids[number]
            if self.loads.is_recent(earlier := self.facts[name, BEFORE_ZERO], ts):
                zeros[number] = self.facts.get((name, LOAD_KW))
                put((name, LOAD_KW), earlier["demand"])
        shed = self.balance().shed if zeros else np.empty(0)
        for number, zero in zeros.items():
            name = self.loads.ids[number]
            put(*(((name, BEFORE_ZERO), None) if shed[number] else ((name, LOAD_KW), zero)))

    def set_state(self, name: str, state: str) -> None:
        if name in self._unit_number:
            self._refresh_unit(self._unit_number[name])
        else:
            self.grid.set_state(name, state)
            self._islands = None
        self._balance = None

    def set_value(self, key: Key, value: Any) -> None:
        name = key[0]
        if key == NOW:
            if (cell := None if value is None else cell_at(value, self._zone)) == self.cell:
                return
            self._enter(cell)
        elif name in self._unit_number:
            self._refresh_unit(self._unit_number[name])
        else:
            number = self.loads.number[name]
            self.grid.set_demand(number, self._modelled_kw[number] if value is None else value)
        self._balance = None

    def set_rates(self, rates: Mapping[str, float]) -> None:
        self.grid.set_rates(self.model, rates)
        self.rates, self.units, self._balance = rates, self.units.copy(), None
        self.units[:, RATE_PER_YR] = [rates[name] for name in self.unit_ids]

    def _enter(self, cell: Cell | None) -> None:
        self.cell, self._modelled_kw = cell, self.profiles.demand_kw(cell)[self.grid.load_order]
        for number in self._profiled:
            if (self.loads.ids[number], LOAD_KW) not in self.facts:
                self.grid.set_demand(number, self._modelled_kw[number])
        for number in np.flatnonzero(self.units[:, KIND] == PV).tolist():
            self._refresh_unit(number)

    def _refresh_unit(self, number: int) -> None:
        name, unit, facts = self.unit_ids[number], self.units[number].tolist(), self.facts
        self._working[number] = (name, STATE) not in facts
        self.is_read[number] = (name, MAIN_QUANTITY[int(unit[KIND])]) in facts
        if unit[KIND] == BATTERY:
            self._is_reckoned[number] = (name, RECKONED_KWH) in facts
            charge = facts.get((name, RECKONED_KWH), facts.get((name, CHARGE_KWH), math.inf))
            self._charge_kwh[number] = min(charge, unit[CAPACITY_KWH])
        else:
            presumed = {GAS: 1.0, WIND: self.weather.mean_wind, PV: self.weather.mean_pv(self.cell)}
            quantity = MAIN_QUANTITY[int(unit[KIND])]
            self._output_kw[number] = facts.get((name, quantity), unit[KW] * presumed[int(unit[KIND])])
        gives = self._output_kw[number] > 0 or self._charge_kwh[number] > unit[RESERVE_KWH]
        edge, is_out = self.grid.network.first_edge[name], not (gives and self._working[number])
        if self.grid.edge_down[edge] != is_out:
            self.grid.set_down(edge, is_out)
            # The islands stay as they are while another unit in the same section gives power.
            beside = self._islands.beside(number) if self._islands else []
            if self.grid.edge_down[[edge + other - number for other in beside if other != number]].all():
                self._islands = None
