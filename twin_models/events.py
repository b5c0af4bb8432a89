"""Events: what the field reports."""

from collections.abc import Mapping
from datetime import tzinfo
from typing import Any, NamedTuple

from twin_models.errors import InputError, quoted
from twin_models.schema import LARGEST_NUMBER, MAX_ID_LENGTH
from twin_models.times import format_instant, parse_instant

STATES = ("up", "down", "open", "closed")
FIELDS = ("component", "state", "value", "quantity", "ts", "id", "quality", "planned", "cause")
_PLANNED_WORDS = {
    **dict.fromkeys(("true", "yes", "y", "1", "1.0", "planned"), True),
    **dict.fromkeys(("false", "no", "n", "0", "0.0", "unplanned", ""), False),
}


class Event(NamedTuple):
    """One report of a component's `state`, or one reading's `value`. `ts` is in nanoseconds since 1970.

    If `good` is false, the event only marks the component as stale.
    """

    component: str
    state: str | None = None
    value: float | None = None
    quantity: str | None = None
    ts: int = 0
    id: str | None = None
    good: bool = True
    planned: bool = False
    """Whether the change of state was made on purpose, as for maintenance."""
    cause: str | None = None
    """Why the state changed, in the sender's words."""

    def to_json(self) -> dict[str, Any]:
        quality = None if self.good else "bad"
        values = (*self[:4], format_instant(self.ts), self.id, quality, self.planned or None, self.cause)
        return {field: value for field, value in zip(FIELDS, values, strict=True) if value is not None}


def parse_event(
    fields: object, arrival: int, component: str | None = None, zone: tzinfo | None = None
) -> Event:
    """Return the event in decoded JSON or a table's row. Raises InputError.

    `arrival` is the time of an event with no `ts`, and `component` is the one that the topic names.
    """
    if not isinstance(fields, (dict, Mapping)):
        raise InputError('an event is an object such as {"component": "L4", "state": "down"}')
    named = _text(fields, "component")
    if named and component and named != component:
        raise InputError(f"the topic names {quoted(component)} but the payload {quoted(named)}")
    if not (component := named or component):
        raise InputError("component is missing")
    quality = (_text(fields, "quality") or "good").lower()
    if quality not in ("good", "bad"):
        raise InputError(f"quality is {quoted(quality)}; give good or bad")
    ts = arrival if fields.get("ts") is None else parse_instant(fields["ts"], zone)
    quantity, event_id = _text(fields, "quantity"), _text(fields, "id")
    if quality == "bad":
        # What a faulty device says is not used, so it need not make sense.
        return Event(component, None, None, quantity, ts, event_id, good=False)
    state, value = fields.get("state"), fields.get("value")
    if (state is None) == (value is None):
        raise InputError("give either a state or a value" + ("" if state is None else ", not both"))
    if state is not None:
        return Event(component, _state(state), None, None, ts, event_id, True, *_reason(fields))
    return Event(component, None, _number(value), quantity, ts, event_id)


def _text(fields: Mapping[str, object], name: str) -> str | None:
    value = fields.get(name)
    if value is None:
        return None
    if type(value) is not str and (isinstance(value, bool) or not isinstance(value, str | int | float)):
        raise InputError(f"{name} must be text")
    text = str(value).strip()
    if len(text) > MAX_ID_LENGTH:
        raise InputError(f"{name} is longer than {MAX_ID_LENGTH} characters")
    if not text.isascii() and any("\ud800" <= c <= "\udfff" for c in text):
        raise InputError(f"{name} is not valid Unicode")
    return text or None


def _reason(fields: Mapping[str, object]) -> tuple[bool, str | None]:
    """Return `planned` and `cause`. A long cause is cut short: it is no ground for refusing a trip."""
    word, cause = fields.get("planned"), fields.get("cause")
    planned = False if word is None else _PLANNED_WORDS.get(str(word).strip().lower())
    if planned is None:
        raise InputError(f"planned is {quoted(word)}; give true or false")
    if not isinstance(cause, str | int | float):
        return planned, None
    return planned, str(cause).strip()[:MAX_ID_LENGTH].encode(errors="replace").decode() or None


def _state(value: object) -> str:
    """Normalise a state's spelling. Whether the component has that state is checked later."""
    return str(value).strip().lower()[:MAX_ID_LENGTH] or '""'


def _number(value: object) -> float:
    try:
        number = float(str(value))
    except ValueError:
        raise InputError(f"value is {quoted(value)}; give a number") from None
    if not abs(number) <= LARGEST_NUMBER:
        raise InputError(f"value is {quoted(value)}; give a finite number of at most {LARGEST_NUMBER:g}")
    return number
