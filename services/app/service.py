"""The running service: its parts, how they are joined, and the order in which they start and stop."""

import contextlib
import logging
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from services.app.configuration import Configuration, check_names, configure
from services.app.settings import Settings
from services.runtime.housekeeping import Housekeeper
from services.runtime.placement import new_twin, opened
from services.runtime.problem_feed import ProblemFeed
from services.runtime.rankings import Rankings
from services.runtime.rate_limit import RateLimiter
from services.runtime.scheduler import Listener, Scheduler, is_long_ago
from services.runtime.security_feed import SecurityFeed
from services.runtime.twin import Twin
from services.sinks.influx.forwarder import Destination
from services.sinks.influx.sink import InfluxSink
from services.sinks.mqtt import AlertTopics, MetricsTopics
from services.sinks.notifier import Notifier
from services.sinks.receivers import Alertmanager, Receiver, Webhook
from services.sources.device_clocks import DeviceClocks
from services.sources.mqtt.claims import Claims
from services.sources.mqtt.connection import STARTING, BrokerConnection, Delivery, Presence
from services.sources.mqtt.embedded import embedded_broker
from services.sources.mqtt.ingest import Ingest, all_filters
from services.sources.mqtt.redelivery import RedeliveryFilter
from services.sources.mqtt.whatif_queue import WhatIfQueue
from services.sources.recorder import Recorder
from services.sources.sparkplug.host import Host
from services.sources.sparkplug.session import Session, stored_nodes
from services.sources.timekeeper import Timekeeper
from services.storage.database import Database, session_name
from services.storage.stamps import read_moved
from services.support.clock import Clock
from services.support.counters import Counters
from services.support.errors import ServiceError
from services.support.problems import Problems
from twin_models.schema import Model
from twin_models.times import HOUR
from twin_models.wire.mqtt import service_topic

CLOCK_EVERY_S = 0.25
FIRST_CONNECTION_S = 3
STOP_WAIT_S = 3
PAUSE_WAIT_S = 5
# An acknowledged alert is still firing, so only a graver one stands before it.
STATUS_RANK = {"unacknowledged": 0, "acknowledged": 0, "returned-unacknowledged": 1, "shelved": 2}
SEVERITY_ORDER = ["critical", "warning", "info"]

log = logging.getLogger(__name__)


