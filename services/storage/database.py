"""The data folder: one SQLite file, owned by one process."""

import contextlib
import os
import queue
import shutil
import sqlite3
import sys
import tempfile
import threading
import uuid
from collections.abc import Iterator
from pathlib import Path

import filelock

from services.storage import migrations
from services.storage.migrations import FORMAT
from services.support.errors import ServiceError
from twin_models.errors import InputError

if sys.platform != "win32":
    import fcntl

FILE_NAME = "journal.sqlite"
OWNER_LOCK, TURNS = "lock", "turns"
CHECKPOINT_EVERY_S = 1
PAGES_WORTH_A_NEW_START = 1000
# Past this, a commit copies the write-ahead log into the file by itself, and keeps its caller waiting.
PAGES_BETWEEN_CHECKPOINTS = 10_000
WRITE_AHEAD_BYTES_KEPT = 64_000_000
BUSY_WAIT_S = 30

SCHEMA = """
-- The journal. `type` is event, tick, model, settings, rules, action or snapshot. The last five have a
-- `body`: a stored form (see forms.py), as JSON compressed by zlib.
CREATE TABLE records (
    position INTEGER PRIMARY KEY,
    twin TEXT NOT NULL,
    type TEXT NOT NULL,
    ts INTEGER NOT NULL,
    message INTEGER,  -- the same for records that came together
    tie INTEGER,      -- how many events of this component and ts came before
    component TEXT, state TEXT, value REAL, quantity TEXT, id TEXT, good INTEGER,
    body BLOB,
    planned INTEGER, cause TEXT
);
CREATE INDEX records_of_twin ON records (twin, position);
CREATE INDEX events_in_time ON records (twin, ts, component) WHERE type = 'event';
CREATE INDEX states_in_time ON records (twin, ts) WHERE type = 'event' AND value IS NULL;
CREATE INDEX event_ids ON records (twin, id) WHERE id IS NOT NULL;
CREATE INDEX bodies ON records (twin, type, position) WHERE body IS NOT NULL;
-- The journal's good readings, but for those of format 1. `position` counts on through both tables, and `nth`
-- is the distance from the position of the message.
CREATE TABLE twins (id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE);
CREATE TABLE series (
    id INTEGER PRIMARY KEY, twin TEXT NOT NULL, component TEXT NOT NULL, quantity TEXT NOT NULL,
    UNIQUE (twin, component, quantity)
);
CREATE TABLE readings (
    position INTEGER PRIMARY KEY, twin INTEGER NOT NULL, series INTEGER NOT NULL, ts INTEGER NOT NULL,
    value REAL NOT NULL, nth INTEGER NOT NULL, tie INTEGER NOT NULL, id TEXT
);
CREATE INDEX readings_of_twin ON readings (twin);
CREATE INDEX readings_in_time ON readings (twin, ts, series);
CREATE INDEX reading_ids ON readings (twin, id) WHERE id IS NOT NULL;
-- The reports of a state whose own time, `sent`, could not be true.
CREATE TABLE moved_stamps (twin TEXT, component TEXT, sent INTEGER NOT NULL, ts INTEGER NOT NULL);

-- What follows from the journal. A correction gets a new `number`, so that the sinks send it again.
CREATE TABLE results (
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    twin TEXT NOT NULL,
    stamp INTEGER NOT NULL,
    rates TEXT NOT NULL,
    metrics TEXT NOT NULL,
    points TEXT NOT NULL,  -- JSON, or if long that compressed by zlib
    sort INTEGER NOT NULL DEFAULT 0,  -- see history.py
    UNIQUE (twin, stamp)
);
-- The reports of a state that came behind the watermark, and when the results have them take effect, if ever.
CREATE TABLE late_changes (
    twin TEXT, ts INTEGER, component TEXT, state TEXT, effective INTEGER,
    PRIMARY KEY (twin, ts, component, state)
) WITHOUT ROWID;
-- Where each rule stood when the results were last stored, and the outbox.
CREATE TABLE alerts (twin TEXT, rule TEXT, state TEXT NOT NULL, PRIMARY KEY (twin, rule)) WITHOUT ROWID;
CREATE TABLE notifications (
    number INTEGER PRIMARY KEY,
    twin TEXT NOT NULL,
    rule TEXT NOT NULL,
    written INTEGER NOT NULL,
    content TEXT NOT NULL
);
-- How far each reader of these tables has come.
CREATE TABLE cursors (name TEXT PRIMARY KEY, position INTEGER NOT NULL) WITHOUT ROWID;
-- The newest good report of each component and quantity; it outlasts retention.
CREATE TABLE last_reports (
    twin TEXT, component TEXT, quantity TEXT, ts INTEGER NOT NULL, state TEXT, value REAL,
    PRIMARY KEY (twin, component, quantity)
) WITHOUT ROWID;
-- The MQTT messages of each of the last commits, by which one that is delivered again is known.
-- The two arrays hold little-endian unsigned numbers, of 16 and of 32 bits.
CREATE TABLE receipts (number INTEGER PRIMARY KEY, packet_ids BLOB NOT NULL, checksums BLOB NOT NULL);
-- What is remembered of each Sparkplug node.
CREATE TABLE nodes (name TEXT PRIMARY KEY, memory TEXT NOT NULL) WITHOUT ROWID;
-- The console sessions that were signed out of, by their SHA-256, until they would have expired.
CREATE TABLE ended_sessions (digest TEXT PRIMARY KEY, expires_s INTEGER NOT NULL) WITHOUT ROWID;
-- `identity` names this folder's session at the broker.
CREATE TABLE folder (identity TEXT NOT NULL, place TEXT NOT NULL);
"""


