"""Outage logs: a table with one row for each outage, as utilities keep it."""

import logging
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import tzinfo
from pathlib import Path
from typing import Any, NamedTuple

from twin_models.errors import InputError, counted, listing, quoted
from twin_models.events import Event, parse_event
from twin_models.files.dates import respelt_times
from twin_models.files.tables import WORKBOOK_SUFFIXES, Columns, Table, read_table
from twin_models.schema import MAX_ID_LENGTH
from twin_models.times import HOUR, format_instant, parse_instant

MAX_CUSTOMERS = 10**9
MAX_DURATION_H = 100_000

_SYNONYMS = {
    "id": ("ticket", "outage_id", "incident", "number"),
    "component": ("device", "device_id", "equipment", "element", "asset"),
    "customers": ("customers_affected", "customers_interrupted", "customers_out", "customer_count"),
    "start": ("start_time", "started", "begin", "from", "time_off", "outage_start"),
    "end": ("end_time", "ended", "restored", "to", "time_on", "outage_end", "restoration_time"),
    "planned": ("scheduled",),
    "cause": ("reason",),
    "feeder": ("circuit",),
}
COLUMNS = Columns(
    [*_SYNONYMS, "start_date", "end_date", "duration_h"],
    required=["start"],
    numeric=["customers", "duration_h"],
    whole=["customers"],
    synonyms={other: name for name, others in _SYNONYMS.items() for other in others},
)
_PLANNED_WORDS = {"scheduled": "yes", "p": "yes", "x": "yes", "unscheduled": "no", "forced": "no", "u": "no"}
_MIDNIGHT = re.compile("T00:00:00$")

log = logging.getLogger(__name__)


class LoggedOutage(NamedTuple):
    """One row of an outage log. It has a component, a count of customers, or both."""

    start: int
    end: int | None
    """None while the outage lasts."""
    component: str | None = None
    customers: int | None = None
    planned: bool = False
    cause: str | None = None
    feeder: str | None = None
    id: str | None = None


def read_outage_log(path: Path, zone: tzinfo | None) -> dict[str, LoggedOutage]:
    """Return the outages of a CSV or xlsx file, each under its place. Raises InputError for any bad row."""
    table = read_table(path, COLUMNS, likely_sheet="outages")
    if not {"end", "duration_h"} & set(table.columns):
        raise InputError(f'{table.source}: no column "end", nor a duration with its unit, as in "duration_h"')
    _respell_times(table, in_workbook=path.suffix.lower() in WORKBOOK_SUFFIXES)
    return parse_outages({f"row {record.line}": record for record in table}, table.source, zone)


def is_outage_log(path: Path) -> bool:
    """Return whether a file is a table with the header of an outage log."""
    try:
        return (
            "start" in read_table(path, replace(COLUMNS, others_allowed=True), likely_sheet="outages").columns
        )
    except InputError:
        return False


def parse_outages(rows: Mapping[str, object], source: str, zone: tzinfo | None) -> dict[str, LoggedOutage]:
    """Return the outages in rows of plain data, under the same keys. Raises InputError with every problem."""
    outages: dict[str, LoggedOutage] = {}
    problems = []
    for place, fields in rows.items():
        try:
            outages[place] = parse_outage(fields, zone)
        except InputError as error:
            problems.append(f"{place}: {error}")
    if problems:
        raise InputError(listing(source, problems))
    return _without_repeats(outages, source)


