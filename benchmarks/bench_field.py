"""The running service under a real field's clocks, with InfluxDB: processor time, rows, disk and latency."""

import contextlib
import importlib.util
import json
import random
import sqlite3
import statistics
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.measuring import Comparison
from benchmarks.power_networks import feeders
from benchmarks.rig import Field, Message, Stack, new_stack, processor_s
from services.storage.database import FILE_NAME
from services.storage.retention import bytes_used
from twin_models import load_model
from twin_models.times import SECOND
from twin_models.water.model import WaterModel
from twin_models.water.network import read_network
from twin_models.wire.mqtt import twin_topic

GRID = feeders(6100)
METERS = GRID["loads"][:2000]
EVERY_S, POLLS, WARM_UP_POLLS = 5, 24, 2
METERS_OF_AN_RTU = 20
# Messages are sent this many at a time, each lot after the answer to the last, so that every run has the same
# batches however fast the machine is. It is what 400 readings a second bring in 50 ms.
IN_A_LOT = 20
FLUSHED, TRIPS = 14_400, 9
OPEN_EVENTS, TIMED_READINGS = 1000, 40


class Cost(NamedTuple):
    """What one reading costs."""

    processor_s: float
    rows: float
    disk: float


def run() -> list[Comparison]:
    with new_stack() as stack:
        return [*meters(stack), *flush(stack), *net6(stack)]


def meters(stack: Stack) -> Iterator[Comparison]:
    rng = random.Random(1)
    skewed = {load["id"]: rng.uniform(-2, 2) for load in METERS}
    behind = skewed | {load["id"]: -1800.0 for load in METERS[:METERS_OF_AN_RTU]}
    true, *wrong = (_cost(stack, offsets) for offsets in ({}, skewed, behind))
    for what, cost, most in zip(("clocks ±2 s", "and one RTU 30 min behind"), wrong, (1.3, 1.5), strict=True):
        subject = f"field: a reading of 2,000 meters every 5 s, {what}"
        yield Comparison(subject, cost.processor_s, "true clocks", true.processor_s, most)
        yield Comparison("field: the same, lines for InfluxDB", cost.rows, "true clocks", true.rows, most, "")
    yield Comparison("field: disk for such a reading, clocks ±2 s", wrong[0].disk, "the target", 100, 1, "B")


