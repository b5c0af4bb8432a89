"""What fails around the service, and what it says meanwhile."""

import json
import resource
import shutil
import signal
import sys

import httpx
import pytest

from engines.power.engine import PowerEngine
from services.app.service import Service
from services.app.settings import Settings
from services.cli.serve import running
from services.runtime import live_twin, scheduler
from tests.support.power_networks import model_file, one_load
from tests.support.servers import Mosquitto, Mqtt, Served, eventually, gauge, reltwin
from tests.support.stub import stub
from tests.support.twins import START, Bench, at, trips
from twin_models import parse_model
from twin_models.times import HOUR


@pytest.mark.skipif(sys.platform != "linux", reason="prlimit is Linux's")
@pytest.mark.parametrize("killed", [False, True], ids=["space comes back", "killed while full"])
def test_on_a_full_disk_nothing_is_acknowledged_and_nothing_lost(tmp_path, mosquitto, killed):
    served = Served(tmp_path / "s", model_file(tmp_path), "--broker", mosquitto.url)
    with served, Mqtt(mosquitto.port, "reltwin/one-load/metrics") as mqtt:
        mqtt.send("one-load/telemetry/CB1", trips(11))
        served.twin_after("one-load", 11)
        _, hard = resource.prlimit(served.process.pid, resource.RLIMIT_FSIZE, (1, resource.RLIM_INFINITY))
        for event in trips(100, 11):
            mqtt.send("one-load/telemetry/CB1", event)
        mqtt.next(lambda report: report["status"] == "cut-off")
        answer = served.http.get("/readyz")
        assert (answer.status_code, "journal cannot be written" in answer.text) == (503, True)
        assert [gauge(served, name) for name in ("ready", "journal_up", "twin_current", "seq")] == [
            0,
            0,
            0,
            11,
        ]
        [alert] = served.get("alerts")
        assert served.http.post(f"/api/v1/alerts/{alert['id']}/ack").status_code == 503
        assert served.get("alerts") == [alert]
        if killed:
            served.stop(signal.SIGKILL)
            served.start()
        else:
            resource.prlimit(served.process.pid, resource.RLIMIT_FSIZE, (hard, hard))
        assert served.twin_after("one-load", 100)["metrics"]["ens"] == pytest.approx(50 * 5)
        eventually(lambda: served.http.get("/readyz").status_code == 200)


def test_whatever_influxdb_answers_the_service_says_so_and_catches_up(tmp_path, mosquitto):
    with stub(lambda request: 401) as influx:
        influx.retry_after_s = 0
        served = Served(
            tmp_path / "s", model_file(tmp_path), "--broker", mosquitto.url, "--influx", influx.url
        )
        with served, Mqtt(mosquitto.port) as mqtt:
            mqtt.send("one-load/telemetry/CB1", trips(20))
            served.twin_after("one-load", 20)
            for status in (401, 429, 503):
                influx.answer = lambda request, status=status: status
                eventually(lambda status=status: f"answered {status}" in served.get("status")["influx"])
                assert (gauge(served, "influx_up"), gauge(served, "ready")) == (0, 1)
            refused = f" {START + HOUR // 100}"

            def choosy(request):
                lines = request.body.split("\n")
                is_bad = any(line.startswith("event") and line.endswith(refused) for line in lines)
                return 413 if len(lines) > 8 else 400 if is_bad else 204

            influx.answer = choosy
            eventually(lambda: served.get("status")["influx"] == "ok")
            stored = {line for request in influx.taken for line in request.body.split("\n")}
            assert sum(line.startswith("event") for line in stored) == 19
            assert gauge(served, "influx_lines_refused_total") == 1


def test_a_broker_that_forgot_us_gets_the_metrics_and_alerts_again(tmp_path):
    mosquitto = Mosquitto(tmp_path / "mosquitto")
    with mosquitto, Served(tmp_path / "s", model_file(tmp_path), "--broker", mosquitto.url) as served:
        with Mqtt(mosquitto.port) as mqtt:
            mqtt.send("one-load/telemetry/CB1", "open")
            served.twin_after("one-load", 1)
        mosquitto.stop(signal.SIGKILL)
        (mosquitto.folder / "mosquitto.db").unlink(missing_ok=True)
        eventually(lambda: served.get("twins/one-load")["status"] == "cut-off")
        assert (gauge(served, "broker_up"), served.http.get("/readyz").status_code) == (0, 503)
        mosquitto.start()
        with Mqtt(mosquitto.port, "reltwin/one-load/alerts/supply-lost") as mqtt:
            assert mqtt.next()["state"] == "firing"
            mqtt.send("one-load/telemetry/CB1", "closed")
            assert mqtt.next(lambda alert: alert["state"] == "resolved")
        served.stop()
        with Mqtt(mosquitto.port, "reltwin/one-load/metrics") as mqtt:
            assert mqtt.next()["status"] == "cut-off"