class _Turns:
    """A file lock that queues the writers of several processes. SQLite would make them sleep and retry."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("ab")

    def __enter__(self) -> None:
        if sys.platform != "win32":
            fcntl.flock(self._file, fcntl.LOCK_EX)

    def __exit__(self, *_: object) -> None:
        if sys.platform != "win32":
            fcntl.flock(self._file, fcntl.LOCK_UN)

    def close(self) -> None:
        self._file.close()


class Database:
    """An open data folder, with one connection for writing and a pool of them for reading."""

    def __init__(self, folder: Path, *, is_owner: bool = True) -> None:
        """Open the folder, and create or upgrade it if need be. The owner's worker processes open it later.

        Raises ServiceError if another service owns it, and InputError if it cannot be used.
        """
        self.path = folder / FILE_NAME
        self._write_lock = threading.Lock()
        self._readers: queue.SimpleQueue[sqlite3.Connection] = queue.SimpleQueue()
        self._owner = filelock.FileLock(folder / OWNER_LOCK, blocking=False, thread_local=False)
        self._is_durable: bool | None = None
        try:
            folder.mkdir(parents=True, exist_ok=True)
            if is_owner:
                self._owner.acquire()
                self._create_if_new()
            self._turns = _Turns(folder / TURNS)
            self._writer = self._connect()
            self._upgrade_if_old()
            self._writer.execute(f"PRAGMA journal_size_limit = {WRITE_AHEAD_BYTES_KEPT}")
            self._writer.execute(f"PRAGMA wal_autocheckpoint = {PAGES_BETWEEN_CHECKPOINTS}")
            self.identity = self._own_identity(folder.resolve())
        except filelock.Timeout:
            raise ServiceError(f"{folder}: another reltwin is using this data folder") from None
        except (OSError, sqlite3.Error) as error:
            self._owner.release()
            raise InputError(f"{self.path}: cannot be used: {getattr(error, 'strerror', error)}") from None

    @contextlib.contextmanager
    def write(self, *, durable: bool) -> Iterator[sqlite3.Connection]:
        """Yield a connection in a write transaction. A power cut may undo the newest non-`durable` ones."""
        connection = self._writer
        with self._write_lock:
            if durable != self._is_durable:
                connection.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
                self._is_durable = durable
            with self._turns, connection:
                connection.execute("BEGIN IMMEDIATE")
                yield connection

    @contextlib.contextmanager
    def read(self) -> Iterator[sqlite3.Connection]:
        """Yield a connection that sees the folder as it is at one instant."""
        try:
            connection = self._readers.get_nowait()
        except queue.Empty:
            connection = self._connect()
        try:
            connection.execute("BEGIN")
            yield connection
        finally:
            connection.rollback()
            self._readers.put(connection)

    def keep_log_short(self, stopping: threading.Event) -> None:
        """Checkpoint the write-ahead log in the background until stopped, so that writers need not."""
        with contextlib.closing(self._connect()) as connection:
            while not stopping.wait(CHECKPOINT_EVERY_S):
                with contextlib.suppress(sqlite3.Error):  # the writers report the error
                    _, pages, copied = connection.execute("PRAGMA wal_checkpoint").fetchone()
                    # The log starts again only if a writer finds all of it copied.
                    if copied == pages >= PAGES_WORTH_A_NEW_START:
                        with self._write_lock, self._turns:
                            connection.execute("PRAGMA wal_checkpoint").fetchone()

    def close(self) -> None:
        while not self._readers.empty():
            self._readers.get().close()
        with self._write_lock:
            self._writer.close()
            self._turns.close()
            self._is_durable = None  # so that a late writer meets the closed connection first
        self._owner.release()

    def _connect(self) -> sqlite3.Connection:
        return sqlite3.connect(self.path, timeout=BUSY_WAIT_S, isolation_level=None, check_same_thread=False)

    def _create_if_new(self) -> None:
        """Create the journal under another name first, so that an empty one always means damage."""
        if self.path.exists() and (self.path.stat().st_size or self.path.with_name(TURNS).exists()):
            return
        partial = self.path.with_suffix(".new")
        for leftover in (
            *self.path.parent.glob(f"{partial.name}*"),
            *self.path.parent.glob(f"{FILE_NAME}-*"),
        ):
            leftover.unlink()
        with contextlib.closing(sqlite3.connect(partial, isolation_level=None)) as connection:
            connection.execute("PRAGMA auto_vacuum = INCREMENTAL")
            connection.executescript(f"BEGIN; {SCHEMA} PRAGMA user_version = {FORMAT}; COMMIT;")
        partial.replace(self.path)

    def _upgrade_if_old(self) -> None:
        # Opening an empty file would delete its write-ahead log, which may be all that is left.
        found = self.path.stat().st_size and migrations.format_of(self._writer)
        if not found:
            raise sqlite3.DatabaseError(
                "it is empty, though the folder has been used. Restore a backup, or delete it to start anew"
            )
        if found < FORMAT:
            migrations.upgrade(self._writer, self.path)
        self._writer.execute("PRAGMA journal_mode = WAL")

    def _own_identity(self, place: Path) -> str:
        """Return the folder's identity. A moved folder keeps it; a copy gets its own.

        Two folders with one identity would evict each other from the broker.
        """
        identity, was_at = self._writer.execute("SELECT identity, place FROM folder").fetchone() or ("", "")
        if was_at != str(place):
            with self.write(durable=True) as connection:
                if not identity or (was_at and _is_another_with(Path(was_at), place, identity)):
                    forget_session(connection)
                    identity = new_identity()
                connection.execute("DELETE FROM folder")
                connection.execute("INSERT INTO folder VALUES (?, ?)", (identity, str(place)))
        return str(identity)


def new_identity() -> str:
    return uuid.uuid4().hex[:12]


def session_name(identity: str) -> str:
    """Return the folder's MQTT client id. A folder has one owner, so no two instances evict each other."""
    return f"reltwin-{identity}"


