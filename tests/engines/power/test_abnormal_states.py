"""Advice from a state that is not normal: after a real trip, halfway through a plan, and beside a crew."""

import random
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import reltwin
from engines.power.restoration.plan import CAPACITY_NOTE, plan_restoration
from tests.support.electrical_grids import engine_of, random_grid, supply
from twin_models.events import Event

VALLEY = Path(__file__).parents[2] / "cases/power/valley.yaml"


def twin_of(model, **states):
    twin = reltwin.Twin(model)
    twin.apply([{"component": name, "state": state} for name, state in states.items()])
    return twin


def steps(answer):
    return [
        f"{step['component']} {step['state']}" for stage in answer["stages"][1:] for step in stage["steps"]
    ]


@pytest.mark.parametrize(
    ("states", "changes", "remaining", "off"),
    [
        ({"CB1": "open"}, {"down": ["L1"]}, ["DS2 open", "TIE closed"], ["Mill"]),
        ({"CB1": "open"}, {"down": ["L2"]}, ["DS2 open", "CB1 closed"], ["Village"]),
        ({}, {"down": ["L1"], "open": ["DS2"]}, ["TIE closed"], ["Mill"]),
        ({}, {"down": ["L2"], "open": ["CB1"]}, ["DS2 open", "CB1 closed"], ["Village"]),
        ({"L1": "down", "CB1": "open", "DS2": "open"}, {"down": ["L1"]}, ["TIE closed"], ["Mill"]),
        ({"L2": "down", "CB1": "open", "DS2": "open"}, {"down": ["L2"]}, ["CB1 closed"], ["Village"]),
        ({"CB2": "open"}, {"down": ["L1"]}, [], ["Mill", "Village"]),
        # The fault behind DS2 is isolated, so it does not explain CB1 to somebody who asks about another.
        ({"L2": "down", "DS2": "open", "CB1": "open"}, {"down": ["L3"]}, [], ["Clinic"]),
    ],
)
def test_the_valley_gets_the_steps_that_remain(states, changes, remaining, off):
    answer = twin_of(VALLEY, **states).what_if(**changes)
    assert (steps(answer), answer["stages"][-1]["points_off"]) == (remaining, off)
    assert CAPACITY_NOTE in answer.notes


def test_bus_2_goes_on_from_the_plans_own_step():
    answer = twin_of("rbts-bus2").what_if(down=["S4"], open=["DS7"])
    assert steps(answer) == ["DS4 open", "CB1 closed", "T1 closed"]
    assert answer["stages"][-1]["points_off"] == ["LP3", "LP4"]


def test_every_line_of_a_tripped_feeder_ends_as_it_would_from_the_normal_state():
    calm, tripped = twin_of("rbts-bus2"), twin_of("rbts-bus2", CB1="open")
    for line in (f"S{number}" for number in range(1, 12)):
        expected, answer = (twin.what_if(down=[line]) for twin in (calm, tripped))
        assert answer["stages"][-1]["points_off"] == expected["stages"][-1]["points_off"]
        assert not steps(answer) or f"CB1 is taken to have tripped for {line}" in answer.warnings[0]


def test_a_part_behind_an_unexplained_opening_is_not_fed_from_the_other_side():
    answer = twin_of("rbts-bus2", DS4="open").what_if(down=["S7"])
    assert "T1 closed" not in steps(answer)
    assert "It is not known why DS4 is open" in answer.warnings[0]


@pytest.mark.parametrize(("switch", "trips", "ens"), [("CB1", "CB1", 0), ("TIE", "CB2", 600)])
def test_closing_onto_a_fault_warns_and_shows_the_trip(switch, trips, ens):
    answer = twin_of(VALLEY, L2="down", CB1="open").what_if(close=[switch], for_h=5)
    assert answer.warnings[0] == f"This closes onto the fault on L2, and {trips} would trip."
    assert answer["stages"][0]["steps"] == [{"component": trips, "state": "open"}]
    assert answer.ens == pytest.approx(ens)


def test_a_loop_is_named_in_a_what_if_and_live():
    assert twin_of(VALLEY).what_if(close=["TIE"]).warnings[0].startswith("TIE closes a loop")
    assert twin_of(VALLEY, TIE="closed").assess().notes[0].startswith("TIE closes a loop")
    assert twin_of(VALLEY, TIE="closed", DS2="open").assess().notes == []
    assert twin_of(VALLEY).what_if(close=["TIE"], open=["DS2"]).warnings == []


@settings(max_examples=120)
@given(st.integers(0, 2**32), st.booleans())
def test_no_step_feeds_a_fault_or_a_crew_or_moves_a_locked_switch(seed, is_electrical):
    rng = random.Random(seed)
    document = random_grid(rng)
    for source in () if is_electrical else document["sources"]:
        del source["kv"]
    engine, switches = engine_of(document), document["switches"]
    lines = [branch["id"] for branch in document["branches"]]

    def live():
        return supply(document, {s["id"] for s in switches if engine.state(s["id"]) == "open"})

    # A crew's line is switched out and fed round as for a fault, but the twin is not told why.
    crew, unexplained = rng.choice(lines), set()
    if rng.random() < 0.7:
        plan_restoration(engine, [crew])
        engine.apply(Event(crew, "up"))
        unexplained = {name for (name, _), state in engine.facts.items() if state == "open"}
    else:
        crew = None
    if not (candidates := sorted(live()[0].intersection(lines))):
        return
    fault, locked = rng.choice(candidates), {s["id"] for s in switches if rng.random() < 0.15}
    whole = plan_restoration(engine.fork(), [fault], locked=locked)
    if any(step.state == "down" for step in (*whole.trip, *whole.isolate)):
        return
    # The fault really happens, and a part of the plan is done before it is asked for again.
    moves = [*whole.isolate, *whole.restore]
    done = moves[: rng.randint(0, len(moves))]
    for step in (Event(fault, "down"), *whole.trip, *done):
        engine.apply(step)
    released = [step.component for step in (*whole.trip, *done) if step.state == "open"]
    is_told = rng.random() < 0.5
    rest = plan_restoration(engine.fork(), [fault], locked=locked, released=released if is_told else None)
    assert rest.trip == []
    if not is_told and any(f"{name} is taken to have" in " ".join(rest.warnings) for name in unexplained):
        return  # the state alone cannot tell a crew's switch beside the fault from a step of the plan
    for step in (*rest.isolate, *rest.restore):
        assert step.component not in locked
        assert not (step.state == "closed" and step.component in unexplained)
        engine.apply(step)
        fed, is_radial = live()
        assert is_radial
        assert not {fault, crew} & fed


def test_a_coupled_twin_warns_of_its_grids_switching():
    twin = reltwin.Twin("town")
    assert twin.what_if(close=["grid/T1"]).warnings[0].startswith("grid: T1 closes a loop")
