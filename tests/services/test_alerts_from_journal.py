"""Alerts follow from the journal alone: they can be rebuilt from it, and a replay gives the same."""

import json
import random

import pytest
import yaml

from services.runtime import snapshots
from services.storage import alerts
from services.storage.database import reading
from tests.support.power_networks import model_file, one_load
from tests.support.servers import Mqtt, Served, reltwin
from tests.support.twins import Bench, at

RULES = [
    {"name": "outage", "metric": "unserved", "above": 0},
    {"name": "long-outage", "metric": "unserved", "above": 0, "for_s": 60, "severity": "critical"},
    {"name": "high", "point": "LP1", "metric": "demand", "above": 600, "clear": 550},
]


def random_events(rng, count):
    second = 0
    for _ in range(count):
        second += rng.choice([1, 20, 90])
        yield rng.choice(
            [at(second, "CB1", rng.choice(["open", "closed"])), at(second, "LP1", rng.randrange(500, 700))]
        )


def by_rule(bench):
    return sorted(bench.twin.view.alerts, key=lambda alert: alert["rule"])


@pytest.mark.parametrize("seed", range(12))
def test_with_their_table_lost_alerts_come_back_with_who_acknowledged_them(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(snapshots, "EVENTS_BETWEEN_SNAPSHOTS", 7 if seed % 2 else 10**6)
    rng, bench = random.Random(seed), Bench(tmp_path, one_load(), rules=RULES)
    for number, event in enumerate([*random_events(rng, 40), at(10_000, "CB1", "open")]):
        bench.send(event)
        if (standing := bench.twin.view.open_alerts) and rng.random() < 0.3:
            action, until = rng.choice([("ack", None), ("shelve", 2**62)])
            bench.twin.act_on_alert(rng.choice(standing).id, action, until, f"shift {number}")
        if number == 20:
            bench.rules = bench.rules[: 3 - seed % 3]
            bench.restart()
    bench.twin.act_on_alert(bench.twin.view.open_alerts[0].id, "ack", None, "night shift")
    before, sent = by_rule(bench), bench.notifications()
    with bench.database.write(durable=False) as connection:
        connection.execute("DELETE FROM alerts")
    bench.restart()
    after = by_rule(bench)
    assert [alert | {"id": 0} for alert in after] == [alert | {"id": 0} for alert in before]
    # One that fired again while it was shelved has not been announced, so nobody holds its id.
    assert all(old == new for old, new in zip(before, after, strict=True) if old["status"] != "shelved")
    assert len({alert["id"] for alert in after}) == len(after)
    assert bench.notifications() == sent
    assert any(alert["acknowledged_by"] or alert["shelved_by"] for alert in after)
    bench.close()


def told(notifications):
    """Without `id`: a service numbers the alerts of all its twins in one series."""
    return [
        {key: value for key, value in each.items() if key not in ("id", "notice")} for each in notifications
    ]


def test_a_replay_with_the_configuration_gives_the_alerts_of_the_live_run(tmp_path, mosquitto):
    events = [*random_events(random.Random(5), 60), at(10_000, "CB1", "closed")]
    model, config, file = model_file(tmp_path), tmp_path / "reltwin.yaml", tmp_path / "events.jsonl"
    config.write_text(yaml.safe_dump({"twins": [str(model)], "alerts": RULES}))
    file.write_text("\n".join(json.dumps(event.to_json()) for event in events))
    replayed = reltwin("replay", model, file, "--config", config, "--json").stdout.splitlines()
    expected = [alert for line in replayed for alert in json.loads(line)["alerts"]]
    assert {alert["rule"] for alert in expected} == {rule["name"] for rule in RULES}

    with (
        Served(tmp_path / "served", "--config", config, "--broker", mosquitto.url) as served,
        Mqtt(mosquitto.port) as field,
    ):
        # As one message, so that the service's clock, which is far ahead, ends no delay in between.
        field.send("one-load/telemetry", [event.to_json() for event in events])
        served.twin_after("one-load", len(events))
    with reading(tmp_path / "served/data") as connection:
        live = [each.content for each in alerts.notifications_after(connection, 0, 10**6)]
    assert told(live) == told(expected)
