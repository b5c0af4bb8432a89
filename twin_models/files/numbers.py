"""Numbers as spreadsheets spell them: decimal commas and thousands separators."""

import re
from collections.abc import Iterable

_SPACING = str.maketrans(
    {"\u2212": "-", "\u066b": ".", "\uff0e": "."} | dict.fromkeys(" \u00a0\u202f'\u2019\u066c")
)
_SPACED = re.compile(r"[-+\u2212]?\d{1,3}([ \u00a0\u202f'\u2019\u066c]\d{3})+([.,\u066b]\d+)?|\S+")
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_WITH_DECIMAL = {
    ".": re.compile(r"[-+]?(\d*|[1-9]\d{0,2}(,\d{3})+)(\.\d*)?([eE][-+]?\d+)?"),
    ",": re.compile(r"[-+]?(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?([eE][-+]?\d+)?"),
}


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """Return the decimal marks that the cells prove to be in use: `0,5` proves one, `1,234` none."""
    proven = set()
    for cell in map(_unspaced, cells):
        fitting = [mark for mark, pattern in _WITH_DECIMAL.items() if pattern.fullmatch(cell)]
        if len(fitting) == 1:
            proven.add(fitting[0])
    return proven


def plain_number(cell: str, decimal: str | None) -> str | None:
    """Return the cell as Python spells it: unchanged if it is no number, and None if it is ambiguous."""
    text = _unspaced(cell)
    if decimal is None and _EITHER_WAY.fullmatch(text):
        return None
    for mark in decimal or ".,":
        if _WITH_DECIMAL[mark].fullmatch(text):
            plain = text.replace("," if mark == "." else ".", "").replace(",", ".")
            return plain if plain.isascii() else "".join(str(int(c)) if c.isdecimal() else c for c in plain)
    return cell


def _unspaced(cell: str) -> str:
    return cell.translate(_SPACING) if _SPACED.fullmatch(cell) else cell
