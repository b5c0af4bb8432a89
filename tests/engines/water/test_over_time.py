"""The twin moves by itself: tanks, controls and rules between readings, checked by hand and against peers."""

import json
import math
import random

import pytest
from epanet import toolkit
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.water_outages import by_twin, by_wntr
from engines.timeline.stepper import UNLIMITED, accumulate, due_instants, intervals
from tests.support.twins import START, Bench, at
from tests.support.water_networks import (
    SI,
    engine_of,
    epyt_network,
    model_of,
    packaged,
    random_events,
    random_network,
    reading,
)
from twin_models import load_model
from twin_models.events import Event
from twin_models.times import HOUR, SECOND, format_instant
from twin_models.water.project import Project

# A tank of 100 m² holds 200 m³ above its minimum, and A draws 36 m³ an hour from it.
TANK = (
    f"{SI}[JUNCTIONS]\nA 0 10\n[TANKS]\nT 40 3 1 6 {math.sqrt(400 / math.pi)}\n[PIPES]\nout T A 1 900 130\n"
)
# A valve lets in 108 m³ an hour while `in` is open.
FED = (
    f"{TANK}[RESERVOIRS]\nR 90\n[JUNCTIONS]\nB 0\nC 0\n[VALVES]\nV B C 300 FCV 30\n"
    "[PIPES]\nmain R B 1 900 130\nin C T 1 900 130\n"
)
BY_LEVEL = f"{FED}[CONTROLS]\nLINK in CLOSED IF NODE T ABOVE 4.44\nLINK in OPEN IF NODE T BELOW 2.28\n"


def started(network, start=START, **fields):
    engine = engine_of(network, **fields)
    engine.advance(start)
    return engine


def level_at(engine, hours, tank="T"):
    instant = START + round(hours * HOUR)
    engine.advance(instant)
    engine.step_to(instant)
    return engine.points([tank])[tank]["level_m"]


def switches(engine, link, hours, start=START):
    """The hours at which the estimate of a link changes, with its new position."""
    found, last = [], engine.estimates()[link]["state"]
    for interval in intervals(engine, start, start + hours * HOUR, UNLIMITED):
        if (state := engine.estimates()[link]["state"]) != last:
            found.append((round((interval.start - start) / HOUR, 2), last := state))
    return found


def test_a_tank_falls_by_what_is_drawn_and_gives_no_more_than_it_holds():
    engine = started(TANK)
    assert level_at(engine.fork(), 5) == pytest.approx(3 - 5 * 0.36)
    assert accumulate(engine, START, START + 10 * HOUR, UNLIMITED)["ens"] == pytest.approx(
        360 - 200, abs=0.02
    )
    assert engine.next_change() is None


def test_a_gauge_just_above_the_minimum_is_an_empty_tank(tmp_path):
    bench = Bench(tmp_path, model_of(TANK))
    report = bench.send(
        *(Event("T", None, 1.001, "level_m", START + hour * 3600 * SECOND) for hour in (0, 1, 6))
    )
    assert report["ens_at_ts"] == pytest.approx(216)
    assert {alert["rule"] for alert in bench.twin.view.alerts} == {"supply-lost", "tanks-running-empty"}
    bench.close()


def test_level_controls_remember_between_their_levels():
    hours, positions = zip(*switches(started(BY_LEVEL), "in", 18), strict=True)
    assert (hours, positions) == (pytest.approx((2, 8, 11, 17), abs=0.05), ("closed", "open") * 2)


def test_timed_controls_follow_the_local_clock_and_repeat():
    network = f"{FED}[CONTROLS]\nLINK in CLOSED AT CLOCKTIME 2 AM\nLINK in OPEN AT TIME 6.5\n"
    assert switches(started(network), "in", 27) == [(2, "closed"), (6.5, "open"), (26, "closed")]
    assert switches(started(network, timezone="Europe/Oslo"), "in", 6) == [(1, "closed"), (5.5, "open")]
    assert started(network, START + 3 * HOUR).estimates()["in"]["state"] == "closed"


