"""Each twin's rankings, refreshed in the background."""

import logging
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable
from functools import partial

from engines import Engine
from engines.analysis import contingencies
from engines.analysis.reports import Report
from engines.capabilities import RepairOrder, plan_repairs, with_backups_spent
from services.runtime.scheduler import Scheduler
from services.runtime.twin import Twin
from services.support.errors import ServiceError

# Trying every failure of a large model takes far longer than any other call to a worker.
LONGEST_RANKING_S = 3600
LOOK_EVERY_S = 0.5
# A job rests this many times as long as it took, so that rankings never crowd out events.
REST_FACTOR = 4
SHORTEST_REST_S = 0.2
# A ranking that nobody requests rests longer, until the next request.
UNWATCHED_AFTER_S = 60
UNWATCHED_REST_FACTOR = 1000
LONGEST_UNWATCHED_REST_S = 60

log = logging.getLogger(__name__)


# These are separate jobs, because the repair ranking is wanted at once and trying every failure may take
# long.
LISTS: dict[str, Callable[[Engine], Report]] = {
    "repairs": contingencies.repair_report,
    "next_failures": contingencies.failure_report,
}
Job = tuple[Twin, str]


def _ranked(twin: Twin, name: str) -> tuple[int, Report]:
    engine, live = twin.fork()
    return live["seq"], LISTS[name](engine)


def ranked_in_full(twin: Twin, name: str) -> tuple[int, list[Report]]:
    """Return the twin's `seq` and one of LISTS with no entry left out. Give it to `Twin.read`."""
    engine, live = twin.fork()
    rank = contingencies.repairs if name == "repairs" else contingencies.next_failures
    return live["seq"], rank(with_backups_spent(engine), len(engine.components))


def order_of_repairs(twin: Twin, crews: int | None) -> tuple[int, RepairOrder | None]:
    """Return the twin's `seq` and its best order of repairs. Give it to `Twin.read`."""
    engine, live = twin.fork()
    return live["seq"], plan_repairs(engine, crews)


class Rankings:
    """Each twin's newest rankings of contingencies and of repairs, and the work that is due on them."""

    def __init__(self, twins: Iterable[Twin], scheduler: Scheduler) -> None:
        self._scheduler = scheduler
        self._changed = threading.Condition()
        self._outdated = {(twin, name): None for twin in twins for name in LISTS}
        self._busy: set[Job] = set()
        self._last_run: dict[Job, tuple[float, float]] = {}
        """When it ended, and how long it took."""
        self._wanted_until: dict[Twin, float] = {}
        self._done: dict[Job, tuple[int, Report]] = {}
        self._changes: Counter[Twin] = Counter()
        """How often each twin has changed. Unlike `seq`, it also counts the changes that no event made."""
        self._ranked_after: dict[Job, int] = {}
        """How many changes each ranking takes in."""

    def outdate(self, twin: Twin) -> None:
        """Mark the twin's rankings as due."""
        with self._changed:
            self._changes[twin] += 1
            if new := {(twin, name): None for name in LISTS if (twin, name) not in self._outdated}:
                self._outdated |= new
                self._changed.notify_all()

    def seqs(self, twin: Twin) -> dict[str, int | None]:
        """Return the twin's `seq` that each ranking was made at, or None if there is no ranking yet."""
        return {name: self._done[twin, name][0] if (twin, name) in self._done else None for name in LISTS}

    def newest(self, twin: Twin, name: str) -> tuple[int, Report] | None:
        """Return one of LISTS as it was last ranked, with its `seq`. It does not count as a request."""
        return self._done.get((twin, name))

    def progress(self, twin: Twin) -> dict[str, Report]:
        """Return the count of the twin's `changes`, how many each ranking's `edition` has, and `current`."""
        seqs, seq = self.seqs(twin), twin.view.report["seq"]
        editions = {name: self._ranked_after.get((twin, name)) for name in LISTS}
        changes = self._changes[twin]
        return {
            name: {
                "edition": edition,
                "changes": changes,
                "current": edition == changes and seqs[name] == seq,
            }
            for name, edition in editions.items()
        }

    def report(self, twin: Twin, wait_s: float) -> Report:
        """Return both rankings, after a short wait for ones as new as the twin. `seq` is the older one's."""
        wanted, found = twin.view.report["seq"], dict[str, object]()

        def is_new_enough(job: Job) -> bool:
            return self._ranked_after.get(job, -1) >= changes and self._done[job][0] >= wanted

        with self._changed:
            changes = self._changes[twin]
            self._wanted_until[twin] = time.monotonic() + UNWATCHED_AFTER_S
            self._changed.notify_all()
            self._changed.wait_for(lambda: all(is_new_enough((twin, name)) for name in LISTS), wait_s)
            seqs, progress = self.seqs(twin), self.progress(twin)
            for name in LISTS:
                found |= self._done[twin, name][1] if (twin, name) in self._done else {name: []}
        seq = None if None in seqs.values() else min(s or 0 for s in seqs.values())
        current = all(each["current"] for each in progress.values())
        about = {"twin": twin.name, "seq": seq, "seqs": seqs, "current": current, "rankings": progress}
        return about | found | contingencies.ranking_legend(twin.normal_engine)

    def run(self, wanted: str, stopping: threading.Event) -> None:
        """Work on one of LISTS, for all twins, until told to stop."""
        while not stopping.is_set():
            if not (job := self._take_next(wanted)):
                continue
            (twin, name), began, done = job, time.monotonic(), None
            changes = self._changes[twin]
            try:
                done = self._scheduler.read(twin, partial(_ranked, name=name), LONGEST_RANKING_S)
            except ServiceError:  # the twin's status reports it
                self.outdate(twin)
            except Exception:  # the last ranking stays, with its old seq
                log.exception("%s: its risks could not be ranked", twin.name)
            with self._changed:
                now = time.monotonic()
                self._last_run[job] = now, now - began
                self._busy.discard(job)
                if done:
                    self._done[job], self._ranked_after[job] = done, changes
                self._changed.notify_all()

    def _take_next(self, wanted: str) -> Job | None:
        with self._changed:
            now = time.monotonic()
            soonest = now + LOOK_EVERY_S
            for job in self._outdated:
                twin, name = job
                if name != wanted or job in self._busy or twin.error:
                    continue
                if (due := self._due(job, now)) <= now:
                    del self._outdated[job]
                    self._busy.add(job)
                    return job
                soonest = min(soonest, due)
            self._changed.wait(soonest - now)
            return None

    def _due(self, job: Job, now: float) -> float:
        if job not in self._last_run:
            return now
        ended, took = self._last_run[job]
        rest = max(SHORTEST_REST_S, REST_FACTOR * took)
        if self._wanted_until.get(job[0], 0) < now:
            rest = max(rest, min(UNWATCHED_REST_FACTOR * took, LONGEST_UNWATCHED_REST_S))
        return ended + rest
