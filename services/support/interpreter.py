"""Python's own pauses, kept short in a process that has to answer events."""

import functools
import gc
import itertools
import sys
import threading
import time

# How long a thread that computes may keep the interpreter from one that has an event to pass on.
SWITCH_INTERVAL_S = 0.0002
# Left to itself, the collector goes through each burst of messages several times, and now and then
# through all open steps. Hardly any of our garbage has cycles, so it goes by the clock.
MAX_NEW_OBJECTS = 200_000
COLLECT_NEW_EVERY_S = 0.25
COLLECT_ALL_EVERY_S = 600


def tune_interpreter() -> None:
    """Call it once the twins are built: what there is by then is never gone through again."""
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
