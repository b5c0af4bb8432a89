"""An EPANET input file as text: its encoding, its lines, and the line that an error is about."""

import codecs
import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from twin_models.errors import InputError, counted, quoted
from twin_models.files.text import read_bytes, read_text
from twin_models.water import older_forms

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
    """Return the hydraulics of the text in the form that the toolkit reads, without comments.

    EPANET would take the rest of an overlong comment or title for a new line.
    """
    lines, curves, is_unused = [], [], False
    for number, section, words in data_lines(text):
        if words[0].startswith("["):
            meant = older_forms.section_meant(words[0])
            is_unused = meant is not None and section in older_forms.UNUSED_SECTIONS
            lines.append(meant or " ".join(words))
        elif section == "[PUMP":
            pump, curve = older_forms.pump_in_present_form(words, f"~line{number}")
            lines.append(" ".join(pump))
            curves += curve
        elif not is_unused and not (section == "[OPTI" and older_forms.is_unused_option(words)):
            lines.append(" ".join(words))
    return "\n".join([*lines, *(["[CURVES]", *curves] if curves else ()), ""])


def stated_powers(content: str) -> dict[str, float]:
    """Return the power of each constant-power pump, from a text that the toolkit has accepted."""
    return {
        words[0]: float(value)
        for _, section, words in data_lines(content)
        if section == "[PUMP"
        for keyword, value in zip(words[3::2], words[4::2], strict=False)
        if keyword.upper().startswith("POWE")
    }


def silent_defaults(text: str) -> Iterator[str]:
    """Yield a warning for each default that EPANET applies silently, though it changes every metric."""
    has_units, short_pipes, headings = False, [], []
    for line in data_lines(text):
        if line.words[0].startswith("["):
            headings.append((line.number, line.words[0]))
        has_units |= line.section == "[OPTI" and line.words[0].upper().startswith("UNIT")
        if line.section == "[PIPE" and len(line.words) < PIPE_COLUMNS and line.words[0][0] != "[":
            short_pipes.append(line)
    yield from older_forms.misspelt_sections(headings)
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
        cause = cause.replace(": section contents ignored.", "; correct it or remove that section")
        if cause.endswith(":"):
            cause += f" {quoted(following, 100)}"
        problems.append(f"{f'line {found.number}: ' if found else ''}{cause} (EPANET error {code})")
    return list(dict.fromkeys(problems))
