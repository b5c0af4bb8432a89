"""The real service between a real broker and a real InfluxDB."""

import json
import signal
import time

import pytest

from tests.support.field_truth import Truth
from tests.support.power_networks import model_file, one_load
from tests.support.servers import InfluxDB, Mosquitto, Mqtt, Served, eventually, reltwin
from twin_models import load_model
from twin_models.events import parse_event
from twin_models.times import HOUR, SECOND, parse_instant

TEN = parse_instant("2026-03-01T10:00:00Z")
# A main section of feeder 1 fails. The breaker drops 3,645 kW for an hour; then the section is
# isolated and the far end fed over the tie, which leaves 1,101 kW off for four more.
FAULT = [
    (0, [("S4", "down"), ("CB1", "open")]),
    (1, [("DS4", "open"), ("DS7", "open"), ("CB1", "closed"), ("T1", "closed")]),
    (5, [("S4", "up"), ("T1", "open"), ("DS4", "closed"), ("DS7", "closed")]),
]
FAULT_ENS = 3645 + 4 * 1101


def events(hour, changes):
    return [{"component": name, "state": state, "ts": TEN + round(hour * HOUR)} for name, state in changes]


def test_a_bus_2_fault_goes_from_mosquitto_to_influxdb(tmp_path, mosquitto, influxdb):
    served = Served(
        tmp_path / "s", "rbts-bus2", "rbts-bus4", "--broker", mosquitto.url, "--influx", influxdb.url
    )
    with served, Mqtt(mosquitto.port, "reltwin/rbts-bus2/metrics") as mqtt:
        for hour, changes in FAULT:
            for event in events(hour, changes):
                mqtt.send(f"rbts-bus2/telemetry/{event.pop('component')}", event)
        published = mqtt.next(lambda metrics: metrics["seq"] == 10)
        assert published["metrics"]["ens"] == pytest.approx(FAULT_ENS)
        assert published["ts"] == "2026-03-01T15:00:00Z"
        assert "points" not in published

        def stored(hour):
            query = f"SELECT * FROM twin WHERE twin = 'rbts-bus2' AND time <= {TEN + hour * HOUR + 1000}"
            return {name: influxdb.rows(query)[-1][name] for name in ("unserved", "eens", "ens")}

        def all_is_stored():
            assert stored(5) == pytest.approx({"unserved": 0, "eens": 37745.679, "ens": FAULT_ENS}, rel=1e-9)

        eventually(all_is_stored)
        # The reference value for CB1 open, plus LP9's 4 h more for a fault on S12: its way round is cut.
        eens = 24573.61625 + 1150 * 0.04875 * 4
        assert stored(0) == pytest.approx({"unserved": 3645, "eens": eens, "ens": 0}, rel=1e-9)
        assert stored(1) == pytest.approx({"unserved": 1101, "eens": 34703.53375, "ens": 3645}, rel=1e-9)
        assert len(influxdb.rows("SELECT * FROM event")) == 10
        lp3 = influxdb.rows("SELECT supplied FROM point WHERE point = 'LP3' AND twin = 'rbts-bus2'")
        assert [row["supplied"] for row in lp3] == [0, 1, 1]  # back with DS4; DS7 then changes its outlook
        # The quiet twin draws a line, and no heartbeat from before the events keeps its old figure.
        assert eventually(lambda: influxdb.rows("SELECT eens FROM twin WHERE twin = 'rbts-bus4'"))
        beats = influxdb.rows("SELECT ens FROM twin WHERE twin = 'rbts-bus2' AND time > now() - 1h")
        assert [row["ens"] for row in beats] == pytest.approx([FAULT_ENS] * len(beats))
        assert beats

        past = served.get("twins/rbts-bus2", at="2026-03-01T13:00:00+01:00")
        assert (past["down"], past["seq"], past["points"]["LP3"]["supplied"]) == (["S4"], 6, 0)
        assert past["metrics"]["ens"] == pytest.approx(3645 + 1101)
    assert served.process.returncode == 0


