"""What goes to the broker, retained: each rule's newest notification, and each twin's newest metrics."""

import json
import threading
from collections.abc import Callable

from services.runtime.twin import Twin
from services.sinks.receivers import Receiver
from services.sources.mqtt.claims import Claims
from services.sources.mqtt.connection import BrokerConnection
from services.storage.alerts import Notification
from services.support import fast_json
from twin_models.wire.mqtt import twin_topic


class AlertTopics(Receiver):
    """The broker as a receiver of notifications."""

    identity = "mqtt"
    label = "the broker"

    def __init__(self, connection: BrokerConnection) -> None:
        self._connection = connection

    def deliver(self, notification: Notification) -> None:
        content = notification.content
        topic = twin_topic(content["twin"], "alerts", content["rule"])
        self._connection.publish_retained(topic, json.dumps(content | {"notice": notification.number}))


class MetricsTopics:
    """Publishes each twin's report. It needs no cursor: the newest replaces any that was lost."""

    def __init__(self, connection: BrokerConnection, claims: Claims, instance: str) -> None:
        self._connection, self._claims, self._instance = connection, claims, instance
        self._lock = threading.Lock()
        self._published: dict[Twin, tuple[str, list[str]]] = {}
        """The status and the rivals that each twin's metrics last went out with."""

    def publish(self, twin: Twin) -> None:
        """Publish the twin's present report, retained."""
        # Under a lock, so that older metrics never overtake newer ones.
        with self._lock:
            report = twin.report() | {"instance": self._instance}
            if rivals := self._claims.also_serving(twin.name):
                report["also_served_by"] = rivals
            self._published[twin] = report["status"], rivals
            self._connection.publish(
                twin_topic(twin.name, "metrics"), fast_json.encode(report), qos=0, retain=True
            )

    def publish_changes_of_status(self, feed_status: str, is_behind: Callable[[Twin], bool]) -> None:
        """Publish the twins whose status or rivals have changed. Most simply have `feed_status`."""
        has_rivals = bool(self._claims.rivals())
        for twin, published in list(self._published.items()):
            may_differ = has_rivals or published != (feed_status, []) or twin.view.error or is_behind(twin)
            if may_differ and (twin.status, self._claims.also_serving(twin.name)) != published:
                self.publish(twin)
