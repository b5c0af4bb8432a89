"""The journal: each twin's events, ticks, models, settings, alert rules, actions and snapshots."""

import zlib
from collections.abc import Container, Iterable, Sequence
from sqlite3 import Connection
from typing import Any, NamedTuple

from services.support import fast_json
from twin_models.events import Event
from twin_models.times import END

EVENT, TICK, MODEL, SETTINGS, SNAPSHOT = "event", "tick", "model", "settings", "snapshot"
RULES, ACTION = "rules", "action"
PACKING_LEVEL = 1
TIES_LOOKED_AT = 16
NAN = float("nan")

_COLUMNS = (
    "position, twin, type, message, tie, component, state, value, quantity, ts, id, good, planned, cause"
)


class Record(NamedTuple):
    """A journal record without its body. A record that is not an event uses only the `ts` of `event`."""

    position: int
    twin: str
    type: str
    message: int
    tie: int
    event: Event


def _records(rows: Iterable[Any]) -> list[Record]:
    new = tuple.__new__  # a third of the time of their own constructors
    return [
        new(Record, (at, twin, sort, message, tie, new(Event, (c, s, v, q, ts, n, good == 1, p == 1, cause))))
        for at, twin, sort, message, tie, c, s, v, q, ts, n, good, p, cause in rows
    ]


def append_messages(
    connection: Connection,
    twin: str,
    messages: Sequence[Sequence[Event]],
    arrivals: Container[int] | None = None,
) -> list[Record]:
    """Store the events of these messages, and return the records of those that are not duplicates.

    An event with an id is a duplicate if it says what the last one of its id, component and quantity said.
    Its `ts` must match too, unless the sender gave none: that `ts` is among `arrivals`, or these are unknown.
    """
    position, newest = connection.execute(
        "SELECT (SELECT coalesce(max(position), 0) + 1 FROM records),"
        " (SELECT coalesce(max(ts), -1) FROM records INDEXED BY events_in_time"
        "  WHERE type = 'event' AND twin = ?)",
        (twin,),
    ).fetchone()
    by_id: dict[tuple[str, str, str | None], Event] = {}
    of_instant: dict[tuple[int, str], list[Record]] = {}
    stored: list[Record] = []
    for events in messages:
        message = position
        for event in events:
            key = event.ts, event.component
            if (earlier := of_instant.get(key)) is None:
                earlier = of_instant[key] = [] if event.ts > newest else _of_instant(connection, twin, *key)
            if event.id is not None:
                name = event.id, event.component, event.quantity
                if earlier and _is_resent(connection, twin, event, earlier):
                    continue
                if arrivals is None or event.ts in arrivals:
                    last = by_id.get(name) or _last_with_id(connection, twin, event, 0, END)
                    if last and last._replace(ts=event.ts) == event:
                        continue
                by_id[name] = event
            elif earlier and _says_the_same(event, earlier):
                continue
            tie = earlier[-1].tie + 1 if earlier else 0
            earlier.append(tuple.__new__(Record, (position, twin, EVENT, message, tie, event)))
            stored.append(earlier[-1])
            position += 1
    _insert_events(connection, twin, stored)
    return stored


def _is_resent(connection: Connection, twin: str, event: Event, earlier: list[Record]) -> bool:
    """Return whether the event equals the last of its instant that has its id and quantity."""
    others = (record.event for record in reversed(earlier))
    last = next((other for other in others if (other.id, other.quantity) == (event.id, event.quantity)), None)
    if last is None and earlier[0].tie:  # the instant has more events than were read
        last = _last_with_id(connection, twin, event, event.ts, event.ts)
    return last == event


def _last_with_id(connection: Connection, twin: str, event: Event, start: int, end: int) -> Event | None:
    rows = connection.execute(
        f"SELECT {_COLUMNS} FROM records INDEXED BY event_ids WHERE twin = ? AND id IS NOT NULL AND id = ?"
        " AND component = ? AND quantity IS ? AND ts BETWEEN ? AND ? ORDER BY position DESC LIMIT 1",
        (twin, event.id, event.component, event.quantity, start, end),
    )
    return next((record.event for record in _records(rows)), None)


def _of_instant(connection: Connection, twin: str, ts: int, component: str) -> list[Record]:
    rows = connection.execute(
        f"SELECT {_COLUMNS} FROM records INDEXED BY events_in_time"
        " WHERE type = 'event' AND twin = ? AND ts = ? AND component = ? ORDER BY position DESC LIMIT ?",
        (twin, ts, component, TIES_LOOKED_AT),
    )
    return _records(rows)[::-1]


def _says_the_same(event: Event, earlier: list[Record]) -> bool:
    """Return whether the event repeats the last of the earlier ones with its quantity."""
    others = (record.event for record in reversed(earlier[-TIES_LOOKED_AT:]))
    last = next((other for other in others if other.quantity == event.quantity), None)
    return last is not None and last._replace(id=None) == event


