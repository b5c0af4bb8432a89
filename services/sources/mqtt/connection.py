"""A broker connection that reconnects by itself, and acknowledges a message only when told to."""

import contextlib
import logging
import select
import socket
import ssl
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

from paho.mqtt.client import Client, ConnectFlags, DisconnectFlags, MQTTMessageInfo, WebsocketConnectionError
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from services.sources.mqtt.client import NEVER_EXPIRES, AnyBrokerClient, BufferedClient, Publish
from twin_models.wire.mqtt import BrokerAddress

# This much is read and committed at a time. The rest stays with the broker meanwhile.
MAX_MESSAGES_AT_A_TIME = 500
MAX_BYTES_AT_A_TIME = 400_000
MAX_UNSENT = 10_000
# AWS IoT Core allows no more.
FILTERS_IN_A_REQUEST = 8
KEEPALIVE_S = 15
PING_AFTER_S = 1
ANSWER_WITHIN_S = 3
TURN_S = 0.2
LONGEST_BACK_OFF_S = 4
GOODBYE_WAITS_S = 2
STARTING = "not connected yet"
SILENT = "does not answer"
UNSUPPORTED_VERSION = "Unsupported protocol version"

C = TypeVar("C", bound=AnyBrokerClient)

log = logging.getLogger(__name__)


def new_client(sort: type[C], broker: BrokerAddress, client_id: str, *, lasting_session: bool) -> C:
    """Return a client for this broker's transport, which acknowledges a message only when told to."""
    client = sort(
        CallbackAPIVersion.VERSION2,
        client_id,
        clean_session=not lasting_session,
        transport="websockets" if broker.websocket_path else "tcp",
        manual_ack=True,
    )
    if broker.websocket_path:
        client.ws_set_options(broker.websocket_path)
    sign_in(client, broker)
    return client


def in_requests(filters: Sequence[str]) -> list[Sequence[str]]:
    """Split topic filters into parts that every broker accepts in one SUBSCRIBE."""
    return [filters[n : n + FILTERS_IN_A_REQUEST] for n in range(0, len(filters), FILTERS_IN_A_REQUEST)]


def sign_in(client: Client, broker: BrokerAddress) -> None:
    """Give the client the broker's credentials and TLS context."""
    if broker.username:
        client.username_pw_set(broker.username, broker.password)
    if broker.tls:
        client.tls_set_context(broker.tls)


def connection_error(error: BaseException) -> str:
    """Describe a failure to connect, in words that follow the broker's address."""
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"has a certificate that is not trusted ({error.verify_message}); see broker_ca"
    if isinstance(error, ssl.SSLError):
        return f"failed the TLS handshake ({error.reason})"
    if isinstance(error, WebsocketConnectionError):
        return "refused the WebSocket; check the port and the path"
    return "cannot be reached"


class Presence(NamedTuple):
    """The retained message that says whether this instance is online. `offline` is also the last will."""

    topic: str
    online: str
    offline: str


class Delivery(NamedTuple):
    """A received message, with its time of arrival and the number of the connection that brought it."""

    message: Publish
    arrival: int
    connection: int
    resumed: bool
    """The broker had kept our session, so nothing was missed before this connection."""


class Terms(NamedTuple):
    """What the broker granted when it accepted the connection."""

    version: str
    session_expiry_s: int | None
    """For how long it keeps the session while we are away, or None if it named no limit."""


