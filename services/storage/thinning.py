"""The first stage of retention: readings go, while changes of state and what reports need stay."""

from sqlite3 import Connection

from services.storage import journal, last_reports
from services.storage.database import read_cursor, write_cursor
from services.storage.history import LASTING, PASSING
from twin_models.times import HOUR

# A snapshot is kept for looks at the past if it costs each record since the last no more than this.
SNAPSHOT_BYTES_FOR_A_RECORD = 8
SMALL_SNAPSHOT_BYTES = 20_000
SLIM_BYTES_FOR_A_CHANGE = 200
BYTES_OF_A_READING = 80
CURSORS = ("thinned", "thinned records", "thinned results", "slim")
"""Each twin has these, under its name after a slash."""
_SNAPSHOTS = "FROM records INDEXED BY bodies WHERE body IS NOT NULL AND twin = ? AND type = 'snapshot'"


def readings_from(connection: Connection, twin: str) -> int:
    """Return the instant from which the twin's readings are complete; 0 if none have been deleted."""
    return max(read_cursor(connection, f"{name}/{twin}") for name in ("kept", "thinned"))


def next_snapshot(connection: Connection, twin: str, latest: int) -> tuple[int, int] | None:
    """Return the time and position of the next snapshot to thin up to, if there is one up to `latest`."""
    query = f"SELECT ts, position {_SNAPSHOTS} AND ts > ? ORDER BY position LIMIT 1"
    row = connection.execute(query, (twin, readings_from(connection, twin))).fetchone()
    return (row[0], row[1]) if row and row[0] <= latest else None


def delete_readings(connection: Connection, twin: str, ts: int, covered: int, limit: int) -> bool:
    """Delete up to `limit` readings of a snapshot of the time `ts`, and return whether there are more.

    `covered` is the last record that the snapshot stands for.
    """
    last_reports.catch_up(connection)
    write_cursor(connection, f"thinned/{twin}", ts)
    deleted = connection.execute(
        "DELETE FROM readings WHERE position IN (SELECT position FROM readings INDEXED BY readings_of_twin"
        " WHERE twin = (SELECT id FROM twins WHERE name = ?) AND position <= ? LIMIT ?)",
        (twin, covered, limit),
    )
    return deleted.rowcount == limit


def delete_the_rest(connection: Connection, twin: str, ts: int, covered: int, snapshot: int) -> None:
    """After `delete_readings`, delete the ticks, repeated reports and passing results but one an hour."""
    span = {"twin": twin, "after": read_cursor(connection, f"thinned records/{twin}"), "covered": covered}
    within = "INDEXED BY records_of_twin WHERE twin = :twin AND position > :after AND position <= :covered"
    connection.execute(f"DELETE FROM records {within} AND (type = 'tick' OR value IS NOT NULL)", span)
    connection.execute(
        "DELETE FROM records WHERE position IN (SELECT position FROM (SELECT position, state, planned, cause,"
        " lag(state) OVER own AS before, lead(state) OVER own AS after"
        f" FROM records {within} AND type = 'event' AND good"
        " WINDOW own AS (PARTITION BY component ORDER BY ts, position))"
        " WHERE state = before AND state = after AND planned IS NULL AND cause IS NULL)",
        span,
    )
    write_cursor(connection, f"thinned records/{twin}", covered)
    rows = {"twin": twin, "after": read_cursor(connection, f"thinned results/{twin}"), "until": ts}
    results = "results WHERE twin = :twin AND stamp > :after AND stamp <= :until"
    connection.execute(
        f"UPDATE results SET sort = {LASTING}, points = '{{}}' WHERE twin = :twin"
        f" AND stamp IN (SELECT max(stamp) FROM {results} AND sort = {PASSING} GROUP BY stamp / {HOUR})",
        rows,
    )
    connection.execute(f"DELETE FROM {results} AND sort != {LASTING}", rows)
    write_cursor(connection, f"thinned results/{twin}", ts)
    _drop_large_snapshots(connection, twin, snapshot)


def _drop_large_snapshots(connection: Connection, twin: str, before: int) -> None:
    """Of the snapshots whose readings have gone, keep what a later cut needs: a few, without their steps."""
    kept, last = read_cursor(connection, f"kept/{twin}"), read_cursor(connection, f"slim/{twin}")
    query = f"SELECT position, ts {_SNAPSHOTS} AND position > ? AND position < ? ORDER BY position"
    for position, ts in connection.execute(query, (twin, last, before)).fetchall():
        try:
            slim = journal.pack(journal.body(connection, position) | {"step_blocks": []})
        except journal.DamagedError:
            slim = b""
        (changes,) = connection.execute(
            "SELECT count(*) FROM records INDEXED BY records_of_twin"
            " WHERE twin = ? AND position > ? AND position < ? AND type = 'event'",
            (twin, last, position),
        ).fetchone()
        if ts <= kept or (slim and len(slim) <= SLIM_BYTES_FOR_A_CHANGE * changes):
            connection.execute("UPDATE records SET body = ? WHERE position = ?", (slim, position))
            write_cursor(connection, f"slim/{twin}", last := position)
        else:
            connection.execute("DELETE FROM records WHERE position = ?", (position,))


def drop_needless_snapshot(connection: Connection, twin: str) -> None:
    """Delete the third newest snapshot if it is large for the records that it spares a reader.

    The second newest always stays, in case the newest is damaged.
    """
    query = f"SELECT position, ts, length(body) {_SNAPSHOTS} ORDER BY position DESC LIMIT 2 OFFSET 2"
    if not (found := connection.execute(query, (twin,)).fetchall()):
        return
    (position, ts, size), earlier = found[0], found[1][0] if found[1:] else 0
    is_large = size > max(SMALL_SNAPSHOT_BYTES, SNAPSHOT_BYTES_FOR_A_RECORD * (position - earlier))
    if is_large and ts > readings_from(connection, twin):
        connection.execute("DELETE FROM records WHERE position = ?", (position,))


def thinnable_bytes(connection: Connection) -> int:
    """Return about how much thinning would free if each twin had a snapshot at its end."""
    query = (
        f"SELECT (SELECT count(*) * {BYTES_OF_A_READING} FROM readings),"
        " (SELECT coalesce(sum(length(body)), 0) FROM records INDEXED BY bodies"
        "  WHERE body IS NOT NULL AND type = 'snapshot'"
        "  AND position > (SELECT coalesce(max(position), 0) FROM cursors WHERE name = 'slim/' || twin)),"
        f" (SELECT coalesce(sum(length(metrics) + length(points)), 0) FROM results WHERE sort != {LASTING})"
    )
    return int(sum(connection.execute(query).fetchone()))
