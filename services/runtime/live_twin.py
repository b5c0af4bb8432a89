"""A twin whose engine runs in this process."""

import contextlib
import copy
import logging
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator, Sequence

from engines import Engine, build_engine
from engines.analysis.reports import Report, skipped_silence, state_report, timeline_report
from engines.capabilities import warm_up
from engines.timeline.steps import Change
from services.alerts import store
from services.alerts.alert import Action
from services.alerts.evaluator import RuleEvaluator
from services.runtime import replay
from services.runtime.projector import RECORDS_AT_A_TIME, Projector
from services.runtime.set_up import SetUp, record_set_up
from services.runtime.snapshots import Snapshots
from services.runtime.time_share import TimeShare
from services.runtime.twin import R, Turn, Twin, View
from services.storage import alerts, history, journal, stamps, thinning
from services.storage.database import Database, read_cursor, write_cursor
from services.storage.journal import Record
from services.support.errors import ServiceError
from twin_models.errors import InputError
from twin_models.schema import Model
from twin_models.times import SECOND, format_instant

# The first failures may be transient, and the twin loses nothing by trying again.
FAILURES_BEFORE_SETTING_ASIDE = 3
MAX_GONE_NAMED = 100
EARLY_SNAPSHOT_SHARE = 0.1
LONGEST_LOOK_AT_THE_PAST_S = 60
# A turn's results wait in memory, and readers wait for the turn, so a slow engine takes few records.
TURN_S = 0.1
MAX_UNSTORED, LONGEST_UNSTORED_S = 200, 0.25
# Replays for late readings may take this share of the time, so that a stream of them crowds out nothing.
SETTLING_SHARE, SETTLING_AT_ONCE_S = 0.05, 1

log = logging.getLogger(__name__)


def warm_engine(model: Model) -> Engine:
    """Return the model's engine, with its compiled code loaded."""
    engine = build_engine(model)
    warm_up(engine)
    return engine


