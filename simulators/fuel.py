"""A fuel network as its stations and hauliers report it: equipment, roads and stocks."""

from engines.fuel.engine import STOCK_L
from engines.fuel.network import Network
from simulators.field import Field, Pace, Process
from twin_models.events import Event
from twin_models.fuel import FuelModel

# A model has neither repair times nor tanks, so these are the simulator's own.
MEAN_REPAIR_H = 4
TANK_H = 48
REORDER_SHARE = 0.4
SALES_SPREAD = 0.3
LIVELY_REPAIR_H = 16
LIVELY_HOURS_PER_READING = 4


class FuelField(Field):
    """Simulates failures of nodes, equipment and routes, and the stocks of the stations."""

    def __init__(self, model: FuelModel, pace: Pace, seed: int, start: int) -> None:
        super().__init__(model, pace, seed, start)
        self._network = network = Network(model)
        self._down: set[str] = set()
        self._sales_l_per_h = {s.id: s.demand_l / model.hours for s in network.stations if s.demand_l}
        self._stock_h = {name: TANK_H * self.random.uniform(REORDER_SHARE, 1) for name in self._sales_l_per_h}
        rates = network.rates_per_yr()
        # In a lively run all fail equally often, even roads and pumps with no failure data.
        self.fail_at_random(dict.fromkeys(rates, 1.0) if pace.lively else rates, self._outage)
        self.read_meters(self._read_stocks)

    def normal_states(self) -> dict[str, str]:
        return dict.fromkeys(self._network.chance, "up")

    def _outage(self, name: str) -> Process:
        self._down.add(name)
        self.report(Event(name, "down"))
        yield self.wait(LIVELY_REPAIR_H if self.pace.lively else self.random_hours(MEAN_REPAIR_H))
        self._down.remove(name)
        self.report(Event(name, "up"))

    def _read_stocks(self) -> None:
        """Report the stocks. A working station sells, and is refilled when it is low and can be reached."""
        network, pace = self._network, self.pace
        hours = pace.hours_per_reading(LIVELY_HOURS_PER_READING)
        for station, supplied in zip(network.stations, network.supplied(self._down), strict=True):
            if (left := self._stock_h.get(station.id)) is None:
                continue
            if network.works(station.id, self._down):
                left = max(0, left - hours * self.random.uniform(1 - SALES_SPREAD, 1 + SALES_SPREAD))
            self._stock_h[station.id] = left = TANK_H if supplied and left < REORDER_SHARE * TANK_H else left
            litres = round(left * self._sales_l_per_h[station.id], 1)
            self.report(Event(station.id, value=litres, quantity=STOCK_L))


FIELD = FuelField
