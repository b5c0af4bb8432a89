"""Bringing a data folder of an earlier release to the present format.

Each migration is a module `to_format_N` with a function `migrate(connection)`. It spells out both formats
itself and imports nothing of ours, so that no later change can alter what it does.
"""

import contextlib
import logging
import os
import sqlite3
import sys
from pathlib import Path

from services.storage.migrations import to_format_2

MIGRATIONS = {2: to_format_2.migrate}
FORMAT = max(MIGRATIONS)

log = logging.getLogger(__name__)


def format_of(connection: sqlite3.Connection) -> int:
    """Return a journal's format; 0 for an empty file. Raises sqlite3.Error if a later release wrote it."""
    found: int = connection.execute("PRAGMA user_version").fetchone()[0]
    if not 0 <= found <= FORMAT:
        raise sqlite3.DatabaseError(
            f"it has format {found}, which a later release of reltwin wrote; this one reads formats up to "
            f"{FORMAT}. It was left as it is: install the later release"
        )
    return found


def upgrade(connection: sqlite3.Connection, path: Path) -> None:
    """Migrate the journal at `path` in place, after keeping a copy of it beside it.

    A kill at any point leaves the old format whole, and the next start begins again. The caller must own
    the folder. Raises OSError or sqlite3.Error, also with the old format whole.
    """
    found = format_of(connection)
    copy = path.with_name(f"{path.stem}.format-{found}{path.suffix}")
    log.info("Upgrading %s from format %d to %d; the old one is kept as %s", path, found, FORMAT, copy.name)
    try:
        _keep_copy(connection, copy)
    except (OSError, sqlite3.Error) as error:
        raise sqlite3.DatabaseError(
            f"it has format {found}, and no copy could be kept before the upgrade ({error}); "
            f"the folder needs {path.stat().st_size / 1e6:,.1f} MB more room"
        ) from None
    connection.execute("PRAGMA synchronous = FULL")
    migrate(connection)


def migrate(connection: sqlite3.Connection) -> None:
    """Run the migrations that a journal lacks, all in one transaction. No transaction may be open."""
    with connection:
        connection.execute("BEGIN IMMEDIATE")
        for number in range(format_of(connection) + 1, FORMAT + 1):
            MIGRATIONS[number](connection)
        connection.execute(f"PRAGMA user_version = {FORMAT}")


def _keep_copy(connection: sqlite3.Connection, copy: Path) -> None:
    """Copy the journal. The copy gets its name only once it is whole and on disk."""
    partial = copy.with_suffix(".partial")
    for leftover in copy.parent.glob(f"{partial.name}*"):
        leftover.unlink()
    try:
        with contextlib.closing(sqlite3.connect(partial, isolation_level=None)) as target:
            connection.backup(target)
            target.execute("PRAGMA journal_mode = DELETE")
        _flush(partial)
        partial.replace(copy)
        if sys.platform != "win32":
            _flush(copy.parent)
    finally:
        partial.unlink(missing_ok=True)


def _flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
