"""Streams of readings under wrong clocks. The limits are lowered, so that short streams count as busy."""

import itertools
import os
import random
import tempfile
from pathlib import Path

import pytest

from engines import build_engine
from engines.timeline import arrivals, open_steps, rows
from engines.timeline.staleness import StaleLimits
from engines.timeline.timeline import Timeline
from services.runtime import snapshots
from services.storage import history
from services.storage.journal import EVENT, Record
from tests.support.power_networks import one_load, random_network
from tests.support.twins import START, Bench, at
from tests.support.water_networks import packaged
from twin_models import load_model, parse_model
from twin_models.events import Event
from twin_models.times import HOUR, SECOND

SEEDS = int(os.environ.get("SOAK_SEEDS", "4"))


def make_busy(patch):
    patch.setattr(rows, "ALLOWANCE", 3)
    patch.setattr(arrivals, "MAX_MOVES_REPLAYED", 2)
    patch.setattr(open_steps, "MIN_EVENTS_MERGED", 10)
    patch.setattr(open_steps, "EVENTS_MERGED_FOR_A_FACT", 0)
    patch.setattr(snapshots, "EVENTS_BETWEEN_SNAPSHOTS", 30)


def busy_stream(rng, document, count):
    """Mostly readings, with zeros, spikes and bad quality, and reports of a state that may change nothing."""
    movable = [(row["id"], ("up", "up", "down")) for row in document["branches"]]
    movable += [(row["id"], ("closed", "closed", "open")) for row in document["switches"]]
    events = []
    for tenth in sorted(rng.sample(range(3 * count), count)):
        if rng.random() < 0.06:
            name, states = rng.choice(movable)
            event = at(tenth / 10, name, rng.choice(states))
        else:
            load = rng.choice(document["loads"])
            factor = rng.choice([0, 0.005, 20, 200]) if rng.random() < 0.08 else rng.uniform(0.6, 1.4)
            event = at(tenth / 10, load["id"], factor * load["average_kw"])
        events.append(event._replace(state=None, value=None, good=False) if rng.random() < 0.02 else event)
    return events


def plainly(model, events):
    """The engine after the events in order of time, and `ens` up to the last."""
    engine, ens, last = build_engine(model), 0.0, None
    for event in events:
        ens += engine.assess().metrics["unserved"] * (event.ts - (last or event.ts)) / HOUR
        engine.apply(event)
        last = event.ts
    return engine, ens


def feed(timeline, events, size=1, **options):
    records = [Record(n, "", EVENT, timeline.seq + n, 0, event) for n, event in enumerate(events)]
    for start in range(0, len(records), size):
        timeline.add_events(records[start : start + size], **options)


def as_a_sink_holds(bench, sink, after):
    """Write the new results over `sink`, which never deletes, and return the number of the last."""
    with bench.database.read() as connection:
        found, after = history.read_all(connection, after, 10**9, with_overwrites=True)
    for _, stamp, _, metrics, points in found:
        old = sink.get(stamp, (None, {}))[1]
        sink[stamp] = history.fast_json.decode(metrics), old | history.fast_json.decode(points)
    return after


@pytest.mark.parametrize("seed", range(SEEDS * 8))
def test_in_any_order_and_batches_power_has_the_state_and_ens_of_the_true_order(seed):
    rng = random.Random(seed)
    document = random_network(rng, 6)
    model, events = parse_model(document), busy_stream(rng, document, 250)
    lags = {event.component: rng.choice([0, 0, 2, 30]) * SECOND for event in events}
    mixed = sorted(events, key=lambda e: e.ts + lags[e.component] + (rng.random() < 0.1) * 20 * SECOND)
    with pytest.MonkeyPatch.context() as patch:
        make_busy(patch)
        timeline = Timeline(build_engine(model))
        feed(timeline, mixed, rng.choice([1, 7]), settle=rng.random() < 0.5)
        timeline.settle()
    engine, ens = plainly(model, events)
    assert timeline.engine.points() == {n: pytest.approx(p, rel=1e-9) for n, p in engine.points().items()}
    assert timeline.result().metrics == pytest.approx(engine.assess().metrics | {"ens": ens}, rel=1e-9)


