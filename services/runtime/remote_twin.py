"""A twin whose engine is slow, and therefore runs in a worker process."""

import contextlib
import functools
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from operator import methodcaller
from pathlib import Path
from typing import Any

from engines import Engine
from engines.analysis.reports import Report
from services.runtime.live_twin import LiveTwin, warm_engine
from services.runtime.processes import RemoteObject, WorkerProcess, portable
from services.runtime.set_up import SetUp
from services.runtime.twin import R, Turn, Twin, View
from services.storage import alerts
from services.storage.database import Database
from services.storage.journal import Record
from services.support.errors import ServiceError
from twin_models.schema import Model


@dataclass
class _Plan:
    """What a new worker process makes the twin from. An outdated one would undo a reload."""

    model: Model
    set_up: SetUp


class RemoteTwin(Twin):
    """The stand-in for a LiveTwin in a worker process, which reads and writes the data folder by itself.

    Every answer comes with that twin's view, which is adopted before the answer is passed on. So no reader
    is told of a state that `view`, and with it the list of alerts, does not have yet.
    """

    runs_in_process = False

    def open(self, database: Database, set_up: SetUp, process: WorkerProcess, ids: alerts.IdSeries) -> None:
        """Make the twin in `process`, where it catches up with its journal. Raises ServiceError."""
        self._database, self._view_lock = database, threading.Lock()
        self._plan = _Plan(self.model, set_up)
        make = functools.partial(_opened, self._plan, database.path.parent, ids)
        self._there: RemoteObject[Twin] = RemoteObject(process, make)
        self._adopt(self._there.change(_with_view, methodcaller("report")))

    def take_model(self, model: Model, normal_engine: Engine, position: int, set_up: SetUp) -> None:
        self._describe(model, normal_engine)
        self._plan.model, self._plan.set_up = model, set_up
        with contextlib.suppress(ServiceError):  # the next process starts from the plan
            self._there.change(_take_model, model, position, set_up)

    def work(
        self, fresh: Sequence[Record] = (), *, may_put_off_storing: bool = False, wait: bool = True
    ) -> Turn | None:
        try:
            turn: Turn | None = self._adopt(self._there.change(_with_view, methodcaller("work")))
        except ServiceError as error:
            with self._view_lock:
                if str(error) != self.error:
                    self.view = self.view._replace(error=str(error), revision=self.view.revision + 1)
            raise
        return turn

    def act_on_alert(
        self, alert_id: int, action: str, until: int | None = None, by: str | None = None
    ) -> Report:
        act = methodcaller("act_on_alert", alert_id, action, until, by)
        return dict(self._adopt(self._there.change(_with_view, act)))

    def read(self, reader: Callable[[Twin], R], limit_s: float | None = None) -> R:
        answer: R = self._adopt(self._there.read(functools.partial(_with_view, call=reader), limit_s))
        return answer

    def fork(self) -> tuple[Engine, Report]:
        raise TypeError("its engine is in another process; call this from a function given to `read`")

    def full_report(self) -> Report:
        if self.error:
            return self.report()
        report = dict(self.read(methodcaller("full_report")), status=self.status)
        return self._with_security(self._with_problems(report))

    def past_report(self, instant: int, abandoned: threading.Event | None = None) -> Report:
        return dict(self.read(methodcaller("past_report", instant)))

    def snapshot_early(self) -> None:
        self._adopt(self._there.change(_with_view, methodcaller("snapshot_early")))

    def _adopt(self, outcome: tuple[Any, Exception | None, View]) -> Any:
        answer, error, view = outcome
        with self._view_lock:
            if view.revision > self.view.revision:
                self.view = view
        if error:
            raise error
        return answer


def _take_model(twin: Twin, model: Model, position: int, set_up: SetUp) -> None:
    twin.take_model(
        model, twin.normal_engine if model == twin.model else warm_engine(model), position, set_up
    )


def _opened(plan: _Plan, folder: Path, ids: alerts.IdSeries) -> Twin:
    twin, database = LiveTwin(plan.model), _shared(folder)
    with database.read() as connection:
        next_id = alerts.new_ids(connection, ids)
    twin.open(database, plan.set_up, next_id)
    return twin


@functools.cache
def _shared(folder: Path) -> Database:
    return Database(folder, is_owner=False)


def _with_view(twin: Twin, call: Callable[[Twin], Any]) -> tuple[Any, Exception | None, View]:
    try:
        return call(twin), None, twin.view
    except Exception as error:
        return None, portable(error), twin.view
