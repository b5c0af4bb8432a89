"""What-if analysis: a state with some changes, beside the same state without them."""

from typing import Any, NamedTuple

from engines import capabilities as can
from engines.analysis import over_time
from engines.analysis.reports import Report, assessment_report, state_report
from engines.metrics import ENS
from engines.protocol import Engine, Points, Stage
from engines.timeline.stepper import StepBudgetError, accumulate
from twin_models.errors import InputError, listing
from twin_models.events import Event
from twin_models.schema import Model
from twin_models.times import HOUR, format_instant
from twin_models.whatif import WhatIfRequest

MAX_POINTS_IN_FULL = 1000
MAX_STEPS_AHEAD = 2000
FIRST_MOMENT = (
    "This is only the first moment. Give for_h to see what is lost as tanks drain and controls act."
)


class WhatIfOutcome(NamedTuple):
    """The answer to a what-if request, and the state on which alert rules can be evaluated."""

    report: Report
    metrics: dict[str, float]
    """The metrics after the changes. With `for_h`, they include the accumulators at the end of that time."""
    points: Points


def what_if(model: Model, before: Engine, present: Report, request: WhatIfRequest, now: int) -> WhatIfOutcome:
    """Try the changes of `request` at the instant `now`.

    `before` is a fork, which is used up, and `present` is its report. Raises InputError if a change does not
    fit the model, or if `for_h` needs more than MAX_STEPS_AHEAD steps.
    """
    before.advance(now)
    after, events = before.fork(), request.events(now)
    _apply(after, events)
    check = can.check_switching(before, events)
    _apply(after, check.trips)
    reports = [
        assessment_report(model, engine, engine.assess(), engine.metrics) | state_report(engine)
        for engine in map(can.with_backups_spent, (before, after))
    ]
    old, new = (report["points"] for report in reports)
    changed = {
        name: {"before": old.get(name), "after": new.get(name)}
        for name in old | new
        if old.get(name) != new.get(name)
    }
    staged = before.fork()
    stages = staged.fault_sequence(events) if isinstance(staged, can.SequencesFaults) else []
    result: Report = {
        "id": request.id,
        "twin": model.name,
        "seq": present["seq"],
        "ts": format_instant(now),
        "before": reports[0],
        "after": reports[1],
        "points": changed,
        "warnings": [*check.warnings, *(warning for stage in stages for warning in stage.warnings)],
        "notes": list(dict.fromkeys([*(stage.note for stage in stages if stage.note), *check.notes])),
    }
    if stages:
        result["stages"] = [_stage_json(stage) for stage in stages]
    metrics = dict(reports[1]["metrics"])
    if request.for_h is not None and (summed := after.accumulators):
        if over_time.runs_down(before):
            runs = [over_time.run_ahead(before, e, now, request.for_h) for e in ([], [*events, *check.trips])]
            anyway, total = (run.totals for run in runs)
            result["first_short"] = over_time.as_times(runs[1].sooner_than(runs[0]))
        else:
            anyway, total = (_accumulate(engine, now, request.for_h) for engine in (before, after))
        added = {name: total[name] - anyway[name] for name in total}
        result |= {"for_h": request.for_h, "cost": added, "cost_units": {m.name: m.unit for m in summed}}
        if ENS in total:
            result |= {ENS: added[ENS], "ens_total": total[ENS], "ens_unit": after.ens_unit}
            if stages:
                result["ens_with_switching"] = _accumulate(staged, now, request.for_h)[ENS] - anyway[ENS]
        metrics |= {name: present["metrics"][name] + total[name] for name in total}
    elif over_time.runs_down(before):
        result["notes"].append(FIRST_MOMENT)
    if len(old) > MAX_POINTS_IN_FULL:
        for report in reports:
            del report["points"]
    return WhatIfOutcome(result, metrics, new)


def _apply(engine: Engine, events: list[Event]) -> None:
    problems = []
    for event in events:
        try:
            engine.apply(event)
        except InputError as error:
            problems.append(str(error))
            if len(problems) == 10:
                break
    if problems:
        raise InputError(problems[0] if len(problems) == 1 else listing("the what-if request", problems))


def _accumulate(engine: Engine, start: int, hours: float) -> dict[str, float]:
    try:
        return accumulate(engine, start, start + round(hours * HOUR), MAX_STEPS_AHEAD)
    except StepBudgetError:
        raise InputError(
            f"for_h spans more than the limit of {MAX_STEPS_AHEAD} changes of the model's patterns"
        ) from None


def _stage_json(stage: Stage) -> dict[str, Any]:
    return {
        "name": stage.name,
        "label": stage.label,
        "steps": [{"component": event.component, "state": event.state} for event in stage.steps],
        "metrics": stage.assessment.metrics,
        "points_off": stage.points_off,
    }
