"""The cells of xlsx workbooks."""

import contextlib
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from twin_models.errors import InputError
from twin_models.files.text import MAX_FILE_BYTES, read_bytes

MAX_CELLS = 12_000_000
MAX_ROWS_ABOVE_HEADER = 30
WIDEST_COLUMN = 60
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")

Cells = tuple[int, list[Any]]
Tops = dict[str, Iterator[tuple[Any, ...]]]
"""Each sheet's title, and the rows among which a header may stand."""


def sheet_rows(path: Path, choose: Callable[[Tops], str]) -> tuple[str, Iterator[Cells]]:
    """Return the title of the chosen sheet, and its numbered rows. Raises InputError."""
    # Read twice: a formula that was saved with no result would otherwise pass for an empty cell.
    with _opened(path, results=True) as results, _opened(path, results=False) as formulas:
        title = choose(_tops(path, results))
        grids = [list(_rows(path, book[title])) for book in (results, formulas)]
    rows = (
        (number, [formula if result is None else result for result, formula in zip(*pair, strict=False)])
        for number, pair in enumerate(zip(*grids, strict=True), 1)
    )
    return title, rows


def sheet_titles(path: Path) -> dict[str, list[tuple[Any, ...]]]:
    """Return each sheet's title, and the rows among which a header may stand. Raises InputError."""
    with _opened(path, results=True) as book:
        return {title: list(top) for title, top in _tops(path, book).items()}


def _tops(path: Path, book: Any) -> Tops:
    return {
        page.title: itertools.islice(_rows(path, page), MAX_ROWS_ABOVE_HEADER) for page in book.worksheets
    }


@contextlib.contextmanager
def _opened(path: Path, *, results: bool) -> Iterator[Any]:
    import openpyxl

    data = io.BytesIO(read_bytes(path))
    try:
        if sum(part.file_size for part in zipfile.ZipFile(data).infolist()) > 2 * MAX_FILE_BYTES:
            raise InputError(f"{path}: unpacks to more than the limit of {MAX_FILE_BYTES // 500_000} MB")
        with warnings.catch_warnings(action="ignore"):
            yield openpyxl.load_workbook(data, read_only=True, data_only=results)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever zipfile and its XML parser raise
        raise InputError(f"{path}: not a readable xlsx workbook ({error})") from None


def _rows(path: Path, page: Any) -> Iterator[tuple[Any, ...]]:
    """Yield a sheet's rows, up to a limit on cells: one cell far to the right makes a row of 16,384."""
    page.reset_dimensions()
    cells = 0
    for cells_of_row in page.iter_rows(values_only=True):
        cells += len(cells_of_row) + 1
        if cells > MAX_CELLS:
            raise InputError(f"{path}: the sheet spans more than the limit of {MAX_CELLS:,} cells")
        yield cells_of_row


def workbook_bytes(sheets: Mapping[str, Sequence[Sequence[Any]]]) -> bytes:
    """Return an xlsx workbook with these sheets, each a header and its rows. Text never becomes a formula."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Alignment, Font
    from openpyxl.utils import get_column_letter

    def written(sheet: Any, value: Any, *, bold: bool) -> Any:
        if not isinstance(value, str):
            return value
        cell = WriteOnlyCell(sheet, _NOT_IN_XML.sub("\ufffd", value))
        cell.data_type = "s"
        if bold:
            cell.font = Font(bold=True)
        if value.startswith(FORMULA_STARTS):
            cell.quotePrefix = True
        if len(value) > WIDEST_COLUMN:
            cell.alignment = Alignment(wrap_text=True, vertical="top")
        return cell

    book = Workbook(write_only=True)
    book.properties.creator = "reltwin"
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for column, cells in enumerate(zip(*rows, strict=False), 1):
            widest = max([11, *(len(text) for text in cells if isinstance(text, str))])
            sheet.column_dimensions[get_column_letter(column)].width = min(widest, WIDEST_COLUMN) + 2
        sheet.freeze_panes = "A2"
        for number, row in enumerate(rows):
            sheet.append([written(sheet, value, bold=not number) for value in row])
    book.save(data := io.BytesIO())
    return data.getvalue()