class LiveTwin(Twin):
    """A projector that keeps up with the journal, and stores its results and alerts.

    One lock guards the engine. A reader holds it only for as long as a fork takes.
    """

    runs_in_process = True

    _projector: Projector
    _evaluator: RuleEvaluator

    def __init__(self, model: Model, normal_engine: Engine | None = None) -> None:
        super().__init__(model, normal_engine or warm_engine(model))
        self._cursor = f"results/{self.name}"
        self._lock = threading.Lock()
        self._engine_failures = self._last_notification = self._set_back_at = 0
        self._findings: list[tuple[str, str]] = []
        self._stored_at = 0.0
        self._records_at_a_time = 1
        self._unstored: history.Unstored | None = None
        self._gone: list[str] | None = None
        self._settling, self._stored_unsettled = TimeShare(SETTLING_SHARE, SETTLING_AT_ONCE_S), 0

    def open(self, database: Database, set_up: SetUp, next_id: Callable[[], int]) -> None:
        """Journal the model and the set-up, and catch up with the journal. `next_id` numbers alerts."""
        self._database, self._next_id, self._snapshots = database, next_id, Snapshots(database)
        self.rules = set_up.rules_for(self.normal_engine)
        now, text = time.time_ns(), self.model.model_dump_json(exclude_defaults=True)
        # The first commit of telemetry makes these durable too, and until then nothing depends on them.
        with database.write(durable=False) as connection:
            position = record_set_up(connection, self.name, text, set_up._replace(rules=self.rules), now)
        self._engines = {position: self.normal_engine}
        try:
            with self._failing_as_a_whole():
                self._resume()
            while (turn := self.work()) and turn.changes is not None:
                pass
        except Exception as error:  # the other twins start all the same, and this one is tried again
            is_a_bug = not isinstance(error, InputError)
            log.error("%s: it cannot catch up with its journal: %s", self.name, self.error, exc_info=is_a_bug)

    def take_model(self, model: Model, normal_engine: Engine, position: int, set_up: SetUp) -> None:
        with self._lock:
            self._describe(model, normal_engine)
            self.rules = set_up.rules
            self._engines[position] = normal_engine  # the projector has this dictionary too
            for earlier in self._engines.keys() - {position}:
                del self._engines[earlier]

    def work(
        self, fresh: Sequence[Record] = (), *, may_put_off_storing: bool = False, wait: bool = True
    ) -> Turn | None:
        if not self._lock.acquire(wait):
            return None
        try:
            with self._failing_as_a_whole():
                return self._take_turn(fresh, may_put_off_storing)
        finally:
            self._lock.release()

    def act_on_alert(
        self, alert_id: int, action: str, until: int | None = None, by: str | None = None
    ) -> Report:
        with self._lock:
            self._require_metrics()
            alert = next((a for a in self._evaluator.alerts.values() if a.id == alert_id), None)
            if alert is None or (action == "shelve" and until is None and alert.shelved_until is None):
                raise InputError(f"alert {alert_id} is {'not shelved' if alert else 'closed'}")
            done = Action(action, alert.rule, alert_id, time.time_ns(), self._projector.position, until, by)
            untouched = copy.copy(alert)
            try:
                self._store()
                with self._database.write(durable=True) as connection:
                    store.append_action(connection, self.name, done)
                    self._evaluator.act(done)
                    number = store.save_checkpoint(connection, self.name, self._evaluator)
            except sqlite3.Error as error:
                self._evaluator.put_back(alert, untouched)
                raise ServiceError(f"the journal cannot be written: {error}") from None
            self._alerts_stored(number)
            self._refresh_view()
            return alert.to_json()

    def read(self, reader: Callable[[Twin], R], limit_s: float | None = None) -> R:
        return reader(self)

    def fork(self) -> tuple[Engine, Report]:
        with self._lock:
            self._require_metrics()
            return self._projector.timeline.engine.fork(), self.report()

    def full_report(self) -> Report:
        with self._lock:
            report = self.report()
            if self.error:  # the engine may have stopped halfway through a change
                return report
            engine, gone = self._projector.timeline.engine.fork(), self._projector.timeline.gone
        return report | state_report(engine) | {"gone": gone[:MAX_GONE_NAMED]}

    def past_report(self, instant: int, abandoned: threading.Event | None = None) -> Report:
        if instant > max(time.time_ns(), self.view.result.stamp):
            raise InputError(f"at is {format_instant(instant)}, which is in the future")
        deadline = time.monotonic() + LONGEST_LOOK_AT_THE_PAST_S

        def check() -> None:
            if time.monotonic() > deadline or (abandoned and abandoned.is_set()):
                raise ServiceError(f"the past was not worked out within {LONGEST_LOOK_AT_THE_PAST_S} s")

        with self._database.read() as connection:
            return replay.past_report(connection, self.model, self._engines, self.metrics, instant, check)

    def snapshot_early(self) -> None:
        with self._lock:
            if self.error:
                return
            self._store()
            self._snapshots.take_if_due(self._projector, EARLY_SNAPSHOT_SHARE)
        self._snapshots.wait()

    def _take_turn(self, fresh: Sequence[Record], may_put_off_storing: bool) -> Turn:
        if had_failed := self.error:
            self._resume()
        projector, began = self._projector, time.thread_time()
        timeline, seq_before = projector.timeline, projector.timeline.seq
        projector.set_aside_failing_events(
            timeline.has_set_aside or self._engine_failures >= FAILURES_BEFORE_SETTING_ASIDE
        )
        if fresh and fresh[0].position < self._set_back_at:  # the journal has other times for them
            fresh = ()
        replayed, may_settle = timeline.replayed, self._settling.is_allowed()
        with self._database.read() as connection:
            has_read = projector.follow(
                connection, limit=self._records_at_a_time, fresh=fresh, settle=may_settle
            )
        if projector.set_back and projector.set_back.position > self._set_back_at:
            self._set_back(projector.set_back)
            return Turn([], has_backlog=True)
        if not has_read:
            self._store()
            if had_failed:
                self._refresh_view()
            return Turn(None)
        changes, steps = self._take_updates()
        processor_s, events = time.thread_time() - began, timeline.seq - seq_before
        if may_settle and timeline.replayed > replayed:
            self._settling.spend(processor_s)
        self._pace(processor_s, max(events, steps) + timeline.replayed - replayed)
        if not (may_put_off_storing and self._can_put_off_storing()):
            self._store()
        if timeline.gone and timeline.gone is not self._gone:
            gone = ", ".join(timeline.gone[:MAX_GONE_NAMED])
            log.warning("%s: the model no longer has these components: %s", self.name, gone)
        self._refresh_view()
        self._engine_failures = 0
        return Turn(changes, projector.has_backlog, self._unstored is not None, processor_s, events)

    def _set_back(self, record: Record) -> None:
        """Rebuild the twin, with the records that lay ahead of the clock moved to its time."""
        self._snapshots.wait()
        with self._database.write(durable=True) as connection:
            stamps.set_back(connection, record)
        self._resume()
        now, self._set_back_at = record.event.ts, record.position
        self._evaluator.set_back(now)
        self._projector.restate_from(now)
        self._take_updates()
        self._store()
        self._refresh_view()

    def _take_updates(self) -> tuple[list[Change], int]:
        """Add the projector's updates to the unstored ones. Return the changes and the count of rows."""
        unstored = self._unstored = self._unstored or history.Unstored()
        changes, rows = [], 0
        for update in self._projector.take_updates():
            unstored.add_update(self.name, update)
            changes += update.changes
            rows += len(update.results)
        return changes, rows

    @contextlib.contextmanager
    def _failing_as_a_whole(self) -> Iterator[None]:
        """Mark the twin as failed before the lock is released, so that nobody reads a half-made change."""
        try:
            yield
        except Exception as error:
            if isinstance(error, sqlite3.Error):
                cause = f"the journal cannot be used: {error}"
            elif isinstance(error, journal.DamagedError):
                cause = str(error)
            else:
                cause = f"{type(error).__name__}: {error}"
                self._engine_failures += 1
            if cause != self.error:
                self.view = self.view._replace(error=cause, revision=self._next_revision())
            raise

    def _can_put_off_storing(self) -> bool:
        return (
            self._unstored is not None
            and time.monotonic() < self._stored_at + LONGEST_UNSTORED_S
            and len(self._unstored.rows) < MAX_UNSTORED
            and not self._evaluator.notifications
        )

    def _store(self) -> None:
        """Store all that follows from the records up to here, in one transaction."""
        if self._unstored is None:
            return
        # A notification that has gone out must not be undone by a power cut.
        with self._database.write(durable=bool(self._evaluator.notifications)) as connection:
            self._unstored.write(connection, self.name)
            write_cursor(connection, self._cursor, self._projector.position)
            if (unsettled := self._projector.timeline.unfinished or 0) != self._stored_unsettled:
                write_cursor(connection, f"unsettled/{self.name}", unsettled)
            number = store.save_checkpoint(connection, self.name, self._evaluator)
        self._alerts_stored(number)
        self._stored_unsettled = unsettled
        self._unstored, self._stored_at = None, time.monotonic()
        self._snapshots.take_if_due(self._projector)

    def _alerts_stored(self, last_notification: int | None) -> None:
        self._evaluator.stored()
        self._last_notification = last_notification or self._last_notification

    def _pace(self, worked_s: float, steps: int) -> None:
        """Size the next turn. Replayed steps count too, because late events are cheapest in bulk."""
        self._snapshots.worked_s += worked_s
        fitting = int(TURN_S * max(steps, 1) / (worked_s or TURN_S / RECORDS_AT_A_TIME)) + 1
        self._records_at_a_time = min(fitting, 8 * self._records_at_a_time, RECORDS_AT_A_TIME)

    def _require_metrics(self) -> None:
        if self.error:
            raise ServiceError(f"twin {self.name} has no metrics just now: {self.error}")

    def _resume(self) -> None:
        """Go back to where the stored results end."""
        self._unstored = None
        with self._database.read() as connection:
            self._projector = projector = Projector(
                connection, self.name, self._engines, follows_history=True
            )
            done = read_cursor(connection, self._cursor)
            projector.catch_up(connection, done)
            projector.set_back = None
            self._note_damage(connection, projector)
            standing = store.read_checkpoint(connection, self.name) or replay.replay_alerts(
                connection, self.name, self._engines, done, self._next_id
            )
            self._evaluator = projector.evaluate_alerts(
                connection, standing, self._next_id, self._written_after
            )
            self._stored_unsettled = read_cursor(connection, f"unsettled/{self.name}")
        if self._stored_unsettled:  # the stored results are from before late readings were put in their place
            projector.settle(self._stored_unsettled)
            self._take_updates()
            self._store()
        with self._database.write(durable=bool(self._evaluator.notifications)) as connection:
            store.save_checkpoint(connection, self.name, self._evaluator)
            number = alerts.last_number(connection)
        self._alerts_stored(number)
        self._refresh_view(self.error)

    def _note_damage(self, connection: sqlite3.Connection, projector: Projector) -> None:
        if not projector.damaged_snapshots:
            return
        what = journal.damage(self.name, journal.SNAPSHOT, projector.damaged_snapshots[0])
        outcome = "the twin has been rebuilt from its events"
        if projector.starts_at < thinning.readings_from(connection, self.name):
            outcome += ", without the readings that retention had deleted, so `ens` may be off"
        self._findings = [*self._findings, ("damaged", f"{what}; {outcome}")]
        self._unstored = history.Unstored()  # storing takes the snapshot that replaces it

    def _written_after(self, stamp: int) -> dict[int, list[str]]:
        with self._database.read() as connection:
            return history.points_after(connection, self.name, stamp)

    def _next_revision(self) -> int:
        return max(self.view.revision + 1, time.monotonic_ns())

    def _refresh_view(self, error: str | None = None) -> None:
        timeline, evaluator = self._projector.timeline, self._evaluator
        due = [at for at in (timeline.next_change(), evaluator.next_deadline()) if at is not None]
        if timeline.unsettled is not None:  # a tick gives it the turn in which to settle
            due.append(time.time_ns() + round(self._settling.wait_s() * SECOND))
        self._gone = timeline.gone
        self.view = View(
            timeline_report(self.model, timeline, self.metrics),
            timeline.result(),
            timeline.accumulators.ens_at_event,
            timeline.late,
            timeline.watermark,
            min(due, default=None),
            [copy.copy(alert) for alert in evaluator.alerts.values() if alert.status != "normal"],
            self._last_notification,
            error,
            self._next_revision(),
            [*self._findings, *(("cut_short", note) for note in skipped_silence(timeline))],
            timeline.newest or 0,
            timeline.unsettled is None,
        )