def _insert_events(connection: Connection, twin: str, records: list[Record]) -> None:
    # Python's sqlite3 is slow to bind None and bool, so "" and NaN stand for NULL on the way.
    rows = [
        (
            position,
            twin,
            message,
            tie,
            c,
            state or "",
            NAN if value is None else value,
            q or "",
            ts,
            n or "",
            +good,
            +planned,
            cause or "",
        )
        for position, _, _, message, tie, (c, state, value, q, ts, n, good, planned, cause) in records
    ]
    connection.executemany(
        f"INSERT INTO records ({_COLUMNS})"
        " VALUES (?, ?, 'event', ?, ?, ?, nullif(?, ''), ?, nullif(?, ''), ?, nullif(?, ''), ?,"
        " nullif(?, 0), nullif(?, ''))",
        rows,
    )


def append(
    connection: Connection,
    twin: str,
    record_type: str,
    ts: int,
    body: bytes | None = None,
    message: int | None = None,
) -> int:
    """Append a record that is no event, and return its position."""
    query = "INSERT INTO records (twin, type, ts, body, message) VALUES (?, ?, ?, ?, ?)"
    return connection.execute(query, (twin, record_type, ts, body, message)).lastrowid or 0


def append_if_changed(
    connection: Connection, twin: str, record_type: str, ts: int, json_text: str, message: int | None = None
) -> int:
    """Append a body unless the newest of its type is the same. Return the position of the one that holds."""
    position = newest_with_body(connection, twin, record_type)
    if position and body_text(connection, position) == json_text:
        return position
    return append(
        connection, twin, record_type, ts, zlib.compress(json_text.encode(), PACKING_LEVEL), message
    )


def pack(form: object) -> bytes:
    """Return a stored form as a record's body."""
    return zlib.compress(fast_json.encode(form), PACKING_LEVEL)


def all_with_body(
    connection: Connection, twin: str, record_type: str, after: int = 0
) -> list[tuple[int, int]]:
    """Return the position and time of each record of this type after a position, oldest first."""
    query = (
        "SELECT position, ts FROM records INDEXED BY bodies"
        " WHERE body IS NOT NULL AND twin = ? AND type = ? AND position > ? ORDER BY position"
    )
    return connection.execute(query, (twin, record_type, after)).fetchall()


def body_text(connection: Connection, position: int) -> str:
    (body,) = connection.execute("SELECT body FROM records WHERE position = ?", (position,)).fetchone()
    return zlib.decompress(body).decode()


def body(connection: Connection, position: int) -> Any:
    """Return the decoded body of the record at `position`."""
    return fast_json.decode(body_text(connection, position))


def newest_with_body(connection: Connection, twin: str, record_type: str, until: int = END) -> int | None:
    """Return the position of the newest record of this type whose ts is not after `until`."""
    row = connection.execute(
        "SELECT position FROM records INDEXED BY bodies"
        " WHERE body IS NOT NULL AND twin = ? AND type = ? AND ts <= ? ORDER BY position DESC LIMIT 1",
        (twin, record_type, until),
    ).fetchone()
    return int(row[0]) if row else None


def last_position(connection: Connection) -> int:
    return int(connection.execute("SELECT max(position) FROM records").fetchone()[0] or 0)


def next_position(connection: Connection, twin: str, after: int) -> int | None:
    """Return the position of the twin's next record, or None."""
    query = "SELECT min(position) FROM records INDEXED BY records_of_twin WHERE twin = ? AND position > ?"
    found: int | None = connection.execute(query, (twin, after)).fetchone()[0]
    return found


def read_twin(connection: Connection, twin: str, after: int, limit: int, until: int = END) -> list[Record]:
    """Return up to `limit` of the twin's records between two positions, oldest first."""
    return _records(
        connection.execute(
            f"SELECT {_COLUMNS} FROM records INDEXED BY records_of_twin"
            " WHERE twin = ? AND position > ? AND position <= ? ORDER BY position LIMIT ?",
            (twin, after, until, limit),
        )
    )


def read_all(connection: Connection, after: int, limit: int) -> list[Record]:
    """Return up to `limit` records of all twins after a position, oldest first."""
    query = f"SELECT {_COLUMNS} FROM records WHERE position > ? ORDER BY position LIMIT ?"
    return _records(connection.execute(query, (after, limit)))


def events_between(
    connection: Connection, twin: str, start: int, end: int, limit: int, *, readings: bool
) -> list[Record]:
    """Return up to `limit` events in a time range, newest first."""
    index, only = ("events_in_time", "") if readings else ("states_in_time", "AND value IS NULL")
    return _records(
        connection.execute(
            f"SELECT {_COLUMNS} FROM records INDEXED BY {index} WHERE type = 'event' {only}"
            " AND twin = ? AND ts BETWEEN ? AND ? ORDER BY ts DESC, position DESC LIMIT ?",
            (twin, start, end, limit),
        )
    )
