"""The playing of moves on an engine, forwards through time and back again."""

from collections.abc import Callable, Container, Sequence
from typing import Any

from engines.capabilities import MetersPoints
from engines.metrics import COMPONENTS_DOWN, COMPONENTS_STALE, ENS
from engines.protocol import STALE, STATE, Assessment, Engine, Key, Points
from engines.timeline.meter_watch import MeterWatch
from engines.timeline.open_steps import OpenSteps, moves_of
from engines.timeline.rows import Rows
from engines.timeline.set_aside import apply_what_it_can
from engines.timeline.staleness import NO_LIMITS, Staleness
from engines.timeline.steps import (
    SET_ASIDE,
    SILENT,
    Accumulators,
    Change,
    MetersState,
    Move,
    Result,
    RowsState,
    Step,
)
from twin_models.events import Event
from twin_models.times import END, HOUR

MAX_MOVES_IN_A_STEP = 256


class Player:
    """An engine with its accumulators, staleness and history, and the steps that undo its last moves.

    The timeline says which move comes next. A move that is older than the last is applied at the present
    time, and keeps its own time for a later replay.
    """

    def __init__(self, engine: Engine) -> None:
        self.totals = Accumulators()
        self.edition = 0
        self.steps = OpenSteps()
        self.staleness = Staleness(NO_LIMITS, {})
        self.applied: dict[Key, int] = {}
        """The time of the report in force for each component and aspect."""
        self.rebuild: Callable[[], Engine] | None = None
        self.has_set_aside = False
        self.unsettled: int | None = None
        """The time of the oldest move that still has to be put in its place."""
        self.rows: Rows | None = None
        self.run: Step | None = None
        """The last step, while more readings may join it."""
        self.take_engine(engine, MetersState())

    def take_engine(self, engine: Engine, meters: MetersState, rows: RowsState | None = None) -> None:
        """Go on with this engine as it stands. Given `rows`, history is followed from that state on."""
        self.engine, self.run = engine, None
        self._assessment: Assessment | None = None
        self._is_assessed = False
        self._summed = [metric.name for metric in engine.accumulators]
        flagged = (m.name for m in engine.metrics if m.caveat or m.shows_loss)
        self._flags = [name for name in flagged if name != COMPONENTS_STALE.name]
        self.meters = MeterWatch(engine, meters)
        local = self.meters.quantities
        points = engine.points() if local or rows or self.rows else {}
        if self.rows and not rows:
            self.rows.start_anew(points)
        elif rows or local:
            self.rows = Rows(points, rows or RowsState())
        if self.rows:
            engine.changed_points()

    @property
    def assessment(self) -> Assessment:
        """The engine's assessment of its present state."""
        if self._assessment is None or not self._is_assessed:
            self._assessment, self._is_assessed = self.engine.assess(), True
        return self._assessment

    def result(self, points: Points | None = None) -> Result:
        """Return the present metrics."""
        totals, metrics = self.totals, self.assessment.metrics.copy()
        for name in self._summed:
            metrics[name] = totals.sums.get(name, 0.0)
        at = totals.at
        if at is not None and totals.rates and at > totals.summed_at:
            metrics = Result(totals.summed_at, totals.rates, metrics, {}).metrics_at(at)
        stamp = totals.stamp if at is None or at < totals.stamp else at
        return Result(stamp, totals.rates, metrics, {} if points is None else points)

    def next_change(self) -> int | None:
        """Return the next instant at which the metrics change with no event."""
        due = self.engine.next_change()
        if not self.staleness.is_enabled or (silent := self.staleness.next_deadline()) is None:
            return due
        silent = max(silent, self.totals.at or 0)
        return silent if due is None else min(due, silent)

    def next_row(self) -> int | None:
        """Return the next instant at which history gets what it has left out so far."""
        row, points = self.totals.row_due, self.totals.points_due
        due = min(row, points) if row and points else row or points
        return max(due, self.totals.at or 0) if due else None

    def is_harmless(self, move: Move) -> bool:
        """Return whether an old move leads to the same state and sums if it is applied now."""
        if not isinstance(self.engine, MetersPoints):
            return True
        if not self.engine.meters_commute:
            return False
        meters, applied = self.meters, self.applied
        for event in move.events:
            name = event.component
            if not meters.quantities or not event.good or applied.get((name, STALE), -1) > move.at:
                return False
            if event.state is None and not (
                event.quantity is not None
                and meters.quantities.get(name) == event.quantity
                and meters.is_harmless(
                    event, move.at, is_replaced=applied.get((name, event.quantity), -1) > move.at
                )
            ):
                return False
        return True

    def rewind(self, instant: int) -> list[Move]:
        """Undo the steps that reach past `instant`, and return their moves in the order of playing."""
        taken_back = list(self.steps.take_after(instant))
        if not taken_back:
            return []
        facts: dict[Key, Any] = {}
        for step in taken_back:
            facts.update(reversed(step.undo))
            self.staleness.revert(step.last_seen)
            for key, at in step.applied.items():
                if at is None:
                    self.applied.pop(key, None)
                else:
                    self.applied[key] = at
        self.engine.restore(facts.items())
        self.totals, self._assessment, self.run = taken_back[-1].before, None, None
        if self.unsettled is not None and self.unsettled >= (self.totals.at or 0):
            self.unsettled = None
        if self.rows:
            changed = self.rows.take_back(self.totals.stamp, self.engine)
            if self.meters.quantities:
                self.meters.follow(changed, 0)
        return [move for step in reversed(taken_back) for move in moves_of(step)]

    def play_readings(self, moves: Sequence[Move], start: int, is_late_allowed: Callable[[int], bool]) -> int:
        """Play moves from `start` on while they need no assessment, and return the number of the next.

        Those are readings of local meters that have supply, between two rows. `is_late_allowed` is asked
        about each move that is older than the present.
        """
        rows, before, meters = self.rows, self.totals, self.meters
        if not rows or not meters.quantities or before.at is None or before.edition != self.edition:
            return start
        if (limit := rows.quiet_until(before)) <= max(before.at, moves[start].at):
            return start
        limit = min(limit, self.next_change() or END, before.points_due or END)
        if (step := self.run) is None or len(step.moves) >= MAX_MOVES_IN_A_STEP:
            step = Step(before.at, before)
        at, event_at, count, number = before.at, before.event_at, 0, start
        end = min(len(moves), start + MAX_MOVES_IN_A_STEP - len(step.moves))
        while number < end:
            move = moves[number]
            if move.at >= limit or not self._are_plain(move.events):
                break
            if move.at < at and not (move.at < event_at and is_late_allowed(number)):
                break
            if not self._apply_plain(move, step):
                break
            if move.at >= at:
                at = event_at = move.at
            step.moves.append(move)
            count, number = count + len(move.events), number + 1
        if number == start:
            return start
        if step is not self.run:
            self.run = step
            self.steps.fresh.append(step)
            self.steps.weight += 1
        self.steps.weight += count
        step.at, self._is_assessed = at, False
        ens = before.sums.get(ENS, 0.0) + before.rates.get(ENS, 0.0) * (event_at - before.summed_at) / HOUR
        self.totals = before._replace(
            at=at,
            events=before.events + count,
            ens_at_event=ens if event_at > before.event_at else before.ens_at_event,
            event_at=event_at,
            row_due=rows.due_after(before),
        )
        return number

    def play(self, move: Move, *, is_new: bool = False) -> None:
        """Play one move as a step of its own, and assess the state after it."""
        before, rows, engine = self.totals, self.rows, self.engine
        at = move.at if before.at is None else max(move.at, before.at)
        if rows and rows.first_replaced < at:
            rows.write_over_until(at, self.result())
        is_told = is_new and rows is not None and rows.written_after is not None
        metrics_before = (self._assessment or self.assessment).metrics if is_told else {}
        step = self._begin_step(at, before, move)
        events = self._in_force(move, step, is_late=move.at < at)
        silent = self._expire_silent(move, step) if self.staleness.is_enabled else ()
        try:
            is_change = self._apply(step, move, events, silent)
        except Exception:
            if self.rebuild is None:
                raise
            is_change = self._apply_what_it_can(step, move, events, silent, self.rebuild)
            engine = self.engine
        if move.at < at and step.undo and any(event.component in self.meters.off for event in events):
            self.unsettle(move.at)
        assessment, count = self.assessment, before.events + len(move.events)
        sums, rates = before.sums, engine.accumulation_rates(assessment) if count else {}
        if before.rates:
            sums, passed = dict(sums), at - before.summed_at
            for name in self._summed:
                if name in before.rates:
                    sums[name] = sums.get(name, 0.0) + before.rates[name] * passed / HOUR
        is_newest = bool(move.events) and move.at >= before.event_at
        metrics = assessment.metrics
        condition = [len(metrics), metrics[COMPONENTS_DOWN.name], metrics[COMPONENTS_STALE.name]]
        condition += [bool(metrics.get(name)) for name in self._flags]
        self.totals = Accumulators(
            at,
            before.stamp,
            sums,
            rates,
            count,
            sums.get(ENS, 0.0) if is_newest else before.ens_at_event,
            self.edition,
            at,
            move.at if is_newest else before.event_at,
            condition,
            *before[-4:],
        )
        if not rows:
            self.totals = self.totals._replace(stamp=max(at, before.stamp + 1))
            return
        if is_told:
            rows.note_causes(move.events)
            rows.update.changes.append(Change(list(move.events), metrics_before, metrics))
        is_first = before.at is None or before.edition != self.edition
        is_lasting = rates != before.rates or condition != before.condition or move.is_set_up
        if is_change and self.meters.quantities and not is_first and rows.is_storm(before, at):
            self._add_brief_row(rows)
        elif is_first or is_change or is_lasting or at >= rows.quiet_until(before):
            self._add_row(rows, is_first=is_first, is_change=is_change, is_lasting=is_lasting)
        else:
            self.totals = self.totals._replace(row_due=rows.due_after(before))

    def play_row(self, at: int) -> None:
        """Give history a row that is due. The engine is left alone, so the resolution changes no metric."""
        assert self.rows
        if self.rows.first_replaced < at:
            self.rows.write_over_until(at, self.result())
        self._begin_step(at, self.totals, Move(at))
        self.totals = self.totals._replace(at=at)
        self._add_row(self.rows, is_first=False, is_change=False, is_lasting=False)

    def unsettle(self, instant: int) -> None:
        """Note that the moves from `instant` on have to be played again."""
        self.unsettled = instant if self.unsettled is None else min(instant, self.unsettled)

    def _begin_step(self, at: int, before: Accumulators, move: Move) -> Step:
        step, self.run = Step(at, before, [move] if move.events or move.is_set_up else []), None
        self.steps.fresh.append(step)
        self.steps.weight += 1 + len(move.events)
        return step

    def _add_row(self, rows: Rows, *, is_first: bool, is_change: bool, is_lasting: bool) -> None:
        totals = self.totals
        at, changed = totals.at or 0, rows.changed_points(self.engine)
        if is_first:
            changed = self.engine.points()
        if self.meters.quantities and (is_first or is_change):
            self.meters.follow(changed, at)
        points, moves_supply, due, spent = rows.choose(changed, totals, at, is_change=is_first or is_change)
        row_due = totals.row_due if totals.row_due > at else 0
        stamp = at if at > totals.stamp else totals.stamp + 1
        self.totals = tuple.__new__(Accumulators, (at, stamp, *totals[2:10], row_due, due, spent, totals[-1]))
        result = self.result(points) if rows.written_after else Result(stamp, {}, {}, points)
        rows.add(result, changed, self.engine, is_lasting=is_lasting or moves_supply)

    def _add_brief_row(self, rows: Rows) -> None:
        """Add a row with only the points whose supply has changed. The others follow on the grid."""
        totals, engine = self.totals, self.engine
        at, changed = totals.at or 0, rows.changed_points(engine)
        stamp, points = max(at, totals.stamp + 1), self.meters.follow(changed, at)
        due = rows.hold(changed, totals, at)
        self.totals = tuple.__new__(Accumulators, (at, stamp, *totals[2:11], due, *totals[12:]))
        result = self.result(points) if rows.written_after else Result(stamp, {}, {}, points)
        rows.add(result, changed, engine, is_lasting=True)

    def _are_plain(self, events: Sequence[Event]) -> bool:
        quantities, off, stale, staleness = (
            self.meters.quantities,
            self.meters.off,
            self.engine.stale,
            self.staleness,
        )
        for name, _, value, quantity, _, _, _, _, _ in events:
            if value is None or quantities.get(name, "") != quantity or name in off or name in stale:
                return False
            if staleness.is_enabled and name not in staleness.last_seen and staleness.limits.of(name):
                return False
        return bool(events)

    def _apply_plain(self, move: Move, step: Step) -> bool:
        """Apply readings within a step. If the engine raises, put it back and return False."""
        at, applied, undo = move.at, self.applied, step.undo
        start = len(undo)
        try:
            for event in move.events:
                name, key = event.component, (event.component, event.quantity or STATE)
                if (last := applied.get(key)) is not None and last > at:
                    continue
                undo += self.engine.apply(event if event.ts == at else event._replace(ts=at))
                step.applied.setdefault(key, last)
                applied[key] = at
                self.meters.see_reading(name, event.value or 0.0, at)
                if self.staleness.is_enabled:
                    self.staleness.see(name, at, step.last_seen)
        except Exception:
            if self.rebuild is None:
                raise
            facts = self.engine.facts | dict(reversed(undo[start:] + self.engine.last_undo))
            del undo[start:]
            self.engine = self.rebuild()
            self.engine.restore(facts.items())
            return False
        return True

    def _in_force(self, move: Move, step: Step, *, is_late: bool) -> Sequence[Event]:
        """Return the events that no later report has replaced, and note their time."""
        events, applied = move.events, self.applied
        if is_late:
            events = [event for event in events if not self._is_replaced(event, move.at)]
        for event in events:
            key = (event.component, (event.quantity or STATE) if event.good else STALE)
            step.applied.setdefault(key, applied.get(key))
            applied[key] = move.at
            if event.value is not None and self.meters.quantities.get(event.component) == event.quantity:
                self.meters.see_reading(event.component, event.value, move.at)
        return events

    def _is_replaced(self, event: Event, at: int) -> bool:
        sort = self.engine.components.get(event.component)
        own = (event.quantity or STATE,) if event.good or not sort else (STATE, *sort.quantities)
        return any(self.applied.get((event.component, aspect), -1) > at for aspect in (*own, STALE))

    def _expire_silent(self, move: Move, step: Step) -> Sequence[str]:
        staleness = self.staleness
        for event in move.events:
            staleness.see(event.component, move.at, step.last_seen)
        return [name for name in staleness.expire(step.at, step.last_seen) if name in self.engine.components]

    def _apply(
        self,
        step: Step,
        move: Move,
        events: Sequence[Event],
        silent: Sequence[str],
        aside: Container[int] = (),
    ) -> bool:
        """Apply a move's events and assess the engine. Return whether a report changed a state."""
        engine, is_change, self._assessment = self.engine, False, None
        step.undo = engine.advance(step.at)
        for number, event in enumerate(events):
            if number in aside:
                step.undo += engine.restore([((event.component, STALE), SET_ASIDE)])
                continue
            # An engine that follows time must never be given an instant before its own.
            ts = step.at if not self.meters.quantities else move.at
            undo = engine.apply(event if event.ts == ts else event._replace(ts=ts))
            is_change |= event.state is not None and any(aspect != STALE for (_, aspect), _ in undo)
            step.undo += undo
        for name in move.refreshed:
            if engine.facts.get((name, STALE)) == SILENT:
                step.undo += engine.restore([((name, STALE), None)])
        for name in silent:
            if name not in engine.stale:
                step.undo += engine.restore([((name, STALE), SILENT)])
        self._assessment, self._is_assessed = engine.assess(), True
        return is_change

    def _apply_what_it_can(
        self,
        step: Step,
        move: Move,
        events: Sequence[Event],
        silent: Sequence[str],
        rebuild: Callable[[], Engine],
    ) -> bool:
        """Apply a move without the events on which the engine raises, and mark their components stale."""
        facts = self.engine.facts | dict(reversed(step.undo + self.engine.last_undo))

        def attempt(count: int, aside: Container[int]) -> None:
            self.engine = rebuild()  # an engine that has raised may have stopped halfway
            self.engine.restore(facts.items())
            self._apply(step, move, events[:count], silent, aside)

        self.has_set_aside |= apply_what_it_can(attempt, len(events))
        return True
