"""Cascades. In a `chain`, each system is one 500 kW load, LP1, behind the breaker CB1 and the line L1."""

import json
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from engines import build_engine
from tests.support.couplings import BruteForce, chain, coupled, random_coupling, town
from tests.support.power_networks import one_load
from tests.support.twins import START
from twin_models import InputError, load_model
from twin_models.events import Event
from twin_models.times import HOUR


def told(engine, hour, **states):
    engine.advance(START + round(hour * HOUR))
    for name, state in states.items():
        engine.apply(Event(name.replace("_", "/"), state, ts=START + round(hour * HOUR)))
    return engine.cascade_report()["knocked_out"]


@settings(max_examples=40)
@given(st.integers(0, 2**32))
def test_each_system_equals_its_own_assessment_with_the_knocked_out_down(seed):
    rng = random.Random(seed)
    model = random_coupling(rng)
    engine, plain, now = build_engine(model), BruteForce(model), START
    is_timed, history = rng.random() < 0.8, []
    names = [name for name, sort in engine.components.items() if sort.states]
    likely = [f"{s.id}/{name}" for s in model.systems for name in s.model.ids_that_can_fail()[:3]]
    for _ in range(14):
        history.append((dict(engine.facts), engine.assess().metrics, undo := []))
        if is_timed:
            now += rng.choice([0, 1, 1, 2]) * HOUR
            undo += engine.advance(now)
            plain.pass_time(now)
        name = rng.choice(rng.choice([names, likely, sorted(engine.down) or likely]))
        event = Event(name, rng.choice(engine.components[name].states[:2]), ts=now)
        undo += engine.apply(event)
        plain.report(event)
        assert set(engine.knocked_out) == plain.knocked_out
        metrics = engine.assess().metrics
        expected = {f"{s}.{m}": v for s, e in plain.engines.items() for m, v in e.assess().metrics.items()}
        assert {name: value for name, value in metrics.items() if "." in name} == pytest.approx(
            expected, rel=1e-9
        )
        assert metrics["reliability"] == pytest.approx(
            min(expected[f"{s}.reliability"] for s in plain.engines)
        )
        assert engine.down == {name for name, state in plain.states.items() if state == "down"}
        explained = engine.cascade_report()
    assert explained == engine.fork().cascade_report()
    for cause in explained["causes"].values():
        assert any("state" in link for link in cause["chain"]), cause
    fresh = build_engine(model)
    fresh.restore((tuple(key), value) for key, value in json.loads(json.dumps(sorted(engine.facts.items()))))
    assert fresh.assess().metrics == pytest.approx(metrics, rel=1e-9)
    for facts, metrics, undo in reversed(history):
        engine.revert(undo)
        assert (engine.facts, engine.assess().metrics) == (facts, pytest.approx(metrics, rel=1e-9))


def test_backups_run_out_one_after_another_and_are_full_again_once_supplied():
    engine = build_engine(chain(("b/L1", ["a/LP1"], 2), ("c/L1", ["b/LP1"], 1)))
    assert told(engine, 0, a_CB1="open") == []
    assert engine.cascade_report()["next_change"] == {
        "dependency": "d1",
        "component": "b/L1",
        "needs": ["a/LP1"],
        "ts": "2026-03-01T02:00:00Z",
    }
    told(engine, 1.5, a_CB1="closed")
    assert engine.next_change() is None
    told(engine, 1.75, a_CB1="open")
    assert (told(engine, 3.5), engine.assess().metrics["backup_left_h"]) == ([], 0.25)
    assert engine.with_backups_spent().cascade_report()["knocked_out"] == ["b/L1", "c/L1"]
    assert (told(engine, 4), engine.next_change()) == (["b/L1"], START + round(4.75 * HOUR))
    assert told(engine, 9) == ["b/L1", "c/L1"]
    assert told(engine, 9, a_CB1="closed") == []


def test_any_one_need_will_do_but_every_dependency_must_hold():
    either = build_engine(chain(("c/L1", ["a/LP1", "b/LP1"])))
    both = build_engine(chain(("c/L1", ["a/LP1"]), ("c/L1", ["b/LP1"])))
    assert [told(engine, 0, a_L1="down") for engine in (either, both)] == [[], ["c/L1"]]
    assert told(either, 0, b_L1="down") == ["c/L1"]


