"""What-if requests."""

from typing import Annotated, Any

import pydantic
from pydantic import AfterValidator, ConfigDict, Field

from twin_models.errors import InputError, quoted
from twin_models.events import Event
from twin_models.schema import LARGEST_NUMBER, STRICT, Id
from twin_models.times import HOURS_PER_YEAR
from twin_models.validation import checked

MAX_CHANGES = 1000


def _check_topic_level(text: str) -> str:
    if not text.isprintable() or set(text) & set("/+#"):
        raise ValueError("it goes into a topic: no / + or #")
    return text


def _no_truth_value(value: Any) -> Any:
    return str(value) if isinstance(value, bool) else value


TopicLevel = Annotated[Id, AfterValidator(_check_topic_level)]
Names = Annotated[list[str], Field(max_length=MAX_CHANGES)]
Reading = Annotated[
    float, Field(ge=-LARGEST_NUMBER, le=LARGEST_NUMBER), pydantic.BeforeValidator(_no_truth_value)
]


class WhatIfRequest(pydantic.BaseModel):
    """Changes to try on a copy of a twin. With `for_h`, the answer includes their cost over that time."""

    model_config = ConfigDict(**STRICT, frozen=True)

    id: TopicLevel | None = None
    down: Names = Field(default=[])
    up: Names = Field(default=[])
    open: Names = Field(default=[])
    close: Names = Field(default=[])
    values: dict[str, Reading | dict[str, Reading]] = Field(default={}, max_length=MAX_CHANGES)
    """A component's reading, or its readings by quantity."""
    for_h: Annotated[Reading, Field(ge=0, le=HOURS_PER_YEAR)] | None = None

    def events(self, ts: int) -> list[Event]:
        """Return the changes as events at `ts`. Raises InputError if a component is given two states.

        Readings come first, because after an outage has begun they could no longer lower a demand.
        """
        events = [
            Event(name, None, value, quantity, ts)
            for name, given in self.values.items()
            for quantity, value in (given.items() if isinstance(given, dict) else [(None, given)])
        ]
        states: dict[str, str] = {}
        for state, names in (
            ("up", self.up),
            ("open", self.open),
            ("closed", self.close),
            ("down", self.down),
        ):
            for name in names:
                if states.setdefault(name, state) != state:
                    raise InputError(f"{quoted(name)} cannot be both {states[name]} and {state}")
        return events + [Event(name, state, ts=ts) for name, state in states.items()]


def parse_whatif(content: object) -> WhatIfRequest:
    """Return the request in decoded JSON. Raises InputError."""
    if not isinstance(content, dict):
        raise InputError('a what-if request is an object such as {"id": "a1", "down": ["L4"]}')
    return checked(
        WhatIfRequest,
        {key: value for key, value in content.items() if value is not None},
        "the what-if request",
    )
