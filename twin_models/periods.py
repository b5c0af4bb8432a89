"""Months, days of the week and hours of the day, as people write them: `jun-aug`, `sat sun`, `22-5`."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from twin_models.errors import InputError, quoted
from twin_models.schema import LARGEST_NUMBER


class Cycle(NamedTuple):
    """The months, the days of the week or the hours of the day, with the ways to name them."""

    length: int
    first_number: int | None
    names: Sequence[str]
    example: str

    def places(self, text: str | None) -> list[int]:
        """Return the positions that `text` names, from 0 and in the order written; all of them for None.

        A range includes its end, and may wrap round. Raises ValueError.
        """
        if text is None:
            return list(range(self.length))
        found: list[int] = []
        for part in _parts(text) or [""]:
            first, dash, last = part.partition("-")
            start, end = self._place(first), self._place(last if dash else first)
            found += [(start + step) % self.length for step in range((end - start) % self.length + 1)]
        if len(set(found)) < len(found):
            raise ValueError("name each only once")
        return found

    def _place(self, word: str) -> int:
        for place, name in enumerate(self.names):
            if len(word) >= 3 and name.startswith(word):
                return place
        number = re.fullmatch(r"([0-9]{1,2})(\.0)?", word)
        if number and self.first_number is not None and 0 <= int(number[1]) - self.first_number < self.length:
            return int(number[1]) - self.first_number
        raise ValueError(f"give {self.example}")


_MONTH_NAMES = "january february march april may june july august september october november december"
_DAY_NAMES = "monday tuesday wednesday thursday friday saturday sunday"
MONTHS = Cycle(12, 1, _MONTH_NAMES.split(), "months such as jun-aug, dec-feb or 3 4 5")
# Never by number: people disagree on which day is 1.
DAYS = Cycle(7, None, _DAY_NAMES.split(), "days such as mon-fri or sat sun")
HOURS = Cycle(24, 0, (), "hours from 0 to 23, such as 7, 17-20 or 22-5")


class Weight(NamedTuple):
    """A factor on the likelihood of faults in some months, days and hours."""

    months: list[int]
    days: list[int]
    hours: list[int]
    factor: float


def parse_weight(text: str) -> Weight:
    """Parse a weight such as `dec-feb,17-20=3`. Months and days go by name, and numbers are hours."""
    period, _, number = text.rpartition("=")
    try:
        factor = float(number)
    except ValueError:
        factor = -1
    if not _parts(period) or not 0 <= factor <= LARGEST_NUMBER:
        raise InputError(f"the weight {quoted(text)}: give a period and 0 or more, as in dec-feb,17-20=3")
    words: dict[int, list[str]] = {cycle.length: [] for cycle in (MONTHS, DAYS, HOURS)}
    for part in _parts(period):
        is_day = any(name.startswith(part[:3]) for name in DAYS.names)
        words[(HOURS if part[0].isdigit() else DAYS if is_day else MONTHS).length].append(part)
    try:
        months, days, hours = (c.places(" ".join(words[c.length]) or None) for c in (MONTHS, DAYS, HOURS))
    except ValueError as error:
        raise InputError(f"the weight {quoted(text)}: {error}") from None
    return Weight(months, days, hours, factor)


def _parts(text: str) -> list[str]:
    return re.sub(r"\s*[-–]\s*", "-", text.lower()).replace(",", " ").replace(";", " ").split()
