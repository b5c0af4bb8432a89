"""What-if, risks and the delivery of alerts, through the real service."""

import json
import signal
import threading

import pytest
import yaml

from tests.support.servers import Alertmanager, Mosquitto, Mqtt, Served, eventually, reltwin
from tests.support.stub import stub
from twin_models.scenarios import bundled_scenarios


@pytest.fixture(scope="module")
def room(tmp_path_factory):
    folder = tmp_path_factory.mktemp("room")
    with (
        Mosquitto(folder / "m") as broker,
        Served(folder / "s", "rbts-bus2", "rbts-bus4", "--broker", broker.url) as served,
    ):
        served.broker = broker
        yield served


def ask(room, **question):
    return room.http.post("/api/v1/twins/rbts-bus2/whatif", json=question)


def test_a_what_if_gives_the_plain_state_the_stages_and_the_cost_and_changes_nothing(room):
    answer = ask(room, down=["S4"], for_h=4).json()
    plain = json.loads(reltwin("assess", "rbts-bus2", "--down", "S4", "--json").stdout)
    assert answer["after"] == plain
    assert answer["before"]["metrics"]["eens"] == pytest.approx(37745.679)
    assert answer["points"]["LP3"]["after"]["supplied"] == 0
    assert "LP10" not in answer["points"]
    assert (answer["ens"], answer["ens_with_switching"]) == (4 * 2575, 4 * 1101)
    assert [alert["rule"] for alert in answer["alerts"]] == ["supply-lost", "faults-unisolated"]
    assert [
        ([f"{s['component']} {s['state']}" for s in x["steps"]], len(x["points_off"]))
        for x in answer["stages"]
    ] == [
        (["CB1 open"], 7),
        (["DS4 open", "DS7 open"], 7),
        (["CB1 closed", "T1 closed"], 2),
    ]
    assert "capacity of ties is not checked" in answer["notes"][0]
    assert ask(room, values={"LP1": 100}, open=["FU1"]).json()["after"]["metrics"]["unserved"] == 100
    live = room.get("twins/rbts-bus2")
    assert (live["seq"], live["down"], live["points"]["LP1"]["demand"]) == (0, [], 535)
    assert room.get("twins/rbts-bus2/events")["events"] == []
    assert not [alert for alert in room.get("alerts") if alert["twin"] == "rbts-bus2"]


@pytest.mark.parametrize(
    ("question", "words"),
    [
        ({"down": ["S44"]}, "did you mean"),
        ({"down": ["S4"], "up": ["S4"]}, "both up and down"),
        ({"dwon": ["S4"]}, 'did you mean "down"'),
        ({"down": "S4"}, "give a list"),
        ({"values": {"LP1": True}}, "give a number"),
        ({"for_h": -1}, "give 0 or more"),
    ],
)
def test_a_bad_what_if_is_refused_with_its_cause(room, question, words):
    answer = ask(room, **question)
    assert answer.status_code == 400
    assert words in answer.json()["detail"]


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://other.example"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "same-site"},
        {"Host": "a.example"},
    ],
)
def test_a_page_from_another_origin_can_neither_read_nor_act(room, headers):
    assert room.http.get("/api/v1/twins", headers=headers).status_code == 403
    assert room.http.post("/api/v1/alerts/1/ack", headers=headers).status_code == 403


def test_what_ifs_over_mqtt_and_from_the_command_line(room):
    with Mqtt(room.broker.port, "reltwin/rbts-bus2/whatif/+", "reltwin/rbts-bus2/rejected") as mqtt:
        mqtt.send("rbts-bus2/whatif", {"id": "a1", "open": ["CB1"]})
        answer = mqtt.next()
        assert (answer["id"], answer["after"]["metrics"]["unserved"]) == ("a1", 3645)
        for question in ({"down": ["S4"]}, {"id": "a/#", "down": ["S4"]}):
            mqtt.send("rbts-bus2/whatif", question)
            assert "id" in mqtt.next()["reason"]
    command = ["whatif", "rbts-bus2", "--broker", room.broker.url]
    assert "Steps: CB1 closed, T1 closed" in reltwin(*command, "--down", "S4", "--value", "LP3=10").stdout
    refused = reltwin(*command, "--down", "S44")
    assert (refused.returncode, "did you mean" in refused.stderr) == (2, True)
    asked = reltwin(
        "simulate", "rbts-bus2", "--scenario", "bus2-main-fault", "--whatif", "--json", *command[2:]
    )
    unserved = [json.loads(line)["after"]["metrics"]["unserved"] for line in asked.stdout.splitlines()]
    assert unserved == [3645, 2575, 1101, 1101, 0]
    assert room.get("twins/rbts-bus2")["seq"] == 0


