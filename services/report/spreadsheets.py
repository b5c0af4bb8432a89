"""A report as CSV and xlsx. Text stays text: no id can become a formula."""

import csv
import io
from collections.abc import Sequence

from openpyxl import Workbook
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter

from services.report.content import Content
from services.report.tables import Cell, Table

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
WIDEST_COLUMN = 60


def about(content: Content, tables: Sequence[Table]) -> Table:
    """Return the table that describes the report itself."""
    rows: list[list[Cell]] = [
        [name, content[name]]
        for name in ("twin", "kind", "from", "to", "hours", "customers")
        if name in content
    ]
    rows += [["note", note] for note in content["notes"]]
    rows += [[table.name, table.remark] for table in tables if table.remark]
    return Table("about", "About this report", ["item", "value"], rows)


def as_csv(tables: Sequence[Table]) -> bytes:
    """Return the tables as CSV. Several tables are stacked, each below its title."""
    rows: list[Sequence[Cell]] = []
    for table in tables:
        rows += (
            [table.header, *table.rows]
            if len(tables) == 1
            else [[table.title], table.header, *table.rows, []]
        )
    width = max(map(len, rows))
    text = io.StringIO()
    # Text is quoted, because a spreadsheet that splits at ";" could find a formula after one.
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows([*map(_inert, row), *[None] * (width - len(row))] for row in rows)
    return text.getvalue().encode("utf-8-sig")


def _inert(cell: Cell) -> Cell:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(FORMULA_STARTS) else cell


def as_xlsx(tables: Sequence[Table]) -> bytes:
    """Return a workbook with a sheet for each table."""
    book = Workbook()
    book.remove(book.worksheets[0])
    book.properties.creator = "reltwin"
    for table in tables:
        sheet = book.create_sheet(table.name)
        rows: list[Sequence[Cell]] = [table.header, *table.rows]
        for number, row in enumerate(rows, 1):
            for column, value in enumerate(row, 1):
                cell = sheet.cell(number, column, value)
                if isinstance(value, str):
                    cell.data_type = "s"
                    cell.quotePrefix = value.startswith(FORMULA_STARTS)
                    if len(value) > WIDEST_COLUMN:
                        cell.alignment = Alignment(wrap_text=True, vertical="top")
        for column, title in enumerate(table.header):
            sheet.cell(1, column + 1).font = Font(bold=True)
            texts = (row[column] for row in table.rows)
            widest = max([len(title), 11, *(len(text) for text in texts if isinstance(text, str))])
            sheet.column_dimensions[get_column_letter(column + 1)].width = min(widest, WIDEST_COLUMN) + 2
        sheet.freeze_panes = "A2"
    book.save(data := io.BytesIO())
    return data.getvalue()
