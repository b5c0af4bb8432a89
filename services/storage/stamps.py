"""The times that wrong clocks gave, and what the journal has in their place."""

from collections.abc import Sequence
from sqlite3 import Connection
from typing import NamedTuple

from services.storage import forms, journal
from services.storage.database import read_cursor

MAX_REMEMBERED = 20_000
SET_BACK = "set back"
"""The type of record which says that the service's clock had been ahead, and has gone back to its `ts`."""


class Moved(NamedTuple):
    """A report of a state whose own time, `sent`, could not be true. It is in the journal at `ts`."""

    twin: str
    component: str
    sent: int
    ts: int


def read_moved(connection: Connection) -> list[Moved]:
    """Return the last moved reports, oldest first."""
    return list(map(Moved._make, connection.execute("SELECT * FROM moved_stamps ORDER BY rowid")))


def append_moved(connection: Connection, moved: Sequence[Moved]) -> None:
    connection.executemany("INSERT INTO moved_stamps VALUES (?, ?, ?, ?)", moved)
    connection.execute(
        "DELETE FROM moved_stamps WHERE rowid <= (SELECT max(rowid) FROM moved_stamps) - ?", (MAX_REMEMBERED,)
    )


def append_set_back(connection: Connection, twin: str, instant: int) -> None:
    """Append a SET_BACK record. It keeps the times that the twin's reports of a state had."""
    ahead = connection.execute(
        "SELECT position, ts FROM records INDEXED BY states_in_time"
        " WHERE type = 'event' AND value IS NULL AND twin = ? AND ts > ?",
        (twin, instant),
    )
    form = forms.versioned(times_before=[{"position": position, "ts": ts} for position, ts in ahead])
    journal.append(connection, twin, SET_BACK, instant, journal.pack(form))


def set_back(connection: Connection, record: journal.Record) -> None:
    """Move the twin's earlier records that lie ahead of a SET_BACK record to its time."""
    twin, instant = record.twin, record.event.ts
    named = {"twin": twin, "ts": instant, "position": record.position}
    ahead = "twin = :twin AND ts > :ts AND position < :position"
    first_kept = max(read_cursor(connection, f"{name}/{twin}") for name in ("kept", "thinned"))
    connection.execute(
        f"DELETE FROM records WHERE {ahead} AND (type = 'tick' OR type = 'snapshot' AND ts > :kept)",
        named | {"kept": first_kept},
    )
    connection.execute(f"UPDATE records SET ts = :ts WHERE {ahead} AND type != 'snapshot'", named)
    connection.execute(
        "UPDATE readings SET ts = :ts WHERE twin = (SELECT id FROM twins WHERE name = :twin)"
        " AND ts > :ts AND position < :position",
        named,
    )
    for table in ("last_reports", "moved_stamps"):
        connection.execute(f"UPDATE {table} SET ts = :ts WHERE twin = :twin AND ts > :ts", named)
    connection.execute("DELETE FROM late_changes WHERE twin = :twin AND effective > :ts", named)
