"""The gain of each repair in a network with units, found by playing it and its switching on a fork."""

import numpy as np

from engines.capabilities import RepairGain
from engines.jit import Array
from engines.power.components import BRANCH
from engines.power.restoration.island_switching import IslandSwitching
from engines.power.restoration.network import SwitchedNetwork
from engines.power.topology.feeders import feeder_of_buses
from twin_models.events import Event


def rank_repairs(engine: SwitchedNetwork, normally_on_grid: Array) -> dict[str, RepairGain]:
    """Return the demand that each repair brings back. `normally_on_grid` is in the grid's order of loads."""
    now = _unserved_kw(engine)
    if not now.any():
        return {name: {"restores": 0.0, "only_by_repair": 0.0} for name in engine.down}
    model, without = engine.model, _unserved_kw(_after_switching(engine, normally_on_grid, ties=True))
    feeder = feeder_of_buses(model)
    of_loads = np.array([feeder.get(model.loads[index].bus, "") for index in engine.grid.load_order])
    ends = {branch.id: (branch.from_bus, branch.to_bus) for branch in model.branches}
    gains: dict[str, RepairGain] = {}
    for name in engine.down:
        repaired = engine.fork()
        repaired.apply(Event(name, "up"))
        switched = _after_switching(repaired, normally_on_grid, ties=True)
        only = max(0.0, float((without - _unserved_kw(switched)).sum()))
        usual = now - _unserved_kw(repaired)
        if name not in engine.supply.unit_ids:
            switched = _after_switching(repaired, normally_on_grid, ties=False)
            # Putting switches back may also end outages elsewhere, which this repair has no part in.
            if name in ends:
                own = np.isin(of_loads, [feeder.get(bus, "") for bus in ends[name]])
            else:
                own = _fed_only_by(switched, name)
            usual = np.where(own, now - _unserved_kw(switched), 0 if name in ends else usual)
        gains[name] = {"restores": max(only, float(usual.sum())), "only_by_repair": only}
    return gains


def _fed_only_by(engine: SwitchedNetwork, source: str) -> Array:
    """Return which loads have the grid through this source and no other."""
    grid = engine.grid.fork()
    for name in engine.supply.unit_ids:
        grid.set_down(grid.network.first_edge[name], True)
    on_grid = grid.loads["supplied"] > 0
    grid.set_state(source, "down")
    return np.asarray(on_grid & (grid.loads["supplied"] == 0))


def _after_switching(engine: SwitchedNetwork, normally_on_grid: Array, *, ties: bool) -> SwitchedNetwork:
    """Return a fork in which all faults are isolated and the rest is put back."""
    fork = engine.fork()
    switching = IslandSwitching(fork, fork.supply.unit_ids, normally_on_grid)
    sections = [switching.isolation(name) for name in sorted(fork.down) if fork.components[name] is BRANCH]
    held = {name for section in sections for name in section.switches}
    if not ties:
        held |= {switch.id for switch in fork.model.switches if switch.normally_open}
    for name in sorted({name for section in sections for name in section.sources}):
        fork.apply(Event(name, "down"))
    switching.rearrange(held)
    return fork


def _unserved_kw(engine: SwitchedNetwork) -> Array:
    return np.asarray(engine.supply.shed_shares() * engine.grid.loads["demand"])