@pytest.mark.parametrize("seed", range(SEEDS))
def test_with_ticks_and_restarts_history_and_sinks_hold_every_outage_exactly(seed):
    rng = random.Random(seed)
    document = random_network(rng, 6)
    events = busy_stream(rng, document, 150)
    mixed, sink, sent = sorted(events, key=lambda e: e.ts + rng.choice([0, 0, 0, 9]) * SECOND), {}, 0
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        make_busy(patch)
        bench = Bench(Path(folder), document, stale=StaleLimits(rng.choice([0, 8 * SECOND])))
        for event in mixed:
            bench.store(event)
            if (chance := rng.random()) < 0.04:
                patch.setattr(bench.twin._settling, "is_allowed", lambda: False)
            elif chance < 0.08:
                bench.restart()
            elif chance < 0.15:
                bench.let_time_pass((event.ts - START) / SECOND + 1)
            elif chance < 0.6:
                bench.send()
            sent = as_a_sink_holds(bench, sink, sent)
        bench.restart()
        bench.let_time_pass(200)
        as_a_sink_holds(bench, sink, sent)
        report, results = bench.twin.full_report(), sorted(bench.results())
        past = bench.twin.past_report(events[100].ts)
        bench.close()
    engine, ens = plainly(bench.model, events)
    assert report["ens_at_ts"] == pytest.approx(ens, rel=1e-9)
    assert past["metrics"]["ens"] == pytest.approx(plainly(bench.model, events[:101])[1], rel=1e-9)
    engine, waiting, points = build_engine(bench.model), events[::-1], {}
    for stamp, (metrics, changed) in sorted(sink.items()):
        while waiting and waiting[-1].ts <= stamp:
            engine.apply(waiting.pop())
        points |= changed
        assert metrics["unserved"] == pytest.approx(engine.assess().metrics["unserved"])
        assert {n: p["unserved"] for n, p in points.items()} == {
            n: p["unserved"] for n, p in engine.points().items()
        }
    assert points == {name: pytest.approx(p, rel=0.011, abs=1e-6) for name, p in engine.points().items()}
    summed = sum(a.rates.get("ens", 0) * (b.stamp - a.stamp) / HOUR for a, b in itertools.pairwise(results))
    assert summed == pytest.approx(results[-1].metrics["ens"], rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("seed", range(2))
def test_history_does_not_depend_on_batches_or_restarts(tmp_path, monkeypatch, seed):
    make_busy(monkeypatch)
    rng = random.Random(seed)
    document = random_network(rng, 6)
    events, histories = busy_stream(rng, document, 400), []
    for size in (1, 37, 400):
        bench = Bench(tmp_path / str(size), document)
        for start in range(0, len(events), size):
            bench.send(*events[start : start + size])
            if size == 37:
                bench.restart()
        histories.append(sorted(bench.results()))
        bench.close()
    assert histories[0] == histories[1] == histories[2]


def meters(count):
    document = one_load(kw=1000)
    document["loads"] += [{"id": f"M{n}", "bus": "A", "customers": 1, "average_kw": 10} for n in range(count)]
    return document


def polls(count, seconds):
    return [
        at(s + 5 * n / count, f"M{n}", 8 + (n + s) % 7) for s in range(0, seconds, 5) for n in range(count)
    ]


@pytest.mark.parametrize("room", [2_000_000, 1500])
def test_no_number_of_readings_closes_the_window_on_an_outage(monkeypatch, room):
    monkeypatch.setattr(open_steps, "MAX_OPEN_EVENTS", room)
    monkeypatch.setattr(open_steps, "MIN_EVENTS_MERGED", 200)
    timeline = Timeline(build_engine(parse_model(meters(40))))
    feed(timeline, polls(40, 900), 100)
    assert timeline.open_events <= room + 500
    feed(timeline, [at(60, "CB1", "open"), at(360, "CB1", "closed")], 2)
    assert (timeline.result().metrics["ens"], timeline.late) == (pytest.approx(1000 / 12), 0)


def test_meters_with_wrong_clocks_cost_no_replay_and_few_rows():
    timeline, rng = Timeline(build_engine(parse_model(meters(100)))), random.Random(1)
    timeline.keep_history(lambda _: {})
    lags = {f"M{n}": rng.uniform(-2, 2) * SECOND for n in range(100)} | {"M7": 100 * SECOND}
    events = sorted([at(9, "CB1", "open"), *polls(100, 300)], key=lambda e: e.ts + lags.get(e.component, 0))
    feed(timeline, events[:1000])
    timeline.take_update()
    replayed = timeline.replayed
    feed(timeline, [*events[1000:], at(20.5, "M3", 9)])
    update = timeline.take_update()
    assert timeline.replayed == replayed
    assert len(update.results) <= 250 + 50
    assert sum(len(result.points) for result in update.results) <= 6 * 100


def test_a_row_that_a_late_event_replaces_is_written_over_for_the_sinks(tmp_path):
    bench, sink = Bench(tmp_path, load_model("town")), {}
    bench.send(at(600, "grid/CB1", "open"))
    bench.let_time_pass(7810)
    sent = as_a_sink_holds(bench, sink, 0)
    assert sink[START + 7800 * SECOND][1]["fuel/north"]["unserved"] > 0
    report = bench.send(at(7740, "grid/CB1", "closed"))
    as_a_sink_holds(bench, sink, sent)
    last = [points["fuel/north"] for _, (_, points) in sorted(sink.items()) if "fuel/north" in points][-1]
    assert last["unserved"] == report["points"]["fuel/north"]["unserved"] == 0
    bench.close()


def test_on_a_large_network_a_late_reading_counts_from_now_and_a_late_trip_from_its_time(monkeypatch):
    monkeypatch.setattr(arrivals, "REPLAY_BUDGET", 0)
    timeline = Timeline(build_engine(load_model(str(packaged("Net3")))))
    feed(timeline, [Event("15", None, 10.0 + n, "demand", START + n * SECOND) for n in range(10)])
    feed(timeline, [Event("35", None, 7.0, "demand", START), Event("15", None, 99.0, "demand", START + 1)])
    points = timeline.engine.points()
    assert (timeline.replayed, points["35"]["demand"], points["15"]["demand"]) == (0, 7, 19)
    feed(timeline, [at(0.5, "151", "down")])
    assert timeline.result().metrics["ens"] == pytest.approx((5 + sum(range(11, 19))) / 1000, rel=1e-3)


def test_a_silence_of_decades_costs_few_steps(tmp_path):
    bench = Bench(tmp_path, load_model(str(packaged("Net3"))))
    report = bench.send(Event("10", "open", ts=946_684_800 * SECOND), at(0, "151", "down"))
    assert report["down"] == ["151"]
    assert "too long to follow step by step" in report["notes"][-1]
    assert len(bench.results()) < 100
    bench.close()
