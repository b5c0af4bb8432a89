"""Data problems: whatever was dropped, refused, cut short or lost, or has a wrong clock.

Any part of the service notes one here. It then shows in its twin's notes, in `/status`, in Prometheus and in
the metric `data_problems`, until it has not happened again for a while.
"""

import logging
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from engines.metrics import Metric
from twin_models.times import HOUR, format_instant

MAX_SUBJECTS, MAX_SUBJECTS_NAMED, MAX_DETAIL = 1000, 10, 300

DATA_PROBLEMS = Metric(
    "data_problems",
    "Data problems",
    "",
    "higher",
    "Recent causes of doubt: refused or lost telemetry, wrong clocks, damaged or deleted data.",
    alarming=True,
    says="The twin's data has {value} problems; see its notes",
    says_at=((1, "The twin's data has a problem; see its notes"),),
)


class Kind(NamedTuple):
    """One sort of problem. `says` opens its note, and `shown_for` counts from its last occurrence."""

    says: str
    shown_for: int = HOUR // 4


KINDS = {
    "refused": Kind("Telemetry was refused, so the metrics leave it out"),
    "lost": Kind("Telemetry may have been lost, so the state may be out of date", 24 * HOUR),
    "gap": Kind("Sparkplug messages may have been missed, so `ens` may lack an outage", HOUR),
    "late": Kind("Events came after the lateness window, so `ens` may be off"),
    "clock_ahead": Kind("A device's clock is ahead, so its events count from their arrival"),
    "clock_behind": Kind("A device's clock is behind or its reports are delayed, so its state may be old"),
    "clock_reset": Kind("A device's clock has been reset, so its events count from their arrival"),
    "host_clock": Kind("This machine's clock is in doubt", HOUR),
    "cut_short": Kind("A calculation was cut short", HOUR),
    "deleted": Kind("The data folder is at its size limit, so data was deleted early", 24 * HOUR),
    "undelivered": Kind("Results or notifications were dropped on their way out", HOUR),
    "damaged": Kind("The data folder is damaged", 24 * HOUR),
}

log = logging.getLogger(__name__)


class Problem(NamedTuple):
    """One kind of problem of one twin. `subject` names the device or topic, if there is one."""

    kind: str
    subject: str
    detail: str
    """What happened last."""
    times: int
    first: int
    last: int


class Summary(NamedTuple):
    """A twin's open problems, as its readers are given them."""

    open: int = 0
    entries: Sequence[dict[str, Any]] = ()
    """One JSON object for each kind."""

    @property
    def notes(self) -> list[str]:
        return [entry["note"] for entry in self.entries]


NO_PROBLEMS = Summary()


class Problems:
    """The open problems of all twins. Any thread may note one."""

    def __init__(self, twins: Iterable[str] = (), now: Callable[[], int] = time.time_ns) -> None:
        self.totals: Counter[tuple[str, str]] = Counter()
        """How often each twin has had each kind since the service started."""
        self._twins, self._now, self._lock = list(twins), now, threading.Lock()
        self._open: dict[str, dict[str, dict[str, Problem]]] = {}
        self._changed: set[str] = set()

    def note(
        self, kind: str, detail: str, twin: str | None = None, subject: str = "", count: int = 1
    ) -> None:
        """Note that one of KINDS has happened `count` times. Without a `twin`, it concerns all of them."""
        now, detail, says = self._now(), detail[:MAX_DETAIL], KINDS[kind].says
        is_new = False
        with self._lock:
            for name in self._twins if twin is None else [twin]:
                subjects = self._open.setdefault(name, {}).setdefault(kind, {})
                is_new |= not subjects
                key = subject[:MAX_DETAIL] if subject in subjects or len(subjects) < MAX_SUBJECTS else ""
                old = subjects.get(key) or Problem(kind, key, detail, 0, now, now)
                subjects[key] = Problem(kind, key, detail, old.times + count, old.first, now)
                self.totals[name, kind] += count
                self._changed.add(name)
        if is_new and kind != "refused":  # the recorder logs those itself
            log.warning("%s%s: %s", f"{twin}: " if twin else "", says, detail)

    def clear(self, kind: str, twin: str | None = None, subject: str = "") -> None:
        """Close a problem that is known to be over."""
        with self._lock:
            for name in self._twins if twin is None else [twin]:
                if self._open.get(name, {}).get(kind, {}).pop(subject, None):
                    self._changed.add(name)

    def reopen(self, twin: str, problems: Iterable[Problem]) -> None:
        """Take back the problems that were open before a restart."""
        with self._lock:
            for problem in (problem for problem in problems if problem.kind in KINDS):
                subjects = self._open.setdefault(twin, {}).setdefault(problem.kind, {})
                subjects.setdefault(problem.subject, problem)
                self._changed.add(twin)

    def take_changes(self) -> dict[str, list[Problem]]:
        """Close the problems whose time is up, and return all open ones of each twin that has a change."""
        now = self._now()
        with self._lock:
            for twin, kinds in self._open.items():
                for kind, subjects in list(kinds.items()):
                    over = [s for s, p in subjects.items() if abs(now - p.last) >= KINDS[kind].shown_for]
                    for subject in over:
                        del subjects[subject]
                        self._changed.add(twin)
                    if not subjects:
                        del kinds[kind]
            changed, self._changed = self._changed, set()
            return {t: [p for some in self._open[t].values() for p in some.values()] for t in changed}


def summary(problems: Sequence[Problem]) -> Summary:
    """Return one twin's problems, gathered by kind."""
    by_kind = defaultdict(list)
    for problem in problems:
        by_kind[problem.kind].append(problem)
    return Summary(len(problems), [_entry(kind, by_kind[kind]) for kind in KINDS if kind in by_kind])


def _entry(kind: str, problems: list[Problem]) -> dict[str, Any]:
    latest, times = max(problems, key=lambda p: p.last), sum(p.times for p in problems)
    subjects = sorted(p.subject for p in problems if p.subject)
    named, more = subjects[:MAX_SUBJECTS_NAMED], len(subjects) - MAX_SUBJECTS_NAMED
    who = f": {', '.join(named)}{f' and {more:,} more' if more > 0 else ''}" if named else ""
    when = f"{times:,} times, last at" if times > 1 else "At"
    last = format_instant(latest.last)
    return {
        "kind": kind,
        "subjects": named,
        "open": len(problems),
        "count": times,
        "since": format_instant(min(p.first for p in problems)),
        "last": last,
        "detail": latest.detail,
        "note": f"{KINDS[kind].says}{who}. {when} {last[:19]}Z: {latest.detail.rstrip('.')}.",
    }
