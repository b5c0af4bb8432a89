"""One outage of a water network with no telemetry, run by the twin and by WNTR's own solver."""

import contextlib
from pathlib import Path
from typing import NamedTuple

import numpy as np
import wntr
from wntr.network import LinkStatus
from wntr.network.controls import Control, ControlAction, SimTimeCondition

from engines.timeline.stepper import UNLIMITED, intervals
from engines.water.engine import WaterEngine
from twin_models import load_model
from twin_models.events import Event
from twin_models.times import HOUR
from twin_models.water.model import WaterModel

STEP_S = 300
# WNTR rounds the corners of the supply curve, so a shortage counts from this share of all demand.
SHORT_FROM_SHARE = 0.005


class Outage(NamedTuple):
    """The steps of a run from the failure on: each one's hour, and the unserved share of its demand."""

    hours: list[float]
    unserved_shares: list[float]
    ens_m3: float
    imbalance_m3: float = 0.0
    """What the sources and tanks gave, less what was supplied, leaked and spilt."""

    def first_short_h(self, share: float = SHORT_FROM_SHARE) -> float | None:
        return next(
            (round(h, 2) for h, s in zip(self.hours, self.unserved_shares, strict=True) if s > share), None
        )


def by_twin(path: Path, link: str, from_h: float, for_h: float) -> Outage:
    """Run from the start of the patterns, with `link` down from `from_h` on."""
    model = load_model(path)
    assert isinstance(model, WaterModel)
    engine = WaterEngine(model.model_copy(update={"minimum_pressure_m": 0, "required_pressure_m": 26}))
    start = engine.present_instant()
    fails_at, end = (start + round(hours * HOUR) for hours in (from_h, from_h + for_h))
    engine.advance(start)
    for _ in intervals(engine, start, fails_at, UNLIMITED):
        pass
    engine.look_ahead_from(fails_at)
    engine.apply(Event(link, "down", ts=fails_at))
    hours, shares, ens_m3, imbalance_m3 = [], [], 0.0, _stored_m3(engine)
    for interval in intervals(engine, fails_at, end, UNLIMITED):
        state = engine.steady_state()
        hours.append((interval.start - start) / HOUR)
        shares.append(state.least_unserved_lps / (float(state.demand.sum()) or 1))
        ens_m3 += engine.loss_rate() * interval.hours
        imbalance_m3 += 3.6 * _surplus_lps(engine) * interval.hours
    engine.step_to(end)
    return Outage(hours, shares, ens_m3, imbalance_m3 - _stored_m3(engine))


def _stored_m3(engine: WaterEngine) -> float:
    levels_m = engine.estimator.levels_m(engine.facts)
    return sum(tank.stored_m3(level_m) for tank, level_m in zip(engine.network.tanks, levels_m, strict=True))


def _surplus_lps(engine: WaterEngine) -> float:
    """Return what reservoirs and inflows give, less what is supplied, leaks and spills."""
    network, state = engine.network, engine.steady_state()
    if state.supply is None:
        return 0.0
    flows = engine.hydraulic_model.hydraulics.solve_in_full(state.conditions).flows_lps
    reservoirs = list(set(range(network.junctions, len(network.node_ids))) - {t.node for t in network.tanks})
    given = flows[np.isin(network.start, reservoirs)].sum() - flows[np.isin(network.end, reservoirs)].sum()
    inflow = -np.minimum(state.conditions.demands_lps, 0)[~state.solution.cut_off].sum()
    tanks = zip(network.tanks, state.conditions.levels_m, state.solution.tank_outflows_lps, strict=True)
    spilt = sum(-lps for tank, level_m, lps in tanks if lps < 0 and level_m == tank.max_level_m)
    return float(given + inflow - state.supply.supplied.sum() - state.supply.leakage.sum() - spilt)


def by_wntr(path: Path, link: str, from_h: float, for_h: float) -> Outage:
    """Run the same with `WNTRSimulator`, in two parts, since the failed link's controls are removed."""
    network = wntr.network.WaterNetworkModel(str(path))
    time, hydraulic = network.options.time, network.options.hydraulic
    hydraulic.demand_model, hydraulic.minimum_pressure, hydraulic.required_pressure = "PDD", 0, 26
    time.hydraulic_timestep, time.report_timestep, time.duration = (
        STEP_S,
        "ALL",
        round(from_h * 3600) - STEP_S,
    )
    wntr.sim.WNTRSimulator(network).run_sim(convergence_error=True)
    for name, control in list(network.controls()):
        if any(action.target()[0].name == link for action in control.actions()):
            network.remove_control(name)
    failed = network.get_link(link)
    with contextlib.suppress(AttributeError):  # only a pipe has one
        failed.check_valve = False
    closing = ControlAction(failed, "status", LinkStatus.Closed)
    network.add_control("failure", Control(SimTimeCondition(network, "=", round(from_h * 3600)), closing))
    time.duration = round((from_h + for_h) * 3600)
    supplied = wntr.sim.WNTRSimulator(network).run_sim(convergence_error=True).node["demand"]
    supplied = supplied.loc[supplied.index >= from_h * 3600, network.junction_name_list]
    patterns = [network.get_node(name).demand_timeseries_list for name in supplied.columns]
    at = [second + time.pattern_start for second in supplied.index]
    demand = np.maximum([[p.at(s, multiplier=hydraulic.demand_multiplier) for p in patterns] for s in at], 0)
    unserved = np.maximum(demand - np.maximum(supplied.to_numpy(), 0), 0).sum(1)
    seconds = supplied.index.to_numpy()
    shares = unserved / np.maximum(demand.sum(1), 1e-12)
    return Outage(
        (seconds / 3600).tolist()[:-1], shares.tolist()[:-1], float(unserved[:-1] @ np.diff(seconds))
    )
