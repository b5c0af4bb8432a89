"""The redelivery filter, which recognises a message that was stored but not acknowledged.

Content alone cannot identify one: a bare `open` gets a new time on each arrival, and a trip, reclose and trip
in one instant would be taken for three more. By the standard, a redelivery keeps its packet id, and so is
known by its id and checksum.

RabbitMQ numbers its packets from 1 on each connection, and other brokers reuse an id as soon as it is free.
There, the order tells: what was stored but not acknowledged is the end of all that was stored, and comes
first on the next connection. Dropping such an overlap can never change the state that a twin ends in.
"""

import time
import zlib
from collections import OrderedDict, deque
from collections.abc import Sequence
from sqlite3 import Connection

from services.sources.mqtt.client import RECEIVE_MAXIMUM, Publish
from services.sources.mqtt.connection import Delivery
from services.storage import receipts

# More than a broker keeps in flight, and less than the 65,535 numbers after which it starts again.
REMEMBERED = 30_000
LONGEST_OVERLAP = 2 * RECEIVE_MAXIMUM
OVERLAP_ENDS_AFTER_S = 1.5
_BARRIER: receipts.Receipt = (0, 0)
"""A receipt that matches no message, so that no overlap reaches back past it."""


class _Overlap:
    """The search for the longest end of the stored messages with which a new connection begins."""

    def __init__(self, stored: Sequence[int]) -> None:
        self.held: list[Delivery] = []
        self.repeats = 0
        """How many of the held messages are in the longest overlap so far."""
        self.ends_at = time.monotonic() + OVERLAP_ENDS_AFTER_S
        self._stored, self._starts, self._compared = stored, list(range(len(stored))), 0

    def may_grow_after(self, delivery: Delivery) -> bool:
        """Hold the next message, and return whether a longer overlap is still possible."""
        self.held.append(delivery)
        message = delivery.message
        if message.retain or not message.qos:
            return True
        self.ends_at = time.monotonic() + OVERLAP_ENDS_AFTER_S
        checksum = _checksum(message) if message.dup else None
        self._starts = [start for start in self._starts if self._stored[start + self._compared] == checksum]
        self._compared += 1
        if self._starts and self._starts[-1] + self._compared == len(self._stored):
            self._starts.pop()
            self.repeats = len(self.held)
        return bool(self._starts)


class RedeliveryFilter:
    """The receipts of recent messages, in memory and in the transaction that stores their events."""

    def __init__(self, connection: Connection) -> None:
        self._checksums: OrderedDict[int, int] = OrderedDict()
        self._in_order: deque[int] = deque(maxlen=LONGEST_OVERLAP)
        self._topics: set[str] = set()
        self._doubted_for = 0
        self._new: list[receipts.Receipt] = []
        self._session: int | None = None
        self._connection: int | None = None
        self._trusts_ids = True
        self._overlap: _Overlap | None = None
        self._commits: deque[tuple[int, int]] = deque()
        """The number of each stored row, with the count of receipts up to its end."""
        self._count = self._last_row = 0
        self._forget_up_to = 0
        for self._last_row, stored in receipts.read_all(connection):
            for packet, checksum in stored:
                self._note(packet, checksum)
            self._commits.append((self._last_row, self._count))
        self.had_session = bool(self._commits)
        """The data folder has had a session at the broker before. Each one leaves at least one receipt."""

    @property
    def has_unsaved(self) -> bool:
        return bool(self._new)

    def begin_session(self, connection: int) -> None:
        """Forget all receipts, because the broker began a new session on this connection."""
        if self._session is None or connection > self._session:
            self._session, self._forget_up_to, self._doubted_for = connection, self._last_row, 0
            self._checksums.clear()
            self._commits.clear()
            self._new = [_BARRIER]
            self._note(*_BARRIER)

    def sift(self, deliveries: list[Delivery]) -> tuple[list[Delivery], list[Delivery]]:
        """Return the messages that may be acknowledged after the next `save`, and the new ones among them.

        Those of an overlap whose length is not known yet are held, and returned by a later call.
        """
        settled: list[Delivery] = []
        new: list[Delivery] = []
        for delivery in deliveries:
            if delivery.connection != self._connection:
                self._release(settled, new)
                self._begin_connection(delivery)
            if self._overlap is None:
                settled.append(delivery)
                if not self._is_repeat(delivery.message):
                    new.append(delivery)
            elif not self._overlap.may_grow_after(delivery):
                self._release(settled, new)
        if self._overlap and time.monotonic() > self._overlap.ends_at:
            self._release(settled, new)
        return settled, new

    def save(self, connection: Connection) -> None:
        """Write the new receipts. It may be called again if the transaction fails."""
        if self._new:
            receipts.append(connection, self._last_row + 1, self._new)
        receipts.forget_up_to(connection, self._forget_up_to)

    def saved(self) -> None:
        """Note that the transaction of `save` has been committed."""
        if self._new:
            self._new.clear()
            self._last_row += 1
            self._commits.append((self._last_row, self._count))
        while self._commits and self._commits[0][1] <= self._count - REMEMBERED:
            self._forget_up_to = self._commits.popleft()[0]

    def _begin_connection(self, first: Delivery) -> None:
        """Decide from a connection's first numbered message whether its packet ids can be trusted."""
        if not first.resumed:
            self.begin_session(first.connection)
        if first.message.qos:
            self._connection = first.connection
            self._trusts_ids = not first.resumed or (first.message.mid != 1 and not self._doubted_for)
            self._overlap = None if self._trusts_ids else _Overlap(list(self._in_order))

    def _release(self, settled: list[Delivery], new: list[Delivery]) -> None:
        """End the search for an overlap, and add the held messages to the lists."""
        if overlap := self._overlap:
            self._overlap = None
            settled += overlap.held
            for number, delivery in enumerate(overlap.held):
                message = delivery.message
                was_compared = message.qos and not message.retain
                if not ((was_compared and number < overlap.repeats) or self._is_repeat(message)):
                    new.append(delivery)

    def _is_repeat(self, message: Publish) -> bool:
        """Return whether its packet id shows a message to be a redelivery. If not, note its receipt."""
        if message.retain:  # sent for a subscription, outside the queue; the recorder knows its echoes
            return False
        if message.qos:
            receipt = message.mid, _checksum(message)
            is_known = message.dup and self._checksums.get(message.mid) == receipt[1]
            if is_known and self._trusts_ids and not self._doubted_for:
                return True
            self._topics.add(message.topic)
        elif message.topic in self._topics and not message.topic.startswith("reltwin/_"):
            receipt = _BARRIER  # after this one, a message like the last would be news again
        else:
            return False
        self._note(*receipt)
        self._new.append(receipt)
        return False

    def _note(self, packet: int, checksum: int) -> None:
        self._in_order.append(checksum)
        self._count += 1
        if not packet:
            return
        # A broker that soon reuses a packet id could match a new trip with the receipt of an old one.
        self._doubted_for = REMEMBERED if packet in self._checksums else max(0, self._doubted_for - 1)
        self._checksums[packet] = checksum
        if len(self._checksums) > REMEMBERED:
            self._checksums.popitem(last=False)
            if len(self._topics) > REMEMBERED:
                self._topics.clear()


def _checksum(message: Publish) -> int:
    return zlib.crc32(message.payload, zlib.crc32(message.topic.encode()))
