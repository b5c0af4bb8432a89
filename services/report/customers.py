"""The IEEE 1366 part of a report, for a twin that has customers."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import timedelta, tzinfo
from functools import cached_property
from typing import Any

from engines.analysis.historical.customers import Connection
from engines.analysis.historical.experience import experiences, share_with
from engines.analysis.historical.indices import (
    LEAST_DAYS,
    Interruption,
    classify,
    customer_indices,
    daily_saidi,
    major_event_threshold,
)
from engines.analysis.historical.outages import Outage, Period
from services.report.history import History
from services.report.period import local
from services.report.supply import touching
from services.support.formatting import format_number
from twin_models.errors import counted
from twin_models.times import HOUR

FIVE_YEARS = timedelta(days=1826)
FEW_DAYS = 36
# Days that are all alike must not pass the threshold by a rounding error.
ROUNDING = 1e-9


class Customers:
    """The customer indices and major event days of one period."""

    def __init__(
        self,
        past: History,
        period: Period,
        outages: Sequence[Outage],
        limit: int,
        threshold_h: float | None,
        zone: tzinfo,
    ) -> None:
        self._past, self._period, self._zone = past, period, zone
        self._day_of: dict[int, str] = {}
        self._all = classify(outages, [self._connection(o).customers * o.share for o in outages], limit)
        within = set(map(id, touching(outages, period)))
        self._within = {id(each.outage): each for each in self._all if id(each.outage) in within}
        self.notes: list[str] = []
        self._served_by_feeder: dict[str, float] = defaultdict(float)
        for version, part in past.spans(period):
            for customers, feeder in version.served.values():
                self._served_by_feeder[feeder] += customers * (part.hours / period.hours)
        self._unplaced = {
            outage.feeder for outage in outages if not outage.point
        } - self._served_by_feeder.keys()
        self.served = sum(self._served_by_feeder.values())
        self._set_threshold(threshold_h)
        self._note_edges()

    def indices(self, *, major_days: bool = True) -> dict[str, float]:
        """Return the system's indices, with or without the major event days."""
        counting = [each for each in self._within.values() if major_days or not self._is_major(each.outage)]
        ens = sum(each.outage.ens for each in counting)
        return customer_indices(counting, self.served, self._period) | {"ens": ens}

    def indices_of(self, outages: Iterable[Outage], served: float | None = None) -> dict[str, float]:
        """Return the indices of some of the period's outages, for all customers or for `served`."""
        own = [self._within[id(outage)] for outage in outages]
        indices = customer_indices(own, self.served if served is None else served, self._period)
        return indices | {"ens": sum(each.outage.ens for each in own)}

    def experience(self, counts: Sequence[int], hours: Sequence[float]) -> list[dict[str, Any]]:
        """Return CEMI for each count and CELID for each number of hours, as shares of the customers."""
        sustained = [
            each.outage
            for each in self._within.values()
            if each.length == "sustained" and each.outage.point and self._period.holds(each.outage.start)
        ]
        usual = [outage for outage in sustained if not self._is_major(outage)]
        groups = {"share": list(experiences(sustained, lambda outage: self._connection(outage).customers))}
        for name, own in (
            ("without_major_event_days", usual),
            ("unplanned", [o for o in sustained if not o.planned]),
        ):
            is_all = len(own) == len(sustained)
            groups[name] = (
                groups["share"] if is_all else list(experiences(own, lambda o: self._connection(o).customers))
            )
        indices = (
            ("cemi", "interruptions", counts),
            ("celid_s", "longest_h", hours),
            ("celid_t", "total_h", hours),
        )
        return [
            {"index": index, "at_least": least}
            | {name: share_with(own, self.served, field, least) for name, own in groups.items()}
            for index, field, levels in indices
            for least in levels
        ]

    def major_event_days(self) -> dict[str, Any]:
        """Return the threshold, its basis, and the period's major event days."""
        days = [day for day in self.daily if day in self._major]
        return {"threshold_h": self._threshold, "basis": self._basis, "days": days}

    @cached_property
    def daily(self) -> dict[str, float]:
        """The SAIDI of each day of the period that had interruptions."""
        days = {
            self._day(o.outage.start) for o in self._within.values() if self._period.holds(o.outage.start)
        }
        return {day: saidi for day, saidi in self._days.items() if day in days}

    def feeders(self, expected: dict[str, dict[str, float]]) -> list[dict[str, Any]]:
        """Return each feeder's indices, worst first. `expected` has the predictions for each point."""
        own: dict[str, list[Interruption]] = defaultdict(list)
        for each in self._within.values():
            own[self._connection(each.outage).feeder].append(each)
        sums: dict[tuple[str, str], float] = defaultdict(float)
        newest = {
            n: served for version, _ in self._past.spans(self._period) for n, served in version.served.items()
        }
        for point, (customers, feeder) in newest.items():
            for name, value in expected[point].items():
                sums[feeder, name] += customers * value
        rows: list[dict[str, Any]] = []
        for feeder, served in self._served_by_feeder.items():
            usual = [each for each in own[feeder] if not self._is_major(each.outage)]
            rows.append(
                {"feeder": feeder, "customers": served}
                | customer_indices(own[feeder], served, self._period)
                | {
                    "ens": sum(each.outage.ens for each in own[feeder]),
                    "saidi_without_major_days": customer_indices(usual, served, self._period)["saidi"],
                    "predicted_saifi": sums[feeder, "interruptions"] / served if served else 0.0,
                    "predicted_saidi": sums[feeder, "outage_h"] / served if served else 0.0,
                }
            )
            for word, is_planned in (("unplanned", False), ("planned", True)):
                part = self.indices_of(
                    (e.outage for e in own[feeder] if e.outage.planned == is_planned), served
                )
                rows[-1] |= {f"{word}_{name}": part[name] for name in ("saifi", "saidi")}
        rows.sort(key=lambda row: (-row["saidi"], -row["saifi"], -row["ens"]))
        if unplaced := sum(each.customers for feeder in self._unplaced for each in own[feeder]):
            self.notes.append(
                f"{unplaced:,.0f} interrupted customers of the log are on no known feeder. They count for "
                "the system, but the feeders' indices lack them."
            )
        return rows

    def of_incident(self, outages: Sequence[Outage]) -> dict[str, Any]:
        """Return the customer columns of the row for outages that began together."""
        lot = [self._within[id(outage)] for outage in outages]
        sustained = [each for each in lot if each.length == "sustained"]
        lengths = {each.length for each in lot}
        return {
            "type": next(length for length in ("sustained", "undecided", "momentary") if length in lengths),
            "feeders": list(dict.fromkeys(self._connection(outage).feeder for outage in outages)),
            "customers": sum(each.customers for each in lot),
            "customers_sustained": sum(each.customers for each in sustained),
            "customer_hours": sum(each.customers * each.outage.hours for each in sustained),
            "major_event_day": self._is_major(outages[0]),
            "counted": self._period.holds(outages[0].start),
        }

    def _connection(self, outage: Outage) -> Connection:
        if not outage.point:
            return Connection(outage.customers, outage.feeder)
        if found := self._past.version_at(outage.start).served.get(outage.point):
            return found
        return next(v.served[outage.point] for v in self._past.versions[::-1] if outage.point in v.served)

    def _day(self, instant: int) -> str:
        if (day := self._day_of.get(instant)) is None:
            day = self._day_of[instant] = local(instant, self._zone).date().isoformat()
        return day

    def _is_major(self, outage: Outage) -> bool:
        return bool(self._major) and self._day(outage.start) in self._major

    def _set_threshold(self, given: float | None) -> None:
        self._days = daily_saidi(
            (
                self._day(o.start),
                customers * o.hours / (self._past.version_at(o.start).customers or customers),
            )
            for o, customers, length, _ in self._all
            if length == "sustained" and customers
        )
        first = local(self._period.start, self._zone).date()
        oldest = max(
            (first - FIVE_YEARS).isoformat(), self._day(0 if self._past.logged else self._past.kept_from)
        )
        days = [saidi for day, saidi in self._days.items() if oldest <= day < first.isoformat()]
        where = "before the period"
        if len(days) < LEAST_DAYS:
            days, where = days + list(self.daily.values()), "up to the period's end"
        self._threshold = major_event_threshold(days) if given is None else given
        self._basis = f"{counted(len(days), 'day')} with interruptions {where}" if given is None else "given"
        limit = None if self._threshold is None else self._threshold * (1 + ROUNDING)
        self._major = {day for day, saidi in self._days.items() if limit is not None and saidi > limit}
        if self._threshold is None and self.daily:
            self.notes.append(
                f"No day is set aside as a major event day: the 2.5-beta rule needs {LEAST_DAYS} days with "
                f"interruptions, and the history has {len(days)}. Give your own threshold with --tmed-min."
            )
        elif given is None and self.daily and (len(days) < FEW_DAYS or where != "before the period"):
            self.notes.append(
                f"The threshold of major event days is rough: it rests on {self._basis}, where IEEE 1366 "
                "asks for the five years before it. Give your own with --tmed-min."
            )

    def _note_edges(self) -> None:
        period, within = self._period, self._within.values()
        sustained = [(each.customers, each.outage) for each in within if each.length == "sustained"]
        if before := sum(n * period.hours_of(o.start, o.end) for n, o in sustained if o.start < period.start):
            self.notes.append(
                f"{format_number(before)} customer hours are of interruptions that began before the period. "
                "They count in ASAI and ENS, but not in SAIFI, SAIDI or CAIDI."
            )
        if after := sum(
            n * max(0, o.end - period.end) / HOUR for n, o in sustained if o.start >= period.start
        ):
            self.notes.append(
                f"SAIDI and CAIDI include {format_number(after)} customer hours after the period's end: an "
                "interruption counts in full on the day on which it began."
            )
        if not self.served:
            self.notes.append("The model has no customers, so the customer indices say nothing.")
