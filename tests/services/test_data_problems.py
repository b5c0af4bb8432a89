"""What was refused or lost shows in the notes, the status, Prometheus and an alert."""

import yaml

from services.support.problems import KINDS, MAX_SUBJECTS, Problems, summary
from tests.support.power_networks import model_file
from tests.support.servers import Mqtt, Served, eventually, gauge
from tests.support.twins import START


def test_a_problem_stays_open_until_it_has_not_happened_for_a_while():
    now = [START]
    problems = Problems(["a", "b"], lambda: now[0])
    problems.note("lost", "the broker had no session")
    for number in range(MAX_SUBJECTS + 5):
        problems.note("clock_ahead", "3 min", "a", f"M{number:04}")
    changes = problems.take_changes()
    assert {twin: len(found) for twin, found in changes.items()} == {"a": MAX_SUBJECTS + 2, "b": 1}
    lost, ahead = summary(changes["a"]).entries
    assert (lost["count"], ahead["count"]) == (1, MAX_SUBJECTS + 5)
    assert "M0000, M0001" in ahead["note"]
    assert problems.take_changes() == {}
    now[0] += KINDS["clock_ahead"].shown_for
    assert {twin: [p.kind for p in found] for twin, found in problems.take_changes().items()} == {
        "a": ["lost"]
    }


def test_a_refused_trip_shows_everywhere_also_after_a_restart(tmp_path, mosquitto):
    rules = [{"name": "doubt", "metric": "data_problems", "above": 0}]
    (tmp_path / "c.yaml").write_text(yaml.safe_dump({"alerts": rules, "broker": mosquitto.url}))
    served = Served(tmp_path / "s", model_file(tmp_path), "--config", tmp_path / "c.yaml")

    def is_shown():
        report = served.get("twins/one-load")
        assert report["metrics"].get("data_problems") == gauge(served, "data_problems{") == 1
        assert "Telemetry was refused" in report["notes"][0]
        assert "tripped" in report["notes"][0]
        assert [(p["twin"], p["kind"]) for p in served.get("status")["data_problems"]] == [
            ("one-load", "refused")
        ]
        assert [(alert["rule"], alert["state"]) for alert in served.get("alerts")] == [("doubt", "firing")]

    with served, Mqtt(mosquitto.port) as mqtt:
        assert (served.get("twins/one-load")["problems"], gauge(served, "data_problems{")) == ([], 0)
        mqtt.send("one-load/telemetry/CB1", "tripped")
        eventually(is_shown)
        served.stop()
        served.start()
        eventually(is_shown)
