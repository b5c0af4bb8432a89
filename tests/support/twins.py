"""A live twin on a real journal, with no broker and no threads."""

import itertools
import json
import time
from unittest import mock

from engines.timeline.staleness import NO_LIMITS
from services.alerts.rules import Rule
from services.runtime import live_twin
from services.runtime.live_twin import LiveTwin
from services.runtime.set_up import SetUp
from services.storage import alerts, history, journal
from services.storage.database import Database
from twin_models import parse_model
from twin_models.events import Event
from twin_models.schema import Model
from twin_models.times import HOUR, SECOND, parse_instant

START = parse_instant("2026-03-01T00:00:00Z")


def at(seconds, component, what, **more):
    ts = START + round(seconds * SECOND)
    if isinstance(what, str):
        return Event(component, what, ts=ts, **more)
    return Event(component, None, float(what), "load_kw", ts, **more)


def trips(count, first=0):
    """For a switch: open, closed, open and so on, a hundredth of an hour apart."""
    return [{"state": ("open", "closed")[n % 2], "ts": START + n * HOUR // 100} for n in range(first, count)]


class Bench:
    def __init__(self, folder, model, lateness=HOUR, rules=(), stale=NO_LIMITS, at_s=0):
        self.stale = stale
        self.folder, self.database, self.rules = folder, None, [Rule(**rule) for rule in rules]
        self.alert_ids = itertools.count(1)
        self.restart(model, lateness, at_s)

    def restart(self, model=None, lateness=HOUR, at_s=0):
        """`at_s` is what the wall clock shows meanwhile."""
        self.close()
        if model is not None:
            self.model = model if isinstance(model, Model) else parse_model(model)
        self.database = Database(self.folder)
        self.twin, self.fresh = LiveTwin(self.model), ()
        with mock.patch.object(live_twin, "time", wraps=time) as clock:
            clock.time_ns = lambda: START + round(at_s * SECOND)
            self.twin.open(self.database, SetUp(lateness, self.rules, self.stale), self.alert_ids.__next__)

    def store(self, *messages):
        with self.database.write(durable=False) as connection:
            lists = [message if isinstance(message, list) else [message] for message in messages]
            self.fresh = journal.append_messages(connection, self.twin.name, lists)

    def send(self, *messages):
        self.store(*messages)
        while self.twin.work(self.fresh).changes is not None:
            pass
        return self.twin.full_report()

    def results(self, twin=None):
        with self.database.read() as connection:
            rows, _ = history.read_all(connection, 0, 10**9)
        return [
            history.Result(stamp, *map(json.loads, parts))
            for name, stamp, *parts in rows
            if twin in (None, name)
        ]

    def let_time_pass(self, seconds):
        """As the service's clock does."""
        now, due = START + round(seconds * SECOND), self.twin.view.next_change
        if due is not None and due <= now:
            self.twin.tick(now)
        for alert_id in self.twin.shelved_past(now):
            self.twin.act_on_alert(alert_id, "shelve")
        self.send()

    def notifications(self):
        with self.database.read() as connection:
            return [notification.content for notification in alerts.notifications_after(connection, 0, 10**6)]

    def close(self):
        if self.database:
            self.database.close()
