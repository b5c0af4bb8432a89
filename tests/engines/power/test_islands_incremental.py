import random

import pytest

from benchmarks.bench_islands import microgrids
from benchmarks.power_networks import feeders
from engines import build_engine
from engines.analysis import contingencies
from engines.power.islands.adequacy import Adequacy
from engines.power.islands.formation import Islands
from tests.support.microgrids import battery, generator, random_microgrids
from tests.support.twins import START
from twin_models import load_model
from twin_models.events import Event
from twin_models.power import PowerModel
from twin_models.times import HOUR


def tied_microgrids(rng):
    """Three feeders in a ring behind one transformer, with units that are too small for them."""
    document = feeders(300, seed=rng.randrange(99))
    head = {"id": "HV", "from": "HV", "to": "SUB0", "failure_rate_per_yr": 0.02, "repair_h": 9}
    buses = [f"B{feeder}.{rng.randrange(33)}" for feeder in (0, 0, 1, 2)]
    for switch in rng.sample(document["switches"], 40):
        switch["type"] = "breaker"
    return document | {
        "sources": [{"id": "grid", "bus": "HV"}],
        "branches": [head, *document["branches"]],
        "generators": [generator(f"G{n}", 3000) | {"bus": bus} for n, bus in enumerate(buses)],
        "batteries": [battery("E", 2000, 2000, bus=buses[2])],
    }


@pytest.mark.parametrize(("make", "seeds"), [(random_microgrids, 60), (tied_microgrids, 2)])
def test_what_is_taken_over_from_the_last_state_equals_a_fresh_assessment(make, seeds):
    for seed in range(seeds):
        rng = random.Random(seed)
        model = PowerModel.model_validate(make(rng))
        engine, now, blank = build_engine(model), START, build_engine(model)
        movable = [name for name, sort in engine.components.items() if sort.states]
        for _ in range(14):
            name, unit = rng.choice(movable), rng.choice(model.units).id
            events = [
                Event(name, next(s for s in engine.components[name].states if s != engine.state(name))),
                Event(rng.choice(model.loads).id, value=rng.uniform(0, 900)),
                Event(unit, value=rng.choice([0, 20])),
            ]
            engine.advance(now := now + rng.choice([0, HOUR // 7]))
            engine.apply(rng.choice(events)._replace(ts=now))
            if rng.random() < 0.3:
                engine = engine.fork()
                continue
            fresh = blank.fork()
            fresh.supply._dispatched = fresh.supply._islands = fresh.supply._balance = None
            fresh.restore(sorted(engine.facts.items()))
            assert (engine.assess(), engine.points()) == (fresh.assess(), fresh.points()), seed


def test_an_event_is_worked_out_for_its_own_feeder_only(monkeypatch):
    engine, calls = build_engine(PowerModel.model_validate(microgrids(70))), []
    engine.assess()
    for owner, name in ((Adequacy, "_costs_of"), (Islands, "_zone_faults")):
        real = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *given, n=name, real=real: calls.append(n) or real(*given))

    def cost(event):
        calls.clear()
        engine.apply(event)
        engine.assess()
        return calls.count("_zone_faults"), calls.count("_costs_of")

    assert cost(Event("LP1.1", value=9000)) == cost(Event("WT2a.0", value=0)) == (0, 1)
    # The feeder, its seven laterals and its units' bus; there are fourteen feeders.
    assert max(cost(Event("CB1.1", "open"))) <= 10


def test_the_grid_brings_back_all_that_its_islands_shed():
    engine = build_engine(load_model("rbts-bus4-microgrids"))
    for name in ("grid1", *(f"GT{feeder}{unit}" for feeder in (1, 4) for unit in "abcd")):
        engine.apply(Event(name, "down"))
    for feeder in (1, 2, 3, 4):
        engine.apply(Event(f"CB{feeder}", "open"))
    behind_grid1 = sum(point["unserved"] for point in engine.points(f"LP{n}" for n in range(1, 8)).values())
    assert 1000 < behind_grid1 < engine.assess().metrics["unserved"]
    restores = {entry["component"]: entry["restores"] for entry in contingencies.repairs(engine, 20)}
    assert restores["grid1"] == pytest.approx(behind_grid1)
