"""The evaluation of alert rules."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from engines.protocol import Metric, Points
from engines.timeline.steps import Result
from services.alerts.alert import MAX_POINTS_NAMED, Action, Alert
from services.alerts.rules import EVERY, Rule
from services.alerts.wording import NO_NAMES, Names
from services.support.problems import DATA_PROBLEMS
from twin_models.events import Event
from twin_models.times import END, HOUR, SECOND

MAX_CAUSES = 20
# Reports this close to the start of a condition belong to the same fault, in whichever order they came.
SAME_FAULT = 2 * SECOND

COMPONENTS_VANISHED = Metric(
    "components_vanished",
    "Vanished components",
    "",
    "higher",
    "Components that a model edit removed while they were not in their normal state.",
    says="{value} components left the model while not normal, so an outage may be hidden",
    says_at=(
        (0, "Every component is accounted for"),
        (1, "A component left the model while not normal, so an outage may be hidden"),
    ),
)
VANISHED_RULE = Rule(name="component-vanished", metric=COMPONENTS_VANISHED.name, above=0, severity="critical")
"""Every twin has it, whatever its own rules. Until its alert is acknowledged, no other resolves."""


class Reading(NamedTuple):
    """The value that a rule is evaluated on, and the points that breach it."""

    value: float
    points: list[str]
    """The points that breach the rule, worst first."""


class Calm(NamedTuple):
    """The time span and value bands within which readings change no alert, so evaluation can skip them."""

    since: int
    until: int
    bands: list[tuple[str, float, float]]

    def holds(self, result: Result, events: list[Event]) -> bool:
        """Return whether the result is within the span and the bands, and was caused by readings alone."""
        metrics = result.metrics
        for name, low, high in self.bands:
            if name in result.rates or not low <= metrics.get(name, math.nan) <= high:
                return False
        for event in events:
            if event.value is None:
                return False
        return self.since <= result.stamp < self.until


class RuleEvaluator:
    """Evaluates one twin's rules on its results, updates its alerts, and collects their notifications.

    Time is passed in, and nothing here waits, stores or sends. The same results and actions therefore give
    the same alerts, live or in a replay.
    """

    def __init__(self, twin: str, alerts: Iterable[Alert], next_id: Callable[[], int]) -> None:
        """Start from the earlier state in `alerts`. `next_id` gives the id of a new alert."""
        self.alerts = {alert.rule: alert for alert in alerts}
        self.notifications: list[dict[str, Any]] = []
        """The notifications that are not yet in the outbox. `stored` clears them."""
        self.changed: set[str] = set()
        """The rules whose alerts have unsaved changes. `stored` clears them."""
        self.journalled: dict[str, float] = {DATA_PROBLEMS.name: 0}
        """The metrics that no result has, but records of their own: `data_problems`, and those of N-1."""
        self._twin, self._next_id = twin, next_id
        self._result = Result(-1, {}, {}, {})
        self._now = 0
        self._causes: list[Event] = []
        self.set_rules((), (), ())

    def set_rules(
        self,
        rules: Sequence[Rule],
        metrics: Iterable[Metric],
        point_metrics: Iterable[Metric],
        names: Names = NO_NAMES,
    ) -> None:
        """Replace the rules. Call `start` next. The metrics supply the units and the wording."""
        self.rules = rules
        self._point_values: dict[str, dict[str, float]] = {rule.name: {} for rule in rules if rule.point}
        self._last_value: dict[str, float] = {}
        of_twin, of_points = ({m.name: m for m in declared} for declared in (metrics, point_metrics))
        for alert in self.alerts.values():
            alert.wording = None
        for rule in rules:
            alert = self.alerts.setdefault(rule.name, Alert(self._twin, rule.name))
            metric = (of_points if rule.point else of_twin).get(rule.metric)
            alert.describe(rule, metric.unit if metric else "", metric, names)
            self.changed.add(rule.name)
        self._pairs = [(rule, self.alerts[rule.name]) for rule in rules]
        self._point_rules = [rule for rule in rules if rule.point]

    def start(self, present: Result, points: Points, causes: list[Event], now: int) -> None:
        """Evaluate the rules on the twin's present state, and resolve alerts whose rule was removed."""
        for name in self.alerts.keys() - {VANISHED_RULE.name, *(rule.name for rule in self.rules)}:
            self._set_firing(self.alerts[name], False, now)
        self._now = max([present.stamp, *(alert.ts for alert in self.alerts.values() if alert.firing)])
        self._note_points(points)
        self._result = present
        self._judge(self._now if present.stamp >= 0 else now, causes)

    def see(self, results: Sequence[Result], causes: Mapping[int, list[Event]]) -> None:
        """Evaluate results in order of time. Of results that correct the past, only the last counts."""
        passed_over, calm = None, None
        for result in results:
            events, is_last = causes.get(result.stamp, []), result is results[-1]
            is_reading = not is_last and (not events or events[-1].value is not None)
            if is_reading and (calm := calm or self._calm()).holds(result, events):
                passed_over = result
                continue
            if passed_over:  # the next result is compared with its values
                self._see(passed_over, [], is_last=False)
            self._see(result, events, is_last=is_last)
            passed_over = calm = None

    def see_journalled(self, metrics: Mapping[str, float], instant: int) -> None:
        """Evaluate the rules on these metrics. The twin's time and all other rules stay as they are."""
        self.journalled |= metrics
        for rule, alert in self._pairs:
            if rule.metric in metrics:
                self._judge_rule(rule, alert, metrics[rule.metric], (), instant, [])

    def see_vanished(self, states: Mapping[str, str], instant: int) -> None:
        """Evaluate VANISHED_RULE on the last state of each such component. Call it before `start`."""
        if states or VANISHED_RULE.name in self.alerts:
            alert = self.alerts.setdefault(VANISHED_RULE.name, Alert(self._twin, VANISHED_RULE.name))
            alert.describe(VANISHED_RULE, "", COMPONENTS_VANISHED)
            causes = [Event(name, state, ts=alert.since or instant) for name, state in states.items()]
            self._judge_rule(VANISHED_RULE, alert, len(states), (), instant, causes)

    def _is_in_doubt(self) -> bool:
        alert = self.alerts.get(VANISHED_RULE.name)
        return alert is not None and alert.firing and not alert.acknowledged

    def next_deadline(self) -> int | None:
        """Return the next instant at which an alert would fire if nothing else happened."""
        soonest, result = None, self._result
        for rule, alert in self._pairs:
            if alert.firing:
                continue
            if alert.since is not None:
                deadline = alert.since + round(rule.for_s * SECOND)
            elif (rate := result.rates.get(rule.metric)) and (rate > 0) == (rule.below is None):
                hours = (rule.threshold - result.metrics[rule.metric]) / rate
                deadline = result.stamp + math.ceil(min(hours, 1e6) * HOUR) + SECOND // 1000
            else:
                continue
            if deadline > self._now and (soonest is None or deadline < soonest):
                soonest = deadline
        return soonest

    def advance(self, instant: int) -> None:
        """Advance the clock to `instant`, and fire the alerts whose deadline falls before it or on it."""
        while (deadline := self.next_deadline()) is not None and deadline <= instant:
            self._now = deadline
            self._judge(deadline, [])

    def set_back(self, instant: int) -> None:
        """Move the times that lie ahead of `instant` back to it, because the clock was wrong."""
        self._now = min(self._now, instant)
        for alert in self.alerts.values():
            alert.since, alert.ts = alert.since and min(alert.since, instant), min(alert.ts, instant)
            self.changed.add(alert.rule)

    def stored(self) -> None:
        """Note that the changed alerts and the notifications are in the data folder."""
        self.changed, self.notifications = set(), []

    def put_back(self, alert: Alert, as_it_was: Alert) -> None:
        """Undo an action that could not be stored."""
        vars(alert).update(vars(as_it_was))
        self.notifications = []

    def act(self, action: Action) -> None:
        """Apply what an operator did."""
        if alert := self.alerts.get(action.rule):
            if action.verb == "ack":
                self._acknowledge(alert, action.by, action.ts)
            elif action.verb == "unack":
                alert.acknowledged, alert.acknowledged_by, alert.acknowledged_at = False, None, None
                self.changed.add(alert.rule)
            else:
                self._shelve(alert, action.until, action.by)

    def _acknowledge(self, alert: Alert, by: str | None, now: int) -> None:
        if not alert.acknowledged:
            alert.acknowledged, alert.acknowledged_by, alert.acknowledged_at = True, by, now
        self.changed.add(alert.rule)

    def _shelve(self, alert: Alert, until: int | None, by: str | None) -> None:
        """Shelve the alert, or unshelve it if `until` is None. Unshelving a firing alert notifies again."""
        alert.shelved_until, alert.shelved_by = until, by if until else None
        if until is None:
            alert.acknowledged_by = alert.acknowledged_at = None
            alert.acknowledged = not alert.firing
            if alert.firing:
                self._tell(alert)
        self.changed.add(alert.rule)

    def _see(self, result: Result, events: list[Event], *, is_last: bool) -> None:
        is_next = result.stamp >= self._result.stamp
        if is_next:
            self.advance(result.stamp - 1)
        self._note_points(result.points)
        self._causes += events
        if is_next or is_last:
            self._result, self._now = result, result.stamp
            self._judge(result.stamp, self._causes)
            self._causes = []

    def _calm(self) -> Calm:
        bands, steady = [], self._result.metrics.keys() - self._result.rates.keys()
        for rule, alert in self._pairs:
            if rule.metric in self.journalled:
                continue
            if rule.point or self._causes or rule.metric not in steady:
                return Calm(0, 0, [])
            limit = rule.limit(firing=alert.firing)
            is_above = (alert.since is None) == (rule.above is None)
            # A value exactly at the limit does not breach the rule.
            edge = (
                limit if alert.since is None else math.nextafter(limit, math.inf if is_above else -math.inf)
            )
            bands.append((rule.metric, *((edge, math.inf) if is_above else (-math.inf, edge))))
        return Calm(self._result.stamp, self.next_deadline() or END, bands)

    def _note_points(self, points: Points) -> None:
        """Track the point values that are bad enough to keep a firing alert from clearing."""
        for rule in self._point_rules:
            values = self._point_values[rule.name]
            for name in points if rule.point == EVERY else points.keys() & {rule.point or ""}:
                if (value := points[name].get(rule.metric)) is None:
                    continue
                self._last_value[rule.name] = value
                if rule.excess(value, firing=True) > 0:
                    values[name] = value
                else:
                    values.pop(name, None)

    def _judge(self, instant: int, events: list[Event]) -> None:
        metrics = self._result.metrics_at(instant)
        for rule, alert in self._pairs:
            points: Sequence[str] = ()
            if rule.point:
                values, last = self._point_values[rule.name], self._last_value.get(rule.name)
                value, points = _worst(rule, values, last, alert.firing) or (None, ())
            elif rule.metric in self.journalled:
                if alert.since is not None:
                    self._judge_rule(rule, alert, self.journalled[rule.metric], (), instant, [])
                continue
            else:
                value = metrics.get(rule.metric)
            if value is not None:  # an unknown value must not resolve the alert
                self._judge_rule(rule, alert, value, points, instant, events)

    def _judge_rule(
        self, rule: Rule, alert: Alert, value: float, points: Sequence[str], instant: int, events: list[Event]
    ) -> None:
        if rule.excess(value, firing=alert.firing) > 0:
            self._breached(rule, alert, value, points, instant, events)
        elif alert.since is not None:
            if alert.firing and rule is not VANISHED_RULE and self._is_in_doubt():
                return
            alert.since = None
            self.changed.add(rule.name)
            if alert.firing:
                alert.value, alert.points, alert.point_count = value, [], 0
                self._set_firing(alert, False, instant)

    def _breached(
        self, rule: Rule, alert: Alert, value: float, points: Sequence[str], instant: int, events: list[Event]
    ) -> None:
        if alert.since is None:
            states = [event for event in events if event.value is None]
            alert.since, alert.pending_cause = instant, (states or events)[:MAX_CAUSES]
        elif instant - alert.since <= SAME_FAULT or rule.is_worse(value, alert.last_value):
            for event in events:
                if event.value is None and event not in alert.pending_cause:
                    causes, half = [*alert.pending_cause, event], MAX_CAUSES // 2
                    alert.pending_cause = causes[:half] + causes[half:][-half:]
                    # Whoever acknowledged the first fault has not seen this one.
                    alert.acknowledged &= not alert.firing
        elif value == alert.last_value and alert.firing and len(points) == alert.point_count:
            return
        alert.last_value = value
        self.changed.add(rule.name)
        if alert.firing or (
            instant >= alert.since + round(rule.for_s * SECOND) and not self._is_held_back(rule)
        ):
            alert.value, alert.cause = value, alert.pending_cause
            alert.points, alert.point_count = list(points[:MAX_POINTS_NAMED]), len(points)
            self._set_firing(alert, True, instant)

    def _is_held_back(self, rule: Rule) -> bool:
        return any(self.alerts[other].firing for other in rule.unless)

    def _set_firing(self, alert: Alert, firing: bool, instant: int) -> None:
        if alert.firing == firing:
            return
        if firing:
            alert.id = self._next_id() if alert.status == "normal" else alert.id
            alert.acknowledged = False
        alert.firing, alert.ts = firing, max(instant, alert.ts + 1)
        self.changed.add(alert.rule)
        if alert.told_firing != firing and not (firing and alert.shelved_until):
            self._tell(alert)

    def _tell(self, alert: Alert) -> None:
        alert.told_firing = alert.firing
        self.notifications.append(alert.to_json())


