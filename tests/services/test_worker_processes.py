"""A twin that runs in a worker process, and the service under more than it can take."""

import json
import os
import signal
import sys
import time
from pathlib import Path

import pytest

from benchmarks.rig import Field, family
from services.app.service import Service
from services.app.settings import Settings
from services.runtime import scheduler
from services.runtime.live_twin import LiveTwin
from services.runtime.placement import new_twin
from services.runtime.remote_twin import RemoteTwin
from tests.support.power_networks import model_file, one_load
from tests.support.servers import Mqtt, Served, eventually
from tests.support.twins import START, trips
from twin_models import parse_model
from twin_models.times import format_instant

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def test_a_twin_is_placed_by_what_its_events_cost():
    model = parse_model(one_load())
    assert [type(new_twin(model, limit_s)) for limit_s in (0, 60)] == [RemoteTwin, LiveTwin]


@on_linux
def test_in_a_worker_a_twin_answers_alike_and_outlives_the_workers_death(tmp_path, mosquitto):
    common = [model_file(tmp_path), "--broker", mosquitto.url, "--slow-event-ms"]
    near, far = Served(tmp_path / "near", *common, 60_000), Served(tmp_path / "far", *common, 0)

    def answers(served):
        report = served.get("twins/one-load")
        del report["as_of"], report["metrics"]["ens"]
        asked = served.http.post("/api/v1/twins/one-load/whatif", json={"close": ["CB1"], "for_h": 2}).json()
        refusal = served.http.post("/api/v1/twins/one-load/whatif", json={"down": ["L9"]})
        return {
            "now": report,
            "past": served.get("twins/one-load", at=format_instant(START + 10**11)),
            "history": served.get("twins/one-load/history"),
            "what-if": asked | {"ts": None},
            "refusal": (refusal.status_code, refusal.text),
            "risks": served.get("twins/one-load/risks"),
            "alerts": [alert | {"id": None, "acknowledged_at": None} for alert in served.get("alerts")],
        }

    def are_alike(seq):
        assert answers(far) == answers(near)
        assert (answers(far)["now"]["seq"], answers(far)["refusal"][0]) == (seq, 400)

    with near, far, Mqtt(mosquitto.port) as mqtt:
        mqtt.send("one-load/telemetry/CB1", trips(11))
        for served in (near, far):
            served.twin_after("one-load", 11)
            [alert] = served.get("alerts")
            assert served.http.post(f"/api/v1/alerts/{alert['id']}/ack").json()["status"] == "acknowledged"
        eventually(lambda: are_alike(11))
        assert family(near.process.pid) == [near.process.pid]

        for worker in family(far.process.pid)[1:]:
            os.kill(worker, signal.SIGKILL)
        mqtt.send("one-load/telemetry/CB1", trips(21, 11))
        eventually(lambda: "worker process has stopped" in far.log)
        eventually(lambda: far.http.get("/readyz").status_code == 200, 60)
        eventually(lambda: are_alike(21))

        workers = family(far.process.pid)[1:]
        far.stop(signal.SIGKILL)
        assert workers
        eventually(lambda: not any(map(is_running, workers)), 10)


def test_under_overload_the_rest_waits_at_the_broker_and_the_twin_says_so(tmp_path, mosquitto, monkeypatch):
    monkeypatch.setattr(scheduler, "BEHIND_AFTER_S", 0.2)
    seen = []

    def slowly(twin, changes):
        seen.append((len(changes), twin.status, service.health()["problems"]))
        time.sleep(0.1)

    settings = Settings(broker=mosquitto.url, data=tmp_path / "data", slow_event_ms=60_000)
    service = Service(settings, [parse_model(one_load())], [slowly])
    with service.running():
        eventually(lambda: service.health()["ready"])
        field = Field(mosquitto.port, "one-load")
        field.send(("reltwin/one-load/telemetry/CB1", json.dumps(event)) for event in trips(10_000))
        field.wait_for(10_000)
        field.close()
        eventually(lambda: service.health()["ready"])
        assert service.twins["one-load"].report()["metrics"]["ens"] == pytest.approx(5000 * 5)
    assert sum(count for count, _, _ in seen) == 10_000
    assert any(status == "behind" and "catching up" in problems[0] for _, status, problems in seen)
