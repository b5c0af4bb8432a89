"""The present islands, as operators see them: their loads, their units and the time that each has left."""

import math
from collections.abc import Mapping

from engines.capabilities import IslandReport, IslandUnit
from engines.power.drawing import bus_names
from engines.power.islands.formation import Island
from engines.power.islands.metrics import MAX_HOURS_LEFT
from engines.power.islands.supply import NOW, IslandSupply
from engines.power.islands.units import BATTERY, EFFICIENCY, GAS, KIND, KINDS, RESERVE_KWH
from engines.power.metrics import ratio
from twin_models.times import HOUR, format_instant

TYPES = {number: name for name, number in KINDS.items()} | {BATTERY: "battery"}


def island_reports(supply: IslandSupply) -> list[IslandReport]:
    """Return each island that has a load, the one with the least time left first."""
    islands = supply.islands()
    if not (standing := [island for island in islands.standing if len(island.loads)]):
        return []
    nodes: dict[Island | None, list[str]] = {}
    for bus, name in bus_names(supply.model).items():
        nodes.setdefault(islands.island_at(supply.grid.network.bus_nodes[bus]), []).append(name)
    reports = [_report(supply, island, nodes.get(island, [])) for island in standing]
    return sorted(reports, key=lambda report: (report["hours_left"] or math.inf, -report["unserved"]))


def _report(supply: IslandSupply, island: Island, nodes: list[str]) -> IslandReport:
    point, balance = supply.operating_point(), supply.balance()
    demand = point.demand_kw[island.loads]
    demand_kw, unserved_kw = float(demand.sum()), float(demand @ balance.shed[island.loads])
    left_h, empty_h = point.endurance(island)
    table, working, rates = (
        point.units[island.units],
        point.working[island.units],
        balance.rates[island.units],
    )
    available = point.output_kw[island.units] * working
    given = -rates / (table[:, EFFICIENCY] ** (rates > 0))
    # Generators share what the loads and the batteries take in proportion to what they have.
    given += available * ratio(demand_kw - unserved_kw - float(given.sum()), float(available.sum()))
    stored = (point.charge_kwh[island.units] - table[:, RESERVE_KWH]).clip(0)
    units = [
        IslandUnit(
            id=supply.unit_ids[unit],
            type=TYPES[int(table[place, KIND])],
            state="up" if working[place] else "down",
            output=float(given[place]) + 0.0,
            stored=float(stored[place]) if table[place, KIND] == BATTERY else None,
            hours_left=_hours(empty_h[place]),
            runs_out=_instant(supply, empty_h[place]),
            presumed=bool(working[place] and table[place, KIND] != GAS and not supply.is_read[unit]),
        )
        for place, unit in enumerate(island.units.tolist())
    ]
    loads = [supply.model.loads[index].id for index in sorted(supply.grid.load_order[island.loads].tolist())]
    return IslandReport(
        id=units[0]["id"],
        loads=loads,
        nodes=[*nodes, *loads, *(unit["id"] for unit in units)],
        units=units,
        demand=demand_kw,
        unserved=unserved_kw,
        generation=float(available.sum()),
        stored=float(stored @ working),
        hours_left=_hours(left_h),
        runs_out=_instant(supply, left_h),
    )


def _hours(hours: float) -> float | None:
    return float(hours) if hours < MAX_HOURS_LEFT else None


def _instant(supply: IslandSupply, hours: float) -> str | None:
    now = supply.facts.get(NOW)
    return (
        format_instant(now + math.ceil(hours * HOUR)) if now is not None and hours < MAX_HOURS_LEFT else None
    )


def countdowns(supply: IslandSupply, metrics: Mapping[str, float]) -> dict[str, float]:
    """Return how fast the present `metrics` of storage fall with time alone, in their unit an hour."""
    # A charge is left to the steps: a twin that is behind the clock would show more than its batteries hold.
    found = {"stored": min(0.0, float(supply.balance().rates.sum()))}
    found["battery_left_h"] = -float(metrics.get("battery_left_h", math.inf) < supply.model.horizon_h)
    return {name: rate for name, rate in found.items() if rate and name in metrics}
