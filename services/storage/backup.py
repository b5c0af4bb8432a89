"""A copy of a data folder, made while its service runs."""

import contextlib
import sqlite3
from pathlib import Path

from services.storage import alerts, journal, last_reports, migrations
from services.storage.database import FILE_NAME, forget_session, reading_any_format
from services.support.errors import ServiceError
from twin_models.errors import InputError, quoted, suggestion


def check_source(folder: Path, destination: Path, twin: str | None = None) -> None:
    """Raise InputError if the destination holds a journal, or if the folder lacks `twin`."""
    if (destination / FILE_NAME).exists():
        raise InputError(f"{destination}: already holds a journal; name a new folder")
    if twin is None:
        return
    with reading_any_format(folder) as source:
        query = "SELECT DISTINCT twin FROM records WHERE body IS NOT NULL"
        twins = [name for (name,) in source.execute(query)]
    if twin not in twins:
        raise InputError(f"{folder}: it holds no twin {quoted(twin)}{suggestion(twin, twins)}")


def back_up(
    folder: Path, destination: Path, only_twin: str | None = None, identity: str | None = None
) -> dict[str, int]:
    """Make `destination` a data folder that holds one instant, and return how many events each twin has.

    A whole copy keeps the format of its source. Without an `identity`, it gets a new one when it is
    first served.
    """
    check_source(folder, destination, only_twin)
    copy = destination / FILE_NAME
    partial = copy.with_suffix(".partial")
    with reading_any_format(folder) as source:
        try:
            destination.mkdir(parents=True, exist_ok=True)
            partial.unlink(missing_ok=True)
            counts = _copy(source, partial, only_twin, identity)
            partial.replace(copy)
        except (OSError, sqlite3.Error) as error:
            with contextlib.suppress(OSError):
                partial.unlink(missing_ok=True)
            cause = getattr(error, "strerror", error)
            raise ServiceError(f"{destination}: the backup failed: {cause}") from None
    return counts


def _copy(
    source: sqlite3.Connection, path: Path, only_twin: str | None, identity: str | None
) -> dict[str, int]:
    with contextlib.closing(sqlite3.connect(path, isolation_level=None)) as copy:
        source.backup(copy)
        copy.execute("PRAGMA journal_mode = DELETE")
        forget_session(copy)
        if identity:
            copy.execute("INSERT INTO folder VALUES (?, ?)", (identity, ""))  # it has no place yet
        if only_twin is not None:
            migrations.migrate(copy)
            _keep_only(copy, only_twin)
        (verdict,) = copy.execute("PRAGMA quick_check(1)").fetchone()
        if verdict != "ok":
            raise sqlite3.DatabaseError(f"the journal is damaged: {verdict}")
        return dict(copy.execute("SELECT twin, sum(type = 'event') FROM records GROUP BY twin"))


def _keep_only(copy: sqlite3.Connection, twin: str) -> None:
    for table in ("records", "results", "alerts", "notifications", "last_reports"):
        copy.execute(f"DELETE FROM {table} WHERE twin != ?", (twin,))
    # Freed numbers will be reused, so no cursor may stay past them.
    for readers, last in (
        ("sinks/record/*", journal.last_position(copy)),
        (last_reports.CURSOR, journal.last_position(copy)),
        ("sinks/notification/*", alerts.last_number(copy)),
    ):
        copy.execute("UPDATE cursors SET position = min(position, ?) WHERE name GLOB ?", (last, readers))
    for kind in ("results", "kept"):
        copy.execute("DELETE FROM cursors WHERE name GLOB ? AND name != ?", (f"{kind}/*", f"{kind}/{twin}"))
    copy.execute("VACUUM")