class Service:
    """One running reltwin: its twins, its sources and sinks, and the threads that drive them.

    Building it checks the settings against the models, and raises InputError before any connection is made.
    `running` starts it. The web side is added by `services.web`, and reads its public attributes.
    """

    def __init__(
        self, settings: Settings, models: Sequence[Model], listeners: Sequence[Listener] = ()
    ) -> None:
        check_names(models)
        self.settings = settings
        self.counters = Counters()
        self.clock = Clock()
        self.problems = Problems([model.name for model in models], self.clock.now)
        self.opens_on: str | None = None
        """The twin that the console shows first, in place of the overview."""
        self.crashed = threading.Event()
        """Set when a thread has died. The process then exits rather than look alive with no intake."""
        self.twins = {model.name: new_twin(model, settings.slow_event_ms / 1000) for model in models}
        self.scheduler = Scheduler(self.twins.values(), [self._updated, *listeners])
        self.risks = Rankings(self.twins.values(), self.scheduler)
        self.configuration = configure(settings, {name: t.normal_engine for name, t in self.twins.items()})
        self.reload_warning: str | None = None
        self.whatif_rate = RateLimiter()
        self._decoder, self._sparkplug_host = self.configuration.decoder, self.configuration.sparkplug_host
        self._pausing = threading.Lock()
        self._intakes: list[tuple[Ingest | Session, threading.Lock]] = []
        self._influx: InfluxSink | None = None
        self._has_stopped = False

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        """Run the service within the block. Sinks start first and stop last, so that no event is stranded."""
        with contextlib.ExitStack() as stack:
            self.database = database = Database(self.settings.data)
            stack.callback(database.close)
            self.broker = self.settings.broker_address or stack.enter_context(embedded_broker())
            try:
                self._start(stack)
            except sqlite3.Error as error:
                raise ServiceError(f"{database.path}: cannot be written: {error}") from None
            yield

    def _start(self, stack: contextlib.ExitStack) -> None:
        settings, database = self.settings, self.database
        client_id = session_name(database.identity)
        self._instance = settings.instance or database.identity
        presence = Presence(service_topic(self._instance), "online", "offline")
        filters = all_filters(self._decoder)
        self._connection = connection = BrokerConnection(
            self.broker, client_id, filters, lambda: presence, self._subscribed
        )
        self._connections = [connection]
        self.claims = Claims(connection, database.identity, self._instance, self.twins)
        self._alert_topics = AlertTopics(connection)
        self._metrics_topics = MetricsTopics(connection, self.claims, self._instance)
        scheduler = self.scheduler
        self._notifiers = [
            Notifier(receiver, database, self.twins, scheduler.wait_until_shown)
            for receiver in (self._alert_topics, *_receivers(settings))
        ]
        for notifier in self._notifiers:
            notifier.problems = self.problems
        stack.enter_context(
            opened(self.twins, database, self.configuration.set_ups, settings.worker_timeout_s)
        )
        self._problem_feed = ProblemFeed(self.problems, database, self.twins, self._problems_changed)
        self._timekeeper = Timekeeper(self.clock, self.problems, database, self.twins, scheduler.wake)
        with database.read() as stored:
            devices = DeviceClocks(
                self.problems, lambda name: self.twins[name].view.newest, read_moved(stored)
            )
        clocks = self._timekeeper, devices
        self._security_feed = SecurityFeed(self.risks, database, self.twins, self._problems_changed)
        recorder = Recorder(database, self.twins, self.counters, connection.publish, self.problems, clocks)
        self._recorder = recorder
        whatif_queue = WhatIfQueue(connection, self.whatif_rate, scheduler)
        with database.read() as stored:
            redeliveries, nodes = RedeliveryFilter(stored), stored_nodes(stored)
        parts = self._decoder, recorder, redeliveries, whatif_queue, self.claims
        readers = [
            partial(connection.run, self._pausable(Ingest(connection, self.twins, *parts, scheduler.take_up)))
        ]
        if self._sparkplug_host:
            host = Host(self._decoder, nodes, settings.sparkplug_reorder_s)
            session = Session(
                self.broker, f"{client_id}-sp", self._sparkplug_host, host, recorder, scheduler.take_up
            )
            self._connections.append(session.link)
            readers.append(partial(session.link.run, self._pausable(session)))
        for twin in self.twins.values():
            twin.follow_feed(partial(self._status_of, twin))
            twin.now = self.clock.now
        stack.enter_context(self._threads(keeping=[*self._keepers(stack), database.keep_log_short]))
        stack.enter_context(self._threads(ingest=readers))
        stack.callback(self._sign_off)
        stack.enter_context(
            self._threads(
                notifications=[notifier.run for notifier in self._notifiers],
                whatif_queue=[whatif_queue.run] * 2,
                risks=[
                    partial(self.risks.run, name) for name in ("repairs", "next_failures", "next_failures")
                ],
            )
        )
        scheduler.start()
        stack.callback(scheduler.stop)
        stack.enter_context(self._threads(clock=[self._keep_time]))

    def _pausable(self, intake: Ingest | Session) -> Callable[[list[Delivery]], None]:
        """Return an intake's `take`, which waits while `intake_paused`."""
        self._intakes.append((intake, lock := threading.Lock()))

        def take(deliveries: list[Delivery]) -> None:
            with self._pausing:  # without this turnstile, a busy intake would never let go for long enough
                pass
            with lock:
                intake.take(deliveries)

        return take

    @contextlib.contextmanager
    def intake_paused(self) -> Iterator[None]:
        """Decode and commit no message within the block, which must be short. Raises ServiceError."""
        with self._pausing, contextlib.ExitStack() as stack:
            for _, lock in self._intakes:
                if not lock.acquire(timeout=PAUSE_WAIT_S):
                    raise ServiceError("telemetry cannot be stored just now; try again when it can")
                stack.callback(lock.release)
            yield

    def take_configuration(self, settings: Settings, configuration: Configuration) -> None:
        """Decode and subscribe by a new configuration, while `intake_paused`."""
        self.settings, self.configuration = settings, configuration
        self._decoder.become(configuration.decoder)
        for intake, _ in self._intakes:
            intake.follow_decoder()

    def wait_until_subscribed(self) -> None:
        """Return once the broker has confirmed all subscriptions, or after a few seconds."""
        end = time.monotonic() + PAUSE_WAIT_S
        while any(each.awaits_subscriptions for each in self._connections) and time.monotonic() < end:
            time.sleep(0.01)

    def _keepers(self, stack: contextlib.ExitStack) -> list[Callable[[threading.Event], None]]:
        """Return the loops of the InfluxDB sink and of retention, which waits for that sink."""
        settings, twins = self.settings, self.twins
        age, reading_age = (
            round(days * 24 * HOUR) for days in (settings.retention_days, settings.retention_readings_days)
        )
        limits = age, settings.retention_gb * 1e9
        keeper = partial(
            Housekeeper,
            self.database,
            twins.values(),
            *limits,
            max_reading_age=reading_age,
            problems=self.problems,
        )
        if not settings.influx:
            return [keeper().run]
        token = settings.influx_token.get_secret_value() if settings.influx_token else None
        to = Destination(settings.influx, settings.influx_database, token)
        self._influx = sink = InfluxSink(to, self.database, twins, self.counters)
        sink.problems = self.problems
        stack.callback(sink.process.close)
        return [sink.run, keeper(sink.written).run]

    def _sign_off(self) -> None:
        """Mark the retained metrics as no longer updated, because they stay at the broker after we stop."""
        self._has_stopped = True
        for twin in self.twins.values():
            if not self.claims.also_serving(twin.name):  # otherwise the other instance's metrics stay
                self._metrics_topics.publish(twin)
        self.claims.give_up()

    def _feed_status(self) -> str:
        status = "cut-off" if self._has_stopped or self._recorder.error else "ok"
        for connection in self._connections:
            if connection.error:
                return "cut-off"
            if status == "ok" and is_long_ago(connection.backlog_since):
                status = "behind"
        return status

    def _status_of(self, twin: Twin) -> str:
        status = self._feed_status()
        return "behind" if status == "ok" and self.scheduler.is_behind(twin) else status

    def alerts(self) -> list[dict[str, Any]]:
        """Return the open alerts, the most urgent first."""
        found = [alert for twin in self.twins.values() for alert in twin.view.alerts]
        found.sort(key=lambda alert: (alert["status"] == "acknowledged", -alert["id"]))
        return sorted(found, key=lambda a: (STATUS_RANK[a["status"]], SEVERITY_ORDER.index(a["severity"])))

    def health(self) -> dict[str, Any]:
        """Return the body of `/readyz`. Sinks do not affect `ready`: the metrics are right without them."""
        problems = []
        if broker := next((connection.error for connection in self._connections if connection.error), None):
            problems.append(f"broker {self.broker}: {broker}")
        if journal := self._recorder.error:
            problems.append(f"the journal cannot be written ({journal}), so no telemetry is taken in")
        if self.crashed.is_set():
            problems.append("a part of the service has stopped")
        if self._feed_status() == "behind":
            problems.append("catching up with the messages that wait at the broker")
        for name, twin in self.twins.items():
            if twin.error or self.scheduler.is_behind(twin):
                problems.append(f"twin {name}: {twin.error or 'catching up with its events'}")
        influx = (self._influx.error or "ok") if self._influx else "off"
        undelivered = [f"{c.label} {c.error}" for c in self._notifiers[1:] if c.error]
        return {
            "ready": not problems,
            "problems": problems,
            "broker": broker or "ok",
            "broker_terms": terms._asdict() if (terms := self._connection.terms) else None,
            "journal": journal or "ok",
            "influx": influx,
            "notices": undelivered,
            "warnings": [rival.warning for rival in self.claims.rivals()]
            + [connection.warning for connection in self._connections if connection.warning]
            + ([self.reload_warning] if self.reload_warning else []),
            "data_problems": [
                {"twin": name} | entry for name, twin in self.twins.items() for entry in twin.problems.entries
            ],
        }

    def influx_waiting(self) -> int:
        """Return how many rows InfluxDB does not have yet, at most."""
        return self.scheduler.count_unstored() + self._influx.waiting() if self._influx else 0

    def _updated(self, twin: Twin, _: object) -> None:
        self._metrics_topics.publish(twin)
        self.risks.outdate(twin)

    def _problems_changed(self, twin: Twin) -> None:
        self._metrics_topics.publish(twin)
        self.scheduler.wake(twin)

    def _subscribed(self, resumed: bool) -> None:
        self._alert_topics.forgot |= not resumed
        self.claims.say()
        self.scheduler.hold_clock()
        for twin in self.twins.values():
            self._metrics_topics.publish(twin)

    def _keep_time(self, stopping: threading.Event) -> None:
        next_beat, began = 0.0, time.monotonic()
        while not stopping.wait(CLOCK_EVERY_S):
            if self._connection.error == STARTING and time.monotonic() < began + FIRST_CONNECTION_S:
                continue
            with contextlib.suppress(sqlite3.Error):  # a tick that cannot be stored stays due
                has_backlog = any(each.backlog_since is not None for each in self._connections)
                now = self._timekeeper.look()
                self._decoder.clock_offset = self.clock.offset
                self.scheduler.pass_time(has_backlog=has_backlog, now=now)
                self._problem_feed.pass_on(now)
                self._security_feed.pass_on(now)
            self.claims.say_when_due()
            self._metrics_topics.publish_changes_of_status(self._feed_status(), self.scheduler.is_behind)
            if time.monotonic() < next_beat or self._feed_status() == "cut-off":
                continue
            next_beat = time.monotonic() + self.settings.heartbeat_s
            if self._influx:
                self._influx.heartbeat(self.clock.now())
            for twin in self.twins.values():
                if twin.view.result.rates:
                    self._metrics_topics.publish(twin)

    @contextlib.contextmanager
    def _threads(self, **loops: Sequence[Callable[[threading.Event], None]]) -> Iterator[None]:
        stopping = threading.Event()

        def guarded(name: str, run: Callable[[threading.Event], None]) -> None:
            try:
                run(stopping)
            except Exception:
                if not stopping.is_set():
                    log.exception("the %s thread has stopped", name)
                    self.crashed.set()

        threads = [
            threading.Thread(target=guarded, args=(name, run), name=name, daemon=True)
            for name, runs in loops.items()
            for run in runs
        ]
        for thread in threads:
            thread.start()
        try:
            yield
        finally:
            stopping.set()
            end = time.monotonic() + STOP_WAIT_S
            for thread in threads:
                thread.join(max(0, end - time.monotonic()))


def _receivers(settings: Settings) -> list[Receiver]:
    found: list[Receiver] = []
    for destination in settings.notify:
        if destination.webhook:
            found.append(Webhook(destination.webhook.get_secret_value()))
        if destination.alertmanager:
            found.append(Alertmanager(destination.alertmanager.get_secret_value()))
    return list({receiver.identity: receiver for receiver in found}.values())
