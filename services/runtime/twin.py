"""A twin as the rest of the service sees it, wherever its engine runs."""

import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar, NamedTuple, TypeVar

from engines import Engine
from engines.analysis.reports import Report, live_metrics, timeline_report
from engines.capabilities import security_metrics
from engines.metrics import ENS
from engines.timeline.steps import Change, Result
from engines.timeline.timeline import Timeline
from services.alerts.alert import Alert
from services.alerts.rules import Rule
from services.runtime.set_up import SetUp
from services.storage import journal
from services.storage.database import Database
from services.storage.journal import Record
from services.support.problems import DATA_PROBLEMS, NO_PROBLEMS
from twin_models.schema import Model
from twin_models.times import format_instant

R = TypeVar("R")


class View(NamedTuple):
    """What readers see of a twin. It is replaced whole, so its parts agree and reading it takes no lock."""

    report: Report
    result: Result
    ens_at_ts: float = 0.0
    late: int = 0
    watermark: int = 0
    next_change: int | None = None
    open_alerts: Sequence[Alert] = ()
    last_notification: int = 0
    """The twin's notifications up to this number of the outbox tell of alerts that this view has."""
    error: str | None = None
    """Why the twin cannot go on just now. The rest is then as it last was."""
    revision: int = 0
    """Greater in each newer view, also across restarts of a worker process."""
    findings: Sequence[tuple[str, str]] = ()
    """The data problems that the twin has found itself, each as its kind and its detail."""
    newest: int = 0
    """The time of the newest event."""
    is_settled: bool = True
    """False while late readings wait for a replay."""

    @property
    def alerts(self) -> list[Report]:
        return [alert.to_json() for alert in self.open_alerts]


class Security(NamedTuple):
    """What the N-1 analysis found in the twin's state after the event `seq`."""

    seq: int
    metrics: Mapping[str, float]
    notes: Sequence[str]


class Turn(NamedTuple):
    """What one turn of work did, for the scheduler to plan the next."""

    changes: list[Change] | None
    """None if there were no records to take in."""
    has_backlog: bool = False
    has_unstored: bool = False
    processor_s: float = 0.0
    events: int = 0