def test_of_two_rules_the_higher_priority_wins():
    rules = (
        "RULE 1\nIF SYSTEM CLOCKTIME >= 1 AM\nTHEN PIPE in STATUS IS CLOSED\nELSE PIPE in STATUS IS OPEN\n"
        "RULE 2\nIF TANK T LEVEL < 3\nAND SYSTEM CLOCKTIME > 4 AM\nTHEN PIPE in STATUS IS OPEN\nPRIORITY 5\n"
    )
    assert switches(started(f"{FED}[RULES]\n{rules}"), "in", 5)[:2] == [(1, "closed"), (4.1, "open")]


def test_a_control_on_a_junction_remembers_too():
    controls = "LINK in CLOSED IF NODE A ABOVE 44.4\nLINK in OPEN IF NODE A BELOW 42.3\n"
    (closes, _), (opens, _) = switches(started(f"{FED}[CONTROLS]\n{controls}"), "in", 10)
    assert (closes, opens) == (pytest.approx(2.25, abs=0.26), pytest.approx(8.25, abs=0.3))


def test_a_reading_corrects_the_estimate_which_is_marked_with_its_age():
    engine = started(TANK)
    level_at(engine, 1)
    assert engine.estimates()["T"] == {
        "quantity": "level_m",
        "value": pytest.approx(2.64),
        "since": format_instant(START),
        "reported": False,
    }
    engine.apply(reading("T", "level_m", 5.0, START + HOUR + 90 * SECOND))
    assert (engine.estimates(), engine.points()["T"]["level_age_h"]) == ({}, 0)
    assert level_at(engine, 3.025) == pytest.approx(5 - 2 * 0.36)
    assert (engine.estimates()["T"]["reported"], engine.points()["T"]["level_age_h"]) == (True, 2)


def test_a_reported_position_overrules_the_control_until_up():
    engine = started(BY_LEVEL)
    engine.apply(Event("in", "closed", ts=START + 180 * SECOND))
    assert level_at(engine, 4.05) == pytest.approx(3 + 0.05 * 0.72 - 4 * 0.36, abs=1e-3)
    assert "in" not in engine.estimates()
    engine.apply(Event("in", "up", ts=START + round(4.05 * HOUR)))
    assert engine.points()["T"]["outflow"] == pytest.approx(-20, abs=0.01)


