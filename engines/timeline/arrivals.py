"""The arrival of events: the watermark, and the instant at which each event takes effect."""

from collections import deque
from collections.abc import Iterable
from enum import IntEnum
from typing import Protocol

from engines.capabilities import MetersPoints
from engines.protocol import STALE, STATE, Engine, Key
from engines.timeline.steps import Move
from twin_models.events import Event
from twin_models.times import END, SECOND

MAX_MOVES_REPLAYED, MIN_MOVES_REPLAYED = 256, 2
# A late reading may cost a replay of this many moves, divided by the number of components.
REPLAY_BUDGET = 20_000
# In a stream as sparse as this, a replay is cheap enough to be worth it for history's sake alone.
SPARSE = MAX_MOVES_REPLAYED * SECOND


class Entry(Protocol):
    """An event with the number of the message that brought it, as a record of the journal has them."""

    @property
    def message(self) -> int: ...
    @property
    def event(self) -> Event: ...


class Need(IntEnum):
    """What a move needs if later ones have been played already."""

    NOTHING = 0
    """It may be applied at the present time, unless its meter's past says otherwise."""
    REPLAY = 1
    """It must be put in its place, but that may wait."""
    REWIND = 2
    """It may change a state, and is put in its place at once."""


class Arrivals:
    """Turns events into moves. All that it decides follows from the events and their order alone."""

    def __init__(self, lateness: int, until: int) -> None:
        self.lateness, self.until = lateness, until
        self.seq = self.late = self.watermark = 0
        self.newest: int | None = None
        self.oldest = END
        """When the first event took effect, which is where the sums begin."""
        self.does_start_matter = True
        """False if the sums cannot grow before the first change of state."""
        self.newest_of: dict[Key, int] = {}
        """The time of the newest report of each component and aspect."""
        self.states: dict[str, str] = {}
        """The newest reported state of each component."""
        self.recent: deque[int] = deque(maxlen=MAX_MOVES_REPLAYED)
        """What `newest` was after each of the last moves."""
        self.too_late: list[tuple[Event, int | None]] = []

    def moves(self, records: Iterable[Entry], engine: Engine) -> tuple[list[Move], list[Need]]:
        """Return the moves of these records in order of arrival, and what each needs."""
        moves: list[Move] = []
        needs: list[Need] = []
        of_message: dict[int, tuple[int, list[Event]]] = {}
        newest_of, recent, last_message, until = self.newest_of, self.recent, None, self.until
        newest, nothing, new = self.newest or -1, Need.NOTHING, tuple.__new__
        for record in records:
            event, message = record.event, record.message
            name, state, _, quantity, ts, _, good, _, _ = event
            key = (name, (quantity or STATE) if good else STALE)
            if not (is_replaced := newest_of.get(key, -1) > ts):
                newest_of[key] = ts
            need = nothing
            if state is not None and (is_replaced or self.states.get(name) != state):
                need = Need.REWIND
                if not is_replaced:
                    self.states[name] = state
            self.seq += 1
            at: int | None = ts
            if ts > newest:
                newest = self.newest = ts
                self.watermark = max(self.watermark, ts - self.lateness)
            if ts < newest or ts < self.watermark:
                at, need = self._place_late(event, need, engine, is_replaced=is_replaced)
            if message != last_message:
                last_message, of_message = message, {}
            if at is None or at > until:
                continue
            if at < self.oldest:
                self.oldest, need = at, Need.REWIND if self.does_start_matter else need
            if known := of_message.get(at):
                known[1].append(event)
                needs[known[0]] = max(need, needs[known[0]])
            else:
                of_message[at] = len(moves), (events := [event])
                moves.append(new(Move, (at, events, False, ())))
                needs.append(need)
                recent.append(newest)
        return moves, needs

    def _place_late(
        self, event: Event, need: Need, engine: Engine, *, is_replaced: bool
    ) -> tuple[int | None, Need]:
        """Return when an event that is not the newest takes effect, or None if it never does."""
        at, newest, name = max(event.ts, self.watermark), self.newest or 0, event.component
        if not event.good and (sort := engine.components.get(name)):
            is_replaced |= any(
                self.newest_of.get((name, a), -1) > event.ts for a in (STATE, *sort.quantities)
            )
        if at > event.ts:
            self.late += 1
            if event.state is not None:
                self.too_late.append((event, None if is_replaced else at))
            if is_replaced:
                return None, need
        if need is Need.REWIND:
            return at, need
        recent = self.recent
        if isinstance(engine, MetersPoints):
            is_sparse = len(recent) < MAX_MOVES_REPLAYED or recent[0] <= min(at, newest - SPARSE)
            return at, Need.REPLAY if is_sparse else Need.NOTHING
        affordable = min(max(REPLAY_BUDGET // len(engine.components), MIN_MOVES_REPLAYED), MAX_MOVES_REPLAYED)
        if len(recent) <= min(affordable, MAX_MOVES_REPLAYED - 1) or recent[-affordable] <= at:
            return at, Need.REPLAY
        if event.state is not None:  # it repeats the last report, but an older change may yet arrive
            return at, Need.NOTHING
        is_replaced |= event.good and self.newest_of.get((name, STALE), -1) > event.ts
        return None if is_replaced else newest, Need.NOTHING
