"""The receipts of the MQTT messages in the last commits: each one's packet id and checksum."""

import struct
from collections.abc import Iterator, Sequence
from sqlite3 import Connection

Receipt = tuple[int, int]


def read_all(connection: Connection) -> Iterator[tuple[int, list[Receipt]]]:
    """Yield the number and the receipts of each commit, oldest first."""
    query = "SELECT number, packet_ids, checksums FROM receipts ORDER BY number"
    for number, ids, checksums in connection.execute(query):
        count = len(ids) // 2
        columns = struct.unpack(f"<{count}H", ids), struct.unpack(f"<{count}I", checksums)
        yield number, list(zip(*columns, strict=True))


def append(connection: Connection, number: int, receipts: Sequence[Receipt]) -> None:
    ids, checksums = zip(*receipts, strict=True)
    packed = struct.pack(f"<{len(ids)}H", *ids), struct.pack(f"<{len(ids)}I", *checksums)
    connection.execute("INSERT INTO receipts VALUES (?, ?, ?)", (number, *packed))


def forget_up_to(connection: Connection, number: int) -> None:
    connection.execute("DELETE FROM receipts WHERE number <= ?", (number,))
