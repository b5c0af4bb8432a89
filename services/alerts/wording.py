"""An alert as a sentence that an operator would say, made from the declaration of its metric."""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

from engines.metrics import UNSERVED, Metric
from services.alerts.rules import Rule
from services.support.formatting import describe_event
from twin_models.events import Event

USUAL_DIGITS, MAX_DIGITS = 3, 15
_SAID_IN_EVERY_KIND = {UNSERVED: "{value} of demand is off supply"}
_SYSTEM = re.compile(r"\{system\|([^}]*)\}")


class Names(NamedTuple):
    """A model's display names: of any id, and of the points that share their id with something else."""

    of_ids: Mapping[str, str]
    of_points: Mapping[str, str]

    def point(self, name: str) -> str:
        return self.of_points.get(name) or self.of_ids.get(name, name)

    def event(self, event: Event) -> str:
        """Return an event in a few words. A reading comes from the point, and a state from the component."""
        name = event.component
        shown = self.of_ids.get(name, name) if event.value is None else self.point(name)
        return describe_event(event._replace(component=shown))


NO_NAMES = Names({}, {})


def amount(metric: Metric, value: float, digits: int = USUAL_DIGITS) -> str:
    """Return a value with its unit, or the phrase that it stands for."""
    if phrase := dict(metric.words).get(value):
        return phrase
    if metric.percent:
        return f"{_number(100 * value, digits)} %"
    if 0.9 < value < 1:  # the digits that matter are those of the distance from 1
        digits = min(MAX_DIGITS, digits - 2 - math.floor(math.log10(1 - value)))
    return f"{_number(value, digits)} {metric.unit.replace('1/yr', 'a year')}".rstrip()


def sentence(rule: Rule, metric: Metric, value: float, *, firing: bool, where: str = "") -> str:
    """Say what the value is, and which limit it has passed. `where` names the points, if the rule has any."""
    digits = USUAL_DIGITS
    while firing and digits < MAX_DIGITS and _look_alike(metric, value, rule.threshold, digits):
        digits += 1
    shown = amount(metric, value, digits)
    if firing and (verdict := dict(metric.says_at).get(value)):
        return _of_system(metric, verdict) + where
    if firing and (
        template := metric.says or _SAID_IN_EVERY_KIND.get(metric.name.removeprefix(metric.system))
    ):
        said = _of_system(metric, template.replace("{value}", shown))
    else:
        is_count = not metric.unit and metric.worse == "higher" and value == round(value)
        takes_colon = is_count or metric.label.endswith("s") or value in dict(metric.words)
        said = f"{metric.label}{':' if takes_colon else ' is'} {shown}"
    if not firing or rule.above == 0:
        return said + where
    side = "above" if rule.below is None else "below"
    return f"{said}{where}, {side} the limit of {amount(metric, rule.threshold, digits)}"


def _look_alike(metric: Metric, value: float, limit: float, digits: int) -> bool:
    return value != limit and amount(metric, value, digits) == amount(metric, limit, digits)


def _of_system(metric: Metric, text: str) -> str:
    system = metric.system.removesuffix(".")
    if _SYSTEM.search(text):
        return _SYSTEM.sub(lambda match: system or match[1], text)
    return f"{system}: {text}" if system else text


def _number(value: float, digits: int) -> str:
    return f"{value:,.0f}" if abs(value) >= 10**digits - 0.5 else f"{value:,.{digits}g}"
