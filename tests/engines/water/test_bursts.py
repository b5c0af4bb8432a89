"""Finding bursts and faulty sensors, on readings from EPANET's own run of a network that is off the model."""

import functools
import json

import numpy as np
import pytest

from benchmarks.burst_trials import L_TOWN_SENSORS, MONDAY, STEP_S, TrueNetwork, distance_m, feed, l_town
from engines import build_engine
from engines.analysis.reports import state_report
from engines.water.bursts import verdict
from engines.water.bursts.sensitivity import Sensor, modelled, sensitivity
from tests.support.water_networks import engine_of, packaged, random_network
from twin_models import load_model
from twin_models.events import Event
from twin_models.times import SECOND, parse_instant

HOUR = 3600 // STEP_S
CALM_HOURS = 14


@functools.cache
def calm_town():
    """The twin after a calm night and morning, the true network, and where that stands."""
    engine = build_engine(load_model(l_town()))
    truth = TrueNetwork(l_town(), L_TOWN_SENSORS, seed=7, demand_noise=0.05)
    *steps, (moment, _) = truth.run(truth.start, CALM_HOURS * HOUR + 1)
    feed(engine, steps)
    return engine, truth, moment


def after(hours, burst=None, spoil=lambda event, hours: event, start=None):
    """The twin some hours on. `spoil` may change a reading, or drop it with None."""
    engine, truth, moment = start or calm_town()
    engine, truth.random = engine.fork(), np.random.default_rng(1)
    *steps, (end, _) = truth.run(moment, round(hours * HOUR) + 1, burst)
    for now, events in steps:
        spoilt = (spoil(event, (now.second - moment.second) / 3600) for event in events)
        feed(engine, [(now, list(filter(None, spoilt)))])
    return engine, truth, end


def found(state):
    details = state[0].assess().details
    return details.get("burst"), [
        (each["component"], each["fault"]) for each in details.get("faulty_sensors", ())
    ]


def at_sensor(name, change):
    return lambda event, hours: (
        event._replace(value=change(event.value, hours)) if event.component == name else event
    )


@pytest.mark.parametrize("name", ["L-Town", "Net3"])
def test_the_linear_response_is_that_of_a_small_real_leak(name):
    engine = engine_of(l_town() if name == "L-Town" else packaged(name), hour=10)
    network, hydraulics = engine.network, engine.hydraulic_model.hydraulics
    rng, conditions = np.random.default_rng(0), engine.steady_state().conditions
    intact = hydraulics.solve_in_full(conditions)
    busiest = np.argsort(-abs(intact.flows_lps))[:40:4]
    for sensors in (
        [Sensor(int(n), False) for n in rng.choice(network.junctions, 20, replace=False)],
        [Sensor(int(n), True) for n in busiest],
    ):
        responses, leak_lps = (
            sensitivity(network, intact, sensors).to_leak,
            0.01 * conditions.demands_lps.sum(),
        )
        errors = []
        for junction in rng.choice(network.junctions, 9, replace=False):
            demands = conditions.demands_lps.copy()
            demands[junction] += leak_lps
            leaking = hydraulics.solve_in_full(conditions._replace(demands_lps=demands))
            real = (modelled(sensors, leaking) - modelled(sensors, intact)) / leak_lps
            errors.append(np.linalg.norm(responses[:, junction] - real) / np.linalg.norm(real))
        assert np.median(errors) < 0.2


def test_bursts_are_found_within_an_hour_with_their_place_size_and_start():
    network, began = calm_town()[0].network, MONDAY + CALM_HOURS * 3600 * SECOND
    places = [network.node_ids[n] for n in np.random.default_rng(3).choice(network.junctions, 10)]
    bursts = {place: found(after(1, (place, 5)))[0] for place in places}
    near = [
        b
        for place, b in bursts.items()
        if b and distance_m(network, place, b["candidates"][0]["junction"]) <= 300
    ]
    assert len(near) >= 9
    assert np.median([burst["flow"] for burst in near]) == pytest.approx(5, rel=0.15)
    assert all(abs(parse_instant(burst["since"]) - began) <= 900 * SECOND for burst in near)


def test_a_burst_is_shown_until_it_ends_and_is_never_learnt_as_usual():
    state = after(6, ("n500", 5))
    engine = state[0]
    assert engine.assess().metrics["burst_flow"] == pytest.approx(5, rel=0.25)
    assert "unreported burst of about" in " ".join(engine.assess().notes)
    [area] = state_report(engine)["element_values"]
    assert distance_m(engine.network, "n500", area["beyond"][0]) <= 300
    assert max(area["values"].values()) > 0.9

    mended = after(1, start=state)
    assert (found(mended), mended[0].assess().metrics["burst_flow"]) == ((None, []), 0)
    assert "element_values" not in state_report(mended[0])
    assert found(after(1, ("n500", 5), start=after(1, start=mended)))[0]


