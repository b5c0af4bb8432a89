import random

import pytest

from engines import build_engine
from tests.support.phases_brute_force import brute_force, random_phased_network
from twin_models import InputError
from twin_models.events import Event
from twin_models.loading import parse_model


@pytest.mark.parametrize("first_seed", range(0, 60, 20))
def test_any_states_equal_the_brute_force_and_a_fresh_engine(first_seed):
    for seed in range(first_seed, first_seed + 20):
        rng = random.Random(seed)
        document = random_phased_network(rng)
        engine = build_engine(model := parse_model(document))
        movable = [name for name, sort in engine.components.items() if sort.states]
        for step in range(6):
            opened = {s["id"] for s in document["switches"] if engine.state(s["id"]) == "open"}
            points, unisolated = brute_force(document, engine.down, opened)
            for name, point in engine.points().items():
                found = [point[key] for key in ("supplied", "failure_rate", "outage_h")]
                assert found == pytest.approx(points[name], abs=1e-9), (seed, step, name)
            metrics = engine.assess().metrics
            assert metrics["faults_unisolated"] == unisolated, (seed, step)
            risks = engine.rank_contingencies(len(movable)).values()
            assert sum(risk["risk"] for risk in risks) == pytest.approx(metrics["eens"], abs=1e-6)
            name, engine = rng.choice(movable), engine.fork()
            engine.apply(
                Event(name, next(s for s in engine.components[name].states if s != engine.state(name)))
            )
        fresh = build_engine(model)
        fresh.restore(sorted(engine.facts.items()))
        assert fresh.points() == engine.points()


def feeder(**changes):
    """A three-phase main with a fuse for each phase, and a load on A, on B and on all three."""
    line = {"failure_rate_per_yr": 0.1, "repair_h": 4}
    load = {"bus": "b", "customers": 1}
    return {
        "format": 1,
        "kind": "power",
        "name": "phases",
        "sources": [{"id": "grid", "bus": "a"}],
        "branches": [
            {"id": "main", "from": "a", "to": "b"} | line,
            {"id": "spur", "from": "b", "to": "c", "phases": "a"} | line,
            {"id": "drop", "from": "c", "to": "d"} | line,
        ],
        "switches": [
            {"id": f"F{p}", "branch": "main", "bus": "a", "type": "fuse", "phases": p} for p in "ABC"
        ],
        "loads": [
            load | {"id": "farm", "bus": "d", "average_kw": 1},
            load | {"id": "house", "phases": "B-N", "average_kw": 10},
            load | {"id": "mill", "average_kw": 100},
        ],
    } | changes


def played(document, *events):
    engine = build_engine(parse_model(document))
    for event in events:
        engine.apply(Event(*event.split()))
    return engine


@pytest.mark.parametrize(("fuses", "kw"), [("", 0), ("A", 101), ("B", 110), ("C", 100), ("ABC", 111)])
def test_a_fuse_drops_the_loads_that_draw_on_its_phase(fuses, kw):
    assert played(feeder(), *(f"F{phase} open" for phase in fuses)).assess().metrics["unserved"] == kw


def test_a_fault_behind_a_blown_fuse_is_isolated_while_the_other_phases_stay_live():
    assert played(feeder(), "spur down").assess().metrics["faults_unisolated"] == 1
    assert played(feeder(), "spur down", "FA open").assess().metrics["faults_unisolated"] == 0


def test_the_repair_of_one_phase_brings_back_its_loads():
    document = feeder(switches=[])
    main, *rest = document["branches"]
    document["branches"] = [main | {"id": f"main{phase}", "phases": phase} for phase in "ABC"] + rest
    assert played(document, "mainB down").rank_repairs() == {
        "mainB": {"restores": 110, "only_by_repair": 110}
    }


def test_a_load_on_a_phase_that_is_not_there_is_off_and_named():
    document = feeder()
    document["loads"][0]["phases"] = "C"
    assert played(document).assess().metrics["unserved"] == 1
    [warning] = parse_model(document).warnings()
    assert 'needs phase C, and bus "d" has only A' in warning.cause


@pytest.mark.parametrize(
    ("table", "change", "message"),
    [
        ("loads", {"phases": "AD"}, "each of the phases A, B and C at most once"),
        ("loads", {"phases": 3}, "a phase or a count of phases"),
        ("branches", {"phases": "AB", "to_phases": "A"}, "differ in number"),
        ("branches", {"phases": "AB"}, 'phases is C, but branch "main" has only AB'),
    ],
)
def test_impossible_phases_are_refused(table, change, message):
    document = feeder()
    document[table][0] |= change
    with pytest.raises(InputError, match=message):
        parse_model(document)


def test_a_lateral_on_a_dead_phase_is_drawn_dead():
    assert sorted(played(feeder(), "FA open").unsupplied_nodes()) == ["c", "d"]
