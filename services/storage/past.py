"""The queries of a report, on one twin's records and results."""

import json
from collections.abc import Iterator
from sqlite3 import Connection
from typing import Any

from engines.protocol import Points
from services.storage.history import OF_HISTORY, unpacked
from twin_models.events import Event

_EVENTS = "FROM records WHERE type = 'event' AND twin = ?"
_READINGS = "FROM readings WHERE twin = (SELECT id FROM twins WHERE name = ?)"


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
        return min(self._of_both("SELECT min(ts) {}"), default=None)

    def last_event_ts(self) -> int | None:
        return max(self._of_both("SELECT max(ts) {}"), default=None)

    def newest_ts_before(self, position: int) -> int | None:
        query = "SELECT ts {} AND +position < ? ORDER BY ts DESC LIMIT 1"
        return max(self._of_both(query, position), default=None)

    def oldest_ts_after(self, position: int) -> int | None:
        return min(
            self._of_both("SELECT ts {} AND +position > ? ORDER BY ts LIMIT 1", position), default=None
        )

    def count_events_after(self, position: int) -> int:
        return sum(self._of_both("SELECT count(*) {} AND position > ?", position))

    def late_changes(self) -> dict[tuple[int, str, str], int | None]:
        """Return when the results have each report of a state take effect that came behind the watermark."""
        rows = self._rows("SELECT ts, component, state, effective FROM late_changes WHERE twin = ?")
        return {(ts, component, state): effective for ts, component, state, effective in rows}

    def state_events(self, since: int) -> list[Event]:
        """Return the good reports of a state, in order of time."""
        rows = self._rows(
            "SELECT component, state, ts, planned, cause FROM records INDEXED BY states_in_time"
            " WHERE type = 'event' AND twin = ? AND value IS NULL AND good AND ts >= ? ORDER BY ts, position",
            since,
        )
        return [Event(name, state, ts=ts, planned=p == 1, cause=cause) for name, state, ts, p, cause in rows]

    def state_times_by_arrival(self) -> Iterator[tuple[int, int | None]]:
        """Yield the time of each good report of a state, with that of the event that came just before it.

        It covers only what release 0.1 stored. Since then, `late_changes` names the late ones.
        """
        return self._rows(
            "SELECT ts, (SELECT ts FROM records INDEXED BY records_of_twin WHERE twin = own.twin"
            " AND position < own.position AND type = 'event' ORDER BY position DESC LIMIT 1)"
            " FROM records AS own INDEXED BY states_in_time"
            " WHERE type = 'event' AND twin = ? AND value IS NULL AND good AND position < ("
            " SELECT max(position) FROM records INDEXED BY bodies"
            " WHERE body IS NOT NULL AND twin = ?1 AND type = 'upgrade') ORDER BY position"
        )

    def results(self) -> Iterator[tuple[int, int, dict[str, float], dict[str, float]]]:
        """Yield the number, stamp, rates and metrics of each result, in order of time."""
        query = (
            f"SELECT number, stamp, rates, metrics FROM results WHERE twin = ? AND {OF_HISTORY} ORDER BY 2"
        )
        for number, stamp, rates, metrics in self._rows(query):
            yield number, stamp, json.loads(rates), json.loads(metrics)

    def last_rates(self) -> dict[str, float]:
        """Return how fast the accumulators grow after the newest result."""
        query = f"SELECT rates FROM results WHERE twin = ? AND {OF_HISTORY} ORDER BY stamp DESC LIMIT 1"
        return next((json.loads(rates) for (rates,) in self._rows(query)), {})

    def points_of_result(self, number: int) -> Points:
        (text,) = self._connection.execute(
            "SELECT points FROM results WHERE number = ?", (number,)
        ).fetchone()
        points: Points = json.loads(unpacked(text))
        return points

    def _rows(self, query: str, *more: int) -> Iterator[Any]:
        return self._connection.execute(query, (self._twin, *more))

    def _of_both(self, query: str, *more: int) -> list[int]:
        """Return the answers that the two tables of events have."""
        answers = (self._value(query.format(table), *more) for table in (_EVENTS, _READINGS))
        return [answer for answer in answers if answer is not None]

    def _value(self, query: str, *more: int) -> int | None:
        return next((row[0] for row in self._rows(query, *more)), None)