def test_a_circle_cannot_keep_itself_down():
    engine = build_engine(chain(("b/L1", ["a/LP1"]), ("a/L1", ["b/LP1"])))
    assert told(engine, 0, a_CB1="open") == ["a/L1", "b/L1"]
    assert engine.cascade_report()["causes"]["b/L1"]["chain"][-1] == {"component": "a/CB1", "state": "open"}
    assert told(engine, 1, a_CB1="closed") == []


def test_an_event_recomputes_only_the_systems_that_it_reaches(monkeypatch):
    engine, assessed = build_engine(chain(("b/L1", ["a/LP1"]))), []
    engine.assess()
    for name, system in engine.systems.items():
        monkeypatch.setattr(system, "assess", lambda n=name, a=system.assess: assessed.append(n) or a())
    for event, reached in [
        (Event("a/LP1", value=7), "a"),
        (Event("c/L1", "down"), "c"),
        (Event("a/L1", "down"), "ab"),
    ]:
        assessed.clear()
        engine.apply(event)
        engine.assess()
        assert sorted(assessed) == list(reached)


def test_each_knocked_out_component_explains_itself():
    engine = build_engine(town())
    told(engine, 0, grid_S4="down", grid_CB1="open", grid_S12="down")
    told(engine, 9)
    causes = engine.cascade_report()["causes"]
    assert causes["water/hill-pump"]["text"] == (
        "water/summit, water/upper are short of supply because pump water/hill-pump lost load point "
        "grid/LP1, because grid/CB1 is open, because grid/S4 is down"
    )
    chain_of_diesel = [link["component"] for link in causes["hospital/diesel"]["chain"]]
    assert chain_of_diesel == ["hospital/diesel", "fuel/north", "grid/S4"]


def test_a_cause_claims_only_the_points_that_its_component_loses():
    """With its road flooded, south needs north; but north does not need south."""
    engine = build_engine(town())
    told(engine, 0, grid_S1="down", grid_S26="down", **{"fuel_south-road": "down"})
    told(engine, 9)
    points = {name: cause["points"] for name, cause in engine.cascade_report()["causes"].items()}
    assert (points["fuel/north"], points["fuel/south"]) == (["fuel/north", "fuel/south"], ["fuel/south"])
    assert (points["hospital/feed"], points["hospital/server"]) == (["hospital/wards"], [])


def test_a_large_cascade_explains_every_component():
    lines = [f"b/S{number}" for number in range(1, 68)]
    engine = build_engine(
        coupled({"a": one_load(), "b": load_model("rbts-bus4")}, *((line, ["a/LP1"]) for line in lines))
    )
    told(engine, 0, a_L1="down")
    roots = {
        name: cause["chain"][-1]["component"] for name, cause in engine.cascade_report()["causes"].items()
    }
    assert roots == dict.fromkeys(lines, "a/L1")


def test_causes_are_worked_out_again_only_in_the_systems_that_an_event_reaches(monkeypatch):
    engine, forked = build_engine(chain(("b/L1", ["a/LP1"]))), []
    told(engine, 0, a_CB1="open")
    for name, system in engine.systems.items():
        monkeypatch.setattr(system, "fork", lambda n=name, f=system.fork: forked.append(n) or f())
    told(engine, 0, c_L1="down")
    assert forked == []
    monkeypatch.undo()
    told(engine, 0, a_L1="down", a_CB1="closed")
    assert engine.cascade_report()["causes"]["b/L1"]["text"].endswith("a/LP1, because a/L1 is down")


def test_the_town_is_fully_supplied_at_every_hour():
    engine = build_engine(town())
    for hour in range(24):
        told(engine, hour)
        metrics = engine.assess().metrics
        assert (metrics["shortfall"], metrics["reliability_vs_normal"] > 0.98) == (0, True), hour


