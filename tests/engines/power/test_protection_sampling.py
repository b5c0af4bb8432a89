import random

import pytest

from engines import build_engine
from services.studies.power import STUDIES
from services.studies.running import Run
from simulators import Pace, build_field
from tests.support.power_networks import bundled_document
from tests.support.protected_feeders import protected_bus2
from tests.support.protection_brute_force import brute_force, random_protected_network
from tests.support.twins import START
from twin_models import parse_model
from twin_models.power import PowerModel
from twin_models.times import HOUR


def study(name, document, **flags):
    return STUDIES[name](PowerModel.model_validate(document), Run(1), **flags)


@pytest.mark.parametrize("seed", range(25))
def test_the_hybrid_method_equals_brute_force(seed):
    document = random_protected_network(random.Random(seed))
    expected, _ = brute_force(
        document, opened=[s["id"] for s in document["switches"] if s.get("normally_open")]
    )
    for name, point in study("hybrid", document).data["points"].items():
        assert [point["failure_rate"], point["outage_h"]] == pytest.approx(expected[name][:2], rel=1e-9)


def test_monte_carlo_agrees_within_its_errors():
    found = study("monte-carlo", protected_bus2(), years=200_000).data
    exact = build_engine(parse_model(protected_bus2())).assess().metrics
    for name in ("saifi", "saidi", "eens", "maifi"):
        assert 0 < found["standard_errors"][name] < 0.005 * exact[name]
        assert found["metrics"][name] == pytest.approx(exact[name], abs=3 * found["standard_errors"][name])


def test_load_profiles_keep_the_protection_data():
    document, microgrids = protected_bus2(), bundled_document("rbts-bus2-microgrids")
    flat = build_engine(parse_model(document)).assess().metrics
    document["load_factors"] = microgrids["load_factors"]
    model = parse_model(document)
    engine = build_engine(model)
    for metrics in (engine.assess().metrics, study("hybrid", document).data["metrics"]):
        assert [metrics[n] for n in ("saidi", "maifi")] == pytest.approx([flat["saidi"], flat["maifi"]])
    engine.advance(START)
    points = engine.points().values()
    assert engine.assess().metrics["eens"] == pytest.approx(sum(p["demand"] * p["outage_h"] for p in points))
    assert engine.assess().metrics["eens"] != pytest.approx(flat["eens"])
    moments = build_field(model, Pace(rate_factor=5000), 1, START).run_until(START + 2 * HOUR)
    assert ["closed"] in [[event.state for event in moment] for moment in moments]  # a reclose


def test_a_study_of_microgrids_says_that_it_leaves_the_data_out():
    document = bundled_document("rbts-bus2-microgrids")
    document["switches"][0]["remote"] = True
    assert "leave out the model's protection data" in " ".join(study("monte-carlo", document, years=20).notes)
