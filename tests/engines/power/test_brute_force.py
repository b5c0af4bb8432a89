import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from engines import build_engine
from tests.support.power_brute_force import brute_force
from tests.support.power_networks import bundled_document, random_network
from twin_models.events import Event
from twin_models.power import PowerModel


def assert_same(engine, document, down, opened, demand):
    metrics, points = brute_force(document, down, opened, demand)
    assert engine.assess().metrics == pytest.approx(metrics, rel=1e-9, abs=0)
    found = engine.points()
    for name, values in points.items():
        assert found[name] == pytest.approx(values, rel=1e-9, abs=0), name
    return points


def play_and_compare(document, rng, steps):
    engine = build_engine(PowerModel.model_validate(document))
    down, demand = set(), {}
    opened = {switch["id"] for switch in document["switches"] if switch.get("normally_open")}
    failing = [row["id"] for row in document["branches"] + document["sources"]]
    points = assert_same(engine, document, down, opened, demand)
    mirror = engine.changed_points()
    for _ in range(steps):
        draw = rng.random()
        if draw < 0.1:
            name, value = rng.choice(list(points)), rng.uniform(20, 900)
            demand[name] = value if points[name]["supplied"] else max(value, points[name]["demand"])
            event = Event(name, value=value)
        elif draw < 0.55 or not document["switches"]:
            name = rng.choice(sorted(down) if down and rng.random() < 0.55 else failing)
            down ^= {name}
            event = Event(name, "down" if name in down else "up")
        else:
            name = rng.choice(
                sorted(opened) if opened and rng.random() < 0.5 else [s["id"] for s in document["switches"]]
            )
            opened ^= {name}
            event = Event(name, "open" if name in opened else "closed")
        engine.apply(event)
        points = assert_same(engine, document, down, opened, demand)
        mirror |= engine.changed_points()
        assert mirror == engine.points()
    return engine


@settings(max_examples=400)
@given(st.integers(0, 2**32), st.sampled_from([5, 10, 14, 30]))
def test_incremental_equals_brute_force_on_random_networks(seed, size):
    rng = random.Random(seed)
    play_and_compare(random_network(rng, size), rng, steps=25)


@pytest.mark.parametrize("name", ["rbts-bus2", "rbts-bus4"])
def test_incremental_equals_brute_force_on_the_test_systems(name):
    play_and_compare(bundled_document(name), random.Random(1), steps=60)


@settings(max_examples=60)
@given(st.integers(0, 2**32))
def test_incremental_equals_a_full_pass_to_the_last_bit_on_larger_networks(seed):
    rng = random.Random(seed)
    engine = build_engine(PowerModel.model_validate(random_network(rng, 300)))
    movable = [name for name, sort in engine.components.items() if sort.states]
    for _ in range(150):
        name = rng.choice(movable)
        engine.apply(Event(name, rng.choices(engine.components[name].states, [3, 1])[0]))
        fresh = engine.fork()
        fresh.grid.full_pass()
        assert (engine.assess(), engine.points()) == (fresh.assess(), fresh.points())
