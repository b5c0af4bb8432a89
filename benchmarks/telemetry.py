"""What a generated grid's field sends."""

import itertools
import json
import random
import time
from collections.abc import Iterator
from typing import Any

from benchmarks.power_networks import changes
from benchmarks.rig import Message
from twin_models.events import Event
from twin_models.times import SECOND
from twin_models.wire.mqtt import twin_topic

APART = SECOND // 1000


class Telemetry:
    """Each event has its own time, in ISO 8601, so that each is a step of the twin with a result."""

    def __init__(self, document: dict[str, Any], readings_to_a_change: int = 9) -> None:
        self.twin: str = document["name"]
        self._events = self._stream(document, readings_to_a_change)

    def singles(self, count: int) -> list[Message]:
        return [
            (twin_topic(self.twin, "telemetry", event.pop("component")), json.dumps(event))
            for event in itertools.islice(self._events, count)
        ]

    def batches(self, count: int, size: int, *, one_time: bool = False) -> list[Message]:
        """With `one_time`, each is a poll whose events share the time of the last."""
        lists = [list(itertools.islice(self._events, size)) for _ in range(count)]
        if one_time:
            lists = [[event | {"ts": events[-1]["ts"]} for event in events] for events in lists]
        return [(twin_topic(self.twin, "telemetry"), json.dumps(events)) for events in lists]

    @staticmethod
    def _stream(document: dict[str, Any], readings_to_a_change: int) -> Iterator[dict[str, Any]]:
        rng, times = (
            random.Random(1),
            itertools.count(time.time_ns() // SECOND * SECOND - 1800 * SECOND, APART),
        )
        for change in changes(document, 10**9):
            for load in rng.choices(document["loads"], k=readings_to_a_change):
                value = round(load["average_kw"] * rng.uniform(0.7, 1.3), 1)
                yield Event(load["id"], None, value, ts=next(times)).to_json()
            yield change._replace(ts=next(times)).to_json()
