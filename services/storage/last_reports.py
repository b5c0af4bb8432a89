"""The newest good report of each component and quantity. It follows the journal only when asked to."""

from sqlite3 import Connection

from services.storage import journal
from services.storage.database import read_cursor, write_cursor
from twin_models.events import Event
from twin_models.times import END

CURSOR = "last_reports"


def behind_by(connection: Connection) -> int:
    """Return how many records `catch_up` has not read yet."""
    return journal.last_position(connection) - read_cursor(connection, CURSOR)


def catch_up(connection: Connection, limit: int = END) -> None:
    """Update the table from the next `limit` records. Of reports with one time, the last to arrive wins."""
    start = read_cursor(connection, CURSOR)
    end = min(start + limit, journal.last_position(connection))
    connection.execute(
        "INSERT INTO last_reports SELECT twin, component, quantity, ts, state, value FROM ("
        " SELECT position, twin, component, coalesce(quantity, '') AS quantity, ts, state, value"
        " FROM records NOT INDEXED WHERE position > ?1 AND position <= ?2 AND type = 'event' AND good"
        " UNION ALL SELECT position, s.twin, component, quantity, ts, NULL, value FROM readings NOT INDEXED"
        " CROSS JOIN series AS s ON s.id = series WHERE position > ?1 AND position <= ?2"
        ") WHERE true ORDER BY position"
        " ON CONFLICT DO UPDATE SET ts = excluded.ts, state = excluded.state, value = excluded.value"
        " WHERE excluded.ts >= last_reports.ts",
        (start, end),
    )
    write_cursor(connection, CURSOR, end)


def like(connection: Connection, twin: str, event: Event) -> tuple[str | None, float | None] | None:
    """Return the last state and value of the event's component and quantity, as of the last `catch_up`."""
    found: tuple[str | None, float | None] | None = connection.execute(
        "SELECT state, value FROM last_reports WHERE twin = ? AND component = ? AND quantity = ?",
        (twin, event.component, event.quantity or ""),
    ).fetchone()
    return found