def is_in_use(folder: Path) -> bool:
    """Return whether a service owns the folder."""
    try:
        with filelock.FileLock(folder / OWNER_LOCK, blocking=False):
            return False
    except filelock.Timeout:
        return True


def forget_session(connection: sqlite3.Connection) -> None:
    """Delete the identity and the receipts that tie the folder to a session at the broker."""
    connection.execute("DELETE FROM folder")
    connection.execute("DELETE FROM receipts")


def _is_another_with(other: Path, own: Path, identity: str) -> bool:
    try:
        if other.samefile(own):
            return False
        with reading_any_format(other) as connection:
            return bool(connection.execute("SELECT 1 FROM folder WHERE identity = ?", (identity,)).fetchone())
    except (InputError, OSError):
        return False


@contextlib.contextmanager
def reading(folder: Path) -> Iterator[sqlite3.Connection]:
    """Yield a connection that sees the folder at this instant, whether or not a service is writing to it.

    The folder is never changed: one of an earlier format is read through an upgraded temporary copy. Raises
    InputError if it cannot be read.
    """
    with reading_any_format(folder) as connection:
        if migrations.format_of(connection) == FORMAT:
            yield connection
            return
        with contextlib.closing(sqlite3.connect("", isolation_level=None)) as copy:
            connection.backup(copy)
            migrations.migrate(copy)
            yield copy


