import pytest

from engines import build_engine
from engines.cyber_power.system import System
from engines.cyber_power.variants import in_scenario
from engines.cyber_power.wind import weibull, wind_states
from tests.support.network_checks import assert_metrics, case_model, expected_values, with_down
from twin_models import load_model

EXPECTED = expected_values("cyber-power")


def engine_for(file_name, scenario=4):
    return build_engine(in_scenario(case_model("cyber-power", file_name), scenario))


@pytest.mark.parametrize(
    "case", EXPECTED["cases"], ids=lambda c: f"{c['model']} {c['down']} {c.get('scenario', '')}"
)
def test_matches_the_reference_values(case):
    engine = with_down(engine_for(case["model"], case.get("scenario", 4)), case["down"])
    assert_metrics(engine, case["metrics"], case["points"])
    assert not engine.assess().bounds


def test_gives_the_published_metrics_of_the_ieee_rts():
    published = EXPECTED["published"]
    found, hours = engine_for(published["model"]).assess().metrics, published["year_h"]
    assert found["lolp"] * hours == pytest.approx(published["lole_h"], abs=published["lole_tolerance_h"])
    mwh = found["eens"] * hours / 8760 / 1000
    assert mwh == pytest.approx(published["eens_mwh"], abs=published["eens_tolerance_mwh"])


@pytest.mark.parametrize("ordering", EXPECTED["orderings"], ids=lambda ordering: ordering["origin"])
def test_designs_rank_as_expected(ordering):
    engines = [engine_for(name) for name in ordering.get("strictly_falling", ())]
    engines += [engine_for(ordering["model"], n) for n in ordering.get("strictly_falling_by_scenario", ())]
    for metric in ordering["metrics"]:
        values = [engine.assess().metrics[metric] for engine in engines]
        assert values == sorted(set(values), reverse=True)


def test_wind_and_load_are_those_of_the_reference():
    model, expected = load_model("isin"), EXPECTED["isin_inputs"]
    assert weibull(model.wind) == pytest.approx((expected["weibull_k"], expected["weibull_c"]), rel=1e-9)
    assert wind_states(model.wind)[1] == pytest.approx(expected["wind_probabilities"], rel=1e-9)
    assert System(model).mean_wind_share == pytest.approx(expected["mean_wind_share"], rel=1e-9)
    assert System(model).load.mean == pytest.approx(expected["mean_load_factor"], rel=1e-9)


def test_three_failures_at_once_miss_two_thirds_of_the_rts_and_say_so():
    model = load_model("ieee-rts-79")
    found, exact = build_engine(model, "enumeration").assess(), build_engine(model).assess()
    assert found.metrics["lolp"] / exact.metrics["lolp"] == pytest.approx(0.33, abs=0.005)
    assert found.notes[0].startswith("Lower bound")
    assert found.details["states"] == 1 + 32 + 496 + 4960