def test_a_knock_out_is_no_report_of_the_component():
    """Its position, its corrosion and its staleness outlast it, and what is reported meanwhile counts."""
    parts = {system.id: system.model for system in town().systems if system.id in ("water", "tower")}
    engine = build_engine(
        coupled(parts | {"a": one_load()}, ("water/P5", ["a/LP1"]), ("tower/beam", ["a/LP1"]))
    )
    for event in (Event("water/P5", "closed"), Event("tower/beam", value=4), Event("tower/beam", good=False)):
        engine.apply(event)
    told(engine, 0)
    before = engine.assess().metrics
    told(engine, 0, a_L1="down")
    told(engine, 0, a_L1="up")
    assert (engine.assess().metrics, engine.state("water/P5"), engine.stale) == (
        before,
        "closed",
        {"tower/beam"},
    )
    assert told(engine, 0, a_L1="down", water_P5="down", tower_beam="up") == ["tower/beam", "water/P5"]
    told(engine, 0, a_L1="up")
    assert (engine.down, engine.systems["water"].down) == ({"water/P5"}, {"P5"})


def test_a_meter_that_falls_to_zero_with_a_cascade_hides_no_outage():
    engine = build_engine(chain(("b/L1", ["a/LP1"])))
    engine.apply(Event("b/LP1", value=0, ts=START))
    told(engine, 0.001, a_CB1="open")
    engine.apply(Event("b/LP1", value=0, ts=START + HOUR))
    assert engine.assess().metrics["b.unserved"] == 500


@pytest.mark.parametrize(
    ("dependency", "words"),
    [
        (
            "component: grid/S111, needs: [grid/LP1]",
            'nothing in grid that can be down; did you mean "grid/S11"',
        ),
        ("component: grid/CB1, needs: [grid/LP1]", "nothing in grid that can be down"),
        (
            "component: grid/S1, needs: [grid/lp2]",
            'nothing in grid that can be needed; did you mean "grid/LP2"',
        ),
        ("component: grid/S1, needs: [gird/LP2]", 'no system "gird"; did you mean "grid"'),
        ("component: grid/S1, needs: [LP2]", 'did you mean "grid/LP2"'),
        ("component: grid/S1, needs: []", "give at least 1"),
    ],
)
def test_a_dependency_that_names_nothing_real_is_refused_with_its_line(tmp_path, dependency, words):
    top = "format: 1\nkind: coupled\nname: c\nsystems: [{id: grid, model: rbts-bus2}]\ndependencies:\n"
    (tmp_path / "c.yaml").write_text(f"{top}  - {{id: d1, {dependency}}}\n")
    with pytest.raises(InputError, match=r'c.yaml: 1 problem\n  line 6, dependencies, id "d1"') as raised:
        load_model(tmp_path / "c.yaml")
    assert words in str(raised.value)


def test_tables_may_be_files_and_a_model_cannot_hold_itself(tmp_path):
    (tmp_path / "c.yaml").write_text(
        "format: 1\nkind: coupled\nname: c\nsystems: s.csv\ndependencies: d.csv\n"
    )
    (tmp_path / "s.csv").write_text("ID;Model;Weight\ngrid;rbts-bus2;0,5\nfuel;damavand;\n")
    (tmp_path / "d.csv").write_text("id,component,needs,backup h\nd1,fuel/N5/pump,grid/LP1 | grid/LP8,2\n")
    model = load_model(tmp_path / "c.yaml")
    assert (model.systems[0].weight, model.dependencies[0].needs) == (0.5, ["grid/LP1", "grid/LP8"])
    (tmp_path / "s.csv").write_text("id,model\nagain,c.yaml\ngone,nowhere.yaml\n")
    with pytest.raises(InputError, match=r"(?s)row 2.*cannot be a part of another.*row 3.*no such file"):
        load_model(tmp_path / "c.yaml")


def test_a_need_that_is_normally_off_may_be_a_standby_but_not_the_only_one():
    dark = one_load()
    dark["switches"][0]["normally_open"] = True
    with pytest.raises(InputError, match="a/LP1 is not supplied even in the normal state"):
        build_engine(coupled({"a": dark, "b": one_load()}, ("b/L1", ["a/LP1"])))
    engine = build_engine(
        coupled({"a": dark, "b": one_load(), "c": one_load()}, ("b/L1", ["a/LP1", "c/LP1"]))
    )
    assert engine.facts == {}
    assert told(engine, 0, c_L1="down") == ["b/L1"]
    assert engine.cascade_report()["causes"]["b/L1"]["chain"][-1] == {"component": "c/L1", "state": "down"}
    assert told(engine, 1, a_CB1="closed") == []
