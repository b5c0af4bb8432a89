"""Rankings, criticality and alerts go by what is lost as the tanks drain, against the intact network."""

import math
from pathlib import Path

import pytest

from engines import build_engine
from engines.analysis import contingencies
from engines.analysis.whatif import what_if
from engines.timeline.stepper import UNLIMITED, accumulate
from engines.water.breaks import Breaks
from services.studies.running import Run
from services.studies.water.criticality import criticality
from services.studies.water.plots import TOTAL
from simulators import Pace, build_field
from tests.support.twins import START, Bench, at
from tests.support.water_networks import SI, engine_of, epyt_network, model_of, packaged
from twin_models import load_model, parse_model
from twin_models.events import Event
from twin_models.times import HOUR, SECOND, format_instant
from twin_models.whatif import parse_whatif

# The pump alone fills a tank that holds 200 m³. The town draws 36 m³ an hour, and the farm 1.8 more.
PUMPED = f"""{SI}[JUNCTIONS]
town 0 10
farm 0 0.5
[RESERVOIRS]
well 0
[TANKS]
T 40 3 1 6 {math.sqrt(400 / math.pi)}
[PUMPS]
pump well T HEAD c
[CURVES]
c 15 43
[PIPES]
out T town 1 900 130
spur town farm 1000 200 130
[CONTROLS]
LINK pump CLOSED IF NODE T ABOVE 5
LINK pump OPEN IF NODE T BELOW 2.5
"""
LASTS_H = 200 / 37.8
HILL = Path(__file__).parents[2] / "cases/water/files/hill.inp"


def running(*down):
    engine = engine_of(PUMPED)
    engine.advance(START)
    for name in down:
        engine.apply(Event(name, "down", ts=START))
    return engine


def test_the_only_pump_outranks_a_dead_end_though_it_costs_nothing_at_first():
    engine = running()
    facts, (pump, spur, _) = dict(engine.facts), contingencies.next_failures(engine, 3)
    assert (pump["component"], pump["unserved"], spur["component"]) == ("pump", 0, "spur")
    assert (pump["ens"], pump["risk"], spur["ens"]) == pytest.approx(
        (8 * 37.8 - 200,) * 2 + (14.4,), abs=0.05
    )
    assert pump["hours_to_shortfall"] == pytest.approx(LASTS_H, abs=0.01)
    assert engine.facts == facts


def test_the_pump_is_repaired_first_and_each_junction_says_when_it_goes_dry():
    report = contingencies.repair_report(running("spur", "pump"))
    assert [(entry["component"], entry["restores"]) for entry in report["repairs"]] == [
        ("pump", 0),
        ("spur", 0.5),
    ]
    assert report["repairs"][0]["ens"] == pytest.approx(24 * 36 - 200, abs=0.05)
    assert report["outlook"]["first_short"] == {"farm": format_instant(START), "town": "2026-03-01T05:33:19Z"}


def test_a_pump_that_reports_what_its_control_does_is_taken_to_go_on_so():
    engine = running()
    engine.apply(Event("T", None, 4.99, "level_m", START))
    engine.apply(Event("pump", "closed", ts=START))
    assert contingencies.repair_report(engine)["outlook"]["first_short"] == {}
    held = running()
    held.apply(Event("pump", "closed", ts=START))
    assert contingencies.repair_report(held)["outlook"]["first_short"].keys() == {"town", "farm"}


def test_a_what_if_costs_what_the_twin_then_loses():
    engine, request = running(), parse_whatif({"down": ["pump"], "for_h": 10})
    answer = what_if(engine.model, engine.fork(), {"seq": 0, "metrics": {"ens": 0}}, request, START).report
    lived = accumulate(running("pump"), START, START + 10 * HOUR, UNLIMITED)["ens"]
    assert answer["ens"] == pytest.approx(lived) == pytest.approx(378 - 200, abs=0.05)
    assert answer["first_short"] == dict.fromkeys(("town", "farm"), "2026-03-01T05:17:27Z")


def test_a_junction_that_is_a_little_short_anyway_is_named_only_when_it_goes_dry():
    engine = engine_of(PUMPED.replace("farm 0 0.5", "farm 20 0.5"))
    engine.advance(START)
    engine.apply(Event("pump", "down", ts=START))
    first_short = contingencies.repair_report(engine)["outlook"]["first_short"]
    assert first_short["farm"] == first_short["town"] > "2026-03-01T05"


