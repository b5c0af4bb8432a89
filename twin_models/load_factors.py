"""Load profiles by customer class: a factor for the month times a factor for the hour."""

import itertools
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Annotated, Any

import pydantic
from pydantic import AfterValidator, BeforeValidator, Field

from twin_models import checks
from twin_models.errors import Location, Problem, quoted, suggestion
from twin_models.periods import DAYS, HOURS, MONTHS, Cycle
from twin_models.schema import row
from twin_models.validation import place

Cell = tuple[int, int, int]
"""A month, a day of the week and an hour, each from 0."""
# High enough for any overload, and low enough to catch percentages.
Factor = Annotated[float, Field(ge=0, le=10)]
_LIST_AS_TEXT = BeforeValidator(lambda value: " ".join(map(str, value)) if isinstance(value, list) else value)


def _within(cycle: Cycle) -> AfterValidator:
    return AfterValidator(lambda text: cycle.places(text) and text)


@row
class LoadFactor:
    """A factor on the loads of one category, for some months, days and hours."""

    category: str
    months: Annotated[str, _LIST_AS_TEXT, _within(MONTHS)] | None = None
    days: Annotated[str, _LIST_AS_TEXT, _within(DAYS)] | None = None
    hours: Annotated[str, _LIST_AS_TEXT, _within(HOURS)] | None = None
    factor: Factor | None = None
    factors: list[Factor] | None = None
    """One for each hour that the row names; with no hours, one for each month."""

    def cells(self) -> Iterator[tuple[Cell, float]]:
        """Yield each cell that the row covers, with its factor."""
        months, days, hours = MONTHS.places(self.months), DAYS.places(self.days), HOURS.places(self.hours)
        for (nth_month, month), day, (nth_hour, hour) in itertools.product(
            enumerate(months), days, enumerate(hours)
        ):
            listed = self.factors[nth_hour if self.hours else nth_month] if self.factors else 0.0
            yield (month, day, hour), listed if self.factor is None else self.factor


def category_key(category: str | None) -> str:
    """Return a category in the form in which categories are compared."""
    return unicodedata.normalize("NFKC", category or "").casefold()


def load_factor_problems(document: checks.Document) -> Iterator[Problem]:
    """Yield the problems of the load factors.

    A category's rows with hours must cover the year exactly once, and its rows without hours must not
    overlap.
    """
    rows = list(checks.rows(document, "load_factors"))
    if not rows:
        return
    adapter = pydantic.TypeAdapter(LoadFactor)
    taken: dict[tuple[str, bool], dict[Cell, Location]] = defaultdict(dict)
    complete = True
    for at, fields in rows:
        try:
            given = adapter.validate_python(fields)
        except pydantic.ValidationError:  # the schema reports it
            complete = False
            continue
        if cause := _count_problem(given):
            complete = False
            yield Problem(cause, at)
            continue
        cells = taken[category_key(given.category), bool(given.hours)]
        if twice := [cell for cell, _ in given.cells() if cells.setdefault(cell, at) != at]:
            earlier = place(document, cells[twice[0]])
            yield Problem(f"{_in_words(twice[0])} already has a factor, at {earlier}", at)
    for (category, hourly), cells in taken.items():
        year: Iterable[Any] = itertools.product(range(MONTHS.length), range(DAYS.length), range(HOURS.length))
        if complete and hourly and (gap := next((cell for cell in year if cell not in cells), None)):
            cause = f"category {quoted(category)} has no factor for {_in_words(gap)}; give every hour one"
            yield Problem(cause, next(iter(cells.values())))


def unused_categories(factors: Sequence[LoadFactor], categories: Sequence[str | None]) -> Iterator[Problem]:
    """Yield a warning for each category that has factors and no load."""
    if not factors:
        return
    known = {category_key(category) for category in categories}
    first_rows = {category_key(given.category): index for index, given in reversed(list(enumerate(factors)))}
    for category in sorted(first_rows.keys() - known):
        cause = f"no load has category {quoted(category)}{suggestion(category, sorted(known))}"
        yield Problem(cause, ("load_factors", first_rows[category]))


def _count_problem(given: LoadFactor) -> str | None:
    if (given.factor is None) == (given.factors is None):
        return "give either factor or factors"
    count = len(HOURS.places(given.hours) if given.hours else MONTHS.places(given.months))
    if given.factors is not None and len(given.factors) != count:
        each = "hour" if given.hours else "month, or name hours"
        return f"factors is a list of {len(given.factors)}; give {count}, one for each {each}"
    return None


def _in_words(cell: Cell) -> str:
    month, day, hour = cell
    return f"hour {hour} of a {DAYS.names[day].title()} in {MONTHS.names[month].title()}"
