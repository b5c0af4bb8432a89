"""A twin's set-up: what its results and alerts depend on beside its model and its events."""

from collections.abc import Sequence
from sqlite3 import Connection
from typing import NamedTuple

from engines import Engine, Metric
from engines.analysis.reports import live_metrics
from engines.capabilities import security_metrics
from engines.timeline.staleness import NO_LIMITS, StaleLimits
from engines.timeline.steps import Resolution
from services.alerts.rules import Rule, RuleTargets, default_rules
from services.alerts.store import rules_form
from services.storage import journal
from services.storage.forms import TimelineSettings
from services.support import fast_json
from services.support.problems import DATA_PROBLEMS


class SetUp(NamedTuple):
    """The settings of one twin. `lateness` is in nanoseconds."""

    lateness: int
    rules: Sequence[Rule] = ()
    """With none, it gets the defaults."""
    stale_limits: StaleLimits = NO_LIMITS
    resolution: Resolution = Resolution()

    def rules_for(self, normal_engine: Engine) -> Sequence[Rule]:
        """Return the twin's own rules, or else the defaults for its normal state."""
        if self.rules:
            return self.rules
        normal = normal_engine.assess().metrics
        return default_rules(normal, alertable_metrics(normal_engine), normal_engine.loss_metric)


def alertable_metrics(engine: Engine) -> list[Metric]:
    """Return the metrics of a twin that a rule may name."""
    return [*live_metrics(engine), *security_metrics(engine), DATA_PROBLEMS]


def rule_targets(engine: Engine) -> RuleTargets:
    """Return the metrics and points that rules may name on a twin with this engine."""
    return RuleTargets(
        [m.name for m in alertable_metrics(engine)], [m.name for m in engine.point_metrics], engine.points()
    )


def record_set_up(connection: Connection, twin: str, model_json: str, set_up: SetUp, ts: int) -> int:
    """Append the model, the settings and the rules where they differ from the journal's, as one message.

    `set_up.rules` must be those that apply. Returns the position of the model's record.
    """
    message = journal.last_position(connection) + 1
    position = journal.append_if_changed(connection, twin, journal.MODEL, ts, model_json, message)
    settings = TimelineSettings(set_up.lateness, set_up.stale_limits, set_up.resolution).to_form()
    journal.append_if_changed(connection, twin, journal.SETTINGS, ts, fast_json.text(settings), message)
    rules = rules_form(set_up.rules)
    if position >= message:  # on a new model, even the same rules must look at all points afresh
        journal.append(connection, twin, journal.RULES, ts, journal.pack(rules), message)
    else:
        journal.append_if_changed(connection, twin, journal.RULES, ts, fast_json.text(rules), message)
    return position