@pytest.fixture
def failing_on_l1(monkeypatch):
    """The engine of the twin "faulty" raises halfway through L1 going down, while this list is not empty."""
    broken, fact_changed = [], PowerEngine._fact_changed

    def failing(engine, key, value):
        if broken and engine.model.name == "faulty" and (key[0], value) == ("L1", "down"):
            raise ZeroDivisionError("a bug")
        fact_changed(engine, key, value)

    monkeypatch.setattr(PowerEngine, "_fact_changed", failing)
    return broken


def test_an_engine_that_raises_stops_only_its_twin_and_recovers(
    tmp_path, mosquitto, failing_on_l1, monkeypatch
):
    monkeypatch.setattr(scheduler, "RETRY_AFTER_S", 1)
    models = [parse_model(one_load(name)) for name in ("faulty", "sound")]
    service = Service(Settings(broker=mosquitto.url, data=tmp_path / "data", http="127.0.0.1:0"), models)
    with running(service, any_port=False) as address, Mqtt(mosquitto.port) as mqtt:
        eventually(lambda: httpx.get(f"{address}/readyz").status_code == 200)
        failing_on_l1.append(True)
        for name in service.twins:
            mqtt.send(f"{name}/telemetry/L1", {"state": "down", "ts": START})
            mqtt.send(f"{name}/telemetry/L1", {"state": "up", "ts": START + HOUR})
        eventually(lambda: "twin faulty: ZeroDivisionError" in httpx.get(f"{address}/readyz").text)
        assert (
            'reltwin_metric{kind="power",metric="ens",twin="faulty"}'
            not in httpx.get(f"{address}/metrics").text
        )
        failing_on_l1.clear()

        def both_are_right():
            reports = httpx.get(f"{address}/api/v1/twins").json()
            assert [(r["status"], r["metrics"]["ens"]) for r in reports] == [("ok", 500)] * 2

        eventually(both_are_right)


def test_an_event_that_the_engine_keeps_failing_on_is_set_aside_and_shown(tmp_path, failing_on_l1):
    bench = Bench(tmp_path, one_load("faulty"))
    failing_on_l1.append(True)
    bench.store([at(0, "LP1", 300), at(0, "L1", "down"), at(0, "CB1", "open")])
    for _ in range(3):
        with pytest.raises(ZeroDivisionError):
            bench.send()
        assert bench.twin.report()["status"] == "failed"
    report = bench.send()
    assert (report["status"], report["stale"], report["metrics"]["unserved"]) == ("ok", ["L1"], 300)
    assert "failed on the last report of L1" in report["notes"][0]
    report = bench.send(at(3600, "L1", "up"), at(3600, "CB1", "closed"))
    assert (report["stale"], report["notes"], report["metrics"]["ens"]) == ([], [], 300)
    bench.close()


def test_a_twin_that_cannot_catch_up_does_not_stop_start_up(tmp_path, failing_on_l1, monkeypatch):
    bench = Bench(tmp_path, one_load("faulty"))
    bench.store(at(0, "L1", "down"))
    monkeypatch.setattr(live_twin, "warm_up", lambda engine: None)
    failing_on_l1.append(True)
    bench.restart()
    assert bench.twin.full_report()["status"] == "failed"
    failing_on_l1.clear()
    assert bench.send()["down"] == ["L1"]
    bench.close()


def test_a_backup_made_under_load_and_a_plain_copy_run_beside_their_original(tmp_path, mosquitto):
    def serving(name):
        return Served(tmp_path / name, model_file(tmp_path), "--broker", mosquitto.url, "--instance", "same")

    with serving("first"):
        pass
    shutil.copytree(tmp_path / "first/data", tmp_path / "copy/data")
    with serving("first") as first, Mqtt(mosquitto.port) as mqtt:
        mqtt.send("one-load/telemetry/CB1", trips(1000))
        first.twin_after("one-load", 1000)
        for event in trips(4000, 1000):
            mqtt.send("one-load/telemetry/CB1", event, wait=False)
        done = reltwin("backup", tmp_path / "restored/data", "--data", first.folder / "data", "--json")
        held = json.loads(done.stdout)["events"]["one-load"]
        first.twin_after("one-load", 4000)
        again = reltwin("backup", tmp_path / "restored/data", "--data", first.folder / "data")
        assert (again.returncode, "already holds a journal" in again.stderr) == (2, True)
        with serving("restored") as restored, serving("copy") as copy:
            assert restored.twin_after("one-load", held)["ens_at_ts"] == pytest.approx(held // 2 * 5)
            mqtt.send("one-load/telemetry/LP1", "7")
            for served, seq in ((first, 4001), (restored, held + 1), (copy, 1)):
                served.twin_after("one-load", seq)
                assert "connection lost" not in served.log
