"""The recorder, which commits event batches to the journal and reports what was refused."""

import itertools
import json
import logging
import sqlite3
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence

from services.sources.decoding import EventBatch
from services.sources.device_clocks import DeviceClocks
from services.sources.timekeeper import Timekeeper
from services.storage import journal, last_reports, stamps
from services.storage.database import Database
from services.storage.journal import Record
from services.support.counters import Counters
from services.support.problems import Problems
from twin_models.errors import quoted
from twin_models.events import Event
from twin_models.times import format_instant
from twin_models.wire.mqtt import twin_topic

PAYLOAD_START_BYTES = 200
LOG_REJECTION_EVERY_S = 5
RETRY_AFTER_S = 1

Stored = dict[str, list[Record]]
"""The events that were new to the journal, by twin."""

log = logging.getLogger(__name__)


class Recorder:
    """Commits event batches, counts their outcomes, and publishes rejections."""

    def __init__(
        self,
        database: Database,
        twins: Iterable[str],
        counters: Counters,
        publish: Callable[[str, str], None],
        problems: Problems | None = None,
        clocks: tuple[Timekeeper, DeviceClocks] | None = None,
    ) -> None:
        """With `clocks`, each event's time is checked against its arrival."""
        self._clocks = clocks
        self.error: str | None = None
        self.problems = problems or Problems()
        self._database, self._counters, self._publish = database, counters, publish
        self._next_log = 0.0
        self._outcomes = {n: (counters.accepted.labels(n), counters.repeated.labels(n)) for n in twins}
        for name in self._outcomes:
            counters.rejected.labels(name)

    def record(
        self,
        batches: Sequence[EventBatch],
        also: Callable[[sqlite3.Connection], None],
        pause: Callable[[float], bool],
    ) -> Stored | None:
        """Commit the batches in one transaction with `also`, and return the new records.

        It retries until they are safe on disk. It returns None if `pause` says to stop.
        """
        by_twin = defaultdict(list)
        for batch in batches:
            if batch.events:
                by_twin[batch.twin].append(batch)
        stored = self._stamp_and_commit(by_twin, also)
        while stored is None:
            if pause(RETRY_AFTER_S):
                return None
            stored = self._commit(by_twin, also)
        for twin, records in stored.items():
            accepted, repeated = self._outcomes[twin]
            accepted.inc(len(records))
            repeated.inc(sum(len(batch.events) for batch in by_twin[twin]) - len(records))
        for batch in batches:
            if batch.reasons:
                self._reject(batch)
        return stored

    def log_refusal(self, topic: str, reason: str, *, is_telemetry: bool = True) -> None:
        """Log a refused message, unless one was logged in the last few seconds.

        If it `is_telemetry` whose twin is not known, it is a data problem of every twin.
        """
        if is_telemetry:
            self.problems.note("refused", f"{reason} (on {quoted(topic)})")
        if time.monotonic() >= self._next_log:
            self._next_log = time.monotonic() + LOG_REJECTION_EVERY_S
            log.warning("refused a message on %r: %s", topic[:200], reason)

    def _stamp_and_commit(
        self, by_twin: Mapping[str, list[EventBatch]], also: Callable[[sqlite3.Connection], None]
    ) -> Stored | None:
        if self._clocks is None:
            return self._commit(by_twin, also)
        timekeeper, devices = self._clocks
        with timekeeper.stamping:
            for twin, batches in by_twin.items():
                timekeeper.stamp(batches)
                devices.correct(twin, batches)
            return self._commit(by_twin, also)

    def _commit(
        self, by_twin: Mapping[str, list[EventBatch]], also: Callable[[sqlite3.Connection], None]
    ) -> Stored | None:
        try:
            with self._database.write(durable=True) as connection:
                stored = {twin: _store(connection, twin, batches) for twin, batches in by_twin.items()}
                also(connection)
                if moved := list(self._clocks[1].unsaved) if self._clocks else []:
                    stamps.append_moved(connection, moved)
        except sqlite3.Error as error:
            if self.error != str(error):
                log.error("the journal cannot be written (%s); nothing is acknowledged until it can", error)
            self.error = str(error)
            return None
        if moved and self._clocks:
            del self._clocks[1].unsaved[: len(moved)]
        if self.error:
            log.info("the journal is being written again")
        self.error = None
        return stored

    def _reject(self, batch: EventBatch) -> None:
        topic, payload, arrival = batch.message
        self.log_refusal(topic, batch.reason, is_telemetry=False)
        self._counters.rejected.labels(batch.twin).inc()
        if topic != twin_topic(batch.twin, "whatif"):
            self.problems.note("refused", f"{batch.reason} (on {quoted(topic)})", batch.twin)
        rejection = {
            "topic": topic[:1000],
            "payload": payload[:PAYLOAD_START_BYTES].decode(errors="replace"),
            "reason": batch.reason,
            "ts": format_instant(arrival),
        }
        self._publish(twin_topic(batch.twin, "rejected"), json.dumps(rejection))


def _store(connection: sqlite3.Connection, twin: str, batches: list[EventBatch]) -> list[Record]:
    stored: list[Record] = []
    for are_retained, run in itertools.groupby(batches, lambda batch: batch.is_retained):
        # A retained message is compared with the last reports, so earlier messages are stored first.
        for part in ([batch] for batch in run) if are_retained else [list(run)]:
            messages = [_without_echoes(connection, p) if are_retained else p.events for p in part]
            stored += journal.append_messages(connection, twin, messages, {b.message.arrival for b in part})
    return stored


def _without_echoes(connection: sqlite3.Connection, batch: EventBatch) -> list[Event]:
    """Return the events of a retained message that are new.

    The broker resends a retained message at each subscription. An event with no time or id of its own is new
    only if its component has never reported, or if it differs from the last report after a gap.
    """
    last_reports.catch_up(connection)

    def is_news(event: Event) -> bool:
        if event.ts != batch.message.arrival or event.id is not None:
            return True
        if not event.good:
            return batch.after_a_gap
        last = last_reports.like(connection, batch.twin, event)
        return last is None or (batch.after_a_gap and last != (event.state, event.value))

    return list(filter(is_news, batch.events))
