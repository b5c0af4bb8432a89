"""One alert and its life cycle, after ISA-18.2."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from engines.metrics import Metric
from services.alerts.rules import Rule
from services.alerts.wording import NO_NAMES, Names, sentence
from services.support.formatting import format_number
from twin_models.errors import counted
from twin_models.events import Event
from twin_models.times import format_instant

MAX_POINTS_NAMED = 20


class Action(NamedTuple):
    """An operator's action on an alert. `verb` is "ack", "unack" or "shelve"."""

    verb: str
    rule: str
    alert_id: int
    ts: int
    after_position: int
    """The last record that the twin had applied. Later records may precede the action in the journal."""
    until: int | None
    by: str | None


@dataclass
class Alert:
    """The state of one rule on one twin. It gets an `id` when it fires, and keeps it until it is closed."""

    twin: str
    rule: str
    metric: str = ""
    severity: str = ""
    condition: str = ""
    unit: str = ""
    id: int | None = None
    since: int | None = None
    """The event time since which the condition has held. It is set while `for_s` is still running, too."""
    firing: bool = False
    ts: int = 0
    """When it last fired or was resolved, in event time."""
    value: float | None = None
    points: list[str] = field(default_factory=list)
    point_count: int = 0
    cause: list[Event] = field(default_factory=list)
    pending_cause: list[Event] = field(default_factory=list)
    last_value: float = 0.0
    """This and `pending_cause` track the condition since `since`; `value` and `cause` were last shown."""
    acknowledged: bool = False
    acknowledged_by: str | None = None
    acknowledged_at: int | None = None
    shelved_by: str | None = None
    shelved_until: int | None = None
    """Wall-clock time, because operators shelve by their own clock and not by event time."""
    told_firing: bool = False
    wording: tuple[Rule, Metric, Names] | None = field(default=None, compare=False, repr=False)
    """Its rule, metric and the model's names while the rule exists. It is not stored."""

    def describe(
        self, rule: Rule, unit: str, declared: Metric | None = None, names: Names = NO_NAMES
    ) -> None:
        """Copy the rule's metric, severity and condition into the alert. `declared` supplies its wording."""
        self.wording = (rule, declared, names) if declared else None
        self.metric, self.severity, self.unit = rule.metric, rule.severity, unit
        self.condition = f"{'above' if rule.below is None else 'below'} {format_number(rule.threshold)}"

    @property
    def status(self) -> str:
        """The ISA-18.2 state, such as "unacknowledged" or "shelved"."""
        if self.shelved_until is not None:
            return "shelved"
        if self.firing:
            return "acknowledged" if self.acknowledged else "unacknowledged"
        return "normal" if self.acknowledged or self.id is None else "returned-unacknowledged"

    def to_json(self) -> dict[str, Any]:
        """Return the alert as the API and notifications show it."""
        return {
            "id": self.id,
            "twin": self.twin,
            "rule": self.rule,
            "state": "firing" if self.firing else "resolved",
            "status": self.status,
            "severity": self.severity,
            "metric": self.metric,
            "value": self.value,
            "unit": self.unit,
            "condition": self.condition,
            "ts": format_instant(self.ts),
            "points": self.points,
            "point_count": self.point_count,
            "cause": [event.to_json() for event in self.cause],
            "acknowledged_by": self.acknowledged_by if self.acknowledged else None,
            "acknowledged_at": format_instant(at)
            if (at := self.acknowledged_at) and self.acknowledged
            else None,
            "shelved_by": self.shelved_by,
            "shelved_until": self.shelved_until and format_instant(self.shelved_until),
            "message": (message := self._message()),
            "summary": self._summary(message),
        }

    @property
    def _names(self) -> Names:
        return self.wording[2] if self.wording else NO_NAMES

    def _message(self) -> str:
        where = f" at {self._names.point(self.points[0])}" if self.point_count == 1 else ""
        where += f" at the worst of {counted(self.point_count, 'point')}" if self.point_count > 1 else ""
        if self.wording is None or self.value is None:  # its rule has been removed
            return f"{self.metric} is {format_number(self.value)} {self.unit}".rstrip() + where
        return sentence(*self.wording[:2], self.value, firing=self.firing, where=where)

    def _summary(self, message: str) -> str:
        if not self.firing:
            return f"Resolved: {self.twin} {self.rule}. {message}."
        after = f", after {', '.join(map(self._names.event, self.cause[:4]))}" if self.cause else ""
        return f"{self.severity.capitalize()}: {self.twin} {self.rule}. {message}{after}."
