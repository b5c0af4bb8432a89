"""The rankings and the switching plan, each against a plain search on random networks."""

import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from engines import build_engine
from engines.analysis import contingencies
from tests.support.power_brute_force import brute_force
from tests.support.power_networks import random_network
from twin_models import load_model
from twin_models.events import Event
from twin_models.power import PowerModel


def disturbed(seed, faults):
    rng = random.Random(seed)
    document = random_network(rng)
    engine = build_engine(PowerModel.model_validate(document))
    failing = [row["id"] for row in document["branches"] + document["sources"]]
    for name in rng.sample(failing, min(len(failing), rng.randint(*faults))):
        engine.apply(Event(name, "down"))
    for switch in document["switches"]:
        if rng.random() < 0.1:
            engine.apply(Event(switch["id"], rng.choice(["open", "closed"])))
    return rng, document, engine


def opened(document, engine):
    return {switch["id"] for switch in document["switches"] if engine.state(switch["id"]) == "open"}


def safely_restorable(document, down, held_open=()):
    """Loads that a source can reach with the other switches free, avoiding each failed branch's zone."""
    switched = {(switch["branch"], switch["bus"]) for switch in document["switches"]}
    ends = [(branch["id"], branch[side]) for branch in document["branches"] for side in ("from", "to")]

    def grow(reached, usable):
        while more := {node for end in usable if reached & set(end) for node in end} - reached:
            reached = reached | more
        return reached

    barred = grow(set(down), [end for end in ends if end not in switched])
    sources = {source["bus"] for source in document["sources"] if source["id"] not in down} - barred
    held = {(switch["branch"], switch["bus"]) for switch in document["switches"] if switch["id"] in held_open}
    reached = grow(sources, [end for end in ends if not barred & set(end) and end not in held])
    return {load["id"] for load in document["loads"] if load["bus"] in reached}


def closed_edges(document, engine):
    is_open = {(s["branch"], s["bus"]) for s in document["switches"] if engine.state(s["id"]) == "open"}
    edges = [
        (b["id"], b[side])
        for b in document["branches"]
        if b["id"] not in engine.down
        for side in ("from", "to")
    ]
    edges = [edge for edge in edges if edge not in is_open]
    return edges + [("root", s["bus"]) for s in document["sources"] if s["id"] not in engine.down]


def live_nodes(document, engine):
    edges, live = closed_edges(document, engine), {"root"}
    while more := {node for edge in edges if live & set(edge) for node in edge} - live:
        live |= more
    return live


@settings(max_examples=150)
@given(st.integers(0, 2**32))
def test_each_next_failure_costs_what_the_brute_force_says(seed):
    _, document, engine = disturbed(seed, (0, 2))
    down, is_open = set(engine.down), opened(document, engine)
    ranked = contingencies.next_failures(engine, 100)
    assert engine.down == down
    assert sum(entry["risk"] for entry in ranked) == pytest.approx(engine.assess().metrics["eens"])
    assert [entry["risk"] for entry in contingencies.next_failures(engine, 3)] == pytest.approx(
        [entry["risk"] for entry in ranked[:3]], rel=1e-9
    )
    for entry in ranked:
        plain, _ = brute_force(document, down | {entry["component"]}, is_open)
        assert (entry["unserved"], entry["reliability"]) == pytest.approx(
            (plain["unserved"], plain["reliability"])
        )
        # As the only fault, once a year, with instant switching: a load's figures say what it suffers.
        alone = [
            b | {"failure_rate_per_yr": b["id"] == entry["component"], "repair_h": 1}
            for b in document["branches"]
        ]
        metrics, points = brute_force(document | {"branches": alone, "switching_h": 0}, down, is_open)
        assert entry["dropped"] == pytest.approx(
            sum(p["demand"] * p["failure_rate"] for p in points.values())
        )
        assert entry["waiting"] == pytest.approx(metrics["eens"])
        assert entry["single_point_of_failure"] == (metrics["eens"] > 0)


@settings(max_examples=300)
@given(st.integers(0, 2**32))
def test_a_repair_gains_what_no_switching_could_without_it(seed):
    _, document, engine = disturbed(seed, (1, 3))
    points, without = engine.points(), safely_restorable(document, engine.down)
    for entry in contingencies.repairs(engine, 20):
        with_it = safely_restorable(document, engine.down - {entry["component"]})
        assert entry["only_by_repair"] == pytest.approx(
            sum(points[name]["unserved"] for name in with_it - without)
        )
        assert (
            entry["only_by_repair"]
            <= entry["restores"]
            <= sum(points[name]["unserved"] for name in with_it) + 1e-9
        )


def test_an_isolated_fault_ranks_by_what_comes_back_once_its_switches_close():
    engine = build_engine(load_model("rbts-bus2"))
    for name, state in [("S4", "down"), ("DS4", "open"), ("DS7", "open"), ("TR14", "down"), ("TIE2", "down")]:
        engine.apply(Event(name, state))
    ranked = [
        (e["component"], e["restores"], e["only_by_repair"], e["unserved"])
        for e in contingencies.repairs(engine, 20)
    ]
    assert ranked == [("S4", 2575, 1101, 2575 + 566), ("TR14", 566, 566, 2575), ("TIE2", 0, 0, 2575 + 566)]


@settings(max_examples=600)
@given(st.integers(0, 2**32))
def test_the_switching_plan_is_safe_and_brings_back_all_that_can_be(seed):
    rng, document, engine = disturbed(seed, (0, 2))
    healthy = [
        row["id"] for row in document["branches"] + document["sources"] if row["id"] not in engine.down
    ]
    if engine.assess().metrics["faults_unisolated"] or not healthy:
        return
    faults = [Event(name, "down") for name in rng.sample(healthy, min(len(healthy), rng.choice([1, 1, 2])))]
    was_on = {name for name, point in engine.points().items() if point["supplied"]}
    stages = engine.fork().fault_sequence(faults)
    unexplained = {s["id"] for s in document["switches"] if not s.get("normally_open")} & opened(
        document, engine
    )
    was_live = live_nodes(document, engine)
    if not was_live >= {fault.component for fault in faults if fault.component.startswith("L")}:
        return  # a fault in a dead part may explain open switches: see test_abnormal_states.py
    for fault in faults:
        engine.apply(fault)
    for stage in stages:
        for step in stage.steps:
            if step.state == "closed":
                assert step.component not in unexplained
                switch = next(row for row in document["switches"] if row["id"] == step.component)
                assert not {switch["branch"], switch["bus"]} <= live_nodes(document, engine), (
                    "it closes a loop"
                )
            engine.apply(step)
            assert stage.name == "trip" or engine.assess().metrics["faults_unisolated"] == 0
        assert engine.assess().metrics == stage.assessment.metrics
        assert set(stage.points_off) == {name for name in was_on if not engine.points()[name]["supplied"]}
    left_off = set(stages[0].points_off) - safely_restorable(document, engine.down, unexplained)
    # A way through a part that an unexplained opening keeps dead is not taken.
    assert set(stages[-1].points_off) >= left_off if unexplained else set(stages[-1].points_off) == left_off