@contextlib.contextmanager
def reading_any_format(folder: Path) -> Iterator[sqlite3.Connection]:
    """Like `reading`, but give a folder of an earlier format as it is."""
    path = folder / FILE_NAME
    if not path.is_file():
        raise InputError(f"{folder}: not a reltwin data folder: it has no {FILE_NAME}")
    try:
        with _read_only(path) as connection:
            connection.execute("BEGIN")
            if not migrations.format_of(connection):
                raise sqlite3.DatabaseError("it is empty, or is no journal of reltwin")
            yield connection
    except sqlite3.Error as error:
        raise InputError(f"{path}: cannot be read: {error}") from None


@contextlib.contextmanager
def _read_only(path: Path) -> Iterator[sqlite3.Connection]:
    """Open a journal, also in a folder that cannot be written, where SQLite cannot index its log."""
    log, uri = path.with_name(f"{path.name}-wal"), f"{path.resolve().as_uri()}?mode=ro"
    with contextlib.ExitStack() as stack:
        connection = stack.enter_context(contextlib.closing(sqlite3.connect(uri, uri=True)))
        try:
            connection.execute("PRAGMA user_version")
        except sqlite3.OperationalError:
            if os.access(path.parent, os.W_OK):
                raise
            uri += "&immutable=1"
            if log.exists() and log.stat().st_size:  # a crash left commits in it
                aside = Path(stack.enter_context(tempfile.TemporaryDirectory()))
                try:
                    for file in (path, log):
                        shutil.copyfile(file, aside / file.name)
                except OSError as error:
                    raise sqlite3.DatabaseError(f"no copy could be made: {error.strerror}") from None
                uri = (aside / path.name).as_uri()
            connection = stack.enter_context(contextlib.closing(sqlite3.connect(uri, uri=True)))
        yield connection


def scratch_connection() -> sqlite3.Connection:
    """Return a temporary journal that lasts as long as the connection, and spills to disk as it grows."""
    connection = sqlite3.connect("", isolation_level=None, check_same_thread=False)
    connection.executescript(f"PRAGMA journal_mode = OFF; {SCHEMA} BEGIN;")
    return connection


def read_cursor(connection: sqlite3.Connection, name: str, default: int = 0) -> int:
    row = connection.execute("SELECT position FROM cursors WHERE name = ?", (name,)).fetchone()
    return int(row[0]) if row else default


def write_cursor(connection: sqlite3.Connection, name: str, position: int) -> None:
    connection.execute("INSERT OR REPLACE INTO cursors VALUES (?, ?)", (name, position))
