"""The stored form of a twin's open data problems. Alert rules read them from the journal."""

from collections.abc import Sequence
from sqlite3 import Connection

from services.storage import forms, journal
from services.support.problems import Problem
from twin_models.times import END

RECORD_TYPE = "problems"
_FIELDS = ("kind", "subject", "detail", "count", "first_ts", "last_ts")


def append(connection: Connection, twin: str, problems: Sequence[Problem], ts: int) -> None:
    """Append the problems that are open from `ts` on."""
    form = forms.versioned(problems=[dict(zip(_FIELDS, problem, strict=True)) for problem in problems])
    journal.append(connection, twin, RECORD_TYPE, ts, journal.pack(form))


def read(connection: Connection, twin: str, position: int = END) -> list[Problem]:
    """Return the problems that were open at a position of the journal."""
    (found,) = connection.execute(
        "SELECT max(position) FROM records INDEXED BY bodies"
        " WHERE body IS NOT NULL AND twin = ? AND type = ? AND position <= ?",
        (twin, RECORD_TYPE, position),
    ).fetchone()
    if found is None:
        return []
    try:
        rows = forms.checked(journal.body(connection, found), "list of problems")["problems"]
    except journal.DamagedError as error:
        ts = dict(journal.all_with_body(connection, twin, RECORD_TYPE, found - 1))[found]
        return [Problem("damaged", "", str(error), 1, ts, ts)]
    return [Problem(*(row[name] for name in _FIELDS)) for row in rows]
