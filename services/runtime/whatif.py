"""The answer to a what-if request on a live twin: the analysis, and the alerts that it would raise."""

import math
import time
from collections.abc import Iterable, Sequence

from engines.analysis.reports import Report
from engines.analysis.whatif import WhatIfOutcome, what_if
from services.alerts.alert import Alert
from services.alerts.evaluator import would_fire
from services.alerts.rules import Rule
from services.runtime.twin import Twin
from services.support import fast_json
from twin_models.whatif import WhatIfRequest


def answer(twin: Twin, request: WhatIfRequest) -> Report:
    """Try the request on a fork of the twin, now. Raises InputError if it does not fit the model."""
    engine, present = twin.fork()
    outcome = what_if(twin.model, engine, present, request, time.time_ns())
    return with_alerts(outcome, request, twin.rules, twin.view.open_alerts)


def encoded_answer(twin: Twin, request: WhatIfRequest) -> bytes:
    """Return `answer` as JSON. Given to `Twin.read`, it encodes a large answer where that is worked out."""
    return fast_json.encode(answer(twin, request))


def with_alerts(
    outcome: WhatIfOutcome, request: WhatIfRequest, rules: Sequence[Rule], alerts: Iterable[Alert]
) -> Report:
    """Return the outcome's report with `alerts`: the rules that are not firing now, and would be then."""
    firing = {alert.rule for alert in alerts if alert.firing}
    lasting_s = math.inf if request.for_h is None else request.for_h * 3600
    fired = would_fire(rules, firing, outcome.metrics, outcome.points, lasting_s)
    return outcome.report | {"alerts": list(fired)}
