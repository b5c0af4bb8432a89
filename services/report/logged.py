"""The outages of points that follow from the rows of an outage log, and their merge with the telemetry's."""

import bisect
import itertools
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

from engines import Engine
from engines.analysis.historical.outages import Outage, Outages, Period, Reason, Shortfall, joined
from engines.metrics import DEMAND
from engines.timeline.stepper import UNLIMITED, due_instants
from services.report.history import History, Version
from services.report.supply import Supply, standing
from twin_models.errors import MAX_PROBLEMS_SHOWN, InputError, counted, listing, quoted, suggestion
from twin_models.events import Event
from twin_models.outage_log import LoggedOutage, outage_state
from twin_models.times import HOUR, SECOND, format_instant

NO_FEEDER = "(not given)"
MAY_COUNT_TWICE = "the telemetry has an outage from about then, so it may count twice; name its component"
MAX_IDS_NAMED = 5
# Logs are written by hand, to the minute or to the quarter of an hour.
SAME_START = 900 * SECOND


def check_log(history: History, rows: dict[str, LoggedOutage], source: str, now: int) -> None:
    """Raise InputError with every row, by its place, that cannot be counted on this history's model."""
    newest, problems = history.versions[-1], []
    renamed = newest.document.get("renamed", {})
    if not newest.engine.ens_unit:
        raise InputError(f"{source}: a {newest.model.kind} twin serves no demand, so it has no outages")
    for place, row in rows.items():
        name = renamed.get(row.component, row.component)
        if max(row.start, row.end or 0) > now:
            problems.append(f"{place}: {format_instant(max(row.start, row.end or 0))} is in the future")
        elif row.customers is not None and not newest.served:
            if not name:
                problems.append(f"{place}: a {newest.model.kind} model has no customers; give a component")
        elif row.customers and row.customers > 2 * history.version_at(row.start).customers:
            problems.append(
                f"{place}: customers is {row.customers:,}, and the model has {newest.customers:,}"
            )
        if (
            name
            and (row.customers is None or not newest.served)
            and not history.version_with(name, row.start)
        ):
            hint = suggestion(name, newest.own_ids) if len(problems) < MAX_PROBLEMS_SHOWN else ""
            problems.append(f"{place}: the model has no {quoted(name)}{hint}")
    if problems:
        raise InputError(listing(source, problems))


def add_logged(supply: Supply, history: History, period: Period) -> list[str]:
    """Add the logged outages to those of the telemetry in `supply`, and return the notes on them."""
    until = max(period.end, history.last_logged or 0, history.last_event or 0)
    by_version: dict[int, list[LoggedOutage]] = defaultdict(list)
    logged: list[Outage] = []
    remarks: dict[str, list[LoggedOutage]] = defaultdict(list)
    versions = {id(version): version for version in history.versions}
    for row in history.logged:
        found = history.version_with(row.component, row.start) if row.component else None
        by_version[id(found or history.version_at(row.start))].append(row)
    for key, rows in by_version.items():
        logged += _Log(versions[key], period, until, remarks).outages(rows)
    logged = _not_reported(logged, supply.shares, remarks)
    supply.shares = sorted([*supply.shares, *logged], key=lambda outage: (outage.start, outage.point))
    supply.outages = sorted([*supply.outages, *joined(o for o in logged if o.point)], key=lambda o: o.start)
    supply.ens += sum(outage.ens for outage in logged)
    short = joined(replace(outage, point="") for outage in supply.outages)
    supply.hours_short = sum(period.hours_of(outage.start, outage.end) for outage in short)
    return [note for what, rows in remarks.items() if (note := _note(what, rows, period))]


def _note(what: str, rows: Iterable[LoggedOutage], period: Period) -> str:
    own = [
        row
        for row in dict.fromkeys(rows)
        if row.start < period.end and (row.end or period.end) >= period.start
    ]
    names = list(dict.fromkeys(row.component or row.id or format_instant(row.start) for row in own))
    more = ", ..." * (len(names) > MAX_IDS_NAMED)
    return (
        f"{counted(len(own), 'row')} of the log ({', '.join(names[:MAX_IDS_NAMED])}{more}): {what}."
        * bool(own)
    )


