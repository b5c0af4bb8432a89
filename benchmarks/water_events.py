"""Feeds a water twin's timeline a number of mixed events: the process whose memory is measured."""

import random
import sys

from engines import build_engine
from engines.hazard import HAZARD
from engines.timeline.timeline import Timeline
from services.storage.journal import EVENT, Record
from twin_models import load_model
from twin_models.events import Event
from twin_models.times import SECOND

MAX_DOWN = 3


def feed(reference: str, count: int) -> None:
    engine = build_engine(load_model(reference))
    timeline, rng = Timeline(engine), random.Random(1)
    names = [name for name in engine.components if name != HAZARD]
    for number in range(count):
        name, ts = rng.choice(names), (1_700_000_000 + 10 * number) * SECOND
        sort = engine.components[name]
        if len(engine.down) >= MAX_DOWN:
            event = Event(min(engine.down), "up", ts=ts)
        elif sort.quantities and (not sort.states or number % 2):
            event = Event(name, None, rng.uniform(0, 8), rng.choice(list(sort.quantities)), ts)
        else:
            event = Event(name, "down", ts=ts)
        timeline.add_events([Record(number, "", EVENT, number, 0, event)])
        timeline.take_update()


if __name__ == "__main__":
    feed(sys.argv[1], int(sys.argv[2]))
