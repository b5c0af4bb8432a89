"""Ten ways in which the toolkit, used plainly, gives a calm and wrong number."""

import math
import tempfile
from pathlib import Path

import pytest

from tests.support.water_networks import (
    NO_SOLUTION,
    ONE_PIPE,
    SI,
    TWO_LOOP,
    engine_of,
    metrics,
    packaged,
    reading,
)
from twin_models import InputError
from twin_models.events import Event

PUMPED = f"{SI}[JUNCTIONS]\nA 0 10\n[RESERVOIRS]\nR 5\n[CURVES]\nc 10 30\n[PUMPS]\nP R A HEAD c "
WITH_B = ONE_PIPE.replace("A 0 10", "A 0 10\nB 0 {}") + "spur A B 10 300 130\n"


def test_1_a_network_with_two_solutions_gives_the_same_one_by_any_way():
    engine = engine_of(packaged("ky10"))
    intact = engine.points()
    for machine in [name for name in engine.components if name.startswith("~@")]:
        engine.apply(Event(machine, "down"))
        engine.assess()
        engine.apply(Event(machine, "up"))
        assert engine.points() == intact, machine


@pytest.mark.parametrize("demand", [0, 5])
def test_2_a_cut_off_junction_has_no_pressure_though_closed_links_leak(demand):
    point = engine_of(WITH_B.format(demand), ("spur", "down"), minimum_pressure_m=10).points()["B"]
    assert point == {
        "pressure_m": 0,
        "npri": 0,
        "supplied": 0,
        "leakage": 0,
        "demand": demand,
        "unserved": demand,
    }


@pytest.mark.parametrize("cut", ["reported", "by a control"])
def test_2_a_cut_off_inflow_stops(cut):
    network = WITH_B.format(-5).replace("main R A 10 1000", "main R A 1000 100")
    if cut == "reported":
        engine = engine_of(network, ("spur", "down"))
    else:
        engine = engine_of(f"{network}[CONTROLS]\nLINK spur CLOSED AT TIME 0")
    without_inflow = engine_of(network.replace("B 0 -5", "B 0 0")).points()["A"]
    assert engine.points()["A"] == pytest.approx(without_inflow, abs=0.002)
    assert engine_of(network).points()["A"]["pressure_m"] > without_inflow["pressure_m"] + 5
    assert engine.points()["B"]["pressure_m"] == engine.points()["B"]["demand"] == 0


def test_3_a_check_valve_pipe_closes_and_is_a_check_valve_again_after_repair():
    network = ONE_PIPE.replace("130", "130 0 CV").replace("R 40", "R 40\nHIGH 60") + "top HIGH A 10 1000 130"
    engine = engine_of(network, ("main", "down"), ("top", "down"))
    assert engine.assess().metrics["unserved"] == 10
    engine.apply(Event("main", "up"))
    assert engine.points()["A"]["pressure_m"] == 40
    engine.apply(Event("top", "up"))
    assert engine.points()["A"]["pressure_m"] == 60  # a plain pipe would drain it to 50


@pytest.mark.parametrize(
    "reopener",
    [
        "\n[CONTROLS]\nLINK P OPEN IF NODE A BELOW 20",
        "\n[CONTROLS]\nLINK P OPEN AT TIME 0",
        "PATTERN speed\n[PATTERNS]\nspeed 1",
    ],
)
def test_4_nothing_reopens_a_pump_that_is_down_and_its_control_is_back_after_repair(reopener):
    engine = engine_of(f"{PUMPED}{reopener}\n[STATUS]\nP CLOSED", ("P", "down"))
    assert engine.assess().metrics["unserved"] == 10
    engine.apply(Event("P", "up"))
    assert engine.points()["A"]["pressure_m"] == pytest.approx(35, abs=0.01)


def test_4_a_control_does_not_reopen_a_pipe_that_has_another_way_round():
    network = f"{ONE_PIPE}thin R A 1000 80 130\n[CONTROLS]\nLINK main OPEN IF NODE A BELOW 30"
    assert metrics(network, ("main", "down"))["min_pressure_m"] < 20


def test_4_a_disabled_control_stays_disabled():
    engine = engine_of(f"{ONE_PIPE}[CONTROLS]\nLINK main CLOSED IF NODE A ABOVE 5 DISABLED")
    for state in ("up", "down", "up"):
        engine.apply(Event("main", state))
        assert engine.assess().metrics["unserved"] == (10 if state == "down" else 0)


def test_5_a_constant_power_pump_keeps_its_power_in_us_units():
    gpm = 10 / 0.0630902
    network = f"[OPTIONS]\nUNITS GPM\n[JUNCTIONS]\nA 0 {gpm}\n[RESERVOIRS]\nR 0\n[PUMPS]\nP R A POWER 5"
    # 5 hp is 3,728 W, which lifts 10 L/s by 38 m.
    assert metrics(network)["min_pressure_m"] == pytest.approx(5 * 745.7 / (9.81 * 10), rel=0.002)


