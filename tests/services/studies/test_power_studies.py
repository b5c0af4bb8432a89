import json

import pytest

from engines import build_engine
from services.cli import study
from services.studies.running import Run
from tests.support.power_networks import one_load
from twin_models import InputError, load_model


@pytest.fixture
def run_study(capsys):
    def run(name, model, run=None, plot=None, as_json=True, **flags):
        study.study(name, str(model), run or Run(1), plot, as_json, **flags)
        printed = capsys.readouterr().out
        return json.loads(printed) if as_json else printed

    return run


@pytest.mark.parametrize("model", ["rbts-bus2", "rbts-bus2-microgrids"])
@pytest.mark.parametrize(("name", "flags"), [("hybrid", {}), ("monte-carlo", {"years": 500})])
def test_a_study_gives_the_metrics_and_points_that_assess_gives(run_study, model, name, flags):
    found, engine = run_study(name, model, **flags), build_engine(load_model(model))
    assert found["metrics"].keys() == found["units"].keys() == engine.assess().metrics.keys()
    assert [(n, list(p)) for n, p in found["points"].items()] == [
        (n, list(p)) for n, p in engine.points().items()
    ]
    assert list(found["feeders"]) == ["CB1", "CB2", "CB3", "CB4"]


def test_the_seed_decides_the_result_and_the_workers_do_not(run_study):
    alone, shared, other = (
        run_study("monte-carlo", "rbts-bus2-microgrids", Run(seed, workers), years=15_000)
        for seed, workers in ((7, 1), (7, 2), (8, 1))
    )
    assert alone == shared
    assert alone["metrics"] != other["metrics"]
    assert alone["spread"]["ens"]["mean"] == pytest.approx(alone["metrics"]["eens"])


def test_a_precision_that_the_years_do_not_allow_is_said_loudly(run_study, tmp_path):
    printed = run_study(
        "monte-carlo", "rbts-bus2", None, tmp_path / "p.svg", False, years=3000, precision="1%"
    )
    assert all(words in printed for words in ("NOT reached", "1 year in 10", "By feeder", "±"))
    assert "<svg" in (tmp_path / "p.svg").read_text()


def test_a_network_that_never_fails_and_a_single_year_give_finite_metrics(run_study, tmp_path):
    document = one_load()
    document["branches"][0]["failure_rate_per_yr"] = 0
    (tmp_path / "m.json").write_text(json.dumps(document))
    assert run_study("hybrid", tmp_path / "m.json")["metrics"]["asai"] == 1
    assert run_study("monte-carlo", tmp_path / "m.json", precision="0.01")["converged"]
    assert "standard_errors" not in run_study("monte-carlo", "rbts-bus2", years=1)


@pytest.mark.parametrize(
    ("name", "flags", "message"),
    [
        ("monte-carlo", {"precision": "1"}, "such as 0.01 or 1%"),
        ("monte-carlo", {"precision_for": "feeders"}, "goes with --precision"),
        ("hybrid", {"years": 5}, "--years does not apply"),
        ("hybrid", {"weight": ["jan-dec=0"]}, "no hour"),
    ],
)
def test_a_flag_that_makes_no_sense_is_refused(run_study, name, flags, message):
    with pytest.raises(InputError, match=message):
        run_study(name, "rbts-bus2", **flags)
