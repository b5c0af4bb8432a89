"""One twin's stored history, as reports read it."""

import bisect
from collections.abc import Iterator
from functools import cached_property, partial
from sqlite3 import Connection
from typing import Any

from engines.analysis.historical.outages import Period
from engines.metrics import ENS
from engines.protocol import STATE, Points
from services.report.history import History, Moment, Version
from services.report.late_changes import Row, Sources, corrected, wrong_spans
from services.storage import journal, outage_logs
from services.storage.database import read_cursor
from services.storage.forms import Snapshot, TimelineSettings
from services.storage.past import PastQueries, twin_names
from services.storage.retention import kept_from
from twin_models.errors import InputError, choices, quoted, suggestion
from twin_models.events import Event
from twin_models.loading import schema_of


class Past(History):
    """One twin's stored history, as a report reads it: its models, its results and its changes of state."""

    def __init__(self, connection: Connection, twin: str, system: str | None = None) -> None:
        """Open a twin's history, or with `system` that of one part of a coupled twin. Raises InputError."""
        self._connection, self.twin, self.system = connection, twin, system
        self._queries = queries = PastQueries(connection, twin)
        if not (models := queries.models()):
            known = twin_names(connection)
            hint = suggestion(twin, known) or (f"; give {choices(map(quoted, known))}" if known else "")
            raise InputError(f"the data folder has no twin {quoted(twin)}{hint}")
        self.first_served = min(models)[1]
        self.kept_from = kept_from(connection, twin)
        self.first_event = self.kept_from or queries.first_event_ts()
        self.last_event = queries.last_event_ts() or self.kept_from or None
        self.versions = []
        self._whole_versions: list[Version] = []
        for position, ts in models:
            start = max(self._takes_effect(position, ts), self.versions[-1].start) if self.versions else 0
            document = journal.body(connection, position)
            self._whole_versions.append(Version(start, document))
            parts = schema_of(document["kind"]).systems_of(document)
            if system in parts or not (system or parts):
                self.versions.append(Version(start, parts[system] if system else document))
        if system not in parts and (system or parts):
            way_out = (
                f"give --system {choices(parts)}" if parts else "it is one system, so leave out --system"
            )
            raise InputError(f"a report on {twin} is for one system at a time; {way_out}")
        logged = outage_logs.outages_of(connection, f"{twin}/{system}" if system else twin)
        super().__init__(twin, self.versions, logged)

    def moments(self) -> Iterator[Moment]:
        """Yield the moments in order of time, from the first event on.

        Results of one instant have stamps a nanosecond apart, and are merged into one moment.
        """
        if self.first_event is None:
            return
        moment, last = None, 0
        for points, stamp, rates, metrics in self._rows():
            at, numbers = max(stamp, self.first_event), list(points)
            if moment and (stamp <= last + 1 or at <= moment.at):
                at, numbers = moment.at, moment.results
                numbers += points
            elif moment:
                yield moment
            ens_per_h = self._own(rates, ".").get(ENS, 0.0)
            moment, last = Moment(at, ens_per_h, self._own(metrics, "."), numbers), stamp
        if moment:
            yield moment

    def changed_points(self, moment: Moment) -> Points:
        """Return the points whose metrics changed at the moment."""
        points: Points = {}
        for result in moment.results:
            points |= self._queries.points_of_result(result) if isinstance(result, int) else result
        return self._own(points, "/")

    @cached_property
    def state_events(self) -> list[Event]:
        renamed = self.versions[-1].document.get("renamed", {})
        return [
            e._replace(component=self.version_at(e.ts).newest_ids.get(own) or renamed.get(own, own))
            for e in self.all_state_events
            for own in self._own({e.component: 0}, "/")
        ]

    @cached_property
    def all_state_events(self) -> list[Event]:
        """The changes of state, including those of a coupled twin's other systems."""
        return self._queries.state_events(self.kept_from)

    def down_at_first(self) -> set[str]:
        """Return the components that were down at the start of the retained history."""
        down = self._own(
            {name: None for name, state in self._states_at_first().items() if state == "down"}, "/"
        )
        return set(self.version_at(self.kept_from).renamed(down))

    def ends_in_outage(self) -> bool:
        return bool(self._own(self._queries.last_rates(), ".").get(ENS)) or super().ends_in_outage()

    def events_not_taken_in(self) -> int:
        """Return how many journalled events have no stored results yet."""
        done = read_cursor(self._connection, f"results/{self.twin}")
        return self._queries.count_events_after(done)

    def too_late(self, period: Period) -> int:
        """Count the changes of state that release 0.1 took in behind the watermark. They count late."""
        settings = journal.newest_with_body(self._connection, self.twin, journal.SETTINGS)
        lateness = (
            TimelineSettings.from_form(journal.body(self._connection, settings)).lateness if settings else 0
        )
        newest = count = 0
        for ts, before in self._queries.state_times_by_arrival():
            newest = max(newest, before or 0, ts)
            count += ts < newest - lateness and ts < period.end and newest - lateness >= period.start
        return count

    def _states_at_first(self) -> dict[str, str]:
        saved = journal.newest_with_body(self._connection, self.twin, journal.SNAPSHOT, self.kept_from)
        facts = Snapshot.from_form(journal.body(self._connection, saved)).timeline.facts if saved else []
        return {name: state for (name, aspect), state in facts if aspect == STATE}

    def _rows(self) -> Iterator[Row]:
        """Return the results in order of time, with each late change of state at its true time."""
        stored = (
            Row((number,), at, rates, metrics) for number, at, rates, metrics in self._queries.results()
        )
        if not (late := self._queries.late_changes()):
            return stored
        versions, readings = (
            self._whole_versions,
            partial(journal.readings_between, self._connection, self.twin),
        )
        sources = Sources(
            self.all_state_events,
            self._states_at_first(),
            lambda at: versions[bisect.bisect_right(versions, at, key=lambda v: v.start) - 1].engine,
            lambda at, count: readings(0, at - 1, count, last=True),
            readings,
        )
        return corrected(stored, wrong_spans(late, sources), sources)

    def _takes_effect(self, position: int, ts: int) -> int:
        """Return when a model took effect: when it was served, or at an older event that arrived later."""
        before = self._queries.newest_ts_before(position)
        after = self._queries.oldest_ts_after(position)
        if after is not None and after < ts:
            return 0 if before is None and not self.kept_from else int(max(after, before or 0))
        return max(ts, before or 0)

    def _own(self, named: dict[str, Any], mark: str) -> dict[str, Any]:
        if self.system is None:
            return named
        start = self.system + mark
        return {name.removeprefix(start): value for name, value in named.items() if name.startswith(start)}
