"""The Sparkplug host's own connection. Sparkplug requires a clean session; the main one is persistent."""

import json
import logging
import time
from collections.abc import Callable
from sqlite3 import Connection

from services.sources.decoding import EventBatch, Message
from services.sources.mqtt.client import Publish
from services.sources.mqtt.connection import BrokerConnection, Delivery, Presence
from services.sources.mqtt.dotted_topics import DottedTopics
from services.sources.recorder import Recorder, Stored
from services.sources.sparkplug.host import MILLISECOND, Host
from services.sources.sparkplug.nodes import Node
from services.storage import nodes
from twin_models.errors import InputError
from twin_models.wire import sparkplug
from twin_models.wire.mqtt import BrokerAddress
from twin_models.wire.sparkplug import Address, Metric

TOPICS_ARE_CHANGED = (
    "The broker turns spBv1.0 into spBv1/0, so edge nodes may ignore our STATE and our requests for a "
    "rebirth. On RabbitMQ, set mqtt.sparkplug = true."
)

log = logging.getLogger(__name__)


def stored_nodes(connection: Connection) -> dict[Address, Node]:
    """Return the edge nodes that the data folder remembers."""
    return {Address(*name.split("/")): Node(*memory) for name, memory in nodes.read_all(connection)}


class Session:
    """Connects a Host to the broker and to the recorder."""

    def __init__(
        self,
        broker: BrokerAddress,
        client_id: str,
        host_id: str,
        host: Host,
        recorder: Recorder,
        on_stored: Callable[[Stored], None],
    ) -> None:
        self._on_stored = on_stored
        self._host, self._recorder, self._topic = host, recorder, sparkplug.state_topic(host_id)
        self.link = BrokerConnection(
            broker, client_id, self._filters(), self._presence, lambda _: None, lasting_session=False
        )
        self._connection: int | None = None
        self._learn_topics()

    def follow_decoder(self) -> None:
        """Listen to the groups of a decoder that has changed. No message may be being taken."""
        self._host.follow_decoder(time.time_ns())
        self._learn_topics()
        self.link.set_filters(self._filters())

    def _filters(self) -> list[str]:
        return [self._topic, *(f"{sparkplug.NAMESPACE}/{group}/#" for group in self._host.groups)]

    def _learn_topics(self) -> None:
        host = self._host
        addresses = [
            key._replace(device=d) for key, node in host.nodes.items() for d in ("", *node.components)
        ]
        known = [
            a.topic(sort)
            for a in addresses
            for sort in sparkplug.MESSAGE_TYPES
            if (sort[0] == "D") == bool(a.device)
        ]
        self._dotted = DottedTopics(
            [self._topic, *known], [f"{sparkplug.NAMESPACE}/{g}/" for g in host.groups]
        )

    def take(self, deliveries: list[Delivery]) -> None:
        """Pass messages to the host, commit its events, and acknowledge the messages."""
        batches = [batch for delivery in deliveries for batch in self._receive(delivery)]
        if not self.link.error:
            # Use the last arrival as the time, because unread messages may hold an awaited birth.
            batches += self._act(deliveries[-1].arrival if deliveries else time.time_ns())
        if batches or self._host.changed:
            if (stored := self._recorder.record(batches, self._save, self.link.pause)) is None:
                return
            self._host.changed.clear()
            self._on_stored(stored)
        self.link.acknowledge(deliveries)

    def _presence(self) -> Presence:
        now = time.time_ns() // MILLISECOND
        return Presence(self._topic, *(json.dumps({"online": on, "timestamp": now}) for on in (True, False)))

    def _note_connection(self, connection: int, now: int) -> None:
        if self._connection is None or connection > self._connection:
            self._connection = connection
            self._host.connected(now)

    def _receive(self, delivery: Delivery) -> list[EventBatch]:
        self._note_connection(delivery.connection, delivery.arrival)
        message = delivery.message._replace(topic=self._dotted.restore(delivery.message.topic))
        if message.topic == self._topic:
            if not message.retain:
                self._hear_own_state(delivery.message)
            return []
        try:
            # Sparkplug nodes must not retain messages, and a retained birth would pass for the present.
            return (
                []
                if message.retain
                else self._host.receive(Message(message.topic, message.payload, delivery.arrival))
            )
        except InputError as error:
            self._recorder.log_refusal(message.topic, str(error))
        except Exception:  # one message must not stop the others
            log.exception("a Sparkplug message could not be decoded")
        return []

    def _hear_own_state(self, message: Publish) -> None:
        is_intact = message.topic.startswith(sparkplug.NAMESPACE)
        if not is_intact and not self.link.warning:
            log.warning("%s", TOPICS_ARE_CHANGED)
        self.link.warning = None if is_intact else TOPICS_ARE_CHANGED
        if b"false" in message.payload:  # the late will of an earlier connection
            self.link.say_online()

    def _act(self, now: int) -> list[EventBatch]:
        self._note_connection(self.link.connection, now)
        asked, batches = self._host.due(now)
        while self._host.gaps:
            address, cause = self._host.gaps.popitem()
            for twin in self._host.nodes[address].twins:
                self._recorder.problems.note("gap", cause, twin, str(address))
        for address in asked:
            request = [Metric(sparkplug.REBIRTH, None, sparkplug.BOOLEAN, True)]
            self.link.publish(
                address.topic("NCMD"), sparkplug.encode(now // MILLISECOND, None, request), qos=0
            )
        return batches

    def _save(self, connection: Connection) -> None:
        for address in self._host.changed:
            node = self._host.nodes[address]
            nodes.save(connection, str(address), nodes.NodeMemory(node.components, node.stale_at))
