"""What states and readings mean to a water twin."""

import math
import random

import pytest

from engines.water.hydraulics import Hydraulics
from engines.water.metrics import MAX_HOURS_TO_EMPTY
from tests.support.water_networks import ONE_PIPE, SI, TWO_LOOP, engine_of, metrics, packaged, reading
from twin_models import InputError
from twin_models.events import Event
from twin_models.times import SECOND

MINUTE = 60 * SECOND
# 2 m of usable depth in a tank of 100 m² lasts 10 L/s for 5.6 hours.
TANK = (
    f"{SI}[JUNCTIONS]\nA 0 10\n[TANKS]\nT 40 3 1 6 {math.sqrt(400 / math.pi)}\n[PIPES]\nout T A 10 1000 130\n"
)


def demand_after(*events, network=TWO_LOOP, junction="5"):
    return engine_of(network, *events).points()[junction]["demand"]


def test_a_state_names_the_link_and_a_reading_the_node_of_one_id():
    engine = engine_of(TWO_LOOP, ("4", "down"), ("4", None, 10.0), reading("4", "pressure_m", 40))
    assert (engine.down, engine.points()["4"]["demand"]) == ({"4"}, 10)
    assert "pressure_residual_m" in engine.points()["4"]
    with pytest.raises(InputError, match="pipe and a junction: it reports demand, pressure_m or flow"):
        engine.apply(reading("4", "level_m", 1))
    with pytest.raises(InputError, match='"A" is a junction'):
        engine_of(ONE_PIPE, ("A", "down"))


@pytest.mark.parametrize(
    ("reports", "state"),
    [
        ("closed open", "open"),
        ("closed up", "up"),
        ("down closed", "down"),
        ("down open", "down"),
        ("down closed up", "closed"),
        ("open down down up", "open"),
        ("closed down open up", "open"),
    ],
)
def test_a_link_is_down_until_it_is_up_and_then_as_last_reported(reports, state):
    engine = engine_of(ONE_PIPE, *(("main", word) for word in reports.split()))
    assert engine.state("main") == state
    assert engine.assess().metrics["unserved"] == (0 if state in ("up", "open") else 10)


@pytest.mark.parametrize(
    ("link", "pressure"),
    [
        ("[PIPES]\nX U A 10 1000 130", 40),
        ("[VALVES]\nX U A 300 PRV 28", 28),
        ("[CURVES]\nc 10 30\n[PUMPS]\nX U A HEAD c", 70),
        ("[CURVES]\nc 10 30\n[PATTERNS]\nv 0\n[PUMPS]\nX U A HEAD c PATTERN v", 70),
        ("[CURVES]\nc 10 30\n[PATTERNS]\nv 0.5\n[PUMPS]\nX U A HEAD c PATTERN v", 40),
    ],
)
@pytest.mark.parametrize("closer", ["[STATUS]\nX CLOSED", "[CONTROLS]\nLINK X CLOSED AT TIME 0", ""])
def test_open_puts_a_link_in_service_at_its_setting_whatever_would_close_it(link, pressure, closer):
    network = f"{SI}[JUNCTIONS]\nU 0\nA 0 10\n[RESERVOIRS]\nR 40\n[PIPES]\np R U 1 1000 130\n{link}\n{closer}"
    assert metrics(network, ("X", "open"))["min_pressure_m"] == pytest.approx(pressure, abs=0.01)
    assert metrics(network, ("X", "closed"))["unserved"] == 10


def test_a_failure_can_raise_the_index_and_a_note_says_so():
    intact, failed = (engine_of(packaged("Net3"), *down).assess() for down in ([], [("335", "down")]))
    assert failed.metrics["reliability"] > intact.metrics["reliability"]
    assert "Judge by unserved" in failed.notes[0]
    assert intact.notes == [
        "The network's 14 timed controls will not run: such links are as at time 0 until reported."
    ]


def test_a_stopped_pump_shows_in_the_hours_left_though_all_is_supplied():
    assert metrics(packaged("Net1"))["hours_to_empty"] == MAX_HOURS_TO_EMPTY
    engine = engine_of(packaged("Net1"), ("9", "down"))
    stored_m3 = math.pi / 4 * 50.5**2 * (120 - 100) * 0.3048**3
    assert engine.assess().metrics["unserved"] == 0
    assert engine.assess().metrics["hours_to_empty"] == pytest.approx(stored_m3 / (69.399 * 3.6), rel=1e-4)
    assert engine.points()["2"]["hours_to_empty"] == engine.assess().metrics["hours_to_empty"]
    assert engine.assess().details["first_tank_empty"] == "2"


