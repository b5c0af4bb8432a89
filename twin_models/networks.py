"""What the schemas of networks with failing nodes and links share."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Annotated, TypeVar

from pydantic import Field

from twin_models import checks
from twin_models.errors import Problem, quoted

Probability = Annotated[float, Field(ge=0, le=1)]
Place = TypeVar("Place")


def looped(document: checks.Document, table: str, rule: str) -> Iterator[Problem]:
    """Yield a problem for each row that runs from a place to itself."""
    for at, link in checks.rows(document, table):
        if (end := checks.text(link, "from")) and end == checks.text(link, "to"):
            yield Problem(f"from and to are both {quoted(end)}; {rule}", at)


def both_ways(pairs: Iterable[tuple[Place, Place]]) -> list[tuple[Place, Place]]:
    return [step for one, other in pairs for step in ((one, other), (other, one))]


def reached(starts: Iterable[Place], steps: Iterable[tuple[Place, Place]]) -> set[Place]:
    """Return the starts, and all that one-way steps lead to from them."""
    onward = defaultdict(set)
    for start, end in steps:
        onward[start].add(end)
    found = set(starts)
    waiting = list(found)
    while waiting:
        new = onward[waiting.pop()] - found
        found |= new
        waiting += new
    return found
