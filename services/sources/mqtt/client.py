"""The paho client, made fast on a backlog. No other module touches paho's private names."""

import socket
import struct
import time
from collections.abc import Iterable
from typing import NamedTuple, Self

from paho.mqtt.client import PUBACK, PUBCOMP, PUBLISH, Client, MQTTMessage, MQTTv5, MQTTv311
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

NEVER_EXPIRES = 0xFFFF_FFFF
RECEIVE_MAXIMUM = 1000
"""How many unacknowledged messages an MQTT 5 broker may send: one batch to commit, and the next to read."""
SEND_MAXIMUM = 20
READ_BYTES = 65_536
# A length of more than two bytes, 16 kB, is left to paho.
_LONGEST_HEAD = 3
_ACKNOWLEDGEMENT = struct.Struct("!BBH")


class Publish(NamedTuple):
    """One received PUBLISH packet."""

    topic: str
    payload: bytes
    qos: int
    mid: int
    dup: bool
    retain: bool

    @classmethod
    def of(cls, message: MQTTMessage) -> Self:
        try:
            topic = message.topic
        except UnicodeDecodeError:  # a broker should not let it through
            topic = ""
        return cls(topic, bytes(message.payload), message.qos, message.mid, message.dup, message.retain)


class AnyBrokerClient(Client):
    """A paho client that can change its MQTT version between connections, and is safe on a WebSocket."""

    @property
    def speaks_5(self) -> bool:
        return self._protocol == MQTTv5

    def choose_version(self, *, mqtt_5: bool) -> None:
        """Make the next connection with MQTT 5 or 3.1.1. The client must have been built for 3.1.1."""
        self._protocol, self._clean_start = MQTTv5 if mqtt_5 else MQTTv311, self._clean_session
        self._connect_properties = asked = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        asked.ReceiveMaximum = RECEIVE_MAXIMUM
        if not self._clean_session:
            asked.SessionExpiryInterval = NEVER_EXPIRES

    def keep_to_limits(self, granted: Properties | None) -> None:
        """Send no more unacknowledged messages than the broker's CONNACK allows, or it would disconnect."""
        self._max_inflight_messages = min(SEND_MAXIMUM, getattr(granted, "ReceiveMaximum", SEND_MAXIMUM))

    def send_at_once(self) -> None:
        """Turn off Nagle's algorithm, with which a client that sends and receives waits 40 ms each time."""
        connection = getattr(self._sock, "_socket", self._sock)  # a WebSocket wraps it
        if isinstance(connection, socket.socket):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def ping(self) -> None:
        self._send_pingreq()

    def _sock_send(self, buf: bytes | bytearray) -> int:
        # paho's WebSocket returns 0 for a frame that is partly sent, and paho would then drop the packet.
        if sent := super()._sock_send(buf):
            return sent
        raise BlockingIOError


class BufferedClient(AnyBrokerClient):
    """A paho client that reads and acknowledges many messages at a time.

    By itself, paho reads three times for each message, gives it a lock, and writes once to acknowledge it.
    Its own loop cannot run this client, because it would wait for bytes that are already in the buffer.
    """

    is_drained = True
    """The last read found nothing more."""
    heard_at = 0.0
    """The monotonic time of the last read that found anything."""
    _read = b""
    _taken = 0

    def forget_what_was_read(self) -> None:
        """Drop the buffered bytes of an earlier connection."""
        self._read, self._taken, self.is_drained = b"", 0, True

    def next_publish(self) -> Publish | None:
        """Return the next packet if it is a small, plain, fully buffered PUBLISH.

        Otherwise return None, and leave the packet to `loop_read`.
        """
        read, start = self._read, self._taken
        if start + _LONGEST_HEAD >= len(read) or self._in_packet["command"]:
            return None
        head, length, body = read[start], read[start + 1], start + 2
        if length > 127:
            length, body = length - 128 + (read[body] << 7), body + 1
        qos, end = head >> 1 & 3, body + length
        if head & 0xF0 != PUBLISH or qos > 1 or read[body - 1] > 127 or length < 3 or end > len(read):
            return None
        topic_end = body + 2 + (read[body] << 8 | read[body + 1])
        payload_start = mid_end = topic_end + 2 * qos
        if self._protocol == MQTTv5:
            if mid_end >= end or read[mid_end] > 127:
                return None
            # No property matters to us: we allow the broker no topic aliases.
            payload_start += 1 + read[mid_end]
        if payload_start > end:
            return None
        try:
            topic = read[body + 2 : topic_end].decode()
        except UnicodeDecodeError:
            return None
        self._taken, mid = end, int.from_bytes(read[topic_end:mid_end])
        return Publish(topic, read[payload_start:end], qos, mid, head & 8 != 0, head & 1 != 0)

    def acknowledge_all(self, messages: Iterable[Publish]) -> None:
        """Acknowledge the messages in one write."""
        kinds = (0, PUBACK, PUBCOMP)
        if packets := b"".join(_ACKNOWLEDGEMENT.pack(kinds[m.qos], 2, m.mid) for m in messages if m.qos):
            self._packet_queue(PUBACK, packets, 0, 1)

    def _sock_recv(self, bufsize: int) -> bytes:
        start = self._taken
        if start >= len(self._read):
            self.is_drained = True
            self._read, start = super()._sock_recv(READ_BYTES), 0
            self.is_drained, self.heard_at = False, time.monotonic()
        self._taken = end = start + bufsize
        return self._read[start:end]