def test_influxdb_being_down_delays_nothing_and_loses_nothing(tmp_path, mosquitto):
    influxdb = InfluxDB(tmp_path / "influxdb")
    influxdb.command()
    served = Served(tmp_path / "s", "rbts-bus2", "--broker", mosquitto.url, "--influx", influxdb.url)
    with served, Mqtt(mosquitto.port) as mqtt:
        for hour, changes in FAULT:
            mqtt.send("rbts-bus2/telemetry", events(hour, changes))
        served.twin_after("rbts-bus2", 10)
        eventually(lambda: "cannot be reached" in served.get("status")["influx"])
        assert served.get("status")["ready"]
        served.stop()
        served.start()
        with influxdb:
            rows = eventually(
                lambda: influxdb.rows(f"SELECT unserved FROM twin WHERE time <= {TEN + 6 * HOUR}")
            )
            assert [row["unserved"] for row in rows] == [3645, 1101, 0]
            eventually(lambda: served.get("status")["influx"] == "ok")


BAD_MESSAGES = [
    ("/CB1", "{", "not valid JSON"),
    ("/CB1", "", "empty"),
    ("/CB1", b"\xff\xfe", "not UTF-8"),
    ("/CB1", "tripped", 'it reports closed or open, not "tripped"; a tag map'),
    ("/CB1", "1", "it reports closed or open, not a value"),
    ("/CB1", "down", "it reports closed or open, not down"),
    ("/cb1", "open", 'did you mean "CB1"'),
    ("/LP1", "-4", "give 0 or more"),
    ("/LP1", '{"value": NaN}', "finite"),
    ("/LP1", '{"value": true}', "give a number"),
    ("/CB1", '{"component": "L1", "state": "down"}', "the topic names"),
    ("/CB1", '{"state": "open", "ts": "2236-01-01T00:00:00Z"}', "in the future"),
    ("/CB1", '{"state": "open", "ts": "2026-01-01T00:00:00"}', "has no zone"),
    ("", '{"state": "open"}', "component is missing"),
    ("", "open", "an event is an object"),
    ("", "[" * 100_000, "nested too deeply"),
    ("", " " * 1_000_001, "larger than the limit"),
]


@pytest.mark.parametrize("embedded", [False, True], ids=["mosquitto", "embedded"])
def test_bad_messages_are_reported_and_stop_nothing(tmp_path, request, embedded):
    broker = None if embedded else request.getfixturevalue("mosquitto")
    with Served(
        tmp_path / "s", model_file(tmp_path), *([] if embedded else ["--broker", broker.url])
    ) as served:
        with Mqtt(served.embedded_port if embedded else broker.port, "reltwin/one-load/rejected") as mqtt:
            for _ in range(8):  # more than either broker keeps in flight by default
                for suffix, payload, reason in BAD_MESSAGES:
                    mqtt.send(f"one-load/telemetry{suffix}", payload)
                    notification = mqtt.next()
                    assert reason in notification["reason"]
                    assert notification["topic"] == f"reltwin/one-load/telemetry{suffix}"
            mqtt.send("one-load/telemetry/LP1", "620.5")
            mqtt.send(
                "one-load/telemetry",
                [{"component": "CB9", "state": "open"}, {"component": "CB1", "state": "OPEN"}],
            )
            assert mqtt.next()["reason"].startswith("1 of 2 events refused, 1 applied; event 1: unknown")
        assert served.twin_after("one-load", 2)["metrics"]["unserved"] == 620.5
        scraped = served.http.get("/metrics").text
        assert f'reltwin_messages_rejected_total{{twin="one-load"}} {8 * len(BAD_MESSAGES) + 1}.0' in scraped
        assert 'reltwin_metric{kind="power",metric="unserved",twin="one-load"} 620.5' in scraped
    assert "Traceback" not in served.log


def test_a_retained_state_is_one_outage_however_often_the_service_restarts(tmp_path, mosquitto):
    served = Served(tmp_path / "s", model_file(tmp_path), "--broker", mosquitto.url)
    with Mqtt(mosquitto.port) as mqtt:
        mqtt.send("one-load/telemetry/CB1", "open", retain=True)
        with served:
            first = served.twin_after("one-load", 1)
            eventually(lambda: served.get("twins/one-load")["metrics"]["ens"] > first["metrics"]["ens"])
            assert first["ens_at_ts"] == 0
            mqtt.send("one-load/telemetry/CB1", "closed")
            served.twin_after("one-load", 2)
        with served:
            mqtt.send("one-load/telemetry/LP1", "400")
            assert served.twin_after("one-load", 3)["metrics"]["unserved"] == 0


