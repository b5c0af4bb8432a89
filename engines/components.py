"""The states and readings that components may report, and the check of an event against them."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from twin_models.errors import InputError, choices, quoted, suggestion
from twin_models.events import STATES, Event


@dataclass(frozen=True)
class Component:
    """The states and readings that a component may report. Components of one sort share one instance."""

    noun: str
    states: tuple[str, ...] = ()
    """The states that it may report. The first is the normal one."""
    quantities: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """The readings that it takes, each with its range. The first is meant when an event names none."""


def check_event(components: Mapping[str, Component], event: Event, *, suggest: bool = True) -> Event:
    """Return the event with its quantity filled in.

    Raises InputError if the component is unknown or cannot report that state or value. With `suggest`, the
    error for an unknown component suggests a similar id.
    """
    sort = components.get(event.component)
    if sort is None:
        hint = suggestion(event.component, components) if suggest else ""
        raise InputError(f"unknown component {quoted(event.component)}{hint}")
    if event.state in sort.states or not event.good:
        return event
    if event.value is not None and sort.quantities:
        quantity = event.quantity.lower() if event.quantity else next(iter(sort.quantities))
        limits = sort.quantities.get(quantity)
        if limits and limits[0] <= event.value <= limits[1]:
            if quantity == event.quantity:
                return event
            return tuple.__new__(Event, (*event[:3], quantity, *event[4:]))  # faster than `_replace`
    raise InputError(f"{quoted(event.component)} is a {sort.noun}: {_misfit(sort, event)}")


def _misfit(sort: Component, event: Event) -> str:
    if event.value is None or not sort.quantities:
        readings = [f"a value ({choices(sort.quantities)})"] if sort.quantities else []
        accepted = choices([*sort.states, *readings] or ["nothing"])
        given = event.state if event.state in STATES else quoted(event.state) if event.state else "a value"
        hint = (
            "; a tag map can say what a device's own words mean"
            if sort.states and given not in STATES
            else ""
        )
        return f"it reports {accepted}, not {given}{hint}"
    quantity = (event.quantity or next(iter(sort.quantities))).lower()
    if quantity not in sort.quantities:
        return f"it reports {choices(sort.quantities)}, not {quoted(quantity)}"
    low, high = sort.quantities[quantity]
    limit = f"{low:g} or more" if event.value < low else f"{high:g} or less"
    return f"{quantity} is {event.value:g}; give {limit}"
