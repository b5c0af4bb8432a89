"""Tables in CSV and xlsx files."""

import csv
import functools
import io
import itertools
import logging
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from datetime import date
from pathlib import Path
from typing import NamedTuple

from twin_models.errors import InputError, choices, listing, quoted
from twin_models.files.columns import Column, Columns, column_name
from twin_models.files.documents import Record
from twin_models.files.numbers import decimal_marks, plain_number
from twin_models.files.text import read_text
from twin_models.files.units import scaled, without_unit
from twin_models.files.workbooks import MAX_ROWS_ABOVE_HEADER, Cells, Tops, sheet_rows, sheet_titles

__all__ = ["MAX_ROWS", "WORKBOOK_SUFFIXES", "Columns", "Table", "read_table", "sheets_with"]

MAX_ROWS = 1_000_000
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
_SEPARATORS = ",;\t|"

log = logging.getLogger(__name__)


class Table(list[Record]):
    """Rows that know the file they came from."""

    source: str
    columns: list[str]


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
    table.columns = [column.name for column in header.columns if column and column.name]
    problems = _fill(table, header, rows, columns)
    numeric = {c.name: c.factor for c in header.columns if c and c.name in columns.numeric}
    problems += _respell_numbers(table, numeric, columns.whole, decimal, separator)
    if problems:
        raise InputError(listing(table.source, problems))
    return table


def sheets_with(path: Path, columns: Columns) -> dict[str, bool]:
    """Return the title of each sheet of a workbook, and whether it has a header with these columns."""
    return {
        title: any(_is_header(cells, columns) for cells in top) for title, top in sheet_titles(path).items()
    }


def _known(cells: Iterable[object], columns: Columns) -> set[str]:
    return {column.name for cell in cells if (column := columns.meant_by(column_name(cell)))}


def _known_count(cells: Iterable[object], columns: Columns) -> int:
    return len(_known(cells, columns))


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
        if column_name(title) == column_name(sheet or likely):
            return title
    if sheet is not None:
        raise InputError(f"{path}: has no sheet {quoted(sheet)}, only {choices(map(quoted, tops))}")
    if len(tops) == 1:
        return next(iter(tops))
    required = set(columns.required)
    fitting = [
        title
        for title, top in tops.items()
        if any(_is_header(cells, columns) and required <= _known(cells, columns) for cells in top)
    ]
    if len(fitting) == 1:
        return fitting[0]
    found = f"it could be {choices(map(quoted, fitting))}" if fitting else "none has its columns"
    raise InputError(f"{path}: has no sheet {quoted(likely)}, and {found}; give the right one that name")


def _is_header(cells: Iterable[object], columns: Columns) -> bool:
    return _known_count(cells, columns) >= min(2, len(columns.known))


class _Header(NamedTuple):
    written: list[str]
    columns: list[Column | None]
    """None for a column that is ignored. One with no header has an empty name."""


def _take_header(rows: Iterator[Cells], columns: Columns, source: str) -> _Header:
    for number, cells in itertools.islice(rows, MAX_ROWS_ABOVE_HEADER):
        if not _is_header(cells, columns):
            continue
        written = [column_name(cell) for cell in cells]
        meant = [columns.meant_by(name) for name in written]
        for index, name in enumerate(written):
            if name not in columns.known and columns.synonyms.get(name) in written:
                meant[index] = None
        present = [column.name for column in meant if column]
        problems = [f"no column {quoted(name)}" for name in columns.required if name not in present]
        problems += [
            f"column {quoted(n)} stands twice" for n in dict.fromkeys(present) if present.count(n) > 1
        ]
        ignored = []
        for index, name in enumerate(written):
            if meant[index] or name.startswith("#"):
                continue
            if not name or columns.others_allowed:
                meant[index] = Column(name)
            elif near := columns.nearly(name, present):
                hint = f"did you mean {quoted(near)}? If not, start its header with #"
                problems.append(f"unknown column {quoted(name)}; {hint}")
            else:
                ignored.append(quoted(name))
        if problems:
            raise InputError(listing(source, [f"row {number}: {problem}" for problem in problems]))
        if ignored:
            log.warning(
                "%s, row %d: ignored, as no known column: %s", source, number, ", ".join(ignored[:20])
            )
        return _Header(written, meant)
    raise InputError(f"{source}: no header row found; expected the columns {', '.join(columns.known)}")


def _fill(table: Table, header: _Header, rows: Iterator[Cells], columns: Columns) -> list[str]:
    problems = []
    names = [column and column.name for column in header.columns]
    written = dict(zip(names, header.written, strict=True))
    for number, cells in rows:
        record = Record()
        record.line = number
        for name, cell in itertools.zip_longest(names, cells, fillvalue=""):
            if name is None or (value := _cell_value(cell, name in columns.numeric)) == "":
                continue
            if name:
                record[name] = value
            elif not columns.others_allowed or any(cells[len(names) :]):
                problems.append(f"row {number}: {quoted(value)} stands in a column with no header")
                break
        if record and not all(column_name(value) == written[name] for name, value in record.items()):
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
    table: Table,
    numeric: Mapping[str, float],
    whole: Collection[str],
    decimal: str | None,
    separator: str | None,
) -> list[str]:
    """Make each number plain, and convert it from the unit of its cell or else of its header."""
    marked = []
    for record in table:
        for name, factor in numeric.items():
            if isinstance(cell := record.get(name), str) and not (cell.isascii() and cell.isdigit()):
                number, own = without_unit(cell, name)
                marked.append((record, name, number, own or factor))
            elif factor != 1 and cell is not None:
                record[name] = scaled(cell, factor)
    proven = {decimal} if decimal else decimal_marks(number for _, _, number, _ in marked)
    problems = []
    for record, name, number, factor in marked:
        mark = next(iter(proven)) if len(proven) == 1 else None
        if not proven and separator == "," and "," not in number:
            mark = "."
        if mark is None and name in whole and not number.endswith("000"):
            mark = "." if "," in number else ","
        if (plain := plain_number(number, mark)) is None:
            problems.append(
                f"row {record.line}: {name} is {quoted(record[name])}, which could be thousands or decimals; "
                "write it with no thousands separator, or with a fourth decimal"
            )
        else:
            record[name] = scaled(plain, factor)
    return problems
