"""The path of the N-1 analysis's metrics to a twin: into its report, and into the journal for its rules."""

import time
from collections.abc import Callable, Mapping

from engines.capabilities import security_metrics
from services.runtime.rankings import Rankings
from services.runtime.twin import Security, Twin
from services.storage import security as stored
from services.storage.database import Database

# The indices move with every reading. Only a change of an alarming metric is journalled sooner than this.
STORE_EVERY_S = 60


class SecurityFeed:
    """Passes on what the newest contingency rankings have found. The service's clock thread drives it."""

    def __init__(
        self,
        rankings: Rankings,
        database: Database,
        twins: Mapping[str, Twin],
        on_change: Callable[[Twin], None],
    ) -> None:
        """`on_change` is called for each twin whose report or journal has changed."""
        self._rankings, self._database, self._twins, self._on_change = rankings, database, twins, on_change
        self._stored: dict[Twin, tuple[Mapping[str, float], float]] = {}
        """The metrics in each twin's newest record, and when it was written."""

    def pass_on(self, now: int) -> None:
        """Bring the twins and the journal up to date. Raises sqlite3.Error, and tries again next time."""
        for twin in list(self._twins.values()):
            declared = security_metrics(twin.normal_engine)
            if not declared or not (newest := self._rankings.newest(twin, "next_failures")):
                continue
            found = Security(newest[0], newest[1].get("metrics", {}), newest[1].get("notes", ()))
            has_changed, twin.security = found != twin.security, found
            metrics, stored_at = self._stored.get(twin, ({}, float("-inf")))
            is_urgent = any(metrics.get(m.name) != found.metrics.get(m.name) for m in declared if m.alarming)
            if is_urgent or (metrics != found.metrics and time.monotonic() >= stored_at + STORE_EVERY_S):
                with self._database.write(durable=False) as connection:
                    stored.append(connection, twin.name, found.metrics, now)
                self._stored[twin], has_changed = (found.metrics, time.monotonic()), True
            if has_changed:
                self._on_change(twin)
