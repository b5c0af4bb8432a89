import math
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from engines import build_engine
from engines.power.islands.weather import clear_sky_w_m2
from engines.power.sampling import hybrid as hybrid_method
from engines.power.sampling.monte_carlo import monte_carlo, simulate
from engines.power.sampling.plan import Plan
from engines.power.topology.feeders import feeders
from tests.support.microgrids import battery, behind_a_breaker, generator, random_microgrids
from tests.support.power_brute_force import brute_force
from tests.support.power_networks import bundled_document, one_load, random_network
from twin_models import load_model, parse_model
from twin_models.periods import parse_weight
from twin_models.power import PowerModel

INDICES = ("saifi", "saidi", "eens")


def plan_of(document, *weights):
    return Plan(PowerModel.model_validate(document), [parse_weight(text) for text in weights])


def hybrid(plan):
    return hybrid_method.hybrid(plan, lambda parts: [hybrid_method.follow_islands(part) for part in parts])


def sampled(plan, years, seed=1, **stop):
    return monte_carlo(plan, seed, years, lambda batches: [simulate(batch) for batch in batches], **stop)


def assert_within_errors(first, second, names=INDICES):
    for name in names:
        error = math.hypot(first.errors.get(name, 0), second.errors.get(name, 0))
        assert first.metrics[name] == pytest.approx(second.metrics[name], abs=4 * error, rel=1e-9), name


@settings(max_examples=60)
@given(st.integers(0, 2**32))
def test_on_a_passive_network_the_hybrid_is_the_analytical_method_whatever_the_weights(seed):
    document = random_network(random.Random(seed))
    opened = {switch["id"] for switch in document["switches"] if switch["normally_open"]}
    metrics, points = brute_force(document, opened=opened)
    found = hybrid(plan_of(document, *["jun-aug=5"] * (seed % 2)))
    assert found.metrics == pytest.approx(metrics, rel=1e-9)
    assert found.points == {name: pytest.approx(point, rel=1e-9) for name, point in points.items()}
    assert sum(f["metrics"]["eens"] for f in found.feeders.values()) == pytest.approx(metrics["eens"])


def test_monte_carlo_scatters_round_the_analytical_values_as_its_errors_say():
    plan = plan_of(bundled_document("rbts-bus2"))
    exact, runs = hybrid(plan), [sampled(plan, 5000, seed).estimate for seed in range(100)]
    scores = [[(run.metrics[n] - exact.metrics[n]) / run.errors[n] for run in runs] for n in runs[0].errors]
    scores.append(
        [
            (r.points["LP9"]["eens"] - exact.points["LP9"]["eens"]) / r.point_errors["LP9"]["eens"]
            for r in runs
        ]
    )
    # Of 100 standard scores, the mean has an error of 0.1 and the deviation one of 0.07.
    assert np.abs(np.mean(scores, axis=1)).max() < 0.35
    assert np.abs(np.std(scores, axis=1) - 1).max() < 0.25


def test_the_spread_of_the_years_is_poisson_for_one_line():
    found = sampled(plan_of(one_load()), 50_000)
    saifi, saidi, ens = found.yearly
    assert np.bincount(saifi.astype(int))[:3] / 50_000 == pytest.approx(
        stats.poisson(0.1).pmf(range(3)), abs=0.005
    )
    assert (ens.mean(), saidi.mean()) == pytest.approx([found.estimate.metrics[n] for n in ("eens", "saidi")])


def test_monte_carlo_stops_soon_after_the_precision_is_reached():
    plan = plan_of(bundled_document("rbts-bus2"))
    found = sampled(plan, 10**7, precision=0.03)
    assert 0.02 < found.precision <= 0.03
    assert found.precision == max(
        1.96 * found.estimate.errors[n] / found.estimate.metrics[n] for n in INDICES
    )
    assert sampled(plan, 10**7, precision=0.03, scope="feeders").years > 2 * found.years


@pytest.mark.parametrize("repair_h", [0.6, 4, 30])
def test_weighted_faults_meet_the_load_of_the_hours_that_follow_them(repair_h):
    day = [0.1 + 0.9 * (hour % 7) / 6 for hour in range(24)]
    document = one_load() | {"load_factors": [{"category": "a", "hours": "0-23", "factors": day}]}
    document["loads"][0] |= {"category": "a", "peak_kw": 1000}
    document["branches"][0]["repair_h"] = repair_h
    minutes = (np.arange(60 * 600) + 0.5) / 60
    lasting = np.exp(-minutes / repair_h if repair_h < 1 else -np.maximum(0, minutes - 1) / (repair_h - 1))
    starts = 20 + (np.arange(240) + 0.5) / 240
    kwh = (
        np.mean([np.take(day, (start + minutes).astype(int) % 24) @ lasting for start in starts]) * 1000 / 60
    )
    plan = plan_of(document, "21-19=0")
    found = hybrid(plan)
    assert found.metrics["eens"] == pytest.approx(0.1 * kwh, rel=1e-3)
    assert_within_errors(sampled(plan, 300_000).estimate, found)


