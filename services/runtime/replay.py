"""What a replay of the journal gives: a twin as it was, and its alerts."""

import itertools
from collections.abc import Callable, Sequence
from sqlite3 import Connection

from engines import Engine, Metric
from engines.analysis.reports import Report, state_report, timeline_report
from services.alerts import store
from services.alerts.alert import Alert
from services.runtime.projector import Projector
from services.storage import alerts, history, journal, thinning
from twin_models.schema import Model
from twin_models.times import format_instant


def past_report(
    connection: Connection,
    model: Model,
    engines: dict[int, Engine],
    metrics: Sequence[Metric],
    instant: int,
    check: Callable[[], None] = lambda: None,
) -> Report:
    """Return the twin as it was at `instant`, by all that the journal knows now.

    `check` is called now and then, and may raise to stop it. Raises InputError if retention has deleted that
    part of its history.
    """
    projector = Projector(connection, model.name, engines, until=instant)
    since = projector.timeline.watermark
    last = journal.last_position_until(connection, model.name, projector.position, since, instant)
    projector.catch_up(connection, last, check)
    newest = journal.events_between(connection, model.name, 0, instant, 1, readings=True)
    timeline = projector.timeline
    timeline.tick(instant)
    report = timeline_report(model, timeline, metrics)
    report["metrics"] |= timeline.result().metrics_at(instant)
    if projector.starts_at < (complete := thinning.readings_from(connection, model.name)):
        if stored := history.in_force(connection, model.name, instant):
            report["metrics"] |= stored.metrics_at(instant)
        report["notes"] = [
            f"Readings from before {format_instant(complete)} are no longer kept. The states are exact, the "
            "metrics are the last that were stored, and the points may rest on older readings.",
            *report["notes"],
        ]
    totals = timeline.accumulators
    last_step = totals.at if totals.events else None
    at = newest[0].event.ts if newest else last_step  # retention may have deleted the event
    then = {"seq": totals.events, "ts": at and format_instant(at), "as_of": format_instant(instant)}
    return report | then | state_report(timeline.engine)


def replay_alerts(
    connection: Connection, name: str, engines: dict[int, Engine], last: int, next_id: Callable[[], int]
) -> list[Alert]:
    """Return a twin's alerts at the position `last`, from the journal's events, rules and actions alone.

    Each has the id under which its rule was last announced or acted on, and else one from `next_id`.
    """
    if not any(position <= last for position, _ in journal.all_with_body(connection, name, journal.RULES)):
        return []
    projector = Projector(connection, name, engines)
    saved = map(store.alert_from_form, projector.alerts_of_snapshot)
    evaluator = projector.evaluate_alerts(connection, saved, itertools.count(1).__next__)
    known_ids = {form["rule"]: form["id"] or 0 for form in projector.alerts_of_snapshot}
    for action in store.read_actions(connection, name, projector.position):
        known_ids[action.rule] = max(action.alert_id, known_ids.get(action.rule, 0))
        # One that the snapshot already holds is passed over.
        if action.after_position >= projector.position:
            projector.catch_up(connection, action.after_position)
            evaluator.act(action)
    projector.catch_up(connection, last)
    for notification in alerts.latest_of_each_rule(connection, alerts.last_number(connection)):
        if (told := notification.content)["twin"] == name:
            known_ids[told["rule"]] = max(told["id"], known_ids.get(told["rule"], 0))
    for alert in evaluator.alerts.values():
        if alert.id is not None:
            alert.id = known_ids.get(alert.rule) or next_id()
    return list(evaluator.alerts.values())
