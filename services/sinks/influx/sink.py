"""The sink that keeps InfluxDB up with the journal, the history and the outbox."""

import functools
import sqlite3
import time
from collections import deque
from collections.abc import Mapping

from services.runtime.processes import RemoteObject, WorkerProcess
from services.runtime.twin import Twin
from services.sinks.influx.forwarder import HEARTBEATS_REMEMBERED, Beat, Destination, Forwarder, Progress
from services.sinks.sink import Sink
from services.storage.database import Database
from services.support.counters import Counters
from services.support.errors import NotWrittenError
from services.support.http_client import without_login

GATHER_S = 1
# A round with this many lines was worth a request of its own, so the next need not wait.
MANY_LINES = 2500
# A round is a few requests, each with a limit of its own; finding refused lines takes many more.
LONGEST_ROUND_S = 600


class InfluxSink(Sink):
    """Writes events, results and alerts to InfluxDB. A process of its own makes and sends the lines."""

    longest_back_off_s = 8
    sends_when_stopping = True

    def __init__(
        self, to: Destination, database: Database, twins: Mapping[str, Twin], counters: Counters
    ) -> None:
        url = without_login(to.url).rstrip("/")
        # Another server or database starts from the beginning.
        name = f"influx/{url}/{to.database}"
        super().__init__(database, name, f"InfluxDB at {url}", ["record", "result", "notification"])
        self._twins, self._counters = twins, counters
        self._new_beats: deque[Beat] = deque(maxlen=HEARTBEATS_REMEMBERED)
        self.process = WorkerProcess("InfluxDB writer", LONGEST_ROUND_S, change_lanes=1, read_lanes=0)
        self._normal = normal = {name: (twin.model.kind, twin.normal) for name, twin in twins.items()}
        self._forwarder = RemoteObject(
            self.process, functools.partial(Forwarder, database.path.parent, to, normal)
        )

    def heartbeat(self, now: int | None = None) -> None:
        """Repeat the metrics of each twin that is up to date, so that a quiet one still draws a line."""
        self._new_beats.append(
            (now or time.time_ns(), [name for name, t in self._twins.items() if t.status == "ok"])
        )

    def written(self, connection: sqlite3.Connection) -> Progress:
        """Return the record, the result and the notification up to which InfluxDB has everything."""
        return Progress(*self.positions(connection))

    def send_waiting(self) -> float:
        beats = list(self._new_beats.copy())
        if not beats and not self.waiting():
            return GATHER_S
        with self._database.read() as connection:
            start = self.written(connection)
        if reloaded := {n: t.normal for n, t in self._twins.items() if t.normal is not self._normal[n][1]}:
            self._forwarder.change(Forwarder.set_normal, reloaded)
            self._normal |= {name: (self._normal[name][0], normal) for name, normal in reloaded.items()}
        sent = self._forwarder.change(Forwarder.send, start, beats)
        self._counters.lines_written.inc(sent.written)
        self._counters.lines_refused.inc(sent.refused)
        if sent.refused:
            self.problems.note("undelivered", f"{self.label} refused lines; see the log", count=sent.refused)
        if sent.error:
            raise NotWrittenError(sent.error, sent.retry_after_s)
        while beats and self._new_beats and self._new_beats[0][0] <= beats[-1][0]:
            self._new_beats.popleft()
        if sent.progress != start:
            self._move_cursors(sent.progress)
        return 0 if sent.written >= MANY_LINES else GATHER_S