def test_a_burst_stands_while_the_sensors_are_silent_or_a_far_pipe_is_down_but_not_once_it_is_reported():
    state = after(1, ("n500", 5))
    burst, network = found(state)[0], state[0].network
    assert (
        found(after(1.5, spoil=lambda event, _: event.quantity == "level_m" and event, start=state))[0]
        == burst
    )
    for junction, stands in (("n30", True), (burst["candidates"][0]["junction"], False)):
        engine, node = state[0].fork(), network.node_number[junction]
        pipe = network.link_ids[np.flatnonzero((network.start == node) | (network.end == node))[0]]
        engine.apply(Event(pipe, "down", ts=MONDAY + state[2].second * SECOND))
        assert bool(found(after(0.5, ("n500", 5), start=(engine, *state[1:])))[0]) == stands


def test_a_calm_day_raises_nothing_in_flat_memory(monkeypatch):
    monkeypatch.setattr(verdict, "PERIODS_KEPT", 60)
    state, sizes = calm_town(), []
    for _ in range(24):
        state = after(0.75, start=state)
        assert found(state) == (None, [])
        sizes.append(len(state[0].facts))
    assert max(sizes[12:]) <= max(sizes[:12]) + 2
    assert 0.5 < state[0].assess().details["least_burst_flow"] < 5


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda value, hours: 37.5, "stuck"),
        (lambda value, hours: value - 0.15 * hours, "drifting"),
        (lambda value, hours: value + 0.15 * hours, "drifting"),
        (lambda value, hours: value - 1, "drifting"),
    ],
)
def test_a_faulty_sensor_is_named_is_no_burst_and_hides_none(change, fault):
    state = calm_town()
    for hour in range(5):
        state = after(
            1,
            spoil=at_sensor("n506", lambda value, hours, past=hour: change(value, past + hours)),
            start=state,
        )
        assert found(state)[0] is None
    assert found(state)[1] == [("n506", fault)]
    assert f'"n506" is {fault}' in " ".join(state[0].assess().notes)
    burst, _ = found(
        after(1, ("n500", 5), at_sensor("n506", lambda value, hours: change(value, 5 + hours)), state)
    )
    assert distance_m(state[0].network, "n500", burst["candidates"][0]["junction"]) <= 300


def test_a_draw_of_ten_minutes_is_no_burst():
    state = after(1 / 6, ("n500", 30))
    for _ in range(8):
        assert found(state := after(0.25, start=state)) == (None, [])


def test_flow_meters_alone_find_a_burst_and_tell_its_size():
    engine = build_engine(load_model(l_town()))
    truth = TrueNetwork(l_town(), [], seed=3, meters=["p227", "p235", "PUMP_1", "PRV-3"], reports_pumps=True)
    state = after(CALM_HOURS, start=(engine, truth, truth.start))
    assert found(state) == (None, [])
    assert found(after(1, ("n500", 8), start=state))[0]["flow"] == pytest.approx(8, rel=0.2)


def test_on_a_network_with_tanks_and_unreported_pumps_a_calm_day_is_quiet_and_a_burst_is_found():
    path = packaged("Net3")
    sensors = ["105", "113", "121", "141", "151", "163", "185", "199", "207", "219", "237", "253", "265"]
    truth = TrueNetwork(path, sensors, seed=5, demand_noise=0.03)
    engine = build_engine(load_model(path))
    for number, step in enumerate(truth.run(truth.start, 31 * HOUR, ("151", 100), calm_steps=30 * HOUR)):
        feed(engine, [step])
        assert number > 30 * HOUR or found([engine]) == (None, []), number
    assert found([engine])[0]["flow"] == pytest.approx(100, rel=0.3)


def test_the_verdict_follows_from_the_facts_alone_and_can_be_undone():
    engine, truth, moment = after(0.4, ("n500", 5))
    stored = json.loads(json.dumps(sorted(engine.facts.items())))
    fresh = build_engine(engine.model)
    undo = fresh.restore((tuple(key), value) for key, value in stored)
    steps = list(truth.run(moment, HOUR, ("n500", 5)))
    copy = fresh.fork()
    for each in (engine, copy):
        feed(each, steps)
    assert engine.assess() == copy.assess()
    assert engine.assess().metrics["burst_flow"]
    fresh.revert(undo)
    assert (fresh.facts, fresh.assess()) == ({}, build_engine(engine.model).assess())


@pytest.mark.parametrize("seed", range(12))
def test_any_network_and_any_readings_give_finite_metrics(seed):
    engine, rng = engine_of(random_network(seed)), np.random.default_rng(seed)
    network = engine.network
    for step in range(16):
        engine.advance(now := MONDAY + step * 900 * SECOND)
        for name in rng.choice(network.node_ids[: network.junctions], 3):
            value = rng.choice(
                [0, 30 - 10 * (step > 9), rng.normal(30 - 5 * (step > 9), 0.1)], p=[0.02, 0.08, 0.9]
            )
            engine.apply(Event(str(name), None, float(value), "pressure_m", now))
        engine.apply(Event("L0", None, 0.0 if seed % 2 else 1e5 * (step > 10), "flow", now))
        assert np.isfinite(list(engine.assess().metrics.values())).all()
        json.dumps([*engine.facts.values(), engine.assess().details], allow_nan=False)
