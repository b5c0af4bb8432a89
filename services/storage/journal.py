"""The journal: each twin's events, ticks, models, settings, alert rules, actions and snapshots."""

import logging
import operator
import zlib
from collections.abc import Container, Iterable, Sequence
from sqlite3 import Connection
from typing import Any, NamedTuple

from services.storage import readings
from services.support import fast_json
from twin_models.errors import InputError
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
_LAST_POSITION = (
    "max((SELECT coalesce(max(position), 0) FROM records), (SELECT coalesce(max(position), 0) FROM readings))"
)
# A stored body and the same text packed anew differ in no more bytes than this, if only a few bits flipped.
MAX_BYTES_MENDED = 2

log = logging.getLogger(__name__)


class DamagedError(InputError):
    """A record's body fails its checksum."""

    def __init__(self, what: str) -> None:
        super().__init__(f"{what}; restore a backup")
        self.what = what


def damage(twin: str, record_type: str, position: int) -> str:
    """Return the words for a damaged record."""
    return f"the {record_type} record of {twin} at position {position} of the journal is damaged"


def _both(index: str | None, where: str, reading_index: str | None, reading_where: str, order: str) -> str:
    """Return a query for the first :limit records from both tables."""
    return (
        f"SELECT {_COLUMNS} FROM records {f'INDEXED BY {index}' if index else ''} WHERE {where}"
        f" UNION ALL {readings.select(reading_index)} WHERE {reading_where} ORDER BY {order} LIMIT :limit"
    )


