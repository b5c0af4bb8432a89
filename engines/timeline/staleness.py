"""Staleness: which components have not reported for too long."""

import heapq
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from twin_models.times import SECOND

# A report that comes exactly at the limit is in time.
PAST_THE_LIMIT = SECOND // 1000

LastSeen = list[tuple[str, int | None]]
"""When each component had last been seen before a change."""


class StaleLimits(NamedTuple):
    """How long a component may go without reporting, in nanoseconds. 0 means no limit."""

    usual: int = 0
    """The limit for any component that has reported at least once."""
    own: Mapping[str, int] = {}
    """The limits of named components. Their time runs even if they have never reported."""

    def of(self, component: str) -> int:
        return self.own.get(component, self.usual)


NO_LIMITS = StaleLimits()


class Staleness:
    """When each component was last seen, and the deadline at which it becomes stale."""

    def __init__(self, limits: StaleLimits, last_seen: Mapping[str, int]) -> None:
        self.limits = limits
        self.is_enabled = bool(limits.usual or any(limits.own.values()))
        self.last_seen: dict[str, int] = {}
        """The last report of each component whose time is running."""
        # A component is queued once, no later than its deadline, so a report costs no push.
        self._queue: list[tuple[int, str]] = []
        self._queued: dict[str, int] = {}
        for component, instant in last_seen.items():
            self._set(component, instant)

    def see(self, component: str, instant: int, undo: LastSeen) -> None:
        """Record a report at `instant`, if none is later, and append the earlier time to `undo`."""
        if self.limits.of(component) and (last := self.last_seen.get(component, -1)) < instant:
            undo.append((component, None if last < 0 else last))
            self._set(component, instant)

    def deadline(self, component: str) -> int | None:
        last_seen = self.last_seen.get(component)
        return None if last_seen is None else last_seen + self.limits.of(component) + PAST_THE_LIMIT

    def next_deadline(self) -> int | None:
        while self._queue:
            queued, component = self._queue[0]
            if queued == self.deadline(component):
                return queued
            heapq.heappop(self._queue)
            if self._queued.get(component) == queued:
                del self._queued[component]
                self._set(component, self.last_seen.get(component))
        return None

    def expire(self, instant: int, undo: LastSeen) -> Iterator[str]:
        """Yield the components whose deadline is at or before `instant`, and stop their time."""
        while (deadline := self.next_deadline()) is not None and deadline <= instant:
            component = self._queue[0][1]
            undo.append((component, self.last_seen.pop(component)))
            yield component

    def revert(self, undo: LastSeen) -> None:
        for component, instant in reversed(undo):
            self._set(component, instant)

    def _set(self, component: str, instant: int | None) -> None:
        if instant is None or not (limit := self.limits.of(component)):
            self.last_seen.pop(component, None)
            return
        self.last_seen[component] = instant
        deadline = instant + limit + PAST_THE_LIMIT
        if deadline < self._queued.get(component, deadline + 1):
            self._queued[component] = deadline
            heapq.heappush(self._queue, (deadline, component))
