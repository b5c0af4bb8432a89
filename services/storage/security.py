"""The stored form of the metrics that a twin's N-1 analysis gives. Alert rules read them from the journal."""

from collections.abc import Mapping
from sqlite3 import Connection

from services.storage import forms, journal
from twin_models.times import END

RECORD_TYPE = "security"


def append(connection: Connection, twin: str, metrics: Mapping[str, float], ts: int) -> None:
    """Append the metrics that hold from `ts` on."""
    journal.append(connection, twin, RECORD_TYPE, ts, journal.pack(forms.versioned(metrics=dict(metrics))))


def read(connection: Connection, twin: str, position: int = END) -> dict[str, float]:
    """Return the metrics that held at a position of the journal, or none if they are not known."""
    (found,) = connection.execute(
        "SELECT max(position) FROM records INDEXED BY bodies"
        " WHERE body IS NOT NULL AND twin = ? AND type = ? AND position <= ?",
        (twin, RECORD_TYPE, position),
    ).fetchone()
    if found is None:
        return {}
    try:
        return dict(forms.checked(journal.body(connection, found), "N-1 analysis")["metrics"])
    except journal.DamagedError:  # the next analysis replaces it
        return {}
