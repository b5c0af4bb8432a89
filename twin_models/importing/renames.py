"""Renames as a user gives them: OLD=NEW, or a table with the columns old and new."""

from collections.abc import Sequence
from pathlib import Path

from twin_models.errors import InputError, quoted
from twin_models.files.tables import Columns, read_table

_COLUMNS = Columns(("old", "new"), ("old", "new"), synonyms={"old_id": "old", "new_id": "new"})


def read_renames(given: Sequence[str]) -> dict[str, str]:
    """Return the new id for each old one. Each of `given` is a pair or a file's name. Raises InputError."""
    renames: dict[str, str] = {}
    for text in given:
        if "=" in text:
            old, _, new = text.partition("=")
            pairs = [(f"--rename {quoted(text)}", old.strip(), new.strip())]
        elif Path(text).suffix:
            table = read_table(Path(text), _COLUMNS, likely_sheet="renames")
            pairs = [(f"{table.source}, row {r.line}", r.get("old", ""), r.get("new", "")) for r in table]
        else:
            raise InputError(
                f"--rename {quoted(text)}: give OLD=NEW, or a table with the columns old and new"
            )
        for place, old, new in pairs:
            if not (old and new):
                raise InputError(
                    f"{place}: give both the old and the new id; --retire is for one that is gone"
                )
            if old != new and renames.setdefault(old, new) != new:
                raise InputError(f"{place}: {quoted(old)} is renamed to {quoted(renames[old])} already")
    return renames
