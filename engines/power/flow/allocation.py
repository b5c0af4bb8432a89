"""Load allocation: a measurement at a switch scales the unmetered loads behind it.

The loads keep the proportions of the model, and are scaled until the power flow, with its losses and
generation, gives the measured value. A load with a meter of its own keeps its reading, and so do the loads
behind a further measurement.
"""

from collections.abc import Callable, Collection
from typing import TypedDict

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from engines.jit import Array
from engines.meters import ZERO_SHARE
from engines.power.components import CURRENT_A, LOAD_KW
from engines.power.flow.circuit import Circuit, Conditions
from engines.power.flow.limits import some
from engines.power.flow.live import LiveFlow
from engines.power.islands.supply import NOW
from engines.protocol import STALE, Facts, Put
from twin_models.events import Event

MEASURED = "measured"
"""The aspect of the fact that holds what a switch's last measurement has set."""
ESTIMATED_BY = "estimated_by"
"""The aspect that marks a load's demand as an estimate. It names the switch."""
MAX_SCALE, MAX_STEPS, TOLERANCE = 20.0, 10, 1e-4
# A measurement that scales nothing is reported if it is this far from the flow, as a share and in kW or A.
MISMATCH_SHARE, MISMATCH = 0.1, 5


class Measurement(TypedDict):
    """The scale that a switch's measurement gave its loads, and the one before a fall at `until`."""

    scale: float | None
    earlier: float
    until: int
    fits: bool
    """Whether the flow could be brought into line with it."""


def allocate(flow: LiveFlow, facts: Facts, put: Put, meters: Collection[str], event: Event) -> None:
    """Set the demands that a switch's reading means. `meters` are the switches that have been measured."""
    if (place := flow.places.get(event.component)) is None:
        return
    (number, _, switch), name, reading = place, event.component, event.value or 0.0
    circuit, now = flow.circuits[number], flow.conditions(number)
    end = int(circuit.switch_end[switch])
    others = [flow.places[m][2] for m in meters if flow.places[m][0] == number and (m, STALE) not in facts]
    behind, zone = _behind(circuit, now, end, circuit.switch_end[others])
    inwards = -1 if behind[circuit.ends.flat[end]] else 1
    if not behind[circuit.generator_bus].any():
        reading = abs(reading)  # control systems differ in their sign

    def measure(load_kw: Array) -> float | None:
        if (found := flow.solvers[number].solve(now._replace(load_kw=load_kw))) is None:
            return None
        if event.quantity == CURRENT_A:
            return float(found.end_a.flat[end])
        return float(inwards * found.end_kw.flat[end] if behind.any() else abs(found.end_kw.flat[end]))

    ids = [load.id for load in circuit.loads]
    scaled = [
        index
        for index in np.flatnonzero(zone[circuit.load_bus]).tolist()
        if (ids[index], LOAD_KW) not in facts or (ids[index], ESTIMATED_BY) in facts
    ]
    modelled = flow.demand.modelled_kw(facts.get(NOW))[circuit.load_rows[scaled]]

    def measure_at(scale: float) -> float | None:
        load_kw = now.load_kw.copy()
        load_kw[scaled] = scale * modelled
        return measure(load_kw)

    last = facts.get((name, MEASURED)) or Measurement(scale=None, earlier=0, until=0, fits=True)
    present, scale = measure(now.load_kw), None
    # Zero, with loads behind it, comes from a trip that is not reported yet, or from a dead meter.
    is_zero = abs(reading) <= ZERO_SHARE * abs(present or 0) and not behind[circuit.generator_bus].any()
    if modelled.sum() > 0 and not is_zero:
        per_kw = 1 / (3**0.5 * circuit.kv[circuit.ends.flat[end]]) if event.quantity == CURRENT_A else 1
        start = float(now.load_kw[scaled].sum() / modelled.sum())
        scale = _scale_for(reading, measure_at, start, float(per_kw * modelled.sum()))
    if scale is None:
        fits = present is not None and abs(reading - present) <= max(MISMATCH, MISMATCH_SHARE * abs(present))
        put((name, MEASURED), {**last, "fits": fits})
        return
    is_recent = event.ts - last["until"] <= circuit.model.zero_grace_s * 1e9 and last["earlier"] > start
    earlier, until = (last["earlier"], last["until"]) if is_recent else (start, event.ts)
    put((name, MEASURED), Measurement(scale=scale, earlier=earlier, until=until, fits=True))
    for index, kw in zip(scaled, (scale * modelled).tolist(), strict=True):
        put((ids[index], ESTIMATED_BY), name)
        put((ids[index], LOAD_KW), kw)