def test_risks_follow_the_live_state_and_a_scenario_plays_as_telemetry(room):
    with Mqtt(room.broker.port) as mqtt:
        assert eventually(lambda: room.get("twins/rbts-bus4/risks")["next_failures"])
        mqtt.send("rbts-bus4/telemetry", [{"component": name, "state": "down"} for name in ("TR1", "S13")])
    risks = eventually(lambda: (found := room.get("twins/rbts-bus4/risks"))["seq"] == 2 and found)
    assert [(entry["component"], entry["restores"]) for entry in risks["repairs"]] == [
        ("S13", 3500),
        ("TR1", 545),
    ]
    assert len(risks["next_failures"]) == 20
    assert "TR1" not in [entry["component"] for entry in risks["next_failures"]]
    reltwin(
        "simulate",
        "rbts-bus4",
        "--scenario",
        "bus4-substation-lost",
        "--speed",
        "100",
        "--broker",
        room.broker.url,
    )
    assert room.twin_after("rbts-bus4", 12)["switched"] == {}


@pytest.mark.parametrize("name", bundled_scenarios())
def test_each_bundled_scenario_fits_its_model_and_ends_in_the_normal_state(tmp_path, name):
    model = bundled_scenarios()[name].read_text().split()[2].rstrip(":")
    assert reltwin("simulate", model, "--scenario", name, "--out", tmp_path / "e.jsonl").returncode == 0
    lines = [
        json.loads(line)
        for line in reltwin("replay", model, tmp_path / "e.jsonl", "--json", "--points").stdout.splitlines()
    ]
    assert (lines[-1]["down"], lines[-1]["switched"]) == ([], {})
    lost = [value for name, value in lines[-1]["metrics"].items() if name.rpartition(".")[2] == "ens"]
    assert min(lost) > 0


def test_a_scenario_is_checked_whole_before_anything_is_sent(tmp_path):
    (tmp_path / "s.csv").write_text("At;Component;State\n0;S4;Down\n10s;CB11;open\n")
    done = reltwin("simulate", "rbts-bus2", "--scenario", "s.csv", "--out", "e.jsonl", cwd=tmp_path)
    assert (done.returncode, (tmp_path / "e.jsonl").exists()) == (2, False)
    assert 's.csv, row 3, steps: unknown component "CB11"; did you mean "CB1"?' in done.stderr


def test_notifications_reach_every_receiver_once_though_one_hangs_and_the_service_is_killed(
    tmp_path, mosquitto
):
    release = threading.Event()
    with (
        stub() as healthy,
        stub(lambda request: 503) as failing,
        stub(lambda request: release.wait(60) and 503) as hanging,
        Alertmanager(tmp_path / "am") as manager,
        Mqtt(mosquitto.port, "reltwin/rbts-bus2/alerts/#") as mqtt,
    ):
        rule = {
            "name": "low",
            "twin": "rbts-bus2",
            "metric": "reliability",
            "below": 0.95,
            "severity": "critical",
        }
        notify = [{"webhook": f"{server.url}/secret"} for server in (hanging, failing, healthy)]
        config = {
            "twins": ["rbts-bus2"],
            "alerts": [rule],
            "notify": [*notify, {"alertmanager": manager.url}],
        }
        (tmp_path / "c.yaml").write_text(yaml.safe_dump(config))

        def states(server):
            return [json.loads(request.body)["state"] for request in server.taken]

        with Served(tmp_path / "s", "--config", tmp_path / "c.yaml", "--broker", mosquitto.url) as served:
            mqtt.send("rbts-bus2/telemetry/CB1", "open")
            notification = mqtt.next()
            assert (notification["state"], notification["metric"], notification["cause"][0]["component"]) == (
                "firing",
                "reliability",
                "CB1",
            )
            eventually(lambda: states(healthy) == ["firing"], 8)
            assert json.loads(healthy.taken[0].body)["text"].startswith(
                "Critical: rbts-bus2 low. Reliability is 0.70"
            )
            [active] = eventually(manager.active)
            assert active["labels"] == {
                "alertname": "low",
                "twin": "rbts-bus2",
                "severity": "critical",
                "metric": "reliability",
            }
            eventually(lambda: any("answered 503" in problem for problem in served.get("status")["notices"]))

            [alert] = served.get("alerts")
            assert served.http.post(f"/api/v1/alerts/{alert['id']}/ack").json()["status"] == "acknowledged"
            assert served.http.post("/api/v1/alerts/999/ack").status_code == 404
            served.stop(signal.SIGKILL)
            release.set()
            mqtt.send("rbts-bus2/telemetry/CB1", "closed")
            failing.answer = lambda request: 200
            served.start()
            assert mqtt.next()["state"] == "resolved"
            for server in (healthy, failing):
                eventually(lambda server=server: states(server) == ["firing", "resolved"])
            eventually(lambda: manager.active() == [])
            assert served.get("alerts") == []
        assert "secret" not in served.log
