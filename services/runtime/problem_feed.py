"""The path of data problems to the twins: into their reports, and into the journal for their rules."""

import time
from collections.abc import Callable, Mapping

from services.runtime.twin import Twin
from services.storage import problems as stored
from services.storage.database import Database
from services.support.problems import Problem, Problems, summary
from twin_models.times import format_instant

# A problem that goes on is journalled this often, so that it is still open after a restart.
STORE_EVERY_S = 300
# A count that keeps growing, as when a whole field's clocks are wrong, is journalled at most this often.
STORE_GROWTH_EVERY_S = 2


class ProblemFeed:
    """Passes on what `Problems` has gathered. The service's clock thread drives it."""

    def __init__(
        self,
        problems: Problems,
        database: Database,
        twins: Mapping[str, Twin],
        on_change: Callable[[Twin], None],
    ) -> None:
        """The twins must be open. `on_change` is called for each twin whose problems have changed."""
        self._problems, self._database, self._twins, self._on_change = problems, database, twins, on_change
        self._late = {name: twin.view.late for name, twin in twins.items()}
        self._findings: dict[str, set[tuple[str, str]]] = {}
        self._unstored: dict[str, list[Problem]] = {}
        self._stored: dict[str, tuple[int, float]] = {}
        """How many problems each twin's newest record has, and when it was written."""
        with database.read() as connection:
            for name in twins:
                problems.reopen(name, before := stored.read(connection, name))
                self._stored[name] = len(before), time.monotonic() - STORE_GROWTH_EVERY_S

    def pass_on(self, now: int) -> None:
        """Bring the twins and the journal up to date. Raises sqlite3.Error, and tries again next time."""
        for name, twin in list(self._twins.items()):
            if twin.view.late or twin.view.findings:
                self._note_own(name, twin)
        for name, problems in self._problems.take_changes().items():
            if found := self._twins.get(name):
                found.problems, self._unstored[name] = summary(problems), problems
                self._on_change(found)
        for name in [name for name, problems in self._unstored.items() if self._is_due(name, len(problems))]:
            with self._database.write(durable=False) as connection:
                stored.append(connection, name, self._unstored[name], now)
            self._stored[name] = len(self._unstored.pop(name)), time.monotonic()
            if found := self._twins.get(name):
                self._on_change(found)

    def _is_due(self, name: str, count: int) -> bool:
        stored_count, stored_at = self._stored.get(name, (0, float("-inf")))
        pause_s = STORE_EVERY_S if count == stored_count else STORE_GROWTH_EVERY_S
        return time.monotonic() >= stored_at + pause_s

    def _note_own(self, name: str, twin: Twin) -> None:
        """Note what the twin has found itself, perhaps in a worker process."""
        view = twin.view
        if (new := view.late - self._late.get(name, 0)) > 0:
            self._late[name] = view.late
            detail = (
                f"they are older than {format_instant(view.watermark)}. A report still counts changes of "
                "state at their true time"
            )
            self._problems.note("late", detail, name, count=new)
        for kind, detail in set(view.findings) - self._findings.get(name, set()):
            self._problems.note(kind, detail, name)
        self._findings[name] = set(view.findings)