def test_it_waits_for_the_broker_and_says_when_it_has_none(tmp_path):
    mosquitto = Mosquitto(tmp_path / "mosquitto")
    mosquitto.command()
    arguments = [model_file(tmp_path), "--broker", mosquitto.url, "--instance", "north"]
    with Served(tmp_path / "s", *arguments, ready="/healthz") as served:
        for seq in (1, 2):
            eventually(lambda: served.http.get("/readyz").status_code == 503)
            with mosquitto, Mqtt(mosquitto.port) as mqtt:
                eventually(lambda: served.http.get("/readyz").status_code == 200)
                mqtt.send("one-load/telemetry/LP1", str(seq))
                served.twin_after("one-load", seq)
            (mosquitto.folder / "mosquitto.db").unlink(missing_ok=True)
        with mosquitto, Mqtt(mosquitto.port, "reltwin/_service/north") as mqtt:
            assert mqtt.next() == "online"
            served.stop(signal.SIGKILL)
            assert mqtt.next() == "offline"


def test_names_in_any_script_survive_topics_line_protocol_and_addresses(tmp_path, mosquitto, influxdb):
    name, breaker, load = 'Île Nord, a=b "x"', "کلید/1 a,b", "<b>L\\P</b> 1"
    text = json.dumps(one_load(name)).replace('"CB1"', json.dumps(breaker)).replace('"LP1"', json.dumps(load))
    (tmp_path / "m.json").write_text(text)
    served = Served(tmp_path / "s", tmp_path / "m.json", "--broker", mosquitto.url, "--influx", influxdb.url)
    with served, Mqtt(mosquitto.port) as mqtt:
        for state in ("open", "closed", "open"):
            mqtt.send(f"{name}/telemetry/{breaker}", {"state": state, "ts": TEN})
        assert served.twin_after(name, 3)["switched"] == {breaker: "open"}
        eventually(lambda: len(influxdb.rows("SELECT * FROM point")) == 3)
        assert {(row["twin"], row["point"]) for row in influxdb.rows("SELECT * FROM point")} == {(name, load)}
        stored = [(row["component"], row["state"]) for row in influxdb.rows("SELECT * FROM event")]
        assert stored == [(breaker, "open"), (breaker, "closed"), (breaker, "open")]


def test_live_from_a_realistic_field_ens_is_exact_for_what_was_delivered(tmp_path, mosquitto, influxdb):
    served = Served(tmp_path / "s", "rbts-bus2", "--broker", mosquitto.url, "--influx", influxdb.url)
    with served, Mqtt(mosquitto.port, "reltwin/rbts-bus2/telemetry/#") as mqtt:
        began, delivered = time.time_ns(), []
        flags = [
            "--realistic",
            "--lively",
            "--readings",
            "1s",
            "--history",
            "2m",
            "--duration",
            "24s",
            "--json",
        ]
        sent = json.loads(reltwin("simulate", "rbts-bus2", "--broker", mosquitto.url, *flags).stdout)[
            "events"
        ]
        while len(delivered) < sent:
            content = json.loads(mqtt.received.get(timeout=30).payload)
            delivered += [
                parse_event(each, 0) for each in (content if isinstance(content, list) else [content])
            ]
        distinct = list(dict.fromkeys(delivered))
        served.twin_after("rbts-bus2", len(distinct))
        # Only the service knows the arrival by which it dates a stamp that is ahead, or from the year 2000.
        journal = served.get("twins/rbts-bus2/events", limit=10_000)["events"]
        counts_at = {event["id"]: parse_instant(event["ts"]) for event in journal if "id" in event}
        moved = {event for event in distinct if counts_at.get(event.id, event.ts) != event.ts}
        assert all(
            began - 180 * SECOND < counts_at[event.id] < time.time_ns() + 6 * SECOND for event in moved
        )
        assert all(event in moved for event in distinct if abs(event.ts - began) > HOUR)
        truth = Truth(load_model("rbts-bus2"))
        truth.add([event._replace(ts=counts_at[event.id]) if event in moved else event for event in distinct])

        def is_exact():
            report = served.get("twins/rbts-bus2")
            assert report["ens_at_ts"] == pytest.approx(truth.ens(), rel=1e-9)
            assert (set(report["down"]), report["late"]) == (truth.down, 0)

        eventually(is_exact)
        assert (len(distinct) < sent, len(moved) > 0, truth.ens() > 0) == (True, True, True)
        assert "clock_ahead" in {problem["kind"] for problem in served.get("status")["data_problems"]}


