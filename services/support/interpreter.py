"""Interpreter tuning that keeps Python's own pauses short in a process that handles events."""

import functools
import gc
import itertools
import sys
import threading
import time

# How long a thread that computes may keep the interpreter from one that has an event to pass on.
SWITCH_INTERVAL_S = 0.0002
# By default the garbage collector scans each burst of messages several times, and now and then all open
# steps. Hardly any of our garbage has cycles, so it runs on a timer instead.
MAX_NEW_OBJECTS = 200_000
COLLECT_NEW_EVERY_S = 0.25
COLLECT_ALL_EVERY_S = 600


def tune_interpreter() -> None:
    """Shorten thread switches and put garbage collection on a timer.

    Call it once the twins are built, because the objects that exist by then are never scanned again.
    """
    sys.setswitchinterval(SWITCH_INTERVAL_S)
    gc.freeze()
    _start_collecting()


@functools.cache
def _start_collecting() -> None:
    gc.set_threshold(MAX_NEW_OBJECTS, 1, 2**30)
    threading.Thread(target=_collect, name="collector", daemon=True).start()


def _collect() -> None:
    for turn in itertools.cycle(range(round(COLLECT_ALL_EVERY_S / COLLECT_NEW_EVERY_S), 0, -1)):
        time.sleep(COLLECT_NEW_EVERY_S)
        gc.collect(2 if turn == 1 else 1)
