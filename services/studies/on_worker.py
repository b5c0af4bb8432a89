"""What runs on a worker of a Dask cluster."""

import functools
import hashlib
import pickle
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

from distributed import get_worker

from services.support.errors import ServiceError

_COMPUTING_FOLDERS = ("twin_models", "engines", "simulators", "services/studies")
# A worker may have several threads, but the forks of an engine share one solver.
_ONE_AT_A_TIME = threading.Lock()


@functools.cache
def fingerprint() -> str:
    """Return a hash of the source that results depend on. A version would not tell two commits apart."""
    root, digest = Path(__file__).parents[2], hashlib.sha256()
    for folder in _COMPUTING_FOLDERS:
        for path in sorted((root / folder).rglob("*.py"), key=Path.as_posix):
            digest.update(path.read_text(encoding="utf-8").encode())
    return digest.hexdigest()


def compute(expected: str, task: bytes) -> bytes:
    """Run a pickled task, and return the pickled answer, so that the scheduler needs no reltwin.

    Raises ServiceError if this worker's fingerprint is not the `expected` one.
    """
    if expected != fingerprint():
        raise ServiceError(
            f"the worker at {get_worker().address} has another version of reltwin; "
            "install this one there, and restart the worker"
        )
    with _ONE_AT_A_TIME:
        work, batch = pickle.loads(task)
        return pickle.dumps(work(batch))


def telling_progress(work: Callable[[Callable[[float], None]], Any], topic: str) -> Any:
    """Run `work`, and publish its progress on the Dask topic."""
    return work(functools.partial(get_worker().log_event, topic))
