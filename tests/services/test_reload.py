"""A changed model, tag map and rules on a running service, and components that are renamed or vanish."""

import json
import os
import signal
import threading

import pytest

from services.app.settings import Settings
from services.cli import reload
from tests.support.servers import Mqtt, Served, eventually
from tests.support.twins import Bench, at
from twin_models import InputError


def model(switch="CB1", kw=40, **more):
    return {
        "format": 1,
        "kind": "power",
        "name": "north",
        "sources": [{"id": "grid", "bus": "A"}],
        "branches": [{"id": "L1", "from": "A", "to": "B", "failure_rate_per_yr": 0.1, "repair_h": 4}],
        "switches": [{"id": switch, "branch": "L1", "bus": "A", "type": "breaker"}],
        "loads": [
            {"id": "P", "bus": "B", "customers": 3, "average_kw": kw},
            {"id": "meter", "bus": "A", "customers": 1, "average_kw": 1},
        ],
    } | more


@pytest.mark.parametrize("slow_event_ms", [1000, 0], ids=["in the service", "in a worker"])
def test_a_reload_loses_no_event_and_a_bad_one_changes_nothing(tmp_path, mosquitto, slow_event_ms):
    def write(document, tag, rule):
        (tmp_path / "m.json").write_text(json.dumps(document))
        (tmp_path / "tags.csv").write_text(f"topic,component\n{tag}\n")
        (tmp_path / "c.yaml").write_text(
            f"twins: [m.json]\ntag_map: tags.csv\nalerts: [{{name: {rule}, metric: unserved, above: 0}}]\n"
        )

    write(model(), "rtu/old,CB1", "first")
    flags = "--config", tmp_path / "c.yaml", "--broker", mosquitto.url, "--slow-event-ms", slow_event_ms
    with Served(tmp_path / "served", *flags) as served, Mqtt(mosquitto.port) as mqtt:
        mqtt.publish("rtu/old", "open")
        served.twin_after("north", 1)
        stop, sent = threading.Event(), []

        def stream():
            while not stop.wait(0.002):
                sent.append(len(sent))
                mqtt.publish(
                    "reltwin/north/telemetry", {"component": "meter", "value": len(sent), "id": len(sent)}
                )

        (sender := threading.Thread(target=stream)).start()
        try:
            write(model("Q1", 70, renamed={"CB1": "Q1"}), "rtu/new,CB1", "second")
            with pytest.raises(InputError, match=r'(?s)"CB1".*Nothing was reloaded'):
                reload.run(Settings(), served.url, None, False)
            assert served.get("twins/north")["switched"] == {"CB1": "open"}
            assert "reload was refused" in served.get("status")["warnings"][0]
            write(model("Q1", 70, renamed={"CB1": "Q1"}), "rtu/new,Q1", "second")
            reload.run(Settings(), served.url, None, False)
        finally:
            stop.set()
            sender.join()
        report = served.twin_after("north", 1 + len(sent))
        assert (report["switched"], report["metrics"]["unserved"]) == ({"Q1": "open"}, 70)
        assert [a["rule"] for a in served.get("alerts") if a["state"] == "firing"] == ["second"]
        mqtt.publish("rtu/new", "closed")
        assert served.twin_after("north", 2 + len(sent))["metrics"]["unserved"] == 0
        mqtt.publish("reltwin/north/telemetry/CB1", "open")  # a gateway that still has the old id
        assert served.twin_after("north", 3 + len(sent))["switched"] == {"Q1": "open"}
        write(model("Q1", 90), "rtu/new,Q1", "second")
        os.kill(served.process.pid, signal.SIGHUP)
        eventually(lambda: served.get("twins/north")["metrics"]["unserved"] == 90)
        write(model("Q1", name="south"), "rtu/new,Q1", "second")
        assert "restart the service" in served.http.post("/api/v1/reload", json={}).json()["detail"]


def told(bench):
    return [(each["rule"], each["state"]) for each in bench.notifications()]


@pytest.mark.parametrize("settled", [{"renamed": {"CB1": "Q1"}}, {"retired": ["CB1"]}])
def test_an_open_switch_that_vanishes_raises_an_alert_and_resolves_none(tmp_path, settled):
    bench = Bench(tmp_path, model())
    bench.send(at(0, "CB1", "open"))
    for seconds in (60, 120):
        bench.restart(model("Q1"), at_s=seconds)
        report = bench.send(at(seconds + 1, "meter", 2))
        assert told(bench) == [("supply-lost", "firing"), ("component-vanished", "firing")]
        assert 'no longer has "CB1" (open)' in report["notes"][0]
    bench.restart(model("Q1", **settled), at_s=180)
    report, is_renamed = bench.send(), "renamed" in settled
    assert (report["metrics"]["unserved"], report["switched"]) == (
        (40, {"Q1": "open"}) if is_renamed else (0, {})
    )
    assert told(bench)[2:] == [
        ("component-vanished", "resolved"),
        *[("supply-lost", "resolved")] * (not is_renamed),
    ]
    bench.close()


def test_an_alert_on_a_renamed_point_goes_on_and_ends_with_its_outage(tmp_path):
    bench = Bench(tmp_path, model(), rules=[{"name": "off", "metric": "unserved", "point": "*", "above": 0}])
    bench.send(at(0, "CB1", "open"))
    bench.restart(
        json.loads(json.dumps(model()).replace('"P"', '"Mill"')) | {"renamed": {"P": "Mill"}}, at_s=60
    )
    assert told(bench) == [("off", "firing")]
    bench.send(at(120, "CB1", "closed"))
    assert told(bench) == [("off", "firing"), ("off", "resolved")]
    bench.close()
