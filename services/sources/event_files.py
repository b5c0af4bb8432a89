"""An event file as a source: its events pass the same admission as live telemetry."""

import time
from collections.abc import Mapping
from datetime import tzinfo
from pathlib import Path

from engines.protocol import Component
from services.sources.admission import admit
from services.sources.repeated_hour import RowOrder
from twin_models.errors import MAX_PROBLEMS_SHOWN, InputError, quoted, suggestion
from twin_models.event_files import read_event_rows
from twin_models.events import Event
from twin_models.outage_log import is_outage_log, outage_events, read_outage_log


def read_events(
    path: Path, components: Mapping[str, Component], zone: tzinfo | None
) -> tuple[list[Event], list[str]]:
    """Return the usable events, and what is wrong with each of the others.

    A file has no time of arrival, so an event with no `ts` takes that of the event before it. A row of an
    outage log gives an event at its start and another at its end.
    """
    try:
        events, problems = _admitted(path, components, zone)
    except InputError:
        if not is_outage_log(path):
            raise
    else:
        if events or not is_outage_log(path):
            return events, problems
    return _from_outage_log(path, components, zone)


def _from_outage_log(
    path: Path, components: Mapping[str, Component], zone: tzinfo | None
) -> tuple[list[Event], list[str]]:
    states = {name: component.states for name, component in components.items()}
    usable = []
    problems: list[str] = []
    for place, outage in read_outage_log(path, zone).items():
        if states.get(name := outage.component or ""):
            usable.append(outage)
            continue
        cause = "it names no component" if not name else f"{quoted(name)} has no state to replay"
        if name and name not in states:
            hint = suggestion(name, states) if len(problems) < MAX_PROBLEMS_SHOWN else ""
            problems.append(f"{path}, {place}: the model has no component {quoted(name)}{hint}")
        else:
            problems.append(f"{path}, {place}: {cause}; `reltwin report --log` counts such a row")
    return outage_events(usable, states), problems


def _admitted(
    path: Path, components: Mapping[str, Component], zone: tzinfo | None
) -> tuple[list[Event], list[str]]:
    now = time.time_ns()
    events: list[Event] = []
    order = RowOrder()
    by_id: dict[tuple[str | None, str], Event] = {}
    problems: list[str] = []
    for place, fields in read_event_rows(path):
        try:
            if isinstance(fields, InputError):
                raise fields
            last = events[-1].ts if events else now
            suggest = len(problems) < MAX_PROBLEMS_SHOWN
            event = admit(
                fields,
                components,
                now=now,
                zone=zone,
                default_ts=last,
                suggest=suggest,
                choose_instant=order.put_off,
            )
            has_ts = isinstance(fields, Mapping) and fields.get("ts") is not None
            if event.id is not None:
                earlier = by_id.get((event.id, event.component))
                if earlier and not has_ts and earlier._replace(ts=event.ts) == event:
                    event = earlier  # with that row's time, it is known as a duplicate
                by_id[event.id, event.component] = event
            order.note(len(events), event.ts, has_ts=has_ts)
            events.append(event)
        except InputError as error:
            problems.append(f"{place}: {error}")
    order.settle(events)
    first = next((event.ts for event in events if event.ts != now), now)
    return [event._replace(ts=first) if event.ts == now else event for event in events], problems
