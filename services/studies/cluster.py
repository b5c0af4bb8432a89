"""The client side of a study on a Dask cluster."""

import asyncio
import contextlib
import functools
import itertools
import logging
import pickle
import pkgutil
import time
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from typing import Any
from urllib.parse import urlsplit

from distributed import Client, KilledWorker, Security, rpc
from distributed.comm import CommClosedError
from distributed.versions import VersionMismatchWarning

from services.studies import on_worker
from services.support.errors import ServiceError
from twin_models.errors import InputError, counted, quoted

# Enough that no worker waits for its next batch. Each holds a model, so they are not all sent at once.
SENT_FOR_EACH_WORKER = 3
LOOK_EVERY_S = 0.5

log = logging.getLogger(__name__)


class Cluster:
    """A Dask cluster. It connects only when given work, so that bad input is reported without a wait."""

    def __init__(self, address: str, wait_s: float) -> None:
        """Check the address. `wait_s` is how long to wait for the scheduler, or for any worker."""
        self._address, self._wait_s = _checked(address), wait_s
        self._connected: Client | None = None
        self._workers, self._looked_at = 0, 0.0
        self._deserted_since: float | None = None

    def map(self, work: Callable[[Any], Any], batches: Sequence[Any], step: Callable[[], None]) -> list[Any]:
        """Run `work` on each batch, and return the answers in order. Dask reruns a lost worker's batches."""

        # Nested, so that it travels as code: the scheduler unpacks it, and may have no reltwin.
        def reltwin(fingerprint: str, task: bytes) -> Any:
            return pkgutil.resolve_name("services.studies.on_worker:compute")(fingerprint, task)

        answers: list[Any] = [None] * len(batches)
        unsent = enumerate(batches)
        sent: dict[Future[bytes], int] = {}
        with self._in_plain_words():
            executor = self._client.get_executor(pure=False)
            while True:
                room = SENT_FOR_EACH_WORKER * max(1, self._count_workers()) - len(sent)
                for number, batch in itertools.islice(unsent, max(0, room)):
                    task = pickle.dumps((work, batch))
                    sent[executor.submit(reltwin, on_worker.fingerprint(), task)] = number
                if not sent:
                    return answers
                for done in wait(sent, LOOK_EVERY_S, FIRST_COMPLETED).done:
                    answers[sent.pop(done)] = pickle.loads(done.result())
                    step()

    def single(self, work: Callable[[Callable[[float], None]], Any], show: Callable[[float], None]) -> Any:
        """Run `work` on one worker, and pass its progress to `show`."""
        topic = f"reltwin-{uuid.uuid4()}"
        with self._in_plain_words():
            self._client.subscribe_topic(topic, lambda event: show(event[1]))
        return self.map(functools.partial(on_worker.telling_progress, work), [topic], lambda: None)[0]

    def close(self) -> None:
        """Disconnect. The scheduler then drops the batches that have not begun."""
        if self._connected:
            with contextlib.suppress(OSError):
                self._connected.close(timeout=self._wait_s)

    @property
    def _client(self) -> Client:
        if not self._connected:
            # Dask logs the same errors as we do, but with tracebacks.
            for name in ("distributed", "distributed.client", "tornado"):
                logging.getLogger(name).setLevel(logging.CRITICAL + 1)
            warnings.filterwarnings("ignore", "Sending large graph")
            try:
                asyncio.run(asyncio.wait_for(_greet(self._address, self._wait_s), self._wait_s + 1))
                with warnings.catch_warnings(record=True) as told:
                    self._connected = Client(self._address, timeout=self._wait_s, set_as_default=False)
            except Exception as error:  # another server's answer, read as Dask's, can raise anything
                cause: object = error if isinstance(error, OSError) else error.__cause__ or error
                if isinstance(cause, CommClosedError | MemoryError) or not str(cause):
                    cause = "what listens there does not answer as one"
                raise ServiceError(
                    f"no Dask scheduler answered at {self._address} ({cause}); "
                    "give the address that `dask scheduler` prints, or leave out --scheduler"
                ) from None
            for warning in told:
                if warning.category is VersionMismatchWarning:
                    log.warning("%s", warning.message)
        return self._connected

    def _count_workers(self) -> int:
        if (now := time.monotonic()) - self._looked_at < LOOK_EVERY_S:
            return self._workers
        if self._client.status != "running":
            raise ConnectionError
        workers = len(self._client.sync(self._client.scheduler.ncores, callback_timeout=self._wait_s))
        if workers != self._workers:
            log.info("The cluster has %s.", counted(workers, "worker"))
        self._workers, self._looked_at = workers, now
        self._deserted_since = None if workers else self._deserted_since or now
        if self._deserted_since and now - self._deserted_since > self._wait_s:
            raise ServiceError(
                f"the cluster has had no worker for {self._wait_s:g} s; start some with "
                f"`dask worker {self._address} --nthreads 1 --nworkers auto`, or raise --scheduler-wait"
            )
        return workers

    @contextlib.contextmanager
    def _in_plain_words(self) -> Iterator[None]:
        try:
            yield
        except ImportError as error:
            raise ServiceError(
                f"a worker cannot load reltwin ({error}); install it, with the extra "
                '"dask", wherever a worker runs'
            ) from None
        except KilledWorker as error:
            raise ServiceError(
                f"{counted(error.allowed_failures + 1, 'worker')} died on the same batch, the last at "
                f"{error.last_worker.address}; its log says why, most often a lack of memory"
            ) from None
        except Exception as error:
            if self._connected and (
                self._connected.status != "running"
                or isinstance(error, ConnectionError | TimeoutError | CancelledError | CommClosedError)
            ):
                raise ServiceError(
                    f"the scheduler at {self._address} stopped answering; "
                    "once it is back, the same command gives the same result"
                ) from None
            raise


async def _greet(address: str, wait_s: float) -> None:
    """Check that a scheduler answers. A Client would wait for ever on another port, like the dashboard's."""
    async with rpc(address, timeout=wait_s, connection_args=Security().get_connection_args("client")) as peer:
        if (role := (await peer.identity())["type"]) != "Scheduler":
            raise ConnectionError(f"that is a {role.lower()}")


def _checked(address: str) -> str:
    whole = address.strip() if "://" in address else f"tcp://{address.strip()}"
    with contextlib.suppress(ValueError):
        parts = urlsplit(whole := whole.removesuffix("/"))
        if parts.scheme in ("tcp", "tls") and parts.hostname and parts.port and not parts.path:
            return whole
    raise InputError(f"--scheduler is {quoted(address)}; give tcp://HOST:PORT or tls://HOST:PORT")
