"""The reference cases, and the figures that the thesis prints."""

import pytest
from scipy import special

from engines.truss.frame import Frame, Truss
from engines.truss.paths import SIGN_RULES, PathSearch
from engines.truss.variables import Variables
from tests.support.trusses import EXPECTED, case, engine_with

STATES = [(name, state) for name, found in EXPECTED.items() for state in found.get("states", [])]
PATHS = [
    (name, rule) for name, found in EXPECTED.items() for rule in SIGN_RULES if rule in found.get("paths", {})
]


def paths(name, rule, eta, **more):
    truss = Truss(case(name))
    frame, variables = Frame(truss, truss.areas > 0), Variables(truss, truss.areas, truss.load_means)
    return PathSearch(frame, variables, rule, eta, **more).run()


@pytest.mark.parametrize(("name", "state"), STATES, ids=[" ".join([n, *s["down"]]) for n, s in STATES])
def test_reference_states(name, state):
    engine, expected = engine_with(case(name), *state["down"]), state["metrics"]
    found, within = engine.assess(), EXPECTED[name].get("failure_probability_rel", 0.05)
    assert found.metrics["failure_probability"] == pytest.approx(
        expected["failure_probability"], rel=within, abs=0
    )
    assert found.metrics["weight_kg"] == pytest.approx(expected["weight_kg"], abs=0.01)
    if expected["failure_probability"] < 0.5 or expected.get("beta") == -40:
        assert found.metrics["beta"] == pytest.approx(expected["beta"], abs=0.03)
    if dominant := state.get("dominant_mechanism"):
        assert found.details["dominant_mechanism"]["beta"] == pytest.approx(dominant["beta"], abs=1e-5)
    points = engine.points()
    assert bool(points) == (state.get("points") != {})
    assert not points.keys() & state["down"]
    for member, metrics in state.get("points", {}).items():
        assert points[member]["mean_force_kn"] == pytest.approx(metrics["mean_force_kn"], abs=0.01)
        assert min(points[member]["beta"], 8) == pytest.approx(min(metrics["beta"], 8), abs=0.01)


def test_the_five_printed_indices_of_the_six_bar_truss():
    told = engine_with(case("bar6")).assess().details["mechanisms"]
    betas = {frozenset(mechanism["members"]): round(mechanism["beta"], 5) for mechanism in told}
    for members, beta in EXPECTED["bar6"]["thesis"]["mechanism_betas"].items():
        assert betas[frozenset(members.split())] == beta


def test_twelve_of_the_thirteen_printed_member_probabilities_of_the_tower():
    points = engine_with(model := case("bar25")).points()
    found = {
        member.group: float(f"{special.ndtr(-points[member.id]['beta']):.2g}") for member in model.members
    }
    printed = EXPECTED["bar25"]["thesis"]["member_failure_probability_by_group"]
    assert {group: (found[group], p) for group, p in printed.items() if found[group] != p} == {
        "g2": (3.9e-7, 3.8e-7)
    }


def test_the_printed_likeliest_paths_of_the_weak_16_bar_and_the_72_bar_truss():
    printed = EXPECTED["bar16_weak"]["thesis"]["joint_probability"]["m7+ then m5-"]
    assert round(paths("bar16_weak", "mean_sign", 4).lower, 8) == printed
    assert round(paths("bar72", "mean_sign", 2).lower, 10) == EXPECTED["bar72"]["thesis"]["path_lower"]


@pytest.mark.parametrize(("name", "rule"), PATHS)
def test_path_bounds(name, rule):
    expected = EXPECTED[name]["paths"]
    found = paths(name, rule, expected["eta"])
    assert found.upper == pytest.approx(expected[rule]["path_upper"], rel=0.05)
    assert found.lower == pytest.approx(expected[rule]["path_lower"], rel=0.05)


def test_equal_partial_paths_and_symmetry_save_time_only():
    quick, plain = (paths("bar25", "mean_sign", 2, shortcuts=shortcuts) for shortcuts in (True, False))
    assert (quick.upper, quick.lower) == pytest.approx((plain.upper, plain.lower), rel=0.01)
    assert quick.branchings < 0.45 * plain.branchings
    assert {path.sides[0] for path in quick.found} == {path.sides[0] for path in plain.found}


def test_paths_stand_beside_the_true_metric_and_the_mean_sign_misses_the_dominant_mechanism():
    true = engine_with(case("bar16")).assess().metrics
    for signs, sees_it in (("both_signs", True), ("mean_sign", False)):
        found = engine_with(case("bar16"), method="paths", signs=signs, eta=4).assess()
        assert found.metrics.items() > true.items()
        assert (found.details["paths"][0]["members"] == ["m5-", "m1+"]) == sees_it
