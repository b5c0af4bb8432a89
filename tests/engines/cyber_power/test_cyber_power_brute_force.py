import itertools
import math
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from engines.connectivity import folding
from engines.cyber_power import by_states, exact
from tests.support import cyber_power_brute_force as brute_force
from tests.support.cyber_power_systems import TABLES, random_system
from tests.support.network_checks import assert_metrics, engine_of, toggles

seeds = st.integers(0, 2**32).map(random.Random)
# The brute force finds what cyber failures add as a difference of figures of up to 1e7 kWh/yr.
ROUNDING = 1e-6
# Each leads the engine down another route to the exact figure.
routes = st.sampled_from([None, (folding, "ROOM_TO_SPARE", 10**9), (exact, "MAX_WORK", 0)])


def build(document, limit):
    with pytest.MonkeyPatch.context() as patch:
        if limit:
            patch.setattr(*limit)
        return engine_of(document)


@settings(max_examples=60)
@given(seeds, routes)
def test_every_event_gives_what_trying_every_state_does(rng, route):
    document = random_system(rng)
    engine = build(document, route)
    for down in itertools.chain([[]], toggles(engine, rng, 3)):
        assert_metrics(engine, *brute_force.assess(document, down), ROUNDING)
    fresh = engine_of(document, engine.down)
    assert_metrics(engine, fresh.assess().metrics, fresh.points(), ROUNDING)
    assert not engine.assess().bounds


@settings(max_examples=25)
@given(seeds, routes)
def test_importance_is_the_risk_with_each_component_down_and_up(rng, route):
    document = random_system(rng, failing=4)
    engine = build(document, route)
    *_, down = toggles(engine, rng, 1)
    importance = engine.importance()
    assert importance.keys() == engine.likelihoods().keys()
    for name, found in importance.items():
        worst, best = (
            brute_force.indices(document, [*down, name])[""],
            brute_force.indices(document, down, [name])[""],
        )
        assert found["birnbaum"] == pytest.approx(worst["lolp"] - best["lolp"], abs=1e-12)
        assert [found["eens_if_down"], found["eens_if_perfect"]] == pytest.approx(
            [worst["eens"], best["eens"]]
        )


@settings(max_examples=50)
@given(seeds, st.integers(0, 8))
def test_enumeration_counts_the_states_up_to_its_order_and_reports_the_rest(rng, order):
    document = random_system(rng)
    engine = engine_of(document, method="enumeration", order=order)
    *_, down = toggles(engine, rng, 1)
    expected = brute_force.indices(document, down, order=order)
    assert_metrics(engine, expected.pop(""), expected)
    rows = [row for table in TABLES for row in document[table] if "repair_h" in row and row["id"] not in down]
    odds = [row["failure_rate_per_yr"] * row["repair_h"] / 8760 for row in rows]
    beyond = sum(math.prod(some) for n in range(order + 1, 8) for some in itertools.combinations(odds, n))
    found, truth = engine.assess(), engine_of(document, down).assess().metrics
    assert found.details["probability_left_out"] == pytest.approx(beyond / math.prod(1 + x for x in odds))
    for name, (low, high) in found.bounds.items():
        assert low - ROUNDING <= truth[name] <= high + ROUNDING


@settings(max_examples=30)
@given(seeds)
def test_an_estimate_says_so_and_its_interval_holds_the_truth(rng):
    document = random_system(rng, failing=12)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(by_states, "MAX_LISTED", 20)
        engine = build(document, (exact, "MAX_WORK", 0))
        assert engine.method == "sampling"
        for down in toggles(engine, rng, 2):
            found, truth = engine.assess(), engine_of(document, down)
            assert found.notes[0].startswith("Estimate")
            assert found.bounds.keys() == {"reliability", "lolp", "lole", "eens", "eens_cyber"}
            for name, (low, high) in found.bounds.items():
                assert low - ROUNDING <= truth.assess().metrics[name] <= high + ROUNDING
            for (name, point), metric in itertools.product(engine.points().items(), ("lolp", "eens")):
                assert (
                    abs(point[metric] - truth.points()[name][metric]) <= point[f"{metric}_margin"] + ROUNDING
                )