_NEXT_AND_NEWEST = (
    f"SELECT {_LAST_POSITION} + 1, max("
    "(SELECT coalesce(max(ts), -1) FROM records INDEXED BY events_in_time"
    "  WHERE type = 'event' AND twin = :twin),"
    " (SELECT coalesce(max(ts), -1) FROM readings AS r INDEXED BY readings_in_time"
    f"  WHERE {readings.OF_TWIN}))"
)
_OF_INSTANT = (
    f"SELECT {_COLUMNS} FROM records INDEXED BY events_in_time"
    " WHERE type = 'event' AND twin = ?1 AND ts = ?2 AND component = ?3 ORDER BY position DESC LIMIT ?4"
)
_READINGS_OF_INSTANT = (
    f"{readings.select('readings_in_time')} WHERE {readings.OF_TWIN.replace(':twin', '?1')} AND r.ts = ?2"
    " AND r.series IN (SELECT id FROM series WHERE twin = ?1 AND component = ?3) ORDER BY 1 DESC LIMIT ?4"
)
_KNOWN_INSTANTS = (
    "SELECT value, 'other' FROM json_each(?2) AS given WHERE EXISTS (SELECT 1 FROM records"
    "  INDEXED BY events_in_time WHERE type = 'event' AND twin = ?1 AND ts = given.value)"
    " UNION ALL SELECT value, 'reading' FROM json_each(?2) AS given WHERE EXISTS (SELECT 1 FROM readings AS r"
    f"  INDEXED BY readings_in_time WHERE {readings.OF_TWIN.replace(':twin', '?1')} AND ts = given.value)"
)
_WITH_ID = _both(
    "event_ids",
    "twin = :twin AND id IS NOT NULL AND id = :id AND component = :component AND quantity IS :quantity"
    " AND ts BETWEEN :start AND :end",
    "reading_ids",
    f"{readings.OF_TWIN} AND r.id IS NOT NULL AND r.id = :id AND s.component = :component"
    " AND s.quantity = coalesce(:quantity, '') AND r.ts BETWEEN :start AND :end",
    "1 DESC",
)
_OF_TWIN = _both(
    "records_of_twin",
    "twin = :twin AND position > :after AND position <= :until",
    "readings_of_twin",
    f"{readings.OF_TWIN} AND r.position > :after AND r.position <= :until",
    "1",
)
_NEXT_OF_TWIN = (
    "SELECT (SELECT min(position) FROM records INDEXED BY records_of_twin"
    "  WHERE twin = :twin AND position > :after),"
    f" (SELECT min(position) FROM readings AS r INDEXED BY readings_of_twin"
    f"  WHERE {readings.OF_TWIN} AND position > :after)"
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
    position, newest = connection.execute(_NEXT_AND_NEWEST, {"twin": twin}).fetchone()
    known = _known_instants(connection, twin, {e.ts for events in messages for e in events if e.ts <= newest})
    by_id: dict[tuple[str, str, str | None], Event] = {}
    of_instant: dict[tuple[int, str], list[Record]] = {}
    stored: list[Record] = []
    for events in messages:
        message = position
        for event in events:
            key = event.ts, event.component
            if (earlier := of_instant.get(key)) is None:
                queries = known.get(event.ts)
                earlier = of_instant[key] = _of_instant(connection, queries, twin, *key) if queries else []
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
    if values := [record for record in stored if record[5].value is not None and record[5].good]:
        readings.insert(connection, twin, values)
    if len(values) < len(stored):
        _insert_events(connection, twin, [r for r in stored if r[5].value is None or not r[5].good])
    return stored


def _is_resent(connection: Connection, twin: str, event: Event, earlier: list[Record]) -> bool:
    """Return whether the event equals the last of its instant that has its id and quantity."""
    others = (record.event for record in reversed(earlier))
    last = next((other for other in others if (other.id, other.quantity) == (event.id, event.quantity)), None)
    if last is None and earlier[0].tie:  # the instant has more events than were read
        last = _last_with_id(connection, twin, event, event.ts, event.ts)
    return last == event


def _last_with_id(connection: Connection, twin: str, event: Event, start: int, end: int) -> Event | None:
    about = {"twin": twin, "id": event.id, "component": event.component, "quantity": event.quantity}
    rows = connection.execute(_WITH_ID, about | {"start": start, "end": end, "limit": 1})
    return next((record.event for record in _records(rows)), None)


def _known_instants(connection: Connection, twin: str, instants: set[int]) -> dict[int, list[str]]:
    """Return those of the instants that have events, each with the queries that read them."""
    known: dict[int, list[str]] = {}
    for ts, table in (
        connection.execute(_KNOWN_INSTANTS, (twin, fast_json.text(instants))) if instants else ()
    ):
        known.setdefault(ts, []).append(_READINGS_OF_INSTANT if table == "reading" else _OF_INSTANT)
    return known


def _of_instant(
    connection: Connection, queries: list[str], twin: str, ts: int, component: str
) -> list[Record]:
    """Return the component's last events of an instant, oldest first."""
    rows = [
        row for query in queries for row in connection.execute(query, (twin, ts, component, TIES_LOOKED_AT))
    ]
    return _records(sorted(rows)[-TIES_LOOKED_AT:]) if rows else []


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
    query = (
        "INSERT INTO records (position, twin, type, ts, body, message)"
        f" VALUES ({_LAST_POSITION} + 1, ?, ?, ?, ?, ?)"
    )
    return connection.execute(query, (twin, record_type, ts, body, message)).lastrowid or 0


def append_if_changed(
    connection: Connection, twin: str, record_type: str, ts: int, json_text: str, message: int | None = None
) -> int:
    """Append a body unless the newest of its type is the same. Return the position of the one that holds."""
    position = newest_with_body(connection, twin, record_type)
    packed = None
    try:
        if position and body_text(connection, position) == json_text:
            return position
    except DamagedError:
        if _mend(connection, position or 0, packed := zlib.compress(json_text.encode(), PACKING_LEVEL)):
            return position or 0
    packed = packed or zlib.compress(json_text.encode(), PACKING_LEVEL)
    return append(connection, twin, record_type, ts, packed, message)


def _mend(connection: Connection, position: int, packed: bytes) -> bool:
    """Replace a damaged body with `packed`, if that is evidently what it was."""
    query = "SELECT twin, type, CAST(body AS BLOB) FROM records WHERE position = ?"
    twin, record_type, stored = connection.execute(query, (position,)).fetchone()
    if len(stored) != len(packed) or sum(map(operator.ne, stored, packed)) > MAX_BYTES_MENDED:
        return False
    connection.execute("UPDATE records SET body = ? WHERE position = ?", (packed, position))
    log.warning("%s, and has been mended from the present settings", damage(twin, record_type, position))
    return True


def delete(connection: Connection, position: int) -> None:
    """Delete a record that follows from the others, such as a snapshot."""
    connection.execute("DELETE FROM records WHERE position = ?", (position,))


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
    """Return the body of the record at `position`. Raises DamagedError."""
    query = "SELECT twin, type, CAST(body AS BLOB) FROM records WHERE position = ?"
    twin, record_type, body = connection.execute(query, (position,)).fetchone()
    try:
        return zlib.decompress(body).decode()
    except zlib.error:
        raise DamagedError(damage(twin, record_type, position)) from None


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
    return int(connection.execute(f"SELECT {_LAST_POSITION}").fetchone()[0])


def next_position(connection: Connection, twin: str, after: int) -> int | None:
    """Return the position of the twin's next record, or None."""
    found = connection.execute(_NEXT_OF_TWIN, {"twin": twin, "after": after}).fetchone()
    return min(filter(None, found), default=None)


def last_position_until(connection: Connection, twin: str, after: int, since: int, instant: int) -> int:
    """Return the position of the twin's last record of a time up to `instant`, or `after` if that is greater.

    Readings from before `since` are not looked at.
    """
    found = connection.execute(
        "SELECT (SELECT position FROM records INDEXED BY records_of_twin"
        "  WHERE twin = :twin AND position > :after AND ts <= :until ORDER BY position DESC LIMIT 1),"
        " (SELECT max(position) FROM readings AS r INDEXED BY readings_in_time"
        f"  WHERE {readings.OF_TWIN} AND ts BETWEEN :since AND :until)",
        {"twin": twin, "after": after, "since": since, "until": instant},
    ).fetchone()
    return max((after, *filter(None, found)))


def read_twin(connection: Connection, twin: str, after: int, limit: int, until: int = END) -> list[Record]:
    """Return up to `limit` of the twin's records between two positions, oldest first."""
    return _records(
        connection.execute(_OF_TWIN, {"twin": twin, "after": after, "until": until, "limit": limit})
    )


def read_all(connection: Connection, after: int, limit: int) -> list[Record]:
    """Return up to `limit` records of all twins after a position, oldest first."""
    query = _both(None, "position > :after", None, "r.position > :after", "1")
    return _records(connection.execute(query, {"after": after, "limit": limit}))


def events_between(
    connection: Connection, twin: str, start: int, end: int, limit: int, *, readings: bool
) -> list[Record]:
    """Return up to `limit` events in a time range, newest first."""
    if readings:
        return _in_time(connection, twin, start, end, limit, "", "DESC")
    return _records(
        connection.execute(
            f"SELECT {_COLUMNS} FROM records INDEXED BY states_in_time WHERE type = 'event' AND value IS NULL"
            " AND twin = ? AND ts BETWEEN ? AND ? ORDER BY ts DESC, position DESC LIMIT ?",
            (twin, start, end, limit),
        )
    )


def readings_between(
    connection: Connection, twin: str, start: int, end: int, limit: int, *, last: bool = False
) -> list[Event]:
    """Return the first `limit` readings in a time range, or the `last`, in order of time."""
    found = _in_time(connection, twin, start, end, limit, "AND value IS NOT NULL", "DESC" if last else "ASC")
    return [record.event for record in (reversed(found) if last else found)]


def _in_time(
    connection: Connection, twin: str, start: int, end: int, limit: int, only: str, order: str
) -> list[Record]:
    query = _both(
        "events_in_time",
        f"type = 'event' AND twin = :twin AND ts BETWEEN :start AND :end {only}",
        "readings_in_time",
        f"{readings.OF_TWIN} AND r.ts BETWEEN :start AND :end",
        f"10 {order}, 1 {order}",
    )
    return _records(connection.execute(query, {"twin": twin, "start": start, "end": end, "limit": limit}))
