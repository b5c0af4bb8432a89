"""The three-way merge that keeps a person's edits of a model when its source is imported again."""

from dataclasses import dataclass, field
from typing import Any

from twin_models.importing.changes import Change
from twin_models.model_tables import Row

_ABSENT: Any = object()


@dataclass
class Merged:
    """A merged document, with the edits that the source now contradicts."""

    document: Row = field(default_factory=dict)
    conflicts: list[Change] = field(default_factory=list)
    """The edits that were kept although the source changed too: `before` is the source's value."""
    dropped: list[str] = field(default_factory=list)
    """The edited rows that the source no longer has."""


def merge(imported: Row, edited: Row, fresh: Row) -> Merged:
    """Return `fresh` with all that a person changed between `imported` and `edited`."""
    merged = Merged()

    def value(base: Any, mine: Any, theirs: Any, table: str, name: str | None, key: str) -> Any:
        if mine in (base, theirs):
            return theirs
        if theirs == base:
            return mine
        if isinstance(mine, dict) and isinstance(theirs, dict):
            return mapping(base if isinstance(base, dict) else {}, mine, theirs, table, name)
        if all(isinstance(rows, list) and all(isinstance(r, dict) for r in rows) for rows in (mine, theirs)):
            return rows(base if isinstance(base, list) else [], mine, theirs, key)
        shown = [None if each is _ABSENT else each for each in (theirs, mine)]
        merged.conflicts.append(Change(table, name, key, *shown))
        return mine

    def mapping(base: Row, mine: Row, theirs: Row, table: str, name: str | None) -> Row:
        found = {
            key: value(*(each.get(key, _ABSENT) for each in (base, mine, theirs)), table, name, key)  # type: ignore[call-arg]
            for key in theirs | mine
        }
        return {key: each for key, each in found.items() if each is not _ABSENT}

    def rows(old: list[Row], own: list[Row], new: list[Row], table: str) -> list[Row]:
        base, mine, theirs = ({row.get("id") or repr(row): row for row in each} for each in (old, own, new))
        kept = []
        for name in theirs | mine:
            if name not in theirs and name in base:
                if mine[name] != base[name]:
                    merged.dropped.append(name)
            elif name not in mine and name in base:
                if theirs[name] != base[name]:
                    merged.conflicts.append(Change(table, name, "row", "changed", "deleted"))
            elif name in mine and name in theirs:
                kept.append(value(base.get(name, _ABSENT), mine[name], theirs[name], table, name, ""))
            else:
                kept.append(mine.get(name) or theirs[name])
        return kept

    merged.document = mapping(imported, edited, fresh, "", None)
    return merged