@pytest.mark.parametrize(("read", "used"), [(4.5, 4.5), (6, 6), (6.3, 6)])
def test_a_level_sets_head_and_hours(read, used):
    found = metrics(TANK, ("T", None, read))
    assert (found["min_pressure_m"], found["hours_to_empty"]) == pytest.approx(
        (40 + used, (used - 1) * 100 / 36), rel=1e-4
    )


@pytest.mark.parametrize("level", [1, 0.2, -0.1])
def test_an_empty_tank_supplies_nothing(level):
    found = metrics(TANK, ("T", None, level))
    assert (found["unserved"], found["hours_to_empty"], found["junctions_cut_off"]) == (10, 0, 1)


def test_a_level_far_above_the_tank_is_refused():
    with pytest.raises(InputError, match=r"level_m is 60; give 6\.6 or less"):
        engine_of(TANK, ("T", None, 60))


def test_hours_follow_a_volume_curve():
    network = TANK.replace("\n[PIPES]", " 0 v\n[CURVES]\nv 0 0\nv 2 20\nv 6 420\n[PIPES]")
    assert metrics(network)["hours_to_empty"] == pytest.approx((120 - 10) / 36, rel=1e-4)


def test_a_level_works_the_controls():
    assert engine_of(packaged("Net1"), ("2", None, 43.0)).points()["2"]["outflow"] == pytest.approx(
        69.399, abs=0.01
    )


@pytest.mark.parametrize("name", ["Net1", "Net2", "Net3", "ky4"])
def test_a_network_whose_pumps_stop_and_tanks_run_dry_still_has_a_solution(name):
    engine, rng = engine_of(packaged(name)), random.Random(1)
    network = engine.network
    for _ in range(8 if name == "ky4" else 25):
        fork, share = engine.fork(), rng.random()
        fork.advance(rng.randrange(10**15))
        for tank in network.tanks:
            level = tank.min_level_m if rng.random() < share else tank.max_level_m
            fork.apply(reading(network.node_ids[tank.node], "level_m", level))
        for link, noun in zip(network.link_ids, network.link_nouns, strict=True):
            if noun == "pump" and rng.random() < share:
                fork.apply(Event(link, "down"))
        assert fork.assess().metrics["unsolved"] == 0
        for tank in network.tanks:
            point = fork.points([network.node_ids[tank.node]])[network.node_ids[tank.node]]
            assert point["level_m"] > tank.min_level_m or point["outflow"] < 0.01


def test_with_every_source_gone_all_is_unserved():
    found = metrics(packaged("Net3"), ("335", "down"), *(reading(tank, "level_m", 0) for tank in "123"))
    assert found["unserved"] == found["demand"] == pytest.approx(680.142, abs=0.001)


@pytest.mark.parametrize("name", ["Net1", "Net3"])
def test_with_no_demand_at_all_the_network_is_reliable(name):
    text = packaged(name).read_text().replace("[END]", "[DEMANDS]\n")
    text += "".join(f"{junction} 0\n" for junction in engine_of(packaged(name)).points() if len(junction) > 1)
    assessment = engine_of(text).assess()
    assert assessment.notes[0].startswith("No junction has demand")
    found = assessment.metrics
    assert (found["reliability"], found["demand"], found["min_pressure_m"], found["mean_pressure_m"]) == (
        1,
        0,
        0,
        0,
    )


def test_demand_counts_every_category_its_pattern_and_the_multiplier():
    network = f"{ONE_PIPE}[DEMANDS]\nA 3 p\nA 5\n[PATTERNS]\np 1 2\n1 1 4\n[OPTIONS]\nDEMAND MULTIPLIER 1.5"
    assert metrics(network, hour=1)["demand"] == pytest.approx(1.5 * (3 * 2 + 5 * 4))
    assert metrics(network, ("A", None, 7.0), hour=1)["demand"] == 7


def test_a_reservoirs_head_follows_its_pattern_from_the_files_pattern_start():
    network = ONE_PIPE.replace("R 40", "R 40 p") + "[PATTERNS]\np 1 1.1 1.2\n[TIMES]\nPATTERN START 1:00"
    assert [metrics(network, hour=hour)["min_pressure_m"] for hour in (0, 1.5, 2)] == [44, 48, 40]


