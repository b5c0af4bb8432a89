"""What single customers went through: CEMI and CELID of IEEE 1366-2012."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from engines.analysis.historical.outages import LEAST_SHARE, Outage

# Hours are quotients, and 4 h must count as 4 h or more.
ROUNDING_H = 1e-9


class Experience(NamedTuple):
    """A group of customers who had the same sustained interruptions."""

    customers: float
    interruptions: int
    longest_h: float
    total_h: float


def experiences(sustained: Iterable[Outage], customers_of: Callable[[Outage], float]) -> Iterator[Experience]:
    """Yield the groups of customers of each point that was interrupted.

    Where only a share of a point's customers was off, those who were shed first are taken to be the same each
    time, which gives the most repeated interruptions that the shares allow.
    """
    by_point: dict[str, list[Outage]] = defaultdict(list)
    for outage in sustained:
        by_point[outage.point].append(outage)
    for own in by_point.values():
        customers = customers_of(own[-1])
        changes: dict[float, list[int]] = defaultdict(list)
        for number, outage in enumerate(own):
            for edge in (outage.below, outage.below + outage.share):
                changes[min(edge, 1)].append(number)
        hours: dict[int, float] = {}
        for low, high in itertools.pairwise(sorted(changes)):
            for number in changes[low]:
                if hours.pop(number, None) is None:
                    hours[number] = own[number].hours
            if hours and high - low > LEAST_SHARE:
                yield Experience(
                    customers * (high - low), len(hours), max(hours.values()), sum(hours.values())
                )


def share_with(groups: Iterable[Experience], served: float, field: str, least: float) -> float:
    """Return the share of the customers served for whom a field of Experience is `least` or more."""
    reached = sum(group.customers for group in groups if getattr(group, field) >= least - ROUNDING_H)
    return min(reached / served, 1.0) if served else 0.0
