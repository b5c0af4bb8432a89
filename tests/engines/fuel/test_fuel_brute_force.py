import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from engines.connectivity import folding
from engines.fuel.engine import FuelEngine
from tests.support import fuel_brute_force as brute_force
from tests.support.fuel_networks import random_network
from tests.support.network_checks import assert_metrics, engine_of, model_of, toggles, with_down

seeds = st.integers(0, 2**32).map(random.Random)


def build(document, folded):
    with pytest.MonkeyPatch.context() as patch:
        if folded:
            patch.setattr(folding, "ROOM_TO_SPARE", 10**9)
        return engine_of(document)


@settings(max_examples=120)
@given(seeds, st.booleans())
def test_every_event_gives_what_trying_every_state_does(rng, folded):
    document = random_network(rng)
    engine = build(document, folded)
    assert_metrics(engine, *brute_force.assess(document))
    for down in toggles(engine, rng, 4):
        assert_metrics(engine, *brute_force.assess(document, down))
    fresh = engine_of(document, engine.down)
    assert_metrics(engine, fresh.assess().metrics, fresh.points())
    assert not engine.assess().notes


@settings(max_examples=60)
@given(seeds, st.booleans())
def test_importance_is_the_risk_with_each_component_down_and_up(rng, folded):
    document = random_network(rng, max_failing=6)
    engine = build(document, folded)
    *_, down = toggles(engine, rng, 2)
    now = 1 - brute_force.assess(document, down)[0]["reliability"]
    importance = engine.importance()
    assert importance.keys() == engine.likelihoods().keys()
    inside = {n["id"]: brute_force.parts(n["equipment"]) for n in document["nodes"] if "equipment" in n}
    for name, found in importance.items():
        whole = [name, *(part["id"] for part in inside.get(name, ()))]
        worst, best = (
            brute_force.assess(document, [*down, name])[0],
            brute_force.assess(document, down, whole)[0],
        )
        assert found["birnbaum"] == pytest.approx(best["reliability"] - worst["reliability"], abs=1e-12)
        assert [found["eens_if_down"], found["eens_if_perfect"]] == pytest.approx(
            [worst["eens"], best["eens"]], abs=1e-8
        )
        if now > 1e-9:
            assert found["risk_achievement_worth"] == pytest.approx((1 - worst["reliability"]) / now)


@settings(max_examples=40)
@given(seeds)
def test_an_estimate_says_so_and_its_interval_holds_the_truth(rng):
    document = random_network(rng)
    engine = FuelEngine(model_of(document), most_nodes=0)
    assert engine.method == "sampling"
    for down in toggles(engine, rng, 2):
        (metrics, points), found = brute_force.assess(document, down), engine.assess()
        assert found.notes[0].startswith("Estimate")
        assert found.metrics["unserved"] == metrics["unserved"]
        for name in ("reliability", "eens"):
            assert found.bounds[name][0] - 1e-9 <= metrics[name] <= found.bounds[name][1] + 1e-9
        for name, point in engine.points().items():
            assert (
                abs(point["reliability"] - points[name]["reliability"]) <= point["reliability_margin"] < 0.01
            )
    assert with_down(FuelEngine(model_of(document), most_nodes=0), engine.down).assess() == engine.assess()


@settings(max_examples=60)
@given(seeds)
def test_the_tie_set_metric_is_never_below_the_truth(rng):
    document = random_network(rng)
    exact, bound = engine_of(document), engine_of(document, method="tie-set")
    for name, point in exact.points().items():
        assert bound.points()[name]["reliability"] >= point["reliability"] - 1e-12
    assert bound.assess().bounds["reliability"][0] <= exact.assess().metrics["reliability"] + 1e-12
