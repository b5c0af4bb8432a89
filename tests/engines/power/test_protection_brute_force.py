import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from engines import build_engine
from tests.support.protection_brute_force import brute_force, random_protected_network
from twin_models.events import Event
from twin_models.power import PowerModel


def assert_same(engine, document):
    opened = [switch["id"] for switch in document["switches"] if engine.state(switch["id"]) == "open"]
    expected, risks = brute_force(document, engine.down, opened)
    for name, point in engine.points().items():
        found = [point["failure_rate"], point["outage_h"], point["momentary_rate"]]
        assert found == pytest.approx(expected[name], rel=1e-9, abs=1e-12), name
    ranked = engine.rank_contingencies(len(document["branches"]))
    assert {name: entry["risk"] for name, entry in ranked.items()} == pytest.approx(risks, rel=1e-9)
    metrics, customers = engine.assess().metrics, sum(load["customers"] for load in document["loads"]) or 1
    for column, name in enumerate(("saifi", "saidi", "maifi")):
        total = sum(load["customers"] * expected[load["id"]][column] for load in document["loads"])
        assert metrics[name] == pytest.approx(total / customers, rel=1e-9, abs=1e-12)


def random_event(engine, rng):
    moved = sorted(name for name, aspect in engine.facts if aspect == "state")
    movable = [name for name, sort in engine.components.items() if sort.states]
    name = rng.choice(moved if moved and rng.random() < 0.4 else movable)
    return Event(name, next(state for state in engine.components[name].states if state != engine.state(name)))


def play_and_compare(seed, size, steps):
    rng = random.Random(seed)
    document = random_protected_network(rng, size)
    engine = build_engine(PowerModel.model_validate(document))
    for _ in range(steps):
        assert_same(engine, document)
        for _ in range(rng.choice([1, 1, 3])):
            engine.apply(random_event(engine, rng))


@settings(max_examples=80)
@given(st.integers(0, 2**32), st.sampled_from([5, 8, 12]))
def test_the_indices_equal_brute_force_on_random_networks(seed, size):
    play_and_compare(seed, size, steps=5)


@settings(max_examples=12)
@given(st.integers(0, 2**32))
def test_incremental_equals_a_fresh_engine_on_larger_networks(seed):
    rng = random.Random(seed)
    model = PowerModel.model_validate(random_protected_network(rng, 80, max_unsure=20))
    engine, normal = build_engine(model), build_engine(model)  # forks of `normal` have not been assessed yet
    mirror = engine.changed_points()
    for step in range(30):
        reading = Event(rng.choice(model.loads).id if step % 12 else "hazard", value=rng.uniform(1, 9))
        engine.apply(random_event(engine, rng) if step % 6 else reading)
        if step % 7 == 0:
            engine, earlier = engine.fork(), engine
            earlier.apply(random_event(earlier, rng))
            earlier.assess()
        fresh = normal.fork()
        fresh.restore(engine.facts.items())
        mirror |= engine.changed_points()
        assert engine.assess().metrics == pytest.approx(fresh.assess().metrics, rel=1e-9, abs=1e-12)
        assert engine.assess().notes == fresh.assess().notes
        assert mirror == engine.points()
        for name, point in fresh.points().items():
            assert mirror[name] == pytest.approx(point, rel=1e-9, abs=1e-12)
