"""A coupled twin in the runtime. In a `chain`, each system is one 500 kW load behind CB1 and L1."""

import json
import re

import pytest

from engines.protocol import check_event
from engines.timeline.steps import Change
from services.cli.narrator import Narrator
from services.report.content import Request, compile_report
from services.report.past import Past
from services.runtime import snapshots, whatif
from services.studies.coupled import monte_carlo
from services.studies.running import Run
from simulators import Pace, build_field
from tests.support.couplings import chain, town
from tests.support.servers import reltwin
from tests.support.twins import START, Bench, at
from twin_models import InputError, load_model
from twin_models.event_files import write_events
from twin_models.files.writing import write_model
from twin_models.scenarios import load_scenario
from twin_models.times import HOUR, SECOND
from twin_models.whatif import WhatIfRequest

DEPENDENCIES = [("b/L1", ["a/LP1"], 2), ("c/L1", ["b/LP1"], 1)]
OUTAGE = [at(0, "a/CB1", "open"), at(5 * 3600, "a/CB1", "closed")]
ENS = {"a.ens": 2500, "b.ens": 1500, "c.ens": 1000}


def ens_of(report):
    return {name: value for name, value in report["metrics"].items() if name.endswith(".ens")}


@pytest.fixture
def bench(tmp_path):
    bench = Bench(tmp_path / "data", chain(*DEPENDENCIES))
    yield bench
    bench.close()


