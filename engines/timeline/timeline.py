"""An engine driven through event time, with the sum of energy not supplied.

Events may come in any order. Those of the recent past stay open as steps that can be taken back, so one
that comes late is put in its place and the steps after it are played again.
"""

import bisect
from collections import deque
from collections.abc import Callable, Container, Iterable, Sequence
from typing import Protocol

from engines.metrics import ENS
from engines.protocol import STALE, STATE, Engine, Points
from engines.timeline.model_edits import carry_over
from engines.timeline.staleness import NO_LIMITS, StaleLimits, Staleness
from engines.timeline.stepper import UNLIMITED, due_instants
from engines.timeline.steps import (
    SET_ASIDE,
    SILENT,
    Accumulators,
    Change,
    Result,
    Step,
    TimelineState,
    Update,
)
from twin_models.events import Event
from twin_models.times import END, HOUR

# This bounds the memory of a twin whose lateness window holds more events.
MAX_OPEN_EVENTS = 50_000

Written = Callable[[int], dict[int, list[str]]]
"""A function that returns the points which stored history holds at each stamp after the given one."""


class Entry(Protocol):
    """An event with the number of the message that brought it, as a record of the journal has them."""

    @property
    def message(self) -> int: ...
    @property
    def event(self) -> Event: ...


class Timeline:
    """One engine in event time. It orders events, sums the accumulators, and finds stale components.

    It owns its engine. Events within `lateness` of the newest are put at their true time; the start of that
    window is the *watermark*, and an older event takes effect there. The projector feeds it from the journal.
    """

    def __init__(self, engine: Engine, lateness: int = HOUR, until: int = END) -> None:
        """`lateness` is in nanoseconds. Steps after `until` are not played, to show the past."""
        self.engine = engine
        self.assessment = engine.assess()
        self.accumulators = Accumulators()
        self._summed = [metric.name for metric in engine.accumulators]
        self.seq = 0
        self.late = 0
        self.newest: int | None = None
        self.watermark = 0
        """The event time up to which history is final."""
        self.lateness = lateness
        self._until = until
        self._written_after: Written | None = None
        self.ticked = 0
        self.gone: list[str] = []
        """The components that the last edit of the model removed, or whose reports no longer fit."""
        self.rebuild: Callable[[], Engine] | None = None
        """A factory for the engine in its normal state. If set, an event that raises is set aside."""
        self.has_set_aside = False
        self._edition = 0
        self._staleness = Staleness(NO_LIMITS, {})
        self._steps: deque[Step] = deque()
        self._arrivals: deque[int] = deque()
        self._newest_of: dict[tuple[str, str], int] = {}
        self._points_to_rewrite: dict[int, list[str]] = {}
        self._update = Update()

    def result(self) -> Result:
        """Return the present metrics, with no points."""
        return self._result({})

    def keep_history(self, written_after: Written) -> None:
        """Collect updates from now on. Until this is called, the metrics of points are not computed."""
        self._written_after, self._update = written_after, Update()
        self.engine.changed_points()

    def take_update(self) -> Update:
        """Return how history has changed since the last call."""
        update, self._update = self._update, Update()
        return update

    def add_events(self, records: Iterable[Entry]) -> None:
        """Take in checked events, in order of arrival. How they are divided between calls does not matter."""
        new: dict[tuple[int, int], Step] = {}
        for record in records:
            message, event = record.message, record.event
            at = self._place(event)
            if at is None or at > self._until:
                continue
            if step := new.get((at, message)):
                step.events.append(event)
            else:
                new[at, message] = Step(at, [event])
        if new:
            replayed = self._rewind(min(new)[0])
            marked = [(step, False) for step in replayed] + [(step, True) for step in new.values()]
            for step, is_new in sorted(marked, key=lambda pair: pair[0].at):
                self._advance(step.at - 1)
                self._play(step, is_new=is_new)
            # While old history is being fed, advancing to the wall clock after each part would be wasted.
            if self.ticked - self.lateness <= (self.newest or 0):
                self._advance(self.ticked)
        self._forget_closed_steps()

    def tick(self, instant: int) -> None:
        """Let the clock run to `instant` with no event."""
        self._update.tick = instant
        self.ticked = max(self.ticked, min(instant, self._until))
        if self.accumulators.at is None and (due := self.next_change()) is not None and due <= self.ticked:
            self._play(Step(due or self.ticked, []))
        self._advance(self.ticked)

    def next_change(self) -> int | None:
        """Return the next instant at which the metrics change with no event."""
        due = self.engine.next_change()
        if not self._staleness.is_enabled or (silent := self._staleness.next_deadline()) is None:
            return due
        silent = max(silent, self.accumulators.at or 0)
        return silent if due is None else min(due, silent)

    def set_stale_limits(self, limits: StaleLimits, since: int) -> None:
        """Take new limits. For a component that is expected but was never seen, time runs from `since`."""
        if limits == self._staleness.limits:
            return
        last_seen: dict[str, int] = {}
        for (component, _), ts in self._newest_of.items():
            last_seen[component] = max(ts, last_seen.get(component, 0))
        expected = {name: self._staleness.last_seen.get(name, since) for name in limits.own}
        self._staleness = Staleness(limits, expected | last_seen)
        refreshed = [
            name
            for name in self.engine.stale
            if self.engine.facts[name, STALE] == SILENT
            and (name in last_seen or not limits.of(name))
            and (self._staleness.deadline(name) or END) > since
        ]
        if refreshed and since <= self._until:
            self._advance(since)
            self._play(Step(max(since, self.accumulators.at or 0), [], is_set_up=True, refreshed=refreshed))

    def close_history(self) -> None:
        """Move the watermark to the newest event, so that an earlier model's results are not played again."""
        self.watermark = max(self.watermark, self.newest or 0)
        self._forget_closed_steps()

    def change_engine(self, engine: Engine, instant: int) -> None:
        """Continue with the engine of an edited model, from `instant` or from the next event if older."""
        self._advance(min(instant, self._until))
        self.gone = carry_over(self.engine, engine, self._newest_of)
        gone = set(self.gone)
        self._newest_of = {key: ts for key, ts in self._newest_of.items() if key[0] not in gone}
        last_seen = {name: ts for name, ts in self._staleness.last_seen.items() if name not in gone}
        self._staleness = Staleness(self._staleness.limits, last_seen)
        self._steps = deque(Step(s.at, s.events, s.before, refreshed=s.refreshed) for s in self._steps)
        self.engine, self.assessment, self._edition = engine, engine.assess(), self._edition + 1
        self._summed = [metric.name for metric in engine.accumulators]
        if self.accumulators.at is not None and instant <= self._until:
            self._play(Step(max(instant, self.accumulators.at), [], is_set_up=True))

    def _forget_closed_steps(self) -> None:
        while self._steps and self._steps[0].at <= self.watermark:
            self._steps.popleft()

    def _place(self, event: Event) -> int | None:
        """Return the instant at which an event takes effect, or None if closed history has a newer report."""
        name, ts = event.component, event.ts
        key = (name, (event.quantity or STATE) if event.good else STALE)
        superseded = self._newest_of.get(key, -1) > ts
        if not superseded:
            self._newest_of[key] = ts
        if not event.good and (sort := self.engine.components.get(name)):
            superseded |= any(self._newest_of.get((name, a), -1) > ts for a in (STATE, *sort.quantities))
        is_late = ts < self.watermark
        at = self.watermark if is_late else ts
        self.seq += 1
        self.late += is_late
        if self.newest is None or ts > self.newest:
            self.newest = ts
        arrivals = self._arrivals
        arrivals.append(ts)
        watermark = max(self.watermark, self.newest - self.lateness)
        while arrivals and (len(arrivals) > MAX_OPEN_EVENTS or arrivals[0] <= watermark):
            watermark = max(watermark, arrivals.popleft())
        self.watermark = watermark
        return None if superseded and is_late else at

    def _rewind(self, instant: int) -> list[Step]:
        """Undo the steps after `instant`, and return those that must be played again."""
        taken_back = []
        while self._steps and self._steps[-1].at > instant:
            step = self._steps.pop()
            self.engine.revert(step.undo)
            self._staleness.revert(step.last_seen)
            self.accumulators = step.before
            taken_back.append(step)
        if taken_back:
            self.assessment = self.engine.assess()
        if taken_back and self._written_after:
            self.engine.changed_points()
            # A sink cannot delete, so each point that was written after this has to be written over.
            self._points_to_rewrite |= self._written_after(self.accumulators.stamp)
            update = self._update
            update.kept = min(update.kept, self.accumulators.stamp)
            while update.results and update.results[-1].stamp > self.accumulators.stamp:
                update.results.pop()
        again = (step for step in reversed(taken_back) if step.events or step.is_set_up)
        return [
            Step(step.at, step.events, is_set_up=step.is_set_up, refreshed=step.refreshed) for step in again
        ]

    def _advance(self, instant: int) -> None:
        """Play a step at each change that time alone brings, up to `instant`."""
        since = self.accumulators.at
        # Between the last step of an earlier model and the first of this one, the metrics stand still.
        if since is None or self.accumulators.edition != self._edition or self.next_change() is None:
            return
        for due in due_instants(self.next_change, since, instant, UNLIMITED):
            self._play(Step(due, []))

    def _play(self, step: Step, *, is_new: bool = False) -> None:
        before, metrics_before = self.accumulators, self.assessment.metrics
        step.before = before
        silent = self._expire_silent(step) if self._staleness.is_enabled else ()
        try:
            self._apply(step, silent)
        except Exception:
            if self.rebuild is None:
                raise
            self._apply_what_it_can(step, silent, self.rebuild)
        at, events = step.at, before.events + len(step.events)
        sums, rates = before.sums, self.engine.accumulation_rates(self.assessment) if events else {}
        if before.rates:
            sums, passed = dict(sums), at - (before.at or 0)
            for name in self._summed:
                if name in before.rates:
                    sums[name] = sums.get(name, 0.0) + before.rates[name] * passed / HOUR
        stamp = at if at > before.stamp else before.stamp + 1
        ens_at_event = sums.get(ENS, 0.0) if step.events else before.ens_at_event
        self.accumulators = Accumulators(at, stamp, sums, rates, events, ens_at_event, self._edition)
        self._steps.append(step)
        if self._written_after:
            self._record(step)
            if is_new:
                self._update.causes[stamp] = step.events
                self._update.changes.append(Change(step.events, metrics_before, self.assessment.metrics))

    def _expire_silent(self, step: Step) -> Sequence[str]:
        for event in step.events:
            self._staleness.see(event.component, step.at, step.last_seen)
        return [
            name for name in self._staleness.expire(step.at, step.last_seen) if name in self.engine.components
        ]

    def _apply(
        self, step: Step, silent: Sequence[str], count: int | None = None, set_aside: Container[int] = ()
    ) -> None:
        """Apply a step to the engine. With `count`, apply only that many of its events."""
        engine = self.engine
        step.undo = engine.advance(step.at)
        for number, event in enumerate(step.events[:count]):
            if number in set_aside:
                step.undo += engine.restore([((event.component, STALE), SET_ASIDE)])
            else:
                step.undo += engine.apply(event if event.ts == step.at else event._replace(ts=step.at))
        for name in step.refreshed:
            if engine.facts.get((name, STALE)) == SILENT:
                step.undo += engine.restore([((name, STALE), None)])
        for name in silent:
            if name not in engine.stale:
                step.undo += engine.restore([((name, STALE), SILENT)])
        self.assessment = engine.assess()

    def _apply_what_it_can(self, step: Step, silent: Sequence[str], rebuild: Callable[[], Engine]) -> None:
        """Apply a step without the events on which the engine raises, and mark their components stale."""
        facts = self.engine.facts | dict(reversed(step.undo + self.engine.last_undo))
        set_aside: set[int] = set()

        def attempt(count: int) -> None:
            self.engine = rebuild()  # an engine that has raised may have stopped halfway
            self.engine.restore(facts.items())
            self._apply(step, silent, count, set_aside)

        def fails(count: int) -> bool:
            try:
                attempt(count)
            except Exception:
                return True
            return False

        attempt(0)  # if it fails with no event too, none of them is to blame
        while fails(len(step.events)):
            culprit = bisect.bisect_left(range(1, len(step.events)), True, key=fails)
            if culprit in set_aside:
                raise RuntimeError("the engine fails now and then, on no event in particular")
            set_aside.add(culprit)
        self.has_set_aside |= bool(set_aside)

    def _record(self, step: Step) -> None:
        points = self.engine.changed_points()
        if step.before.at is None or step.before.edition != self._edition:
            points = self.engine.points()
        if written := self._points_to_rewrite.pop(self.accumulators.stamp, None):
            points |= self._points_still_there(name for name in written if name not in points)
        self._update.results.append(self._result(points))

    def _result(self, points: Points) -> Result:
        accumulators, metrics = self.accumulators, self.assessment.metrics.copy()
        for name in self._summed:
            metrics[name] = accumulators.sums.get(name, 0.0)
        return Result(accumulators.stamp, accumulators.rates, metrics, points)

    def _points_still_there(self, names: Iterable[str]) -> Points:
        if not self.gone:
            return self.engine.points(names)
        points = self.engine.points()
        return {name: points[name] for name in names if name in points}

    @property
    def open_events(self) -> int:
        return len(self._arrivals)

    def snapshot(self) -> TimelineState:
        """Return the whole state. Later events do not change it."""
        return TimelineState(
            facts=list(self.engine.facts.items()),
            accumulators=self.accumulators,
            seq=self.seq,
            late=self.late,
            newest=self.newest,
            watermark=self.watermark,
            lateness=self.lateness,
            ticked=self.ticked,
            stale_limits=self._staleness.limits,
            last_seen=dict(self._staleness.last_seen),
            edition=self._edition,
            gone=self.gone,
            has_set_aside=self.has_set_aside,
            open_event_times=list(self._arrivals),
            newest_reports=list(self._newest_of.items()),
            steps=list(self._steps),
        )

    def restore(self, state: TimelineState) -> None:
        """Resume from a snapshot. The engine must be in its normal state."""
        self.engine.restore(state.facts)
        self.assessment, self.accumulators = self.engine.assess(), state.accumulators
        self.seq, self.late, self.newest = state.seq, state.late, state.newest
        self.watermark, self.lateness = state.watermark, state.lateness
        self.ticked = min(state.ticked, self._until)
        self._staleness = Staleness(state.stale_limits, state.last_seen)
        self._edition, self.gone, self.has_set_aside = state.edition, state.gone, state.has_set_aside
        self._steps, self._arrivals = deque(state.steps), deque(state.open_event_times)
        self._newest_of = dict(state.newest_reports)
