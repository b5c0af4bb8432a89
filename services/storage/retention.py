"""The last stage of retention: it deletes all of a twin's old records and results, up to a snapshot."""

import json
from sqlite3 import Connection
from typing import NamedTuple

from engines.protocol import Points
from services.storage import journal, last_reports, problems, security
from services.storage.database import read_cursor, write_cursor
from services.storage.history import LASTING, OF_HISTORY, unpacked

PAGES_FREED_AT_A_TIME = 1000


class Cut(NamedTuple):
    """A snapshot that can become the start of what is kept."""

    ts: int
    twin: str
    snapshot: int


def kept_from(connection: Connection, twin: str) -> int:
    """Return the instant from which history is complete; 0 if nothing has been deleted."""
    return read_cursor(connection, f"kept/{twin}")


def next_cut(connection: Connection, twin: str, latest: int) -> Cut | None:
    """Return the twin's next possible cut, or None if there is none up to the instant `latest`."""
    row = connection.execute(
        "SELECT ts, twin, position FROM records INDEXED BY bodies WHERE body IS NOT NULL"
        " AND twin = ? AND type = 'snapshot' AND ts > ? ORDER BY position LIMIT 1",
        (twin, kept_from(connection, twin)),
    ).fetchone()
    return Cut(*row) if row and row[0] <= latest else None


def is_read(connection: Connection, cut: Cut, position: int, number: int) -> bool:
    """Return whether a reader at this record and this result is past all that the cut deletes."""
    query = "SELECT 1 FROM results WHERE twin = ? AND stamp <= ? AND +number > ? LIMIT 1"
    return position >= cut.snapshot and not connection.execute(query, (cut.twin, cut.ts, number)).fetchone()


class Plan(NamedTuple):
    """What a cut deletes and keeps."""

    cut: Cut
    covered: int
    """The last record that the snapshot stands for."""
    spared: tuple[int, ...]
    """The model, the settings, the rules and the problems that hold at the snapshot."""
    first_result: tuple[int, str] | None
    """The stamp of the result that becomes the first, and the full set of points to store with it."""


def plan(connection: Connection, cut: Cut) -> Plan:
    """Plan a cut. This is the slow part, and needs no lock, because history before a cut is final."""
    snapshot = journal.body(connection, cut.snapshot)
    in_force = (
        max(
            (p for p, _ in journal.all_with_body(connection, cut.twin, sort) if p <= snapshot["position"]),
            default=0,
        )
        for sort in (journal.SETTINGS, journal.RULES, problems.RECORD_TYPE, security.RECORD_TYPE)
    )
    points: Points = {}
    stamp = None
    query = f"SELECT stamp, points FROM results WHERE twin = ? AND stamp <= ? AND {OF_HISTORY} ORDER BY stamp"
    for stamp, changed in connection.execute(query, (cut.twin, cut.ts)):  # noqa: B007
        points |= json.loads(unpacked(changed, lenient=True))
    first = None if stamp is None else (stamp, json.dumps(points))
    return Plan(cut, snapshot["position"], (snapshot["model_position"], *in_force), first)


def carry_out(connection: Connection, planned: Plan) -> None:
    """Delete the records and results that the plan names."""
    (ts, twin, snapshot), covered, spared, first_result = planned
    last_reports.catch_up(connection)
    connection.execute(
        "DELETE FROM records INDEXED BY records_of_twin WHERE twin = ? AND position <= ?"
        f" AND position NOT IN ({', '.join('?' * len(spared))}) AND type != 'upgrade'",
        (twin, covered, *spared),
    )
    connection.execute(
        "DELETE FROM records INDEXED BY bodies"
        " WHERE body IS NOT NULL AND twin = ? AND type = 'snapshot' AND position < ?",
        (twin, snapshot),
    )
    connection.execute(
        "DELETE FROM readings WHERE twin = (SELECT id FROM twins WHERE name = ?) AND position <= ?",
        (twin, covered),
    )
    connection.execute("DELETE FROM late_changes WHERE twin = ? AND ts < ?", (twin, ts))
    if first_result:
        stamp, points = first_result
        connection.execute("DELETE FROM results WHERE twin = ? AND stamp < ?", (twin, stamp))
        connection.execute(
            f"UPDATE results SET points = ?, sort = {LASTING} WHERE twin = ? AND stamp = ?",
            (points, twin, stamp),
        )
    write_cursor(connection, f"kept/{twin}", ts)


def bytes_used(connection: Connection) -> int:
    """Return the bytes in use. The file also has free pages, which are reused."""
    pages, free, each = (
        connection.execute(f"PRAGMA {name}").fetchone()[0]
        for name in ("page_count", "freelist_count", "page_size")
    )
    return int((pages - free) * each)


def size(connection: Connection) -> int:
    """Return the bytes of the journal's file, once its write-ahead log has been copied into it."""
    return int(
        connection.execute(
            "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
        ).fetchone()[0]
    )


def shrink_to(connection: Connection, max_bytes: float) -> bool:
    """Give back some free pages if the file is larger than this, and return whether it got smaller.

    A journal that release 0.1 created cannot shrink.
    """
    pages, each = (connection.execute(f"PRAGMA {n}").fetchone()[0] for n in ("page_count", "page_size"))
    for _ in range(min(pages - int(max_bytes / each), PAGES_FREED_AT_A_TIME)):
        connection.execute("PRAGMA incremental_vacuum(1)").fetchall()
    return bool(connection.execute("PRAGMA page_count").fetchone()[0] < pages)
