"""The stored alerts, and the outbox of notifications that each receiver reads at its own pace."""

import itertools
import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from sqlite3 import Connection
from typing import Any, NamedTuple

from services.support import fast_json
from twin_models.times import END

Json = dict[str, Any]


class Notification(NamedTuple):
    """One row of the outbox: an alert as it was when it fired or was resolved."""

    number: int
    written: int
    """Wall-clock time."""
    content: Json


class IdSeries(NamedTuple):
    """One process's series of alert ids: it takes one of every `step`, so processes need not coordinate."""

    own: int
    step: int


def save(
    connection: Connection, twin: str, states: Mapping[str, object], notifications: Sequence[Json], now: int
) -> None:
    """Store the alerts' states by rule, and append the notifications to the outbox."""
    connection.executemany(
        "INSERT OR REPLACE INTO alerts VALUES (?, ?, ?)",
        [(twin, rule, fast_json.text(state)) for rule, state in states.items()],
    )
    if notifications:
        connection.executemany(
            "INSERT INTO notifications (twin, rule, written, content) VALUES (?, ?, ?, ?)",
            [(twin, notification["rule"], now, json.dumps(notification)) for notification in notifications],
        )


def states_of(connection: Connection, twin: str) -> list[Json]:
    """Return the stored form of each of the twin's alerts."""
    return [
        json.loads(state)
        for (state,) in connection.execute("SELECT state FROM alerts WHERE twin = ?", (twin,))
    ]


def new_ids(connection: Connection, series: IdSeries) -> Callable[[], int]:
    """Return a source of alert ids that no alert, and no recent notification, has had."""
    (highest,) = connection.execute(
        "SELECT coalesce(max(id), 0) FROM (SELECT json_extract(state, '$.id') AS id FROM alerts UNION ALL"
        " SELECT * FROM (SELECT json_extract(content, '$.id') FROM notifications"
        "  ORDER BY number DESC LIMIT 1000))"
    ).fetchone()
    return itertools.count(highest + 1 + (series.own - highest - 1) % series.step, series.step).__next__


def last_number(connection: Connection) -> int:
    return int(connection.execute("SELECT max(number) FROM notifications").fetchone()[0] or 0)


def notifications_after(connection: Connection, number: int, limit: int) -> list[Notification]:
    query = "SELECT number, written, content FROM notifications WHERE number > ? ORDER BY number LIMIT ?"
    return _notifications(connection.execute(query, (number, limit)))


def latest_of_each_rule(connection: Connection, until: int) -> list[Notification]:
    """Return each rule's latest notification up to the number `until`."""
    query = "SELECT max(number), written, content FROM notifications WHERE number <= ? GROUP BY twin, rule"
    return _notifications(connection.execute(query, (until,)))


def forget_notifications(connection: Connection, written_before: int, until: int) -> None:
    """Delete old notifications up to the number `until`. Each rule's latest stays, for reminders."""
    connection.execute(
        "DELETE FROM notifications WHERE written < ? AND number <= ?"
        " AND number NOT IN (SELECT max(number) FROM notifications GROUP BY twin, rule)",
        (written_before, until),
    )


def shorten_outbox(connection: Connection, max_bytes: float) -> int:
    """Delete the oldest notifications until the rest fit. Return how many of them a receiver still lacked.

    Each rule's latest stays.
    """
    row = connection.execute(
        "SELECT number FROM (SELECT number, sum(length(content)) OVER (ORDER BY number DESC) AS bytes"
        " FROM notifications) WHERE bytes > ? ORDER BY number DESC LIMIT 1",
        (max_bytes,),
    ).fetchone()
    if row is None:
        return 0
    query = (
        "SELECT count(*) FROM notifications WHERE number <= ?"
        " AND number > (SELECT min(position) FROM cursors WHERE name GLOB 'sinks/notification/*')"
    )
    (before,) = connection.execute(query, row).fetchone()
    forget_notifications(connection, END, row[0])
    return int(before - connection.execute(query, row).fetchone()[0])


def _notifications(rows: Iterable[Any]) -> list[Notification]:
    return [Notification(number, written, json.loads(content)) for number, written, content in rows]
