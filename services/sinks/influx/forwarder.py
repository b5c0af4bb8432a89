"""The part of the InfluxDB sink that builds and writes lines. It runs in a process of its own."""

import sqlite3
from collections import defaultdict, deque
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from engines.timeline.steps import Result
from services.sinks.influx.lines import alert_line, event_line, result_lines, twin_lines
from services.storage import alerts, history, journal
from services.storage.database import Database
from services.support.errors import NotWrittenError

ROWS_AT_A_TIME = 5000
RESULT_BYTES_AT_A_TIME = 2_500_000
HEARTBEATS_REMEMBERED = 360

Beat = tuple[int, list[str]]
"""An instant, and the twins that were up to date at it."""


class Progress(NamedTuple):
    """The record, the result and the notification up to which InfluxDB has everything."""

    record: int
    result: int
    notification: int


class Destination(NamedTuple):
    """The InfluxDB server and database to write to."""

    url: str
    database: str
    token: str | None


class Round(NamedTuple):
    """The outcome of one round: how far it got, its counts of lines, and any error."""

    progress: Progress
    written: int
    refused: int
    error: str | None = None
    retry_after_s: float | None = None


class Forwarder:
    """Reads new rows from the data folder and writes them to InfluxDB."""

    def __init__(self, folder: Path, to: Destination, twins: Mapping[str, tuple[str, Result]]) -> None:
        """Open the folder and the writer. `twins` gives each twin's kind and normal metrics."""
        from services.sinks.influx.writer import Writer  # slow to import, and the service has no use for it

        self._writer, self._database = Writer(*to), Database(folder, is_owner=False)
        self._kinds = {name: kind for name, (kind, _) in twins.items()}
        self._normal = {name: normal for name, (_, normal) in twins.items()}
        self._sent_beats: dict[str, deque[int]] = defaultdict(lambda: deque(maxlen=HEARTBEATS_REMEMBERED))

    def set_normal(self, normal: Mapping[str, Result]) -> None:
        """Take the normal metrics of models that were reloaded."""
        self._normal |= normal

    def send(self, start: Progress, beats: Sequence[Beat]) -> Round:
        """Write the next rows after `start`, and the heartbeats. A failed round makes no progress."""
        with self._database.read() as connection:
            lines, end = self._lines(connection, start, beats)
        writer = self._writer
        writer.written = writer.refused = 0
        try:
            writer.write(lines)
        except NotWrittenError as error:
            return Round(start, writer.written, writer.refused, str(error), error.retry_after_s)
        for instant, twins in beats:
            for twin in twins:
                self._sent_beats[twin].append(instant)
        return Round(end, writer.written, writer.refused)

    def _lines(
        self, connection: sqlite3.Connection, start: Progress, beats: Sequence[Beat]
    ) -> tuple[list[str], Progress]:
        records = journal.read_all(connection, start.record, ROWS_AT_A_TIME)
        results, last_result = history.read_all(
            connection, start.result, RESULT_BYTES_AT_A_TIME, with_overwrites=True
        )
        notifications = alerts.notifications_after(connection, start.notification, ROWS_AT_A_TIME)
        lines = [event_line(record) for record in records if record.type == journal.EVENT]
        lines += map(alert_line, notifications)
        earliest: dict[str, int] = {}
        for twin, stamp, _, metrics, points in results:
            lines += result_lines(twin, self._kind(connection, twin), stamp, metrics, points)
            earliest[twin] = min(stamp, earliest.get(twin, stamp))
        # A heartbeat that was sent before an older event came in is now wrong.
        outdated = [
            (t, [twin]) for twin, first in earliest.items() for t in self._sent_beats[twin] if t >= first
        ]
        for instant, twins in (*outdated, *beats):
            lines += self._heartbeat_lines(connection, instant, twins)
        last_record = records[-1].position if records else start.record
        return lines, Progress(
            last_record, last_result, notifications[-1].number if notifications else start.notification
        )

    def _heartbeat_lines(
        self, connection: sqlite3.Connection, instant: int, twins: list[str]
    ) -> Iterator[str]:
        for name in twins:
            result = history.in_force(connection, name, instant) or self._normal[name]
            yield from twin_lines(name, self._kinds[name], result.metrics_at(instant), instant)

    def _kind(self, connection: sqlite3.Connection, twin: str) -> str:
        if twin not in self._kinds:  # no longer served, but its results are still owed
            model = journal.newest_with_body(connection, twin, journal.MODEL)
            self._kinds[twin] = journal.body(connection, model or 0)["kind"]
        return self._kinds[twin]
