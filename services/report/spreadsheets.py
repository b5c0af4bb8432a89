"""A report as CSV and xlsx. Text stays text: no id can become a formula."""

import csv
import io
from collections.abc import Sequence

from services.report.content import Content
from services.report.tables import Cell, Table
from twin_models.files.workbooks import FORMULA_STARTS, workbook_bytes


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
    return workbook_bytes({table.name: [table.header, *table.rows] for table in tables})
