"""An event file as a source: its events pass the same admission as live telemetry."""

import time
from collections.abc import Mapping
from datetime import tzinfo
from pathlib import Path

from engines.protocol import Component
from services.sources.admission import admit
from twin_models.errors import MAX_PROBLEMS_SHOWN, InputError
from twin_models.event_files import read_event_rows
from twin_models.events import Event


def read_events(
    path: Path, components: Mapping[str, Component], zone: tzinfo | None
) -> tuple[list[Event], list[str]]:
    """Return the usable events, and what is wrong with each of the others.

    A file has no time of arrival, so an event with no `ts` takes that of the event before it.
    """
    now = time.time_ns()
    events: list[Event] = []
    problems: list[str] = []
    for place, fields in read_event_rows(path):
        try:
            if isinstance(fields, InputError):
                raise fields
            last = events[-1].ts if events else now
            suggest = len(problems) < MAX_PROBLEMS_SHOWN
            events.append(admit(fields, components, now=now, zone=zone, default_ts=last, suggest=suggest))
        except InputError as error:
            problems.append(f"{place}: {error}")
    first = next((event.ts for event in events if event.ts != now), now)
    return [event._replace(ts=first) if event.ts == now else event for event in events], problems
