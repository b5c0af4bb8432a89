"""The search for damage in a journal."""

import zlib
from sqlite3 import Connection
from typing import NamedTuple

from services.storage import journal
from twin_models.times import format_instant


class Damage(NamedTuple):
    """One damaged part of a journal."""

    text: str
    is_rebuilt: bool
    """Whether the service does without it, because it follows from the rest."""


def find_damage(connection: Connection) -> list[Damage]:
    """Return what SQLite finds wrong with the file, or else the records whose checksums fail."""
    (verdict,) = connection.execute("PRAGMA integrity_check(1)").fetchone()
    if verdict != "ok":
        return [Damage(" ".join(verdict.split()), is_rebuilt=False)]
    found = []
    query = "SELECT position, twin, type, body FROM records INDEXED BY bodies WHERE body IS NOT NULL"
    for position, twin, record_type, body in connection.execute(query):
        try:
            zlib.decompress(body)
        except (zlib.error, TypeError):
            found.append(Damage(journal.damage(twin, record_type, position), record_type == journal.SNAPSHOT))
    query = "SELECT twin, stamp, points FROM results WHERE typeof(points) = 'blob'"
    for twin, stamp, points in connection.execute(query):
        try:
            zlib.decompress(points)
        except zlib.error:
            found.append(
                Damage(f"the result of {twin} at {format_instant(stamp)} is damaged", is_rebuilt=False)
            )
    return found
