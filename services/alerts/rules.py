"""Alert rules: those of the configuration, and the defaults of a twin that has none."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Annotated, Any, Literal

from engines.protocol import Metric
from twin_models.errors import InputError, listing, quoted, suggestion
from twin_models.schema import ANY_CASE, Id, NonNegative, row
from twin_models.whatif import Reading, TopicLevel

EVERY = "*"
# A fault and the trip that clears it are reported moments apart.
DEFAULT_DELAY_S = 10
STEPS_BETWEEN_LIMITS = 8


@row
class Rule:
    """An alert rule: a threshold on a metric of a twin or of its points."""

    name: TopicLevel
    metric: str
    twin: Id = EVERY
    point: Id | None = None
    above: Reading | None = None
    below: Reading | None = None
    clear: Reading | None = None
    for_s: NonNegative = 0
    severity: Annotated[Literal["info", "warning", "critical"], ANY_CASE] = "warning"
    unless: tuple[str, ...] = ()
    """The rule does not fire while one of these rules is firing. They must be listed before it."""

    def __post_init__(self) -> None:
        if (self.above is None) == (self.below is None):
            raise ValueError("give either above or below")
        if self.clear is not None and self.excess(self.clear) > 0:
            raise ValueError(f"clear must be {'at most above' if self.below is None else 'at least below'}")

    @property
    def threshold(self) -> float:
        return self.above if self.above is not None else self.below or 0.0

    def limit(self, *, firing: bool) -> float:
        """Return the value to compare with: `clear` while firing, if it is set, or else the threshold."""
        return self.clear if firing and self.clear is not None else self.threshold

    def excess(self, value: float, *, firing: bool = False) -> float:
        """Return how far the value is past `limit`. It is positive when the rule is breached."""
        limit = self.limit(firing=firing)
        return value - limit if self.above is not None else limit - value

    def is_worse(self, value: float, than: float) -> bool:
        return value > than if self.above is not None else value < than


def default_rules(normal: Mapping[str, float], metrics: Sequence[Metric], loss: str | None) -> list[Rule]:
    """Return the rules of a twin that has none configured, with thresholds relative to its normal state.

    Lesser rules are inhibited by greater ones, so that one fault gives one notification.
    """
    rules = []
    gaps = {m.system + m.against_normal: m.name for m in metrics if m.against_normal and m.name in normal}
    if loss and loss in normal:
        loss = gaps.get(loss, loss)
        rules.append(Rule(name="supply-lost", metric=loss, above=normal[loss] * 1.001, severity="critical"))
    lost = tuple(rule.name for rule in rules)
    limited = [metric for metric in metrics if metric.limits and metric.name in normal]
    for metric in limited:
        rules += _at_limits(metric, normal[metric.name])
    systems = [system for system in dict.fromkeys(metric.system for metric in metrics) if system] or [""]
    for system in systems:
        if any(m.system == system for m in limited) or not (usual := normal.get(f"{system}reliability")):
            continue
        # Allow a fall that doubles the normal risk, but of at least a thousandth and at most a tenth.
        fall = min(max(1 - usual, 0.001), 0.1 * usual)
        name, metric_name = f"{_rule_name(system)}reliability-low", f"{system}reliability"
        if gap := gaps.get(metric_name):
            rules.append(Rule(name=name, metric=gap, above=fall, clear=fall / 2, unless=lost))
        else:
            rules.append(
                Rule(name=name, metric=metric_name, below=usual - fall, clear=usual - fall / 2, unless=lost)
            )
    greater = tuple(rule.name for rule in rules)
    rules.append(
        Rule(name="component-down", metric="components_down", above=0, severity="info", unless=greater)
    )
    for alarming in (metric.name for metric in metrics if metric.alarming):
        name = _rule_name(alarming)
        rules.append(Rule(name=name, metric=alarming, above=normal.get(alarming, 0), for_s=DEFAULT_DELAY_S))
    return rules


def _rule_name(metric: str) -> str:
    """Return a rule name that is safe in an MQTT topic, whatever a system's name contains."""
    return re.sub(r"[_+#]", "-", metric)


