"""A report as one page that needs no network and runs no script."""

import base64
from collections.abc import Sequence
from html import escape

from services.report.charts import chart_of
from services.report.content import Content
from services.report.tables import Cell, Table, heading, shown, text_columns

ROWS_UNFOLDED = 15
MAX_ROWS = 5000
LONGEST_UNWRAPPED = 46
POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
STYLE = """
body { font: 14px/1.45 system-ui, sans-serif; color: #1c2125 }
body { max-width: 1360px; margin: 2em auto; padding: 0 1.5em }
h1 { margin-bottom: 0 } h2 { margin: 1.8em 0 .2em } p { margin: .3em 0 .7em; color: #555f66 }
ul { background: #fff6e0; border-left: 4px solid #b87400; padding: .7em 1em .7em 2em }
img { width: 100%; max-width: 960px } .scroll { overflow-x: auto }
table { font-size: .88em; border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .25em .55em; text-align: right; border-bottom: 1px solid #dde1e4; vertical-align: top }
th { vertical-align: bottom; border-color: #555f66 }
.text { text-align: left } td { white-space: nowrap } td:has(span) { white-space: normal }
td span { display: block; min-width: 16em; overflow-wrap: anywhere }
summary { cursor: pointer; margin: .5em 0; color: #1f5f9f }
@media screen { details:not([open]) + .scroll { display: none } }
@page { size: landscape }
@media print { body { font-size: 9px; margin: 0 } .scroll { overflow: visible } details { display: none } }
tr, img { break-inside: avoid }
"""


def as_page(content: Content, tables: Sequence[Table]) -> bytes:
    """Return the report as HTML."""
    title = escape(f"{content['twin']}: historical reliability")
    notes = "".join(f"<li>{escape(note)}</li>" for note in content["notes"])
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}</title><style>{STYLE}</style><h1>{title}</h1><p>{escape(heading(content))}</p>",
        f"<ul>{notes}</ul>" if notes else "",
        *(_section(table, content) for table in tables),
    ]
    return "\n".join([*parts, "</html>\n"]).encode()


def _section(table: Table, content: Content) -> str:
    parts = [f'<h2 id="{table.name}">{escape(table.title)}</h2>']
    if table.remark:
        parts.append(f"<p>{escape(table.remark)}</p>")
    if chart := chart_of(table.name, content):
        address = f"data:image/svg+xml;base64,{base64.b64encode(chart).decode()}"
        parts.append(f'<img alt="A chart of the table below" src="{address}">')
    parts.append(_grid(table, table.rows[:ROWS_UNFOLDED]) if table.rows else "<p>None.</p>")
    # The rest follows its `details` and is not inside, because a browser prints a closed one as it is.
    if rest := table.rows[ROWS_UNFOLDED:MAX_ROWS]:
        parts.append(f"<details><summary>{len(rest):,} more</summary></details>{_grid(table, rest)}")
    if len(table.rows) > MAX_ROWS:
        parts.append(f"<p>These are {MAX_ROWS:,} of {len(table.rows):,}. A CSV or xlsx report has all.</p>")
    return "\n".join(parts)


def _text(cell: Cell) -> str:
    """Return a cell as HTML. Only a long cell may wrap."""
    text = escape(shown(cell))
    return f"<span>{text}</span>" if len(text) > LONGEST_UNWRAPPED else text


def _grid(table: Table, rows: Sequence[Sequence[Cell]]) -> str:
    classes = [' class="text"' if is_text else "" for is_text in text_columns(table)]

    def line(tag: str, cells: Sequence[Cell]) -> str:
        pairs = zip(classes, cells, strict=True)
        return "<tr>" + "".join(f"<{tag}{sort}>{_text(cell)}</{tag}>" for sort, cell in pairs) + "</tr>"

    body = "\n".join(line("td", row) for row in rows)
    return f'<div class="scroll"><table><thead>{line("th", table.header)}</thead>{body}</table></div>'
