"""Pipe criticality: the supply that each single break would cost."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from engines.water.engine import WaterEngine
from twin_models.events import Event


class Break(NamedTuple):
    """The outcome with one pipe down. If there is no solution, `unserved_lps` is only what is cut off."""

    converged: bool
    plausible: bool
    unserved_lps: float
    junctions_cut_off: int


def outcome_of(engine: WaterEngine) -> Break:
    """Return the outcome of the engine's present state."""
    state = engine.steady_state()
    cut_off = state.demand[state.solution.cut_off]
    unserved = cut_off if state.supply is None else state.supply.unserved
    return Break(
        state.solution.converged, not state.implausible(), float(unserved.sum()), int((cut_off > 0).sum())
    )


def stand_ins(engine: WaterEngine) -> dict[str, str]:
    """Map each link to the first link whose break stops the same flow.

    Plain pipes in series with no demand between them carry one flow, so one solve serves them all.
    """
    network = engine.network
    ends = np.column_stack([network.start, network.end])
    plain = np.zeros(len(ends), bool)
    # With isolation valves, neighbours may lie in different segments, which shut off more than the row.
    plain[network.pipes] = not engine.model.isolation_valves
    plain &= network.starts_open & ~network.one_way & ~network.leaks
    plain[[control.link - 1 for control in network.controls.values()]] = False
    passing = (np.bincount(ends.ravel(), minlength=len(network.node_ids)) == 2) & ~network.has_emitter
    passing[network.junctions :] = passing[ends[~plain]] = False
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
