"""Keeps the data folder within its limits of age and size."""

import contextlib
import logging
import sqlite3
import threading
import time
from collections.abc import Callable, Iterable

from services.runtime.twin import Twin
from services.storage import alerts, last_reports, retention
from services.storage.database import Database
from services.storage.retention import Cut
from twin_models.times import END, format_instant, parse_instant

LOOK_EVERY_S = 5
RECORDS_AT_A_TIME, PAUSE_S = 1000, 0.01
WARN_EVERY_S = 3600

Progress = Callable[[sqlite3.Connection], tuple[int, ...]]
"""The record, the result and the notification up to which InfluxDB has been written."""

log = logging.getLogger(__name__)


class Housekeeper:
    """The retention loop. It deletes old history once InfluxDB has it, or when the folder is too large."""

    def __init__(
        self,
        database: Database,
        twins: Iterable[Twin],
        max_age: int,
        max_bytes: float,
        written: Progress = lambda _: (END, END, END),
    ) -> None:
        self._database, self._twins, self._written = database, list(twins), written
        self._max_age, self._max_bytes = max_age, max_bytes
        self._next_warning = 0.0

    def run(self, stopping: threading.Event) -> None:
        while not stopping.wait(LOOK_EVERY_S):
            with contextlib.suppress(sqlite3.Error):  # the writers report the error; this is retried
                self._note_last_reports(stopping)
                while self.cut_once() and not stopping.is_set():
                    pass

    def cut_once(self) -> bool:
        """Delete one interval of history if any is due, and return whether one was."""
        with self._database.read() as connection:
            position, number, told = self._written(connection)
            cut = self._too_old(connection, position, number) or self._too_much(connection)
            planned = cut and retention.plan(connection, cut)
        if planned:
            with self._database.write(durable=False) as connection:
                retention.carry_out(connection, planned)
                alerts.forget_notifications(connection, time.time_ns() - self._max_age, told)
        return bool(planned)

    def _note_last_reports(self, stopping: threading.Event) -> None:
        """Update the last reports now, so that a retained message need not wait for that.

        It works in small transactions, so that events are committed in between.
        """
        with self._database.read() as connection:
            parts = last_reports.behind_by(connection) // RECORDS_AT_A_TIME
        for _ in range(parts):
            with self._database.write(durable=False) as connection:
                last_reports.catch_up(connection, RECORDS_AT_A_TIME)
            if stopping.wait(PAUSE_S):
                return

    def _too_old(self, connection: sqlite3.Connection, position: int, number: int) -> Cut | None:
        """Return a cut that is due by age.

        Age counts from the twin's newest event, so old data can be fed.
        """
        for twin in self._twins:
            if newest := twin.view.report["ts"]:
                latest = min(parse_instant(newest) - self._max_age, twin.view.watermark)
                cut = retention.next_cut(connection, twin.name, latest)
                if cut and retention.is_read(connection, cut, position, number):
                    return cut
        return None

    def _too_much(self, connection: sqlite3.Connection) -> Cut | None:
        if retention.bytes_used(connection) <= self._max_bytes:
            return None
        cuts = (retention.next_cut(connection, twin.name, twin.view.watermark) for twin in self._twins)
        cut = min(filter(None, cuts), default=None)
        if time.monotonic() >= self._next_warning:
            self._next_warning = time.monotonic() + WARN_EVERY_S
            outcome = f"{cut.twin} is kept from {format_instant(cut.ts)} on" if cut else "all of it is in use"
            log.warning("the data folder has reached retention_gb; %s", outcome)
        return cut
