"""Microgrids at scale: 5,000 loads beside 500, on the grid and cut off from it."""

import json
import random
import tempfile
import time
from pathlib import Path
from typing import Any

import yaml

from benchmarks.measuring import Comparison, cost_of_python
from engines import build_engine
from engines.analysis.contingencies import failure_report
from engines.capabilities import warm_up
from engines.protocol import Engine
from twin_models.events import Event
from twin_models.loading import bundled_models, parse_model
from twin_models.times import SECOND, parse_instant

SMALL, LARGE = 500, 5000
READINGS, SWITCHINGS, ROUNDS = 150, 10, 3
NAMES = ("id", "bus", "from", "to", "branch")
# All that a twin does before it is ready, and its first ranking.
START = (
    "import sys; from benchmarks.bench_islands import start;"
    "from twin_models import load_model; start(load_model(sys.argv[1]))"
)


def microgrids(load_count: int) -> dict[str, Any]:
    """Return as many copies of the seven microgrids of Bus 4 as have that many loads."""
    one = yaml.safe_load(bundled_models()["rbts-bus4-microgrids"].read_text())
    copies = range(-(-load_count // len(one["loads"])))
    return dict(one) | {
        table: [
            {k: f"{v}.{n}" if k in NAMES else v for k, v in row.items()} for n in copies for row in one[table]
        ]
        for table in ("sources", "branches", "switches", "loads", "generators", "batteries")
    }


def start(model: Any) -> Engine:
    engine = build_engine(model)
    warm_up(engine)
    engine.changed_points()
    failure_report(engine)
    return engine


def run() -> list[Comparison]:
    documents = [microgrids(size) for size in (LARGE, SMALL)]
    start(parse_model(microgrids(1)))
    engines, start_s = [], []
    for document in documents:
        began = time.process_time()
        engines.append(start(parse_model(document)))
        start_s.append(time.process_time() - began)
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "microgrids.json").write_text(json.dumps(documents[0]))
        peak_mb = cost_of_python(["-c", START, str(path)]).peak_mb

    def beside_small(subject: str, events: list[list[Event]], at_most: float | None) -> Comparison:
        rounds = [
            [_mean_s(e.fork(), own) for e, own in zip(engines, events, strict=True)] for _ in range(ROUNDS)
        ]
        large, small = map(min, zip(*rounds, strict=True))
        return Comparison(f"islands: {subject}, 5,000 loads", large, "500 loads", small, at_most)

    readings = [_readings(document) for document in documents]
    found = [
        Comparison("islands: start, 5,000 loads", start_s[0], "500 loads", start_s[1], 1.5 * LARGE / SMALL),
        Comparison("islands: memory, 5,000 loads", peak_mb, "the limit", 1000, 1, "MB"),
        beside_small("reading", readings, 2),
        beside_small("switching", [_switchings(document) for document in documents], None),
    ]
    for engine, document in zip(engines, documents, strict=True):
        for switch in document["switches"]:
            if switch["id"].startswith("CB"):
                engine.apply(Event(switch["id"], "open"))
    return [*found, beside_small("reading, all cut off", readings, 2)]


def _readings(document: dict[str, Any]) -> list[Event]:
    """Readings of loads, and one in five of a wind unit, half of which are 0."""
    rng, wind = random.Random(1), [unit for unit in document["generators"] if unit["type"] == "wind"]
    return [
        Event((load := rng.choice(document["loads"]))["id"], value=load["average_kw"] * rng.uniform(0.5, 1.2))
        if number % 5
        else Event(rng.choice(wind)["id"], value=rng.choice([0, 300]))
        for number in range(READINGS)
    ]


def _switchings(document: dict[str, Any]) -> list[Event]:
    breakers = [switch["id"] for switch in document["switches"] if switch["id"].startswith("CB")]
    return [Event(name, "open") for name in random.Random(1).sample(breakers, SWITCHINGS)]


def _mean_s(engine: Engine, events: list[Event]) -> float:
    """Return the time of one event, with all that the timeline asks of an engine for it."""
    now = parse_instant("2026-03-02T12:00:00Z")
    engine.advance(now)
    engine.changed_points()
    began = time.process_time()
    for event in events:
        engine.advance(now := now + SECOND)
        engine.apply(event._replace(ts=now))
        engine.accumulation_rates(engine.assess())
        engine.changed_points()
        engine.next_change()
    return (time.process_time() - began) / len(events)
