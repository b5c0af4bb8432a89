"""Rankings and the order of repairs, across systems."""

import itertools
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from engines import build_engine
from engines.analysis import contingencies
from tests.support.couplings import BruteForce, chain, coupled, town
from tests.support.power_networks import one_load
from tests.support.twins import START
from twin_models import parse_model
from twin_models.events import Event
from twin_models.times import HOUR


def after(model, *events):
    engine = build_engine(model)
    engine.advance(START)
    for number, (name, state) in enumerate(events):
        engine.apply(Event(name, state, ts=START + number))
    return engine


def weighted(**weights):
    document = town().model_dump()
    systems = [
        own | {"model": s.model, "weight": weights.get(s.id, 0)}
        for own, s in zip(document["systems"], town().systems, strict=True)
    ]
    return parse_model(document | {"systems": systems})


def test_the_weights_decide_which_loss_and_which_repair_matter_most():
    lines = [
        e
        for e in contingencies.next_failures(build_engine(weighted(water=1)), 100)
        if e["component"].startswith("grid/")
    ]
    assert (lines[0]["component"], lines[0]["water.unserved"] > 0) == ("grid/S1", True)
    down = [("grid/S2", "down"), ("grid/S16", "down"), ("fuel/highway", "down")]
    for system, first in [("water", "grid/S2"), ("grid", "grid/S16"), ("fuel", "fuel/highway")]:
        assert (
            contingencies.repairs(after(weighted(**{system: 1}), *down).with_backups_spent(), 1)[0][
                "component"
            ]
            == first
        )


def test_a_repair_counts_with_the_switching_that_it_allows_also_behind_a_cascade():
    engine = after(
        town(), ("tower/peak1", "down"), ("grid/CB4", "open"), ("water/P5", "down")
    ).with_backups_spent()
    best, other = contingencies.repairs(engine, 5)
    assert (best["component"], other["restores"]) == ("tower/peak1", 0)
    assert best["restores"] == pytest.approx(engine.assess().metrics["shortfall"])


def test_the_order_puts_a_tower_before_a_main_that_has_a_way_round():
    """Feeder 4, 3,390 kW, is back once the tower stands: after its 5 h, or after the main's 8 h too."""
    plan = after(town(), ("water/P5", "down"), ("tower/peak1", "down"), ("grid/CB4", "open")).plan_repairs(1)
    assert plan["best"]["order"] == ["tower/peak1", "water/P5"]
    assert [plan[name]["ens"]["grid.ens"] for name in ("best", "first_come")] == pytest.approx(
        [3390 * 5, 3390 * 13]
    )


def test_the_order_lets_a_backup_carry_what_it_can():
    """Alone, a's line loses 500 kW. Behind b's stand b, c and d, but c and d last 6 h."""
    model = chain(("c/L1", ["b/LP1"], 6), ("d/L1", ["b/LP1"], 6), names="abcd")
    plan = after(model, ("a/L1", "down"), ("b/L1", "down")).plan_repairs()
    assert (plan["first_come"]["order"], plan["best"]["order"]) == (["a/L1", "b/L1"], ["b/L1", "a/L1"])
    assert plan["first_come"]["ens"] == pytest.approx(
        {"a.ens": 2000, "b.ens": 4000, "c.ens": 1000, "d.ens": 1000}
    )
    assert plan["best"]["ens"] == pytest.approx({"a.ens": 4000, "b.ens": 2000, "c.ens": 0, "d.ens": 0})


def played_hour_by_hour(model, order, crews, hours):
    plain = BruteForce(model)
    plain.pass_time(START)
    for name in order:
        plain.report(Event(name, "down"))
    waiting, working, lost, now = list(order), {}, 0.0, START
    while waiting or working:
        while waiting and len(working) < crews:
            name = waiting.pop(0)
            working[name] = hours[name]
        lost += sum(engine.assess().metrics["unserved"] for engine in plain.engines.values())
        plain.pass_time(now := now + HOUR)
        working = {name: left - 1 for name, left in working.items()}
        for name in [name for name, left in working.items() if not left]:
            plain.report(Event(name, "up"))
            del working[name]
    return lost


def random_repairs(rng, count):
    systems = {name: one_load(name) for name in "abcdefghi"[: count + 1]}
    for model in systems.values():
        model["branches"][0]["repair_h"] = rng.randint(1, 4)
    needs = [
        (f"{rng.choice(list(systems))}/L1", [f"{rng.choice(list(systems))}/LP1"], rng.choice([0, 2, 5]))
        for _ in range(count)
    ]
    down = [f"{name}/L1" for name in rng.sample(list(systems), count)]
    hours = {name: systems[name[0]]["branches"][0]["repair_h"] for name in down}
    return coupled(systems, *needs), down, hours


@settings(max_examples=12)
@given(st.integers(0, 2**32))
def test_the_order_is_the_best_of_all_orders(seed):
    rng = random.Random(seed)
    (model, down, hours), crews = random_repairs(rng, rng.randint(2, 4)), rng.randint(1, 2)
    plan = after(model, *((name, "down") for name in down)).plan_repairs(crews)
    costs = {order: played_hour_by_hour(model, order, crews, hours) for order in itertools.permutations(down)}
    # The failures came a nanosecond apart.
    assert sum(plan["best"]["ens"].values()) == pytest.approx(min(costs.values()), abs=1e-6)
    assert sum(plan["first_come"]["ens"].values()) == pytest.approx(costs[tuple(down)], abs=1e-6)


@pytest.mark.parametrize("count", [6, 8])
def test_with_many_repairs_it_still_beats_first_come_first_served(count):
    model, down, hours = random_repairs(random.Random(count), count)
    plan = after(model, *((name, "down") for name in down)).plan_repairs(2)
    best, first = (
        played_hour_by_hour(model, plan[name]["order"], 2, hours) for name in ("best", "first_come")
    )
    assert (plan["exhaustive"], sum(plan["best"]["ens"].values())) == (count == 6, pytest.approx(best))
    assert best < first
