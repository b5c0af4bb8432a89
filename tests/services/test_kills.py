"""SIGKILL at random points of a QoS 1 stream. `make soak` asks for 50 kills, and for a worker process too."""

import os
import random
import signal
import time

import pytest
import yaml

from simulators import Pace, build_field
from simulators.realistic import Flaws, RealisticField
from tests.support.field_truth import Truth
from tests.support.servers import Mqtt, Served, eventually
from twin_models import load_model
from twin_models.times import END, SECOND, parse_instant

KILLS = int(os.environ.get("SOAK_KILLS", "3"))
PLACES = {"in the service": 60_000} | ({"in a worker process": 0} if "SOAK_KILLS" in os.environ else {})
MESSAGES_BETWEEN_KILLS = 400
START = parse_instant("2026-03-01T00:00:00Z")
# No delay: that would run on the wall clock during a restart, as it should.
RULES = [{"name": "outage", "metric": "unserved", "above": 0, "twin": "rbts-bus2"}]


def stream(rng):
    """No event has an id, and many are a trip, a reclose and a trip in one instant."""
    model, ts = load_model("rbts-bus2"), START
    while True:
        ts += rng.randrange(1, 100) * SECOND
        switch, branch, load = (rng.choice(rows).id for rows in (model.switches, model.branches, model.loads))
        for state in ("open", "closed", "open"):
            yield f"/{switch}", {"state": state, "ts": ts}
        yield f"/{load}", {"value": rng.randrange(100, 900), "ts": ts + SECOND // 4}
        yield f"/{branch}", {"state": "down", "ts": ts + SECOND // 2}
        back = [(switch, "closed"), (branch, "up")]
        yield "", [{"component": name, "state": state, "ts": ts + SECOND * 3 // 4} for name, state in back]


def realistic_field(model):
    field = build_field(model, Pace(speed=20, rate_factor=500, reading_every_s=300), 1, START)
    return RealisticField(field, Flaws(offline_every_s=3600, spike_share=0.01), 1).run_until(END)


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("broker", ["mosquitto", "rabbitmq"])
def test_killed_at_random_it_ends_as_an_unbroken_run_does(tmp_path, request, broker, influxdb, place):
    """Bus 2 gets the stream above, and Bus 4 a realistic field."""
    broker, bus_4 = request.getfixturevalue(broker), load_model("rbts-bus4")
    field, truth = realistic_field(bus_4), Truth(bus_4)
    settings = {
        "twins": ["rbts-bus2", "rbts-bus4"],
        "alerts": RULES,
        "broker": broker.url,
        "slow_event_ms": PLACES[place],
    }
    (tmp_path / "c.yaml").write_text(yaml.safe_dump(settings))
    common = ["--config", tmp_path / "c.yaml", "--influx", influxdb.url, "--influx-database"]
    unbroken, killed = (Served(tmp_path / name, *common, name) for name in ("unbroken", "killed"))
    rng, count = random.Random(1), 0
    messages = stream(rng)
    with unbroken, killed, Mqtt(broker.port) as mqtt:
        killed.ready = "/healthz"
        for _ in range(KILLS):
            kill_at = rng.randrange(MESSAGES_BETWEEN_KILLS)
            for number in range(MESSAGES_BETWEEN_KILLS):
                if number % 2:
                    truth.add(events := next(field))
                    mqtt.send("rbts-bus4/telemetry", [event.to_json() for event in events], wait=False)
                suffix, payload = next(messages)
                count += len(payload) if isinstance(payload, list) else 1
                mqtt.send(f"rbts-bus2/telemetry{suffix}", payload, wait=number == kill_at)
                if number == kill_at:
                    time.sleep(rng.choice([0, 0.002, 0.02, 0.3]) * rng.random())
                    killed.stop(signal.SIGKILL)
            killed.start()
        for served in (unbroken, killed):
            report = served.twin_after("rbts-bus4", truth.events)
            assert report["ens_at_ts"] == pytest.approx(truth.ens(), rel=1e-9)
            assert (set(report["down"]), report["late"]) == (truth.down, 0)
        assert truth.ens() > 0
        reports = [served.twin_after("rbts-bus2", count) for served in (unbroken, killed)]
        for report in reports:
            del report["as_of"], report["metrics"]["ens"]  # it runs on; `ens_at_ts` is compared
        assert reports[0] == reports[1]
        assert reports[0]["ens_at_ts"] > 0

        def have_the_same_rows():
            for measurement in ("event", "alert", "twin", "point"):
                query = (
                    f"SELECT * FROM {measurement} WHERE twin = 'rbts-bus2' AND time < now() - 1d GROUP BY *"
                )
                rows = [influxdb.rows(query, name) for name in ("unbroken", "killed")]
                assert rows[0] == rows[1]
                assert len(rows[0]) == count if measurement == "event" else rows[0]

        eventually(have_the_same_rows, 30 + KILLS)
