"""A twin's snapshots, which keep its start-up short and let old records go."""

import contextlib
import sqlite3
import threading
import zlib

from services.runtime.projector import Projector
from services.storage import journal, thinning
from services.storage.database import Database
from services.storage.forms import STEPS_IN_A_BLOCK, Snapshot

EVENTS_BETWEEN_SNAPSHOTS = 10_000
# Bounds the start-up of a twin whose events are slow to work out.
WORK_BETWEEN_SNAPSHOTS_S = 10


class Snapshots:
    """Decides when one twin takes a snapshot, and writes it."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self.worked_s = 0.0
        """The processor time that the twin has spent on records since the last snapshot."""
        self._writing = threading.Thread()

    def take_if_due(self, projector: Projector, share: float = 1) -> None:
        """Take a snapshot if one is due. Call it once the results so far are stored.

        It is due after this `share` of the usual number of records. A large snapshot is written on a thread
        of its own.
        """
        if self._writing.is_alive() or not self._is_due(projector, share):  # retention relies on their order
            return
        self.worked_s = 0
        instant, snapshot = projector.snapshot()
        arguments = projector.name, instant, snapshot, projector.damaged_snapshots
        projector.damaged_snapshots = []
        if projector.timeline.open_events <= 2 * STEPS_IN_A_BLOCK:
            self._write(*arguments)
        else:
            self._writing = threading.Thread(target=self._write, args=arguments, name="snapshot", daemon=True)
            self._writing.start()

    def wait(self) -> None:
        """Return once no snapshot is being written."""
        if self._writing.is_alive():
            self._writing.join()

    def _is_due(self, projector: Projector, share: float) -> bool:
        if self.worked_s >= WORK_BETWEEN_SNAPSHOTS_S or projector.damaged_snapshots:
            return True
        # A snapshot holds the open events, so with many of those it is taken less often.
        due_after = max(EVENTS_BETWEEN_SNAPSHOTS, projector.timeline.open_events / 2)
        return projector.records_since_snapshot >= share * due_after

    def _write(self, twin: str, instant: int, snapshot: Snapshot, damaged: list[int]) -> None:
        packer = zlib.compressobj(journal.PACKING_LEVEL)
        packed = b"".join(map(packer.compress, snapshot.encoded())) + packer.flush()
        # A missing snapshot only makes a start slower, and the next write reports the error.
        with contextlib.suppress(sqlite3.Error), self._database.write(durable=False) as connection:
            journal.append(connection, twin, journal.SNAPSHOT, instant, packed)
            for position in damaged:
                journal.delete(connection, position)
            thinning.drop_needless_snapshot(connection, twin)
