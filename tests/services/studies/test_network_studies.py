import json
import subprocess
import sys

import pytest

from engines import build_engine
from services.cli import study
from services.studies.running import Run
from tests.support.cyber_power_systems import large_system
from tests.support.network_checks import CASES, expected_values, model_of
from twin_models import InputError, load_model
from twin_models.files.writing import write_model

EXPECTED = expected_values("cyber-power")
EENS = {(c["model"], c.get("scenario", 4)): c["metrics"]["eens"] for c in EXPECTED["cases"] if not c["down"]}


@pytest.fixture
def run_study(capsys, tmp_path):
    def run(name, model):
        study.study(name, str(model), Run(1), tmp_path / "plot.svg", as_json=True)
        assert "<svg" in (tmp_path / "plot.svg").read_text()
        return json.loads(capsys.readouterr().out)

    return run


def test_scenarios_are_the_four_reference_cases(run_study):
    found = {
        case["scenario"]: case["metrics"]["eens"] for case in run_study("scenarios", "isin")["scenarios"]
    }
    assert found == pytest.approx({number: EENS["isin.yaml", number] for number in (1, 2, 3, 4)}, rel=1e-9)


@pytest.mark.parametrize("model", ["isin", CASES / "cyber-power/isin-bus-wiring4.yaml"])
def test_topologies_are_the_reference_models_whichever_one_they_start_from(run_study, model):
    found = {
        (c["topology"], c["wiring"]): c["metrics"]["eens"]
        for c in run_study("topologies", model)["topologies"]
    }
    files = {(name, 1): f"isin-{name}" for name in ("bus", "star", "mesh")} | {("ring", 1): "isin"}
    files |= {("bus", wiring): f"isin-bus-wiring{wiring}" for wiring in (2, 3, 4)}
    assert len(found) == 16
    for key, name in files.items():
        assert found[key] == pytest.approx(EENS[f"{name}.yaml", 4], rel=1e-9)


def test_a_study_of_a_large_system_keeps_its_bounds(run_study, tmp_path):
    write_model(model_of(large_system()), tmp_path / "large.yaml")
    found = run_study("scenarios", tmp_path / "large.yaml")
    low, high = found["scenarios"][3]["bounds"]["eens"]
    assert low < found["scenarios"][3]["metrics"]["eens"] < high
    assert found["notes"][0].startswith("Estimate")


def test_the_only_refinery_matters_most(run_study):
    name, found = next(iter(run_study("importance", "damavand")["importance"].items()))
    assert name == "N1"
    assert found["birnbaum"] == pytest.approx(0.602265011146 / 0.86)
    assert found["risk_achievement_worth"] == pytest.approx(1 / (1 - 0.602265011146))


def test_importance_of_isin_agrees_with_the_reference_failures(run_study):
    found = run_study("importance", "isin")["importance"]
    for case in EXPECTED["cases"]:
        if case["model"] == "isin.yaml" and len(case["down"]) == 1:
            assert found[case["down"][0]]["eens_if_down"] == pytest.approx(case["metrics"]["eens"], rel=1e-9)


def test_the_command_writes_the_best_model_and_a_plot(tmp_path):
    best, plot = tmp_path / "best.yaml", tmp_path / "plot.png"
    command = ["optimize", "isin", "-o", best, "--algorithm", "ant-lion", "--plot", plot, "--json"]
    printed = subprocess.check_output([sys.executable, "-m", "services.cli", *command], cwd=CASES.parents[1])
    known = EXPECTED["optimisation"]
    assert json.loads(printed)["objective"] == pytest.approx(known["objective"], abs=1e-9)
    assert build_engine(load_model(best)).assess().metrics["eens"] == pytest.approx(known["eens"], rel=1e-9)
    assert plot.read_bytes().startswith(b"\x89PNG")


def test_without_the_local_search_the_result_is_the_algorithms_own(capsys):
    for _ in range(2):
        study.optimize("isin", None, Run(3), None, as_json=True, iterations=3, local_search=False)
    found, again = map(json.loads, capsys.readouterr().out.splitlines())
    assert found == again
    assert (found["objective"], found["local_search"]) == (found["convergence"][3], [])


@pytest.mark.parametrize(
    ("model", "flags", "cause"),
    [
        ("isin", {"algorithm": "antlion"}, 'did you mean "ant-lion"'),
        ("isin", {"population": 10**9}, "at most"),
        ("ieee-rts-79", {}, "3 to 30 switches, and it has 0"),
        ("damavand", {}, "nothing to optimise"),
    ],
)
def test_a_search_that_cannot_be_made_is_refused(model, flags, cause):
    with pytest.raises(InputError, match=cause):
        study.optimize(model, None, Run(1), None, as_json=True, **flags)
