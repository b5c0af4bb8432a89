"""Demand patterns follow event time: in the engine, the timeline, a replay and the running service."""

import json
import random
import time

import pytest

from tests.support.servers import Mqtt, Served, eventually, reltwin
from tests.support.twins import START, Bench, at
from tests.support.water_networks import NO_SOLUTION, ONE_PIPE, TWO_LOOP, engine_of, model_of, packaged
from twin_models.times import HOUR, SECOND, format_instant, parse_instant

# At hour h of the day the demand is h + 1 L/s.
RISING = (
    ONE_PIPE.replace("A 0 10", "A 0 1 day") + "[PATTERNS]\n" + "".join(f"day {h + 1}\n" for h in range(24))
)
WEEKLY = (
    ONE_PIPE.replace("A 0 10", "A 0 1 w") + "[PATTERNS]\nw 1 2 3 4 5 6 7\n[TIMES]\nPATTERN TIMESTEP 24:00"
)
TWO_AND_A_BIT_DAYS = RISING + "".join(f"day {h + 25}\n" for h in range(31))


@pytest.mark.parametrize(
    ("network", "fields", "now", "demand", "changes"),
    [
        (RISING, {}, "2026-03-01T06:20Z", 7, "2026-03-01T07:00Z"),
        (RISING, {"timezone": "Asia/Tehran"}, "2026-03-01T06:20Z", 10, "2026-03-01T06:30Z"),
        (RISING, {"timezone": "Europe/Oslo"}, "2026-07-01T06:20Z", 9, "2026-07-01T07:00Z"),
        (RISING + "[TIMES]\nSTART CLOCKTIME 6 AM", {}, "2026-03-01T06:20Z", 1, "2026-03-01T07:00Z"),
        (RISING + "[TIMES]\nPATTERN START 2:30", {}, "2026-03-01T06:20Z", 9, "2026-03-01T06:30Z"),
        (WEEKLY, {}, "2026-03-01T06:20Z", 7, "2026-03-02T00:00Z"),  # a Sunday
        (WEEKLY, {"pattern_first_day": "2026-02-28"}, "2026-03-01T06:20Z", 2, "2026-03-02T00:00Z"),
        (WEEKLY, {"timezone": "Europe/Oslo"}, "2026-03-29T00:00Z", 7, "2026-03-29T01:00Z"),  # clocks go on
        (WEEKLY, {"timezone": "Europe/Oslo"}, "2026-03-29T01:00Z", 7, "2026-03-29T22:00Z"),
        (TWO_AND_A_BIT_DAYS, {}, "2024-01-04T06:20Z", 31, "2024-01-04T07:00Z"),
    ],
)
def test_patterns_follow_the_local_clock(network, fields, now, demand, changes):
    engine = engine_of(network, **fields)
    assert engine.next_change() == 0
    engine.advance(parse_instant(now))
    assert (engine.assess().metrics["demand"], engine.next_change()) == (demand, parse_instant(changes))


@pytest.mark.parametrize("network", [TWO_LOOP, ONE_PIPE + "[PATTERNS]\n1 2 2 2\nunused 1 2"])
def test_a_network_with_no_varying_pattern_never_changes_by_itself(network):
    engine = engine_of(network)
    assert (engine.advance(START), engine.next_change()) == ([], None)


def test_an_instant_gives_what_its_hour_gives_offline():
    engine = engine_of(packaged("Net3"))
    engine.advance(START + 18 * HOUR + 5 * SECOND)
    offline = engine_of(packaged("Net3"), hour=18).points()
    assert {name: {m: point[m] for m in offline[name]} for name, point in engine.points().items()} == offline


