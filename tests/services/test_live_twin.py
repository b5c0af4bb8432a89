"""Time, order, repeats, restarts and edits. One 500 kW load stands behind CB1 unless said otherwise."""

import logging
import random
import tempfile
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from services.runtime import live_twin, snapshots
from tests.support.power_brute_force import brute_force
from tests.support.power_networks import one_load, random_network
from tests.support.twins import START, Bench, at
from twin_models.times import HOUR, SECOND


@pytest.fixture
def bench(tmp_path):
    bench = Bench(tmp_path, one_load())
    yield bench
    bench.close()


def test_a_redelivered_trip_does_not_restart_the_outage(bench):
    trip = at(0, "CB1", "open")
    report = bench.send(trip, at(1800, "CB1", "closed"), trip)
    assert (report["metrics"]["ens"], report["metrics"]["unserved"], report["seq"]) == (250, 0, 2)


def test_an_id_counts_once_whatever_comes_with_it(bench):
    bench.send(at(0, "CB1", "open", id="a"), at(10, "CB1", "closed", id="b"))
    bench.restart()
    report = bench.send(at(90_000, "CB1", "open", id="a"))
    assert (report["seq"], report["metrics"]["unserved"]) == (2, 0)


def test_trip_reclose_and_trip_in_one_instant_ends_open(bench):
    report = bench.send(*(at(0, "CB1", state) for state in ("open", "closed", "open", "open")))
    assert (report["seq"], report["metrics"]["unserved"]) == (3, 500)
    assert [result.stamp - START for result in bench.results()] == [0, 1, 2]


def test_a_list_gives_no_result_between_its_events(bench, monkeypatch):
    monkeypatch.setattr(live_twin, "RECORDS_AT_A_TIME", 2)
    bench.restart()
    bench.send([at(0, "CB1", "open"), at(0, "L1", "down"), at(0, "L1", "up"), at(0, "CB1", "closed")])
    assert [result.metrics["unserved"] for result in bench.results()] == [0]


def test_the_newest_report_wins_and_the_late_one_corrects_history(bench):
    bench.send(at(1800, "CB1", "closed"))
    report = bench.send(at(0, "CB1", "open"))
    assert (report["metrics"]["unserved"], report["metrics"]["ens"], report["late"]) == (0, 250, 0)
    assert [result.metrics["unserved"] for result in bench.results()] == [500, 0]


def test_an_event_older_than_the_window_still_sets_the_state_from_the_window_on(bench):
    bench.send(at(5 * 3600, "LP1", 500))
    report = bench.send(at(0, "CB1", "open"))
    assert (report["metrics"]["unserved"], report["ens_at_ts"], report["late"]) == (500, 500, 1)


def test_a_very_late_event_does_not_override_a_newer_one(bench):
    bench.send(at(100, "CB1", "closed"), at(5 * 3600, "LP1", 500))
    report = bench.send(at(0, "CB1", "open"))
    assert (report["metrics"]["unserved"], report["seq"], report["late"]) == (0, 3, 1)


def test_a_live_twin_shows_the_outage_that_is_still_running(bench, monkeypatch):
    bench.send(at(0, "CB1", "open"))
    monkeypatch.setattr(live_twin.time, "time_ns", lambda: START + 3 * HOUR)
    report = bench.twin.report()
    assert (report["metrics"]["ens"], report["ens_at_ts"]) == (1500, 0)
    assert "look better than they are" in report["notes"][0]


def test_a_zero_stamped_after_the_trip_but_received_before_it_hides_nothing(bench):
    bench.send(at(1000, "LP1", 0))
    assert bench.send(at(0, "CB1", "open"), at(3600, "CB1", "closed"))["metrics"]["ens"] == 500


def test_bad_quality_keeps_the_last_good_state_and_marks_it_stale(bench):
    report = bench.send(at(0, "CB1", "open"), at(1, "CB1", "closed")._replace(state=None, good=False))
    assert (report["metrics"]["unserved"], report["metrics"]["components_stale"]) == (500, 1)
    assert bench.send(at(2, "CB1", "open"))["stale"] == []


def test_an_edited_model_keeps_history_and_names_what_is_gone(bench, caplog):
    bench.send(at(0, "CB1", "open"), at(3600, "CB1", "closed"), at(3600, "L1", "down"))
    before = bench.results()
    edited = one_load(kw=800)
    edited["switches"][0]["id"] = "CB7"
    with caplog.at_level(logging.WARNING):
        bench.restart(edited, at_s=7200)
    assert "no longer has these components: CB1" in caplog.text
    assert bench.results()[:-1] == before
    # The outage that was running is counted by the old model up to the edit.
    assert bench.send(at(10_800, "L1", "up"))["metrics"]["ens"] == 500 + 500 + 800
    bench.restart()
    report = bench.twin.full_report()
    assert (report["metrics"]["ens"], report["gone"]) == (1800, ["CB1"])
    for hours, demand, ens in [(0.5, 500, 250), (1.5, 500, 750), (2.5, 800, 1400)]:
        past = bench.twin.past_report(START + round(hours * HOUR))
        found = (past["metrics"]["unserved"], past["points"]["LP1"]["demand"], past["metrics"]["ens"])
        assert found == pytest.approx((demand, demand, ens))