def parse_outage(fields: object, zone: tzinfo | None = None) -> LoggedOutage:
    """Return the outage in one row. Raises InputError."""
    if not isinstance(fields, Mapping):
        raise InputError("an outage is an object with a start, an end, and a component or customers")
    if fields.get("start") is None:
        raise InputError("start is missing")
    if fields.get("component") is None and fields.get("customers") is None:
        raise InputError("give a component, or a count of customers")
    word, feeder = fields.get("planned"), fields.get("feeder")
    given = {"state": "down", "ts": fields["start"], "planned": _PLANNED_WORDS.get(str(word).lower(), word)}
    given |= {name: fields.get(name) for name in ("id", "cause")}
    # The rules for names, times, `planned` and `cause` are those of an event.
    event = parse_event(given | {"component": fields.get("component") or "-"}, 0, zone=zone)
    end = None if fields.get("end") is None else parse_instant(fields["end"], zone)
    if end is None and fields.get("duration_h") is not None:
        end = event.ts + round(_number(fields, "duration_h", MAX_DURATION_H) * HOUR)
    if end is not None and end < event.ts:
        raise InputError(f"it ends at {format_instant(end)}, before its start at {format_instant(event.ts)}")
    customers = None if fields.get("customers") is None else _number(fields, "customers", MAX_CUSTOMERS)
    if customers is not None and not customers.is_integer():
        raise InputError(f"customers is {customers:g}; give a whole number")
    return LoggedOutage(
        event.ts,
        end,
        event.component if fields.get("component") else None,
        None if customers is None else int(customers),
        event.planned,
        event.cause,
        None if feeder is None else str(feeder)[:MAX_ID_LENGTH].encode(errors="replace").decode(),
        event.id,
    )


def _number(fields: Mapping[str, Any], name: str, limit: float) -> float:
    try:
        if 0 <= (number := float(str(fields[name]))) <= limit:
            return number
    except ValueError:
        pass
    raise InputError(f"{name} is {quoted(fields[name])}; give a number from 0 to {limit:,}")


def _respell_times(table: Table, *, in_workbook: bool) -> None:
    """Join dates and times that stand in separate columns, and respell all of them as one column."""
    for record in table:
        for name in ("start", "end"):
            date = record.get(f"{name}_date", record.get("start_date"))
            if date and name in record and re.match(r"\d\d?:", record[name]):
                record[name] = f"{_MIDNIGHT.sub('', date)} {record[name]}"
    cells = [(record, name) for record in table for name in ("start", "end") if name in record]
    try:
        times = respelt_times([record[name] for record, name in cells], in_workbook=in_workbook)
    except InputError as error:
        raise InputError(f'{table.source}, columns "start" and "end": {error}') from None
    for (record, name), time in zip(cells, times, strict=True):
        record[name] = time


def _without_repeats(outages: dict[str, LoggedOutage], source: str) -> dict[str, LoggedOutage]:
    """Drop rows that repeat another. Rows with neither component nor id may well be different outages."""
    seen: set[LoggedOutage] = set()
    kept, repeats = {}, []
    for place, outage in outages.items():
        if outage in seen:
            repeats.append(place)
        if outage not in seen or not (outage.component or outage.id):
            kept[place] = outage
        seen.add(outage)
    for places, fate in (
        ([place for place in repeats if place not in kept], "not counted again"),
        ([place for place in repeats if place in kept], "counted as a further outage"),
    ):
        if places:
            many = counted(len(places), "row")
            log.warning(
                "%s: %s the same as an earlier one, and %s: %s", source, many, fate, ", ".join(places[:5])
            )
    return kept


def outage_state(states: Sequence[str]) -> str:
    """Return which of a component's states it is in during its outage: down, or open if it is a switch."""
    return "down" if "down" in states else "open"


def outage_events(outages: Sequence[LoggedOutage], states: Mapping[str, Sequence[str]]) -> list[Event]:
    """Return the changes of state that outages stand for, in order of time.

    `states` has the states of each component, the normal one first. Outages of one component that overlap,
    or follow at once, are one.
    """
    edges = [(outage.start, -1, outage) for outage in outages]
    edges += [(outage.end, 1, outage) for outage in outages if outage.end is not None]
    lasting: Counter[str] = Counter()
    events = []
    for ts, step, outage in sorted(edges, key=lambda edge: edge[:2]):
        name = str(outage.component)
        lasting[name] -= step
        if step < 0 and lasting[name] == 1:
            state = outage_state(states[name])
            events.append(Event(name, state, ts=ts, planned=outage.planned, cause=outage.cause))
        elif not lasting[name]:
            events.append(Event(name, states[name][0], ts=ts))
    return events