@pytest.mark.parametrize("seed", range(4))
def test_ens_follows_the_pattern_between_events_in_any_order_and_across_a_restart(tmp_path, seed):
    events = [at(1800, "main", "down"), at(3 * 3600 + 900, "main", "up"), at(23 * 3600, "main", "down")]
    events.append(at(25 * 3600, "main", "up"))
    random.Random(seed).shuffle(events)
    bench = Bench(tmp_path, model_of(RISING), lateness=48 * HOUR)
    bench.send(*events[:2])
    bench.restart(lateness=48 * HOUR)
    assert bench.send(*events[2:])["metrics"]["ens"] == pytest.approx(3.6 * (0.5 + 2 + 3 + 0.25 * 4 + 24 + 1))
    past = bench.twin.past_report(START + round(2.5 * HOUR))["metrics"]
    assert (past["unserved"], past["ens"]) == pytest.approx((3, 3.6 * (0.5 + 2 + 1.5)))
    bench.close()


def test_a_history_fed_after_the_clock_has_ticked_is_counted_in_its_own_time(tmp_path):
    bench = Bench(tmp_path, model_of(RISING))
    bench.twin.tick(START + 100 * HOUR)
    assert bench.send()["metrics"]["demand"] == 5
    bench.send(at(0, "main", "down"), at(7200, "main", "up"))
    bench.twin.tick(START + 101 * HOUR)
    found = bench.send()["metrics"]
    assert (found["demand"], found["ens"]) == pytest.approx((6, 3.6 * (1 + 2)))
    bench.close()


def test_an_edited_model_keeps_what_was_reported(tmp_path):
    bench = Bench(tmp_path, model_of(RISING))
    bench.send(at(3600, "main", "closed"), at(3700, "main", "down"))
    bench.restart(model_of(RISING, timezone="Etc/GMT-3"))
    report = bench.send(at(3800, "main", "up"))
    assert (report["switched"], report["metrics"]["unserved"]) == ({"main": "closed"}, 5)
    bench.close()


def test_while_nothing_converges_ens_counts_what_is_cut_off(tmp_path):
    bench = Bench(tmp_path, model_of(NO_SOLUTION))
    report = bench.send(at(0, "spur", "down"), at(3600, "spur", "up"))
    assert report["metrics"]["ens"] == pytest.approx(4 * 3.6)
    assert (report["metrics"]["unsolved"], "unserved" in report["metrics"]) == (1, False)
    bench.close()


def test_a_replay_and_an_assessment_of_a_bare_file(tmp_path):
    (network := tmp_path / "rising.inp").write_text(RISING)
    (events := tmp_path / "events.csv").write_text(
        "ts,component,state\n2026-03-01T01:30Z,main,down\n2026-03-01T04:00Z,main,up\n"
    )
    last = json.loads(reltwin("replay", network, events, "--json").stdout.splitlines()[-1])
    assert (last["metrics"]["ens"], last["units"]["ens"]) == (pytest.approx(3.6 * (1 + 3 + 4)), "m³")
    found = json.loads(reltwin("assess", network, "--hour", 6, "--down", "main", "--json").stdout)
    assert (found["twin"], found["metrics"]["unserved"], found["points"]["A"]["unserved"]) == ("rising", 7, 7)


def test_the_service_steps_the_pattern_with_no_event(tmp_path, mosquitto):
    (network := tmp_path / "quick.inp").write_text(
        ONE_PIPE + "[PATTERNS]\n1 1 3\n[TIMES]\nPATTERN TIMESTEP 0:00:01"
    )
    served = Served(tmp_path / "served", network, "--broker", mosquitto.url)
    with served, Mqtt(mosquitto.port, "reltwin/quick/metrics") as mqtt:
        for demand in (30, 10, 30):
            assert mqtt.next(lambda found, lps=demand: found["metrics"]["demand"] == lps)["seq"] == 0
        start = (time.time_ns() // SECOND - 10) * SECOND
        mqtt.send("quick/telemetry/main", {"state": "down", "ts": format_instant(start)})
        mqtt.send("quick/telemetry/main", {"state": "up", "ts": format_instant(start + 6 * SECOND)})
        assert served.twin_after("quick", 2)["metrics"]["ens"] == pytest.approx(3 * (10 + 30) / 1000)
        for demand in (10, 30):
            eventually(lambda lps=demand: served.get("twins/quick")["metrics"]["demand"] == lps)
