"""Cases that can be checked in one's head: 500 kW behind a breaker, unless they say otherwise."""

import math
import subprocess
import sys

import pytest

from engines import build_engine
from engines.analysis import contingencies
from engines.capabilities import shortfalls
from services.runtime.whatif import answer
from tests.support.microgrids import battery, behind_a_breaker, generator
from tests.support.power_networks import bundled_document
from tests.support.twins import START, Bench, at
from twin_models import InputError, load_model, parse_model
from twin_models.events import Event
from twin_models.times import HOUR, parse_instant
from twin_models.whatif import WhatIfRequest


def engine_of(document, *events):
    engine = build_engine(parse_model(document))
    for name, what, *quantity in events:
        engine.apply(Event(name, what) if isinstance(what, str) else Event(name, None, what, *quantity))
    return engine


def unserved(engine):
    return engine.assess().metrics["unserved"]


def steps(stage):
    return [f"{event.component} {event.state}" for event in stage.steps]


def test_an_island_sheds_its_last_priority_first_and_equals_alike():
    document = behind_a_breaker([generator("G", 450)])
    document["loads"] = [
        {"id": name, "bus": "B", "customers": 10, "average_kw": kw, "priority": priority}
        for name, kw, priority in (("none", 100, None), ("a", 100, 2), ("b", 200, 2), ("clinic", 300, 1))
    ]
    engine = engine_of(document, ("PCC", "open"))
    assert [point["supplied"] for point in engine.points().values()] == [0, 0.5, 0.5, 1]
    assert shortfalls(engine, engine.points()) == {"none": "off", "a": "short", "b": "short"}
    assert (unserved(engine), engine.assess().metrics["customers_out"]) == (250, 20)


@pytest.mark.parametrize(
    ("sort", "reading", "lacking"),
    [
        ("gas", (120,), 380),
        ("wind", (-3,), 500),
        ("wind", (7.5, "wind_m_s"), 300),
        ("wind", (26, "wind_m_s"), 500),
        ("pv", (500, "irradiance_w_m2"), 300),
        ("pv", (75, "irradiance_w_m2"), 485),
    ],
)
def test_a_reading_of_output_moves_unserved_in_an_island_only(sort, reading, lacking):
    engine = engine_of(behind_a_breaker([generator("G", 400, sort)]), ("G", *reading))
    assert unserved(engine) == 0
    engine.apply(Event("PCC", "open"))
    assert unserved(engine) == pytest.approx(lacking)


def test_a_reading_in_the_wrong_unit_is_refused():
    with pytest.raises(InputError, match="output_kw is 400000; give 500 or less"):
        engine_of(behind_a_breaker([generator("G", 400, "wind")]), ("G", 400_000))


def test_output_that_is_only_presumed_is_said_and_bounded():
    engine = engine_of(behind_a_breaker([generator("G", 400, "wind")]), ("PCC", "open"))
    assert engine.assess().bounds == {"unserved": (100, 500)}
    assert any("No reading from G" in note for note in engine.assess().notes)
    engine.apply(Event("G", value=50))
    assert not engine.assess().bounds
    assert not any("No reading" in note for note in engine.assess().notes)


def test_a_battery_runs_down_in_event_time_and_recharges_on_the_grid(tmp_path):
    store = battery("E", 1000, 400, reserve_kwh=100, efficiency=0.5)
    bench = Bench(tmp_path, behind_a_breaker([generator("G", 200)], [store]))
    half_full = Event("E", value=55, quantity="charge_pct", ts=START)
    bench.send(half_full, at(600, "PCC", "open"))
    metrics = bench.twin.view.result.metrics  # a report would count them down to the real clock's time
    assert (metrics["unserved"], metrics["stored"], metrics["battery_left_h"]) == (0, 450, 1.5)
    assert metrics["reliability"] == pytest.approx(0.4)
    bench.let_time_pass(600 + 2 * 3600)
    assert bench.send()["metrics"]["unserved"] == 300
    assert bench.send(at(600 + 3 * 3600, "PCC", "closed"))["metrics"]["ens"] == pytest.approx(300 * 1.5)
    bench.let_time_pass(600 + 5 * 3600)
    assert bench.send()["metrics"]["stored"] == pytest.approx(2 * 400 * 0.5)
    bench.restart()
    assert bench.send()["metrics"]["stored"] == pytest.approx(400)
    bench.close()


def test_a_long_leap_in_time_ends_where_small_steps_do():
    document = behind_a_breaker([generator("G", 3000, "pv")], [battery("E", 9000, 800)])
    leaping, stepping = (engine_of(document, ("PCC", "open")) for _ in range(2))
    end = START + 45 * HOUR
    for engine in (leaping, stepping):
        engine.advance(START)
    leaping.advance(end)
    while stepping.facts["", "now"] < end:
        stepping.advance(min(end, stepping.next_change()))
    assert 0 < leaping.assess().metrics["stored"] < 9000
    assert leaping.assess().metrics == pytest.approx(stepping.assess().metrics)


def test_meters_that_fall_with_a_short_island_do_not_lower_its_demand():
    document = behind_a_breaker([generator("G", 200)])
    assert unserved(engine_of(document, ("PCC", "open"), ("LP1", 200))) == 300
    assert unserved(engine_of(document, ("LP1", 0), ("PCC", "open"))) == 300
    assert unserved(engine_of(document, ("LP1", 150), ("PCC", "open"))) == 0


