"""N-1 as a study, and live with its alert."""

import json

import pytest

from tests.support.servers import Mqtt, Served, eventually, reltwin


def test_the_study_gives_the_indices_of_the_live_ranking_and_a_map(tmp_path):
    from reltwin import Twin

    done = reltwin("study", "contingency", "riverside", "--json", "--plot", tmp_path / "map.png")
    study, live = json.loads(done.stdout), Twin("riverside").risks()
    assert sum(f["eens"] for f in study["faults"]) == pytest.approx(study["metrics"]["eens_with_limits"])
    for name in ("eens_with_limits", "saidi_with_limits"):
        assert study["metrics"][name] == pytest.approx(live["metrics"][name])
    assert [f["component"] for f in study["faults"]] == [e["component"] for e in live["next_failures"]]
    assert (tmp_path / "map.png").stat().st_size > 10_000


def test_lost_security_raises_an_alert_that_outlasts_a_restart_and_then_resolves(tmp_path, mosquitto):
    rules = [{"name": "n-1", "metric": "n1_security_lost", "above": 0}]
    (tmp_path / "c.json").write_text(json.dumps({"alerts": rules, "broker": mosquitto.url}))
    served = Served(tmp_path / "s", "riverside", "--config", tmp_path / "c.json")

    def shows(is_lost):
        served.get("twins/riverside/risks")
        report = served.get("twins/riverside")
        assert report.get("security_seq") == report["seq"]
        assert (report["metrics"]["n1_security_lost"] > 0) == is_lost
        assert report["metrics"]["eens_with_limits"] > report["metrics"]["eens"]
        assert any("N-1 security is lost" in note for note in report["notes"]) == is_lost
        assert [a["rule"] for a in served.get("alerts") if a["state"] == "firing"] == ["n-1"] * is_lost

    with served, Mqtt(mosquitto.port) as mqtt:
        eventually(lambda: shows(False), 90)
        mqtt.send("riverside/telemetry/Clinic", {"value": 2000})
        eventually(lambda: shows(True))
        served.stop()
        served.start()
        eventually(lambda: shows(True))
        mqtt.send("riverside/telemetry/Clinic", {"value": 300})
        eventually(lambda: shows(False))


def test_the_default_rules_watch_the_limits_and_n1():
    from engines import build_engine
    from services.runtime.set_up import SetUp
    from twin_models import load_model

    own, plain = (
        {r.name for r in SetUp(0).rules_for(build_engine(load_model(m)))} for m in ("riverside", "rbts-bus2")
    )
    assert own - plain == {"limit-violations", "flow-unsolved", "n1-security-lost"}
