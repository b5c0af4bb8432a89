"""Restoration within limits and N-1, against an exhaustive search and by hand."""

import random

import numpy as np
import pytest

import reltwin
from engines import build_engine
from engines.analysis import contingencies
from engines.power.restoration.plan import plan_restoration
from tests.support.electrical_grids import engine_of, least_off, random_grid, supply
from tests.support.power_networks import bundled_document
from twin_models import load_model
from twin_models.events import Event
from twin_models.times import parse_instant


def moves(plan):
    return [f"{step.component} {step.state}" for step in (*plan.isolate, *plan.restore)]


def off(engine):
    return sorted(name for name, point in engine.points().items() if not point["supplied"])


def riverside(**load_changes):
    document = bundled_document("riverside")
    for load in document["loads"]:
        load |= load_changes.get(load["id"], {})
    return document


def test_plans_equal_the_exhaustive_search_and_every_step_passes():
    limited = 0
    for seed in range(30):
        rng = random.Random(seed)
        document, fault = random_grid(rng, (5, 7)), rng.choice(["L0", "L1"])
        engine = engine_of(document)
        if engine.assess().metrics["limit_violations"]:
            continue
        plan = plan_restoration(engine.fork(), [fault])
        for step in (Event(fault, "down"), *plan.trip, *plan.isolate, *plan.restore):
            engine.apply(step)
            opened = {s["id"] for s in document["switches"] if engine.state(s["id"]) == "open"}
            assert supply(document, opened)[1]
            assert engine.assess().metrics["limit_violations"] == 0
        assert engine.assess().metrics["unserved"] == pytest.approx(least_off(document, fault))
        assert bool(plan.limits) == plan.off_for_limits.any()
        limited += bool(plan.limits)
    assert limited >= 5


def test_load_is_moved_off_a_healthy_feeder_to_make_room_and_the_limit_is_named():
    engine = engine_of(riverside())
    plan = plan_restoration(engine, ["L1"])
    assert moves(plan) == ["DS7 open", "T2 closed", "DS2 open", "T1 closed"]
    assert off(engine) == ["Market"]
    assert plan.limits[0].startswith("TIE1 at 169")
    assert "moves Dairy to another feeder" in " ".join(plan.notes)


def test_a_locked_switch_is_planned_round():
    engine = engine_of(riverside())
    plan = plan_restoration(engine, ["L1"], locked={"T2", "DS3"})
    assert (moves(plan), off(engine)) == (["DS4 open", "T1 closed"], ["Estate", "Market", "School"])


def forked(**changes):
    """A fault on L0 leaves two laterals to a tie that can carry only one: 300 kW at A, or 400 kW at B."""
    line = {"failure_rate_per_yr": 0.1, "repair_h": 4, "r_ohm": 0.1, "x_ohm": 0.1, "rating_a": 200}
    ends = {"L0": "SM", "LA": "MA", "LB": "MB", "T": "SM"}
    branches = [{"id": name, "from": a, "to": b, **line} for name, (a, b) in ends.items()]
    branches[-1] |= {"rating_a": 25, "r_ohm": 1}  # 476 kVA
    switches = [("CB", "L0", "S"), ("D0", "L0", "M"), ("DA", "LA", "M"), ("DB", "LB", "M"), ("N", "T", "S")]
    document = {
        "format": 1,
        "kind": "power",
        "name": "forked",
        "power_factor": 1,
        "sources": [{"id": "grid", "bus": "S", "kv": 11}],
        "branches": branches,
        "switches": [
            {"id": n, "branch": b, "bus": bus, "type": "breaker" if bus == "S" else "disconnector"}
            | {"normally_open": n == "N"}
            for n, b, bus in switches
        ],
        "loads": [
            {"id": f"P{bus}", "bus": bus, "customers": 10, "average_kw": kw} | changes.pop(bus, {})
            for bus, kw in (("A", 300), ("B", 400))
        ],
    }
    return engine_of(document | changes)


@pytest.mark.parametrize(
    ("changes", "left_off"),
    [
        ({}, ["PA"]),
        ({"A": {"priority": 1}}, ["PB"]),
        ({"A": {"priority": 2}, "B": {"priority": 1}}, ["PA"]),
        ({"B": {"peak_kw": 500}}, ["PB"]),
        ({"limits": {"max_loading": 1.5}}, []),
        ({"limits": {"max_loading": 1.5, "min_voltage_pu": 0.996}}, ["PA"]),
        ({"embedded_generators": [{"id": "PV", "bus": "A", "average_kw": 300}]}, ["PA"]),
    ],
)
def test_what_is_left_off_follows_priorities_peaks_and_limits_and_counts_on_no_generation(changes, left_off):
    engine = forked(**changes)
    plan_restoration(engine, ["L0"])
    assert off(engine) == left_off


