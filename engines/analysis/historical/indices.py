"""The customer indices and major event days of IEEE 1366."""

import math
import statistics
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

from engines.analysis.historical.outages import Outage, Period

BETAS = 2.5
# Among fewer days, none can lie 2.5 standard deviations above their mean.
LEAST_DAYS = 9

Length = Literal["sustained", "momentary", "undecided"]

PREDICTED_BY = {"saifi": "saifi", "saidi": "saidi", "eens": "ens", "lole": "outage_h", "outage_h": "outage_h"}
"""The standard yearly indices, in whatever kind has them, each with the historical one that it predicts."""
# A system's `failure_rate` counts its components' failures, most of which may interrupt nobody.
PREDICTED_FOR_POINTS_BY = PREDICTED_BY | {"failure_rate": "interruptions"}


class Interruption(NamedTuple):
    outage: Outage
    customers: float
    length: Length
    """Undecided: still running, and not yet long enough to be sustained."""
    opens_event: bool
    """The first of a run of momentary interruptions that does not end in a sustained one."""


def classify(outages: Sequence[Outage], customers: Sequence[float], limit: int) -> list[Interruption]:
    """Sustained is longer than `limit`, which is also how long a run of reclosings may take."""
    lengths: list[Length] = [
        "sustained" if o.end - o.start > limit else "undecided" if o.running else "momentary" for o in outages
    ]
    opens = [False] * len(outages)
    first_of_run: dict[str, int] = {}
    for index, outage in enumerate(outages):
        first = first_of_run.get(outage.point)
        if first is not None and 0 < outage.start - outages[first].start <= limit:
            opens[first] &= lengths[index] == "momentary"
        elif lengths[index] == "momentary":
            first_of_run[outage.point], opens[index] = index, True
    return list(map(Interruption, outages, customers, lengths, opens))


def customer_indices(
    interruptions: Iterable[Interruption], served: float, period: Period
) -> dict[str, float]:
    """For the period, not for a year; hours throughout. A ratio over zero is 0.

    An interruption counts, with its whole length, in the period in which it begins. ASAI is a share of the
    period's own hours, so it counts the time that falls within the period.
    """
    count = hours = hours_within = momentary = events = 0.0
    for outage, customers, length, opens_event in interruptions:
        if length == "sustained":
            hours_within += customers * period.hours_of(outage.start, outage.end)
        if period.holds(outage.start) and length == "sustained":
            count += customers
            hours += customers * outage.hours
        elif period.holds(outage.start) and length == "momentary":
            momentary += customers
            events += customers * opens_event
    each = 1 / served if served else 0.0
    return {
        "saifi": count * each,
        "saidi": hours * each,
        "caidi": hours / count if count else 0.0,
        "asai": 1 - hours_within * each / period.hours,
        "maifi": momentary * each,
        "maifi_e": events * each,
    }


def daily_saidi(shares: Iterable[tuple[str, float]]) -> dict[str, float]:
    """From the day on which each sustained interruption began, and what it adds to SAIDI."""
    days: dict[str, float] = defaultdict(float)
    for day, hours in shares:
        if hours:
            days[day] += hours
    return dict(days)


def major_event_threshold(saidi_of_days: Iterable[float]) -> float | None:
    """The 2.5-beta rule: exp(alpha + 2.5 beta), with the mean and the sample standard deviation of the
    logarithms of daily SAIDI. Days with none are left out. None if there are too few."""
    logarithms = [math.log(saidi) for saidi in saidi_of_days if saidi > 0]
    if len(logarithms) < LEAST_DAYS:
        return None
    return math.exp(statistics.fmean(logarithms) + BETAS * statistics.stdev(logarithms))