def test_a_meter_off_supply_does_not_lower_the_demand():
    failure = [reading("5", "demand", 80), Event("7", "down", ts=MINUTE)]
    assert demand_after(*failure, reading("5", "demand", 17, 2 * MINUTE)) == 80
    assert demand_after(*failure, reading("5", "demand", 0, MINUTE)) == 80
    assert demand_after(*failure, reading("5", "demand", 90, 2 * MINUTE)) == 90
    assert (
        demand_after(*failure, Event("7", "up", ts=2 * MINUTE), reading("5", "demand", 17, 2 * MINUTE)) == 17
    )
    assert demand_after(*failure, reading("2", "demand", 9, 2 * MINUTE), junction="2") == 9


@pytest.mark.parametrize(
    ("minutes", "pipe", "demand"), [(0, "1", 75), (4, "7", 75), (6, "1", 0), (1, "8", 0)]
)
def test_a_zero_just_ahead_of_the_failure_that_explains_it_is_taken_back(minutes, pipe, demand):
    assert demand_after(reading("5", "demand", 0), Event(pipe, "down", ts=minutes * MINUTE)) == pytest.approx(
        demand
    )


def test_one_wild_reading_does_not_hold_the_demand_up_for_ever():
    wild = reading("5", "demand", 5000)
    assert metrics(TWO_LOOP, wild)["unserved"] > 4000
    assert metrics(TWO_LOOP, wild, reading("5", "demand", 75, MINUTE))["unserved"] == 0


def test_a_message_of_many_readings_needs_few_solves(monkeypatch):
    engine, solve, solves = engine_of(packaged("Net3")), Hydraulics.solve, []
    lower = {name: point["demand"] / 2 for name, point in engine.points().items() if point["demand"]}
    monkeypatch.setattr(Hydraulics, "solve", lambda *arguments: solves.append(1) or solve(*arguments))
    for name, lps in lower.items():
        engine.apply(reading(name, "demand", lps, MINUTE))
        engine.apply(reading(name, "pressure_m", 40, MINUTE))
    assert engine.assess().metrics["demand"] == pytest.approx(680.142 / 2, abs=0.001)
    engine.apply(reading("15", "pressure_m", 30, 2 * MINUTE))
    engine.assess()
    assert len(solves) == 1


def test_an_unreported_burst_shows_as_a_residual_until_it_is_reported():
    truth = engine_of(TWO_LOOP, ("7", "down")).points()
    assert "pressure_residual_m" not in metrics(TWO_LOOP)
    engine = engine_of(TWO_LOOP, *(reading(name, "pressure_m", truth[name]["pressure_m"]) for name in "356"))
    assert engine.assess().metrics["pressure_residual_m"] == pytest.approx(33.803 - 1.451, abs=0.002)
    assert engine.assess().details["largest_residual"]["junction"] == "5"
    assert engine.assess().metrics["unserved"] == 0
    assert (
        metrics(TWO_LOOP, reading("5", "pressure_m", 1), Event("5", good=False)).get("pressure_residual_m")
        is None
    )
    engine.apply(Event("7", "down"))
    assert engine.assess().metrics["pressure_residual_m"] == 0


def test_a_pump_that_pushes_against_a_closed_pipe_is_flagged():
    assert metrics(packaged("ky4"))["implausible_pressures"] == 0
    found = engine_of(packaged("ky4"), ("P-1042", "down")).assess()
    assert found.metrics["implausible_pressures"] > 0
    assert "implausible" in found.notes[0]
    assert '"O-Pump-2"' in found.notes[0]


def test_water_drawn_over_a_hill_higher_than_its_head_is_flagged():
    network = f"{SI}[JUNCTIONS]\nHILL 60\nA 0 10\n[RESERVOIRS]\nR 40\n"
    network += "[PIPES]\np R HILL 1 300 130\nq HILL A 1 300 130"
    assert metrics(network)["implausible_pressures"] == 1
    assert metrics(network, ("q", "down"))["implausible_pressures"] == 0


def test_a_pipe_that_is_down_loses_no_water_but_a_closed_one_does():
    network = f"{ONE_PIPE}old R A 1000 300 130\n[LEAKAGE]\nold 5 0"
    leaking = metrics(network)["leakage"]
    assert leaking == pytest.approx(0.6 * 50e-6 * math.sqrt(2 * 9.81 * 40) * 1000, rel=0.01)
    assert metrics(network, ("old", "closed"))["leakage"] == pytest.approx(leaking, rel=0.01)
    assert metrics(network, ("old", "down"))["leakage"] == 0