def test_the_simulator_fills_in_the_past_and_a_replay_of_the_journal_agrees(tmp_path, mosquitto):
    with Served(tmp_path / "s", "rbts-bus4", "--broker", mosquitto.url) as served:
        flags = ["--history", "30d", "--rate-factor", "300", "--readings", "12h", "--duration", "0", "--json"]
        sent = json.loads(reltwin("simulate", "rbts-bus4", "--broker", mosquitto.url, *flags).stdout)[
            "events"
        ]
        live = served.twin_after("rbts-bus4", sent)
        assert live["late"] == 0
        assert parse_instant(live["ts"]) <= time.time_ns()
        journal = served.get("twins/rbts-bus4/events", limit=10_000)["events"][::-1]
        (tmp_path / "journal.json").write_text(json.dumps(journal))
        replayed = json.loads(
            reltwin("replay", "rbts-bus4", tmp_path / "journal.json", "--json").stdout.splitlines()[-1]
        )
        assert replayed["metrics"] == live["metrics"] | {"ens": live["ens_at_ts"]}
        assert live["ens_at_ts"] > 0

        whole = served.get("twins/rbts-bus4/history", limit=10_000)["history"]
        thinned = served.get("twins/rbts-bus4/history", limit=20)["history"]
        assert len(thinned) <= 20 < len(whole)
        for rows in (whole, thinned):
            assert max(row["metrics"]["unserved"] for row in rows) == max(
                r["metrics"]["unserved"] for r in whole
            )
            assert rows[-1]["metrics"]["ens"] == live["ens_at_ts"]

        # A second run brings the first one's faults to an end, and lays no history over its history.
        reltwin("simulate", "rbts-bus4", "--broker", mosquitto.url, "--history", "30d", "--duration", "0")
        eventually(lambda: served.get("twins/rbts-bus4")["seq"] > sent)
        eventually(lambda: served.get("twins/rbts-bus4")["down"] == [])
        assert served.get("twins/rbts-bus4")["ens_at_ts"] == live["ens_at_ts"]


def test_http_refusals_say_why_and_a_data_folder_has_one_owner(tmp_path, mosquitto):
    with Served(tmp_path / "s", "rbts-bus2", "--broker", mosquitto.url) as served:
        for route, status, words in [
            ("rbts-bus3", 404, "did you mean"),
            ("rbts-bus2?at=yesterday", 400, "ISO 8601"),
            ("rbts-bus2?at=2200-01-01T00:00:00Z", 400, "future"),
            ("rbts-bus2/history?from=2000000&to=1000", 400, "from is after to"),
            ("rbts-bus2/events?limit=999999", 422, "limit"),
        ]:
            answer = served.http.get(f"/api/v1/twins/{route}")
            assert (answer.status_code, words in answer.text) == (status, True)
        assert "/api/v1/twins/{twin}/history" in served.http.get("/openapi.json").json()["paths"]
        common = ["serve", "rbts-bus2", "--broker", mosquitto.url]
        second = reltwin(*common, "--data", served.folder / "data", "--http", "127.0.0.1:0")
        assert (second.returncode, "another reltwin is using" in second.stderr) == (1, True)
        taken = reltwin(*common, "--data", tmp_path / "other", "--http", f"127.0.0.1:{served.port}")
        assert (taken.returncode, "cannot listen" in taken.stderr) == (1, True)