@pytest.mark.parametrize(("time", "left_off"), [("01:00", []), ("14:30", ["PA"])])
def test_a_plan_holds_for_the_load_profile_until_the_repair(time, left_off):
    loads = {bus: {"peak_kw": kw, "category": "homes"} for bus, kw in (("A", 300), ("B", 400))}
    factors = [
        {"category": "homes", "hours": hours, "factor": f} for hours, f in (("0-17", 0.5), ("18-23", 1))
    ]
    engine = forked(**loads, load_factors=factors)
    engine.advance(parse_instant(f"2026-03-02T{time}:00Z"))
    plan_restoration(engine, ["L0"])
    assert off(engine) == left_off


def test_a_remote_tie_is_preferred():
    for remote in ("T1", "T2"):
        document = riverside(
            **{name: {"average_kw": 50, "peak_kw": 50} for name in ("Mill", "Bridge", "Dairy")}
        )
        next(switch for switch in document["switches"] if switch["id"] == remote)["remote"] = True
        assert moves(plan_restoration(engine_of(document), ["L5"])) == ["DS5 open", f"{remote} closed"]


def test_the_indices_with_limits_add_what_the_limits_keep_off():
    engine = forked()
    now, security = engine.assess().metrics, engine.assess_security().metrics
    # A fault on L0, 0.1 times a year, keeps 300 kW and 10 of 20 customers off for 3 h more.
    assert security["eens_with_limits"] - now["eens"] == pytest.approx(0.1 * 300 * 3)
    assert security["saidi_with_limits"] - now["saidi"] == pytest.approx(0.1 * 3 * 10 / 20)
    ranked = contingencies.next_failures(engine, 10)
    assert sum(entry["risk"] for entry in ranked) == pytest.approx(security["eens_with_limits"])
    assert [(e["component"], e["waiting"], e["limit"][:4]) for e in ranked if "limit" in e] == [
        ("L0", 300, "T at")
    ]
    roomy = forked(limits={"max_loading": 2})
    assert roomy.assess_security().metrics["eens_with_limits"] == roomy.assess().metrics["eens"]


def test_n1_equals_a_what_if_for_each_fault_from_an_abnormal_state():
    engine = build_engine(load_model("riverside"))
    for event in (Event("DS7", "open"), Event("T2", "closed"), Event("Estate", value=900.0)):
        engine.apply(event)
    for entry in contingencies.next_failures(engine, 20):
        stages = engine.fork().fault_sequence([Event(entry["component"], "down")])
        assert entry["waiting"] == pytest.approx(stages[-1].assessment.metrics["unserved"])


def test_security_is_lost_with_a_tie_or_a_high_load_and_not_with_a_low_one():
    def lost(*events):
        twin = reltwin.Twin("riverside")
        twin.apply(events)
        return twin.risks()["metrics"]["n1_security_lost"]

    assert lost() == lost({"component": "Estate", "value": 100}) == 0
    assert lost({"component": "Clinic", "value": 2000}) > 0
    tie_out = [{"component": "DS6", "state": "open"}, {"component": "T2", "state": "closed"}]
    assert lost(*tie_out) > 0


def test_the_screening_flow_equals_the_solver_also_in_loops():
    from engines.power.flow.screening import bus_demand, screen

    flow, rng = build_engine(load_model("riverside")).flow, np.random.default_rng(1)
    circuit = flow.circuits[0]
    for _ in range(40):
        now = flow.conditions(0)._replace(switch_closed=rng.random(len(circuit.switches)) < 0.85)
        loading, pu = np.empty(len(circuit.branches)), np.empty(len(circuit.bus_ids))
        given = (
            circuit.joined(now).reshape(-1),
            now.source_up,
            bus_demand(circuit, now),
            np.ones(len(pu), bool),
        )
        assert screen(flow.equations(0), *given, loading, pu)
        solved = flow.solvers[0].solve(now)
        np.testing.assert_allclose(pu, solved.low_voltage, atol=1e-5)
        np.testing.assert_allclose(np.nan_to_num(loading), solved.loading, atol=1e-4)


def test_a_network_with_a_generator_is_restored_within_limits_too():
    gas = {
        "id": "G",
        "bus": "estate",
        "type": "gas",
        "capacity_kw": 300,
        "failure_rate_per_yr": 1,
        "repair_h": 5,
    }
    engine = engine_of(riverside() | {"generators": [gas]})
    restored = engine.fault_sequence([Event("L1", "down")])[-1]
    assert (restored.points_off, restored.assessment.metrics["limit_violations"]) == (["Market"], 0)
    assert engine.assess_security().metrics["n1_security_lost"] > 0


def test_a_repair_gains_what_the_limits_keep_switching_from_bringing_back():
    engine = forked()
    for event in (Event("L0", "down"), Event("CB", "open"), Event("D0", "open")):
        engine.apply(event)
    assert engine.rank_repairs() == {"L0": {"restores": 700, "only_by_repair": 300}}
