"""A truss through time: readings, lost members, and what it says when it cannot know."""

import json
import math
import random

import pytest

from engines.analysis import contingencies
from engines.truss import listing, paths, search
from tests.support.trusses import case, engine_with, hanger, loaded, model_of, random_truss
from twin_models import InputError
from twin_models.events import Event


def edited(model, events):
    """The model that an engineer would write down for the state after these events."""
    document = model.model_dump(mode="json")
    rows = {row["id"]: row for row in document["members"] + document["loads"]}
    modelled, down = {member.id: member.area_cm2 for member in model.members}, set()
    for event in events:
        row = rows[event.component]
        if event.value is not None:
            row["area_cm2" if "area_cm2" in row else "mean_kn"] = event.value
        elif event.state == "down":
            down.add(row["id"])
        elif row["id"] in down:
            down.remove(row["id"])
            row["area_cm2"] = modelled[row["id"]]
    return model_of(document | {"members": [row for row in document["members"] if row["id"] not in down]})


def assert_agree(one, other):
    (low, high), (least, most) = (a.bounds.get("beta", [a.metrics["beta"]] * 2) for a in (one, other))
    assert low <= most
    assert least <= high
    assert one.metrics["weight_kg"] == pytest.approx(other.metrics["weight_kg"])


@pytest.mark.parametrize("seed", range(6))
def test_events_give_what_a_model_of_that_state_gives(seed, monkeypatch):
    model, draw = model_of(loaded(random_truss(seed, extra=4, plain=seed > 0), 1.5)), random.Random(seed)
    with monkeypatch.context() as patch:
        patch.setattr(listing, "MAX_SETS", 0 if seed % 3 else listing.MAX_SETS)
        engine, events = engine_with(model), []
        for _ in range(4):
            member, load = draw.choice(model.members[:3]), draw.choice(model.loads)
            for event in (
                Event(member.id, value=member.area_cm2 * draw.uniform(0.4, 1)),
                Event(load.id, value=load.mean_kn * draw.uniform(0.3, 1.5)),
                Event(draw.choice(model.members[:2]).id, draw.choice(["down", "up"])),
            ):
                engine.apply(event)
                events.append(event)
            found = engine.assess()
        restored = engine_with(model)
        restored.restore(engine.facts.items())
        assert restored.assess() == found
    fresh = engine_with(edited(model, events))
    assert_agree(found, fresh.assess())
    assert engine.points() == {name: pytest.approx(point, abs=1e-5) for name, point in fresh.points().items()}


def test_a_reading_brings_up_a_mechanism_that_was_not_stored():
    model = case("bar72")
    engine, events = engine_with(model), [Event("m55", value=0.1), Event("L2", value=5)]
    before = engine.assess().details
    for event in events:
        engine.apply(event)
    found = engine.assess()
    assert not before["search"]["complete"]
    assert "m55-" in found.details["dominant_mechanism"]["members"]
    assert found.details["search"]["mechanisms"] > before["search"]["mechanisms"]
    plainly = engine_with(edited(model, events), method="monte-carlo", samples=4000)
    assert_agree(found, plainly.assess())


def test_a_new_member_has_its_whole_area_but_a_repeated_up_changes_nothing():
    engine = engine_with(model_of(hanger(2)))
    for event in (Event("m1", value=0.5), Event("m1", "up")):
        engine.apply(event)
    assert engine.assess().metrics["beta"] == pytest.approx(17.5 / math.hypot(1.25, 2.5, 4), abs=0.01)
    for event in (Event("m1", "down"), Event("m1", "up")):
        engine.apply(event)
    assert engine.facts == {}


def test_a_lost_member_has_no_point_and_sinks_are_told():
    engine = engine_with(model_of(hanger(2)))
    engine.changed_points()
    engine.apply(Event("m1", value=0))
    assert list(engine.points()) == ["m2"]
    assert engine.changed_points()["m1"] == {"carrying": 0}


def test_a_loose_part_that_no_load_moves_is_no_failure():
    document = hanger()
    document["nodes"].append({"id": "loose", "x_cm": 50, "y_cm": 0})
    document["members"].append({"id": "dangling", "from": "hook", "to": "loose", "area_cm2": 1})
    assert engine_with(model_of(document)).assess().metrics["beta"] == pytest.approx(15 / math.hypot(2.5, 2))


@pytest.mark.parametrize("method", ["limit-analysis", "paths", "monte-carlo"])
@pytest.mark.parametrize(("load_kn", "probability"), [(0, 0), (24, 0), (26, 1), (1e9, 1)])
def test_with_nothing_random_it_stands_or_falls(method, load_kn, probability):
    fixed = {
        "material": hanger()["material"] | {"yield_cov": 0},
        "loads": [{"id": "weight", "mean_kn": 1, "cov": 0}],
    }
    engine = engine_with(
        model_of(hanger(**fixed)), method=method, samples=99 if method == "monte-carlo" else None
    )
    engine.apply(Event("weight", value=load_kn))
    found = engine.assess()
    assert found.metrics["failure_probability"] == probability
    json.dumps([found.metrics, found.bounds, found.details, engine.points()], allow_nan=False)


def test_monte_carlo_with_no_collapse_gives_a_bound_and_no_index():
    found = engine_with(case("bar25"), method="monte-carlo", samples=1000).assess()
    assert "beta" not in found.metrics
    assert found.bounds["failure_probability"] == (0, pytest.approx(1 - 0.0005**0.001))


def test_limits_of_work_are_told(monkeypatch):
    monkeypatch.setattr(search, "MAX_WORK", 1)
    assert any("limit of work" in note for note in engine_with(case("bar72")).assess().notes)
    monkeypatch.setattr(paths, "MAX_BRANCHINGS", 5)
    with pytest.raises(InputError, match="smaller --eta"):
        engine_with(case("bar16"), method="paths").assess()


def test_rankings_go_by_the_index_where_reliability_rounds_to_one():
    document = hanger(4, loads=[{"id": "weight", "mean_kn": 5, "cov": 0.1}])
    for member, area in zip(document["members"], (1, 1.5, 0.5, 2), strict=True):
        member["area_cm2"] = area
    document["material"]["yield_distribution"] = "lognormal"
    engine = engine_with(model_of(document))
    failures = contingencies.next_failures(engine, 4)
    assert [(entry["component"], entry["reliability"]) for entry in failures] == [
        (f"m{n}", 1) for n in (4, 2, 1, 3)
    ]
    assert [
        entry["component"] for entry in contingencies.repairs(engine_with(model_of(document), "m1", "m2"), 4)
    ] == ["m2", "m1"]


def test_the_short_list_of_a_large_truss_holds_its_worst_members():
    engine = engine_with(case("bar72"))
    assert engine.rank_contingencies(4).keys() == {"m55", "m56", "m57", "m58"}
