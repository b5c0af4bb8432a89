"""Event files: JSON Lines, CSV or xlsx."""

import csv
import io
import json
import logging
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from twin_models.errors import InputError
from twin_models.events import FIELDS, Event
from twin_models.files.dates import respelt_times
from twin_models.files.tables import WORKBOOK_SUFFIXES, Columns, read_table
from twin_models.files.text import read_text

_COLUMNS = Columns(FIELDS, required=["component"], numeric=["value"], others_allowed=True)
_JSON_SUFFIXES = (".jsonl", ".ndjson", ".json")
# Numbers stay text, so that the component 1.10 is not taken for 1.1 and no nanosecond is rounded.
_decode = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str).decode

log = logging.getLogger(__name__)


def decode_json(text: str) -> Any:
    """Decode JSON, and keep its numbers as text. Raises InputError."""
    try:
        return _decode(text)
    except json.JSONDecodeError as error:
        raise InputError(f"not valid JSON: {error.msg} at character {error.pos + 1}") from None
    except RecursionError:
        raise InputError("not usable JSON: nested too deeply") from None


def read_event_rows(path: Path) -> Iterator[tuple[str, object]]:
    """Yield each entry's place with its fields, or with its InputError, so one bad line hides no other."""
    suffix = path.suffix.lower()
    if suffix not in (".csv", ".tsv", *WORKBOOK_SUFFIXES):
        text = read_text(path)
        if suffix in _JSON_SUFFIXES or re.match(r"\s*([{\[]|$)", text):
            yield from _minding_the_time(_json_rows(path, text))
            return
    table = read_table(path, _COLUMNS, likely_sheet="events")
    timed = [record for record in table if "ts" in record]
    if len(table) > 1 and not timed and (likely := _likely_time(name for record in table for name in record)):
        raise InputError(f'{table.source}: no column "ts"; is that the column "{likely}"? Rename it')
    try:
        times = respelt_times([record["ts"] for record in timed], in_workbook=suffix in WORKBOOK_SUFFIXES)
    except InputError as error:
        raise InputError(f'{table.source}, column "ts" from row {timed[0].line}: {error}') from None
    for record, time in zip(timed, times, strict=True):
        record["ts"] = time
    for record in table:
        yield f"{table.source}, row {record.line}", record


def _likely_time(names: Iterable[str]) -> str | None:
    return next((name for name in names if re.search("time|date|^ts$", name, re.IGNORECASE)), None)


def _minding_the_time(rows: Iterator[tuple[str, object]]) -> Iterator[tuple[str, object]]:
    """Pass rows on, and warn once if a time seems to be under another key than `ts`.

    Other keys are ignored, so such an outage would last no time at all.
    """
    likely = None
    for place, fields in rows:
        if (
            not likely
            and isinstance(fields, dict)
            and "ts" not in fields
            and (likely := _likely_time(fields))
        ):
            log.warning(
                '%s: it has no "ts", and "%s" is ignored; if that is its time, rename it', place, likely
            )
        yield place, fields


def _json_rows(path: Path, text: str) -> Iterator[tuple[str, object]]:
    if re.match(r"\s*\[", text):
        try:
            whole = decode_json(text)
        except InputError:
            pass  # several lines that each hold a list
        else:
            yield from ((f"{path}, event {number}", fields) for number, fields in enumerate(whole, 1))
            return
    for number, line in enumerate(io.StringIO(text), 1):
        if line.strip():
            try:
                fields = decode_json(line.strip())
            except InputError as error:
                fields = error
            for item in fields if isinstance(fields, list) else [fields]:
                yield f"{path}, line {number}", item


def write_events(path: Path, events: Iterable[Event]) -> int:
    """Write events as CSV if the name says so, or else as JSON Lines, and return how many."""
    if path.suffix.lower() in WORKBOOK_SUFFIXES:
        raise InputError(f"{path}: events are written as .jsonl or .csv")
    count = 0
    try:
        with path.open("w", encoding="utf-8", newline="") as file:
            table = csv.DictWriter(file, FIELDS) if path.suffix.lower() == ".csv" else None
            if table:
                table.writeheader()
            for event in events:
                count += 1
                if table:
                    table.writerow({key: _as_text(value) for key, value in event.to_json().items()})
                else:
                    file.write(json.dumps(event.to_json(), ensure_ascii=False) + "\n")
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    return count


def _as_text(value: object) -> object:
    """Put a space before text that a spreadsheet would run as a formula. Our readers trim it."""
    return f" {value}" if isinstance(value, str) and value.startswith(("=", "+", "-", "@")) else value
