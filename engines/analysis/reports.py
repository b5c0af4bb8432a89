"""Assessments as JSON reports, which are the same on the command line, on MQTT and over HTTP."""

from collections.abc import Mapping, Sequence
from typing import Any, cast

from engines import capabilities as can
from engines.estimates import EstimatesOverTime
from engines.metrics import ens_metric
from engines.protocol import STALE, STATE, Assessment, Engine, Metric
from engines.timeline.steps import SET_ASIDE
from engines.timeline.timeline import Timeline
from twin_models.schema import Model
from twin_models.times import HOUR, format_instant

Report = dict[str, Any]

UNSETTLED = "Late readings are still being put in their place, so `ens` and `unserved` may yet change."


def live_metrics(engine: Engine | type[Engine]) -> list[Metric]:
    """Return the engine's metrics with its accumulators, which stand after the headline ones."""
    if isinstance(engine, Engine):
        accumulators = engine.accumulators
    else:
        accumulators = [ens_metric(engine.ens_unit)] if engine.ens_unit else []
    place = max(index for index, metric in enumerate(engine.metrics) if metric.headline) + 1
    return [*engine.metrics[:place], *accumulators, *engine.metrics[place:]]


def caution(metrics: Sequence[Metric], values: dict[str, float]) -> list[str]:
    """Return the warning that goes with metrics which an outage makes look better."""

    def is_short(system: str) -> bool:
        return any(values.get(m.name) for m in metrics if m.system == system and m.shows_loss)

    if not (names := [m.name for m in metrics if m.supplied_only and is_short(m.system)]):
        return []
    return [
        f"Demand is off supply. {', '.join(names)} cover only what is still supplied, "
        "so they look better than they are."
    ]


def assessment_report(
    model: Model, engine: Engine, assessment: Assessment, declared: Sequence[Metric]
) -> Report:
    """Return an assessment as JSON, with those of the `declared` metrics that it has."""
    metrics = assessment.metrics
    shown = [metric for metric in declared if metric.name in metrics]
    report: Report = {
        "twin": model.name,
        "kind": model.kind,
        "method": engine.method,
        "metrics": {metric.name: metrics[metric.name] for metric in shown},
        "units": {metric.name: metric.unit for metric in shown},
        "notes": assessment.notes + caution(shown, metrics),
    }
    if isinstance(engine, can.ChecksSwitching):
        report["notes"] += engine.switching_notes()
    extras = {"bounds": assessment.bounds, "details": assessment.details}
    report |= {name: value for name, value in extras.items() if value}
    if isinstance(engine, can.ExplainsCascades):
        report |= engine.cascade_report()
    return report


def cascade_in(report: Mapping[str, Any]) -> can.CascadeReport:
    """Return the cascade fields of a report. They are empty for a kind that infers no cascade."""
    empty = can.CascadeReport(knocked_out=[], causes={}, next_change=None, backups=[], dependencies={})
    return cast(can.CascadeReport, {key: report.get(key, nothing) for key, nothing in empty.items()})


def timeline_report(model: Model, timeline: Timeline, declared: Sequence[Metric]) -> Report:
    """Return the report of a timeline's present state. `ens` counts up to its last step."""
    found = timeline.assessment
    notes = found.notes + _set_aside(timeline.engine) if timeline.has_set_aside else found.notes
    if timeline.unsettled is not None:
        notes = [*notes, UNSETTLED]
    if timeline.accumulators.skipped:
        notes = notes + skipped_silence(timeline)
    assessment = Assessment(timeline.result().metrics, notes, found.bounds, found.details)
    ts = None if timeline.newest is None else format_instant(timeline.newest)
    return assessment_report(model, timeline.engine, assessment, declared) | {"seq": timeline.seq, "ts": ts}


def skipped_silence(timeline: Timeline) -> list[str]:
    """Return the note on a silence that was too long to step through, for a day after it."""
    totals = timeline.accumulators
    if not totals.skipped or (totals.at or 0) > totals.skipped[1] + 24 * HOUR:
        return []
    start, end = (format_instant(instant)[:10] for instant in totals.skipped)
    return [
        f"No event came from {start} to {end}, which is too long to follow step by step. Any loss of supply "
        "was taken to stay as it was; check the clock of the event before it."
    ]


def _set_aside(engine: Engine) -> list[str]:
    names = sorted(name for name in engine.stale if engine.facts[name, STALE] == SET_ASIDE)
    if not names:
        return []
    return [f"The engine failed on the last report of {', '.join(names[:20])}: these metrics leave it out."]


def state_report(engine: Engine) -> Report:
    """Return the components that are not in their normal state, and the metrics of every point."""
    points = engine.points()
    switched = {
        name: value for (name, aspect), value in engine.facts.items() if aspect == STATE and value != "down"
    }
    report: Report = {
        "down": sorted(engine.down),
        "switched": dict(sorted(switched.items())),
        "stale": sorted(engine.stale),
        "dead": can.unsupplied_nodes(engine),
        "point_units": {metric.name: metric.unit for metric in engine.point_metrics},
        "shortfalls": can.shortfalls(engine, points),
        "points": points,
    }
    readings = {
        name: {quantity: engine.facts[name, quantity] for quantity in own if (name, quantity) in engine.facts}
        for name, own in can.modelled_readings(engine).items()
    }
    if any(readings.values()):
        report["readings"] = readings
    if impaired := can.impairments(engine):
        report["impaired"] = impaired
    if isinstance(engine, EstimatesOverTime) and (estimated := engine.estimates()):
        report["estimated"] = estimated
    if measured := can.element_values(engine):
        report["element_values"] = measured
    if islands := can.islands(engine):
        report["islands"] = islands
    return report
