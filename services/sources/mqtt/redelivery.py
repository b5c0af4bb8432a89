"""The redelivery filter, which recognises a message that was stored but not acknowledged.

Content alone cannot identify one: a bare `open` gets a new time on each arrival, and a trip, reclose and trip
in one instant would be taken for three more. But a redelivery keeps its packet id.
"""

import zlib
from collections import OrderedDict, deque
from sqlite3 import Connection

from services.sources.mqtt.connection import Delivery
from services.storage import receipts

# More than a broker keeps in flight, and less than the 65,535 numbers after which it starts again.
REMEMBERED = 30_000


class RedeliveryFilter:
    """The receipts of recent messages, in memory and in the transaction that stores their events."""

    def __init__(self, connection: Connection) -> None:
        self._checksums: OrderedDict[int, int] = OrderedDict()
        self._doubted_for = 0
        self._new: list[receipts.Receipt] = []
        self._session: int | None = None
        self._commits: deque[tuple[int, int]] = deque()
        """The number of each stored row, with the count of receipts up to its end."""
        self._count = self._last_row = 0
        self._forget_up_to = 0
        for self._last_row, stored in receipts.read_all(connection):
            for packet, checksum in stored:
                self._note(packet, checksum)
            self._commits.append((self._last_row, self._count))

    def is_repeat(self, delivery: Delivery) -> bool:
        """Return whether the message is a redelivery. If it is not, note its receipt for the next `save`."""
        message = delivery.message
        if not delivery.resumed and delivery.connection != self._session:
            self._session, self._forget_up_to, self._doubted_for = delivery.connection, self._last_row, 0
            self._checksums.clear()
            self._commits.clear()
            self._new.clear()
        if not message.qos:
            return False
        checksum = zlib.crc32(message.payload, zlib.crc32(message.topic.encode()))
        if message.dup and self._checksums.get(message.mid) == checksum and not self._doubted_for:
            return True
        self._note(message.mid, checksum)
        self._new.append((message.mid, checksum))
        return False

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

    def _note(self, packet: int, checksum: int) -> None:
        # A broker that soon reuses a packet id could match a new trip with the receipt of an old one. A
        # duplicate is safer than a miss, so duplicates are then found by content alone.
        self._doubted_for = REMEMBERED if packet in self._checksums else max(0, self._doubted_for - 1)
        self._checksums[packet] = checksum
        self._count += 1
        if len(self._checksums) > REMEMBERED:
            self._checksums.popitem(last=False)
