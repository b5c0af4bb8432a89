"""The routes that branches follow on the ground."""

from collections.abc import Iterable, Iterator
from typing import Annotated

from pydantic import AfterValidator

from twin_models import checks
from twin_models.errors import Problem
from twin_models.schema import LARGEST_NUMBER, Id, row

Place = tuple[float, float]


def parse_places(text: str) -> list[Place]:
    """Parse "x y, x y" into places. Raises ValueError."""
    try:
        places = [(float(x), float(y)) for x, y in map(str.split, text.split(","))]
    except ValueError:
        places = []
    if not places or not all(abs(value) <= LARGEST_NUMBER for place in places for value in place):
        raise ValueError('give pairs of numbers such as "7.91 48.45, 7.92 48.46"')
    return places


def format_places(places: Iterable[Place]) -> str:
    """Format places as "x y, x y"."""
    return ", ".join(f"{x:.13g} {y:.13g}" for x, y in places)


def _check_places(text: str) -> str:
    parse_places(text)
    return text


@row
class Route:
    """The bends of the branch `id`, in order from its `from` bus, in the coordinates of the buses."""

    id: Id
    via: Annotated[str, AfterValidator(_check_places)]


def geography_problems(document: checks.Document) -> Iterator[Problem]:
    """Yield the routes of no branch, and in a geographic model the places that are not on the globe."""
    if document.get("routes"):
        yield from checks.duplicate_ids(document, checks.rows(document, "routes"))
        yield from checks.dangling(document, "routes", "id", checks.ids(document, "branches"), "a branch")
    if str(document.get("geographic")).lower() not in ("true", "yes", "on", "1"):
        return
    cause = "in a geographic model, x is a longitude of -180 to 180, and y a latitude of -90 to 90"
    for at, bus in checks.rows(document, "buses"):
        if abs(checks.number(bus, "x")) > 180 or abs(checks.number(bus, "y")) > 90:
            yield Problem(cause, at)
    for at, route in checks.rows(document, "routes"):
        try:
            if any(abs(x) > 180 or abs(y) > 90 for x, y in parse_places(checks.text(route, "via") or "")):
                yield Problem(cause, at)
        except ValueError:
            continue  # the schema reports it
