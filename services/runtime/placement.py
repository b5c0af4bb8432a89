"""Which twins run in the service's own process, and which in workers."""

import contextlib
import itertools
import time
from collections.abc import Iterator, Mapping

from engines import Engine
from services.runtime.live_twin import LiveTwin, warm_engine
from services.runtime.processes import WorkerProcess, usable_cores
from services.runtime.remote_twin import RemoteTwin
from services.runtime.scheduler import THREADS
from services.runtime.set_up import SetUp
from services.runtime.twin import Twin
from services.storage import alerts
from services.storage.database import Database
from twin_models.events import Event
from twin_models.schema import Model

TRIALS = 8
# Change lanes serve the scheduler's threads, the clock and a few operators. Read lanes outnumber the readers
# that are admitted at once.
CHANGE_LANES, READ_LANES = THREADS + 4, 24


def new_twin(model: Model, slow_event_s: float) -> Twin:
    """Return the model's twin, unopened: a RemoteTwin if its events take `slow_event_s` or more."""
    engine = warm_engine(model)
    with contextlib.suppress(Exception):  # an engine that raises is isolated in a worker too
        if not _is_slow(engine, slow_event_s):
            return LiveTwin(model, engine)
    return RemoteTwin(model, engine)


@contextlib.contextmanager
def opened(
    twins: Mapping[str, Twin], database: Database, set_ups: Mapping[str, SetUp], limit_s: float
) -> Iterator[None]:
    """Open the twins, each caught up with its journal, and close their worker processes at the end.

    Slow twins share the cores that the service leaves. `limit_s` is the time limit of a call to one of them.
    """
    slow = [twin for twin in twins.values() if isinstance(twin, RemoteTwin)]
    processes = [
        WorkerProcess("worker", limit_s, change_lanes=CHANGE_LANES, read_lanes=READ_LANES)
        for _ in slow[: max(1, usable_cores() - 1)]
    ]
    with contextlib.ExitStack() as stack:
        for process in processes:
            stack.callback(process.close)
            process.running()
        with database.read() as connection:
            next_id = alerts.new_ids(connection, alerts.IdSeries(0, len(slow) + 1))
        for twin in twins.values():
            if isinstance(twin, LiveTwin):
                twin.open(database, set_ups[twin.name], next_id)
        for number, (twin, process) in enumerate(zip(slow, itertools.cycle(processes)), 1):
            twin.open(database, set_ups[twin.name], process, alerts.IdSeries(number, len(slow) + 1))
        yield


def _is_slow(engine: Engine, limit_s: float) -> bool:
    """Return whether at least two trial failures across the model take `limit_s` of processor time."""
    names, trial, slow = list(engine.likelihoods()), engine.fork(), 0
    for number in range(TRIALS if names else 0):
        trial.changed_points()
        began = time.thread_time()
        undo = trial.apply(Event(names[number * len(names) // TRIALS], "down"))
        trial.assess()
        trial.changed_points()
        slow += time.thread_time() - began >= limit_s
        if slow > 1:
            return True
        trial.revert(undo)
    return False
