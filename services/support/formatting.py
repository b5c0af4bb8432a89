"""Metrics and events in words."""

import math

from twin_models.events import Event


def format_number(value: float | None) -> str:
    """Format a number to six digits, or more where six would round a probability up to 1."""
    if value is None:
        return "-"
    if abs(value) >= 1e5:
        return f"{value:,.0f}"
    digits = 6 if not 0.999 < value < 1 else min(16, 2 - math.floor(math.log10(1 - value)))
    return f"{value:,.{max(6, digits)}g}"


def describe_event(event: Event) -> str:
    """Return an event in a few words, such as "L4 down"."""
    if not event.good:
        return f"{event.component} bad quality"
    return f"{event.component} {event.state or f'{event.quantity} {format_number(event.value)}'}"


def format_duration(nanoseconds: int) -> str:
    """Return a duration in a few words, such as "3 min"."""
    seconds = nanoseconds / 1e9
    size, unit = next(
        (s, u)
        for s, u in ((86_400, "days"), (3600, "h"), (60, "min"), (1, "s"))
        if seconds >= 2 * s or s == 1
    )
    return f"{seconds / size:,.0f} {unit}"
