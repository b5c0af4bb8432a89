"""The outage logs that were added to a twin's past.

They are apart from the telemetry, so they move no live metric, and retention leaves them alone. A row is
never changed: a corrected log is a newer row of the same name, and a removed one a row with no body.
"""

import json
import zlib
from collections.abc import Iterable
from sqlite3 import Connection
from typing import NamedTuple

from twin_models.outage_log import LoggedOutage

VERSION = 1


class StoredLog(NamedTuple):
    """The present version of one log."""

    name: str
    added: int
    outages: list[LoggedOutage]


def save(
    connection: Connection, twin: str, name: str, ts: int, outages: Iterable[LoggedOutage] | None
) -> None:
    """Store a log in place of any of the same name. None removes it."""
    connection.execute(
        "CREATE TABLE IF NOT EXISTS outage_logs"
        " (twin TEXT NOT NULL, name TEXT NOT NULL, ts INTEGER, body BLOB)"
    )
    body = None
    if outages is not None:
        form = {"version": VERSION, "fields": LoggedOutage._fields, "outages": list(outages)}
        body = zlib.compress(json.dumps(form).encode())
    connection.execute("INSERT INTO outage_logs VALUES (?, ?, ?, ?)", (twin, name, ts, body))


def read(connection: Connection, twin: str) -> list[StoredLog]:
    """Return a twin's logs, the oldest first."""
    if not _has_table(connection):
        return []
    rows = connection.execute(
        "SELECT name, ts, body FROM outage_logs WHERE body IS NOT NULL AND rowid IN"
        " (SELECT max(rowid) FROM outage_logs WHERE twin = ? GROUP BY name) ORDER BY rowid",
        (twin,),
    )
    forms = [(name, ts, json.loads(zlib.decompress(body))) for name, ts, body in rows]
    return [
        StoredLog(
            name, ts, [LoggedOutage(**dict(zip(form["fields"], row, strict=True))) for row in form["outages"]]
        )
        for name, ts, form in forms
    ]


def outages_of(connection: Connection, twin: str) -> list[LoggedOutage]:
    """Return the outages of all a twin's logs. One that a newer log has too counts as that log tells it."""
    found: list[LoggedOutage] = []
    for log in read(connection, twin):
        told = {_identity(outage) for outage in log.outages}
        found = [outage for outage in found if _identity(outage) not in told] + log.outages
    return found


def keep_only(connection: Connection, twin: str) -> None:
    if _has_table(connection):
        # The logs of a coupled twin are kept by system, as `twin/system`.
        connection.execute("DELETE FROM outage_logs WHERE instr(twin || '/', ? || '/') != 1", (twin,))


def _identity(outage: LoggedOutage) -> tuple[object, ...]:
    return (
        (outage.start, outage.component)
        if outage.component
        else (outage.start, outage.id or outage.customers)
    )


def _has_table(connection: Connection) -> bool:
    return bool(connection.execute("SELECT 1 FROM sqlite_master WHERE name = 'outage_logs'").fetchone())
