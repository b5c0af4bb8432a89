"""The search for the events on which an engine raises, so that a twin can go on without them."""

import bisect
from collections.abc import Callable, Container


def apply_what_it_can(attempt: Callable[[int, Container[int]], None], events: int) -> bool:
    """Call `attempt` until it succeeds with all events, and return whether any had to be set aside.

    `attempt` starts afresh, and applies as many events as it is told, except those whose numbers it is given.
    """
    set_aside: set[int] = set()

    def fails(count: int) -> bool:
        try:
            attempt(count, set_aside)
        except Exception:
            return True
        return False

    attempt(0, set_aside)  # if it fails with no event too, none of them is to blame
    while fails(events):
        culprit = bisect.bisect_left(range(1, events), True, key=fails)
        if culprit in set_aside:
            raise RuntimeError("the engine fails now and then, on no event in particular")
        set_aside.add(culprit)
    return bool(set_aside)
