"""The verbs that a twin has, whether it is in this process or on a service."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import Any

from reltwin.results import Assessment, Risks, Table, WhatIf, table
from twin_models.whatif import WhatIfRequest, parse_whatif

Time = str | int | float | datetime
"""ISO 8601 text, a number since 1970, or a datetime. One with no zone takes the twin's `timezone`."""
Ids = str | Iterable[str]
"""A component's id, or several."""


def spelt(time: Time) -> str:
    """Return a time as the text that an event would hold."""
    return time.isoformat() if isinstance(time, datetime) else str(time)


class TwinVerbs(ABC):
    """What `Twin` and `ServedTwin` share. None of these verbs changes the twin."""

    name: str

    def assess(self, at: Time | None = None) -> Assessment:
        """Return the twin's metrics and points: as it stands, or at the time `at`.

        Raises InputError if `at` is no time, or one that the twin cannot speak for.
        """
        return Assessment(self._assess(None if at is None else spelt(at)))

    def what_if(
        self,
        *,
        down: Ids = (),
        up: Ids = (),
        open: Ids = (),
        close: Ids = (),
        values: Mapping[str, float | Mapping[str, float]] | None = None,
        for_h: float | None = None,
    ) -> WhatIf:
        """Try changes on a copy of the twin.

        `down`, `up`, `open` and `close` name the components that fail, are repaired, open and close.
        `values` gives a component's reading, or its readings by quantity. With `for_h`, the answer also
        says what the changes cost over that many hours. Raises InputError if a change does not fit the model.
        """
        named = {"down": down, "up": up, "open": open, "close": close}
        changes = {verb: [ids] if isinstance(ids, str) else list(ids) for verb, ids in named.items()}
        return WhatIf(self._what_if(parse_whatif({**changes, "values": dict(values or {}), "for_h": for_h})))

    def risks(self) -> Risks:
        """Return the failures that would hurt most next, and the repairs that would help most."""
        return Risks(self._risks())

    def alerts(self) -> Table:
        """Return the twin's alerts that are firing, shelved or not yet acknowledged."""
        return table(self._alerts(), "rule")

    @abstractmethod
    def _assess(self, at: str | None) -> Mapping[str, Any]: ...

    @abstractmethod
    def _what_if(self, request: WhatIfRequest) -> Mapping[str, Any]: ...

    @abstractmethod
    def _risks(self) -> Mapping[str, Any]: ...

    @abstractmethod
    def _alerts(self) -> Sequence[dict[str, Any]]: ...
