"""A budget of time for work that can wait."""

import time


class TimeShare:
    """A token bucket of seconds: it fills at `share` of real time, and holds at most `at_once_s`."""

    def __init__(self, share: float, at_once_s: float) -> None:
        self._share, self._full_s = share, at_once_s / share
        self._empty_at = time.monotonic() - self._full_s

    def is_allowed(self) -> bool:
        return time.monotonic() >= self._empty_at

    def wait_s(self) -> float:
        """Return how long it is until the work is allowed again."""
        return max(0.0, self._empty_at - time.monotonic())

    def spend(self, seconds: float) -> None:
        self._empty_at = max(self._empty_at, time.monotonic() - self._full_s) + seconds / self._share
