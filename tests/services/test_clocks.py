"""Devices and hosts whose clocks are wrong. One 500 kW load stands behind CB1."""

import time

import pytest

from engines.timeline.staleness import StaleLimits
from services.runtime.problem_feed import ProblemFeed
from services.sources.decoding import Decoder, Message
from services.sources.device_clocks import DeviceClocks
from services.sources.recorder import Recorder
from services.sources.tags import TagMap
from services.sources.timekeeper import Timekeeper
from services.storage.stamps import read_moved
from services.support import fast_json
from services.support.clock import Clock
from services.support.counters import Counters
from services.support.problems import Problems
from tests.support.power_networks import one_load
from tests.support.twins import START, Bench
from twin_models.times import SECOND, parse_instant

DAY_S = 86_400


class Host:
    """The service's path from a payload to the twin, on a machine whose clock is off by `error_s`."""

    def __init__(self, folder, monkeypatch, **options):
        self.true_s = self.error_s = 0
        monkeypatch.setattr(time, "time_ns", lambda: START + round((self.true_s + self.error_s) * SECOND))
        monkeypatch.setattr(time, "monotonic_ns", lambda: round(self.true_s * SECOND))
        self.bench = Bench(folder, one_load(), **options)
        self.restart()

    def restart(self):
        self.bench.restart(at_s=self.true_s + self.error_s)
        twin, database, clock = self.bench.twin, self.bench.database, Clock()
        twins, twin.now, problems = {twin.name: twin}, clock.now, Problems([twin.name], clock.now)
        self.timekeeper = Timekeeper(clock, problems, database, twins, lambda _: None)
        with database.read() as connection:
            devices = DeviceClocks(problems, lambda _: twin.view.newest, read_moved(connection))
        self.feed = ProblemFeed(problems, database, twins, lambda _: None)
        clocks, components = (self.timekeeper, devices), {twin.name: twin.normal_engine.components}
        self.recorder = Recorder(database, twins, Counters(), lambda *_: None, problems, clocks)
        self.decoder = Decoder(components, TagMap([], components), None)

    def send(self, true_s, component, what, stamp_s=None):
        self.true_s = true_s
        fields = {"state" if isinstance(what, str) else "value": what}
        fields |= {} if stamp_s is None else {"ts": START + round(stamp_s * SECOND)}
        message = Message("t", fast_json.encode(fields), time.time_ns())
        self.recorder.record([self.decoder.own_topic(message, "one-load", component)], lambda _: None, bool)
        return self.at(true_s)

    def at(self, true_s):
        self.true_s = true_s
        self.bench.send()
        now = self.timekeeper.look()
        self.feed.pass_on(now)
        self.bench.let_time_pass((now - START) / SECOND)
        return self.bench.twin.full_report()


@pytest.fixture
def host(tmp_path, monkeypatch):
    host = Host(tmp_path, monkeypatch, stale=StaleLimits(60 * SECOND, {"CB1": 0}))
    yield host
    host.bench.close()


def problems_of(report):
    return {problem["kind"]: problem["subjects"] for problem in report["problems"]}


def test_a_fast_device_is_named_and_harms_no_other(host):
    host.send(0, "LP1", 500, 0)
    host.send(1, "CB1", "open", 181)
    report = host.send(37, "CB1", "closed", 217)
    assert (report["metrics"]["ens"], report["stale"]) == (pytest.approx(5), [])
    assert problems_of(report) == {"clock_ahead": ["CB1"]}
    assert "3 min ahead" in report["notes"][0]
    host.restart()
    report = host.send(300, "CB1", "open", 181)  # sent again, when its time is no longer ahead
    assert (report["seq"], report["metrics"]["unserved"]) == (3, 0)


def test_with_the_machine_ten_minutes_slow_a_true_trip_counts(host):
    host.error_s = -600
    host.restart()
    report = host.send(0, "CB1", "open", 0)
    assert (report["metrics"]["unserved"], list(problems_of(report))) == (500, ["clock_ahead"])


def test_a_clock_that_has_been_reset_still_reports_its_trip(host):
    host.send(0, "CB1", "closed", 0)
    report = host.send(10, "CB1", "open", (parse_instant("2000-01-01T00:00:05Z") - START) / SECOND)
    assert (report["metrics"]["unserved"], problems_of(report)) == (500, {"clock_reset": ["CB1"]})
    assert host.at(46)["metrics"]["ens"] == pytest.approx(5)


@pytest.mark.parametrize(("every_s", "named"), [(5, {"clock_behind": ["LP1"]}), (0.01, {})])
def test_a_slow_clock_is_named_and_a_flushed_buffer_is_not(host, every_s, named):
    host.send(0, "CB1", "closed", 0)
    for number in range(4):
        report = host.send(number * every_s, "LP1", 400 + number, 5 * number - 1800)
    assert problems_of(report) == named


@pytest.mark.parametrize("has_ts", [True, False])
@pytest.mark.parametrize("is_restarted", [False, True])
@pytest.mark.parametrize(
    ("error_s", "for_s"), [(DAY_S, 3), (DAY_S, 300), (-DAY_S, 300), (-9000 * DAY_S, 300)]
)
def test_after_the_machines_clock_has_jumped_the_next_true_trip_counts(
    host, error_s, for_s, is_restarted, has_ts
):
    host.send(0, "CB1", "open", 0)
    host.send(36, "CB1", "closed", 36)
    host.error_s = error_s
    host.at(100)
    host.send(100 + for_s, "CB1", "closed")
    assert "host_clock" in problems_of(host.send(100 + for_s, "CB1", "closed"))
    host.error_s = 0
    if is_restarted:
        host.restart()
    host.at(450)
    assert host.send(500, "CB1", "open", 499.9 if has_ts else None)["metrics"]["unserved"] == 500
    report = host.send(572, "CB1", "closed", 571.9 if has_ts else None)
    assert report["metrics"]["ens"] == pytest.approx(15, abs=0.02)
    if has_ts or not is_restarted:  # otherwise nothing tells which of the two times was the wrong one
        assert parse_instant(report["ts"]) == pytest.approx(START + 572 * SECOND, abs=SECOND)
        assert max(host.bench.results()).stamp <= START + 573 * SECOND
    host.restart()
    assert host.at(600)["metrics"]["ens"] == pytest.approx(15, abs=0.02)


def test_while_the_machine_is_wrongly_behind_true_times_hold(host):
    host.send(0, "CB1", "closed", 0)
    host.error_s = -3600
    host.send(10, "CB1", "open", 10)
    report = host.send(46, "CB1", "closed")
    assert (report["metrics"]["ens"], list(problems_of(report))) == (pytest.approx(5), ["host_clock"])
