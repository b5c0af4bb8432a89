"""The Sparkplug B host: its rules with a passed clock, then against an independent node and our own."""

import json
import os
import signal
import subprocess

import pytest

from engines import build_engine
from services.sources.decoding import Decoder, Message
from services.sources.sparkplug.host import Host
from services.sources.tags import TagMap
from tests.support.power_networks import model_file, one_load
from tests.support.servers import ROOT, Mqtt, Served, eventually, program, reltwin
from tests.support.twins import START
from twin_models import parse_model
from twin_models.times import SECOND
from twin_models.wire import sparkplug
from twin_models.wire.sparkplug import BOOLEAN, DOUBLE, INT64, STRING, Metric

COMPONENTS = {"one-load": build_engine(parse_model(one_load())).components}
EDGE_NODE = ROOT / "tests/support/edge_node"


class Wire:
    """A host, and the node n1 in the group that is named after its twin."""

    def __init__(self):
        self.host = Host(Decoder(COMPONENTS, TagMap([], COMPONENTS), None), {}, reorder_s=2)

    def send(self, second, sort, seq, *metrics, device="", clock_s=None):
        ms = START // 10**6 + 1000 * (second if clock_s is None else clock_s)
        topic = sparkplug.Address("one-load", "n1", device).topic(sort)
        batches = self.host.receive(
            Message(topic, sparkplug.encode(ms, seq, metrics), START + second * SECOND)
        )
        self.reasons = [reason for batch in batches for reason in batch.reasons]
        return said(batches)

    def born(self, second, number=0, seq=0, **more):
        metrics = [Metric("bdSeq", None, INT64, number), Metric("CB1", 0, STRING, "closed")]
        return self.send(second, "NBIRTH", seq, *metrics, **more)

    def breaker(self, second, seq, state="open", **more):
        return self.send(second, "NDATA", seq, Metric(None, 0, STRING, state), **more)

    def at(self, second):
        asked, batches = self.host.due(START + second * SECOND)
        return len(asked), said(batches)


def said(batches):
    events = [event for batch in batches for event in batch.events]
    return [((e.ts - START) / SECOND, e.component, e.state or e.value if e.good else "stale") for e in events]


@pytest.fixture
def wire():
    return Wire()


def test_data_is_read_by_its_alias_and_the_count_wraps(wire):
    assert wire.born(0, seq=254) == [(0, "CB1", "closed")]
    assert [wire.breaker(1, seq) for seq in (255, 0, 1)] == [[(1, "CB1", "open")]] * 3
    assert wire.at(60) == (0, [])


def test_a_gap_that_is_filled_in_time_asks_nothing(wire):
    wire.born(0)
    wire.breaker(10, 2)
    assert wire.at(11) == (0, [])
    assert wire.breaker(11, 1, "closed", clock_s=9) == [(9, "CB1", "closed")]
    assert wire.at(60) == (0, [])
    assert wire.host.gaps == {}


def test_missed_messages_are_told_whether_a_gap_or_our_absence_hid_them(wire):
    wire.host.connected(START)
    wire.born(0)
    assert wire.host.gaps == {}
    wire.breaker(10, 3)
    wire.at(13)
    assert wire.host.gaps.popitem() == (
        sparkplug.Address("one-load", "n1"),
        "2 sequence numbers did not arrive",
    )
    wire.host.connected(START + 20 * SECOND)
    assert list(wire.host.gaps.values()) == ["a broker keeps none while we are away"]


@pytest.mark.parametrize("answers", [True, False])
def test_after_a_gap_a_node_is_born_again_or_counts_as_stale(wire, answers):
    wire.born(0)
    wire.breaker(10, 2)
    assert [wire.at(11), wire.at(12), wire.at(13)] == [(0, []), (1, []), (0, [])]
    if answers:
        wire.born(14)
    assert wire.at(20) == (0, [] if answers else [(20, "CB1", "stale")])


def test_data_before_a_birth_asks_for_one_but_not_too_often(wire):
    asked = []
    for second in range(11):
        assert wire.breaker(second, second) == []
        asked.append(wire.at(second)[0])
    assert asked == [1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1]


def test_an_unknown_alias_asks_for_a_birth(wire):
    wire.born(0)
    assert wire.send(1, "NDATA", 1, Metric(None, 7, DOUBLE, 1.0)) == []
    assert wire.at(1)[0] == 1


def test_only_the_death_of_the_present_birth_counts_and_it_covers_the_devices(wire):
    wire.born(0, number=4)
    wire.send(1, "DBIRTH", 1, Metric("LP1/load_kw", 1, DOUBLE, 80.0), device="meter")
    assert wire.send(2, "NDEATH", None, Metric("bdSeq", None, INT64, 3)) == []
    death = wire.send(3, "NDEATH", None, Metric("bdSeq", None, INT64, 4), clock_s=-500)
    assert death == [(3, "CB1", "stale"), (3, "LP1", "stale")]
    assert wire.breaker(4, 2) == []


