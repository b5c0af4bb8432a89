"""The journal's record of where a twin's history of format 1 ends.

That release held tanks and stocks still between readings. Up to this record's time the engines do so too,
so that the past is shown as it was stored. The migration writes the record, and retention keeps it.
"""

from sqlite3 import Connection

from services.storage import journal

RECORD_TYPE = "upgrade"


def upgraded_at(connection: Connection, twin: str) -> int:
    """Return the instant from which the twin estimates between readings. It is 0 for a newer twin."""
    return max((ts for _, ts in journal.all_with_body(connection, twin, RECORD_TYPE)), default=0)