@pytest.mark.parametrize(
    ("units", "lps"),
    {
        **{"CFS": 28.3168, "GPM": 0.0630902, "MGD": 43.8126, "IMGD": 52.6168, "AFD": 14.2764, "LPS": 1},
        **{"LPM": 1 / 60, "MLD": 11.5741, "CMH": 1 / 3.6, "CMD": 0.0115741, "CMS": 1000},
    }.items(),
)
def test_5_metrics_are_in_si_whatever_the_files_units(units, lps):
    metre, bore = (1 / 0.3048, 40) if units in ("CFS", "GPM", "MGD", "IMGD", "AFD") else (1, 1000)
    network = f"""[OPTIONS]\nUNITS {units}\nPRESSURE KPA\nSPECIFIC GRAVITY 1.2
        [JUNCTIONS]\nA {2 * metre} {10 / lps}
        [TANKS]\nT {5 * metre} {3.5 * metre} {metre} {8 * metre} {10 * metre}\n[PIPES]\np T A 1 {bore} 130"""
    found = metrics(network)
    # A quarter of the required pressure gives half the demand.
    assert (found["min_pressure_m"], found["demand"], found["unserved"]) == pytest.approx(
        (6.5, 10, 5), rel=1e-3
    )
    assert found["hours_to_empty"] == pytest.approx(math.pi * 25 * 2.5 / (5 * 3.6), rel=1e-3)


def test_6_an_emitter_draws_no_water_in():
    dry = engine_of(f"{TWO_LOOP}[EMITTERS]\n6 20", ("3", "down")).points()
    assert dry["6"]["leakage"] == 0
    assert dry["4"] == pytest.approx(engine_of(TWO_LOOP, ("3", "down")).points()["4"], abs=0.01)


def test_6_leakage_is_not_counted_as_supply_or_demand():
    point = engine_of(f"{ONE_PIPE}[EMITTERS]\nA 2", required_pressure_m=160).points()["A"]
    assert (point["demand"], point["supplied"], point["leakage"]) == pytest.approx(
        (10, 5, 2 * 40**0.5), rel=1e-4
    )


def test_7_a_solve_that_does_not_converge_gives_no_metrics():
    engine = engine_of(NO_SOLUTION, ("spur", "down"), reading("A", "pressure_m", 3))
    found = engine.assess()
    known = {"demand": 14, "failure_rate": 0.004, "components_down": 1, "components_stale": 0}
    assert found.metrics == {"unsolved": 1, "burst_flow": 0, "sensors_faulty": 0, **known}
    assert "did not converge" in found.notes[0]
    assert found.bounds == {"unserved": (4, 14)}
    assert engine.accumulation_rates(found)["ens"] == pytest.approx(4 * 3.6)
    assert engine.points() == {"A": {"demand": 10}, "B": {"demand": 4}}
    engine.apply(Event("main", "open"))
    assert (engine.assess().metrics["unsolved"], engine.assess().metrics["unserved"]) == (0, 4)


def test_7_the_files_own_loose_limits_do_not_apply():
    loose = (
        TWO_LOOP
        + "[OPTIONS]\nTRIALS 1\nACCURACY 0.1\nUNBALANCED CONTINUE\nDEMAND MODEL DDA\nREQUIRED PRESSURE 5"
    )
    assert metrics(loose, ("3", "down")) == metrics(TWO_LOOP, ("3", "down"))


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8", "utf-8-sig", "utf-16"])
def test_8_accents_and_byte_order_marks(encoding, tmp_path):
    text = "[JUNCTIONS]\nChâteau 0 10\n[RESERVOIRS]\nR 40\n[PIPES]\nrue-été R Château 10 1000 130\n" + SI
    (tmp_path / "réseau").mkdir()
    path = tmp_path / "réseau" / "Besançon.INP"
    path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    engine = engine_of(path, ("rue-été", "down"))
    assert (engine.model.name, engine.points()["Château"]["unserved"]) == ("Besançon", 10)


def test_9_a_broken_file_gives_epanets_cause_and_the_line(tmp_path):
    path = tmp_path / "broken.inp"
    path.write_text(f"\n; a comment\n{ONE_PIPE}bad A nowhere 10 100 130 ; why\nworse R A ten 100 130\n")
    with pytest.raises(InputError) as error:
        engine_of(path)
    assert str(error.value).split("\n") == [
        f"{path}: 2 problems",
        '  line 11: undefined node nowhere in [PIPES] section: "bad A nowhere 10 100 130" (EPANET error 203)',
        '  line 12: illegal numeric value ten in [PIPES] section: "worse R A ten 100 130" (EPANET error 202)',
    ]


def test_9_a_file_without_units_is_in_gallons_and_says_so(caplog):
    assert metrics(ONE_PIPE.replace(SI, ""))["demand"] == pytest.approx(0.630902)
    assert "names no UNITS" in caplog.text


def test_10_nothing_is_left_or_written_in_any_folder(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    asks_for_files = "[OPTIONS]\nHYDRAULICS USE old.hyd\n[REPORT]\nSTATUS FULL\nFILE out.txt\n"
    engine = engine_of(NO_SOLUTION + asks_for_files)

    def bytes_in_open_files():
        links = [link for link in Path("/proc/self/fd").glob("*") if link.is_symlink()]
        return sum(link.stat().st_size for link in links if tmp_path in link.readlink().parents)

    before = bytes_in_open_files()
    for state in ("down", "up") * 100:
        engine.apply(Event("spur", state))
        engine.assess()
    assert list(tmp_path.iterdir()) == []
    assert bytes_in_open_files() == before
    assert capfd.readouterr() == ("", "")
