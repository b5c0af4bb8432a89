"""EPANET files with their own demand model, with older forms, and with constant-power pumps."""

from pathlib import Path

import pytest

from tests.support.water_networks import ONE_PIPE, SI, engine_of, epyt_network, model_of
from twin_models import InputError, load_model
from twin_models.loading import schema_of

FILES = Path(__file__).parents[1] / "cases/water/files"
PUMPED = f"{SI}[JUNCTIONS]\nA 0 10\n[RESERVOIRS]\nR 0\n[PUMPS]\nP R A "


def pressures(network, **fields):
    return {name: point.get("pressure_m") for name, point in engine_of(network, **fields).points().items()}


def test_the_files_own_pressure_driven_settings_hold_unless_the_model_gives_others():
    path = FILES / "required-pressure.inp"
    model = load_model(path)
    assert (model.minimum_pressure_m, model.required_pressure_m) == (5, 15)
    assert engine_of(path).assess().metrics["unserved"] == 0
    model = model_of(path.read_text(), required_pressure_m=26)
    assert (model.minimum_pressure_m, model.required_pressure_m) == (5, 26)
    assert schema_of("water").model_validate_json(model.model_dump_json(exclude_defaults=True)) == model


def test_pressures_in_psi_and_the_exponent_are_taken_too():
    options = "[OPTIONS]\nDEMAND MODEL PDA\nREQUIRED PRESSURE 20\nPRESSURE EXPONENT 1\n"
    model = model_of(ONE_PIPE.replace("LPS", "GPM") + options)
    assert model.required_pressure_m == pytest.approx(14.07, abs=0.01)
    half = engine_of(ONE_PIPE + options.replace("20", "80")).assess().metrics["unserved"]
    assert half == pytest.approx(5, abs=0.01)


@pytest.mark.parametrize("options", ["REQUIRED PRESSURE 15", "DEMAND MODEL PDA"])
def test_a_pressure_that_the_file_does_not_use_or_state_is_not_taken(options):
    assert model_of(f"{ONE_PIPE}[OPTIONS]\n{options}").required_pressure_m == 26


def test_a_volume_curve_that_falls_is_refused_by_name():
    with pytest.raises(
        InputError, match=r'(?s)falling-curve.inp.*curve "VC" of tank "T1" falls from 400 to 40'
    ):
        load_model(FILES / "falling-curve.inp")


def test_a_pump_in_the_form_of_epanet_1_runs():
    assert pressures(FILES / "old-pump.inp") == pytest.approx({"J1": 40.0, "J2": 39.9}, abs=0.01)


@pytest.mark.parametrize(
    ("old", "present"),
    [("2", "POWER 2"), ("60 50 12 30 20 25", "HEAD c\n[CURVES]\nc 0 60\nc 12 50\nc 20 30")],
)
def test_its_other_old_forms_equal_the_present_ones(old, present):
    assert pressures(PUMPED + old) == pressures(PUMPED + present)


def test_a_shortened_heading_is_read_with_a_warning(caplog):
    assert pressures(FILES / "section-spelling.inp")["J1"] == pytest.approx(49.62, abs=0.01)
    assert '"[REACTION]" on line 12 of the network is read as [REACTIONS]' in caplog.text
    assert pressures(ONE_PIPE + "[DEMAND]\nA 3000") == pressures(ONE_PIPE + "[DEMANDS]\nA 3000") != {"A": 40}


@pytest.mark.parametrize(
    "rest", ["[OPTIONS]\nQUALITY TRACE gone", "[QUALITY]\ngone 1", "[REPORT]\nNODES gone"]
)
def test_a_mistake_that_is_not_about_hydraulics_refuses_nothing(rest):
    assert pressures(ONE_PIPE + rest) == {"A": 40}


def test_a_power_in_kilowatts_lifts_what_physics_says():
    assert pressures(PUMPED + "POWER 4")["A"] == pytest.approx(4000 / 9.81 / 10, abs=0.05)


def test_constant_power_pumps_do_not_stall():
    # 2 kW lift 3.55 L/s by 57.5 m, and 1 kW lifts the 1.55 L/s that the town leaves by 66 m.
    assert pressures(FILES / "power-pumps.inp")["Town"] == pytest.approx(67.0, abs=0.1)
    found = engine_of(epyt_network("ky11")).assess().metrics
    assert (found["junctions_cut_off"], found["unsolved"]) == (0, 0)
