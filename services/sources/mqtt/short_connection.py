"""A command's short connection to the broker."""

import contextlib
import queue
from collections.abc import Iterator, Sequence
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from services.sources.mqtt.connection import connection_error, sign_in
from services.support.errors import ServiceError
from twin_models.wire.mqtt import BrokerAddress

SUBSCRIBED_WITHIN_S = 15


class Visit:
    """A short-lived broker connection that queues the messages it receives."""

    def __init__(self, broker: BrokerAddress, filters: Sequence[str], name: str, lasting: bool) -> None:
        self._broker, self._filters = broker, filters
        self.verdicts: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._received: queue.SimpleQueue[MQTTMessage | str] = queue.SimpleQueue()
        self.client = client = Client(
            CallbackAPIVersion.VERSION2, name, clean_session=not lasting, manual_ack=lasting
        )
        sign_in(client, broker)
        client.on_connect = self._connected
        client.on_subscribe = self._subscribed
        client.on_disconnect = lambda *_: self._fail("closed the connection")
        client.on_message = lambda _client, _data, message: self._received.put(message)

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
        client.subscribe([(topic, 1) for topic in self._filters])

    def _subscribed(self, _client: Client, _data: Any, _mid: int, codes: list[Any], _properties: Any) -> None:
        if any(code.is_failure for code in codes):
            self._fail("refused the subscription")
        self.verdicts.put(None)

    def _fail(self, cause: str) -> None:
        self.verdicts.put(words := f"the broker at {self._broker} {cause}")
        self._received.put(words)


@contextlib.contextmanager
def visiting(
    broker: BrokerAddress, filters: Sequence[str], name: str = "", *, lasting: bool = False
) -> Iterator[Visit]:
    """Connect, subscribe to `filters`, and yield the connection. Raises ServiceError.

    With `lasting`, the broker keeps the session, and queues messages for the next client with this `name`.
    """
    visit = Visit(broker, filters, name, lasting)
    try:
        try:
            visit.client.connect(broker.host, broker.port)
            visit.client.loop_start()
            problem = visit.verdicts.get(timeout=SUBSCRIBED_WITHIN_S)
        except OSError as error:
            problem = f"the broker at {broker} {connection_error(error)}"
        except queue.Empty:
            problem = f"the broker at {broker} does not answer"
        if problem:
            raise ServiceError(problem)
        yield visit
    finally:
        visit.client.disconnect()
        visit.client.loop_stop()