def test_backups_run_out_alike_live_across_restarts_and_in_a_replay(bench, tmp_path, monkeypatch):
    monkeypatch.setattr(snapshots, "EVENTS_BETWEEN_SNAPSHOTS", 2)
    bench.send(OUTAGE[0])
    for hours, out in [(1.9, []), (2, ["b/L1"]), (2.5, ["b/L1"]), (3, ["b/L1", "c/L1"])]:
        bench.let_time_pass(hours * 3600)
        bench.restart(at_s=hours * 3600)
        assert bench.twin.report()["knocked_out"] == out
    assert ens_of(bench.send(OUTAGE[1])) == ENS
    past = bench.twin.past_report(START + 5 * HOUR // 2)
    assert (past["metrics"]["backup_left_h"], past["metrics"]["b.ens"], list(past["causes"])) == (
        0.5,
        250,
        ["b/L1"],
    )
    write_model(bench.model, tmp_path / "c.yaml")
    write_events(tmp_path / "e.jsonl", OUTAGE)
    replayed = reltwin("replay", tmp_path / "c.yaml", tmp_path / "e.jsonl", "--json").stdout.splitlines()
    assert ens_of(json.loads(replayed[-1])) == ENS


def test_a_late_repair_takes_the_cascade_out_of_history(bench):
    bench.send(OUTAGE[0])
    bench.let_time_pass(2.5 * 3600)
    assert ens_of(bench.send(at(6300, "a/CB1", "closed"))) == {"a.ens": 875, "b.ens": 0, "c.ens": 0}


def test_the_countdown_raises_an_alert_before_the_backup_ends(tmp_path):
    rule = {"name": "soon", "metric": "backup_left_h", "below": 0.5}
    bench = Bench(tmp_path, chain(DEPENDENCIES[0]), rules=[rule])
    bench.send(OUTAGE[0])
    bench.let_time_pass(5500)
    bench.send(at(6000, "a/CB1", "closed"))
    assert [(n["state"], n["ts"][11:19]) for n in bench.notifications()] == [
        ("firing", "01:30:00"),
        ("resolved", "01:40:00"),
    ]
    bench.close()


def test_an_edit_keeps_a_running_backup_and_drops_a_dependency_that_is_gone(bench):
    bench.send(OUTAGE[0])
    bench.let_time_pass(2.5 * 3600)
    bench.restart(chain(*DEPENDENCIES, crews=2), at_s=2.5 * 3600)
    assert bench.twin.report()["next_change"]["ts"] == "2026-03-01T03:00:00Z"
    bench.restart(chain(), at_s=2.75 * 3600)
    assert ens_of(bench.send(OUTAGE[1])) == {"a.ens": 2500, "b.ens": 375, "c.ens": 0}


@pytest.mark.parametrize("name", ["town", "rbts-bus2", "damavand", "isin", "two-loop"])
def test_a_storm_raises_a_default_alert_before_anything_fails(tmp_path, name):
    bench = Bench(tmp_path, load_model(name))
    bench.send(at(0, "hazard", 30)._replace(quantity="all"))
    bench.let_time_pass(11)
    assert {notification["severity"] for notification in bench.notifications()} == {"warning"}
    bench.send(at(20, "hazard", 1)._replace(quantity="all"))
    assert {alert["state"] for alert in bench.twin.view.alerts} == {"resolved"}
    bench.close()


def test_a_what_if_gives_the_end_state_the_stages_and_the_cost_in_each_system(bench):
    answer = whatif.answer(bench.twin, WhatIfRequest(open=["a/CB1"], for_h=5))
    assert (answer["cost"], answer["after"]["knocked_out"]) == (pytest.approx(ENS), ["b/L1", "c/L1"])
    stages = [(stage["label"][:9], stage["points_off"]) for stage in answer["stages"]]
    assert stages == [
        ("At once", ["a/LP1"]),
        ("After 2 h", ["a/LP1", "b/LP1"]),
        ("After 3 h", ["a/LP1", "b/LP1", "c/LP1"]),
    ]
    assert "supply-lost" in [alert["rule"] for alert in answer["alerts"]]
    assert bench.twin.full_report()["switched"] == {}


def test_a_report_is_for_one_system_and_counts_what_a_cascade_cost_it(bench):
    bench.send(*OUTAGE, at(36_000, "a/LP1", 500))
    with bench.database.read() as connection:
        content, _ = compile_report(
            Past(connection, "c", "b"), Request(START, START + 10 * HOUR), START + 20 * HOUR
        )
        with pytest.raises(InputError, match="give --system a, b or c"):
            Past(connection, "c")
    assert [content["metrics"][name] for name in ("saifi", "saidi", "ens")] == pytest.approx([1, 3, 1500])


def test_a_report_names_a_cause_in_another_system_and_takes_no_pipe_break_for_an_interruption(tmp_path):
    bench = Bench(tmp_path, town())
    bench.send(at(0, "grid/S1", "down"), at(3600, "grid/S1", "up"))
    with bench.database.read() as connection:
        content, _ = compile_report(Past(connection, "town", "water"), Request(), START + 2 * HOUR)
    bench.close()
    # The hill draws 8 L/s times the night's 0.6.
    [row] = content["interruptions"]
    assert (row["cause"], row["ens"]) == ("grid/S1 down", pytest.approx(8 * 0.6 * 3.6))
    assert content["predicted"] == {}


def test_the_simulator_plays_every_system_and_a_storm():
    def failures(pace):
        events = [
            e for moment in build_field(town(), pace, 1, START).run_until(START + 2000 * HOUR) for e in moment
        ]
        return events, [event for event in events if event.state == "down"]

    events, down = failures(Pace(reading_every_s=0, failures_only=True, storm=400, storm_s=1000 * 3600))
    assert [(e.value, e.ts - START) for e in events if "hazard" in e.component] == [
        (400, 0),
        (1, 1000 * HOUR),
    ]
    assert {event.component.split("/")[0] for event in down} == {system.id for system in town().systems}
    assert sum(e.ts < START + 1000 * HOUR for e in down) > 50 * max(
        1, sum(e.ts > START + 1000 * HOUR for e in down)
    )


def test_monte_carlo_gives_what_can_be_worked_out_by_hand():
    """A line fails 20 times a year, for 1 h and then 3 h on average. A backup of 1 h leaves b the 3."""
    model = chain(("b/L1", ["a/LP1"], 1), names="ab").model_dump(by_alias=True)
    for system, rate in zip(model["systems"], (20, 0), strict=True):
        system["model"]["branches"][0]["failure_rate_per_yr"] = rate
    model = type(town()).model_validate(model)
    systems = monte_carlo(model, Run(1, 1), years=60).data["systems"]
    failures = 8760 / (8760 / 20 + 4)
    for metrics, hours in [
        (systems["a"]["with"], 4),
        (systems["a"]["without"], 4),
        (systems["b"]["with"], 3),
    ]:
        assert metrics["mean"] == pytest.approx(failures * hours * 500, abs=3.5 * metrics["standard_error"])
        assert metrics["standard_error"] < 0.06 * metrics["mean"] < metrics["one_year_in_ten"]
    assert (systems["a"]["added"]["worst"], systems["b"]["without"]["worst"]) == (
        pytest.approx(0, abs=1e-6),
        0,
    )


def test_monte_carlo_says_what_it_assumed_and_that_no_loss_seen_is_no_proof():
    notes = " ".join(monte_carlo(town(), Run(1, 1), years=4).notes)
    assert "tower: its model does not say, so each member is lost 0.02 times a year" in notes
    assert "hospital: no year had a loss, which is no proof of none" in notes


def test_the_demo_tells_the_storm_its_cascade_the_alert_the_advice_and_the_recovery(tmp_path, capsys):
    bench, script = Bench(tmp_path, town()), load_scenario("town-storm")
    narrator = Narrator(4, "town", script)
    narrator.since = START
    for moment in script:
        before = bench.twin.report()["metrics"]
        events = [event._replace(ts=START + round(moment.at_s) * SECOND) for event in moment.events]
        after = bench.send(*(check_event(bench.twin.normal_engine.components, e) for e in events))["metrics"]
        narrator.tell(bench.twin, [Change(events, before, after)])
        if moment.at_s == 1.5 * 3600:
            narrator.advise({"current": True, "repair_order": bench.twin.fork()[0].plan_repairs()})
    bench.close()
    story = (
        ">> A storm.*ALERT: grid.reliability-low.*CASCADE: [^\n]*hill-pump.*ALERT: supply-lost"
        ".*ADVICE: repair grid/S1, then tower/peak1.*less than first come.*ALL CLEAR: supply-lost"
    )
    assert re.search(story, capsys.readouterr().out, re.DOTALL)
    assert (after["shortfall"], after["components_down"]) == (0, 0)