class Twin(ABC):
    """One live system: its model, its newest `view`, and the calls that reach its engine.

    Only the scheduler calls `work`. Any thread may call the rest.
    """

    runs_in_process: ClassVar[bool]
    rules: Sequence[Rule]
    """Set only in the process where the engine runs."""
    _database: Database

    def __init__(self, model: Model, normal_engine: Engine) -> None:
        self.name = model.name
        untouched = self._describe(model, normal_engine)
        no_metrics: Report = timeline_report(model, untouched, self.metrics) | {"metrics": {}}
        self.view = View(no_metrics, Result(-1, {}, {}, {}))
        self.now: Callable[[], int] = lambda: time.time_ns()  # the service gives it its own clock
        self.problems = NO_PROBLEMS
        """Its open data problems. They are known only in the service's own process."""
        self.security: Security | None = None
        """Its newest N-1 analysis, if that gives metrics. It too is known only there."""
        self._feed_status: Callable[[], str] = lambda: "ok"

    def _describe(self, model: Model, normal_engine: Engine) -> Timeline:
        """Set all that follows from the model alone, and return its timeline before any event."""
        untouched = Timeline(normal_engine)
        self.model, self.normal_engine, self.metrics = model, normal_engine, live_metrics(normal_engine)
        self.normal, self.normal_notes = untouched.result(), untouched.assessment.notes
        return untouched

    @abstractmethod
    def take_model(self, model: Model, normal_engine: Engine, position: int, set_up: SetUp) -> None:
        """Stand for the model that has just been journalled at `position`, with `set_up` and its rules.

        The state follows when a turn of work reaches that record.
        """

    @abstractmethod
    def work(
        self, fresh: Sequence[Record] = (), *, may_put_off_storing: bool = False, wait: bool = True
    ) -> Turn | None:
        """Take in the journal's next records, and store what follows from them.

        `fresh` are the records of the last commit, which then need not be read back. Without `wait` it
        returns None at once if someone else is using the engine. If it raises, `error` says why.
        """

    @abstractmethod
    def act_on_alert(
        self, alert_id: int, action: str, until: int | None = None, by: str | None = None
    ) -> Report:
        """Acknowledge ("ack") or "shelve" an alert, and return it. Shelving with no `until` ends a shelving.

        Raises InputError if the alert is closed, and ServiceError if the action cannot be stored.
        """

    @abstractmethod
    def read(self, reader: Callable[["Twin"], R], limit_s: float | None = None) -> R:
        """Call `reader` on the twin where its engine runs. The view is then at least as new as the answer.

        For a worker process, `reader` travels by pickle, and ServiceError is raised after `limit_s`, or after
        the service's own limit if that is None.
        """

    @abstractmethod
    def fork(self) -> tuple[Engine, Report]:
        """Return a copy of the engine, and its report. Only a function given to `read` may call it."""

    @abstractmethod
    def full_report(self) -> Report:
        """Return `report` with the points, and with what is not normal."""

    @abstractmethod
    def past_report(self, instant: int, abandoned: threading.Event | None = None) -> Report:
        """Return the twin as it was at `instant`, by all that is known now.

        Raises ServiceError after a time limit, or in the service's own process once `abandoned` is set.
        """

    @abstractmethod
    def snapshot_early(self) -> None:
        """Take a snapshot unless the last is recent, so that retention can delete what lies before it."""

    def follow_feed(self, feed_status: Callable[[], str]) -> None:
        """Say where to ask whether telemetry reaches the twin: "ok", "behind" or "cut-off"."""
        self._feed_status = feed_status

    @property
    def error(self) -> str | None:
        return self.view.error

    @property
    def status(self) -> str:
        return "failed" if self.view.error else self._feed_status()

    def report(self) -> Report:
        """Return the present metrics. `ens` includes a running outage; `ens_at_ts` does not."""
        view, now = self.view, self.now()
        status = "failed" if view.error else self._feed_status()
        report: Report = view.report | {"as_of": format_instant(now), "status": status, "late": view.late}
        report["metrics"] = report["metrics"] | view.result.metrics_at(now)
        if ENS in view.result.metrics:
            report["ens_at_ts"] = view.ens_at_ts
        if view.error:
            report["error"] = view.error
        return self._with_security(self._with_problems(report))

    def _with_security(self, report: Report) -> Report:
        """Add the metrics of the newest N-1 analysis to a report that lacks them."""
        if (found := self.security) is None:
            return report
        units = {m.name: m.unit for m in security_metrics(self.normal_engine) if m.name in found.metrics}
        report["metrics"], report["units"] = report["metrics"] | found.metrics, report["units"] | units
        report["notes"], report["security_seq"] = [*report["notes"], *found.notes], found.seq
        if units and found.seq != report["seq"]:
            report["notes"].append(f"{', '.join(units)} are as of event {found.seq}, and are being renewed.")
        return report

    def _with_problems(self, report: Report) -> Report:
        """Add the open data problems to a report that lacks them."""
        problems = self.problems
        report["problems"] = problems.entries
        if problems.open:
            report["notes"] = [*problems.notes, *report["notes"]]
            report["metrics"] = report["metrics"] | {DATA_PROBLEMS.name: problems.open}
            report["units"] = report["units"] | {DATA_PROBLEMS.name: DATA_PROBLEMS.unit}
        return report

    def tick(self, now: int) -> None:
        """Journal that the clock has reached `now`. The next turn of work takes that in."""
        with self._database.write(durable=False) as connection:
            journal.append(connection, self.name, journal.TICK, now)

    def shelved_past(self, now: int) -> list[int]:
        """Return the ids of the alerts whose shelving has ended by `now`."""
        return [a.id for a in self.view.open_alerts if a.id and a.shelved_until and a.shelved_until <= now]
