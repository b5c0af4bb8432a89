"""The queries of a report, on one twin's records and results."""

import json
from collections.abc import Iterator
from sqlite3 import Connection
from typing import Any

from engines.protocol import Points
from twin_models.events import Event

_EVENTS = "FROM records WHERE type = 'event' AND twin = ?"


def twin_names(connection: Connection) -> list[str]:
    query = "SELECT DISTINCT twin FROM records WHERE body IS NOT NULL AND type = 'model'"
    return [name for (name,) in connection.execute(query)]


class PastQueries:
    """The read-only queries on one twin. A time that does not exist is None."""

    def __init__(self, connection: Connection, twin: str) -> None:
        self._connection, self._twin = connection, twin

    def models(self) -> list[tuple[int, int]]:
        """Return the position and time of each version of the model."""
        query = "SELECT position, ts FROM records WHERE body IS NOT NULL AND twin = ? AND type = 'model'"
        return sorted(self._rows(query))

    def first_event_ts(self) -> int | None:
        return self._value(f"SELECT min(ts) {_EVENTS}")

    def last_event_ts(self) -> int | None:
        return self._value(f"SELECT max(ts) {_EVENTS}")

    def newest_ts_before(self, position: int) -> int | None:
        return self._value(f"SELECT ts {_EVENTS} AND +position < ? ORDER BY ts DESC LIMIT 1", position)

    def oldest_ts_after(self, position: int) -> int | None:
        return self._value(f"SELECT ts {_EVENTS} AND +position > ? ORDER BY ts LIMIT 1", position)

    def count_events_after(self, position: int) -> int:
        return self._value(f"SELECT count(*) {_EVENTS} AND position > ?", position) or 0

    def state_events(self, since: int) -> list[Event]:
        """Return the good reports of a state, in order of time."""
        rows = self._rows(
            "SELECT component, state, ts FROM records INDEXED BY states_in_time"
            " WHERE type = 'event' AND twin = ? AND value IS NULL AND good AND ts >= ? ORDER BY ts, position",
            since,
        )
        return [Event(name, state, ts=ts) for name, state, ts in rows]

    def state_times_by_arrival(self) -> Iterator[tuple[int, int | None]]:
        """Yield the time of each good report of a state, with that of the event that came just before it."""
        return self._rows(
            "SELECT ts, (SELECT ts FROM records INDEXED BY records_of_twin WHERE twin = own.twin"
            " AND position < own.position AND type = 'event' ORDER BY position DESC LIMIT 1)"
            " FROM records AS own INDEXED BY states_in_time"
            " WHERE type = 'event' AND twin = ? AND value IS NULL AND good ORDER BY position"
        )

    def results(self) -> Iterator[tuple[int, int, dict[str, float], dict[str, float]]]:
        """Yield the number, stamp, rates and metrics of each result, in order of time."""
        query = "SELECT number, stamp, rates, metrics FROM results WHERE twin = ? ORDER BY stamp"
        for number, stamp, rates, metrics in self._rows(query):
            yield number, stamp, json.loads(rates), json.loads(metrics)

    def points_of_result(self, number: int) -> Points:
        (text,) = self._connection.execute(
            "SELECT points FROM results WHERE number = ?", (number,)
        ).fetchone()
        points: Points = json.loads(text)
        return points

    def _rows(self, query: str, *more: int) -> Iterator[Any]:
        return self._connection.execute(query, (self._twin, *more))

    def _value(self, query: str, *more: int) -> int | None:
        return next((row[0] for row in self._rows(query, *more)), None)