def test_an_island_lacks_what_the_weibull_and_beta_distributions_say():
    document = behind_a_breaker([generator("W", 300, "wind"), generator("P", 200, "pv")])
    model, shape = parse_model(document), 2**1.086
    speed = stats.weibull_min(shape, scale=7 / math.gamma(1 + 1 / shape))
    wind = speed.expect(lambda v: (v - 3) / 9, lb=3, ub=12) + speed.cdf(25) - speed.cdf(12)
    irradiance = clear_sky_w_m2(model.sun)[..., None] * stats.beta(3, 2).rvs(4000, random_state=1)
    pv = np.where(irradiance < 150, irradiance**2 / 150_000, irradiance / 1000).mean()
    assert clear_sky_w_m2(model.sun)[5, 12] == pytest.approx(
        1000 * math.cos(math.radians(40 - 23.3)), rel=0.01
    )
    found = hybrid(plan_of(document))
    assert found.metrics["eens"] == pytest.approx(
        0.4 * (500 - 300 * wind - 200 * pv), abs=3 * found.errors["eens"]
    )
    assert found.errors["eens"] < 0.015 * found.metrics["eens"]


def test_off_the_grid_a_battery_covers_the_short_outages_of_a_gas_unit():
    units = [generator("G", 50_000, rate=2, repair_h=3)], [battery("E", 1000, 50_000)]
    document = behind_a_breaker(*units, sources=[], branches=[], switches=[])
    outlasting = 2 / (1 + 2 * 3 / 8760) * math.exp(-2 / 3)
    plan = plan_of(document)
    for found in (hybrid(plan), sampled(plan, 10_000).estimate):
        assert found.metrics["saifi"] == pytest.approx(outlasting, abs=3 * found.errors["saifi"])
        assert found.metrics["eens"] == pytest.approx(outlasting * 3 * 500, abs=3 * found.errors["eens"])
        assert found.errors["eens"] < 0.02 * found.metrics["eens"]


@settings(max_examples=20)
@given(st.integers(0, 2**32))
def test_where_nothing_varies_the_hybrid_gives_the_live_outlook(seed):
    document = random_microgrids(random.Random(seed), sorts=["gas"], unit_rates=[0], off_grid=0)
    plan = plan_of(document)
    if not plan.runs_off_grid:
        found, live = hybrid(plan), build_engine(PowerModel.model_validate(document)).points()
        assert found.points == {
            name: pytest.approx(point, rel=0.01, abs=1e-3) for name, point in live.items()
        }


@pytest.mark.parametrize("seed", range(8))
def test_on_an_active_network_the_two_methods_agree(seed, monkeypatch):
    monkeypatch.setattr(hybrid_method, "YEARS", hybrid_method.BLOCKS)
    monkeypatch.setattr(hybrid_method, "PARTS_OFF_GRID", 1)
    document = random_microgrids(random.Random(seed), off_grid=0.3)
    document["load_factors"] = [{"category": "a", "hours": "0-23", "factors": [0.3] * 12 + [1.2] * 12}]
    document["loads"][0]["category"] = "a"
    plan = plan_of(document, "12-17=4")
    assert_within_errors(sampled(plan, 60 if plan.runs_off_grid else 5000).estimate, hybrid(plan))


@pytest.mark.parametrize("name", ["rbts-bus2-microgrids", "rbts-bus4-microgrids"])
def test_on_the_bundled_microgrids_the_two_methods_agree(name):
    plan = Plan(load_model(name))
    found = hybrid(plan)
    assert_within_errors(sampled(plan, 100_000).estimate, found)
    assert found == hybrid(plan)


def test_the_feeders_of_bus_2_have_the_published_energy():
    found = hybrid(Plan(load_model("rbts-bus2"))).feeders
    mwh = {name: feeder["metrics"]["eens"] / 1000 for name, feeder in found.items()}
    assert mwh == pytest.approx({"CB1": 13.172, "CB2": 1.122, "CB3": 11.203, "CB4": 12.248}, abs=0.001)


def test_feeders_begin_behind_the_substation_and_are_not_split_by_a_recloser():
    document = bundled_document("rbts-bus2")
    transformer = {"id": "HV", "from": "GRID", "to": "SRC", "type": "transformer"}
    document["branches"].append(transformer | {"failure_rate_per_yr": 0.01, "repair_h": 9})
    document["sources"][0]["bus"] = "GRID"
    document["switches"] = [switch for switch in document["switches"] if switch["id"] != "CB2"] + [
        {"id": "main", "branch": "HV", "bus": "GRID", "type": "breaker"},
        {"id": "recloser", "branch": "S7", "bus": "B3", "type": "breaker"},
    ]
    sizes = {name: len(loads) for name, loads in feeders(parse_model(document)).items()}
    assert sizes == {"CB1": 7, "S12": 2, "CB3": 6, "CB4": 7}
