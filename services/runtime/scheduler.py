"""The scheduler: it alone decides when each twin works, and on which thread."""

import contextlib
import logging
import queue
import sqlite3
import threading
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

from engines.timeline.steps import Change
from engines.timeline.timeline import LONG_SILENCE
from services.runtime.twin import R, Turn, Twin
from services.storage.journal import DamagedError, Record
from services.support.errors import ServiceError
from twin_models.errors import InputError
from twin_models.times import HOUR, SECOND

THREADS = 4
RETRY_AFTER_S = 2
BEHIND_AFTER_S = 2
MAX_TURNS_IN_A_ROW = 10
A_BURST = 200
LONGEST_WAIT_S = 0.5
READER_WAITS_S = 0.5
LONGEST_WAIT_FOR_A_TURN_S = 5
QUIET_BEFORE_A_TICK_S = 0.5
# Events closer than this are a stream, whose results are stored many at a time. A crash costs only
# working them out again.
STREAM_GAP_S = 0.05
QUICK_TURN_S, QUICK_EVENT_S = 0.02, 0.0005
# After a slow turn, a twin counts as slow for this many times as long: another may well follow.
SLOW_FOR_TURNS = 20
# A twin that is far behind the clock comes up to it in parts, so that events get in between.
LONGEST_TICK = 7 * 24 * HOUR
# An event further back than this may have many steps played again.
NEARLY_IN_ORDER = 5 * SECOND

Listener = Callable[[Twin, list[Change]], None]
"""Called after each turn that changed a twin's view, on the thread that took the turn."""

log = logging.getLogger(__name__)


@dataclass(slots=True, eq=False)
class _Slot:
    """The scheduling state of one twin. It changes only under the scheduler's lock; times are monotonic."""

    twin: Twin
    fresh: Sequence[Record] = ()
    waiting_since: float | None = None
    """When the oldest record that is not yet in the metrics arrived. While it is set, a turn is queued or
    running, and nobody starts another."""
    is_woken: bool = False
    """More has come since the running turn began."""
    retry_at: float | None = None
    last_event_at: float = 0.0
    slow_until: float = 0.0
    has_unstored: bool = False
    store_requests: int = 0
    stores_done: int = 0
    announced_revision: int = 0

    def is_quick(self) -> bool:
        """Return whether the twin's turns are too short to be worth handing to another thread."""
        return self.twin.runs_in_process and time.monotonic() >= self.slow_until


