"""The stored forms of alert rules, of alerts, and of what operators do about them."""

import time
from collections.abc import Sequence
from sqlite3 import Connection

from services.alerts.alert import Action, Alert
from services.alerts.evaluator import RuleEvaluator
from services.alerts.rules import Rule
from services.storage import alerts, forms, journal
from services.storage.forms import EVENT_FIELDS, Json
from twin_models.events import Event

_RULE_FIELDS = ("name", "metric", "twin", "point", "above", "below", "clear", "for_s", "severity", "unless")
_ALERT_FIELDS = (
    *("twin", "rule", "metric", "severity", "condition", "unit", "id", "since", "firing", "ts", "value"),
    *("points", "point_count", "last_value", "acknowledged", "acknowledged_by", "acknowledged_at"),
    *("shelved_by", "shelved_until", "told_firing"),
)
_CAUSE_FIELDS = ("cause", "pending_cause")


def rules_form(rules: Sequence[Rule]) -> Json:
    """Return the stored form of a rule set."""
    return forms.versioned(rules=[{name: getattr(rule, name) for name in _RULE_FIELDS} for rule in rules])


def read_rules(connection: Connection, position: int) -> list[Rule]:
    """Return the rules that the journal holds at `position`."""
    return [Rule(**rule) for rule in forms.checked(journal.body(connection, position), "rule set")["rules"]]


def alert_form(alert: Alert) -> Json:
    """Return the stored form of an alert."""
    form = forms.versioned(**{name: getattr(alert, name) for name in _ALERT_FIELDS})
    for name in _CAUSE_FIELDS:
        form[name] = [dict(zip(EVENT_FIELDS, event, strict=True)) for event in getattr(alert, name)]
    return form


def alert_from_form(form: Json) -> Alert:
    """Return the alert that a stored form describes."""
    fields = {name: forms.checked(form, "alert")[name] for name in _ALERT_FIELDS}
    for name in _CAUSE_FIELDS:
        fields[name] = [Event(*(event[field] for field in EVENT_FIELDS)) for event in form[name]]
    return Alert(**fields)


def read_checkpoint(connection: Connection, twin: str) -> list[Alert]:
    """Return the twin's alerts as they stood when its results were last stored."""
    return list(map(alert_from_form, alerts.states_of(connection, twin)))


def save_checkpoint(connection: Connection, twin: str, evaluator: RuleEvaluator) -> int | None:
    """Store the alerts that changed, and put their notifications in the outbox.

    Call it in the transaction of whatever changed them, so that no notification is lost or given twice.
    Returns the number of the last new notification.
    """
    if not evaluator.changed:
        return None
    states = {name: alert_form(evaluator.alerts[name]) for name in evaluator.changed}
    alerts.save(connection, twin, states, evaluator.notifications, time.time_ns())
    return alerts.last_number(connection) if evaluator.notifications else None


def append_action(connection: Connection, twin: str, action: Action) -> None:
    """Append an operator's action to the journal."""
    form = forms.versioned(
        action=action.verb,
        alert=action.alert_id,
        rule=action.rule,
        until=action.until,
        by=action.by,
        after_position=action.after_position,
    )
    journal.append(connection, twin, journal.ACTION, action.ts, journal.pack(form))


def read_actions(connection: Connection, twin: str, after: int) -> list[Action]:
    """Return the actions that stand after a position of the journal, in their order."""
    found = []
    for position, ts in journal.all_with_body(connection, twin, journal.ACTION, after):
        form = forms.checked(journal.body(connection, position), "action")
        found.append(
            Action(
                form["action"],
                form["rule"],
                form["alert"],
                ts,
                form["after_position"],
                form["until"],
                form["by"],
            )
        )
    return found
