"""The transfer of a twin's facts from one version of its model to the next."""

from collections.abc import Mapping
from typing import Any

from engines.protocol import STATE, VANISHED, Engine, Key, check_event
from twin_models.errors import InputError
from twin_models.events import Event


def present_id(new: Engine, name: str) -> str:
    """Return the id that a component of an earlier model has in the model of `new`."""
    return name if name in new.components else new.former_ids.get(name) or name


def carry_over(old: Engine, new: Engine, reported: Mapping[Key, int]) -> list[str]:
    """Copy the facts of `old` to `new`, and return the components that are gone or no longer fit.

    `reported` holds the time of each component's newest report. Facts follow a renamed component. One that
    loses a state that was not normal is kept in the fact VANISHED, until a later model has it again, renames
    it or retires it.
    """
    gone = {name for name in old.components if present_id(new, name) not in new.components}
    vanished: dict[str, str] = {}
    for (component, aspect), value in old.facts.items():
        if _still_fits(old, new, component, aspect, value):
            new.restore([((present_id(new, component), aspect), value)])
        elif component:
            gone.add(component)
            if aspect == STATE:
                vanished[component] = value
    for (component, aspect), ts in reported.items():
        was, now = old.components.get(component), new.components.get(name := present_id(new, component))
        # A reported state still holds if the edit makes another state the normal one.
        if aspect == STATE and was and now and was != now and (state := old.state(component)) in now.states:
            new.apply(Event(name, state, ts=ts))
            gone.discard(component)
            vanished.pop(component, None)
    for component, state in old.facts.get(VANISHED, {}).items():
        now = new.components.get(name := present_id(new, component))
        if not now or state not in now.states:
            vanished[component] = state
        elif (name, STATE) not in reported:
            new.apply(Event(name, state, ts=max(reported.values(), default=0)))
    doubtful = {name: state for name, state in sorted(vanished.items()) if new.former_ids.get(name, name)}
    new.restore([(VANISHED, doubtful or None)])
    return sorted(gone)


def _still_fits(old: Engine, new: Engine, component: str, aspect: str, value: Any) -> bool:
    """Return whether a fact fits the new model.

    Facts of the system as a whole never do, because the engine sets them again as time passes.
    """
    was, now = old.components.get(component), new.components.get(name := present_id(new, component))
    if was is None or now is None or was.noun != now.noun:
        return False
    if aspect == STATE:
        return value in now.states[1:]
    if aspect in was.quantities and isinstance(value, float):
        try:
            check_event(new.components, Event(name, value=value, quantity=aspect))
        except InputError:
            return False
    return True
