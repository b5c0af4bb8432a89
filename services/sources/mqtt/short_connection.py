"""A command's short connection to the broker."""

import contextlib
import queue
from collections.abc import Iterator, Sequence
from typing import Any

from paho.mqtt.client import Client, MQTTMessage

from services.sources.mqtt.client import AnyBrokerClient
from services.sources.mqtt.connection import SILENT, connection_error, in_requests, new_client
from services.support.errors import ServiceError
from twin_models.wire.mqtt import BrokerAddress

SUBSCRIBED_WITHIN_S = 15


class Visit:
    """A short-lived broker connection that queues the messages it receives."""

    def __init__(self, broker: BrokerAddress, filters: Sequence[str], name: str, lasting: bool) -> None:
        self._broker, self._requests = broker, in_requests(filters)
        self._unconfirmed = len(self._requests)
        self.verdicts: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._received: queue.SimpleQueue[MQTTMessage | str] = queue.SimpleQueue()
        self.client = client = new_client(AnyBrokerClient, broker, name, lasting_session=lasting)
        client.manual_ack_set(lasting)
        client.on_connect = self._connected
        client.on_subscribe = self._subscribed
        client.on_disconnect = lambda *_: self._fail("closed the connection")
        client.on_message = lambda _client, _data, message: self._received.put(message)

    def open(self, *, mqtt_5: bool, within_s: float) -> str | None:
        """Connect and subscribe. Return what went wrong, or None."""
        try:
            self.client.connect_async(self._broker.host, self._broker.port)
            self.client.choose_version(mqtt_5=mqtt_5)
            self.client.reconnect()
            self.client.send_at_once()
            self.client.loop_start()
            return self.verdicts.get(timeout=within_s)
        except (OSError, UnicodeError) as error:
            return f"the broker at {self._broker} {connection_error(error)}"
        except queue.Empty:
            return f"the broker at {self._broker} {SILENT}"

    def close(self) -> None:
        self.client.disconnect()
        self.client.loop_stop()

    def next_payload(self, within_s: float) -> bytes | None:
        """Return the next payload, or None after `within_s`. Raises ServiceError if the connection fails."""
        try:
            message = self._received.get(timeout=within_s)
        except queue.Empty:
            return None
        if isinstance(message, str):
            raise ServiceError(message)
        return bytes(message.payload)

    def _connected(self, client: Client, _data: Any, _flags: Any, code: Any, _properties: Any) -> None:
        if code.is_failure:
            self._fail(f"refused the connection: {code}")
        elif not self._requests:
            self.verdicts.put(None)
        for part in self._requests:
            client.subscribe([(topic, 1) for topic in part])

    def _subscribed(self, _client: Client, _data: Any, _mid: int, codes: list[Any], _properties: Any) -> None:
        self._unconfirmed -= 1
        if any(code.is_failure for code in codes):
            self._fail("refused the subscription")
        elif not self._unconfirmed:
            self.verdicts.put(None)

    def _fail(self, cause: str) -> None:
        self.verdicts.put(words := f"the broker at {self._broker} {cause}")
        self._received.put(words)


@contextlib.contextmanager
def visiting(
    broker: BrokerAddress,
    filters: Sequence[str],
    name: str = "",
    *,
    lasting: bool = False,
    within_s: float = SUBSCRIBED_WITHIN_S,
) -> Iterator[Visit]:
    """Connect, subscribe to `filters`, and yield the connection. Raises ServiceError.

    With `lasting`, the broker keeps the session, and queues messages for the next client with this `name`.
    """
    # Only MQTT 5 can ask for a session to be kept for long. Nothing else that a visit does needs it.
    for mqtt_5 in (True, False) if lasting else (False,):
        with contextlib.closing(Visit(broker, filters, name, lasting)) as visit:
            if not (problem := visit.open(mqtt_5=mqtt_5, within_s=within_s)):
                yield visit
                return
    raise ServiceError(problem)


def end_session(broker: BrokerAddress, name: str) -> None:
    """Make the broker forget the session of this client id, and all it has queued. Raises ServiceError."""
    with visiting(broker, [], name):
        pass
