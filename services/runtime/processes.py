"""Objects that live in a worker process, so that their work does not hold this one's interpreter lock."""

import contextlib
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterable, Iterator
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection
from typing import Any, Concatenate, Generic, ParamSpec, TypeVar, cast

from services.support.errors import ServiceError
from services.support.interpreter import tune_interpreter
from services.support.logs import log_to_standard_error

# The process that takes in telemetry goes first when cores are short.
NICENESS = 10
WATCH_EVERY_S = 0.5
# Making an object may have to compile an engine, and to catch up with a long journal.
LONGEST_START_S = 1800

T = TypeVar("T")
R = TypeVar("R")
P = ParamSpec("P")


def usable_cores() -> int:
    """Return how many cores this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _Lanes:
    """Pipes to a worker process. Each carries one call at a time."""

    def __init__(self, pipes: Iterable[Connection]) -> None:
        self._free = list(pipes)
        self._abandoned: list[Connection] = []
        """The lanes whose caller gave up. Each is free again once its answer has come."""
        self._changed = threading.Condition()

    def take(self, deadline: float) -> Connection | None:
        """Return a free lane, or None if there is none by `deadline`."""
        with self._changed:
            while not self._free:
                if answered := next((lane for lane in self._abandoned if lane.poll()), None):
                    self._abandoned.remove(answered)
                    return answered
                if (left_s := deadline - time.monotonic()) <= 0:
                    return None
                self._changed.wait(min(left_s, WATCH_EVERY_S))
            return self._free.pop()

    def give_back(self, lane: Connection, *, is_answered: bool) -> None:
        with self._changed:
            (self._free if is_answered else self._abandoned).append(lane)
            self._changed.notify()


class _Subprocess:
    """One run of a worker process. Reads have lanes of their own, so that no change waits for them."""

    def __init__(self, name: str, change_lanes: int, read_lanes: int) -> None:
        spawn = multiprocessing.get_context("spawn")
        pipes = [spawn.Pipe() for _ in range(change_lanes + read_lanes)]
        self.process = spawn.Process(target=_serve, args=([far for _, far in pipes],), name=name, daemon=True)
        with _deaf_to_interrupts():
            self.process.start()
        for _, far in pipes:
            far.close()
        near = [near for near, _ in pipes]
        self._lanes = {False: _Lanes(near[:change_lanes]), True: _Lanes(near[change_lanes:])}
        self.has_ended = False
        self._kill_at: dict[Connection, float] = {}
        threading.Thread(target=self._watch, name="watchdog", daemon=True).start()

    def call(self, request: tuple[Any, ...], limit_s: float, *, is_read: bool) -> Any:
        """Send a request and return the answer. A change that overruns `limit_s` kills the process.

        A read that overruns it is only abandoned.
        """
        deadline, lanes = time.monotonic() + limit_s, self._lanes[is_read]
        overdue = ServiceError(f"the {self.process.name} process did not answer within {limit_s:g} s")
        if not (lane := lanes.take(deadline)):
            raise overdue
        is_answered = False
        try:
            self._kill_at[lane] = deadline + limit_s * is_read
            while lane.poll():  # the answer to a caller who gave up
                lane.recv_bytes()
            lane.send(request)
            if is_read and not lane.poll(max(0, deadline - time.monotonic())):
                raise overdue
            answer, error = lane.recv()
            is_answered = True
        except (EOFError, OSError):
            self.has_ended = True
            stopped = ServiceError(f"the {self.process.name} process has stopped")
            raise (overdue if time.monotonic() >= deadline else stopped) from None
        finally:
            del self._kill_at[lane]
            lanes.give_back(lane, is_answered=is_answered)
        if error:
            raise error
        return answer

    def end(self) -> None:
        self.has_ended = True
        self.process.kill()  # its work is already committed
        self.process.join()

    def _watch(self) -> None:
        """Kill the process when a call is overdue. A pipe has no time limit, but breaks with the process."""
        while not self.has_ended:
            time.sleep(WATCH_EVERY_S)
            if any(due < time.monotonic() for due in self._kill_at.copy().values()):
                self.has_ended = True
                self.process.kill()


class WorkerProcess:
    """A worker process that is started when first needed, and again if it dies or hangs.

    It ends with this process, however that ends. `limit_s` is the usual time limit of a call.
    """

    def __init__(self, name: str, limit_s: float, *, change_lanes: int, read_lanes: int) -> None:
        self.name, self.limit_s, self._lanes = name, limit_s, (change_lanes, read_lanes)
        self._lock = threading.Lock()
        self._subprocess: _Subprocess | None = None
        self._is_closed = False

    def running(self) -> _Subprocess:
        """Return its present run, after starting one if need be. Raises ServiceError once it is closed."""
        with self._lock:
            if self._is_closed:
                raise ServiceError("the service is stopping")
            if self._subprocess is None or self._subprocess.has_ended:
                if self._subprocess:
                    self._subprocess.end()
                self._subprocess = _Subprocess(self.name, *self._lanes)
            return self._subprocess

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            if self._subprocess:
                self._subprocess.end()


class RemoteObject(Generic[T]):
    """An object that lives in a worker process. `make` builds it there, anew in each run of that process.

    Functions, arguments and answers travel by pickle. A call raises what the function raised, or
    ServiceError if the process has died or the time limit has passed.
    """

    def __init__(self, process: WorkerProcess, make: Callable[[], T]) -> None:
        self._process, self._make = process, make
        self._lock = threading.Lock()
        self._made_in: _Subprocess | None = None

    def change(self, function: Callable[Concatenate[T, P], R], *arguments: P.args, **named: P.kwargs) -> R:
        """Call `function` on the object. If that overruns the time limit, the process is started again."""
        limit_s = self._process.limit_s
        request = id(self), function, arguments, named
        return cast(R, self._made(limit_s).call(request, limit_s, is_read=False))

    def read(self, function: Callable[[T], R], limit_s: float | None = None) -> R:
        """Call `function`, which changes nothing. If that overruns the limit, the process goes on."""
        limit_s = limit_s or self._process.limit_s
        return cast(R, self._made(limit_s).call((id(self), function, (), {}), limit_s, is_read=True))

    def _made(self, limit_s: float) -> _Subprocess:
        if not self._lock.acquire(timeout=limit_s):
            raise ServiceError(f"the {self._process.name} process is still starting")
        try:
            if (running := self._process.running()) is not self._made_in:
                running.call((id(self), None, self._make, {}), LONGEST_START_S, is_read=False)
                self._made_in = running
            return running
        finally:
            self._lock.release()


@contextlib.contextmanager
def _deaf_to_interrupts() -> Iterator[None]:
    """Block SIGINT. A child inherits the mask, so Ctrl-C during its imports prints no traceback."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # starting it would lift the mask
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _serve(lanes: list[Connection]) -> None:
    for stop in (signal.SIGINT, signal.SIGTERM):  # the service stops its workers itself
        signal.signal(stop, signal.SIG_IGN)
    with contextlib.suppress(AttributeError, OSError):  # Windows has none, and a sandbox may forbid it
        os.nice(NICENESS)
    log_to_standard_error()
    objects: dict[int, Any] = {}
    for lane in lanes:
        threading.Thread(target=_answer_calls, args=(lane, objects), daemon=True).start()
    parent = multiprocessing.parent_process()
    assert parent
    parent.join()
    os._exit(0)


def _answer_calls(lane: Connection, objects: dict[int, Any]) -> None:
    with contextlib.suppress(EOFError, OSError):
        while True:
            request = lane.recv_bytes()
            try:
                answer = pickle.dumps((_carry_out(objects, *pickle.loads(request)), None))
            except Exception as error:
                answer = pickle.dumps((None, portable(error)))
            lane.send_bytes(answer)


def _carry_out(objects: dict[int, Any], key: int, function: Any, arguments: Any, named: Any) -> Any:
    if function:
        return function(objects[key], *arguments, **named)
    objects[key] = arguments()
    tune_interpreter()
    return None


def portable(error: Exception) -> Exception:
    """Return the error with a note of where it came from, or one like it if pickle cannot rebuild it."""
    place = "".join(traceback.format_tb(error.__traceback__))
    try:
        copy: Exception = pickle.loads(pickle.dumps(error))
    except Exception:
        copy = RuntimeError(f"{type(error).__name__}: {error}")
    copy.add_note(f"In the worker process:\n{place}")
    return copy
