import pytest
import topohub

from engines import build_engine
from tests.support.fuel_networks import grid, shuffled, two_way_network
from tests.support.network_checks import (
    assert_metrics,
    case_model,
    engine_of,
    expected_values,
    model_of,
    with_down,
)

EXPECTED = expected_values("fuel")


@pytest.mark.parametrize(
    "case", EXPECTED["cases"], ids=lambda c: f"{c['model']} {c['down']} {c.get('method', '')}"
)
def test_matches_the_reference_values(case):
    size = case["model"].removeprefix("grid-").removesuffix(".yaml")
    model = model_of(grid(int(size))) if size.isdigit() else case_model("fuel", case["model"])
    engine = with_down(build_engine(model, case.get("method")), case["down"])
    assert_metrics(engine, case["metrics"], case["points"])


@pytest.mark.filterwarnings("ignore::ResourceWarning")
@pytest.mark.parametrize("case", EXPECTED["topohub"], ids=lambda case: case["key"])
def test_real_topologies_match_graphillion_in_any_order(case):
    found = topohub.get(case["key"])
    pairs = [(str(edge["source"]), str(edge["target"])) for edge in found["edges"]]
    names = [str(node["id"]) for node in found["nodes"]]
    document = two_way_network(names, pairs, str(case["source"]), str(case["station"]))
    assert_metrics(engine_of(shuffled(document, 1)), {"reliability": case["reliability"]}, {})


def test_tie_sets_come_near_the_printed_metrics_and_say_that_they_are_a_bound():
    paper = EXPECTED["paper"]
    model = case_model("fuel", paper["model"])
    engine = build_engine(model, "tie-set")
    found = {name: point["reliability"] for name, point in engine.points().items()}
    printed = {name: point["reliability"] for name, point in paper["points"].items()}
    assert found == pytest.approx(printed, abs=paper["tie_set_tolerance"])
    assert sorted(found, key=found.get) == paper["rising_reliability"]
    assessment = engine.assess()
    assert assessment.notes[0].startswith("Upper bound")
    low, high = assessment.bounds["reliability"]
    assert low < build_engine(model).assess().metrics["reliability"] < high


def test_tie_sets_list_the_four_paths_of_a_bridge():
    paths = build_engine(case_model("fuel", "bridge.yaml"), "tie-set").assess().details["paths"]["OUT"]
    assert {"".join(found["path"][1::2]) for found in paths} == {"AC", "BD", "AED", "BEC"}
    assert [found["reliability"] for found in paths] == pytest.approx([0.81, 0.81, 0.729, 0.729])
