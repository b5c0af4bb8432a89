"""Functions of release 0.1 that have no successor with the same arguments. Only old names lead here."""

import contextlib
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import tzinfo
from pathlib import Path
from sqlite3 import Connection
from typing import Any

from engines.protocol import Engine, Metric, Undo
from engines.timeline.steps import Result
from engines.timeline.timeline import Timeline
from services.alerts.evaluator import RuleEvaluator
from services.alerts.rules import Rule
from services.alerts.store import read_checkpoint
from services.sources import event_files
from services.storage import journal
from services.storage.database import scratch_connection
from twin_models.events import Event


def read_events(path: Path, timeline: Timeline, zone: tzinfo | None) -> tuple[list[Event], list[str]]:
    """Return a file's usable events, and what is wrong with the others. Prefer `reltwin.Twin.replay`."""
    return event_files.read_events(path, timeline.engine.components, zone)


def play(events: Iterable[Event], timeline: Timeline) -> Iterator[tuple[Event, bool]]:
    """Yield each event once the timeline has it, and whether it was new. Prefer `reltwin.Twin.apply`."""
    with contextlib.closing(scratch_connection()) as connection:
        for event in events:
            records = journal.append_messages(connection, "", [[event]])
            timeline.add_events(records)
            yield event, bool(records)


def keyed(pairs: Iterable[Any]) -> Undo:
    """Return facts that have been through JSON, which has no tuples, with their keys as tuples again."""
    return [((component, aspect), value) for (component, aspect), value in pairs]


def open_watch(
    connection: Connection,
    twin: str,
    rules: Sequence[Rule],
    metrics: Sequence[Metric],
    engine: Engine,
    present: Result,
    next_id: Callable[[], int],
) -> RuleEvaluator:
    """Return the stored alerts, judged again by `rules`. Prefer `Projector.evaluate_alerts`."""
    evaluator = RuleEvaluator(twin, read_checkpoint(connection, twin), next_id)
    evaluator.set_rules(rules, metrics, engine.point_metrics)
    evaluator.start(present, engine.points(), [], time.time_ns())
    return evaluator
