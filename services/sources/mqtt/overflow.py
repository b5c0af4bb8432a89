"""The detection of a full queue at the broker, which drops messages and tells neither sender nor receiver.

We send numbered markers through our own queue. They arrive in order, so a marker that is skipped shows that
the queue dropped messages. One is sent just before the session is resumed, when the queue is at its longest,
and one each second of a backlog.
"""

import contextlib
import time
import uuid

from services.sources.mqtt.connection import BrokerConnection, Delivery
from services.sources.mqtt.short_connection import visiting
from services.support.errors import ServiceError

MARK_EVERY_S = 1
BACKLOG_FROM = 20
"""This many messages at once may be all that a broker lets be in flight, with a queue behind them."""
VISIT_WITHIN_S = 2
MAX_FOLLOW_UPS = 3


class OverflowCheck:
    """Sends markers to a topic that our session subscribes to, and notices one that does not come back."""

    def __init__(self, connection: BrokerConnection, topic: str) -> None:
        self._connection, self._topic = connection, topic
        self.forget()

    def mark_before_resuming(self) -> None:
        """Queue a marker from a second client. Once we are connected, the queue has room again."""
        self.forget()
        marker = self._prefix + b"1"
        name = f"reltwin-q{uuid.uuid4().hex[:12]}"
        with (
            contextlib.suppress(ServiceError),
            visiting(self._connection.broker, [self._topic], name, within_s=VISIT_WITHIN_S) as visit,
        ):
            visit.client.publish(self._topic, marker, qos=1)
            # A marker that the broker's access rules refuse must not pass for a dropped one.
            if visit.next_payload(VISIT_WITHIN_S) == marker:
                self._sent, self._follow_ups = 1, MAX_FOLLOW_UPS

    def forget(self) -> None:
        """Expect none of the markers that were sent so far."""
        self._prefix = f"marker {uuid.uuid4().hex[:8]} ".encode()
        self._sent = self._received = self._follow_ups = 0
        self._next_mark = 0.0

    def shows_a_loss(self, deliveries: list[Delivery]) -> bool:
        """Return whether these messages show that some were dropped. Call it before acknowledging them."""
        has_lost = False
        for message in (each.message for each in deliveries if each.message.topic == self._topic):
            if message.payload.startswith(self._prefix) and message.payload[len(self._prefix) :].isdigit():
                number = int(message.payload[len(self._prefix) :][:20])
                has_lost |= number > self._received + 1
                self._received = max(number, self._received)
        if not self._connection.error and time.monotonic() >= self._next_mark:
            if len(deliveries) >= BACKLOG_FROM:
                self._follow_ups = MAX_FOLLOW_UPS
                self._mark()
            elif self._received < self._sent and self._follow_ups:  # only a later one shows a gap
                self._follow_ups -= not deliveries
                self._mark()
        return has_lost

    def _mark(self) -> None:
        self._sent += 1
        self._next_mark = time.monotonic() + MARK_EVERY_S
        self._connection.publish(self._topic, b"%s%d" % (self._prefix, self._sent))
