"""Tables in CSV and xlsx files."""

import csv
import functools
import io
import itertools
import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from twin_models.errors import InputError, choices, listing, quoted, suggestion
from twin_models.files.documents import Record
from twin_models.files.numbers import decimal_marks, plain_number
from twin_models.files.text import read_text
from twin_models.files.workbooks import MAX_ROWS_ABOVE_HEADER, Cells, Tops, sheet_rows

MAX_ROWS = 1_000_000
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
_SEPARATORS = ",;\t|"


@dataclass(frozen=True)
class Columns:
    """What a table is expected to hold."""

    known: Collection[str]
    required: Collection[str]
    numeric: Collection[str] = ()
    others_allowed: bool = False


class Table(list[Record]):
    """Rows that know the file they came from."""

    source: str


def read_table(
    path: Path,
    columns: Columns,
    *,
    sheet: str | None = None,
    likely_sheet: str = "",
    encoding: str | None = None,
    decimal: str | None = None,
) -> Table:
    """Return the rows under the header, without their empty cells. Raises InputError.

    Title rows and empty rows are skipped.
    """
    table = Table()
    table.source = str(path)
    separator = None
    if path.suffix.lower() in WORKBOOK_SUFFIXES:
        title, rows = sheet_rows(path, functools.partial(_choose_sheet, path, columns, sheet, likely_sheet))
        table.source += f", sheet {quoted(title)}"
    elif path.suffix.lower() in (".xls", ".ods", ".numbers"):
        raise InputError(f"{path}: this kind of workbook cannot be read; save it as xlsx or CSV")
    else:
        separator, rows = _csv_rows(path, read_text(path, encoding), columns)
    header = _take_header(rows, columns, table.source)
    problems = _fill(table, header, rows, columns)
    problems += _respell_numbers(table, columns.numeric, decimal, separator)
    if problems:
        raise InputError(listing(table.source, problems))
    return table


def _column_name(cell: object) -> str:
    return re.sub(r"[\s\-]+", "_", str(cell if cell is not None else "").strip().casefold())


def _known_count(cells: Iterable[object], columns: Columns) -> int:
    return len({name for name in map(_column_name, cells) if name in columns.known})


def _filled_lines(text: str) -> int:
    return sum(1 for _ in itertools.islice(re.finditer(r"\w.*", text), 2 * MAX_ROWS))


def _csv_rows(path: Path, text: str, columns: Columns) -> tuple[str, Iterator[Cells]]:
    # Counted before any is built: a million rows take half a gigabyte.
    if text.count("\n") > MAX_ROWS and _filled_lines(text) > MAX_ROWS + MAX_ROWS_ABOVE_HEADER:
        raise InputError(f"{path}: more than the limit of {MAX_ROWS:,} rows")
    top = [line[:5000] for line in text.split("\n", MAX_ROWS_ABOVE_HEADER)[:MAX_ROWS_ABOVE_HEADER]]

    def fit(separator: str) -> int:
        return max(_known_count(line.replace('"', "").split(separator), columns) for line in top)

    separator = max(_SEPARATORS, key=fit)

    def rows() -> Iterator[Cells]:
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        line = 1
        try:
            for cells in reader:
                yield line, cells
                line = reader.line_num + 1
        except csv.Error as error:
            raise InputError(f"{path}, row {line}: not valid CSV: {error}") from None

    return separator, rows()


def _choose_sheet(path: Path, columns: Columns, sheet: str | None, likely: str, tops: Tops) -> str:
    """Return the sheet with the given name, or else the only one that has the table's header."""
    for title in tops:
        if _column_name(title) == _column_name(sheet or likely):
            return title
    if sheet is not None:
        raise InputError(f"{path}: has no sheet {quoted(sheet)}, only {choices(map(quoted, tops))}")
    if len(tops) == 1:
        return next(iter(tops))
    required = set(columns.required)
    fitting = [
        title
        for title, top in tops.items()
        if any(_is_header(cells, columns) and required <= set(map(_column_name, cells)) for cells in top)
    ]
    if len(fitting) == 1:
        return fitting[0]
    found = f"it could be {choices(map(quoted, fitting))}" if fitting else "none has its columns"
    raise InputError(f"{path}: has no sheet {quoted(likely)}, and {found}; give the right one that name")


def _is_header(cells: Iterable[object], columns: Columns) -> bool:
    return _known_count(cells, columns) >= min(2, len(columns.known))


def _take_header(rows: Iterator[Cells], columns: Columns, source: str) -> list[str]:
    for number, cells in itertools.islice(rows, MAX_ROWS_ABOVE_HEADER):
        if not _is_header(cells, columns):
            continue
        header = [_column_name(cell) for cell in cells]
        problems = [f"no column {quoted(name)}" for name in columns.required if name not in header]
        for name in dict.fromkeys(filter(None, header)):
            if name not in columns.known and not columns.others_allowed:
                problems.append(f"unknown column {quoted(name)}{suggestion(name, columns.known)}")
            elif name in columns.known and header.count(name) > 1:
                problems.append(f"column {quoted(name)} stands twice")
        if problems:
            raise InputError(listing(source, [f"row {number}: {problem}" for problem in problems]))
        return header
    raise InputError(f"{source}: no header row found; expected the columns {', '.join(columns.known)}")


def _fill(table: Table, header: list[str], rows: Iterator[Cells], columns: Columns) -> list[str]:
    problems = []
    for number, cells in rows:
        record = Record()
        record.line = number
        for name, cell in itertools.zip_longest(header, cells):
            value = _cell_value(cell, name in columns.numeric)
            if value == "":
                continue
            if name:
                record[name] = value
            elif name is None or not columns.others_allowed:
                problems.append(f"row {number}: {quoted(value)} stands in a column with no header")
                break
        if record and not all(_column_name(value) == name for name, value in record.items()):
            table.append(record)
        if len(table) > MAX_ROWS:
            raise InputError(f"{table.source}: more than the limit of {MAX_ROWS:,} rows")
    return problems


def _cell_value(cell: object, numeric: bool) -> str | float:
    if cell is None:
        return ""
    if isinstance(cell, bool):
        return str(cell).lower()
    if isinstance(cell, int | float):
        return cell if numeric else f"{cell:.15g}" if isinstance(cell, float) else str(cell)
    return cell.isoformat() if isinstance(cell, date) else str(cell).strip()


def _respell_numbers(
    table: Table, numeric: Collection[str], decimal: str | None, separator: str | None
) -> list[str]:
    marked = [
        (record, name)
        for record in table
        for name in numeric
        if isinstance(cell := record.get(name), str) and not (cell.isascii() and cell.isdigit())
    ]
    proven = {decimal} if decimal else decimal_marks(record[name] for record, name in marked)
    problems = []
    for record, name in marked:
        cell = record[name]
        mark = next(iter(proven)) if len(proven) == 1 else None
        if not proven and separator == "," and "," not in cell:
            mark = "."
        if (plain := plain_number(cell, mark)) is None:
            problems.append(
                f"row {record.line}: {name} is {quoted(cell)}, which could be thousands or decimals; "
                "write it with no thousands separator, or with a fourth decimal"
            )
        else:
            record[name] = plain
    return problems
