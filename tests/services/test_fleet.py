"""Several instances on one broker and one InfluxDB."""

import json
from unittest import mock

import pytest

from services.sources.mqtt import claims
from tests.support.power_networks import one_load
from tests.support.servers import Mqtt, Served, eventually, gauge, reltwin
from tests.support.twins import trips


@pytest.fixture
def serving(tmp_path, mosquitto, influxdb):
    for name in ("north", "south", "west"):
        (tmp_path / f"{name}.json").write_text(json.dumps(one_load(name)))

    def instance(name, *twins):
        shared = ["--broker", mosquitto.url, "--influx", influxdb.url, "--instance", name]
        return Served(tmp_path / name, *(tmp_path / f"{twin}.json" for twin in twins), *shared)

    return instance


def test_instances_serve_their_own_twins_and_one_is_moved_with_no_event_lost(
    tmp_path, mosquitto, influxdb, serving
):
    first, second = serving("first", "north", "west"), serving("second", "south")
    with first, second, Mqtt(mosquitto.port, "reltwin/west/metrics") as mqtt:
        for twin, count in (("west", 21), ("north", 30), ("south", 40)):
            mqtt.send(f"{twin}/telemetry/CB1", trips(count))
        assert first.twin_after("north", 30)["metrics"]["ens"] == pytest.approx(75)
        assert second.twin_after("south", 40)["metrics"]["ens"] == pytest.approx(100)
        assert [served.get("status")["warnings"] for served in (first, second)] == [[], []]
        eventually(lambda: first.get("status")["influx_waiting"] == 0)

        where = ["--data", first.folder / "data", "--broker", mosquitto.url]
        misspelt = reltwin("move", "wesr", tmp_path / "third/data", *where)
        assert (misspelt.returncode, 'did you mean "west"' in misspelt.stderr) == (2, True)
        assert reltwin("move", "west", tmp_path / "third/data", *where).returncode == 0
        mqtt.send("west/telemetry/CB1", trips(30, 21))  # the new instance is not running yet
        with serving("third", "west") as third:
            assert third.twin_after("west", 30)["metrics"]["ens"] == pytest.approx(75)

            # Until the old one lets go, both say so.
            for served, other in ((first, "third"), (third, "first")):
                [warning] = eventually(lambda served=served: served.get("status")["warnings"])
                assert f'"{other}" also serves "west".' in warning
                assert (warning in served.log, gauge(served, "twins_claimed_twice")) == (True, 1)
            mqtt.next(lambda report: report.get("also_served_by") == ["third"])
            assert second.get("status")["warnings"] == []
            first.stop()
            eventually(lambda: third.get("status")["warnings"] == [], claims.HOLDS_FOR_S / 2)
            stopped = reltwin("move", "north", tmp_path / "fourth", *where)
            assert (stopped.returncode, "not being served" in stopped.stderr) == (1, True)

            mqtt.send("west/telemetry/CB1", trips(41, 30))
            report = mqtt.next(lambda report: report["seq"] == 41)
            assert (report["instance"], report["status"], "also_served_by" in report) == (
                "third",
                "ok",
                False,
            )

            def influxdb_has_all():
                rows = influxdb.rows("SELECT count(state) FROM event GROUP BY twin")
                assert {row["twin"]: row["count"] for row in rows} == {"north": 30, "south": 40, "west": 41}
                assert influxdb.rows("SELECT count(state) FROM alert WHERE twin = 'west'")[0]["count"] == 41

            eventually(influxdb_has_all)
    copied = reltwin("backup", tmp_path / "copy", "--data", tmp_path / "third/data", "--json")
    assert json.loads(copied.stdout)["events"] == {"west": 41}


def test_the_claim_of_a_killed_instance_runs_out_and_a_broken_one_is_ignored(monkeypatch):
    own = claims.Claims(mock.Mock(), "a1", "first", ["north", "west"])
    for payload in (b"", b"[]", b'{"twins": 5}', b'{"twins": [[]], "instance": 1}', b"[" * 10**5):
        own.hear("c3", payload)
    own.hear("a1", b'{"instance": "first", "twins": ["north"]}')
    own.hear("b2", b'{"instance": "second", "twins": ["west", "south"]}')
    assert (own.also_serving("north"), own.also_serving("west")) == ([], ["second"])
    later = claims.time.monotonic() + claims.HOLDS_FOR_S
    monkeypatch.setattr(claims, "time", mock.Mock(monotonic=lambda: later))
    assert own.rivals() == []
