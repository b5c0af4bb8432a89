"""`import reltwin`, in this process and against a service. `test_docs.py` runs its page."""

import json
import random
import subprocess
import sys
from datetime import UTC, datetime

import pytest

import reltwin
from tests.support.power_networks import one_load
from tests.support.servers import ROOT, Mqtt, Served, eventually, free_port

OUTAGES = [
    {"component": "CB1", "state": "open", "ts": "2026-03-01T11:00:00Z"},
    {"component": "CB2", "state": "open", "ts": "2026-03-01T11:10:00Z"},
    {"component": "LP1", "value": 100, "ts": "2026-03-01T10:50:00Z"},
    {"component": "CB1", "state": "closed", "ts": "2026-03-01T11:30:00Z"},
    {"component": "CB2", "state": "closed", "ts": "2026-03-01T11:40:00Z"},
]


def run(program):
    ran = subprocess.run([sys.executable, "-c", program], cwd=ROOT, text=True, capture_output=True)
    assert ran.returncode == 0, ran.stderr


def test_it_starts_no_thread_and_tunes_no_interpreter():
    run("""
import gc, logging, signal, sys, threading
def tuning():
    handlers = signal.getsignal(signal.SIGINT), list(logging.root.handlers)
    collector = gc.get_threshold(), gc.get_freeze_count()
    return collector, sys.getswitchinterval(), threading.active_count(), handlers
before = tuning()
import reltwin
twin = reltwin.Twin("rbts-bus2")
twin.apply({"component": "CB1", "state": "open"})
twin.assess(), twin.what_if(down="S4", for_h=5), twin.risks(), twin.alerts(), reltwin.Client()
assert tuning() == before
""")


def test_without_pandas_a_table_is_a_list_of_rows():
    run("""
import sys
sys.modules["pandas"] = None
import reltwin
rows = reltwin.Twin("rbts-bus2").assess().points
assert type(rows) is list and rows[0]["point"] == "LP1"
""")


def test_the_order_of_events_does_not_matter():
    answers = []
    for seed in range(4):
        twin = reltwin.Twin("rbts-bus2")
        for event in random.Random(seed).sample(OUTAGES, len(OUTAGES)):
            twin.apply(event)
        answers.append(twin.assess().metrics)
    assert answers[1:] == [pytest.approx(answers[0])] * 3
    assert answers[0]["ens"] == pytest.approx((3645 - 535 + 100) / 2 + 2150 / 2)


def test_an_event_too_late_to_count_is_told():
    twin = reltwin.Twin(one_load(), lateness_s=60)
    twin.apply({"component": "LP1", "value": 400, "ts": "2026-03-01T10:00:00Z"})
    twin.apply({"component": "LP1", "value": 500, "ts": "2026-03-01T12:00:00Z"})
    twin.apply({"component": "CB1", "state": "open", "ts": "2026-03-01T11:00:00Z"})
    assert "too late" in twin.assess().notes[0]


def test_one_bad_event_keeps_all_of_its_list_out():
    twin = reltwin.Twin("rbts-bus2")
    with pytest.raises(reltwin.InputError, match=r"event 2: .*CB9"):
        twin.apply([OUTAGES[0], {"component": "CB9", "state": "open"}])
    assert twin.assess().seq == 0


def test_rows_of_a_frame_are_events():
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame(OUTAGES).assign(ts=lambda rows: pandas.to_datetime(rows["ts"]))
    twin = reltwin.Twin("rbts-bus2")
    assert twin.apply(frame.to_dict("records")) == 5
    assert twin.assess().points.loc["LP1", "demand"] == 100
    assert twin.assess().ts == datetime(2026, 3, 1, 11, 40, tzinfo=UTC)


@pytest.mark.parametrize("name", ["rbts-bus2-microgrids", "isin", "damavand", "bar25", "town"])
def test_each_kind_has_every_verb(name):
    twin = reltwin.Twin(name)
    worst = twin.risks()["next_failures"][0]["component"]
    asked = twin.what_if(down=worst, for_h=2)
    twin.apply({"component": worst, "state": "down"})
    assert asked.after.down == twin.assess().down == [worst]
    assert json.dumps(dict(asked))
    assert all(twin.name in repr(answer) for answer in (asked, twin.assess(), twin.risks()))


def test_a_served_twin_answers_as_one_in_this_process(tmp_path, mosquitto):
    own = reltwin.Twin("rbts-bus2")
    own.apply(OUTAGES)
    with Served(tmp_path, "rbts-bus2", "--broker", mosquitto.url) as served, Mqtt(mosquitto.port) as field:
        field.send("rbts-bus2/telemetry", OUTAGES)
        served.twin_after("rbts-bus2", 5)
        client = reltwin.Client(served.url)
        live = client.twin("rbts-bus2")
        eventually(lambda: live.risks().current)
        for ask in (
            lambda twin: twin.assess().metrics,
            lambda twin: twin.assess(at="2026-03-01T11:25:00Z").metrics,
            lambda twin: twin.assess()["points"],
            lambda twin: twin.what_if(down="S4", for_h=5)["stages"],
            lambda twin: twin.risks()["next_failures"],
            lambda twin: len(twin.alerts()),
        ):
            assert ask(live) == ask(own)
        assert (len(live.events()), len(client.twins()), client.status()["ready"]) == (5, 1, True)
        assert len(live.history(start="2026-03-01T11:00:00Z", end="2026-03-01T12:00:00Z")) == 4
        with pytest.raises(reltwin.InputError, match="S44"):
            live.what_if(down="S44")
        with pytest.raises(reltwin.InputError, match="rbts-bus2"):
            client.twin("rbts-bus")


def test_a_service_that_is_not_there_is_named():
    with pytest.raises(reltwin.ServiceError, match=r"127\.0\.0\.1:\d+ cannot be reached"):
        reltwin.Client(f"http://127.0.0.1:{free_port()}").twins()