class _Log:
    """The rows of a log that one version of the model judges, played on an engine of their own."""

    def __init__(
        self, version: Version, period: Period, until: int, remarks: dict[str, list[LoggedOutage]]
    ) -> None:
        self._version, self._period, self._until, self._remarks = version, period, until, remarks
        self._engine = version.engine.fork()
        self._engine.changed_points()
        self._always_short = standing(version, self._engine.points())[0].keys()
        self._effects: dict[str, dict[str, Shortfall]] = {}
        demands: dict[str | None, float] = defaultdict(float)
        self._customers: Counter[str | None] = Counter()
        for name, (customers, feeder) in version.served.items():
            for key in (feeder, None):
                demands[key] += version.normal_points[name].get(DEMAND, 0)
                self._customers[key] += customers
        self._mean_demand = {key: demands[key] / count for key, count in self._customers.items() if count}

    def outages(self, rows: Sequence[LoggedOutage]) -> list[Outage]:
        """A row's own count of customers stands. The model tells whom the other rows cut off."""
        is_counted = [row.customers is not None and bool(self._version.served) for row in rows]
        found = list(self._counted(itertools.compress(rows, is_counted)))
        found += self._played([row for row, own in zip(rows, is_counted, strict=True) if not own])
        with_effect = {outage.reason.row for outage in found if outage.reason}
        for row, own in zip(rows, is_counted, strict=True):
            if row.end is None:
                self._remark(row, "there is no end, so the outage is taken to be running still")
            if not own and row not in with_effect and not self._effect(str(row.component)):
                self._remark(row, "in the model's normal state this cuts nobody off, so it is in no index")
            elif not own and self._is_a_failure(row) and self._version.served:
                self._remark(
                    row,
                    "a failed branch counts for the customers behind it alone. If a breaker or fuse cut off "
                    "others until it was isolated, that needs a row of its own",
                )
        return found

    def _remark(self, row: LoggedOutage, what: str) -> None:
        self._remarks[what].append(row)

    def _is_a_failure(self, row: LoggedOutage) -> bool:
        return not row.planned and self._state_of(str(row.component)) == "down"

    def _state_of(self, name: str) -> str | None:
        """Return the state that a component is in during its outage, or None for a point such as a load."""
        component = self._engine.components.get(self._version.own_ids.get(name, ""))
        return outage_state(component.states) if component and component.states else None

    def _effect(self, name: str) -> dict[str, Shortfall]:
        """Return the points that one component's outage alone leaves short."""
        if name not in self._effects:
            if state := self._state_of(name):
                engine = self._probe
                undo = engine.apply(Event(self._version.own_ids[name], state))
                short = standing(self._version, engine.changed_points())[0]
                engine.revert(undo)
                engine.changed_points()
            else:
                short = self._all_of(name)
            self._effects[name] = {
                point: lack for point, lack in short.items() if point not in self._always_short
            }
        return self._effects[name]

    @cached_property
    def _probe(self) -> Engine:
        (engine := self._version.engine.fork()).changed_points()
        return engine

    def _all_of(self, point: str) -> dict[str, Shortfall]:
        if (normal := self._version.normal_points.get(point)) is None:
            return {}
        return {point: Shortfall(1, normal.get(DEMAND, 0) * self._version.ens_per_h_of_unserved)}

    def _counted(self, rows: Iterable[LoggedOutage]) -> Iterator[Outage]:
        """Yield the outages of rows with a count. Several rows of one component are steps of restoration."""
        served = self._version.served
        steps: dict[str, list[Outage]] = defaultdict(list)
        for row in rows:
            end, name = self._until if row.end is None else row.end, row.component or ""
            hours = self._period.hours_of(row.start, end), (end - row.start) / HOUR
            whole = Outage("", row.start, end, running=row.end is None, reason=_reason(row))
            effect = self._effect(name) if name in self._version.own_ids else {}
            if behind := sum(served[point].customers * lack.share for point, lack in effect.items()):
                whole.share = (row.customers or 0) / behind
                steps[name] = [step for step in steps[name] if step.end > row.start]
                whole.below = sum(step.share for step in steps[name])
                steps[name].append(whole)
                for point, lack in effect.items() if row.customers else ():
                    ens, in_full = (lack.ens_per_h * whole.share * each for each in hours)
                    yield replace(
                        whole, point=point, share=whole.share * lack.share, ens=ens, ens_in_full=in_full
                    )
            elif row.customers:
                feeder = self._feeder(row)
                rate = row.customers * self._mean_demand.get(feeder, self._mean_demand.get(None, 0))
                ens, in_full = (rate * self._version.ens_per_h_of_unserved * each for each in hours)
                yield replace(whole, customers=row.customers, feeder=feeder, ens=ens, ens_in_full=in_full)
                self._remark(
                    row,
                    "the model does not tell which customers these were, so their ENS is estimated from the "
                    "mean demand of a customer, and they are missing from CEMI, CELID and the load points",
                )

    def _feeder(self, row: LoggedOutage) -> str:
        """Return the model's name for the row's feeder, or else the log's own."""
        name = self._version.newest_ids.get(row.feeder or "", row.feeder)
        if name and name not in self._customers:
            self._remark(row, "the model has no such feeder, whose name would be that of its first breaker")
        own = self._version.feeders.get(row.component or "", ())
        return name if name and name in self._customers else min(own) if len(own) == 1 else NO_FEEDER

    def _played(self, rows: Sequence[LoggedOutage]) -> list[Outage]:
        """Apply the rows' starts and ends in order of time, so that outages which overlap count once."""
        edges = [(row.start, False, row.planned, number) for number, row in enumerate(rows)]
        edges += [(row.end, True, False, number) for number, row in enumerate(rows) if row.end is not None]
        engine, outages = self._engine, Outages(self._period)
        lasting: dict[int, LoggedOutage] = {}
        counts: Counter[str] = Counter()
        by_engine: dict[str, Shortfall] = {}

        def see(instant: int, row: LoggedOutage, named: Sequence[str] = ()) -> None:
            short, supplied = standing(self._version, engine.changed_points())
            by_engine.update(short)
            for point in supplied:
                by_engine.pop(point, None)
            now = {point: by_engine.get(point) for point in (*short, *supplied, *named)}
            for point in now:
                if counts[point] and not self._state_of(point):
                    now |= self._all_of(point)
            short = {point: lack for point, lack in now.items() if lack and point not in self._always_short}
            outages.see(instant, short, now.keys() - short.keys(), _reason(row))

        def pass_time(since: int, until: int, row: LoggedOutage) -> None:
            # While all are supplied in the normal state, the hours between two rows need no visit.
            for due in due_instants(
                lambda: (engine.next_change() or None) if lasting or outages.running else None,
                since,
                until,
                UNLIMITED,
            ):
                engine.advance(due)
                see(due, next(reversed(lasting.values()), row))
            engine.advance(until)

        last, before = 0, None
        for instant, is_end, _, number in sorted(edges):
            row, name = rows[number], str(rows[number].component)
            if engine.changes_with_time:
                pass_time(last, last := instant, before or row)
            if not lasting.pop(number, None):
                lasting[number] = row
            counts[name] += -1 if is_end else 1
            if state := self._state_of(name):
                own = self._version.own_ids[name]
                engine.apply(
                    Event(own, state if counts[name] else engine.components[own].states[0], ts=instant)
                )
            see(instant, before := row, [] if state else [name])
        if engine.changes_with_time and before:
            pass_time(last, self._until, before)
        return outages.until(self._until)


