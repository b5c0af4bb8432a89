"""What an event must pass before it enters the journal."""

from collections.abc import Callable, Mapping
from datetime import tzinfo

from engines.protocol import Component, check_event
from twin_models.errors import InputError
from twin_models.events import Event, parse_event
from twin_models.times import SECOND, RepeatedTime, format_instant

# One event from the future would make all true ones look old.
MAX_SECONDS_AHEAD = 300
MAX_AHEAD_LIVE = 366 * 86_400 * SECOND
"""A live event may be this far ahead, because the recorder moves it to its arrival."""


def admit(
    fields: object,
    components: Mapping[str, Component],
    *,
    now: int,
    zone: tzinfo | None,
    topic_component: str | None = None,
    default_ts: int | None = None,
    suggest: bool = True,
    max_ahead: int = MAX_SECONDS_AHEAD * SECOND,
    choose_instant: Callable[[tuple[int, int], int], int] | None = None,
    former_ids: Mapping[str, str | None] | None = None,
) -> Event:
    """Parse and check one event, and return it. Raises InputError with the reason for refusing it.

    `choose_instant` is given the two meanings of a time in autumn's repeated hour, and `now`. Without it,
    such a time is refused. An event may use an id that `former_ids` gives the present one for.
    """
    try:
        event = parse_event(fields, now if default_ts is None else default_ts, topic_component, zone)
    except RepeatedTime as time:
        if choose_instant is None or not isinstance(fields, Mapping):
            raise
        event = parse_event({**fields, "ts": None}, choose_instant(time.instants, now), topic_component)
    if event.ts > now + max_ahead:
        raise InputError(
            f"ts is {format_instant(event.ts)}, which is in the future; check the sender's clock"
        )
    if former_ids and event.component not in components:
        event = event._replace(component=former_ids.get(event.component) or event.component)
    return check_event(components, event, suggest=suggest)
