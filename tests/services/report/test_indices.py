import itertools
import random
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from services.report.content import Request, compile_report
from services.report.past import Past
from services.runtime import snapshots
from services.storage import retention
from services.storage.database import reading
from simulators import Pace, build_field
from tests.support.power_brute_force import brute_force
from tests.support.power_networks import bundled_document, one_load, random_network
from tests.support.protected_feeders import lateral
from tests.support.reports import DAY, report, said, trip
from tests.support.twins import START, at
from twin_models import InputError, load_model, parse_model
from twin_models.times import HOUR, SECOND, format_instant


@pytest.mark.parametrize("seed", range(12))
def test_indices_equal_a_minute_by_minute_count(open_bench, seed):
    rng = random.Random(seed)
    document = random_network(rng, 10)
    down, opened = set(), {s["id"] for s in document["switches"] if s["normally_open"]}
    events, off = [at(0, "G0", "up")], []
    for minute in range(300):
        if minute and rng.random() < 0.3:
            row = rng.choice(document["branches"] + document["switches"] + document["sources"])
            name = rng.choice(sorted(down)) if down and rng.random() < 0.5 else row["id"]
            changing, states = (opened, ("closed", "open")) if name[0] == "W" else (down, ("up", "down"))
            changing ^= {name}
            events.append(at(60 * minute, name, states[name in changing]))
        off.append(
            {name: not p["supplied"] for name, p in brute_force(document, down, opened, {})[1].items()}
        )
    events.append(at(60 * 300, "P0", document["loads"][0]["average_kw"]))
    bench = open_bench(document)
    bench.send(*sorted(events, key=lambda event: event.ts + rng.randrange(HOUR // 2)))

    first, last = 40, 220
    sums = dict.fromkeys(("saifi", "saidi", "maifi", "within", "ens"), 0.0)
    for load in document["loads"]:
        for is_off, run in itertools.groupby(range(300), lambda minute, name=load["id"]: off[minute][name]):
            minutes = list(run)
            inside = is_off * sum(first <= minute < last for minute in minutes) / 60
            begins, sustained = is_off and first <= minutes[0] < last, len(minutes) > 5
            sums["saifi"] += load["customers"] * begins * sustained
            sums["saidi"] += load["customers"] * begins * sustained * len(minutes) / 60
            sums["maifi"] += load["customers"] * begins * (not sustained)
            sums["within"] += load["customers"] * sustained * inside
            sums["ens"] += load["average_kw"] * inside
    served = sum(load["customers"] for load in document["loads"])
    expected = {name: sums[name] / served for name in ("saifi", "saidi", "maifi")}
    expected |= {"asai": 1 - sums["within"] / served / 3, "ens": sums["ens"]}
    content = report(bench, 60 * first, 60 * last)
    assert {name: content["metrics"][name] for name in expected} == pytest.approx(expected)
    assert sum(point["ens"] for point in content["points"].values()) == pytest.approx(sums["ens"])
    assert sum(row["saidi"] * row["customers"] for row in content["feeders"]) == pytest.approx(sums["saidi"])


def test_five_minutes_is_momentary_and_reclosings_before_a_lockout_are_no_event(open_bench):
    bench = open_bench(one_load())
    bench.send(*trip(100, 300), *trip(1000, 301), *trip(2000, 2), *trip(2010, 2))
    bench.send(*trip(3000, 2), *trip(3010, 3299), *trip(7000, 0))
    metrics = report(bench, 0, 36000)["metrics"]
    assert metrics == pytest.approx(
        {
            "saifi": 2,
            "saidi": 1,
            "caidi": 0.5,
            "asai": 0.9,
            "maifi": 4,
            "maifi_e": 2,
            "ens": 500 * 3906 / 3600,
        }
    )
    assert report(bench, 0, 36000, sustained_s=180)["metrics"]["saifi"] == 3


def test_feeders_causes_and_the_prediction_for_the_period(open_bench):
    bench = open_bench(bundled_document("rbts-bus2"))
    bench.send(at(DAY - 2, "S1", "down"), at(DAY - 2, "CB1", "open"), at(DAY + 7198, "S1", "up"))
    bench.send(at(DAY + 7198, "CB1", "closed"))
    content = report(bench, 0, 73 * DAY)
    assert content["metrics"]["saidi"] == pytest.approx(2 * 652 / 1908)
    assert content["predicted"] == pytest.approx(
        {
            "saifi": 0.248211 / 5,
            "saidi": 3.612587 / 5,
            "caidi": 14.5545,
            "asai": 0.9995876,
            "ens": 37745.679 / 5,
        },
        rel=1e-5,
    )
    worst = content["feeders"][0]
    assert (worst["feeder"], worst["customers"], worst["saifi"], worst["saidi"]) == (
        "CB1",
        652,
        1,
        pytest.approx(2),
    )
    assert sum(row["predicted_saidi"] * row["customers"] for row in content["feeders"]) == pytest.approx(
        1908 * content["predicted"]["saidi"]
    )
    [row] = content["interruptions"]
    assert (row["cause"], row["customers"], row["duration_h"]) == ("S1 down, CB1 open", 652, 2)
    assert said(content, "The last event is at")


def test_major_event_days_follow_the_days_before_the_period_in_local_time(open_bench):
    rng, bench = random.Random(1), open_bench(one_load())
    lengths = [rng.randint(400, 3000) for _ in range(40)]
    for day, length in enumerate(lengths):
        bench.send(*trip(2 * day * DAY + 3600, length))
    logarithms = np.log(np.array(lengths) / 3600)
    threshold = np.exp(logarithms.mean() + 2.5 * logarithms.std(ddof=1))
    # Two that pass the threshold together, and are on one day only in Tokyo; then an ordinary one.
    each = round(0.6 * threshold * 3600)
    bench.send(*trip(100.7 * DAY, each), *trip(101.3 * DAY, each), *trip(110 * DAY, 900))
    assert report(bench, 90 * DAY, 120 * DAY)["major_event_days"]["days"] == []
    content = report(bench, 90 * DAY, 120 * DAY, zone=ZoneInfo("Asia/Tokyo"))
    assert content["major_event_days"]["threshold_h"] == pytest.approx(threshold)
    assert content["major_event_days"]["days"] == ["2026-06-10"]
    assert content["metrics"]["saifi"] == 3
    without = content["without_major_event_days"]
    assert (without["saifi"], without["saidi"], without["ens"]) == pytest.approx((1, 0.25, 125))
    assert report(bench, 90 * DAY, 120 * DAY, threshold_h=0.2)["without_major_event_days"]["saifi"] == 0
    assert said(report(bench, 0, 5 * DAY), "No day is set aside")


def test_an_interruption_that_is_not_over_counts_so_far_and_says_so(open_bench):
    bench = open_bench(one_load())
    bench.send(at(0, "CB1", "open"))
    early, later = report(bench, 0, 60), report(bench, 0, 7200)
    assert (early["metrics"]["saifi"], early["metrics"]["maifi"]) == (0, 0)
    assert (later["metrics"]["saidi"], later["interruptions"][0]["end"]) == (2, None)
    assert said(later, "not over yet")


def test_each_version_of_the_model_counts_for_its_time(open_bench):
    two = one_load()
    two["loads"].append({"id": "LP2", "bus": "B", "customers": 30, "average_kw": 100})
    bench = open_bench(two)
    bench.send(*trip(0, 3600), at(9 * 3600, "CB1", "open"))
    bench.restart(one_load(), at_s=10 * 3600)
    bench.send(at(12 * 3600, "CB1", "closed"))
    content = report(bench, 0, 20 * 3600)
    assert content["customers"] == (40 + 10) / 2
    assert content["metrics"]["saidi"] == pytest.approx((40 * 1 + 30 * 1 + 10 * 3) / 25)
    assert content["points"]["LP2"]["availability"] == pytest.approx(0.8)
    assert content["metrics"]["ens"] == pytest.approx(bench.twin.report()["metrics"]["ens"])


def test_what_is_no_longer_kept_is_left_out_of_the_period(open_bench, monkeypatch):
    monkeypatch.setattr(snapshots, "EVENTS_BETWEEN_SNAPSHOTS", 5)
    bench = open_bench(one_load(), lateness=0)
    bench.send(*trip(0, 3600), *trip(DAY, 3600), at(10 * DAY, "L1", "down"))
    bench.send(at(11 * DAY, "L1", "down"), at(12 * DAY, "L1", "up"), *trip(15 * DAY, 7200))
    whole = report(bench, 10 * DAY + 1, 20 * DAY)
    with bench.database.write(durable=False) as connection:
        cut = retention.next_cut(connection, "one-load", START + 11 * DAY * SECOND)
        retention.carry_out(connection, retention.plan(connection, cut))
    content = report(bench, 0, 20 * DAY)
    assert content["from"] == format_instant(START + 10 * DAY * SECOND)
    assert said(content, "no longer kept")
    assert content["metrics"] == pytest.approx(whole["metrics"], rel=1e-4)
    assert content["metrics"]["saifi"] == 1
    [rate] = content["failure_rates"]
    assert (rate["failures"], rate["exposure_yr"]) == (0, pytest.approx(8 / 365))
    with pytest.raises(InputError, match="no longer kept"):
        report(bench, 0, 5 * DAY)


def test_time_that_nobody_watched_never_passes_quietly_for_perfect_supply(open_bench):
    live = open_bench(one_load())
    live.send(at(60, "CB1", "closed"))
    with reading(live.folder) as connection:
        content, _ = compile_report(Past(connection, "one-load"), Request(0, 2 * START), START + HOUR)
    assert content["hours"] == 1
    assert said(content, "first served then")
    assert said(content, "in the future")

    filled = open_bench(one_load(), at_s=20 * DAY)
    filled.send(*trip(9 * DAY, 600), *trip(5 * DAY, 600))
    filled.store(at(9.5 * DAY, "CB1", "open"))
    content = report(filled, 0, 10 * DAY)
    for words in ("The 50% of the period before it", "yet to take in 1 event"):
        assert said(content, words)
    with pytest.raises(InputError, match="begins at 2026-03-06"):
        report(filled, 0, DAY)


@pytest.mark.parametrize(
    ("name", "component", "point", "ens_per_h"),
    [("damavand", "N5/pump", "N5", 50000 / 24), ("two-loop", "1", "5", 270), ("isin", "S3", "S3", None)],
)
def test_other_kinds_get_availability_and_ens_by_point(open_bench, name, component, point, ens_per_h):
    bench = open_bench(load_model(name))
    ens_per_h = ens_per_h or bench.twin.full_report()["points"][point]["demand"]
    live = bench.send(at(0, component, "up"), at(3600, component, "down"), at(4 * 3600, component, "up"))
    content = report(bench, 0, 10 * 3600)
    metrics = content["points"][point]
    assert (metrics["availability"], metrics["ens"]) == pytest.approx((0.7, 3 * ens_per_h), rel=1e-4)
    assert (content["metrics"]["availability"], content["metrics"]["interruptions"]) == (
        pytest.approx(0.7),
        1,
    )
    assert content["metrics"]["ens"] == pytest.approx(live["ens_at_ts"])
    assert sum(metrics["ens"] for metrics in content["points"].values()) == pytest.approx(live["ens_at_ts"])
    assert report(bench, 2 * 3600, 3 * 3600)["points"][point]["availability"] == 0


def test_customers_that_an_island_sheds_count_as_the_live_twin_counted_them(open_bench):
    model = load_model("rbts-bus2-microgrids")
    bench = open_bench(model)
    gas = [unit.id for unit in model.generators if unit.type == "gas"]
    lost = [*(source.id for source in model.sources), *gas[1:]]
    bench.send([at(0, name, "down") for name in lost], [at(DAY, name, "up") for name in lost])
    results = bench.results()
    out_h = sum(
        a.metrics["customers_out"] * (b.stamp - a.stamp) / HOUR for a, b in itertools.pairwise(results)
    )
    assert any(0 < point["supplied"] < 1 for result in results for point in result.points.values())
    content = report(bench, 0, 2 * DAY, sustained_s=0)
    # The live count is of whole customers, so it may be off by a half for a day.
    assert content["metrics"]["saidi"] * content["customers"] == pytest.approx(out_h, abs=12)
    assert content["metrics"]["ens"] == pytest.approx(results[-1].metrics["ens"])


def test_a_simulated_reclose_is_momentary_and_stands_beside_its_prediction(open_bench):
    document = lateral(fuse_saving=True)
    document["branches"][1]["failure_rate_per_yr"] = 0
    moments = build_field(parse_model(document), Pace(reading_every_s=0), 1, START).run_until(
        START + 146 * 24 * HOUR
    )
    events = [event for moment in moments for event in moment]
    bench = open_bench(document)
    bench.send(*(at((event.ts - START) / SECOND, event.component, event.state) for event in events))
    content = report(bench, 0, 146 * DAY)
    assert events
    assert [content["metrics"][name] for name in ("saifi", "maifi", "maifi_e")] == [0, *[len(events) / 2] * 2]
    assert content["predicted"]["maifi_e"] == pytest.approx(3 * 146 / 365)
