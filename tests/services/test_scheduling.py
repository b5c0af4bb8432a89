"""Time limits on worker processes, and readers beside intake."""

import functools
import os
import signal
import sys
import threading
import time

import pytest

from services.runtime.processes import RemoteObject, WorkerProcess
from services.runtime.scheduler import Scheduler
from services.support.errors import ServiceError
from tests.support.power_networks import one_load
from tests.support.servers import eventually
from tests.support.twins import Bench, at

posix = pytest.mark.skipif(sys.platform == "win32", reason="it stops a process by a signal")


@pytest.fixture
def worker():
    process = WorkerProcess("worker", 60, change_lanes=1, read_lanes=1)
    yield process
    process.close()


def remote_pid(worker):
    """An object that is its process's id, so `int` reads it there."""
    there = RemoteObject(worker, os.getpid)
    return there, there.change(int)


@posix
def test_a_frozen_worker_is_ended_after_the_limit_and_the_next_call_gets_a_new_one(worker):
    there, first = remote_pid(worker)
    os.kill(first, signal.SIGSTOP)
    worker.limit_s = 0.2
    with pytest.raises(ServiceError, match=r"did not answer within 0\.2 s"):
        there.change(int)
    worker.limit_s = 60
    assert there.change(int) != first


def test_a_slow_read_is_given_up_and_holds_up_no_change(worker, tmp_path):
    there, pid = remote_pid(worker)
    sleeper = RemoteObject(worker, functools.partial(float, 600))
    sleeper.change(float)
    with pytest.raises(ServiceError, match="did not answer within"):
        sleeper.read(time.sleep, 0.2)
    assert there.change(int) == pid


def test_intake_goes_on_while_a_reader_has_the_engine(tmp_path, monkeypatch):
    bench = Bench(tmp_path, one_load())
    bench.send(at(0, "CB1", "closed"))
    scheduler = Scheduler([bench.twin], [])
    scheduler.start()
    engine_class = type(bench.twin.normal_engine)
    fork, is_forking, may_end = engine_class.fork, threading.Event(), threading.Event()

    def slow_fork(engine):
        is_forking.set()
        may_end.wait(120)
        return fork(engine)

    monkeypatch.setattr(engine_class, "fork", slow_fork)
    reader = threading.Thread(target=scheduler.read, args=(bench.twin, lambda twin: twin.fork()))
    reader.start()
    assert is_forking.wait(60)
    for second in (1, 2, 3):
        bench.store(at(second, "CB1", ("closed", "open")[second % 2]))
        scheduler.take_up({"one-load": bench.fresh})
    assert reader.is_alive()
    may_end.set()
    reader.join()
    eventually(lambda: bench.twin.report()["seq"] == 4)
    assert bench.twin.report()["metrics"]["unserved"] == 500
    scheduler.stop()
    bench.close()
