"""Why each interruption in the telemetry began, as far as the changes of state around it tell."""

import bisect
import itertools
from collections.abc import Sequence

from engines.analysis.historical.outages import Outage, Reason
from services.report.history import History
from twin_models.events import Event
from twin_models.times import SECOND

# A failure may be reported this long before or after the trip that it caused.
CAUSE_WITHIN = 300 * SECOND
MAX_CAUSES = 4


def give_reasons(history: History, outages: Sequence[Outage]) -> None:
    """Give its reason to each of `outages`, which are in order of their starts."""
    for start, group in itertools.groupby(outages, lambda outage: outage.start):
        lot, version = list(group), history.version_at(start)
        feeders = {version.served[outage.point].feeder for outage in lot if outage.point in version.served}
        reason = _reason(history.state_events, start, feeders, version.feeders)
        reason = reason if reason.events else _reason(history.all_state_events, start, set(), {})
        for outage in lot:
            outage.reason = reason


def _reason(
    events: Sequence[Event], start: int, feeders: set[str], feeders_of: dict[str, set[str]]
) -> Reason:
    """Return the events at `start`. If none is a failure, add the failures that were reported around then.

    A failure that was repaired by then, or that lies on another feeder, is no cause.
    """
    first, last = (
        bisect.bisect_left(events, start + d, key=lambda e: e.ts) for d in (-CAUSE_WITHIN, CAUSE_WITHIN)
    )
    around = events[first:last]

    def is_near(event: Event) -> bool:
        return not (own := feeders_of.get(event.component)) or not own.isdisjoint(feeders)

    then = [event for event in around if event.ts == start]
    then = [event for event in then if is_near(event)] or then
    # After switching, the points hang on the feeder of whatever opened.
    feeders = feeders.union(*(feeders_of.get(event.component, ()) for event in then))
    newest = {event.component: event for event in around if event.ts <= start}
    failures = [event for event in then if event.state == "down"] or [
        event
        for event in around
        if event.state == "down"
        and is_near(event)
        and (event.ts > start or newest[event.component].state == "down")
    ]
    causes = [*failures, *then]
    words = list(dict.fromkeys(f"{event.component} {event.state}" for event in causes))
    more = f" and {len(words) - MAX_CAUSES} more" if len(words) > MAX_CAUSES else ""
    # Switchgear reports no plan, so one event that is marked as planned speaks for the others.
    planned = any(event.planned for event in (then if any(e.state == "down" for e in then) else causes))
    cause = next((event.cause for event in causes if event.cause), None)
    return Reason(", ".join(words[:MAX_CAUSES]) + more, planned, cause)
