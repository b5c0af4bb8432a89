"""The steps that can still be taken back, in bounded memory.

Recent steps are kept as they are. Older ones are merged into large steps with packed moves, at about 20 bytes
an event. Past a limit the oldest of those keep only each meter's last reading before a change of state, so no
number of readings closes the window.
"""

import itertools
import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from engines.protocol import Key
from engines.timeline.steps import Move, PackedMoves, Step
from twin_models.events import Event

MIN_EVENTS_MERGED = 4096
# A merged step has an undo entry for each fact that it changed, so it should change each several times.
EVENTS_MERGED_FOR_A_FACT = 8
MAX_OPEN_EVENTS = 2_000_000


class OpenSteps:
    """A timeline's open steps, oldest first."""

    def __init__(self, steps: Iterable[Step] = ()) -> None:
        self.fresh = deque(steps)
        """The steps after the last merged one. The timeline appends to it, and adds to `weight`."""
        merged = max((n for n, step in enumerate(self.fresh, 1) if step.packed is not None), default=0)
        self._merged = deque(self.fresh.popleft() for _ in range(merged))
        self.weight = sum(map(_weight, self.fresh))
        """The events in the fresh steps, and one more for each of those steps."""

    def __iter__(self) -> Iterator[Step]:
        return itertools.chain(self._merged, self.fresh)

    @property
    def events(self) -> int:
        """About how many events are open."""
        return self.weight + sum(map(_weight, self._merged))

    def take_after(self, instant: int) -> Iterator[Step]:
        """Remove and yield the steps that reach past `instant`, newest first."""
        while self.fresh and self.fresh[-1].at > instant:
            self.weight -= _weight(self.fresh[-1])
            yield self.fresh.pop()
        while self._merged and self._merged[-1].at > instant:
            yield self._merged.pop()

    def close_until(self, instant: int) -> None:
        """Forget the steps up to `instant`."""
        while self._merged and self._merged[0].at <= instant:
            self._merged.popleft()
        while self.fresh and self.fresh[0].at <= instant:
            self.weight -= _weight(self.fresh.popleft())

    def compact(self, facts: int) -> int:
        """Merge old steps. Return the instant up to which steps had to be closed for lack of room, or 0."""
        size, closed = max(MIN_EVENTS_MERGED, EVENTS_MERGED_FOR_A_FACT * facts), 0
        while self.weight > 2 * size:
            self._merge_down_to(self.weight - size)
            closed = self._make_room() or closed
        return closed

    def pack_old(self) -> None:
        """Merge all but the newest steps, which makes a snapshot much smaller."""
        if self.weight > 2 * MIN_EVENTS_MERGED:
            while self.weight > MIN_EVENTS_MERGED // 2:
                self._merge_down_to(MIN_EVENTS_MERGED // 2)

    def _merge_down_to(self, weight: int) -> None:
        taken = [self.fresh.popleft()]
        self.weight -= _weight(taken[0])
        while self.weight > weight and _can_join(taken[-1], self.fresh[0]):
            taken.append(self.fresh.popleft())
            self.weight -= _weight(taken[-1])
        self._merged.append(taken[0] if _is_set_up(taken[0]) else _merged(taken))

    def _make_room(self) -> int:
        """Thin out the oldest steps, and join them to those that were thinned before."""
        excess, closed = self.events - MAX_OPEN_EVENTS, 0
        done: list[Step] = []
        while excess > 0 and self._merged:
            taken = [self._merged.popleft()]
            if taken[0].packed is None or taken[0].packed.is_thinned:
                done += taken
                continue
            if done and done[-1].packed and done[-1].packed.events < taken[0].packed.events:
                taken.insert(0, done.pop())
            done.append(_merged(taken, thin=True))
            excess -= sum(map(_weight, taken)) - _weight(done[-1])
        self._merged.extendleft(reversed(done))
        while excess > 0 and self._merged:
            step = self._merged.popleft()
            excess, closed = excess - _weight(step), step.at
        return closed


def moves_of(step: Step) -> Sequence[Move]:
    """Return a step's moves, in the order in which they were played."""
    return step.moves if step.packed is None else unpack(step.packed)


def pack(moves: Sequence[Move]) -> PackedMoves:
    """Pack moves. Of each event, only what an engine reads is kept."""
    sorts: dict[tuple[str, str | None, str | None, bool], int] = {}
    codes, times, values = [], [], []
    for at, events, _, _ in moves:
        follows = 0
        for component, state, value, quantity, _, _, good, _, _ in events:
            codes.append(2 * sorts.setdefault((component, state, quantity, good), len(sorts)) + follows)
            times.append(at)
            values.append(math.nan if value is None else value)
            follows = 1
    gaps = np.diff(np.array(times, "<i8"), prepend=0).astype("<i8")
    arrays = np.array(codes, "<u4"), gaps, np.array(values, "<f8")
    return PackedMoves(list(sorts), arrays[0].tobytes(), arrays[1].tobytes(), arrays[2].tobytes())


def unpack(packed: PackedMoves) -> list[Move]:
    """Return the moves that `pack` was given."""
    codes, values = np.frombuffer(packed.sort, "<u4").tolist(), np.frombuffer(packed.value, "<f8").tolist()
    times = np.frombuffer(packed.at, "<i8").cumsum().tolist()
    moves: list[Move] = []
    events: list[Event] = []
    sorts, new = packed.sorts, tuple.__new__
    for code, at, value in zip(codes, times, values, strict=True):
        component, state, quantity, good = sorts[code >> 1]
        reading = value if value == value else None
        if not code & 1:
            moves.append(new(Move, (at, events := [], False, ())))
        events.append(new(Event, (component, state, reading, quantity, at, None, good, False, None)))
    return moves


def _weight(step: Step) -> int:
    return 1 + (sum(len(move.events) for move in step.moves) if step.packed is None else step.packed.events)


def _is_set_up(step: Step) -> bool:
    return bool(step.moves) and step.moves[0].is_set_up


def _can_join(step: Step, following: Step) -> bool:
    return not (_is_set_up(step) or _is_set_up(following))


def _merged(steps: Sequence[Step], *, thin: bool = False) -> Step:
    undo: dict[Key, Any] = {}
    applied: dict[Key, int | None] = {}
    last_seen: dict[str, int | None] = {}
    for step in reversed(steps):  # so that the oldest entry for each key stays
        undo.update(reversed(step.undo))
        applied.update(step.applied)
        last_seen.update(reversed(step.last_seen))
    moves = [move for step in steps for move in moves_of(step)]
    packed = pack(_thinned(moves))._replace(is_thinned=True) if thin else pack(moves)
    return Step(steps[-1].at, steps[0].before, [], [*undo.items()], applied, [*last_seen.items()], packed)


def _thinned(moves: Sequence[Move]) -> list[Move]:
    """Keep each report that may be a change of state, and each meter's last reading before one or the end."""
    kept: set[int] = set()
    waiting: dict[tuple[str, str | None], Event] = {}
    states: dict[str, str | None] = {}
    ordered = sorted(moves, key=lambda move: move.at)
    for event in (event for move in ordered for event in move.events):
        if event.state is not None and states.get(event.component) != event.state:
            states[event.component] = event.state
            kept.update(map(id, (*waiting.values(), event)))
            waiting.clear()
        else:
            waiting[event.component, event.quantity if event.good else ""] = event
    kept.update(map(id, waiting.values()))
    thinned = (Move(move.at, [event for event in move.events if id(event) in kept]) for move in ordered)
    return [move for move in thinned if move.events]
