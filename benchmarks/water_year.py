"""Runs a water twin for some days, with one report an hour: the process whose memory is measured."""

import sys

from engines import build_engine
from engines.timeline.timeline import Timeline
from services.storage.journal import EVENT, Record
from twin_models import load_model
from twin_models.events import Event
from twin_models.times import HOUR, parse_instant


def run(reference: str, days: int) -> None:
    engine = build_engine(load_model(reference))
    timeline, link = Timeline(engine), next(iter(engine.likelihoods()))
    for hour in range(24 * days):
        ts = parse_instant("2026-01-01T00:00Z") + hour * HOUR
        timeline.add_events(
            [Record(hour, "", EVENT, hour, 0, Event(link, "up" if hour % 168 else "down", ts=ts))]
        )
        timeline.take_update()


if __name__ == "__main__":
    run(sys.argv[1], int(sys.argv[2]))
