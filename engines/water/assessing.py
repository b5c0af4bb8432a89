"""The assessment of a water network: metrics, bounds and notes, made from a steady state."""

from collections.abc import Mapping, Sequence

import numpy as np

from engines.protocol import Assessment
from engines.water.hydraulic_model import HydraulicModel, SteadyState
from engines.water.metrics import MAX_HOURS_TO_EMPTY
from engines.water.normal import unserved_above_normal
from engines.water.supply import PRESSURE_DECIMALS
from twin_models.errors import counted
from twin_models.water.model import named
from twin_models.water.network import Network
from twin_models.water.project import toolkit

MAX_IDS_IN_A_NOTE = 5
MAX_VALVES_NAMED = 200
LEAST_WEAKNESS_SHARE = 1e-4
WEAKNESS = (
    "Even intact, the network falls short at this hour. That is a weakness of the model, "
    "so the default alerts count only what is unserved above it."
)
FIRST_MOMENT = (
    "This is the first moment, with the tanks at their given levels. More may be lost as they drain: "
    "a what-if with for_h, and study criticality, follow that."
)
ESTIMATED = (
    "Between readings, tank levels and the positions of controlled links are estimated from the model's "
    "flows and controls."
)


def residuals_m(state: SteadyState, network: Network, readings_m: Mapping[str, float]) -> dict[str, float]:
    """Return the gap between each pressure reading and the model. A negative reading counts as 0."""
    if state.supply is None or not readings_m:
        return {}
    modelled = state.supply.pressure_m[[network.node_number[name] for name in readings_m]]
    gaps = abs(np.maximum(list(readings_m.values()), 0.0) - modelled).round(PRESSURE_DECIMALS)
    return dict(zip(readings_m, gaps.tolist(), strict=True))


def assessment_of(
    hydraulic_model: HydraulicModel,
    state: SteadyState,
    states: Mapping[str, str],
    pressures_m: Mapping[str, float],
    *,
    has_failure: bool = True,
) -> Assessment:
    """Return the assessment of a steady state, given the reported states and pressure readings.

    Without `has_failure`, whatever is closed is so by its controls.
    """
    assessment = Assessment({"unsolved": int(state.supply is None), "demand": float(state.demand.sum())})
    if state.supply is None:
        _add_bounds(assessment, state)
    else:
        assessment.metrics |= state.totals
        assessment.metrics["junctions_cut_off"] = int(np.count_nonzero(state.demand[state.solution.cut_off]))
        _add_implausible(assessment, hydraulic_model, state)
        _add_tanks(assessment, hydraulic_model.network, state)
        if residuals := residuals_m(state, hydraulic_model.network, pressures_m):
            worst = max(sorted(residuals), key=residuals.__getitem__)
            assessment.metrics["pressure_residual_m"] = residuals[worst]
            modelled = float(state.supply.pressure_m[hydraulic_model.network.node_number[worst]])
            gap = {"junction": worst, "read_m": pressures_m[worst], "modelled_m": modelled}
            assessment.details["largest_residual"] = gap
        if state.conditions.closed and has_failure:
            assessment.notes.append(
                "A failure can raise reliability, which also counts high pressure as bad. Judge by unserved."
            )
            if state.levels_m and state.conditions.settings is None and not state.conditions.as_stored:
                assessment.notes.append(FIRST_MOMENT)
    if not assessment.metrics["demand"]:
        assessment.notes.append("No junction has demand, so unserved, reliability and pressures say nothing.")
    if hydraulic_model.model.isolation_valves:
        _add_isolation(assessment, hydraulic_model.network, state, states)
    return assessment


def add_normal(assessment: Assessment, state: SteadyState, normal: SteadyState) -> None:
    """Add the metrics that compare a state with the normal one of the same hour."""
    metrics, usual = assessment.metrics, normal.totals
    if state.supply is None:
        return
    metrics["unserved_above_normal"] = unserved_above_normal(state, normal)
    if usual:
        metrics["reliability_below_normal"] = max(0.0, usual["reliability"] - metrics["reliability"])
        if usual["unserved"] > LEAST_WEAKNESS_SHARE * usual["demand"]:
            assessment.notes.append(WEAKNESS)


def add_tanks_running_empty(assessment: Assessment, names: Sequence[str]) -> None:
    assessment.metrics["tanks_running_empty"] = len(names)
    if names:
        assessment.details["tanks_running_empty"] = list(names)


def notes_without_time(network: Network) -> list[str]:
    """Return the notes that apply while time is left aside, as in one assessment."""
    timed = sum(control.type in (toolkit.TIMER, toolkit.TIMEOFDAY) for control in network.controls.values())
    idle = [
        counted(count, noun) for count, noun in ((network.rules, "rule"), (timed, "timed control")) if count
    ]
    note = f"The network's {' and '.join(idle)} will not run: such links are as at time 0 until reported."
    return [note] if idle else []


def _add_bounds(assessment: Assessment, state: SteadyState) -> None:
    cut_off = float(state.demand[state.solution.cut_off].sum())
    assessment.bounds["unserved"] = (cut_off, assessment.metrics["demand"])
    assessment.notes.append(
        "The hydraulics did not converge, so pressures, supply and reliability are not known. "
        f"At least {cut_off:.6g} L/s is cut off; ens counts only that meanwhile, and may be too low."
    )


def _add_implausible(assessment: Assessment, hydraulic_model: HydraulicModel, state: SteadyState) -> None:
    junctions = state.implausible()
    assessment.metrics["implausible_pressures"] = len(junctions)
    if junctions:
        pressures = state.solution.pressure_m
        junctions.sort(key=lambda junction: -abs(pressures[junction]))
        names = [hydraulic_model.network.node_ids[junction] for junction in junctions]
        assessment.notes.append(
            f"The pressure is implausible at {counted(len(names), 'junction')} "
            f"({named(names, MAX_IDS_IN_A_NOTE)}; {pressures[junctions[0]]:,.0f} m at the first), "
            "so do not trust the metrics there or beyond."
        )


def _add_tanks(assessment: Assessment, network: Network, state: SteadyState) -> None:
    if hours := state.hours_to_empty:
        assessment.metrics["hours_to_empty"] = least = min(hours)
        if least < MAX_HOURS_TO_EMPTY:
            assessment.details["first_tank_empty"] = network.node_ids[network.tanks[hours.index(least)].node]


def _add_isolation(
    assessment: Assessment, network: Network, state: SteadyState, states: Mapping[str, str]
) -> None:
    valves = [name for name in state.shut_off.valves if name not in states]
    assessment.metrics["valves_to_close"] = len(valves)
    if valves:
        assessment.details["valves_to_close"] = valves[:MAX_VALVES_NAMED]
        assessment.notes.append("The metrics are for the network once the valves to close are closed.")
    if sources := [network.node_ids[node] for node in state.shut_off.nodes if node >= network.junctions]:
        assessment.notes.append(
            f"No valve lies between a broken pipe and {named(sources, MAX_IDS_IN_A_NOTE)}: "
            "that source has to be shut off too."
        )