def take_back_falls(
    flow: LiveFlow, facts: Facts, put: Put, meters: Collection[str], lost: list[str], ts: int
) -> None:
    """Restore the estimates of the `lost` loads, if their measurement fell just before the outage."""
    if not (lost := [name for name in lost if facts.get((name, ESTIMATED_BY)) in meters]):
        return
    modelled = flow.demand.modelled_kw(facts.get(NOW))
    for name in lost:
        number, _, index = flow.places[name]
        circuit, last = flow.circuits[number], facts[facts[name, ESTIMATED_BY], MEASURED]
        if ts - last["until"] <= circuit.model.zero_grace_s * 1e9 and last["earlier"] > (last["scale"] or 0):
            put((name, LOAD_KW), last["earlier"] * float(modelled[circuit.load_rows[index]]))


def allocation_notes(facts: Facts, meters: Collection[str]) -> list[str]:
    """Return which demands are estimates, and which measurements the flow does not bear out."""
    notes = []
    if names := sorted(name for name in meters if not facts[name, MEASURED]["fits"]):
        notes.append(
            f"The last measurement at {some(names)} does not fit the power flow, and no scaling of unmetered "
            "loads explains it. Check the meter and the switch states before you trust the loadings there."
        )
    if names := sorted(name for name in meters if facts[name, MEASURED]["scale"] is not None):
        notes.append(f"The demand of unmetered loads is estimated from the measurement at {some(names)}.")
    return notes


def _behind(circuit: Circuit, now: Conditions, end: int, measured_ends: Array) -> tuple[Array, Array]:
    """Return the buses that are fed only through a branch end, and those of them short of other meters."""
    closed = np.asarray(circuit.joined(now).all(axis=1))
    nothing = np.zeros(len(circuit.bus_ids), bool)
    if not closed[end // 2]:
        return nothing, nothing

    def parts(without: Array) -> Array:
        closed[without // 2] = False
        graph = coo_array((np.ones(closed.sum()), tuple(circuit.ends[closed].T)), shape=(len(nothing),) * 2)
        return np.asarray(connected_components(graph, directed=False)[1])

    part = parts(np.array([end]))
    unfed = [
        bus for bus in circuit.ends[end // 2] if part[bus] not in part[circuit.source_bus[now.source_up]]
    ]
    if len(unfed) != 1:
        return nothing, nothing
    zone = parts(measured_ends)
    return part == part[unfed[0]], zone == zone[unfed[0]]


def _scale_for(
    reading: float, measure: Callable[[float], float | None], scale: float, slope: float
) -> float | None:
    """Return the scale at which `measure` gives the reading, by the secant method, or None if none does."""
    if (value := measure(scale)) is None and (value := measure(scale := 0.0)) is None:
        return None
    for _ in range(MAX_STEPS):
        if abs(reading - value) <= TOLERANCE * max(abs(reading), 1):
            return scale
        trial = min(max(scale + (reading - value) / slope, 0.0), MAX_SCALE)
        if trial == scale:
            return None
        if (found := measure(trial)) is None:
            # A plausible load that the network cannot carry must show as not converged.
            return trial if trial < MAX_SCALE else None
        if (steeper := (found - value) / (trial - scale)) > 0:
            slope = steeper
        scale, value = trial, found
    return None
