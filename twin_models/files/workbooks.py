"""The cells of xlsx workbooks."""

import io
import itertools
import warnings
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from twin_models.errors import InputError
from twin_models.files.text import MAX_FILE_BYTES, read_bytes

MAX_CELLS = 12_000_000
MAX_ROWS_ABOVE_HEADER = 30

Cells = tuple[int, list[Any]]
Tops = dict[str, Iterator[tuple[Any, ...]]]
"""Each sheet's title, and the rows among which a header may stand."""


def sheet_rows(path: Path, choose: Callable[[Tops], str]) -> tuple[str, Iterator[Cells]]:
    """Return the title of the chosen sheet, and its numbered rows. Raises InputError."""
    import openpyxl

    data = io.BytesIO(read_bytes(path))
    try:
        if sum(part.file_size for part in zipfile.ZipFile(data).infolist()) > 2 * MAX_FILE_BYTES:
            raise InputError(f"{path}: unpacks to more than the limit of {MAX_FILE_BYTES // 500_000} MB")
        with warnings.catch_warnings(action="ignore"):
            # Read twice: a formula that was saved with no result would otherwise pass for an empty cell.
            books = [openpyxl.load_workbook(data, read_only=True, data_only=only) for only in (True, False)]
            pages = books[0].worksheets
            title = choose({p.title: itertools.islice(_rows(path, p), MAX_ROWS_ABOVE_HEADER) for p in pages})
            grids = [list(_rows(path, book[title])) for book in books]
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever zipfile and its XML parser raise
        raise InputError(f"{path}: not a readable xlsx workbook ({error})") from None
    rows = (
        (number, [formula if result is None else result for result, formula in zip(*pair, strict=False)])
        for number, pair in enumerate(zip(*grids, strict=True), 1)
    )
    return title, rows


def _rows(path: Path, page: Any) -> Iterator[tuple[Any, ...]]:
    """Yield a sheet's rows, up to a limit on cells: one cell far to the right makes a row of 16,384."""
    page.reset_dimensions()
    cells = 0
    for cells_of_row in page.iter_rows(values_only=True):
        cells += len(cells_of_row) + 1
        if cells > MAX_CELLS:
            raise InputError(f"{path}: the sheet spans more than the limit of {MAX_CELLS:,} cells")
        yield cells_of_row
