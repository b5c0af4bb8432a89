"""The live power flow: by hand, incrementally, and with measurements at switches."""

import math
import random

import pytest

import reltwin
from engines import build_engine
from tests.support.electrical_grids import engine_of
from tests.support.power_networks import bundled_document, one_load
from twin_models import InputError, load_model, parse_model
from twin_models.events import Event
from twin_models.times import SECOND

TOWN = ("Market", "School", "Estate", "Clinic")


def one_line(kw, **line):
    document = one_load(kw=kw) | {"power_factor": 1}
    document["sources"][0]["kv"] = 10
    document["branches"][0] |= {"r_ohm": 5, "x_ohm": 0, "rating_a": 100} | line
    return document


def demands(engine, names=TOWN):
    return [point["demand"] for point in engine.points(names).values()]


def test_one_resistive_line_gives_the_root_of_its_quadratic():
    assessment = engine_of(one_line(1800)).assess()
    # u (1 - u) = 1.8 MW * 5 ohm / (10 kV)^2, so u = 0.9.
    assert assessment.metrics["min_voltage_pu"] == pytest.approx(0.9, abs=1e-6)
    assert assessment.metrics["max_loading"] == pytest.approx(1800 / (math.sqrt(3) * 9) / 100, abs=1e-5)
    assert assessment.metrics["limit_violations"] == 2
    assert "B at 0.900 pu (limit 0.95 pu); L1 at 115.5 % of its rating" in assessment.notes[0]


def test_a_flow_with_no_solution_gives_no_figures_and_says_so():
    engine = engine_of(one_line(1800))
    undo = engine.apply(Event("LP1", value=6000.0))
    collapsed = engine.assess()
    assert collapsed.metrics["flow_unsolved"] == 1
    assert not {"max_loading", "min_voltage_pu", "limit_violations"} & collapsed.metrics.keys()
    assert "does not converge" in collapsed.notes[0]
    assert [each["values"] for each in engine.element_values()] == [{}, {}]
    engine.revert(undo)
    assert engine.assess().metrics["min_voltage_pu"] == pytest.approx(0.9, abs=1e-6)


def test_what_is_not_given_is_said_to_be_unchecked():
    assessment = engine_of(one_line(100, rating_a=None)).assess()
    assert "max_loading" not in assessment.metrics
    assert "No rating is given for L1" in assessment.notes[0]
    plain = reltwin.Twin("rbts-bus2")
    assert "flow_unsolved" not in plain.assess().metrics
    assert "not checked" in plain.risks()["notes"][0]


def test_any_way_to_a_state_gives_the_flow_of_a_fresh_engine():
    model, rng = load_model("riverside"), random.Random(1)
    engine = build_engine(model)
    names = [name for name in engine.components if name != "hazard"]
    for _ in range(120):
        sort = engine.components[name := rng.choice(names)]
        if sort.quantities and (not sort.states or rng.random() < 0.4):
            event = Event(name, None, rng.uniform(10, 900), rng.choice(list(sort.quantities)))
        else:
            event = Event(name, rng.choices(sort.states, (4, 1))[0])
        before, fork = engine.assess(), engine.fork()
        undo = engine.apply(event)
        fresh = build_engine(model)
        fresh.restore(engine.facts.items())
        assert engine.assess().metrics == pytest.approx(fresh.assess().metrics)
        assert engine.assess().notes == fresh.assess().notes
        assert fork.assess() == before
        if rng.random() < 0.3:
            engine.revert(undo)
            assert engine.assess().metrics == pytest.approx(before.metrics)


