"""The check of each event's time against its arrival, so that one wrong clock harms no other device."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import NamedTuple

from services.sources.decoding import EventBatch
from services.sources.state_order import StateOrder
from services.storage.stamps import MAX_REMEMBERED, Moved
from services.support.clock import TOLERANCE
from services.support.formatting import format_duration
from services.support.problems import Problems
from twin_models.events import Event
from twin_models.times import HOUR, HOURS_PER_YEAR, SECOND, format_instant

BEHIND = 60 * SECOND
"""A device that keeps lagging the twin's newest event by more than this is named."""
STEADY_FOR = 10 * SECOND
# A lag that changes faster than this share of the time is a buffer being flushed, and not a clock.
STEADY_SHARE = 0.2
RESET = 20 * HOURS_PER_YEAR * HOUR
"""A stamp this far before the twin's newest comes from a clock that has started again, as from 2000."""

_Stamp = tuple[str, str, int]
"""A twin, a component, and a time that the component gave."""


class _Lag(NamedTuple):
    since: int
    behind: int


class DeviceClocks:
    """Moves to its arrival an event whose time cannot be true, and names the devices whose clocks are off.

    It remembers where it moved a stamp, so that an event which is sent again is still known as a repeat.
    """

    def __init__(self, problems: Problems, newest: Callable[[str], int], moved: Iterable[Moved] = ()) -> None:
        """`newest` gives the time of a twin's newest event, and `moved` are the stored moves."""
        self._problems, self._newest = problems, newest
        self._states: dict[_Stamp, int] = {(twin, name, sent): ts for twin, name, sent, ts in moved}
        self._readings: dict[_Stamp, int] = {}
        self._lags: dict[tuple[str, str], _Lag] = {}
        self._orders: dict[str, StateOrder] = defaultdict(StateOrder)
        self.unsaved: list[Moved] = []
        """The moved reports of a state that the journal does not have yet."""

    def correct(self, twin: str, batches: Iterable[EventBatch]) -> None:
        """Give the events of a twin's batches the times at which they count."""
        newest, may_repeat = self._newest(twin), bool(self._states or self._readings)
        earliest, believed = newest - BEHIND, self._orders[twin].believed
        for batch in batches:
            latest = batch.message.arrival + TOLERANCE
            for event in batch.events:
                if may_repeat or not earliest <= event.ts <= latest:
                    self._correct(twin, batch, newest)
                    may_repeat = bool(self._states or self._readings)
                    break
            else:
                for event in batch.events:
                    if event.state:
                        believed[event.component] = event.ts

    def _correct(self, twin: str, batch: EventBatch, newest: int) -> None:
        arrival = batch.message.arrival
        latest = arrival + TOLERANCE
        last_wrong: dict[str, int] = {}
        for event in batch.events:
            name, ts = event.component, event.ts
            if ts > latest or ts < newest - RESET:
                last_wrong[name] = max(ts, last_wrong.get(name, 0))
            elif ts < newest - BEHIND:
                self._see_lag(twin, name, arrival, ts)
        batch.events = [self._moved(twin, e, arrival, newest, last_wrong) for e in batch.events]
        for name, ts in last_wrong.items():
            if ts > latest:
                lead = format_duration(ts - arrival)
                detail = f"the time of {name} was {lead} ahead; if all are, this machine's clock is slow"
                self._problems.note("clock_ahead", detail, twin, name)
            else:
                self._problems.note("clock_reset", f"{name} gave the time {format_instant(ts)}", twin, name)

    def _moved(self, twin: str, event: Event, arrival: int, newest: int, last_wrong: dict[str, int]) -> Event:
        name, sent = event.component, event.ts
        known = self._readings if event.state is None else self._states
        is_reset = sent < newest - RESET
        # A clock that is reset gives the same times again, so only a recent report is taken for a repeat.
        if (ts := known.get((twin, name, sent))) is not None and not (is_reset and ts < arrival - HOUR):
            return event._replace(ts=ts)
        order, is_wrong = self._orders[twin], name in last_wrong and (is_reset or sent > arrival - BEHIND)
        if not is_wrong and not (event.state and order.follows_a_reset(name, sent, arrival)):
            if event.state:
                order.believed[name] = max(sent, order.believed.get(name, 0))
            return event
        # A component's events in one message keep their distances, and end at the arrival.
        before_last = (last_wrong[name] if is_wrong else arrival) - sent
        ts = arrival - (before_last if 0 <= before_last <= HOUR else 0)
        if event.state:
            ts = order.place(name, sent, ts, arrival, is_reset=is_reset)
        known[twin, name, sent] = ts
        if len(known) > MAX_REMEMBERED:
            for stamp in list(known)[: MAX_REMEMBERED // 10]:
                del known[stamp]
        if event.state is not None:
            self.unsaved.append(Moved(twin, name, sent, ts))
        return event._replace(ts=ts)

    def _see_lag(self, twin: str, name: str, arrival: int, ts: int) -> None:
        first, behind = self._lags.get((twin, name)), arrival - ts
        if first is not None:
            passed = arrival - first.since
            if abs(behind - first.behind) <= STEADY_SHARE * passed:
                if passed < STEADY_FOR:
                    return
                detail = f"the reports of {name} keep arriving {format_duration(behind)} after their time"
                self._problems.note("clock_behind", detail, twin, name)
        self._lags[twin, name] = _Lag(arrival, behind)
