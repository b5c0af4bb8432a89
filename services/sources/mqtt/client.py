"""The paho client, made fast on a backlog. No other module touches paho's private names."""

import struct
from collections.abc import Iterable
from typing import NamedTuple, Self

from paho.mqtt.client import PUBACK, PUBCOMP, PUBLISH, Client, MQTTMessage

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


class BufferedClient(Client):
    """A paho client that reads and acknowledges many messages at a time.

    By itself, paho reads three times for each message, gives it a lock, and writes once to acknowledge it.
    """

    is_drained = True
    """The last read found nothing more."""
    _read = b""
    _taken = 0

    def forget_what_was_read(self) -> None:
        """Drop the buffered bytes of an earlier connection."""
        self._read, self._taken, self.is_drained = b"", 0, True

    def next_publish(self) -> Publish | None:
        """Return the next packet if it is a small, plain, fully buffered PUBLISH of MQTT 3.1.1.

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
        payload_start = topic_end + 2 * qos
        if payload_start > end:
            return None
        try:
            topic = read[body + 2 : topic_end].decode()
        except UnicodeDecodeError:
            return None
        self._taken, mid = end, int.from_bytes(read[topic_end:payload_start])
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
            self.is_drained = False
        self._taken = end = start + bufsize
        return self._read[start:end]