def test_a_feeder_heads_measurement_scales_only_the_unmetered_loads_behind_it():
    engine = build_engine(load_model("riverside"))
    engine.apply(Event("School", value=100.0))
    engine.apply(Event("CB1", None, 200.0, "current_a"))
    market, school, estate, clinic = demands(engine)
    assert (school, demands(engine, ["Mill"])) == (100, [350])
    assert market / 900 == pytest.approx(estate / 550) == pytest.approx(clinic / 300)
    assert engine.flow.solution(0).flow.end_a[2, 0] == pytest.approx(200, rel=1e-4)
    # A further measurement takes its own loads away from the head's, and a meter takes its own.
    engine.apply(Event("DS3", value=425.0))
    engine.apply(Event("Clinic", value=50.0))
    engine.apply(Event("CB1", value=-1000.0))
    market, _, estate, clinic = demands(engine)
    assert (estate, clinic) == (pytest.approx(275, rel=0.01), 50)
    assert market == pytest.approx(1000 - 100 - 275 - 50, rel=0.02)
    assert "estimated from the measurement at CB1, DS3" in engine.assess().notes[0]


def test_a_measurement_allows_for_generation_behind_it():
    engine = build_engine(load_model("riverside"))
    engine.apply(Event("Solar", value=1000.0))
    engine.apply(Event("CB2", value=-450.0))
    assert sum(demands(engine, ["Mill", "Bridge", "Dairy"])) == pytest.approx(550, rel=0.02)


@pytest.mark.parametrize("reading", [0.0, 2_150_000.0])
def test_a_measurement_that_cannot_be_right_scales_nothing_and_is_named(reading):
    engine = build_engine(load_model("riverside"))
    engine.apply(Event("CB1", value=reading))
    assert demands(engine) == [900, 400, 550, 300]
    assert "measurement at CB1 does not fit" in engine.assess().notes[0]


@pytest.mark.parametrize(("after_s", "unserved"), [(2, 850), (1000, 850 * 1300 / 2150)])
def test_a_fall_just_before_an_outage_is_reported_does_not_hide_it(after_s, unserved):
    engine = build_engine(load_model("riverside"))
    engine.apply(Event("CB1", value=1300.0, ts=5000 * SECOND))
    engine.apply(Event("DS3", "open", ts=(5000 + after_s) * SECOND))
    assert engine.assess().metrics["unserved"] == pytest.approx(unserved, rel=0.01)


def test_a_late_meter_reading_is_put_before_the_measurement_that_it_changes():
    events = [
        {"component": "School", "value": 400, "ts": "2026-03-01T00:00:00Z"},
        {"component": "School", "value": 900, "ts": "2026-03-01T00:00:01Z"},
        {"component": "CB1", "value": 2000, "ts": "2026-03-01T00:00:02Z"},
    ]
    found = []
    for order in ((0, 1, 2), (0, 2, 1)):
        twin = reltwin.Twin("riverside")
        for number in order:
            twin.apply(events[number])
        found.append(twin.assess()["points"]["Market"]["demand"])
    assert found[0] == found[1]


def test_a_what_if_warns_of_the_limit_that_it_breaks():
    answer = reltwin.Twin("riverside").what_if(open=["CB1"], close=["T1"])
    assert answer.warnings[0].startswith("This breaks limits: ")
    assert "TIE1" in answer["after"]["element_values"][0]["beyond"]
    assert "limit-violations" in [alert["rule"] for alert in answer["alerts"]]


@pytest.mark.parametrize(
    ("table", "changes", "cause"),
    [
        ("sources", {"kv": 33000}, "kv is 33000; give 1500 or less"),
        ("transformers", {"from_kv": 11, "to_kv": 33}, 'has a winding of 11 kV at bus "north-33"'),
        ("transformers", {"branch": "L1"}, 'branch "L1" is a line'),
        ("transformers", {"branch": "TR2"}, "has an earlier row"),
        ("transformers", {"resistance_pct": 8}, "no higher than impedance_pct"),
        ("shunts", {"bus": "work"}, 'did you mean "works"'),
        ("embedded_generators", {"id": "Mill"}, "duplicate id"),
    ],
)
def test_electrical_data_that_cannot_be_right_is_refused(table, changes, cause):
    document = bundled_document("riverside")
    document[table][0] |= changes
    with pytest.raises(InputError, match=cause):
        parse_model(document)