def test_a_pump_that_stopped_unreported_is_found_from_the_falling_level():
    engine = started(BY_LEVEL)
    for quarter in range(3):
        engine.apply(reading("T", "level_m", 3 - 0.09 * quarter, START + quarter * HOUR // 4))
    assert engine.estimates()["in"]["state"] == "closed"


def test_a_gap_of_decades_costs_a_bounded_number_of_solves(monkeypatch):
    engine, solves = started(BY_LEVEL), []
    solve = engine.hydraulic_model.solve
    monkeypatch.setattr(engine.hydraulic_model, "solve", lambda it: solves.append(1) or solve(it))
    engine.advance(far := START + 30 * 8760 * HOUR)
    assert len(solves) < 500
    assert engine.next_change() > far


def test_late_events_restarts_and_the_past_give_the_same_result(tmp_path):
    events = [
        at(0, "main", "up"),
        at(4000, "main", "down"),
        Event("T", None, 2.5, "level_m", START + 9100 * SECOND),
        Event("A", None, 12.0, "demand", START + 30_000 * SECOND),
    ]
    events += [
        at(40_000, "main", "up"),
        at(50_000, "in", "closed"),
        Event("T", None, 1.5, "level_m", START + 70_000 * SECOND),
    ]
    straight = Bench(tmp_path / "straight", model_of(BY_LEVEL), lateness=48 * HOUR)
    half_way, whole = straight.send(*events[:4]), straight.send(*events[4:])
    random.Random(1).shuffle(events)
    bench = Bench(tmp_path / "shuffled", model_of(BY_LEVEL), lateness=48 * HOUR)
    for event in events:
        bench.send(event)
        bench.restart(lateness=48 * HOUR)
    assert whole["ens_at_ts"] > 100
    for seconds, then in ((30_000, half_way), (70_000, whole)):
        expected = then["metrics"] | {"ens": then["ens_at_ts"]}
        assert bench.twin.past_report(START + seconds * SECOND)["metrics"] == pytest.approx(expected)
    assert bench.send()["points"] == whole["points"]
    bench.close()
    straight.close()


def test_before_an_upgrade_tanks_stand_still_and_after_it_they_move():
    engine = engine_of(TANK)
    engine.estimate_from(START + 10 * HOUR)
    engine.advance(START)
    engine.apply(reading("T", "level_m", 2.05, START))
    assert accumulate(engine, START, START + 20 * HOUR, UNLIMITED)["ens"] == pytest.approx(
        360 - 105, abs=0.02
    )


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_on_random_networks_a_twin_from_stored_facts_goes_on_alike(seed):
    steady = started(random_network(seed))
    normal, now, undos = engine_of(random_network(seed)), START, []
    first = dict(steady.facts)
    for event in random_events(steady, seed, 6):
        restarted = normal.fork()
        restarted.restore((tuple(k), v) for k, v in json.loads(json.dumps(list(steady.facts.items()))))
        since, now = now, now + 1234 * SECOND
        undos += [steady.advance(due) for due in due_instants(steady.next_change, since + 1, now, 1000)]
        undos.append(steady.apply(event._replace(ts=now)))
        restarted.advance(now)
        restarted.apply(event._replace(ts=now))
        assert (restarted.facts, restarted.points()) == (steady.facts, steady.points())
    for undo in reversed(undos):
        steady.revert(undo)
    assert steady.facts == first


def epanet_levels(model, hours):
    """The tanks' levels after the toolkit's own extended-period run, in steps of six minutes."""
    project = Project(model.network)
    toolkit.setdemandmodel(project.handle, toolkit.PDA, 0, 26, 0.5)
    for what, seconds in ((toolkit.DURATION, hours * 3600), (toolkit.HYDSTEP, 360)):
        toolkit.settimeparam(project.handle, what, seconds)
    toolkit.initH(project.handle, 0)
    while project.run() < 100 and toolkit.nextH(project.handle):
        pass
    return project.node_values(toolkit.PRESSURE)


@pytest.mark.parametrize(("name", "hours"), [("BWSN_Network_1", 48), ("MICROPOLIS_v1", 1), ("L-TOWN", 5)])
def test_rules_and_controls_of_public_networks_run_as_in_epanet(name, hours):
    engine = engine_of(epyt_network(name))
    engine.advance(start := engine.present_instant())
    accumulate(engine, start, end := start + hours * HOUR, UNLIMITED)
    engine.step_to(end)
    theirs = epanet_levels(load_model(epyt_network(name)), hours)[[t.node for t in engine.network.tanks]]
    assert engine.estimator.levels_m(engine.facts) == pytest.approx(theirs.tolist(), abs=0.1)


@pytest.mark.parametrize(("link", "hours", "ens"), [("329", 24, 24_133), ("189", 8, 3_467), ("231", 8, 786)])
def test_outages_of_net3_cost_what_wntrs_own_solver_gave(link, hours, ens):
    outage = by_twin(packaged("Net3"), link, 6, hours)
    assert outage.ens_m3 == pytest.approx(ens, rel=0.05)
    assert abs(outage.imbalance_m3) < 0.1


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("name", "link", "hours"), [("Net1", "9", 12), ("Net2", "7", 6), ("Net3", "321", 11)]
)
def test_wntrs_own_solver_agrees_on_the_loss_and_the_first_shortage(name, link, hours):
    ours, theirs = (run(packaged(name), link, 6, hours) for run in (by_twin, by_wntr))
    assert ours.ens_m3 == pytest.approx(theirs.ens_m3, rel=0.05)
    assert ours.first_short_h() == pytest.approx(theirs.first_short_h(), abs=0.25)
    assert abs(ours.imbalance_m3) < 0.1
