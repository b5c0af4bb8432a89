"""The command `reltwin log`."""

import contextlib
import sqlite3
import time
from datetime import tzinfo
from pathlib import Path

from services.cli.output import print_json, print_table
from services.report.logged import check_log
from services.report.past import Past
from services.storage import migrations, outage_logs
from services.storage.database import Database, is_in_use, reading, reading_any_format
from services.support.errors import ServiceError
from twin_models import InputError
from twin_models.errors import counted, quoted, suggestion
from twin_models.outage_log import LoggedOutage, read_outage_log
from twin_models.times import format_instant


def run(
    twin: str,
    folder: Path,
    path: Path | None,
    *,
    name: str | None = None,
    remove: str | None = None,
    system: str | None = None,
    zone: tzinfo | None = None,
    as_json: bool = False,
) -> None:
    """Add an outage log to a twin's past, or replace or remove one. Then list the twin's logs."""
    if path and remove:
        raise InputError("give a file to add, or --remove, not both")
    rows = read_outage_log(path, zone) if path else {}
    with reading(folder) as connection:
        past = Past(connection, twin, system)
        check_log(past, rows, str(path), time.time_ns())
        before = {log.name: log.outages for log in outage_logs.read(connection, past.title)}
    if remove and remove not in before:
        raise InputError(f"{past.title} has no log {quoted(remove)}{suggestion(remove, before)}")
    if path and not rows:
        raise InputError(f"{path}: it has no outage; --remove takes a log away")
    if name := (name or path.stem) if path else remove:
        _save(folder, past.title, name, None if remove else list(rows.values()))
        old, new = set(before.get(name, ())), set(rows.values())
        if not as_json:
            print(f"{quoted(name)}: {counted(len(new - old), 'row')} added, {len(old - new)} taken out\n")
    with reading(folder) as connection:
        logs = [
            {"name": log.name, "outages": len(log.outages), "added": format_instant(log.added)[:19] + "Z"}
            | {
                key: format_instant(pick(o.start for o in log.outages))
                for key, pick in (("first", min), ("last", max))
            }
            for log in outage_logs.read(connection, past.title)
        ]
    if as_json:
        print_json({"twin": past.title, "logs": logs})
    elif logs:
        print_table([list(logs[0]), *([str(value) for value in log.values()] for log in logs)], "<><<<")
    else:
        print(f"{past.title} has no outage log")


def _save(folder: Path, twin: str, name: str, outages: list[LoggedOutage] | None) -> None:
    with reading_any_format(folder) as connection:
        is_old = migrations.format_of(connection) != migrations.FORMAT
    if is_old and is_in_use(folder):
        raise InputError(
            f"{folder}: an earlier release is serving it; restart the service with this one first"
        )
    try:
        with (
            contextlib.closing(Database(folder, is_owner=is_old)) as database,
            database.write(durable=True) as writer,
        ):
            outage_logs.save(writer, twin, name, time.time_ns(), outages)
    except sqlite3.Error as error:
        raise ServiceError(f"{folder}: cannot be written: {error}") from None