def test_screening_misses_no_loss_that_following_every_break_finds():
    engine = engine_of(packaged("Net3"), hour=18)
    breaks, hours = Breaks(engine, 8), dict.fromkeys(engine.likelihoods(), 8)
    screened, followed = breaks.screen(hours), {name: breaks.loss(name, 8)["ens"] for name in hours}
    assert 20 < sum(not found.doubt_m3 for found in screened.values()) < len(hours)
    assert {n: breaks.loss(n, 8, screened[n])["ens"] for n in hours} == pytest.approx(
        followed, rel=0.03, abs=0.01
    )
    worst = sorted(hours, key=lambda name: -engine.likelihoods()[name] * followed[name])[:10]
    assert [entry["component"] for entry in contingencies.next_failures(engine, 10)] == worst


def test_criticality_follows_each_break_and_lists_the_pumps():
    model = model_of(PUMPED, links=[{"id": "pump", "repair_h": 24}])
    found = criticality(model, Run(1, workers=1)).data
    assert found["pumps"][0][TOTAL] == pytest.approx(24 * 37.8 - 200, abs=0.05)
    assert {row["id"]: row["ens"] for row in found["ranking"]} == pytest.approx({"spur": 14.4, "out": 302.4})
    assert criticality(model, Run(1, workers=1), steady=True).data["pumps"] == []


def test_inside_a_coupled_twin_a_feeder_drains_the_tank_and_ranks_by_it():
    water = {"format": 1, "kind": "water", "name": "w", "network": PUMPED}
    systems = [{"id": "grid", "model": "rbts-bus2", "weight": 0.01}, {"id": "water", "model": water}]
    needs = [{"id": "power", "component": "water/pump", "needs": ["grid/LP1"]}]
    document = {"format": 1, "kind": "coupled", "name": "t", "systems": systems, "dependencies": needs}
    engine = build_engine(parse_model(document))
    engine.advance(START)
    worst = contingencies.next_failures(engine, 5)[0]
    assert (worst["component"], worst["hours_to_shortfall"]) == (
        "water/pump",
        pytest.approx(LASTS_H, abs=0.01),
    )
    for name in ("water/spur", "grid/S2"):
        engine.apply(Event(name, "down", ts=START))
    assert "water/pump" in engine.knocked_out
    report = contingencies.repair_report(engine)
    assert report["repairs"][0]["component"] == report["repair_order"]["best"]["order"][0] == "grid/S2"
    assert report["repair_order"]["first_come"]["ens"]["water.ens"] > 0
    assert accumulate(engine, START, START + 10 * HOUR, UNLIMITED)["water.ens"] == pytest.approx(
        178, abs=0.05
    )
    assert engine.estimates()["water/T"]["value"] == pytest.approx(1, abs=1e-3)


def firing(bench):
    return {alert["rule"] for alert in bench.twin.view.alerts if alert["state"] == "firing"}


def test_a_tank_warns_before_it_is_empty_and_the_shortage_after_it_is_critical(tmp_path):
    bench = Bench(tmp_path, model_of(PUMPED))
    bench.send(at(0, "pump", "down"), Event("town", None, 10.0, "demand", START + 60 * SECOND))
    assert firing(bench) == {"component-down", "tanks-running-empty"}
    bench.send(Event("town", None, 10.0, "demand", START + 6 * 3600 * SECOND))
    assert "supply-lost" in firing(bench)
    bench.close()


def test_a_tank_that_empties_for_no_reported_reason_is_not_normal(tmp_path):
    bench = Bench(tmp_path, model_of(PUMPED))
    bench.send(Event("T", None, 1.0, "level_m", START))
    assert "supply-lost" in firing(bench)
    bench.close()


@pytest.mark.parametrize(
    ("network", "link", "is_weak"),
    [(HILL, "P1", True), (epyt_network("Hanoi"), "1", True), (packaged("Net1"), "122", False)],
    ids=["hill", "Hanoi", "Net1"],
)
def test_an_intact_network_is_quiet_under_noisy_meters_and_a_break_alerts(tmp_path, network, link, is_weak):
    model = load_model(network)
    bench, notes = Bench(tmp_path, model), set()
    for moment in build_field(model, Pace(rate_factor=1e-9, reading_every_s=3600), 1, START).run_until(
        START + 25 * HOUR
    ):
        notes.update(bench.send(*moment)["notes"])
    assert bench.twin.view.alerts == []
    assert any("weakness of the model" in note for note in notes) == is_weak
    bench.send(at(25.5 * 3600, link, "down"), *[at(25.5 * 3600, "31", "down")] * (not is_weak))
    assert "supply-lost" in firing(bench)
    bench.close()
