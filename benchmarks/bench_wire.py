"""The whole path on a 10,000-branch grid: Mosquitto, the journal at full durability, alerts and InfluxDB."""

import contextlib
import json
import statistics
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

from benchmarks import bare_client
from benchmarks.measuring import Comparison
from benchmarks.power_networks import feeders
from benchmarks.rig import LONGEST_WAIT_S, Field, Stack, new_stack
from benchmarks.telemetry import Telemetry

ROUNDS = 3
BACKLOG, WARM_UP, IN_A_BATCH = 30_000, 1000, 100
LATENCY_S = 10
GRID = feeders(10_000)
TWIN = GRID["name"]

Timings = dict[str, float]


def run() -> list[Comparison]:
    found = _medians(_drains)
    a_second = 1 / found["singles"] / 10
    found |= _medians(lambda: _latencies(a_second))
    bare, echo = "paho, only receiving", "paho, commit and republish"
    rows: list[tuple[str, str, str, str, float | None]] = [
        ("an event of a backlog", "singles", bare, "receive", 1 / 0.55),
        ("an event of a backlog", "singles", "paho, journal and acknowledge", "journal", None),
        ("an event of a backlog", "singles", "the same with paho's packet parser", "paho's parser", 0.9),
        ("the same, until InfluxDB has it too", "singles stored", bare, "receive", None),
        ("the same, only failures and switchings", "changes", bare, "receive", 1 / 0.28),
        ("an event, in batches of 100 with one time", "polls", bare, "receive", 1),
        ("an event, in batches of 100 with 100 times", "batches", bare, "receive", 1),
        ("the same, until InfluxDB has it too", "batches stored", bare, "receive", None),
        (f"publish to metrics at {a_second:,.0f} a second, median", "ours 50", echo, "bare 50", None),
        ("the same, 99th percentile", "ours 99", echo, "bare 99", 5),
    ]
    return [Comparison(f"wire: {what}", found[a], peer, found[b], most) for what, a, peer, b, most in rows]


def _medians(measure: Callable[[], Timings]) -> Timings:
    rounds = defaultdict(list)
    for _ in range(ROUNDS):
        for name, value in measure().items():
            rounds[name].append(value)
    return {name: statistics.median(values) for name, values in rounds.items()}


def _drains() -> Timings:
    found = {}
    peers = {"receive": bare_client.only_receive, "journal": bare_client.journal_and_acknowledge}
    for name, does in peers.items():
        with _bare(does) as (_, pid, field, telemetry):
            found[name] = field.drain_s(pid, telemetry.singles(BACKLOG), BACKLOG) / BACKLOG
    for name in ("singles", "changes", "polls", "batches"):
        with served_grid(readings_to_a_change=0 if name == "changes" else 9) as (_, served, field, telemetry):
            if name in ("polls", "batches"):
                backlog = telemetry.batches(BACKLOG // IN_A_BATCH, IN_A_BATCH, one_time=name == "polls")
            else:
                backlog = telemetry.singles(BACKLOG)
            seconds = field.drain_s(served.process.pid, backlog, BACKLOG)
            found[name], found[f"{name} stored"] = seconds / BACKLOG, (seconds + _sink_s(served)) / BACKLOG
    with served_grid(module="benchmarks.without_own_parser") as (_, served, field, telemetry):
        found["paho's parser"] = (
            field.drain_s(served.process.pid, telemetry.singles(BACKLOG), BACKLOG) / BACKLOG
        )
    return found


def _latencies(a_second: float) -> Timings:
    found: Timings = {}
    for name, started in (("bare", _bare(bare_client.commit_and_republish)), ("ours", served_grid())):
        with started as (_, _, field, telemetry):
            times = field.latencies_s(telemetry.singles(round(a_second * LATENCY_S)), a_second)
        percentiles = statistics.quantiles(times, n=100)
        found |= {f"{name} 50": percentiles[49], f"{name} 99": percentiles[98]}
    return found


@contextlib.contextmanager
def served_grid(
    *others: Any, readings_to_a_change: int = 9, module: str | None = None
) -> Iterator[tuple[Stack, Any, Field, Telemetry]]:
    with new_stack() as stack:
        (model := stack.folder / "grid.json").write_text(json.dumps(GRID))
        with (
            stack.serving(model, *others, module=module) as served,
            _warm_field(stack, readings_to_a_change) as both,
        ):
            _sink_s(served)
            yield stack, served, *both


@contextlib.contextmanager
def _bare(does: Callable[[int, str, str], None]) -> Iterator[tuple[Stack, Any, Field, Telemetry]]:
    with new_stack() as stack, stack.client(does, TWIN) as pid, _warm_field(stack, 9) as both:
        yield stack, pid, *both


@contextlib.contextmanager
def _warm_field(stack: Stack, readings_to_a_change: int) -> Iterator[tuple[Field, Telemetry]]:
    with contextlib.closing(Field(stack.mosquitto.port, TWIN)) as field:
        telemetry = Telemetry(GRID, readings_to_a_change)
        field.send(telemetry.singles(WARM_UP))
        field.wait_for(WARM_UP)
        yield field, telemetry


def _sink_s(served: Any) -> float:
    """How much longer InfluxDB takes to have everything."""
    began = time.perf_counter()
    while served.get("status")["influx_waiting"]:
        if time.perf_counter() > began + LONGEST_WAIT_S:
            raise RuntimeError("InfluxDB does not catch up")
        time.sleep(0.02)
    return time.perf_counter() - began
