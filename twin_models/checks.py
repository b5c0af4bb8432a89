"""Checks between the rows of a raw document. Whatever is malformed is left for the schema to report."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

from twin_models.errors import MAX_PROBLEMS_SHOWN, Location, Problem, quoted, suggestion
from twin_models.validation import place

Document = Mapping[str, Any]


def rows(document: Document, table: str) -> Iterator[tuple[Location, dict[str, Any]]]:
    """Yield the location and content of each row of a table."""
    found = document.get(table)
    for index, row in enumerate(found if isinstance(found, list | tuple) else ()):
        if isinstance(row, dict):
            yield (table, index), row


def text(row: Mapping[str, Any], field: str) -> str | None:
    """Return a field as stripped text, or None if it is missing or not a scalar."""
    value = row.get(field)
    return str(value).strip() if isinstance(value, str | int | float) else None


def ids(document: Document, *tables: str) -> dict[str, dict[str, Any]]:
    """Return the first row of each id."""
    found: dict[str, dict[str, Any]] = {}
    for table in tables:
        for _, row in rows(document, table):
            if name := text(row, "id"):
                found.setdefault(name, row)
    return found


def duplicate_ids(
    document: Document, located: Iterable[tuple[Location, dict[str, Any]]]
) -> Iterator[Problem]:
    """Yield a problem for each row whose id an earlier row has."""
    first: dict[str, Location] = {}
    for at, row in located:
        if (name := text(row, "id")) and (earlier := first.setdefault(name, at)) != at:
            yield Problem(f"duplicate id, first used at {place(document, earlier).rsplit(', id ', 1)[0]}", at)


def dangling(
    document: Document, table: str, field: str, known: Collection[str], noun: str
) -> Iterator[Problem]:
    """Yield a problem for each row whose `field` is not in `known`. `noun` is like "a branch"."""
    found = 0
    for at, row in rows(document, table):
        if (name := text(row, field)) and name not in known:
            found += 1
            hint = suggestion(name, known) if found <= MAX_PROBLEMS_SHOWN else ""
            yield Problem(f"{field} is {quoted(name)}, which is not {noun}{hint}", at)


def number(found: dict[str, Any], field: str) -> float:
    """Return a field as a number. A missing or bad one gives NaN, so that every comparison is false."""
    try:
        number = float(text(found, field) or "nan")
    except ValueError:
        return math.nan
    return number if abs(number) < 1e300 else math.nan


def has_type(found: dict[str, Any], wanted: str) -> bool:
    return (text(found, "type") or "").lower() == wanted
