"""Pipe criticality: the supply that each single break would cost."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
from scipy import sparse

from engines.timeline.ahead import MAX_HOURS_AHEAD, steps_ahead
from engines.water.breaks import Breaks
from engines.water.engine import WaterEngine
from engines.water.hydraulic_model import SteadyState
from twin_models.events import Event
from twin_models.times import HOUR
from twin_models.water.model import WaterModel
from twin_models.water.project import toolkit


class Break(NamedTuple):
    """The outcome with one pipe down. If there is no solution, `unserved_lps` is only what is cut off."""

    converged: bool
    plausible: bool
    unserved_lps: float
    junctions_cut_off: int
    lost_m3: float | None = None
    """What it adds to the water not supplied until its repair, if it was followed over time."""
    hours_to_shortfall: float | None = None


def outcome_of(engine: WaterEngine) -> Break:
    """Return the outcome of the engine's present state."""
    return _outcome(engine.steady_state())


def _outcome(state: SteadyState) -> Break:
    cut_off = state.demand[state.solution.cut_off]
    unserved = cut_off if state.supply is None else state.supply.unserved
    return Break(
        state.solution.converged, not state.implausible(), float(unserved.sum()), int((cut_off > 0).sum())
    )


def stand_ins(engine: WaterEngine, *, over_time: bool = False) -> dict[str, str]:
    """Map each link to the first link whose break stops the same flow.

    Plain pipes in series with no demand between them carry one flow, so one solve serves them all. With
    `over_time`, that must hold at every hour.
    """
    network = engine.network
    ends = np.column_stack([network.start, network.end])
    plain = np.zeros(len(ends), bool)
    # With isolation valves, neighbours may lie in different segments, which shut off more than the row.
    plain[network.pipes] = not engine.model.isolation_valves
    plain &= network.starts_open & ~network.one_way & ~network.leaks
    watched = [premise for rule in network.rule_base for premise in rule.premises if premise.number >= 0]
    plain[[*network.ruled_links, *(control.link - 1 for control in network.controls.values())]] = False
    plain[[premise.number for premise in watched if premise.subject == toolkit.R_LINK]] = False
    passing = (np.bincount(ends.ravel(), minlength=len(network.node_ids)) == 2) & ~network.has_emitter
    passing[network.junctions :] = passing[ends[~plain]] = False
    passing[[premise.number for premise in watched if premise.subject == toolkit.R_NODE]] = False
    for pattern_s in range(0, network.longest_pattern_s * over_time, network.pattern_step_s):
        passing[: network.junctions] &= network.demands_lps(pattern_s) == 0
    passing[: network.junctions] &= engine.steady_state().conditions.demands_lps == 0
    passing[[control.node - 1 for control in network.controls.values() if control.node]] = False
    links, sides = passing[ends].nonzero()
    touches = sparse.csr_array((np.ones(len(links)), (links, ends[links, sides])), (len(ends), len(passing)))
    rows = sparse.csgraph.connected_components(touches @ touches.T)[1].tolist()
    first: dict[int, str] = {}
    return {name: first.setdefault(row, name) for name, row in zip(network.link_ids, rows, strict=True)}


def single_breaks(engine: WaterEngine, pipes: Iterable[str]) -> list[Break]:
    """Return the outcome of breaking each pipe in turn, applied as a live report would be."""
    found = []
    for pipe in pipes:
        undo = engine.apply(Event(pipe, "down"))
        found.append(outcome_of(engine))
        engine.revert(undo)
    return found


def run_up_to(model: WaterModel, hour: float) -> WaterEngine:
    """Return the intact network as it stands after running until `hour`, for at most a week."""
    run_h = hour % MAX_HOURS_AHEAD
    engine = WaterEngine(model, hour=hour - run_h)
    engine.advance(start := engine.present_instant())
    for _ in steps_ahead(engine, start, run_h):
        pass
    engine.look_ahead_from(start + round(run_h * HOUR))
    return engine


def breaks_until_repair(engine: WaterEngine, repair_h: Mapping[str, float]) -> list[Break]:
    """Return the outcome of each link's failure, with what it costs in the given time as tanks drain."""
    breaks, at_once = Breaks(engine, max(repair_h.values())), dict[str, Break]()
    screened = breaks.screen(repair_h, lambda name, state: at_once.update({name: _outcome(state)}))
    losses = {name: breaks.loss(name, hours, screened[name]) for name, hours in repair_h.items()}
    return [
        at_once[name]._replace(
            converged=screened[name].is_solved,
            lost_m3=loss["ens"],
            hours_to_shortfall=loss.get("hours_to_shortfall"),
        )
        for name, loss in losses.items()
    ]
