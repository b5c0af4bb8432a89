"""A twin with no service: the same journal and projector as live, in memory and on the caller's thread."""

import itertools
import weakref
from collections.abc import Sequence

from engines import Engine, build_engine
from engines.analysis.reports import Report, live_metrics, timeline_report
from engines.timeline.staleness import StaleLimits
from services.alerts.alert import Alert
from services.alerts.rules import rules_of_one_twin
from services.app.settings import Settings
from services.runtime.projector import Projector
from services.runtime.replay import past_report
from services.runtime.set_up import SetUp, record_set_up, rule_targets
from services.sources.tags import TagMap
from services.storage import journal
from services.storage.database import scratch_connection
from twin_models import load_model
from twin_models.events import Event
from twin_models.schema import Model
from twin_models.times import SECOND


def set_up_from(settings: Settings, model: Model, engine: Engine) -> SetUp:
    """Return the set-up that a service with these settings would give the twin. Raises InputError."""
    own_limits: dict[str, int] = {}
    if settings.tag_map:
        # A tag may name a component without its twin, so all twins are needed to find the owner.
        others = (other for other in map(load_model, settings.twins) if other.name != model.name)
        components = {other.name: build_engine(other).components for other in others}
        own_limits = TagMap(settings.tag_map, components | {model.name: engine.components}).stale_after[
            model.name
        ]
    rules = rules_of_one_twin(settings.alerts, model.name, rule_targets(engine)) if settings.alerts else []
    usual = round(settings.stale_after_s * SECOND)
    return SetUp(
        round(settings.lateness_s * SECOND), rules, StaleLimits(usual, own_limits), settings.resolution
    )


class OfflineTwin:
    """The twin behind `reltwin replay` and `reltwin.Twin`. It reads no clock and starts no thread."""

    def __init__(
        self, model: Model, normal_engine: Engine, set_up: SetUp, *, start: int = 0, with_alerts: bool = True
    ) -> None:
        """Create the twin. `start` stands for the instant at which a service began to serve it."""
        self.model, self.metrics = model, live_metrics(normal_engine)
        self.rules = set_up.rules_for(normal_engine) if with_alerts else ()
        self._connection = connection = scratch_connection()
        self.close = weakref.finalize(self, connection.close)
        # The projector is handed the engine, so this journal need not hold the model itself.
        position = record_set_up(connection, model.name, "{}", set_up._replace(rules=self.rules), start)
        self._engines = {position: normal_engine}
        self._projector = Projector(connection, model.name, self._engines)
        self.timeline = self._projector.timeline
        if with_alerts:
            self._projector.evaluate_alerts(connection, [], itertools.count(1).__next__)
        self._projector.catch_up(connection)

    def add(self, message: Sequence[Event], arrival: int = -1, *, settle: bool = True) -> int:
        """Apply the checked events of one message, and return how many were not duplicates.

        `arrival` is the time that was given to those which had none. Without `settle`, late readings may
        wait to be put in their place.
        """
        records = journal.append_messages(self._connection, self.model.name, [message], [arrival])
        self._projector.take(self._connection, records, settle=settle)
        self._projector.take_updates()
        return len(records)

    def settle(self) -> None:
        """Put all late readings in their place."""
        self._projector.settle()
        self._projector.take_updates()

    def tick(self, instant: int) -> None:
        """Let the clock run to `instant`."""
        journal.append(self._connection, self.model.name, journal.TICK, instant)
        self._projector.catch_up(self._connection)

    def run_out_delays(self) -> None:
        """Let the clock run until each rule whose condition holds has had its `for_s`."""
        if due := self.timeline.accumulators.row_due:  # the rules have yet to see the last readings
            self.tick(due)
        alerts = {alert.rule: alert for alert in self._all_alerts()}
        pending = [(rule, alerts[rule.name]) for rule in self.rules if not alerts[rule.name].firing]
        if ends := [a.since + round(r.for_s * SECOND) for r, a in pending if r.for_s and a.since is not None]:
            self.tick(max(ends))

    def report(self) -> Report:
        """Return the present metrics. `ens` counts up to the last step."""
        return timeline_report(self.model, self.timeline, self.metrics)

    def past_report(self, instant: int) -> Report:
        """Return the twin with its points as it was at `instant`, or as it will be if nothing happens."""
        return past_report(self._connection, self.model, self._engines, self.metrics, instant)

    def open_alerts(self) -> list[Alert]:
        """Return the alerts that are firing or not yet acknowledged."""
        return [alert for alert in self._all_alerts() if alert.status != "normal"]

    def take_notifications(self) -> list[Report]:
        """Return the notifications that a service would have sent since the last call."""
        if not (evaluator := self._projector.evaluator):
            return []
        notifications = evaluator.notifications
        evaluator.stored()
        return notifications

    def _all_alerts(self) -> list[Alert]:
        return list(self._projector.evaluator.alerts.values()) if self._projector.evaluator else []
