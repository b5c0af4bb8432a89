"""An EPANET input file as text: its encoding, its lines, and the line that an error is about."""

import codecs
import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from twin_models.errors import InputError, counted, quoted
from twin_models.files.text import read_bytes, read_text

PIPE_COLUMNS = 6
MAX_ID_LETTERS = 31
_ERROR = re.compile(r"(?:Input )?Error (\d+): (.*)")
# These only say that the errors above them were found.
_SUMMARIES = ("110", "200", "233")
_DUPLICATE_ID, _INVALID_ID = "215", "252"
# For the errors that name an element but repeat no line: where that element is defined.
_SECTION_OF_ERROR = {"225": "[TANK", "226": "[PUMP", "227": "[PUMP", "230": "[CURV", "231": "[CURV"}

log = logging.getLogger(__name__)


class Line(NamedTuple):
    """One line of an EPANET file, split into words."""

    number: int
    section: str
    """The section's bracket and first four letters, in capitals."""
    words: list[str]


def read_inp(path: Path, encoding: str | None = None) -> str:
    """Return the text of an EPANET file. Raises InputError.

    Unlike a table, a file in an unknown code page is still read, because its accents are mostly in comments.
    """
    try:
        return read_text(path, encoding)
    except InputError:
        data = read_bytes(path).removeprefix(codecs.BOM_UTF8).rstrip(b"\0\x1a")
        if encoding or b"\0" in data:
            raise
    lines, guessed = [], []
    for number, raw in enumerate(data.splitlines(), 1):
        try:
            lines.append(raw.decode())
        except UnicodeDecodeError:
            lines.append(raw.decode("latin-1"))
            guessed.append(number)
    if guessed:
        log.warning(
            "%s, line %d: not UTF-8, so read as Latin-1: %s; if ids look wrong, save the file as UTF-8 "
            "or name its code page, as in `network: {file: %s, encoding: cp1251}`",
            path,
            guessed[0],
            quoted(lines[guessed[0] - 1].strip()),
            path.name,
        )
    return "\n".join(lines) + "\n"


def data_lines(text: str) -> Iterator[Line]:
    """Yield the lines that EPANET reads, without comments."""
    section = ""
    for number, line in enumerate(text.split("\n"), 1):
        if words := line.partition(";")[0].split():
            if words[0].startswith("["):
                section = words[0][:5].upper()
            if section == "[END]":
                return
            yield Line(number, section, words)


def for_toolkit(text: str) -> str:
    """Return the text without comments, titles, and the option that reads hydraulics from another file.

    EPANET would take the rest of an overlong comment or title for a new line.
    """
    return "".join(
        " ".join(words) + "\n"
        for _, section, words in data_lines(text)
        if section != "[TITL" and not (section == "[OPTI" and words[0].upper().startswith("HYDR"))
    )


def silent_defaults(text: str) -> Iterator[str]:
    """Yield a warning for each default that EPANET applies silently, though it changes every metric."""
    has_units, short_pipes = False, []
    for line in data_lines(text):
        has_units |= line.section == "[OPTI" and line.words[0].upper().startswith("UNIT")
        if line.section == "[PIPE" and len(line.words) < PIPE_COLUMNS and line.words[0][0] != "[":
            short_pipes.append(line)
    if not has_units:
        yield "[OPTIONS] names no UNITS, so flows are read as US gallons a minute and lengths as feet"
    if short_pipes:
        first = short_pipes[0]
        yield (
            f"EPANET makes up a missing length, diameter or roughness for {counted(len(short_pipes), 'pipe')}"
            f", first {quoted(first.words[0])} on line {first.number} of the network"
        )


def placed_errors(report: str, text: str) -> list[str]:
    """Return the errors in EPANET's report, each with the line of `text` that it is about."""
    by_words: dict[tuple[str, ...], list[Line]] = {}
    by_id: dict[tuple[str, str], Line] = {}
    for line in data_lines(text):
        by_words.setdefault(tuple(line.words), []).append(line)
        by_id.setdefault((line.section, line.words[0]), line)
    reported = [row.strip() for row in report.split("\n")]
    problems = []
    for row, following in zip(reported, [*reported[1:], ""], strict=True):
        if not (error := _ERROR.fullmatch(row)) or error[1] in _SUMMARIES:
            continue
        code, cause = error[1], " ".join(error[2].split())
        found = by_id.get((_SECTION_OF_ERROR.get(code, "?"), cause.rpartition(" ")[2]))
        if code == _INVALID_ID:
            found = next((line for line in by_id.values() if len(line.words[0]) > MAX_ID_LETTERS), None)
        if alike := by_words.get(tuple(following.split())):
            alike = [line for line in alike if line.section in cause.upper()] or alike
            found = alike[-1 if code == _DUPLICATE_ID else 0]
        if cause.endswith(":"):
            cause += f" {quoted(following, 100)}"
        problems.append(f"{f'line {found.number}: ' if found else ''}{cause} (EPANET error {code})")
    return list(dict.fromkeys(problems))
