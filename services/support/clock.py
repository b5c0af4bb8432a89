"""The service's clock, which follows a jump of the machine's clock only once that can be believed."""

import threading
import time

from twin_models.times import HOUR, SECOND

TOLERANCE = 5 * SECOND
"""Clocks that differ by no more than this agree."""
JUMP_BELIEVED_AFTER = 60 * SECOND
# The machine's clock and a device's may share one fault, so even together they undo no more than this.
LONGEST_SET_BACK = 48 * HOUR


class Clock:
    """The time of arrival. It is the machine's time, unless that has jumped.

    After a jump it runs on by the monotonic clock. It goes forward to the machine's time once the jump has
    lasted a minute. It goes back only by `set_back`, because the twins then have a past that lies ahead.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._base = self._wall_base = time.time_ns() - time.monotonic_ns()
        self._jump = self._jumped_at = self._followed = self._steady = 0
        self.offset = 0
        """How far it was ahead of the machine's clock at the last reading; 0 while they agree."""

    def now(self) -> int:
        with self._lock:
            wall, steady = time.time_ns(), time.monotonic_ns()
            if (back := self._steady - steady) > TOLERANCE:  # in a restored virtual machine, both go back
                self._base, self._followed, self._wall_base = self._base + back, back, self._wall_base + back
            self._steady = steady
            jump, self._wall_base = wall - steady - self._wall_base, wall - steady
            if abs(jump) > TOLERANCE:
                self._jump, self._jumped_at = jump, steady
            offset = self._base + steady - wall
            if offset < -TOLERANCE and steady >= self._jumped_at + JUMP_BELIEVED_AFTER:
                self._jump = self._followed = -offset
                offset = 0
            if abs(offset) <= TOLERANCE:
                self._base, offset = wall - steady, 0
            self.offset = offset
        return wall + offset

    def take_jump(self) -> int:
        """Return the last jump of the machine's clock that was seen or followed since the last call, or 0."""
        with self._lock:
            jump, self._jump = self._jump, 0
        return jump

    def start_from(self, instant: int) -> None:
        """Run on from `instant` if that is ahead, as the newest time in a data folder may be."""
        if instant > self.now() + TOLERANCE:
            with self._lock:
                self._base = instant - time.monotonic_ns()
            self.now()

    def may_go_back(self, *, has_witness: bool) -> bool:
        """Return whether it is ahead of a machine's clock that can be believed.

        That is so if the machine has taken back a jump of its own, or if a device agrees with it.
        """
        if self.offset <= 0:
            return False
        return abs(self.offset - self._followed) <= TOLERANCE or (
            has_witness and self.offset <= LONGEST_SET_BACK
        )

    def set_back(self) -> None:
        """Go back to the machine's time."""
        with self._lock:
            self._base, self._followed, self.offset = time.time_ns() - time.monotonic_ns(), 0, 0
