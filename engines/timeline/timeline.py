"""An engine driven through event time, with the sum of energy not supplied.

Events may come in any order. Those of the recent past stay open as steps that can be taken back. A late
change of state is put in its place at once, and the steps after it are played again. A late reading is
applied at the present time. If that may give another state or sum, the timeline is *unsettled* until the
reading has been put in its place too; one replay then serves any number of them.
"""

import functools
from collections.abc import Callable, Iterable, Sequence

from engines.protocol import STALE, Assessment, Engine
from engines.timeline.arrivals import Arrivals, Entry, Need
from engines.timeline.model_edits import carry_over, present_id
from engines.timeline.open_steps import OpenSteps
from engines.timeline.player import Player
from engines.timeline.rows import Written
from engines.timeline.staleness import StaleLimits, Staleness
from engines.timeline.stepper import UNLIMITED, due_instants
from engines.timeline.steps import (
    SILENT,
    Accumulators,
    Change,
    MetersState,
    Move,
    Resolution,
    Result,
    RowsState,
    Step,
    TimelineState,
    Update,
)
from twin_models.times import END, HOUR

__all__ = ["LONG_SILENCE", "Entry", "Timeline", "Written"]

# A silence may cost this many steps, divided by the number of components. The rest of it is skipped.
SILENCE_BUDGET, MIN_STEPS_IN_A_SILENCE, MAX_STEPS_IN_A_SILENCE = 4_000_000, 500, 30_000
# A longer one comes from a wrong clock, and is not worth stepping through.
LONG_SILENCE, STEPS_IN_A_LONG_SILENCE = 400 * 24 * HOUR, 48
STEPS_WITH_THEIR_POINTS = 200


