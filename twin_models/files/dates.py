"""Columns of times as spreadsheets spell them. A whole column can settle what one cell leaves open."""

import re
from collections.abc import Sequence

from twin_models.errors import InputError, quoted

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_EITHER_WAY = re.compile(r"(\d\d?)[/-](\d\d?)[/-](\d{4}),?(?=[T ]|$)")
_DAY_THEN_NAME = re.compile(r"(?P<day>\d\d?)\.?[ -](?P<month>[a-zA-Z]{3,9})\.?[ -](?P<year>\d{4}),?(?= |$)")
_NAME_THEN_DAY = re.compile(r"(?P<month>[a-zA-Z]{3,9})\.? (?P<day>\d\d?),? (?P<year>\d{4}),?(?= |$)")
_TWELVE_HOURS = re.compile(r"(?<= )(0?[1-9]|1[0-2])(:[\d:.]+)\s?([ap])m\b", re.IGNORECASE)
_DAY_NUMBER = re.compile(r"[3-6]\d{4}([.,]\d+)?")  # 1982 to 2091
_DIGITS_OF_A_DATE = re.compile(r"20\d\d(0[1-9]|1[0-2])[0-3]\d([0-2]\d[0-5]\d)?")


def respelt_times(cells: Sequence[str], *, in_workbook: bool) -> list[str]:
    """Return the times with the year first and a 24-hour clock. Raises InputError if they are ambiguous.

    A cell in an unknown spelling is left as it is.
    """
    _refuse_false_epoch_times(cells, in_workbook)
    dates = [date for cell in cells if (date := _EITHER_WAY.match(cell))]
    day_first, month_first = (any(int(date[part]) > 12 for date in dates) for part in (1, 2))
    if day_first == month_first and (unclear := [date for date in dates if int(date[1]) != int(date[2])]):
        raise InputError(
            f"{quoted(unclear[0].string)} could have the day or the month first, and the other rows do not "
            "settle it; write dates as 2026-03-01"
        )
    order = r"\3-\2-\1" if day_first else r"\3-\1-\2"
    return [_respelt(cell, order) for cell in cells]


def _refuse_false_epoch_times(cells: Sequence[str], in_workbook: bool) -> None:
    """Refuse day numbers and compact dates. Read as epoch time, a day's outage would last a second."""
    if not cells:
        return
    if all(map(_DAY_NUMBER.fullmatch, cells)) and (in_workbook or not all(map(str.isdigit, cells))):
        raise InputError(
            f"{cells[0]} looks like a spreadsheet's day number; format the column as date and time"
        )
    if all(map(_DIGITS_OF_A_DATE.fullmatch, cells)):
        raise InputError(f"{cells[0]} could be a date or epoch time; write it as 2026-03-01T10:15:00Z")


def _respelt(cell: str, order: str) -> str:
    if date := _EITHER_WAY.match(cell):
        cell = date.expand(order) + cell[date.end() :]
    elif (date := _DAY_THEN_NAME.match(cell) or _NAME_THEN_DAY.match(cell)) and (
        month := date["month"][:3].lower()
    ) in _MONTHS:
        cell = f"{date['year']}-{_MONTHS.index(month) + 1}-{date['day']}{cell[date.end() :]}"
    return _TWELVE_HOURS.sub(lambda t: f"{int(t[1]) % 12 + 12 * (t[3].lower() == 'p'):02}{t[2]}", cell)
