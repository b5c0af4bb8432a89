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

PREDICTED_BY = {
    "saifi": "saifi",
    "saidi": "saidi",
    "maifi": "maifi_e",
    "eens": "ens",
    "lole": "outage_h",
    "outage_h": "outage_h",
}
"""The predicted yearly indices of any kind, each with the historical index that it predicts."""
# A system's `failure_rate` counts its components' failures, most of which may interrupt nobody.
PREDICTED_FOR_POINTS_BY = PREDICTED_BY | {"failure_rate": "interruptions"}


class Interruption(NamedTuple):
    """An outage with its number of customers and its class of length."""

    outage: Outage
    customers: float
    length: Length
    """It is "undecided" while the outage is still running and not yet long enough to be sustained."""
    opens_event: bool
    """Whether it is the first of a run of momentary interruptions that does not end in a sustained one."""


def classify(outages: Sequence[Outage], customers: Sequence[float], limit: int) -> list[Interruption]:
    """Classify each outage as sustained, momentary or undecided.

    An outage longer than `limit` is sustained. A run of reclosings within `limit` is one momentary event.
    """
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
    """Return SAIFI, SAIDI, CAIDI, ASAI, MAIFI and MAIFI-E over `period`, for `served` customers.

    The values are not scaled to a year, times are in hours, and a ratio with a zero denominator is 0. An
    interruption counts, with its whole length, in the period in which it begins. ASAI is a share of the
    period's own hours, so it counts only the time that falls within the period.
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
    """Return SAIDI by day, from each sustained interruption's first day and its contribution to SAIDI."""
    days: dict[str, float] = defaultdict(float)
    for day, hours in shares:
        if hours:
            days[day] += hours
    return dict(days)


def major_event_threshold(saidi_of_days: Iterable[float]) -> float | None:
    """Return the daily SAIDI above which a day is a major event day, or None if there are too few days.

    This is the 2.5-beta rule: exp(alpha + 2.5 beta), where alpha and beta are the mean and the sample
    standard deviation of the logarithms of daily SAIDI. Days with a SAIDI of 0 are left out.
    """
    logarithms = [math.log(saidi) for saidi in saidi_of_days if saidi > 0]
    if len(logarithms) < LEAST_DAYS:
        return None
    return math.exp(statistics.fmean(logarithms) + BETAS * statistics.stdev(logarithms))