class Timeline:
    """One engine in event time. It orders events, sums the accumulators, and finds stale components.

    It owns its engine. Events within `lateness` of the newest count at their true time; the start of that
    window is the *watermark*, and an older event takes effect there. The projector feeds it from the journal.
    """

    def __init__(self, engine: Engine, lateness: int = HOUR, until: int = END) -> None:
        """`lateness` is in nanoseconds. Steps after `until` are not played, to show the past."""
        self._arrivals, self._player, self._until = Arrivals(lateness, until), Player(engine), until
        self._arrivals.does_start_matter = bool(self._player.meters.off or not self._player.meters.quantities)
        self.ticked = 0
        self.gone: list[str] = []
        """The components that the last edit of the model removed, or whose reports no longer fit."""
        self.replayed = 0
        """How many moves have been played again, ever. Steps of time alone count as one."""
        self._resolution = Resolution()
        self._tick = 0
        self._is_behind_the_clock = False

    # What it knows

    @property
    def engine(self) -> Engine:
        return self._player.engine

    @property
    def assessment(self) -> Assessment:
        return self._player.assessment

    @property
    def accumulators(self) -> Accumulators:
        return self._player.totals

    @property
    def seq(self) -> int:
        return self._arrivals.seq

    @property
    def late(self) -> int:
        """How many events came behind the watermark."""
        return self._arrivals.late

    @property
    def newest(self) -> int | None:
        return self._arrivals.newest

    @property
    def watermark(self) -> int:
        """The event time up to which history is final."""
        return self._arrivals.watermark

    @property
    def lateness(self) -> int:
        return self._arrivals.lateness

    @lateness.setter
    def lateness(self, lateness: int) -> None:
        self._arrivals.lateness = lateness

    @property
    def rebuild(self) -> Callable[[], Engine] | None:
        """A factory for the engine in its normal state. If set, an event that raises is set aside."""
        return self._player.rebuild

    @rebuild.setter
    def rebuild(self, rebuild: Callable[[], Engine] | None) -> None:
        self._player.rebuild = rebuild

    @property
    def has_set_aside(self) -> bool:
        return self._player.has_set_aside

    @property
    def unsettled(self) -> int | None:
        """The time of the oldest late reading that `settle` has yet to put in its place."""
        return self._player.unsettled

    @property
    def unfinished(self) -> int | None:
        """The instant after which `settle` may change history, or None if it has nothing to do."""
        player = self._player
        if (
            player.unsettled is None
            and self._is_behind_the_clock
            and (player.next_change() or END) <= self.ticked
        ):
            return player.totals.at
        return player.unsettled

    @property
    def open_events(self) -> int:
        return self._player.steps.events

    def result(self) -> Result:
        """Return the present metrics, with no points."""
        return self._player.result()

    def next_change(self) -> int | None:
        """Return the next instant at which the metrics, or their history, change with no event."""
        player, rows = self._player, self._player.rows
        overwrite = player.totals.at if rows and rows.are_overwrites_behind else None
        return min(
            (at for at in (player.next_change(), player.next_row(), overwrite) if at is not None),
            default=None,
        )

    # History

    def follow_history(self) -> None:
        """Choose the rows of history from now on, but collect none. Until then, points are not computed."""
        player = self._player
        if player.rows is None:
            player.take_engine(player.engine, MetersState(), RowsState(self._resolution))

    def keep_history(self, written_after: Written) -> None:
        """Collect updates from now on."""
        self.follow_history()
        assert self._player.rows
        rows = self._player.rows
        rows.written_after, rows.update, self._arrivals.too_late, self._tick = written_after, Update(), [], 0
        rows.look_up_replaced(self.accumulators.stamp)

    def give_all_points(self, wanted: bool) -> None:
        """Choose whether updates also have the points that history leaves out."""
        if self._player.rows:
            self._player.rows.gives_all_points = wanted

    def set_resolution(self, resolution: Resolution) -> None:
        self._resolution = resolution
        if self._player.rows:
            self._player.rows.resolution = resolution

    def take_update(self) -> Update:
        """Return how history has changed since the last call."""
        rows = self._player.rows
        update = rows.take_update(self.result, is_tick=bool(self._tick)) if rows else Update()
        update.too_late, self._arrivals.too_late = self._arrivals.too_late, []
        update.tick, self._tick = self._tick, 0
        return update

    def restate_from(self, instant: int) -> None:
        """Replace all stored history from `instant` on, though no event has come."""
        if rows := self._player.rows:
            rows.take_back(self.accumulators.stamp, self.engine)
        self._replay(instant - 1, [])

    # Events and time

    def add_events(self, records: Iterable[Entry], *, settle: bool = True) -> None:
        """Take in checked events, in order of arrival.

        How they are divided between calls changes neither the state nor the sums. With `settle` false, the
        timeline may be left unsettled, and short of the last tick.
        """
        player = self._player
        moves, needs = self._arrivals.moves(records, self.engine)
        done = self._play(moves, needs, may_stop=True, settle=settle)
        if done < len(moves):
            rest = list(zip(moves[done:], needs[done:], strict=True))
            start = min(move.at for move, need in rest if need is Need.REWIND or move is moves[done])
            self._replay(start, rest)
        if player.unsettled is not None and (settle or player.unsettled < self.watermark - self.lateness):
            self._settle()
        self._is_behind_the_clock |= bool(moves)
        if settle:
            self._follow_the_clock()
        self._tidy()

    def settle(self, since: int | None = None) -> None:
        """Put all late readings in their place. With `since`, play all moves after that instant again."""
        if since is not None:
            self._player.unsettle(max(since, self.watermark))
        if self._player.unsettled is not None or self._is_behind_the_clock:
            self._settle()
            self._follow_the_clock()
            self._tidy()

    def tick(self, instant: int) -> None:
        """Let the clock run to `instant` with no event."""
        self._tick = instant
        self.ticked = max(self.ticked, min(instant, self._until))
        player = self._player
        if player.totals.at is None and (due := player.next_change()) is not None and due <= self.ticked:
            player.play(Move(due or self.ticked))
        self._advance(self.ticked)
        self._tidy()

    # Changes of set-up

    def set_stale_limits(self, limits: StaleLimits, since: int) -> None:
        """Take new limits. For a component that is expected but was never seen, time runs from `since`."""
        player = self._player
        if limits == player.staleness.limits:
            return
        self.settle()
        last_seen: dict[str, int] = {}
        for (component, _), ts in self._arrivals.newest_of.items():
            last_seen[component] = max(ts, last_seen.get(component, 0))
        expected = {name: player.staleness.last_seen.get(name, since) for name in limits.own}
        player.staleness = Staleness(limits, expected | last_seen)
        refreshed = [
            name
            for name in self.engine.stale
            if self.engine.facts[name, STALE] == SILENT
            and (name in last_seen or not limits.of(name))
            and (player.staleness.deadline(name) or END) > since
        ]
        if refreshed and since <= self._until:
            self._advance(since)
            player.play(Move(max(since, player.totals.at or 0), (), True, refreshed))

    def close_history(self) -> None:
        """Move the watermark to the newest event, so that an earlier model's results are not played again."""
        self.settle()
        self._arrivals.watermark = max(self.watermark, self.newest or 0)
        self._tidy()

    def change_engine(self, engine: Engine, instant: int) -> None:
        """Continue with the engine of an edited model, from `instant` or from the next event if older."""
        player, arrivals = self._player, self._arrivals
        self._advance(min(instant, self._until))
        self.gone = carry_over(self.engine, engine, arrivals.newest_of)
        gone, renamed = set(self.gone), functools.partial(present_id, engine)
        reports = arrivals.newest_of.items()
        arrivals.newest_of = {
            (renamed(name), aspect): ts for (name, aspect), ts in reports if name not in gone
        }
        arrivals.states, player.applied = {}, dict(arrivals.newest_of)
        last_seen = {renamed(name): ts for name, ts in player.staleness.last_seen.items() if name not in gone}
        player.staleness = Staleness(player.staleness.limits, last_seen)
        player.steps = OpenSteps(_without_moves(player.steps, self.watermark))
        player.edition += 1
        player.take_engine(engine, MetersState())
        self.set_resolution(self._resolution)
        if player.totals.at is not None and instant <= self._until:
            player.play(Move(max(instant, player.totals.at), (), True))

    # Snapshots

    def snapshot(self) -> TimelineState:
        """Return the whole state. Later events do not change it."""
        player, arrivals = self._player, self._arrivals
        player.run = None
        player.steps.pack_old()
        return TimelineState(
            facts=list(self.engine.facts.items()),
            accumulators=player.totals,
            seq=self.seq,
            late=self.late,
            newest=self.newest,
            watermark=self.watermark,
            lateness=self.lateness,
            ticked=self.ticked,
            stale_limits=player.staleness.limits,
            last_seen=dict(player.staleness.last_seen),
            edition=player.edition,
            gone=self.gone,
            has_set_aside=self.has_set_aside,
            newest_reports=list(arrivals.newest_of.items()),
            steps=list(player.steps),
            reported_states=dict(arrivals.states),
            oldest=arrivals.oldest,
            recent=list(arrivals.recent),
            unsettled=player.unsettled,
            rows=player.rows.snapshot(self.engine) if player.rows else RowsState(self._resolution),
            meters=player.meters.snapshot(),
            applied=[(key, at) for key, at in player.applied.items() if arrivals.newest_of.get(key) != at],
        )

    def restore(self, state: TimelineState) -> None:
        """Resume from a snapshot. The engine must be in its normal state."""
        player, arrivals = self._player, self._arrivals
        self.engine.restore(state.facts)
        arrivals.seq, arrivals.late, arrivals.newest = state.seq, state.late, state.newest
        arrivals.watermark, arrivals.lateness = state.watermark, state.lateness
        arrivals.newest_of, arrivals.states = dict(state.newest_reports), dict(state.reported_states)
        arrivals.oldest = state.oldest
        arrivals.recent.extend(state.recent)
        self._is_behind_the_clock = True
        self.ticked, self.gone = min(state.ticked, self._until), state.gone
        self._resolution = state.rows.resolution
        player.totals, player.edition = state.accumulators, state.edition
        player.has_set_aside, player.unsettled = state.has_set_aside, state.unsettled
        player.staleness = Staleness(state.stale_limits, state.last_seen)
        player.steps, player.applied = OpenSteps(state.steps), arrivals.newest_of | dict(state.applied)
        unknown = MetersState(moved=dict.fromkeys(self.engine.components, player.totals.at or 0))
        player.take_engine(self.engine, state.meters or unknown, state.rows if player.rows else None)

    # Playing

    def _play(
        self, moves: Sequence[Move], needs: Sequence[Need | None], *, may_stop: bool, settle: bool
    ) -> int:
        """Play moves in the order given, up to the first that needs a rewind. Return how many were played.

        A move whose need is None has been played before. Without `may_stop`, all are played.
        """
        player, number = self._player, 0

        def is_harmless(number: int) -> bool:
            need = needs[number]
            return need is None or (need is Need.NOTHING and player.is_harmless(moves[number]))

        while number < len(moves):
            is_reading = (events := moves[number].events) and events[0].value is not None
            if is_reading and (following := player.play_readings(moves, number, is_harmless)) > number:
                self._tell_readings(moves[number:following], needs[number:following])
                number = following
                continue
            move, need, totals = moves[number], needs[number], player.totals
            if totals.at is None or move.at >= totals.at:
                self._advance(move.at - 1)
            elif may_stop and (need is Need.REWIND or move.at >= totals.event_at):
                return number
            elif not is_harmless(number):
                if settle:
                    return number
                player.unsettle(move.at)
            player.play(move, is_new=need is not None)
            number += 1
        return number

    def _replay(self, instant: int, new: Sequence[tuple[Move, Need]]) -> None:
        """Go back to `instant`, and play in order of time the moves since then and the new ones."""
        player = self._player
        reached, again = player.totals.at, player.rewind(instant)
        self.replayed += len(again) or reached != player.totals.at
        if player.unsettled is not None and player.unsettled >= instant:
            player.unsettled = None
        pairs: list[tuple[Move, Need | None]] = [(move, None) for move in again]
        pairs += new
        pairs.sort(key=lambda pair: pair[0].at)
        self._play([move for move, _ in pairs], [need for _, need in pairs], may_stop=False, settle=False)

    def _settle(self) -> None:
        player, reached = self._player, END
        while player.unsettled is not None and player.unsettled < reached:
            self._replay(reached := player.unsettled, [])
            self._is_behind_the_clock = True
        player.unsettled = None

    def _tell_readings(self, moves: Sequence[Move], needs: Sequence[Need | None]) -> None:
        rows = self._player.rows
        if rows and rows.written_after:
            new = zip(moves, needs, strict=True)
            if events := [event for move, need in new if need is not None for event in move.events]:
                rows.note_causes(events)
                rows.update.changes.append(Change(events, {}, {}))

    def _follow_the_clock(self) -> None:
        self._is_behind_the_clock = False
        # While old history is being fed, advancing to the wall clock after each part would be wasted.
        is_live = self.ticked - self.lateness <= (self.newest or 0)
        if is_live and (due := self._player.next_change()) is not None and due <= self.ticked:
            self._advance(self.ticked)

    def _advance(self, instant: int) -> None:
        """Play a step at each change that time alone brings, up to `instant`."""
        player = self._player
        since = player.totals.at
        # Between the last step of an earlier model and the first of this one, the metrics stand still.
        if since is None or player.totals.edition != player.edition:
            return
        if (first := player.next_change()) is not None and first <= instant:
            budget, steps = self._steps_allowed(instant - since), 0
            for due in due_instants(player.next_change, since, instant, UNLIMITED):
                is_engines = due == self.engine.next_change()
                self._add_rows_before(due)
                player.play(Move(due))
                steps += is_engines
                if steps == STEPS_WITH_THEIR_POINTS and player.rows:
                    player.rows.hurry_until = instant
                if steps == budget and due < instant - HOUR:
                    steps += 1
                    self._skip(due, instant - HOUR)
            if player.rows:
                player.rows.hurry_until = 0
        self._add_rows_before(instant + 1)

    def _add_rows_before(self, instant: int) -> None:
        while (due := self._player.next_row()) is not None and due < instant:
            self._player.play_row(due)

    def _steps_allowed(self, silence: int) -> int:
        if silence > LONG_SILENCE:
            return STEPS_IN_A_LONG_SILENCE
        steps = SILENCE_BUDGET // len(self.engine.components)
        return min(max(steps, MIN_STEPS_IN_A_SILENCE), MAX_STEPS_IN_A_SILENCE)

    def _skip(self, start: int, end: int) -> None:
        """Go to `end` in one step, with the sums growing as they did at `start`."""
        player = self._player
        if (due := player.next_change()) is not None and due < end:
            self._add_rows_before(end)
            player.play(Move(end))
            player.totals = player.totals._replace(skipped=(start, end))

    def _tidy(self) -> None:
        player, arrivals = self._player, self._arrivals
        unsettled = player.unsettled
        player.steps.close_until(self.watermark if unsettled is None else min(self.watermark, unsettled))
        arrivals.watermark = max(self.watermark, player.steps.compact(len(player.applied)))
        if not player.steps.fresh:
            player.run = None


def _without_moves(steps: Iterable[Step], watermark: int) -> list[Step]:
    """Return what is left of the open steps after an edit of the model: a way back to their sums.

    What their moves did is in the facts that were carried over.
    """
    return [Step(step.at, step.before) for step in steps if (step.before.at or watermark) >= watermark]