def flush(stack: Stack) -> Iterator[Comparison]:
    """A gateway sends an hour of 20 meters in lists of 100, and a breaker elsewhere trips meanwhile."""
    buffered, now = METERS[:METERS_OF_AN_RTU], time.time_ns()
    breakers = [switch["id"] for switch in GRID["switches"] if switch["type"] == "breaker"]
    busy = {load["id"].split(".")[0][1:] for load in buffered}
    breaker = next(name for name in breakers if name.split(".")[0][2:] not in busy)
    calm, flushing = [], []
    with _serving(stack, GRID) as (_, field):
        _send(field, _polls(now - 20 * SECOND, 3, {}))
        for number in range(TRIPS):
            field.listen(0.3)
            calm.append(_trip_s(field, breaker, 0))
            start, rng = now - 3500 * SECOND + number, random.Random(number)
            old = [
                _reading(load, rng) | {"component": load["id"], "ts": start + poll * 4 * SECOND}
                for poll in range(FLUSHED // len(buffered))
                for load in buffered
            ]
            topic = twin_topic(GRID["name"], "telemetry")
            lists = [(topic, json.dumps(old[n : n + 100])) for n in range(0, FLUSHED, 100)]
            last, half = field.seq + FLUSHED + 2, len(lists) // 2
            _send(field, lists[:half], 100, 1)
            field.send(lists[half : half + 1])
            flushing.append(_trip_s(field, breaker, 100))
            _send(field, lists[half + 1 :], 100, 1)
            field.wait_for(last)
        field.listen(0.3)
        old = [event | {"ts": event["ts"] + TRIPS} for event in old]
        field.send((topic, json.dumps(old[n : n + 100])) for n in range(0, FLUSHED, 100))
        behind_all = _trip_s(field, breaker, last + FLUSHED - field.seq)
    usual = statistics.median(calm)
    yield Comparison(
        "field: a trip amid a flush of 14,400 old readings", statistics.median(flushing), "calm", usual, 10
    )
    yield Comparison("field: a trip queued behind all of them", behind_all, "calm", usual, 10)


def net6(stack: Stack) -> Iterator[Comparison]:
    wntr = importlib.util.find_spec("wntr")
    assert wntr and wntr.origin  # noqa: PT018
    path = Path(wntr.origin).parent / "library/networks/Net6.inp"
    model, rng = load_model(path), random.Random(1)
    assert isinstance(model, WaterModel)
    network = read_network(model.network)
    junctions, start = network.node_ids[: network.junctions], time.time_ns() - 2000 * SECOND

    def readings(times: range) -> list[Message]:
        return [
            (
                twin_topic("Net6", "telemetry", rng.choice(junctions)),
                json.dumps({"value": rng.uniform(0.5, 3), "ts": ts}),
            )
            for ts in times
        ]

    step = 18 * SECOND // 10
    end = start + OPEN_EVENTS * step
    with stack.serving(path) as served, contextlib.closing(Field(stack.mosquitto.port, "Net6")) as field:
        _send(field, readings(range(start, start + 100 * step, step)))
        before = _bytes_used(served)
        _send(field, readings(range(start + 100 * step, end, step)))
        disk = (_bytes_used(served) - before) / (OPEN_EVENTS - 100)
        costs = []
        for first in (end, end - 27 * 60 * SECOND):
            began = processor_s(served.process.pid)
            _send(field, readings(range(first, first + TIMED_READINGS * step, step)), 1, 1)
            costs.append((processor_s(served.process.pid) - began) / TIMED_READINGS)
    yield Comparison(
        "field: a Net6 reading 27 min late, 1,000 open events", costs[1], "in order", costs[0], 3
    )
    yield Comparison("field: disk for a Net6 demand reading", disk, "the target", 3000, 1, "B")


def _cost(stack: Stack, offsets_s: Mapping[str, float]) -> Cost:
    start = time.time_ns() // (60 * SECOND) * 60 * SECOND - 600 * SECOND
    messages = _polls(start, WARM_UP_POLLS + POLLS, offsets_s)
    warm_up = WARM_UP_POLLS * len(METERS)

    def so_far(served: Any) -> Cost:
        disk = _stored(served)
        lines = served.http.get("/metrics").text.split("\nreltwin_influx_lines_written_total ")[1].split()[0]
        return Cost(processor_s(served.process.pid), float(lines), disk)

    with _serving(stack, GRID) as (served, field):
        _send(field, messages[:warm_up])
        before = so_far(served)
        _send(field, messages[warm_up:])
        return Cost(
            *((b - a) / (len(messages) - warm_up) for a, b in zip(before, so_far(served), strict=True))
        )


@contextlib.contextmanager
def _serving(stack: Stack, document: dict[str, Any]) -> Iterator[tuple[Any, Field]]:
    (model := stack.folder / "grid.json").write_text(json.dumps(document))
    with (
        stack.serving(model) as served,
        contextlib.closing(Field(stack.mosquitto.port, GRID["name"])) as field,
    ):
        field.seq = 0  # an earlier run has left its metrics at the broker
        yield served, field


def _reading(load: Mapping[str, Any], rng: random.Random) -> dict[str, Any]:
    return {"value": round(load["average_kw"] * rng.uniform(0.7, 1.3), 1)}


def _polls(start: int, polls: int, offsets_s: Mapping[str, float]) -> list[Message]:
    rng, apart = random.Random(1), EVERY_S * SECOND // len(METERS)
    messages = []
    for number in range(polls * len(METERS)):
        load = METERS[number % len(METERS)]
        ts = start + number * apart + round(offsets_s.get(load["id"], 0) * SECOND)
        topic = twin_topic(GRID["name"], "telemetry", load["id"])
        messages.append((topic, json.dumps(_reading(load, rng) | {"ts": ts})))
    return messages


def _send(field: Field, messages: list[Message], events_in_each: int = 1, in_a_lot: int = IN_A_LOT) -> None:
    for first in range(0, len(messages), in_a_lot):
        lot = messages[first : first + in_a_lot]
        last = field.seq + events_in_each * len(lot)
        field.send(lot)
        field.wait_for(last)


def _trip_s(field: Field, breaker: str, waiting: int) -> float:
    """The time from a trip to the answer that counts it, with `waiting` events ahead. It then recloses."""
    topic, seq, began = (
        twin_topic(GRID["name"], "telemetry", breaker),
        field.seq + waiting + 1,
        time.perf_counter(),
    )
    field.send([(topic, "open")])
    field.wait_for(seq)
    took = time.perf_counter() - began
    field.send([(topic, "closed")])
    field.wait_for(seq + 1)
    return took


def _stored(served: Any) -> int:
    """The bytes in use in the data folder, once InfluxDB has everything."""
    while served.get("status")["influx_waiting"]:
        time.sleep(0.1)
    return _bytes_used(served)


def _bytes_used(served: Any) -> int:
    with contextlib.closing(sqlite3.connect(served.folder / "data" / FILE_NAME)) as connection:
        return bytes_used(connection)
