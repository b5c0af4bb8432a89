"""How a study is run, and the outcome that it returns."""

import contextlib
import functools
import multiprocessing
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, TypeVar

from rich.console import Console
from rich.progress import Progress

from services.runtime.processes import usable_cores
from services.support.errors import ServiceError
from twin_models.errors import InputError
from twin_models.extras import require_extra

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from services.studies.cluster import Cluster

Batch = TypeVar("Batch")
Answer = TypeVar("Answer")
Tell = Callable[[float], None]
"""A progress callback, which takes the share of the work that is done."""
Mapper = Callable[[Callable[[Any], Any], Sequence[Any]], list[Any]]


@dataclass(frozen=True)
class Table:
    """A table for the terminal. `align` has < or > for each column."""

    title: str
    rows: Sequence[Sequence[str]]
    """The first is the header."""
    align: str


@dataclass(frozen=True)
class Outcome:
    """The result of a study: its data, its tables, a function that plots it, and notes."""

    data: dict[str, Any]
    """What `--json` prints, beside `twin`, `kind` and `notes`."""
    tables: Sequence[Table]
    draw: Callable[["Figure"], None]
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Run:
    """The seed of a study and the place where its long work runs.

    Work and answers are plain data, and a batch carries its own seed, so the result does not depend on where
    or with how many workers it is computed.
    """

    seed: int
    workers: int | None = None
    """The number of processes on this machine. None means one for each core."""
    cluster: "Cluster | None" = None
    """A Dask cluster to use instead of those processes."""

    def for_short_work(self) -> "Run":
        """Return a Run that starts processes only if the user asked, since starting outlasts short work."""
        return replace(self, workers=self.workers or 1)

    def single(self, label: str, work: Callable[[Tell], Answer]) -> Answer:
        """Run work that cannot be split, in this process or on one worker of the cluster."""
        with _progress(label, 1) as update:

            def show(share: float) -> None:
                update(completed=share)

            answer: Answer = self.cluster.single(work, show) if self.cluster else work(show)
            show(1)
        return answer

    def map(self, label: str, work: Callable[[Batch], Answer], batches: Sequence[Batch]) -> list[Answer]:
        """Run `work` on each batch, and return the answers in order."""
        with self.pool(label, len(batches), len(batches)) as each:
            return each(work, batches)

    @contextlib.contextmanager
    def pool(self, label: str, total: int, at_once: int) -> Iterator[Mapper]:
        """Yield a `map` whose workers persist, for `total` batches that come in rounds of `at_once`."""
        with _progress(label, total) as update:
            step = functools.partial(update, advance=1)
            if self.cluster:
                yield functools.partial(self.cluster.map, step=step)
            else:
                with _local_map(min(self.workers or usable_cores(), at_once)) as spread:
                    yield functools.partial(_collect, spread, step)


@contextlib.contextmanager
def running(seed: int, workers: int | None, scheduler: str | None, wait_s: float) -> Iterator[Run]:
    """Yield the Run that the flags describe, and close its cluster afterwards. Raises InputError."""
    if scheduler is None:
        yield Run(seed, workers)
        return
    if workers:
        raise InputError("--workers starts processes on this machine; with a scheduler, leave it out")
    require_extra("dask", "distributed", "--scheduler")
    from services.studies.cluster import Cluster

    with contextlib.closing(Cluster(scheduler, wait_s)) as cluster:
        yield Run(seed, cluster=cluster)


@contextlib.contextmanager
def _progress(label: str, total: int) -> Iterator[Callable[..., None]]:
    with Progress(console=Console(stderr=True), transient=sys.stderr.isatty()) as bar:
        yield functools.partial(bar.update, bar.add_task(label, total=total))


@contextlib.contextmanager
def _local_map(workers: int) -> Iterator[Callable[..., Iterator[Any]]]:
    if workers <= 1:
        yield map
        return
    spawn = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(workers, spawn, signal.signal, (signal.SIGINT, signal.SIG_IGN))
    try:
        yield pool.map
    except BrokenExecutor:
        raise ServiceError(
            "a worker process was ended, perhaps for lack of memory; try --workers 1"
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)


def _collect(
    spread: Callable[..., Iterator[Any]],
    step: Callable[[], None],
    work: Callable[[Any], Any],
    batches: Sequence[Any],
) -> list[Any]:
    done = []
    for answer in spread(work, batches):
        done.append(answer)
        step()
    return done
