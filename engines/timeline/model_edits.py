"""The transfer of a twin's facts from one version of its model to the next."""

from collections.abc import Mapping
from typing import Any

from engines.protocol import STATE, Engine, Key, check_event
from twin_models.errors import InputError
from twin_models.events import Event


def carry_over(old: Engine, new: Engine, reported: Mapping[Key, int]) -> list[str]:
    """Copy the facts of `old` to `new`, and return the components that are gone or no longer fit.

    `reported` holds the time of each component's newest report.
    """
    gone = old.components.keys() - new.components.keys()
    for (component, aspect), value in old.facts.items():
        if _still_fits(old, new, component, aspect, value):
            new.restore([((component, aspect), value)])
        elif component:
            gone.add(component)
    for (component, aspect), ts in reported.items():
        was, now = old.components.get(component), new.components.get(component)
        # A reported state still holds if the edit makes another state the normal one.
        if aspect == STATE and was and now and was != now and (state := old.state(component)) in now.states:
            new.apply(Event(component, state, ts=ts))
            gone.discard(component)
    return sorted(gone)


def _still_fits(old: Engine, new: Engine, component: str, aspect: str, value: Any) -> bool:
    """Return whether a fact fits the new model.

    Facts of the system as a whole never do, because the engine sets them again as time passes.
    """
    was, now = old.components.get(component), new.components.get(component)
    if was is None or now is None or was.noun != now.noun:
        return False
    if aspect == STATE:
        return value in now.states[1:]
    if aspect in was.quantities and isinstance(value, float):
        try:
            check_event(new.components, Event(component, value=value, quantity=aspect))
        except InputError:
            return False
    return True
