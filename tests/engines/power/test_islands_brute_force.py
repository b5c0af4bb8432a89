import random

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from engines import build_engine
from tests.support.microgrid_brute_force import AmbiguousError, Microgrids
from tests.support.microgrids import random_microgrids
from tests.support.twins import START
from twin_models.events import Event
from twin_models.power import PowerModel
from twin_models.times import HOUR


def reading(unit, rng):
    return Event(
        unit["id"], value=rng.choice([0, 1, rng.random()]) * unit.get("capacity_kw", unit.get("capacity_kwh"))
    )


def change(engine, document, rng):
    name = rng.choice([name for name, sort in engine.components.items() if sort.states])
    if rng.random() < 0.3:
        return reading(rng.choice(document["generators"] + document["batteries"]), rng)
    return Event(name, rng.choice(engine.components[name].states))


@settings(max_examples=120)
@given(st.integers(0, 2**32))
def test_supply_and_outlook_equal_the_rules_applied_failure_by_failure(seed):
    rng = random.Random(seed)
    document = random_microgrids(rng)
    engine, readings = build_engine(PowerModel.model_validate(document)), {}
    events = [reading(unit, rng) for unit in document["generators"] + document["batteries"]]
    for event in events + [change(engine, document, rng) for _ in range(rng.randint(0, 6))]:
        engine.apply(event)
        engine.assess()
        readings |= {} if event.state else {event.component: event.value}
    opened = {switch["id"] for switch in document["switches"] if engine.state(switch["id"]) == "open"}
    rules, points = Microgrids(document, engine.down, opened, readings), engine.points()
    assert {name: 1 - point["supplied"] for name, point in points.items()} == pytest.approx(rules.shed_now())
    try:
        rate, outage = rules.outlook()
    except AmbiguousError:
        assume(False)
    running_down = engine.supply.balance().rates.min() < 0
    for name, point in points.items():
        assert point["outage_h"] == pytest.approx(outage[name], abs=1e-9)
        # In an island that is there already, the engine leaves out the rises that would have come anyway.
        if not running_down:
            assert point["failure_rate"] == pytest.approx(rate[name], abs=1e-9)
    risks = engine.rank_contingencies(1000)
    dropped = {name: risks[name]["dropped"] for name in risks}
    assert dropped == pytest.approx(rules.dropped_kw(), abs=1e-5)
    assert sum(entry["risk"] for entry in risks.values()) == pytest.approx(
        engine.assess().metrics["eens"], abs=1e-5
    )


@settings(max_examples=40)
@given(st.integers(0, 2**32))
def test_events_and_passing_time_give_what_a_fresh_engine_gives_and_can_be_taken_back(seed):
    rng = random.Random(seed)
    document = random_microgrids(rng)
    document["load_factors"] = [
        {"category": "a", "hours": "0-23", "factors": [rng.random() for _ in range(24)]}
    ]
    for load in document["loads"][::2]:
        load["category"] = "a"
    model = PowerModel.model_validate(document)
    engine, now, undos = build_engine(model), START, []
    normal = engine.points()
    for _ in range(12):
        now += rng.randint(0, 2 * HOUR)
        meter = Event(rng.choice(document["loads"])["id"], value=rng.choice([0, 700]))
        undos.append(engine.advance(now))
        undos.append(engine.apply(rng.choice([meter, change(engine, document, rng)])._replace(ts=now)))
        engine.assess()
        assert engine.next_change() > now
    fresh = build_engine(model)
    fresh.restore(sorted(engine.facts.items()))
    assert engine.assess().metrics == pytest.approx(fresh.assess().metrics, rel=1e-9)
    assert engine.next_change() == fresh.next_change()
    for undo in reversed(undos):
        engine.revert(undo)
    assert (engine.facts, engine.points()) == ({}, {name: pytest.approx(p) for name, p in normal.items()})
