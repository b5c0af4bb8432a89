"""A day of a realistic field at full speed, with a meter reading every 5 s. `make soak` runs it."""

import json
import os
import time

import pytest

from benchmarks.power_networks import BRANCHES_IN_A_FEEDER, SECTIONS, feeders
from benchmarks.rig import processor_s, resident_mb
from simulators import Pace, build_field
from simulators.realistic import Flaws, RealisticField
from tests.support.field_truth import Truth
from tests.support.servers import Mqtt, Served, eventually
from twin_models import parse_model
from twin_models.times import HOUR, SECOND

METERS = int(os.environ.get("SOAK_METERS", "0"))
# By then the lateness window has been full for hours.
WARM_AFTER_H = 6
MOST_IN_FLIGHT = 20_000


@pytest.mark.skipif(not METERS, reason="`make soak` runs it, or set SOAK_METERS")
def test_a_day_of_a_realistic_field_leaves_memory_flat_and_ens_exact(tmp_path, mosquitto, influxdb):
    document = feeders(BRANCHES_IN_A_FEEDER * max(2, round(METERS / SECTIONS)))
    (tmp_path / "model.json").write_text(json.dumps(document))
    model, start = parse_model(document), (time.time_ns() // HOUR - 25) * HOUR
    inner = build_field(
        model, Pace(speed=20, rate_factor=200 * 100 / len(model.branches), reading_every_s=5), 1, start
    )
    field, truth, memory_mb = RealisticField(inner, Flaws(), 1), Truth(model), []
    served = Served(
        tmp_path / "s", tmp_path / "model.json", "--broker", mosquitto.url, "--influx", influxdb.url
    )

    def has_taken(events):
        return served.get("twins")[0]["seq"] >= events

    with served, Mqtt(mosquitto.port) as mqtt:
        for hour in range(24):
            for minute in range(1, 61):
                for events in field.run_until(start + hour * HOUR + minute * 60 * SECOND):
                    truth.add(events)
                    mqtt.send(f"{model.name}/telemetry", [event.to_json() for event in events], wait=False)
                eventually(lambda: has_taken(truth.events - MOST_IN_FLIGHT), 120)
            eventually(lambda: has_taken(truth.events), 120)
            memory_mb.append(resident_mb(served.process.pid))
        report = served.twin_after(model.name, truth.events)
        eventually(lambda: served.get("status")["influx_waiting"] == 0, 600)
        print(
            f"\n{len(model.loads)} meters, {truth.events:,} events, "
            f"{processor_s(served.process.pid):.0f} s of "
            f"processor time; ens {report['ens_at_ts']:,.3f} for {truth.ens():,.3f} kWh; "
            f"MB after each hour: {' '.join(f'{mb:.0f}' for mb in memory_mb)}"
        )
    assert report["ens_at_ts"] == pytest.approx(truth.ens(), rel=1e-9)
    assert (set(report["down"]), report["late"], truth.ens() > 0) == (truth.down, 0, True)
    assert max(memory_mb[WARM_AFTER_H:]) <= 1.15 * max(memory_mb[:WARM_AFTER_H])
