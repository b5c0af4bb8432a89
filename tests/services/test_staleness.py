"""Components that fall silent. One 500 kW load stands behind CB1."""

import json
import random
import tempfile
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from engines.timeline.staleness import StaleLimits
from services.runtime import snapshots
from services.runtime.scheduler import Scheduler
from tests.support.power_networks import model_file, one_load
from tests.support.servers import Mqtt, Served, reltwin
from tests.support.twins import START, Bench, at
from twin_models.event_files import write_events
from twin_models.times import SECOND

MINUTE = 60 * SECOND


def stale_at(bench, seconds):
    bench.let_time_pass(seconds)
    return bench.twin.full_report()["stale"]


def test_silence_keeps_the_last_state_marks_it_stale_and_raises_an_alert(tmp_path):
    bench = Bench(tmp_path, one_load(), stale=StaleLimits(MINUTE))
    bench.send(at(0, "CB1", "open"), at(30, "LP1", 500))
    assert [stale_at(bench, s) for s in (60, 61, 91)] == [[], ["CB1"], ["CB1", "LP1"]]
    metrics = bench.twin.report()["metrics"]
    assert (metrics["unserved"], metrics["components_stale"]) == (500, 2)
    bench.send(at(100, "CB1", "open"), at(100, "LP1", 500))
    told = [(n["state"], n["ts"][14:]) for n in bench.notifications() if n["rule"] == "components-stale"]
    assert told == [("firing", "01:10.001Z"), ("resolved", "01:40.000000001Z")]
    bench.close()


def test_a_report_that_was_only_delayed_takes_the_staleness_out_of_history(tmp_path):
    bench = Bench(tmp_path, one_load(), stale=StaleLimits(MINUTE))
    bench.send(at(0, "LP1", 500))
    assert stale_at(bench, 70) == ["LP1"]
    assert bench.send(at(50, "LP1", 400))["stale"] == []
    assert [result.metrics["components_stale"] for result in bench.results()] == [0, 0]
    bench.close()


def test_one_that_is_expected_goes_stale_unheard_and_one_that_is_exempt_never(tmp_path):
    bench = Bench(tmp_path, one_load(), stale=StaleLimits(MINUTE, {"LP1": 5 * MINUTE, "CB1": 0}))
    assert [stale_at(bench, s) for s in (300, 301)] == [[], ["LP1"]]
    bench.send(at(400, "CB1", "closed"), at(400, "LP1", 1))
    assert [stale_at(bench, s) for s in (700, 9000)] == [[], ["LP1"]]
    bench.close()


def test_new_limits_hold_from_the_restart_on(tmp_path):
    bench = Bench(tmp_path, one_load())
    bench.send(at(0, "CB1", "closed"), at(0, "L1", "up")._replace(state=None, good=False))
    for limit, now_s, stale in [(MINUTE, 100, ["CB1", "L1"]), (5 * MINUTE, 200, ["L1"]), (0, 900, ["L1"])]:
        bench.stale = StaleLimits(limit)
        bench.restart(at_s=now_s)
        assert stale_at(bench, now_s) == stale
    assert bench.twin.past_report(START + 150 * SECOND)["stale"] == ["CB1", "L1"]
    bench.close()


def test_bad_quality_from_long_ago_does_not_override_a_newer_good_report(tmp_path):
    bench = Bench(tmp_path, one_load())
    bench.send(at(100, "CB1", "closed"), at(9000, "LP1", 1))
    assert bench.send(at(0, "CB1", "open")._replace(state=None, good=False))["stale"] == []
    bench.close()


@settings(max_examples=30)
@given(st.integers(0, 2**32))
def test_in_any_order_with_ticks_and_restarts_the_count_is_the_plain_one(seed):
    rng = random.Random(seed)
    reports = {"CB1": "closed", "L1": "up", "LP1": 500}
    seconds = sorted(rng.sample(range(1500), 30))
    events = [at(s, name, reports[name]) for s in seconds for name in [rng.choice(list(reports))]]
    events = [e._replace(state=None, value=None, good=False) if rng.random() < 0.1 else e for e in events]

    def plainly_stale(instant):
        last = {event.component: event for event in events if event.ts <= instant}
        return sorted(name for name, e in last.items() if not e.good or instant - e.ts > MINUTE)

    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        patch.setattr(snapshots, "EVENTS_BETWEEN_SNAPSHOTS", 7)
        bench = Bench(Path(folder), one_load(), stale=StaleLimits(MINUTE))
        for arrival, event in sorted((e.ts + rng.randrange(5 * MINUTE), e) for e in events):
            bench.store(event)
            rng.choice([bench.send, bench.send, lambda: None, bench.restart])()
            if rng.random() < 0.5:
                bench.let_time_pass((arrival - START) / SECOND)
        bench.send()
        assert stale_at(bench, 2000) == plainly_stale(START + 2000 * SECOND)
        results = sorted(bench.results())
        instant = START + rng.randrange(1600) * SECOND + SECOND // 2
        assert bench.twin.past_report(instant)["stale"] == plainly_stale(instant)
        bench.close()
    for second in range(seconds[0], 1600):
        instant = START + second * SECOND + SECOND // 2
        in_force = [result for result in results if result.stamp <= instant][-1]
        assert in_force.metrics["components_stale"] == len(plainly_stale(instant))


def test_the_service_notices_by_itself(tmp_path, mosquitto):
    served = Served(tmp_path / "s", model_file(tmp_path), "--broker", mosquitto.url, "--stale-after-s", "0.5")
    with served, Mqtt(mosquitto.port, "reltwin/one-load/metrics") as mqtt:
        mqtt.send("one-load/telemetry/CB1", "open")
        assert mqtt.next(lambda report: report["metrics"]["components_stale"])["metrics"]["unserved"] == 500


def test_a_replay_counts_it_in_event_time(tmp_path):
    write_events(tmp_path / "e.jsonl", [at(0, "CB1", "open"), at(61, "LP1", 9), at(62, "CB1", "open")])
    done = reltwin("replay", model_file(tmp_path), tmp_path / "e.jsonl", "--json", "--stale-after-s", "60")
    assert [json.loads(line)["metrics"]["components_stale"] for line in done.stdout.splitlines()] == [0, 1, 0]


def test_the_clock_waits_while_reports_may_be_queued_at_the_broker(tmp_path):
    bench = Bench(tmp_path, one_load(), stale=StaleLimits(MINUTE))
    bench.send(at(0, "CB1", "closed"))
    for has_backlog, stale in ((True, []), (False, ["CB1"])):
        Scheduler([bench.twin], []).pass_time(has_backlog=has_backlog)
        assert bench.send()["stale"] == stale
    bench.close()