def _at_limits(metric: Metric, usual: float) -> list[Rule]:
    """Return a critical rule and a warning rule at the metric's own limits.

    If the normal state is near or past a limit, the threshold moves a step beyond normal. That stops once a
    state is as far past the critical limit as the two limits are apart.
    """
    assert metric.limits
    (warning, critical), name = metric.limits, _rule_name(metric.name)
    step = (critical - warning) / STEPS_BETWEEN_LIMITS
    further, side, word = (min, "below", "low") if metric.worse == "lower" else (max, "above", "high")

    usual = (max if metric.worse == "lower" else min)(usual, 2 * critical - warning - 2 * step)

    def past(limit: float, steps: int) -> dict[str, Any]:
        threshold = round(further(limit, usual + steps * step), 3)
        return {"metric": metric.name, side: threshold, "clear": round(threshold - step / 2, 3)}

    return [
        Rule(name=f"{name}-critical", severity="critical", **past(critical, 2)),
        Rule(name=f"{name}-{word}", unless=(f"{name}-critical",), **past(warning, 1)),
    ]


class RuleTargets:
    """The names that a twin's rules may use."""

    def __init__(
        self, metrics: Collection[str], point_metrics: Collection[str], points: Collection[str]
    ) -> None:
        self._metrics, self._point_metrics, self._points = metrics, point_metrics, points

    def misfit(self, rule: Rule) -> str | None:
        """Return why the rule cannot apply to this twin, or None if it can."""
        metrics = self._point_metrics if rule.point else self._metrics
        if rule.point not in (None, EVERY) and rule.point not in self._points:
            return f"no point {quoted(rule.point)}{suggestion(rule.point, self._points)}"
        if rule.metric in metrics:
            return None
        if rule.metric in self._point_metrics:
            return f'{quoted(rule.metric)} is a metric of points; add `point: ID`, or `point: "*"` for any'
        return (
            f"no {'point ' * bool(rule.point)}metric {quoted(rule.metric)}{suggestion(rule.metric, metrics)}"
        )


def rules_by_twin(rules: Sequence[Rule], twins: Mapping[str, RuleTargets]) -> dict[str, list[Rule]]:
    """Return each twin's rules. Raises InputError.

    A rule for every twin applies only to the twins that have its metric.
    """
    assigned: dict[str, list[Rule]] = {name: [] for name in twins}
    problems = [
        f"rule {quoted(rule.name)}: {problem}"
        for rule in rules
        for problem in dict.fromkeys(_assign(rule, twins, assigned))
    ]
    if problems:
        raise InputError(listing("alerts", problems))
    return assigned


def rules_of_one_twin(rules: Sequence[Rule], name: str, targets: RuleTargets) -> list[Rule]:
    """Return the rules that a service would give this twin, without knowing its other twins."""
    own = [r for r in rules if r.twin == name or (r.twin == EVERY and not targets.misfit(r))]
    return rules_by_twin(own, {name: targets})[name]


def _assign(rule: Rule, twins: Mapping[str, RuleTargets], assigned: dict[str, list[Rule]]) -> Iterator[str]:
    if rule.twin != EVERY and rule.twin not in twins:
        yield f"no twin {quoted(rule.twin)}{suggestion(rule.twin, twins)}"
        return
    misfits = {name: twins[name].misfit(rule) for name in (twins if rule.twin == EVERY else [rule.twin])}
    if all(misfits.values()):
        yield str(next(iter(misfits.values())))
    for name in (name for name, misfit in misfits.items() if not misfit):
        earlier = [other.name for other in assigned[name]]
        if rule.name in earlier:
            yield f"twin {quoted(name)} already has a rule of this name"
        for other in set(rule.unless) - set(earlier):
            yield f"unless names {quoted(other)}, not an earlier rule{suggestion(other, earlier)}"
        assigned[name].append(rule)
