"""The order of a component's own changes of state, kept when their times are moved.

A wrong clock still tells which of two reports came first. If moving one to its arrival swapped a trip and a
reclose, the breaker would be left in the wrong state.
"""

from collections import defaultdict, deque
from typing import NamedTuple

from twin_models.times import SECOND

# A buffer is flushed beside live reports for this long. Later, an earlier stamp means that the clock was set.
FLUSH_LASTS = 30 * SECOND
MAX_REMEMBERED = 64
LEAST_GAP = SECOND // 1000


class _Report(NamedTuple):
    sent: int
    ts: int
    arrival: int
    is_reset: bool


class StateOrder:
    """The recent reports of a state of one twin's components."""

    def __init__(self) -> None:
        self.believed: dict[str, int] = {}
        """The time of each component's last report that was not moved. The caller keeps it up to date."""
        self._moved: dict[str, deque[_Report]] = defaultdict(lambda: deque(maxlen=MAX_REMEMBERED))

    def follows_a_reset(self, name: str, sent: int, arrival: int) -> bool:
        """Return whether a true stamp would fall before reports of a reset clock that were just flushed."""
        moved = self._moved.get(name)
        if not moved or not self.believed.get(name, 0) < sent < max(other.ts for other in moved):
            return False
        return any(other.is_reset and other.arrival > arrival - FLUSH_LASTS for other in moved)

    def place(self, name: str, sent: int, wanted: int, arrival: int, *, is_reset: bool) -> int:
        """Return the instant nearest `wanted` that keeps a report stamped `sent` in its place."""
        moved, believed = self._moved[name], self.believed.get(name, 0)
        newer = [
            other
            for other in moved
            if other.is_reset == is_reset and other.sent > sent and other.arrival > arrival - FLUSH_LASTS
        ]
        following = min(newer, default=None)
        earlier = [other.ts for other in moved] + [believed if is_reset or believed < sent else 0]
        if following is None:
            ts = max(wanted, max(earlier) + LEAST_GAP)
        else:
            floor = max(ts for ts in (0, *earlier) if ts < following.ts)
            ts = following.ts - (following.sent - sent)
            ts = ts if ts > floor else floor + min(LEAST_GAP, (following.ts - floor) // 2)
        moved.append(_Report(sent, ts, arrival, is_reset))
        return ts