def test_an_event_that_waited_at_the_broker_during_an_edit_keeps_its_time(bench):
    bench.send(at(0, "CB1", "open"))
    bench.restart(one_load(kw=800), at_s=7200)
    report = bench.send(at(3600, "CB1", "closed"))
    assert (report["metrics"]["ens"], report["late"], report["points"]["LP1"]["demand"]) == (500, 0, 800)
    assert [(r.stamp - START, r.metrics["ens"]) for r in bench.results()] == [
        (0, 0),
        (HOUR, 500),
        (2 * HOUR, 500),
    ]
    assert bench.twin.past_report(START + 3 * HOUR // 2)["points"]["LP1"]["demand"] == 800


def test_a_load_may_be_removed_while_events_are_still_open(bench):
    two = one_load()
    two["loads"].append({"id": "LP2", "bus": "B", "customers": 1, "average_kw": 100})
    bench.restart(two)
    bench.send(at(0, "CB1", "open"), at(10, "LP2", 200))
    bench.restart(one_load(), at_s=100)
    report = bench.send(at(200, "CB1", "closed"), at(50, "LP1", 600), at(5, "LP1", 400))
    assert (report["gone"], list(report["points"]), report["metrics"]["unserved"]) == (["LP2"], ["LP1"], 0)


def test_a_reported_position_outlasts_an_edit_of_the_normal_one(bench):
    bench.send(at(0, "CB1", "closed"))
    edited = one_load()
    edited["switches"][0]["normally_open"] = True
    bench.restart(edited)
    assert bench.twin.report()["metrics"]["unserved"] == 0


def test_a_new_lateness_setting_does_not_rewrite_the_past(bench):
    ens = bench.send(at(5 * 3600, "LP1", 500), at(0, "CB1", "open"))["ens_at_ts"]
    bench.restart(lateness=24 * HOUR)
    assert bench.twin.report()["ens_at_ts"] == ens


def random_stream(rng, document, count):
    movable = [(row["id"], ("up", "down")) for row in document["branches"] + document["sources"]]
    movable += [(row["id"], ("closed", "open")) for row in document["switches"]]
    seconds = sorted(rng.sample(range(4 * 3600), count))
    return [
        at(second, name, rng.choice(states)) for second in seconds for name, states in [rng.choice(movable)]
    ]


def unserved_after_each(document, events):
    down, opened = set(), {row["id"] for row in document["switches"] if row["normally_open"]}
    for event in events:
        group = down if event.state in ("up", "down") else opened
        (group.add if event.state in ("down", "open") else group.discard)(event.component)
        yield brute_force(document, down, opened)


@settings(max_examples=40)
@given(st.integers(0, 2**32))
def test_any_order_with_repeats_and_restarts_gives_the_brute_force_history(seed):
    rng = random.Random(seed)
    document = random_network(rng, 8)
    events = random_stream(rng, document, 40)
    expected = list(unserved_after_each(document, events))
    ens = [0]
    for (metrics, _), event, following in zip(expected, events, events[1:], strict=False):
        ens.append(ens[-1] + metrics["unserved"] * (following.ts - event.ts) / HOUR)
    arrivals = sorted(events + rng.sample(events, 8), key=lambda event: event.ts + rng.randrange(HOUR))

    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        patch.setattr(snapshots, "EVENTS_BETWEEN_SNAPSHOTS", 7)
        bench = Bench(Path(folder), document)
        written = {}  # as InfluxDB would hold the points: written over, never deleted
        for event in arrivals:
            bench.store(event)
            if rng.random() < 0.1:
                bench.restart()
            elif rng.random() < 0.5:
                bench.send()
            for result in bench.results():
                written.setdefault(result.stamp, {}).update(result.points)
        report = bench.send()
        for result in bench.results():
            written.setdefault(result.stamp, {}).update(result.points)
        results = sorted(bench.results())
        moment = rng.randrange(len(events))
        past = bench.twin.past_report(events[moment].ts + SECOND // 2)
        bench.close()

    assert (report["seq"], report["late"]) == (len(events), 0)
    assert [result.stamp for result in results] == [event.ts for event in events]
    assert [result.metrics["ens"] for result in results] == pytest.approx(ens, rel=1e-9)
    points = {}
    for result, (metrics, expected_points) in zip(results, expected, strict=True):
        assert result.metrics == pytest.approx(metrics | {"ens": result.metrics["ens"]}, rel=1e-9)
        points |= written[result.stamp]
        assert points == {name: pytest.approx(values, rel=1e-9) for name, values in expected_points.items()}
    running = expected[moment][0]["unserved"] / 7200
    assert past["metrics"] == pytest.approx(expected[moment][0] | {"ens": ens[moment] + running}, rel=1e-9)
    assert past["seq"] == moment + 1


def test_results_whose_storing_was_put_off_end_as_those_stored_at_once(tmp_path, monkeypatch):
    monkeypatch.setattr(live_twin, "LONGEST_UNSTORED_S", 1e12)
    rng = random.Random(1)
    events = [at(60 * n + rng.randrange(300), "LP1", 100 + n) for n in range(60)]
    events[::20] = [at(60 * n, "CB1", state) for n, state in ((0, "open"), (18, "closed"), (39, "open"))]
    prompt, hurried = Bench(tmp_path / "prompt", one_load()), Bench(tmp_path / "hurried", one_load())
    put_off = 0
    for number, event in enumerate(events):
        prompt.send(event)
        hurried.store(event)
        put_off += hurried.twin.work(may_put_off_storing=True).has_unstored
        assert hurried.notifications() == prompt.notifications()
        if number == 30:
            hurried.restart()  # as after a crash
    hurried.twin.work()
    assert put_off > 50
    assert [r[:3] for r in sorted(hurried.results())] == [r[:3] for r in sorted(prompt.results())]
    prompt.close()
    hurried.close()
