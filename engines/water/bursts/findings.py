"""A verdict as the twin shows it: metrics, notes, details and the shading of the diagram."""

from engines.capabilities import ElementValues
from engines.protocol import Assessment
from engines.water.bursts.comparison import parts_of
from engines.water.bursts.location import SEARCH_RADIUS_M
from engines.water.bursts.verdict import Burst, Verdict
from engines.water.components import FLOW
from twin_models.errors import quoted
from twin_models.times import format_instant

MAX_CANDIDATES_IN_DETAILS = 10
MAX_SENSORS_IN_NOTES = 5


def add_findings(assessment: Assessment, verdict: Verdict | None) -> None:
    """Add what the sensors show to an assessment."""
    burst, faults = (verdict["burst"], verdict["faults"]) if verdict else (None, {})
    assessment.metrics["burst_flow"] = burst["flow"] if burst else 0.0
    assessment.metrics["sensors_faulty"] = len(faults)
    if verdict is None:
        return
    assessment.notes += notes_on(verdict)
    if burst:
        assessment.details["burst"] = burst_json(burst, MAX_CANDIDATES_IN_DETAILS)
    if verdict["least_flow"] is not None:
        assessment.details["least_burst_flow"] = verdict["least_flow"]
    if faults:
        assessment.details["faulty_sensors"] = faults_json(verdict)


def notes_on(verdict: Verdict) -> list[str]:
    """Return the verdict in sentences."""
    notes = [_burst_note(verdict["burst"])] if verdict["burst"] else []
    for sensor, fault in list(verdict["faults"].items())[:MAX_SENSORS_IN_NOTES]:
        notes.append(f"The {_described(sensor)} is {fault}, and is not used to find bursts.")
    if verdict["least_flow"] is None:
        notes.append(
            "A new burst would not be found yet. That takes two hours of readings with no valve moved."
        )
    return notes


def burst_json(burst: Burst, max_candidates: int | None = None) -> dict[str, object]:
    """Return a burst's start, its flow in L/s and its likely places, best first."""
    return {
        "since": format_instant(burst["since"]),
        "flow": burst["flow"],
        "candidates": burst["candidates"][:max_candidates],
    }


def faults_json(verdict: Verdict) -> list[dict[str, str]]:
    """Return each faulty sensor's component, quantity and fault."""
    faults = ((*parts_of(sensor), fault) for sensor, fault in verdict["faults"].items())
    return [dict(zip(("component", "quantity", "fault"), each, strict=True)) for each in faults]


def likely_area(verdict: Verdict | None) -> list[ElementValues]:
    """Return the chance that the burst is near each of its likely junctions, if there is a burst."""
    if not (verdict and (burst := verdict["burst"])):
        return []
    values = {candidate["junction"]: candidate["nearby"] for candidate in burst["candidates"]}
    label = f"Chance of the burst within {SEARCH_RADIUS_M} m"
    first = [burst["candidates"][0]["junction"]]
    return [
        ElementValues(
            name="burst_chance",
            label=label,
            unit="",
            on="nodes",
            low=None,
            high=None,
            values=values,
            beyond=first,
        )
    ]


def _burst_note(burst: Burst) -> str:
    best = burst["candidates"][0]
    note = (
        f"The sensors suggest an unreported burst of about {burst['flow']:.2g} L/s since "
        f"{format_instant(burst['since'])}. Search from junction {quoted(best['junction'])}: "
        f"the chance that it is within {SEARCH_RADIUS_M} m is {100 * min(best['nearby'], 0.99):.0f} %. "
        "The other metrics do not include it."
    )
    if witness := burst["lone_witness"]:
        note += f" Only the {_described(witness)} shows it, so that may have failed instead."
    return note


def _described(sensor: str) -> str:
    component, quantity = parts_of(sensor)
    return f"{'flow meter on' if quantity == FLOW else 'pressure sensor at'} {quoted(component)}"
