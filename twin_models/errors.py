"""Errors for bad input, and helpers that word them so that a person can fix it."""

import difflib
import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

MAX_PROBLEMS_SHOWN = 100
# Comparing is slow, and a refusal must stay cheap on a model of any size.
MAX_NAMES_COMPARED = 200

Location = tuple[str | int, ...]


@dataclass(frozen=True)
class Problem:
    """One problem in a document. `at` is the path to it: keys and list positions."""

    cause: str
    at: Location = ()


class InputError(Exception):
    """Input that cannot be used. The text is complete: show it without a traceback."""


class InvalidDocumentError(InputError):
    """Every problem of one document, before they are matched with lines of a file."""

    def __init__(self, problems: Sequence[Problem]) -> None:
        super().__init__(problems)
        self.problems = problems

    def __str__(self) -> str:
        return listing("model", [f"{'.'.join(map(str, p.at))}: {p.cause}" for p in self.problems])


def listing(source: str, lines: Sequence[str]) -> str:
    """Return a message that lists the problems of `source`, one a line."""
    shown = list(lines[:MAX_PROBLEMS_SHOWN])
    if len(lines) > len(shown):
        shown.append(f"and {len(lines) - len(shown)} more")
    return "\n  ".join([f"{source}: {counted(len(lines), 'problem')}", *shown])


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, such as "1 event" or "2 events"."""
    return f"{count} {noun}" + ("" if count == 1 else "s")


def quoted(value: object, limit: int = 60) -> str:
    """Return outside text for a message: in quotes, shortened, and with control characters escaped."""
    text = str(value)
    if len(text) > limit:
        text = text[:limit] + "…"
    return '"' + "".join(c if c.isprintable() else repr(c)[1:-1] for c in text) + '"'


def choices(words: Iterable[str]) -> str:
    """Join words as "a, b or c"."""
    *first, last = words
    return f"{', '.join(first)} or {last}" if first else last


def suggestion(word: object, names: Iterable[str]) -> str:
    """Return '; did you mean "x"?' for the nearest of `names`, or "" if none is near."""
    wanted = str(word)[:100].casefold()
    folded = {name.casefold(): name for name in itertools.islice(names, 10 * MAX_NAMES_COMPARED)}
    if wanted in folded:
        return f"; did you mean {quoted(folded[wanted])}?"
    letters = set(wanted)
    alike = sorted(folded, key=lambda name: len(letters.symmetric_difference(name)))
    nearest = difflib.get_close_matches(wanted, alike[:MAX_NAMES_COMPARED], n=1)
    return f"; did you mean {quoted(folded[nearest[0]])}?" if nearest else ""
