"""A twin in the caller's own process."""

import os
import time
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

from engines import build_engine
from engines.analysis import contingencies
from engines.analysis.reports import state_report
from engines.analysis.whatif import what_if
from reltwin.verbs import Time, TwinVerbs, spelt
from services.app.offline import OfflineTwin, set_up_from
from services.app.settings import load_settings
from services.runtime.whatif import with_alerts
from services.sources.admission import admit
from services.sources.event_files import read_events
from twin_models.errors import InputError, listing
from twin_models.events import Event
from twin_models.loading import load_model, parse_model
from twin_models.schema import Model
from twin_models.times import parse_instant
from twin_models.whatif import WhatIfRequest

EventFields = Mapping[str, Any] | Event


class Twin(TwinVerbs):
    """A twin that you feed yourself. It gives the same metrics and alerts as a service would.

    It needs no broker and no data folder. Its clock stands at its newest event until you `advance` it.
    Use it from one thread at a time.
    """

    def __init__(
        self,
        model: str | os.PathLike[str] | Model | Mapping[str, Any],
        *,
        config: str | os.PathLike[str] | None = None,
        timezone: str | None = None,
        lateness_s: float | None = None,
        stale_after_s: float | None = None,
    ) -> None:
        """Build the twin in its normal state.

        `model` is the path of a model file, a bundled model's name, a loaded model, or the content of a model
        file as a dict. `config` is a service's configuration file, whose alert rules and settings then apply;
        the other arguments override its settings of the same names. Raises InputError if any is not usable.
        """
        given = {"timezone": timezone, "lateness_s": lateness_s, "stale_after_s": stale_after_s}
        settings = load_settings(None if config is None else Path(config), given)
        if isinstance(model, Mapping):
            model = parse_model(dict(model))
        self.model = model if isinstance(model, Model) else load_model(os.fspath(model))
        self.name, self._zone = self.model.name, settings.zone
        self._normal = build_engine(self.model)
        self._set_up = set_up_from(settings, self.model, self._normal)
        self._start(0)

    def apply(self, events: EventFields | Iterable[EventFields]) -> int:
        """Take in an event, or several as one message, and return how many were no repeats.

        An event has the fields that it has on MQTT, such as `component`, `state` and `ts`. Events may come in
        any order within `lateness_s`; the notes of later assessments tell of any that were older. One with no
        `ts` happens now. Raises InputError, and takes in none of them, if any is not valid.
        """
        several = [events] if isinstance(events, Mapping | Event | str) else list(events)
        now, checked, problems = time.time_ns(), [], []
        for number, event in enumerate(several, 1):
            try:
                checked.append(admit(_fields(event), self._normal.components, now=now, zone=self._zone))
            except InputError as error:
                problems.append(f"event {number}: {error}" if len(several) > 1 else str(error))
        if problems:
            raise InputError(problems[0] if len(several) == 1 else listing("the events", problems))
        return self._add(checked, now)

    def replay(self, path: str | os.PathLike[str]) -> int:
        """Take in the events of a JSON Lines, CSV or xlsx file, and return how many were no repeats.

        Raises InputError, and takes in none of them, if any row is not valid.
        """
        events, problems = read_events(Path(path), self._normal.components, self._zone)
        if problems:
            raise InputError(listing(os.fspath(path), problems))
        new = sum(self._add([event], settle=False) for event in events)
        self._twin.settle()
        return new

    def advance(self, to: Time) -> None:
        """Let the clock run to a time with no event: `ens` grows, batteries drain and alert delays run out.

        Raises InputError if `to` is no time.
        """
        self._twin.tick(parse_instant(spelt(to), self._zone))

    def __repr__(self) -> str:
        return f"Twin({self.name!r})"

    def _start(self, instant: int) -> None:
        self._twin = OfflineTwin(self.model, self._normal, self._set_up, start=instant)

    def _add(self, events: Sequence[Event], arrival: int = -1, *, settle: bool = True) -> int:
        # Components that are expected to report are given their time from the first event.
        if events and self._set_up.stale_limits.own and not self._now():
            self._start(events[0].ts)
        new = self._twin.add(events, arrival, settle=settle)
        self._twin.take_notifications()
        return new

    def _now(self) -> int:
        timeline = self._twin.timeline
        return max(timeline.newest or 0, timeline.ticked)

    def _present(self) -> dict[str, Any]:
        report = self._twin.report()
        report["metrics"] |= self._twin.timeline.result().metrics_at(self._now())
        return report

    def _assess(self, at: str | None) -> Mapping[str, Any]:
        timeline = self._twin.timeline
        if at is None:
            report = self._present() | state_report(timeline.engine)
        else:
            report = self._twin.past_report(parse_instant(at, self._zone))
        if timeline.late:
            report["notes"] = [
                f"{timeline.late:,} of the events came too late to correct history, so `ens` may be off. "
                "Give them in order of time, or raise lateness_s.",
                *report["notes"],
            ]
        return report | {"late": timeline.late}

    def _what_if(self, request: WhatIfRequest) -> Mapping[str, Any]:
        engine, now = self._twin.timeline.engine.fork(), self._now() or time.time_ns()
        outcome = what_if(self.model, engine, self._present(), request, now)
        return with_alerts(outcome, request, self._twin.rules, self._twin.open_alerts())

    def _risks(self) -> Mapping[str, Any]:
        engine = self._twin.timeline.engine
        about = {"twin": self.name, "seq": self._twin.timeline.seq, "current": True}
        rankings = contingencies.repair_report(engine.fork()) | contingencies.failure_report(engine.fork())
        return about | rankings | contingencies.ranking_legend(engine)

    def _alerts(self) -> Sequence[dict[str, Any]]:
        return [alert.to_json() for alert in self._twin.open_alerts()]


def _fields(event: object) -> object:
    """Return an event as it would be on the wire. An empty cell of a pandas frame is NaN, and is left out."""
    if isinstance(event, Event):
        return event.to_json() | ({} if event.ts else {"ts": None})
    if not isinstance(event, Mapping):
        return event
    given = {name: value for name, value in event.items() if value is not None and value == value}
    return given | {"ts": spelt(given["ts"])} if isinstance(given.get("ts"), datetime) else given