def _worst(rule: Rule, values: Mapping[str, float], otherwise: float | None, firing: bool) -> Reading | None:
    ranked = sorted(values, key=lambda name: -rule.excess(values[name]))
    if not ranked:
        return None if otherwise is None else Reading(otherwise, [])
    return Reading(
        values[ranked[0]], [name for name in ranked if rule.excess(values[name], firing=firing) > 0]
    )


def would_fire(
    rules: Sequence[Rule], firing: set[str], metrics: Mapping[str, float], points: Points, for_s: float
) -> Iterator[dict[str, Any]]:
    """Yield the rules that are not firing now, and would be if this state lasted `for_s`."""
    holding: set[str] = set()
    for rule in rules:
        chosen = points if rule.point == EVERY else [rule.point] if rule.point else []
        values = {name: points[name][rule.metric] for name in chosen if rule.metric in points.get(name, ())}
        reading = (
            _worst(rule, values, None, False)
            if rule.point
            else Reading(metrics.get(rule.metric, math.nan), [])
        )
        if not reading or not rule.excess(reading.value, firing=rule.name in firing) > 0:
            continue
        if rule.name in firing:
            holding.add(rule.name)
        elif rule.for_s <= for_s and not holding & set(rule.unless):
            holding.add(rule.name)
            about = {
                "rule": rule.name,
                "severity": rule.severity,
                "metric": rule.metric,
                "value": reading.value,
            }
            yield about | {"points": reading.points[:MAX_POINTS_NAMED]}