class BrokerConnection:
    """A connection to the broker. One thread runs it and takes its messages; any thread may publish.

    Each attempt to connect offers MQTT 5, and then 3.1.1 if the broker turns that down.
    """

    def __init__(
        self,
        broker: BrokerAddress,
        client_id: str,
        filters: Sequence[str],
        presence: Callable[[], Presence],
        on_subscribed: Callable[[bool], None],
        *,
        lasting_session: bool = True,
    ) -> None:
        """Prepare the connection, which `run` makes. `presence` is called before each attempt."""
        self.broker = broker
        self.error: str | None = STARTING
        self.connection = 0
        self.backlog_since: float | None = None
        """The monotonic time since which there has always been more to read."""
        self.terms: Terms | None = None
        self.warning: str | None = None
        """What the owner of this connection has found wrong with the broker's settings."""
        self.new_session_on: int | None = None
        """The number of the last connection for which the broker had no session."""
        self.before_connecting: Callable[[], None] = lambda: None
        self._waiting: list[Delivery] = []
        self._waiting_bytes = 0
        self._filters, self._new_presence, self._presence = filters, presence, presence()
        self._unconfirmed: dict[int, Sequence[str]] = {}
        self._on_subscribed = on_subscribed
        self._resumed = self._is_connected = self._has_just_subscribed = False
        self._was_refused = self._falls_back = False
        self._connect_at = self._back_off_s = self._pinged_at = 0.0
        self._stopping = threading.Event()
        self._lock = threading.RLock()
        self._client = client = new_client(BufferedClient, broker, client_id, lasting_session=lasting_session)
        client.max_queued_messages_set(MAX_UNSENT)
        client.on_pre_connect = self._connecting
        client.on_socket_open = self._socket_opened
        client.on_connect = self._connected
        client.on_subscribe = self._subscribed
        client.on_disconnect = self._disconnected
        client.on_message = lambda _client, _data, message: self._received(Publish.of(message))
        client.connect_async(broker.host, broker.port, KEEPALIVE_S)
        self._bell, self._bell_push = socket.socketpair()
        self._bell_push.setblocking(False)

    def run(self, take: Callable[[list[Delivery]], None], stopping: threading.Event) -> None:
        """Pass arrived messages to `take` until stopped.

        It is called several times a second, even with none.
        """
        self._stopping = stopping
        with self._bell, self._bell_push:
            while not stopping.is_set():
                self._turn()
                deliveries, self._waiting, self._waiting_bytes = self._waiting, [], 0
                take(deliveries)
            self._say_goodbye()

    def pause(self, seconds: float) -> bool:
        """Wait within `take` while keeping the connection alive. Return True if it is time to stop."""
        end = time.monotonic() + seconds
        while time.monotonic() < end and not self._stopping.is_set():
            self._turn()
        return self._stopping.is_set()

    def acknowledge(self, deliveries: Sequence[Delivery]) -> None:
        """Acknowledge messages in order of arrival. Include bad ones, or the broker stops sending."""
        with self._lock:
            # On a later connection, a packet id may belong to another message.
            self._client.acknowledge_all(d.message for d in deliveries if d.connection == self.connection)

    def publish(self, topic: str, payload: str | bytes, *, qos: int = 1, retain: bool = False) -> None:
        """Publish a message without waiting. It is dropped while there is no connection."""
        self._send(topic, payload, qos, retain)

    def publish_retained(self, topic: str, payload: str) -> None:
        """Publish a retained message, and wait until the broker has it. Raises ConnectionError."""
        with contextlib.suppress(RuntimeError, ValueError):
            if (sending := self._send(topic, payload, 1, True)) is not None:
                sending.wait_for_publish(KEEPALIVE_S)
                if sending.is_published():
                    return
        raise ConnectionError("is not connected")

    def say_online(self) -> None:
        self._send(self._presence.topic, self._presence.online, 1, True)

    @property
    def awaits_subscriptions(self) -> bool:
        """Whether the broker has yet to confirm a subscription on a connection that works."""
        return bool(self._unconfirmed) and not self.error

    def set_filters(self, filters: Sequence[str]) -> None:
        """Subscribe to those of the filters that are new, and keep to these on later connections.

        The others stay at the broker until `unsubscribe`, as those of an earlier run do.
        """
        with self._lock:
            old, self._filters = set(self._filters), filters
            for part in (
                in_requests([topic for topic in filters if topic not in old]) if self._is_connected else ()
            ):
                self._unconfirmed[self._client.subscribe([(topic, 1) for topic in part])[1] or 0] = part

    def unsubscribe(self, filters: list[str]) -> None:
        with self._lock, contextlib.suppress(ValueError):  # not a topic at all
            self._client.unsubscribe(filters)

    def _send(self, topic: str, payload: str | bytes, qos: int, retain: bool) -> MQTTMessageInfo | None:
        if not self._is_connected:
            return None
        with self._lock:
            sending = self._client.publish(topic, payload, qos, retain)
        if self._client.want_write():  # the socket is full, so wake the connection's thread to send the rest
            with contextlib.suppress(OSError):
                self._bell_push.send(b"!")
        return sending

    def _turn(self) -> None:
        """Connect, or wait a moment for the socket and then read and write what is ready."""
        client = self._client
        if (connection := client.socket()) is None:
            self._connect_when_due()
            return
        if client.is_drained or not self._has_room():
            reading = [self._bell, connection] if self._has_room() else [self._bell]
            with contextlib.suppress(OSError, ValueError):  # a publisher has found it broken
                writing = [connection] if client.want_write() else []
                if self._bell in select.select(reading, writing, [], TURN_S)[0]:
                    self._bell.recv(4096)
        with self._lock:
            while self._has_room():
                if message := client.next_publish():
                    self._received(message)
                elif client.loop_read() or client.is_drained:
                    break
            self._watch_for_silence()
            if client.want_write():
                client.loop_write()
            client.loop_misc()
        self.backlog_since = None if self._has_room() else self.backlog_since or time.monotonic()
        if self._has_just_subscribed:  # outside the lock, because the callback takes other locks
            self._has_just_subscribed = False
            self._on_subscribed(self._resumed)

    def _watch_for_silence(self) -> None:
        """Report a broker that has frozen, long before the keep-alive gives up the connection."""
        if not self._is_connected or not self._client.is_drained or self.error not in (None, SILENT):
            return
        now, heard_at = time.monotonic(), self._client.heard_at
        if heard_at < self._pinged_at:
            if now > self._pinged_at + ANSWER_WITHIN_S:
                self._report(SILENT)
        elif self.error:
            self._report(None)
        elif now > heard_at + PING_AFTER_S:
            self._pinged_at = now
            self._client.ping()

    def _has_room(self) -> bool:
        return len(self._waiting) < MAX_MESSAGES_AT_A_TIME and self._waiting_bytes < MAX_BYTES_AT_A_TIME

    def _connect_when_due(self) -> None:
        self.backlog_since = None
        if (wait := self._connect_at - time.monotonic()) > 0:
            self._stopping.wait(min(wait, TURN_S))
            return
        self.before_connecting()
        mqtt_5 = not (self._falls_back or self.broker.is_embedded)
        self._was_refused = self._falls_back = False
        try:
            with self._lock:
                self._client.choose_version(mqtt_5=mqtt_5)
                self._client.reconnect()
        except (OSError, UnicodeError) as error:
            self._report(connection_error(error))
            self._put_off_connecting()

    def _put_off_connecting(self) -> None:
        self._back_off_s = min(2 * self._back_off_s or 1, LONGEST_BACK_OFF_S)
        self._connect_at = time.monotonic() + self._back_off_s

    def _say_goodbye(self) -> None:
        """Publish the offline message and disconnect. With no connection, the last will has done that."""
        topic, _, offline = self._new_presence()  # Sparkplug wants the time of stopping in it
        sending, end = self._send(topic, offline, 1, True), time.monotonic() + GOODBYE_WAITS_S
        with contextlib.suppress(RuntimeError, ValueError):
            while self._is_connected and sending and not sending.is_published() and time.monotonic() < end:
                self._waiting, self._waiting_bytes = [], 0  # never acknowledged, so they come again
                self._turn()
        with self._lock:
            self._client.disconnect()

    def _report(self, error: str | None) -> None:
        if error != self.error and (error or self.error != STARTING) and not self._stopping.is_set():
            level = logging.WARNING if error else logging.INFO
            log.log(level, "broker %s: %s", self.broker, f"{error}; trying again" if error else "subscribed")
        self.error = error

    def _connecting(self, client: Client, userdata: Any) -> None:
        self._presence = self._new_presence()
        client.will_set(self._presence.topic, self._presence.offline, qos=1, retain=True)

    def _socket_opened(self, client: Client, userdata: Any, opened: Any) -> None:
        self._client.forget_what_was_read()
        self._client.send_at_once()

    def _connected(
        self, client: Client, userdata: Any, flags: ConnectFlags, code: ReasonCode, granted: Properties | None
    ) -> None:
        if code.is_failure:
            if not (self._client.speaks_5 and code == UNSUPPORTED_VERSION):
                self._was_refused = True
                self._report(f"refused the connection: {code}")
            return
        self._client.keep_to_limits(granted)
        expiry_s = getattr(granted, "SessionExpiryInterval", NEVER_EXPIRES)
        self.terms = Terms(
            "5" if self._client.speaks_5 else "3.1.1", None if expiry_s == NEVER_EXPIRES else expiry_s
        )
        if not flags.session_present:
            self.new_session_on = self.connection
        self._is_connected, self._back_off_s = True, 0
        self._resumed, self._unconfirmed = flags.session_present, {}
        for part in in_requests(self._filters):
            self._unconfirmed[client.subscribe([(topic, 1) for topic in part])[1] or 0] = part

    def _subscribed(self, client: Client, userdata: Any, mid: int, codes: list[ReasonCode], _: Any) -> None:
        refused = [t for t, code in zip(self._unconfirmed[mid], codes, strict=False) if code.is_failure]
        if refused:
            self._report(f"refused the subscription to {refused[0]}")
            return
        del self._unconfirmed[mid]
        if not self._unconfirmed:
            self.say_online()
            self._report(None)
            self._has_just_subscribed = True

    def _disconnected(
        self, client: Client, userdata: Any, flags: DisconnectFlags, code: ReasonCode, _: Any
    ) -> None:
        was_connected, self._is_connected = self._is_connected, False
        self.connection += 1
        has_timed_out = code == "Keep alive timeout"
        # A broker that knows no MQTT 5 says so, or simply hangs up.
        if self._client.speaks_5 and not (was_connected or self._was_refused or has_timed_out):
            self._falls_back = True
            return
        self._put_off_connecting()
        if flags.is_disconnect_packet_from_server and code.is_failure:
            self._report(f"closed the connection: {code}")
        elif self.error is None:
            self._report("connection lost")
        elif has_timed_out:
            self._report(SILENT)
        elif not self.error.startswith(("refused", "connection lost", "closed the connection:", SILENT)):
            secure = "wss://" if self.broker.websocket_path else "mqtts://"
            wanted = "a client certificate" if self.broker.tls else secure
            self._report(f"closed the connection at once; it may want {wanted}")

    def _received(self, message: Publish) -> None:
        self._waiting.append(Delivery(message, time.time_ns(), self.connection, self._resumed))
        self._waiting_bytes += len(message.payload)
