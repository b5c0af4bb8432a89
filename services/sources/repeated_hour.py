"""Times with no zone in the hour that clocks repeat in autumn: which of its two passes is meant."""

from twin_models.events import Event
from twin_models.times import SECOND

# The clocks of different devices differ by this much at most, and so may the order of their rows.
CLOCKS_DIFFER_BY = 120 * SECOND


def nearest_to_arrival(instants: tuple[int, int], arrival: int) -> int:
    """Return the second pass once it has come, and else the first: a report may be late, but not early."""
    first, second = instants
    return second if second <= arrival + CLOCKS_DIFFER_BY else first


class RowOrder:
    """Settles a file's repeated times by the order of its rows, which may be oldest or newest first.

    A row is in the first pass unless that would put it before the row above, or before an earlier row of its
    own component.
    """

    def __init__(self) -> None:
        self._passes: dict[int, tuple[int, int]] = {}
        self._last = (-1, -1)

    def put_off(self, instants: tuple[int, int], _now: int) -> int:
        """Return the first pass for now, and remember both for `note`."""
        self._last = instants
        return instants[0]

    def note(self, index: int, ts: int, *, has_ts: bool) -> None:
        """Note each event that is taken. One with no time of its own follows the event before it."""
        passes = self._last if has_ts else self._passes.get(index - 1)
        if passes and passes[0] == ts:
            self._passes[index] = passes
        self._last = (-1, -1)

    def settle(self, events: list[Event]) -> None:
        """Give the events in the repeated hour their instants, in place."""
        if not self._passes:
            return
        indexes = range(len(events))
        steps = [
            events[n].ts - events[n - 1].ts for n in indexes[1:] if not {n, n - 1} <= self._passes.keys()
        ]
        is_newest_first = sum(step < 0 for step in steps) > sum(step > 0 for step in steps)
        own_last: dict[str, int] = {}
        above = 0
        for index in reversed(indexes) if is_newest_first else indexes:
            event = events[index]
            if passes := self._passes.get(index):
                floors = above - CLOCKS_DIFFER_BY, own_last.get(event.component, 0)
                if any(passes[0] < floor <= passes[1] for floor in floors):
                    event = events[index] = event._replace(ts=passes[1])
            above = own_last[event.component] = event.ts
