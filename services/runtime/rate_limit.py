"""The rate limit on what-if requests."""

import threading
import time

MAX_A_SECOND = 50
MAX_IN_A_BURST = 200
TOO_MANY = f"more than the limit of {MAX_A_SECOND} what-if requests a second; ask again later"


class RateLimiter:
    """A token bucket that all what-if requests share."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._left, self._at = float(MAX_IN_A_BURST), time.monotonic()

    def allows_another(self) -> bool:
        """Return whether one more request is allowed now, and count it if so."""
        with self._lock:
            now = time.monotonic()
            self._left, self._at = min(MAX_IN_A_BURST, self._left + (now - self._at) * MAX_A_SECOND), now
            allowed = self._left >= 1
            self._left -= allowed
            return allowed