def test_off_the_grid_one_wild_reading_does_not_shed_load_for_ever():
    document = behind_a_breaker([generator("G", 600)], sources=[])
    assert unserved(engine_of(document, ("LP1", 9000), ("LP1", 500))) == 0  # a spike is withdrawn at once
    engine = engine_of(document, ("LP1", 4000), ("LP1", 500))
    engine.advance(START)
    assert unserved(engine) == pytest.approx(3400)
    engine.advance(engine.next_change())
    assert unserved(engine) == 0


def test_demand_follows_the_profile_on_the_local_clock_and_so_does_a_held_reading():
    factors = [
        {"category": "Homes", "months": "jan-mar", "factor": 0.5},
        {"category": "homes", "hours": "18-5", "factor": 0.2},
        {"category": "homes", "hours": "6-17", "factor": 0.8},
    ]
    document = behind_a_breaker(load_factors=factors, timezone="Asia/Tehran")
    document["loads"][0] |= {"category": "homes", "peak_kw": 1000}
    engine = engine_of(document, ("PCC", "open"))
    assert unserved(engine) == pytest.approx(500 * (1 - 0.5 * 90 / 365))
    engine.advance(parse_instant("2026-03-02T14:10:00Z"))
    assert (unserved(engine), engine.next_change()) == (400, parse_instant("2026-03-02T14:30:00Z"))
    engine.apply(Event("LP1", value=600))
    engine.advance(engine.next_change())
    assert unserved(engine) == pytest.approx(150)


def test_the_outlook_counts_the_chance_that_a_repair_outlasts_the_battery():
    point = engine_of(behind_a_breaker([], [battery("E", 1500, 500)])).points()["LP1"]
    outlasts = math.exp(-2 / 3)  # the hour of switching leaves 2 h of charge, and a repair of 3 h on average
    assert (point["failure_rate"], point["outage_h"]) == pytest.approx((0.1 * outlasts, 0.1 * 3 * outlasts))


def test_in_an_island_the_units_lead_the_rankings():
    units = [generator("big", 400, rate=2), generator("small", 200, rate=2), generator("spare", 50)]
    engine = engine_of(behind_a_breaker(units), ("L1", "down"), ("CB1", "open"), ("PCC", "open"))
    first, second, _ = contingencies.next_failures(engine, 5)
    assert (first["component"], first["dropped"], first["risk"]) == ("big", 250, pytest.approx(2 * 10 * 250))
    assert (second["component"], second["unserved"]) == ("small", pytest.approx(50))
    engine.apply(Event("big", "down"))
    engine.apply(Event("small", "down"))
    restores = {entry["component"]: entry["restores"] for entry in contingencies.repairs(engine, 5)}
    assert restores == pytest.approx({"L1": 450, "big": 400, "small": 200})


def test_a_main_fault_leaves_the_far_end_to_its_microgrid():
    trip, isolate, restore = build_engine(load_model("rbts-bus2-microgrids")).fault_sequence(
        [Event("S4", "down")]
    )
    assert (steps(trip), len(trip.points_off)) == (["CB1 open", "GB1 open"], 7)
    assert (steps(isolate), steps(restore)) == (["DS4 open", "DS7 open"], ["CB1 closed", "GB1 closed"])
    assert restore.points_off == ["LP3", "LP4"]
    assert restore.assessment.metrics["islanded"] > 0


def test_a_fault_in_an_island_that_is_short_already_is_switched_round_too():
    document = bundled_document("rbts-bus2-microgrids")
    for load in document["loads"]:
        del load["priority"]
    engine = engine_of(document, ("CB1", "open"), *((f"GT1{unit}", "down") for unit in "abc"))
    trip, _, restore = engine.fault_sequence([Event("S4", "down")])
    assert len(trip.points_off) == 7
    # CB1 was opened for a reason that is not known, so LP1 and LP2 cannot have the grid back.
    assert (steps(restore), restore.points_off) == (["GB1 closed"], ["LP1", "LP2", "LP3", "LP4"])


def test_a_unit_that_trips_with_the_fault_restarts_but_a_tie_to_the_grid_comes_first():
    document = bundled_document("rbts-bus2") | {"batteries": [battery("E", 100, 5000, bus="B4")]}
    trip, _, restore = engine_of(document).fault_sequence([Event("S4", "down")])
    assert (steps(trip), steps(restore)) == (["CB1 open", "E down"], ["E up", "CB1 closed", "T1 closed"])
    assert restore.assessment.metrics["islanded"] == 0


def test_a_what_if_lets_the_battery_run_out_also_after_the_switching(tmp_path):
    bench = Bench(tmp_path, behind_a_breaker([], [battery("E", 1000, 500)]))
    found = answer(bench.twin, WhatIfRequest(down=["L1"], for_h=5))
    assert (found["ens"], found["ens_with_switching"]) == pytest.approx((1500, 1500))
    bench.close()


def test_a_passive_model_loads_none_of_the_code_for_units():
    script = (
        "import sys, engines, twin_models;"
        "engines.build_engine(twin_models.load_model('rbts-bus2')).assess();"
        "sys.exit(any('microgrids' in name for name in sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
