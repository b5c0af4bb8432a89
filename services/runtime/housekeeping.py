"""Keeps the data folder within its limits of age and size."""

import contextlib
import logging
import sqlite3
import threading
import time
from collections.abc import Callable, Iterable

from services.runtime.twin import Twin
from services.storage import alerts, journal, last_reports, retention, thinning
from services.storage.database import Database
from services.storage.past import twin_names
from services.storage.retention import Cut
from services.storage.upgrades import upgraded_at
from services.support.errors import ServiceError
from services.support.problems import Problems
from twin_models.times import END, format_instant

LOOK_EVERY_S = 2
READINGS_AT_A_TIME = 5000
RECORDS_AT_A_TIME, PAUSE_S = 1000, 0.01
WARN_EVERY_S = 3600
# The shares of the size limit that the outbox, and the changes of state with their results, may take.
OUTBOX_SHARE, HISTORY_SHARE = 0.1, 0.6
SLACK_SHARE = 0.02

Progress = Callable[[sqlite3.Connection], tuple[int, ...]]
"""The record, the result and the notification up to which InfluxDB has been written."""

log = logging.getLogger(__name__)


class Housekeeper:
    """The retention loop. Readings go first, then the rest: by age once InfluxDB has them, or for room."""

    def __init__(
        self,
        database: Database,
        twins: Iterable[Twin],
        max_age: int,
        max_bytes: float,
        written: Progress = lambda _: (END, END, END),
        max_reading_age: int = END,
        problems: Problems | None = None,
    ) -> None:
        self._database, self._twins, self._written = database, list(twins), written
        self._max_age, self._max_bytes, self._max_reading_age = max_age, max_bytes, max_reading_age
        self._problems = problems or Problems()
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
            old, old_readings = self._too_old(connection, position, number)
            is_full, size = retention.bytes_used(connection) > self._max_bytes, retention.size(connection)
        if old:
            return self._cut(old, told)
        if old_readings:
            return self._thin(old_readings)
        if is_full and self._make_room(position, number, told):
            return True
        if size <= self._max_bytes * (1 + SLACK_SHARE):
            return False
        with self._database.write(durable=False) as connection:
            return retention.shrink_to(connection, self._max_bytes)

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

    def _too_old(self, connection: sqlite3.Connection, position: int, number: int) -> tuple[Cut | None, ...]:
        """Return a cut that is due by age, and one up to which the readings are.

        Age counts from the twin's newest event, so old data can be fed.
        """
        for twin in self._twins:
            newest, name = twin.view.newest, twin.name
            cut = retention.next_cut(connection, name, min(newest - self._max_age, twin.view.watermark))
            if cut and retention.is_read(connection, cut, position, number):
                return cut, None
            latest = newest - self._max_reading_age
            # Release 0.1 promised to keep its readings for longer, so their age counts from the upgrade.
            cut = _next_thinning(connection, name, latest) if latest > upgraded_at(connection, name) else None
            if cut and retention.is_read(connection, cut, position, number):
                return None, cut
        return None, None

    def _make_room(self, position: int, number: int, told: int) -> bool:
        """Delete what is least needed, also of twins that are no longer served."""
        with self._database.write(durable=False) as connection:
            undelivered = alerts.shorten_outbox(connection, OUTBOX_SHARE * self._max_bytes)
        if undelivered:
            detail = "the data folder reached retention_gb before a receiver took the oldest notifications"
            self._problems.note("undelivered", detail, count=undelivered)
        with self._database.read() as connection:
            if (used := retention.bytes_used(connection)) <= self._max_bytes:
                return False
            names, cut = twin_names(connection), None
            readings = min(
                filter(None, (_next_thinning(connection, name, END) for name in names)), default=None
            )
            if not readings and used - thinning.thinnable_bytes(connection) > HISTORY_SHARE * self._max_bytes:
                cut = min(filter(None, (retention.next_cut(connection, n, END) for n in names)), default=None)
            due = readings or cut
            is_owed = due and not retention.is_read(connection, due, position, number)
        if due and is_owed:
            detail = (
                f"the data folder reached retention_gb before InfluxDB had all up to {format_instant(due.ts)}"
            )
            self._problems.note("undelivered", detail, due.twin)
        if readings:
            self._warn(f"the readings of {readings.twin} are kept from {format_instant(readings.ts)} on")
            return self._thin(readings)
        if cut:
            outcome = f"{cut.twin} is kept from {format_instant(cut.ts)} on"
            self._warn(outcome)
            self._problems.note("deleted", f"{outcome}; reports lack the outages before that", cut.twin)
            return self._cut(cut, told)
        for twin in self._twins:
            with contextlib.suppress(ServiceError):  # the twin's status reports it
                twin.snapshot_early()
        with self._database.read() as connection:
            if any(_next_thinning(connection, name, END) for name in names):
                return True
        self._warn("all of it is in use")
        return False

    def _cut(self, cut: Cut, told: int) -> bool:
        try:
            with self._database.read() as connection:
                planned = retention.plan(connection, cut) if _exists(connection, cut) else None
        except journal.DamagedError as error:
            return self._drop_damaged(cut, error)
        with self._database.write(durable=False) as connection:
            if planned and _exists(connection, cut):
                retention.carry_out(connection, planned)
                alerts.forget_notifications(connection, time.time_ns() - self._max_age, told)
        return True

    def _thin(self, cut: Cut) -> bool:
        """Delete the readings up to a cut, in small transactions so that events are committed in between."""
        try:
            with self._database.read() as connection:
                covered = (
                    journal.body(connection, cut.snapshot)["position"] if _exists(connection, cut) else 0
                )
        except journal.DamagedError as error:
            return self._drop_damaged(cut, error)
        while True:
            with self._database.write(durable=False) as connection:
                if not _exists(connection, cut):
                    return True
                if not thinning.delete_readings(connection, cut.twin, cut.ts, covered, READINGS_AT_A_TIME):
                    thinning.delete_the_rest(connection, cut.twin, cut.ts, covered, cut.snapshot)
                    return True
            time.sleep(PAUSE_S)

    def _drop_damaged(self, cut: Cut, error: journal.DamagedError) -> bool:
        self._problems.note("damaged", f"{error.what}; it has been deleted, and nothing is lost", cut.twin)
        with self._database.write(durable=False) as connection:
            journal.delete(connection, cut.snapshot)
        return True

    def _warn(self, outcome: str) -> None:
        if time.monotonic() >= self._next_warning:
            self._next_warning = time.monotonic() + WARN_EVERY_S
            log.warning("the data folder has reached retention_gb; %s", outcome)


def _next_thinning(connection: sqlite3.Connection, twin: str, latest: int) -> Cut | None:
    found = thinning.next_snapshot(connection, twin, latest)
    return found and Cut(found[0], twin, found[1])


def _exists(connection: sqlite3.Connection, cut: Cut) -> bool:
    """Return whether the cut's snapshot is still there. Its twin may have dropped it for a newer one."""
    return (cut.snapshot, cut.ts) in journal.all_with_body(
        connection, cut.twin, journal.SNAPSHOT, cut.snapshot - 1
    )
