"""The journal's table of good readings, which are most of its records and are therefore stored compactly.

A reading has a position among the other records. `services.storage.journal` joins the two tables.
"""

import sqlite3
from collections.abc import Sequence

from twin_models.events import Event

OF_TWIN = "r.twin = (SELECT id FROM twins WHERE name = :twin)"


def select(index: str | None) -> str:
    """Return the start of a query for readings, in the columns of a record. The table is `r`."""
    return (
        "SELECT r.position, s.twin, 'event', r.position - r.nth, r.tie, s.component, NULL, r.value,"
        " nullif(s.quantity, ''), r.ts, r.id, 1, NULL, NULL"
        f" FROM readings AS r {f'INDEXED BY {index}' if index else 'NOT INDEXED'}"
        " CROSS JOIN series AS s ON s.id = r.series"
    )


def insert(
    connection: sqlite3.Connection, twin: str, records: Sequence[tuple[int, str, str, int, int, Event]]
) -> None:
    """Store the records of these readings."""
    if (known := connection.execute("SELECT id FROM twins WHERE name = ?", (twin,)).fetchone()) is None:
        known = (connection.execute("INSERT INTO twins (name) VALUES (?)", (twin,)).lastrowid,)
    # Python's sqlite3 is slow to bind None, so "" stands for NULL on the way.
    rows = [
        (position, twin, component, quantity or "", ts, value, position - message, tie, name or "")
        for position, _, _, message, tie, (component, _, value, quantity, ts, name, _, _, _) in records
    ]
    query = (
        f"INSERT OR REPLACE INTO readings VALUES (?, {known[0]},"
        " (SELECT id FROM series WHERE twin = ? AND component = ? AND quantity = ?),"
        " ?, ?, ?, ?, nullif(?, ''))"
    )
    try:
        connection.executemany(query, rows)
    except sqlite3.IntegrityError:  # a meter's first reading
        names = dict.fromkeys(row[1:4] for row in rows)
        connection.executemany(
            "INSERT OR IGNORE INTO series (twin, component, quantity) VALUES (?,?,?)", names
        )
        connection.executemany(query, rows)
