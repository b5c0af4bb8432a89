"""The service's time: the arrival of events, and what is done when the machine's clock jumps."""

import threading
import time
from collections.abc import Callable, Iterable, Mapping

from services.runtime.twin import Twin
from services.sources.decoding import EventBatch
from services.storage import stamps
from services.storage.database import Database
from services.support.clock import TOLERANCE, Clock
from services.support.formatting import format_duration
from services.support.problems import Problems

REMIND_EVERY_S = 60


class Timekeeper:
    """Keeps the clock from going behind the twins, and takes both back once that is known to be right."""

    def __init__(
        self,
        clock: Clock,
        problems: Problems,
        database: Database,
        twins: Mapping[str, Twin],
        wake: Callable[[Twin], None],
    ) -> None:
        """The twins must be open. `wake` gives one of them a turn."""
        self.clock, self._problems, self._database, self._twins = clock, problems, database, twins
        self._wake, self._next_reminder, self._has_witness = wake, 0.0, False
        self.stamping = threading.Lock()
        """Held from reading the clock to storing what was stamped with it, so that none goes back between."""
        clock.start_from(max((twin.view.result.stamp for twin in twins.values()), default=0))

    def look(self) -> int:
        """Compare the clock with the machine's, and return the time. Only one thread may call it.

        Raises sqlite3.Error.
        """
        clock = self.clock
        clock.now()
        if jump := clock.take_jump():
            way = "ahead" if jump > 0 else "back"
            self._problems.note("host_clock", f"it jumped {format_duration(abs(jump))} {way}")
        if clock.may_go_back(has_witness=self._has_witness):
            self._set_back()
        elif clock.offset > 0 and time.monotonic() >= self._next_reminder:
            self._next_reminder = time.monotonic() + REMIND_EVERY_S
            behind = format_duration(clock.offset)
            self._problems.note(
                "host_clock", f"it is {behind} behind the twins' history, so they run on without it"
            )
        self._has_witness = False
        return clock.now()

    def stamp(self, batches: Iterable[EventBatch]) -> None:
        """Give messages that arrived by the machine's clock, and their events that have no time, our time."""
        now, offset = self.clock.now(), self.clock.offset
        for batch in batches:
            machines = batch.message.arrival
            if not offset and machines <= now:
                continue
            arrival = now if abs(machines + offset - now) > TOLERANCE else min(machines + offset, now)
            batch.message = batch.message._replace(arrival=arrival)
            for number, event in enumerate(batch.events):
                if event.ts == machines:
                    batch.events[number] = event._replace(ts=arrival)
                elif offset > 0 and abs(event.ts - machines) <= TOLERANCE:
                    # It has just happened, and would be taken for old.
                    batch.events[number], self._has_witness = event._replace(ts=arrival), True

    def _set_back(self) -> None:
        with self.stamping:
            now, ahead = time.time_ns(), self.clock.offset
            with self._database.write(durable=True) as connection:
                for name in self._twins:
                    stamps.append_set_back(connection, name, now)
            self.clock.set_back()
        detail = (
            f"it had been {format_duration(ahead)} ahead; the events that lay in the future count as of now"
        )
        self._problems.note("host_clock", detail)
        for twin in self._twins.values():
            self._wake(twin)