class Scheduler:
    """Gives each twin its turns of work, one at a time. A slow twin holds up only the thread that has it.

    The thread that takes in telemetry works on quick twins itself, but never waits for one that a reader is
    using: it hands that turn to the pool.
    """

    def __init__(self, twins: Iterable[Twin], listeners: Iterable[Listener]) -> None:
        self._slots, self._listeners = {twin.name: _Slot(twin) for twin in twins}, list(listeners)
        self._queue: queue.SimpleQueue[_Slot | None] = queue.SimpleQueue()
        self._lock = threading.Condition()
        self._is_stopped = False
        self._threads = [
            threading.Thread(target=self._run, name=f"twins-{number}", daemon=True)
            for number in range(THREADS)
        ]

    def start(self) -> None:
        """Start the pool. The twins must be open."""
        with self._lock:
            for slot in self._slots.values():
                if slot.twin.error and slot.waiting_since is None:
                    slot.retry_at = 0.0
        for thread in self._threads:
            thread.start()

    def stop(self) -> None:
        """End the pool, and store what was put off."""
        for _ in self._threads:
            self._queue.put(None)
        for thread in self._threads:
            thread.join()
        self._is_stopped = True
        for slot in self._slots.values():
            if slot.has_unstored:
                with contextlib.suppress(Exception):  # the next start works it out again
                    slot.twin.work()

    # For sources of events, and the clock

    def take_up(self, stored: Mapping[str, Sequence[Record]]) -> None:
        """Give turns to the twins of one commit. Quick work is done on the calling thread."""
        quick = []
        for name, records in stored.items():
            if not records:
                continue
            slot = self._slots[name]
            with self._lock:
                slot.fresh = records
                if len(records) >= A_BURST and slot.is_quick():
                    # Two threads on one twin would only compete for the interpreter lock.
                    self._wait_for_slot(slot, lambda own: own.waiting_since is None, LONGEST_WAIT_S)
                if not self._claim(slot):
                    continue
            view = slot.twin.view
            is_in_order = (
                view.is_settled and min(r.event.ts for r in records) > view.result.stamp - NEARLY_IN_ORDER
            )
            if slot.is_quick() and is_in_order and not self._is_stopped:
                quick.append(slot)
            else:
                self._queue.put(slot)
        for slot in quick:
            turns_left = MAX_TURNS_IN_A_ROW
            while self._take_turn(slot, wait=False):
                turns_left -= 1
                if not (slot.is_quick() and turns_left):
                    self._queue.put(slot)
                    break

    def wake(self, twin: Twin) -> None:
        """Give a twin a turn, because its journal may have a new record that is no event."""
        self._wake(self._slots[twin.name])

    def hold_clock(self) -> None:
        """Give no twin a tick for a moment, because events that the broker has kept are about to arrive."""
        with self._lock:
            for slot in self._slots.values():
                slot.last_event_at = time.monotonic()

    def pass_time(self, *, has_backlog: bool, now: int | None = None) -> None:
        """Try failed twins again, and let the clock reach those that change by themselves.

        With a backlog at the broker the clock waits: a twin that seems silent may have events in it.
        """
        now, monotonic = time.time_ns() if now is None else now, time.monotonic()
        for slot in self._slots.values():
            twin = slot.twin
            change, quiet_s = twin.view.next_change, monotonic - slot.last_event_at
            if slot.retry_at is not None:
                if slot.retry_at <= monotonic:
                    self._wake(slot, is_retry=True)
            elif slot.waiting_since is None:
                # While a history is being fed, its own events move the time on.
                if (
                    change is not None
                    and change <= now
                    and not has_backlog
                    and quiet_s >= QUIET_BEFORE_A_TICK_S
                ):
                    twin.tick(now if now - change > LONG_SILENCE else min(now, change + LONGEST_TICK))
                    self._wake(slot)
                elif slot.has_unstored and quiet_s >= STREAM_GAP_S:
                    self._wake(slot)
            for alert_id in twin.shelved_past(now) if twin.view.open_alerts else ():
                with contextlib.suppress(InputError, ServiceError):  # done meanwhile, or stays due
                    twin.act_on_alert(alert_id, "shelve")

    # For readers

    def is_behind(self, twin: Twin) -> bool:
        """Return whether a record has been waiting for the twin for longer than BEHIND_AFTER_S."""
        return is_long_ago(self._slots[twin.name].waiting_since)

    def count_unstored(self) -> int:
        """Return how many twins have results that are not yet in the data folder."""
        return sum(slot.has_unstored for slot in self._slots.values())

    def read(self, twin: Twin, reader: Callable[[Twin], R], limit_s: float | None = None) -> R:
        """Return `twin.read(reader)`, after giving the events on their way in a moment to land."""
        asked = time.monotonic()
        self._wait_for_slot(
            self._slots[twin.name], lambda own: (own.waiting_since or asked + 1) > asked, READER_WAITS_S
        )
        return twin.read(reader, limit_s)

    def wait_until_stored(self, twin: Twin) -> None:
        """Return once the data folder has the results that the twin's view shows, or after a few seconds."""
        slot = self._slots[twin.name]
        with self._lock:
            if not twin.runs_in_process or not (slot.has_unstored or slot.waiting_since):
                return
            slot.store_requests = wanted = slot.store_requests + 1
            self._wake(slot)
            self._wait_for_slot(slot, lambda own: own.stores_done >= wanted, LONGEST_WAIT_FOR_A_TURN_S)

    def wait_until_shown(self, name: str, notification: int) -> None:
        """Return once a twin's view has the alert of a notification, or after a few seconds.

        Whoever is told of an alert can then also find it, and acknowledge it.
        """
        if slot := self._slots.get(name):
            self._wait_for_slot(
                slot,
                lambda own: own.twin.view.last_notification >= notification or own.waiting_since is None,
                LONGEST_WAIT_FOR_A_TURN_S,
            )

    def _wait_for_slot(self, slot: _Slot, is_done: Callable[[_Slot], bool], limit_s: float) -> None:
        with self._lock:
            self._lock.wait_for(lambda: is_done(slot) or slot.retry_at is not None, limit_s)

    def _wake(self, slot: _Slot, *, is_retry: bool = False) -> None:
        with self._lock:
            if is_retry:
                slot.retry_at = None
            if self._claim(slot):
                self._queue.put(slot)

    def _claim(self, slot: _Slot) -> bool:
        """Claim the twin's next turn, under the lock. If it returns True, the caller must run or queue it."""
        slot.is_woken = True
        if slot.waiting_since is not None or slot.retry_at is not None:
            return False
        slot.waiting_since = time.monotonic()
        return True

    def _run(self) -> None:
        while slot := self._queue.get():
            if self._take_turn(slot, wait=True):
                self._queue.put(slot)

    def _take_turn(self, slot: _Slot, *, wait: bool) -> bool:
        """Run one turn, and return whether the caller must give the twin another."""
        twin, began, error_before = slot.twin, time.monotonic(), slot.twin.error
        with self._lock:
            slot.is_woken, fresh, requests = False, slot.fresh, slot.store_requests
            is_a_stream = began < slot.last_event_at + STREAM_GAP_S and requests == slot.stores_done
        try:
            turn, has_failed = twin.work(fresh, may_put_off_storing=is_a_stream, wait=wait), False
        except Exception as error:  # whatever an engine raises stays with its twin
            turn, has_failed = Turn(None), True
            if twin.error != error_before:
                is_a_bug = not isinstance(error, sqlite3.Error | ServiceError | DamagedError)
                log.error("%s: its metrics stand still for now: %s", twin.name, twin.error, exc_info=is_a_bug)
        if turn is None:
            self._queue.put(slot)
            return False
        ended, revision = time.monotonic(), twin.view.revision
        if revision != slot.announced_revision:
            self._announce(twin, turn.changes or [])
        with self._lock:
            slot.announced_revision, slot.has_unstored, slot.stores_done = (
                revision,
                turn.has_unstored,
                requests,
            )
            if turn.changes:
                slot.last_event_at = ended
            if turn.processor_s > QUICK_TURN_S + QUICK_EVENT_S * turn.events:
                slot.slow_until = max(slot.slow_until, ended + SLOW_FOR_TURNS * turn.processor_s)
            if has_failed:
                slot.retry_at = ended + max(RETRY_AFTER_S, ended - began)
            needs_another = not has_failed and (turn.has_backlog or slot.is_woken)
            if not turn.has_backlog:
                slot.waiting_since = began if needs_another else None
            self._lock.notify_all()
        return needs_another

    def _announce(self, twin: Twin, changes: list[Change]) -> None:
        for listener in self._listeners:
            try:
                listener(twin, changes)
            except Exception:
                log.exception("%s: an update could not be passed on", twin.name)


def is_long_ago(since: float | None) -> bool:
    """Return whether metrics that have waited from then on, by the monotonic clock, count as behind."""
    return since is not None and time.monotonic() - since > BEHIND_AFTER_S