def _reason(row: LoggedOutage) -> Reason:
    return Reason(row.component or "", row.planned, row.cause, row)


def _not_reported(
    logged: list[Outage], reported: Sequence[Outage], remarks: dict[str, list[LoggedOutage]]
) -> list[Outage]:
    """Return the logged outages that the telemetry lacks. The others lend it their plan and their cause."""
    if not reported:
        return logged
    by_point: dict[str, list[Outage]] = defaultdict(list)
    for outage in reported:
        by_point[outage.point].append(outage)
    ends = {point: list(itertools.accumulate((o.end for o in own), max)) for point, own in by_point.items()}
    kept = []
    for outage in logged:
        row = outage.reason and outage.reason.row
        assert row
        own = by_point.get(outage.point, [])
        first = bisect.bisect_left(ends.get(outage.point, ()), outage.start + (outage.end > outage.start))
        same = own[first : bisect.bisect_left(own, max(outage.end, outage.start + 1), key=lambda o: o.start)]
        # A reclosing that the telemetry saw is not the long outage that the log knows of.
        if not any(2 * (o.end - o.start) >= min(outage.end - outage.start, SAME_START) for o in same):
            kept.append(outage)
            near = bisect.bisect_left(reported, outage.start - SAME_START, key=lambda o: o.start)
            if (
                not outage.point
                and near < len(reported)
                and reported[near].start <= outage.start + SAME_START
            ):
                remarks[MAY_COUNT_TWICE].append(row)
            continue
        remarks["the telemetry has this outage too, so it counts once, with the telemetry's times"].append(
            row
        )
        for each in same:
            was = each.reason or Reason("")
            each.reason = was._replace(planned=row.planned or was.planned, cause=row.cause or was.cause)
    return kept
