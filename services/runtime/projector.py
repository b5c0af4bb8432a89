"""The projection of a journal onto a twin. Live running, restarts, replay and the past all go through it."""

import bisect
import itertools
from collections.abc import Callable, Iterable, Sequence
from operator import attrgetter
from sqlite3 import Connection

from engines import Engine, build_engine
from engines.estimates import estimate_from
from engines.protocol import STATE, VANISHED
from engines.timeline.steps import Update
from engines.timeline.timeline import Timeline, Written
from services.alerts import store
from services.alerts.alert import Alert
from services.alerts.evaluator import RuleEvaluator
from services.alerts.wording import Names
from services.runtime.set_up import alertable_metrics
from services.storage import journal, problems, security, stamps, upgrades
from services.storage.forms import Snapshot, TimelineSettings
from services.storage.journal import Record
from services.storage.retention import kept_from
from services.support.problems import DATA_PROBLEMS
from twin_models.errors import InputError
from twin_models.events import Event
from twin_models.loading import schema_of
from twin_models.times import END, format_instant

RECORDS_AT_A_TIME = 2000


class Projector:
    """A twin's state as a function of its journal: its timeline and, if asked for, its alerts.

    It starts from the newest snapshot up to `until`, and `follow` takes in the records after that.
    """

    def __init__(
        self,
        connection: Connection,
        name: str,
        engines: dict[int, Engine],
        until: int = END,
        *,
        follows_history: bool = False,
    ) -> None:
        """`engines` holds those already built, in their normal state, by the position of their model.

        One that will store history must be told so with `follows_history`, so that it chooses the same rows
        after a restart. Raises InputError if retention has deleted the history up to `until`.
        """
        self.name = name
        self.has_backlog = False
        self.records_since_snapshot = 0
        self.evaluator: RuleEvaluator | None = None
        self._engines, self._until = engines, until
        self._waiting_edit: Record | None = None
        self._rules_position = 0
        self._upgraded_at = upgrades.upgraded_at(connection, name)
        self._updates: list[Update] = []
        self.damaged_snapshots: list[int] = []
        self.set_back: Record | None = None
        """The last record taken in which says that the service's clock has gone back."""
        self.starts_at = 0
        """The time of the snapshot that it started from."""
        snapshot = self._newest_sound_snapshot(connection)
        if snapshot:
            self.position, model = snapshot.position, snapshot.model_position
        elif self.damaged_snapshots and kept_from(connection, name):
            raise journal.DamagedError(journal.damage(name, journal.SNAPSHOT, self.damaged_snapshots[-1]))
        elif kept := kept_from(connection, name):
            raise InputError(f"the history of {name} is kept from {format_instant(kept)} on")
        else:
            self.position = model = journal.read_twin(connection, name, 0, 1)[0].position
        self.timeline = Timeline(self._take_model(connection, model), until=until)
        self.alerts_of_snapshot = snapshot.alerts if snapshot else []
        self.set_aside_failing_events(True)
        if follows_history:
            self.timeline.follow_history()
        if snapshot:
            self.timeline.restore(snapshot.timeline)

    def set_aside_failing_events(self, allowed: bool) -> None:
        """Choose whether an event that the engine raises on is set aside, or stops the twin."""
        self.timeline.rebuild = self._normal.fork if allowed else None

    def evaluate_alerts(
        self,
        connection: Connection,
        alerts: Iterable[Alert],
        next_id: Callable[[], int],
        written_after: Written = lambda _: {},
    ) -> RuleEvaluator:
        """From here on, collect updates and evaluate the journal's rules on them.

        `alerts` say where each rule stands at this position, and `next_id` numbers new ones.
        """
        self.timeline.keep_history(written_after)
        self.evaluator = RuleEvaluator(self.name, alerts, next_id)
        self.evaluator.journalled |= security.read(connection, self.name, self.position)
        self.evaluator.journalled[DATA_PROBLEMS.name] = len(
            problems.read(connection, self.name, self.position)
        )
        rule_sets = journal.all_with_body(connection, self.name, journal.RULES)
        # If no rules precede this position, as in a new journal or one of format 1, the first ones apply.
        if in_force := [each for each in rule_sets if each[0] <= self.position][-1:] or rule_sets[:1]:
            self._take_rules(connection, *in_force[0])
        return self.evaluator

    def follow(
        self,
        connection: Connection,
        last: int = END,
        limit: int = RECORDS_AT_A_TIME,
        fresh: Sequence[Record] = (),
        *,
        settle: bool = True,
    ) -> bool:
        """Take in about `limit` more records, up to the position `last`. Return whether there were any.

        `fresh` are the records of one commit. They spare a read if the journal has none before them. Without
        `settle`, late readings may wait to be put in their place.
        """
        records = self._out_of(fresh, connection, limit) or self._read(connection, last, limit)
        self.take(connection, records, settle=settle)
        return bool(records) and self.timeline.watermark <= self._until

    def catch_up(
        self, connection: Connection, last: int = END, check: Callable[[], None] = lambda: None
    ) -> None:
        """Take in all records up to the position `last`, and drop the updates that follow from them.

        `check` is called now and then, and may raise to stop it.
        """
        while self.follow(connection, last, settle=self.evaluator is not None):
            self._updates.clear()
            check()
        self.timeline.settle()

    def settle(self, since: int | None = None) -> None:
        """Put late readings in their place, and with `since` all events after that instant."""
        self.timeline.settle(since)
        self._judge()

    def restate_from(self, instant: int) -> None:
        """Replace the stored history from `instant` on with what follows from the journal now."""
        self.timeline.restate_from(instant)
        self._judge()

    def take(self, connection: Connection, records: Sequence[Record], *, settle: bool = True) -> None:
        """Take in these records, which must be the twin's next."""
        if not records:
            return
        for key, group in itertools.groupby(records, lambda r: r.type == journal.EVENT or (r.message,)):
            run = list(group)
            if key is not True:
                self._take_others(connection, run)
                continue
            if self._waiting_edit and any(record.event.ts <= self._until for record in run):
                self._edit(connection, self._waiting_edit)
            self.timeline.add_events(run, settle=settle)
        if settle:
            self.timeline.settle()
        self.records_since_snapshot += len(records)
        self.position = records[-1].position
        self._judge()

    def take_updates(self) -> list[Update]:
        """Return how history has changed since the last call. There are none before `evaluate_alerts`."""
        updates, self._updates = self._updates, []
        return updates

    def snapshot(self) -> tuple[int, Snapshot]:
        """Return the instant up to which a snapshot reaches, and the snapshot. No later event changes it."""
        timeline, alerts = self.timeline, self.evaluator.alerts.values() if self.evaluator else ()
        self.records_since_snapshot = 0
        snapshot = Snapshot(
            self.position, self._model, timeline.snapshot(), list(map(store.alert_form, alerts))
        )
        return max(timeline.accumulators.at or 0, timeline.newest or 0), snapshot

    def _newest_sound_snapshot(self, connection: Connection) -> Snapshot | None:
        for position, ts in reversed(journal.all_with_body(connection, self.name, journal.SNAPSHOT)):
            if ts <= self._until:
                try:
                    snapshot = Snapshot.from_form(journal.body(connection, position))
                except journal.DamagedError:
                    self.damaged_snapshots.append(position)
                else:
                    self.starts_at = ts
                    return snapshot
        return None

    def _take_others(self, connection: Connection, records: list[Record]) -> None:
        """Apply records other than events.

        Those of one message apply together, so no rule sees half of them.
        """
        rules = next(
            (r for r in records if r.type == journal.RULES and r.position != self._rules_position), None
        )
        if rules:
            self._judge()
        for record in records:
            if record.type == journal.TICK:
                self.timeline.tick(record.event.ts)
            elif record.type == journal.SETTINGS:
                settings = TimelineSettings.from_form(journal.body(connection, record.position))
                self.timeline.lateness = settings.lateness
                self.timeline.set_resolution(settings.resolution)
                self.timeline.set_stale_limits(settings.stale_limits, record.event.ts)
            elif record.type == problems.RECORD_TYPE and self.evaluator:
                count = len(problems.read(connection, self.name, record.position))
                self.evaluator.see_journalled({DATA_PROBLEMS.name: count}, record.event.ts)
            elif record.type == security.RECORD_TYPE and self.evaluator:
                metrics = security.read(connection, self.name, record.position)
                self.evaluator.see_journalled(metrics, record.event.ts)
            elif record.type == stamps.SET_BACK:
                self.set_back = record
            elif record.type == journal.MODEL:
                self.timeline.close_history()
                self._waiting_edit = record
                if record.event.ts <= self._until:
                    self._edit(connection, record)
        if rules and self.evaluator:
            self._updates.append(self.timeline.take_update())
            self._take_rules(connection, rules.position, rules.event.ts)

    def _judge(self) -> None:
        if self.evaluator:
            self._updates.append(update := self.timeline.take_update())
            results, points = update.results, update.all_points
            if points:
                results = [result._replace(points=points.get(result.stamp, {})) for result in results]
            self.evaluator.see(results, update.causes)
            self.evaluator.advance(update.tick)

    def _take_rules(self, connection: Connection, position: int, ts: int) -> None:
        assert self.evaluator
        self._rules_position, rules = position, store.read_rules(connection, position)
        engine, present = self.timeline.engine, self.timeline.result()
        abnormal = [
            Event(name, state, ts=max(present.stamp, 0))
            for (name, aspect), state in engine.facts.items()
            if aspect == STATE
        ]
        self.timeline.give_all_points(any(rule.point for rule in rules))
        names = Names(engine.display_names, engine.point_display_names)
        self.evaluator.set_rules(rules, alertable_metrics(engine), engine.point_metrics, names)
        self.evaluator.see_vanished(engine.facts.get(VANISHED, {}), ts)
        self.evaluator.start(present, engine.points() if any(r.point for r in rules) else {}, abnormal, ts)

    def _out_of(self, fresh: Sequence[Record], connection: Connection, limit: int) -> Sequence[Record]:
        start = bisect.bisect_right(fresh, self.position, key=attrgetter("position"))
        if (
            start == len(fresh)
            or journal.next_position(connection, self.name, self.position) != fresh[start].position
        ):
            return ()
        last_message = fresh[min(start + limit, len(fresh)) - 1].message
        end = bisect.bisect_right(fresh, last_message, key=attrgetter("message"))
        self.has_backlog = journal.next_position(connection, self.name, fresh[end - 1].position) is not None
        return fresh[start:end]

    def _read(self, connection: Connection, last: int, limit: int) -> list[Record]:
        """Read the next records, in whole messages, because a message's records are applied together."""
        self.has_backlog = False
        while len(records := journal.read_twin(connection, self.name, self.position, limit, last)) == limit:
            self.has_backlog = True
            cut = records[-1].message
            if whole := [record for record in records if cut is None or record.message != cut]:
                return whole
            limit *= 8
        return records

    def _edit(self, connection: Connection, record: Record) -> None:
        self._waiting_edit = None
        engine = self._take_model(connection, record.position)
        self.set_aside_failing_events(self.timeline.rebuild is not None)
        self.timeline.change_engine(engine, record.event.ts)

    def _take_model(self, connection: Connection, position: int) -> Engine:
        self._model = position
        if position in self._engines:
            self._normal: Engine = self._engines[position]
        else:
            document = journal.body(connection, position)
            self._normal = build_engine(schema_of(document["kind"]).model_validate(document))
        self._normal = estimate_from(self._normal, self._upgraded_at)
        return self._normal.fork()
