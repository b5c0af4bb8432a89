"""The one interface of sinks, and the loop that runs any of them."""

import logging
import random
import sqlite3
import threading
from abc import ABC, abstractmethod
from collections.abc import Sequence

from services.storage import cursors
from services.storage.cursors import Stream
from services.storage.database import Database
from services.support.errors import NotWrittenError, ServiceError
from services.support.problems import Problems

log = logging.getLogger(__name__)


class Sink(ABC):
    """Something that reads streams of the data folder from its own cursors, and sends them elsewhere.

    It sends in order and at least once. Its cursors move only after a delivery, so a dead sink loses
    nothing and delays no other.
    """

    longest_back_off_s: float
    sends_when_stopping = False

    def __init__(self, database: Database, name: str, label: str, streams: Sequence[Stream]) -> None:
        """Create the sink.

        `name` identifies its cursors. `label` is shown to people, so it holds no secret.
        """
        self.label = label
        self.error: str | None = None
        """Why the last round failed, as words that follow the label."""
        self.problems = Problems()
        """Where it notes what it has to leave out. The service gives it its own."""
        self._database, self._name, self._streams = database, name, streams

    @abstractmethod
    def send_waiting(self) -> float:
        """Send one round of what waits, and return the seconds until the next.

        Raises OSError, NotWrittenError or ServiceError if the round should be tried again.
        """

    def run(self, stopping: threading.Event) -> None:
        """Send until told to stop, with a growing pause after each round that fails."""
        pause_s = back_off_s = 0.0
        while not (is_last := stopping.wait(pause_s)) or self.sends_when_stopping:
            try:
                pause_s, back_off_s, error = self.send_waiting(), 0.0, None
            except (OSError, NotWrittenError, ServiceError, sqlite3.Error) as failure:
                back_off_s = min(2 * back_off_s or 0.5, self.longest_back_off_s)
                asked_s = failure.retry_after_s if isinstance(failure, NotWrittenError) else None
                pause_s = asked_s or back_off_s * random.uniform(0.5, 1)
                is_ours = isinstance(failure, ServiceError | sqlite3.Error)
                error = f"is not written: {failure}" if is_ours else str(failure)
            if is_last:
                return
            self._report(error)

    def positions(self, connection: sqlite3.Connection) -> list[int]:
        """Return how far each of its streams has been delivered."""
        return [cursors.position(connection, stream, self._name) for stream in self._streams]

    def waiting(self) -> int:
        """Return how many rows have not been delivered yet, at most."""
        with self._database.read() as connection:
            ends = [cursors.end(connection, stream) for stream in self._streams]
            return sum(max(0, end - done) for end, done in zip(ends, self.positions(connection), strict=True))

    def _move_cursors(self, positions: Sequence[int]) -> None:
        with self._database.write(durable=False) as connection:
            for stream, position in zip(self._streams, positions, strict=True):
                cursors.move(connection, stream, self._name, position)

    def _report(self, error: str | None) -> None:
        if error and error != self.error:
            log.warning("%s %s; its data waits in the journal", self.label, error)
        elif self.error and not error:
            log.info("%s is being written again", self.label)
        self.error = error
