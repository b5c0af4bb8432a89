"""A copy of a data folder, made while its service runs."""

import contextlib
import sqlite3
from collections.abc import Callable
from pathlib import Path

from services.storage import alerts, journal, last_reports, migrations, outage_logs, thinning
from services.storage.database import FILE_NAME, forget_session, reading_any_format
from services.storage.integrity import find_damage
from services.support.errors import ServiceError
from twin_models.errors import InputError, quoted, suggestion

MAX_DAMAGE_NAMED = 5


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
    folder: Path,
    destination: Path,
    only_twin: str | None = None,
    identity: str | None = None,
    on_damage: Callable[[str], None] | None = None,
) -> dict[str, int]:
    """Make `destination` a data folder that holds one instant, and return how many events each twin has.

    A whole copy keeps the format of its source. Without an `identity`, it gets a new one when it is
    first served. Raises ServiceError if the source is damaged, but a damaged snapshot, which the service
    rebuilds, is only passed to `on_damage`.
    """
    check_source(folder, destination, only_twin)
    copy = destination / FILE_NAME
    partial = copy.with_suffix(".partial")
    with reading_any_format(folder) as source:
        try:
            destination.mkdir(parents=True, exist_ok=True)
            partial.unlink(missing_ok=True)
            counts = _copy(source, partial, only_twin, identity, on_damage)
            partial.replace(copy)
        except (OSError, sqlite3.Error) as error:
            with contextlib.suppress(OSError):
                partial.unlink(missing_ok=True)
            cause = getattr(error, "strerror", error)
            raise ServiceError(f"{destination}: the backup failed: {cause}") from None
    return counts


def _copy(
    source: sqlite3.Connection,
    path: Path,
    only_twin: str | None,
    identity: str | None,
    on_damage: Callable[[str], None] | None,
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
        damage = find_damage(copy)
        if lost := [each.text for each in damage if not each.is_rebuilt]:
            raise sqlite3.DatabaseError(f"the source is damaged: {'; '.join(lost[:MAX_DAMAGE_NAMED])}")
        if on_damage:
            for each in damage:
                on_damage(each.text)
        counts = dict(copy.execute("SELECT twin, sum(type = 'event') FROM records GROUP BY twin"))
        if migrations.format_of(copy) > 1:
            query = "SELECT name, (SELECT count(*) FROM readings WHERE twin = twins.id) FROM twins"
            counts |= {name: counts[name] + count for name, count in copy.execute(query) if name in counts}
        return counts


def _keep_only(copy: sqlite3.Connection, twin: str) -> None:
    for table in (
        "records",
        "results",
        "alerts",
        "notifications",
        "last_reports",
        "series",
        "late_changes",
        "moved_stamps",
    ):
        copy.execute(f"DELETE FROM {table} WHERE twin != ?", (twin,))
    copy.execute("DELETE FROM twins WHERE name != ?", (twin,))
    copy.execute("DELETE FROM readings WHERE twin NOT IN (SELECT id FROM twins)")
    outage_logs.keep_only(copy, twin)
    # Freed numbers will be reused, so no cursor may stay past them.
    for readers, last in (
        ("sinks/record/*", journal.last_position(copy)),
        (last_reports.CURSOR, journal.last_position(copy)),
        ("sinks/notification/*", alerts.last_number(copy)),
    ):
        copy.execute("UPDATE cursors SET position = min(position, ?) WHERE name GLOB ?", (last, readers))
    for kind in ("results", "kept", "unsettled", *thinning.CURSORS):
        copy.execute("DELETE FROM cursors WHERE name GLOB ? AND name != ?", (f"{kind}/*", f"{kind}/{twin}"))
    copy.execute("VACUUM")