@pytest.mark.parametrize("skew", [-100, 100])
def test_a_wrong_clock_neither_hides_a_death_nor_outlasts_a_birth(wire, skew):
    events = wire.born(0, clock_s=skew) + wire.send(10, "NDEATH", None)
    events += wire.born(20, clock_s=20 + skew) + wire.breaker(30, 1, clock_s=30 + skew)
    assert [event[2] for event in sorted(events, key=lambda e: e[0])] == ["closed", "stale", "closed", "open"]


def test_what_a_new_birth_leaves_out_is_stale(wire):
    wire.born(0)
    wire.send(1, "DBIRTH", 1, Metric("LP1", 1, DOUBLE, 80.0), device="meter")
    assert wire.send(10, "NBIRTH", 0, Metric("L1", 0, STRING, "up")) == [
        (10, "L1", "up"),
        (10, "CB1", "stale"),
    ]
    assert wire.at(15) == (0, [(15, "LP1", "stale")])


def test_after_our_own_absence_every_node_must_answer(wire):
    wire.born(0)
    wire.host.connected(START + 100 * SECOND)
    assert [wire.at(100), wire.at(105)] == [(1, []), (0, [(105, "CB1", "stale")])]


def test_a_boolean_needs_a_polarity(wire):
    assert wire.send(0, "NBIRTH", 0, Metric("CB1", 0, BOOLEAN, True), Metric("LP1", 1, DOUBLE)) == [
        (0, "CB1", "stale"),
        (0, "LP1", "stale"),
    ]
    assert "it reports closed or open" in wire.reasons[0]


TAGS = """\
topic,path,component,polarity,up,down,unit
spBv1.0/plant/rtu1/bay1,Breaker/Closed,CB1,closed,,,
spBv1.0/plant/DDATA/rtu1/bay1,Load/MW,LP1,,,,MW
spBv1.0/plant/rtu1/bay1,Line/Code,L1,,-5,-128,
"""


def test_against_the_independent_node_client(tmp_path, mosquitto):
    command = [program("node"), EDGE_NODE / "node.js", mosquitto.url]
    if not (EDGE_NODE / "node_modules").is_dir():
        (pytest.fail if os.environ.get("REQUIRE_PROGRAMS") else pytest.skip)(
            "sparkplug-client is not installed"
        )
    (tmp_path / "tags.csv").write_text(TAGS)
    flags = ["--tag-map", tmp_path / "tags.csv", "--sparkplug-reorder-s", "0.2", "--broker", mosquitto.url]
    served = Served(tmp_path / "s", model_file(tmp_path), *flags)

    def change(**what):
        print(json.dumps(what), file=node.stdin, flush=True)

    def comes_to(**expected):
        def holds():
            report = served.get("twins/one-load")
            found = report | report["points"]["LP1"]
            assert {key: found[key] for key in expected} == expected

        eventually(holds)

    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as node:
        assert node.stdout.readline() == "born\n"  # before the host is there, which has to ask again
        with served, Mqtt(mosquitto.port, "spBv1.0/STATE/reltwin") as mqtt:
            online = mqtt.next()
            assert online["online"] is True
            comes_to(demand=300, seq=3, stale=[])
            change(metric="breaker", value=False)
            comes_to(unserved=300)
            change(metric="line", value=-128, lost=True)
            change(metric="load", value=0.4)
            comes_to(unserved=400, down=["L1"])
            for value, compress in ((0.5, "GZIP"), (0.6, "DEFLATE")):
                change(metric="load", value=value, compress=compress, quality=192)
                comes_to(unserved=value * 1000)
            change(metric="load", value=0.9, quality=500)
            comes_to(unserved=600, stale=["LP1"])
            change(death=True)
            comes_to(stale=["CB1", "L1", "LP1"])
            change(metric="breaker", value=True)  # from a dead device, so a birth is asked for
            comes_to(stale=[], switched={})
            node.send_signal(signal.SIGKILL)
            comes_to(stale=["CB1", "L1", "LP1"], down=["L1"])
            served.stop(signal.SIGKILL)
            assert mqtt.next() == online | {"online": False}


def test_the_simulator_gives_the_same_twin_in_either_language(tmp_path, mosquitto):
    play = ["simulate", "rbts-bus2", "--broker", mosquitto.url, "--history", "20d", "--duration", "0"]
    play += ["--rate-factor", "300", "--readings", "0"]
    reports = []
    for name, flags in (("own", []), ("sparkplug", ["--sparkplug"])):
        with Served(
            tmp_path / name, "rbts-bus2", "--broker", mosquitto.url, "--sparkplug-host", "h"
        ) as served:
            sent = json.loads(reltwin(*play, *flags, "--json").stdout)["events"]
            if flags:
                eventually(lambda: served.get("twins/rbts-bus2")["stale"])  # it dies when it stops
            else:
                served.twin_after("rbts-bus2", sent)
            reports.append(served.get("twins/rbts-bus2"))
    for key in ("down", "switched", "points"):
        assert reports[0][key] == reports[1][key]
    assert reports[1]["ens_at_ts"] == pytest.approx(reports[0]["metrics"]["ens"], rel=1e-3)
    assert reports[1]["ens_at_ts"] > 0
