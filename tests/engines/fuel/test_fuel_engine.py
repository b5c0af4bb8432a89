import itertools

import pytest

from engines import build_engine
from engines.connectivity import importance
from engines.connectivity.layers import Builder
from engines.fuel.engine import FuelEngine
from engines.timeline.timeline import Timeline
from services.storage.journal import Record
from tests.support.fuel_networks import fuel_document, grid, two_way_network
from tests.support.network_checks import engine_of, model_of, with_down
from twin_models import InputError, load_model
from twin_models.events import Event
from twin_models.times import HOUR


@pytest.fixture
def damavand():
    return build_engine(load_model("damavand"))


def test_a_stock_reading_gives_hours_to_dry(damavand):  # N5 sells 50,000 l a day, and N6 40,000
    assert "hours_to_dry" not in damavand.assess().metrics
    damavand.apply(Event("N5", value=25_000))
    undo = damavand.apply(Event("N6", value=10_000))
    assert [point.get("hours_to_dry") for point in damavand.points().values()] == [12, 6, None, None]
    assert damavand.assess().metrics["hours_to_dry"] == 6
    damavand.revert(undo)
    assert damavand.assess().metrics["hours_to_dry"] == 12


def test_a_station_that_sells_nothing_never_runs_dry():
    engine = engine_of(fuel_document([{"id": "A", "role": "source"}, {"id": "B", "role": "station"}], []))
    engine.apply(Event("B", value=5))
    assert "hours_to_dry" not in engine.points()["B"]


def test_six_hours_without_a_pump_cost_a_quarter_of_a_day(damavand):
    timeline = Timeline(damavand)
    events = [Event("N5/pump", "down", ts=HOUR), Event("N5/pump", "up", ts=7 * HOUR)]
    timeline.add_events(
        Record(number, "damavand", "event", number, 0, event) for number, event in enumerate(events)
    )
    assert timeline.result().metrics["ens"] == pytest.approx(50_000 / 4)


def test_a_station_sells_until_its_last_dispenser_fails(damavand):
    assert with_down(damavand, ["N6/dispenser-1"]).assess().metrics["unserved"] == 0
    assert with_down(damavand, ["N6/dispenser-2"]).assess().metrics["unserved"] == 40_000


def test_no_failure_builds_a_new_diagram(damavand, monkeypatch):
    engines = [damavand, engine_of(grid(4))]
    monkeypatch.delattr(Builder, "decide")
    for engine in engines:
        normal = engine.assess().metrics["reliability"]
        for name in engine.likelihoods():
            after = with_down(engine.fork(), [name]).assess().metrics["reliability"]
            assert after < normal or "dispenser" in name


def test_a_tiny_risk_keeps_its_digits():
    links = [{"id": n, "from": "A", "to": "B", "failure_rate_per_yr": 1e-6} for n in range(3)]
    nodes = [{"id": "A", "role": "source"}, {"id": "B", "role": "station", "demand_l": 1}]
    found = engine_of(fuel_document(nodes, links, horizon_h=8760)).assess().metrics["eens"]
    assert found == pytest.approx(1e-18, rel=1e-5, abs=0)


def test_a_tree_of_a_thousand_stations_is_exact():
    nodes = [{"id": n, "role": "station" if n > 1 else "source", "reliability": 0.99} for n in range(1, 1024)]
    links = [
        {"id": f"L{n}", "from": n // 2, "to": n, "two_way": True, "reliability": 0.9} for n in range(2, 1024)
    ]
    engine = engine_of(fuel_document(nodes, links))
    assert not engine.assess().notes
    assert engine.points()["1000"]["reliability"] == pytest.approx(0.99**10 * 0.9**9)


def test_a_frontier_too_wide_to_write_down_gives_an_estimate_that_admits_rare_losses():
    names = [f"N{n}" for n in range(70)]
    found = engine_of(two_way_network(names, list(itertools.combinations(names, 2)), "N0", "N69")).assess()
    assert found.notes[0].startswith("Estimate")
    assert 0.999 < found.bounds["reliability"][0] < found.metrics["reliability"] == 1
    assert found.metrics["reliability_margin"] == pytest.approx(1 - found.bounds["reliability"][0])
    assert "Go by the bounds" in found.notes[1]


def test_importance_from_a_sample_is_near_the_exact_one(damavand):
    sampled = FuelEngine(damavand.model, most_nodes=0).importance()
    for name, exact in damavand.importance().items():
        assert sampled[name]["birnbaum"] == pytest.approx(exact["birnbaum"], abs=0.01)


def test_importance_that_would_take_too_long_is_refused(monkeypatch):
    monkeypatch.setattr(importance, "MAX_WORK", 1000)
    with pytest.raises(InputError, match="the limit for a model of this size"):
        FuelEngine(model_of(grid(3)), most_nodes=0).importance()


def test_too_many_tie_sets_are_refused():
    with pytest.raises(InputError, match="too many paths"):
        engine_of(grid(8), method="tie-set")
