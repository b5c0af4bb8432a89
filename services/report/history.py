"""What a report is made from: the versions of a model, its telemetry and its logged outages."""

import bisect
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

from engines import Assessment, Engine, build_engine
from engines.analysis.historical.customers import Connection, component_feeders, connections
from engines.analysis.historical.outages import Period
from engines.metrics import ENS, UNSERVED
from engines.protocol import Points
from twin_models.events import Event
from twin_models.loading import schema_of
from twin_models.outage_log import LoggedOutage
from twin_models.schema import Model
from twin_models.times import END

T = TypeVar("T")


@dataclass
class Version:
    """One version of the model, in force from `start`. All but its model and engine use the newest ids."""

    start: int
    document: dict[str, Any]
    newest_ids: Mapping[str, str] = field(default_factory=dict)
    """The newest id for each of its own that was renamed since."""

    def renamed(self, by_own_id: dict[str, T]) -> dict[str, T]:
        """Return a mapping with the newest ids for its keys."""
        if not self.newest_ids:
            return by_own_id
        return {self.newest_ids.get(name, name): value for name, value in by_own_id.items()}

    @cached_property
    def model(self) -> Model:
        return schema_of(self.document["kind"]).model_validate(self.document)

    @cached_property
    def engine(self) -> Engine:
        return build_engine(self.model)

    @cached_property
    def own_ids(self) -> dict[str, str]:
        """The id that its engine has for each component and point."""
        return self.renamed({name: name for name in (*self.engine.components, *self.engine.points())})

    @cached_property
    def normal_points(self) -> Points:
        return self.renamed(self.engine.points())

    @cached_property
    def served(self) -> dict[str, Connection]:
        return {
            name: Connection(customers, self.newest_ids.get(feeder, feeder))
            for name, (customers, feeder) in self.renamed(connections(self.model)).items()
        }

    @cached_property
    def customers(self) -> int:
        return sum(connection.customers for connection in self.served.values())

    @cached_property
    def feeders(self) -> dict[str, set[str]]:
        """The feeders of each component that is on any."""
        found = self.renamed(component_feeders(self.model))
        return {name: {self.newest_ids.get(each, each) for each in own} for name, own in found.items()}

    @cached_property
    def ens_per_h_of_unserved(self) -> float:
        return self.engine.accumulation_rates(Assessment({UNSERVED: 1.0})).get(ENS, 0.0)


class Moment(NamedTuple):
    """The twin's state after all that happened at one instant."""

    at: int
    ens_per_h: float
    metrics: dict[str, float]
    results: list[int | Points]


class History:
    """A model's versions and logged outages. It has no telemetry; `Past` adds that of a data folder."""

    system: str | None = None
    kept_from = 0
    """Retention has deleted the telemetry before this instant; 0 if it has deleted nothing."""
    first_served: int | None = None
    first_event: int | None = None
    last_event: int | None = None

    def __init__(self, twin: str, versions: list[Version], logged: Sequence[LoggedOutage]) -> None:
        self.twin, self.versions = twin, versions
        self.title = f"{twin}/{self.system}" if self.system else twin
        for earlier, later in zip(versions[-2::-1], versions[::-1], strict=False):
            # A model remembers renames from before the last version too, and an id may be used again.
            step = later.document.get("renamed", {}).items() - earlier.document.get("renamed", {}).items()
            earlier.newest_ids = {
                **later.newest_ids,
                **{old: later.newest_ids.get(new, new) for old, new in step},
            }
        renamed = versions[-1].document.get("renamed", {})
        self.logged = [
            outage._replace(component=renamed[outage.component]) if outage.component in renamed else outage
            for outage in sorted(logged, key=lambda outage: outage.start)
        ]
        """The logged outages in order of their starts."""

    def version_at(self, instant: int) -> Version:
        return self.versions[bisect.bisect_right(self.versions, instant, key=lambda v: v.start) - 1]

    def version_with(self, name: str, instant: int) -> Version | None:
        """Return the version of that instant if it has this component or point, or else the last that has."""
        return next((v for v in (self.version_at(instant), *self.versions[::-1]) if name in v.own_ids), None)

    def spans(self, period: Period) -> list[tuple[Version, Period]]:
        """Return each version that was in force in the period, with its part of the period."""
        ends = [version.start for version in self.versions[1:]] + [END]
        parts = [
            Period(max(v.start, period.start), min(end, period.end))
            for v, end in zip(self.versions, ends, strict=True)
        ]
        return [(version, part) for version, part in zip(self.versions, parts, strict=True) if part.hours > 0]

    @cached_property
    def last_logged(self) -> int | None:
        """The last instant that a logged outage names."""
        return max((outage.end or outage.start for outage in self.logged), default=None)

    def moments(self) -> Iterator[Moment]:
        """Yield the moments in order of time, from the first event on."""
        return iter(())

    def changed_points(self, moment: Moment) -> Points:
        """Return the points whose metrics changed at the moment, by the ids of that time."""
        return {}

    @cached_property
    def state_events(self) -> list[Event]:
        """The changes of state in order of time, with the newest ids."""
        return []

    @cached_property
    def all_state_events(self) -> list[Event]:
        """The changes of state, including those of a coupled twin's other systems."""
        return []

    def down_at_first(self) -> set[str]:
        """Return the components that were down at the start of the retained history."""
        return set()

    def ends_in_outage(self) -> bool:
        """Return whether supply is still short at the end of what is known."""
        return any(outage.end is None for outage in self.logged)

    def events_not_taken_in(self) -> int:
        """Return how many journalled events have no stored results yet."""
        return 0

    def too_late(self, period: Period) -> int:
        """Count the changes of state that did not take effect at their own time."""
        return 0
