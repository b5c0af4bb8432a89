"""Random small trusses against the plain way of working them out."""

import numpy as np
import pytest
from scipy import stats

from engines.truss import listing
from engines.truss.design.elastic_limits import Response
from engines.truss.design.sizing import Sizing
from engines.truss.frame import Frame, Truss
from engines.truss.limit_analysis import LimitAnalysis
from engines.truss.variables import Variables
from tests.support.truss_brute_force import PlainTruss
from tests.support.trusses import engine_with, hanger, loaded, model_of, random_truss

SAMPLES = 30_000


def assert_within(found, probability, error):
    low, high = found.bounds["failure_probability"]
    assert low - 3 * error <= probability <= high + 3 * error
    assert high - low < 0.15 * probability


@pytest.mark.parametrize("seed", range(12))
def test_forces_and_every_mechanism(seed):
    model = model_of(random_truss(seed, extra=seed % 4) | {"design": {"areas_cm2": [1], "max_stress_mpa": 1}})
    plain, truss = PlainTruss(model), Truss(model)
    forces, moved = plain.elastic()
    points = engine_with(model).points().values()
    assert [point["mean_force_kn"] for point in points] == pytest.approx(forces, abs=1e-6)
    assert Response(Sizing(model), truss.areas).displacements_cm == pytest.approx(moved, abs=1e-9)
    listed, ways = listing.all_mechanisms(Frame(truss, truss.areas > 0)), plain.movements()
    driven = ways[np.abs(ways @ plain.pattern).max(axis=1) > 1e-9]
    ours, theirs = listed.elongations(np.arange(len(listed))), driven @ plain.stretch.T
    assert sorted(np.sign(ours.round(8)).tolist()) == sorted(np.sign(theirs.round(8)).tolist())


@pytest.mark.parametrize("seed", range(4))
def test_the_simplex_method_finds_the_collapse_load_of_a_general_solver(seed):
    model = model_of(random_truss(seed, free=8, extra=10))
    plain, truss = PlainTruss(model), Truss(model)
    limit_analysis = LimitAnalysis(
        Frame(truss, truss.areas > 0), Variables(truss, truss.areas, truss.load_means)
    )
    normals = np.random.default_rng(seed).standard_normal((8, plain.dimensions))
    for tension, compression, loads in zip(*plain.physical(normals), strict=True):
        limit = plain.load_factor(tension, compression, loads) * loads
        values = np.array([[*tension, *compression, *(limit * share)] for share in (0.9999, 1.0001)])
        assert limit_analysis.collapses(values).tolist() == [False, True]


@pytest.mark.parametrize("seed", range(9))
def test_the_probability_by_the_list_by_the_search_and_by_monte_carlo(seed, monkeypatch):
    document, probability = random_truss(seed, free=2, plain=seed % 5 == 0), (0.02, 0.1, 0.8)[seed % 3]
    plain = PlainTruss(model_of(document))
    usage = plain.usage(
        plain.movements(), np.random.default_rng(seed).standard_normal((SAMPLES, plain.dimensions))
    )
    model = model_of(loaded(document, 1 / np.quantile(usage, 1 - probability)))
    error = np.sqrt(probability * (1 - probability) / SAMPLES)
    assert_within(engine_with(model).assess(), probability, error)
    plainly = (
        engine_with(model, method="monte-carlo", samples=SAMPLES).assess().metrics["failure_probability"]
    )
    assert plainly == pytest.approx(probability, abs=5 * error)
    monkeypatch.setattr(listing, "MAX_SETS", 0)
    assert_within(engine_with(model).assess(), probability, error)


def test_far_in_the_tail_of_two_long_tailed_loads():
    """Either may be the large one, so one design point is half of the answer. By quadrature."""
    loads = [{"id": name, "mean_kn": 2, "cov": 0.5, "distribution": "lognormal"} for name in "ab"]
    forces = [{"id": f"f{name}", "load": name, "node": "hook", "fy": -1} for name in "ab"]
    model = model_of(hanger(material=hanger()["material"] | {"yield_cov": 0}, loads=loads, forces=forces))
    load, other = stats.lognorm(np.sqrt(np.log(1.25)), scale=2 / np.sqrt(1.25)), np.arange(0.005, 60, 0.01)
    assert_within(engine_with(model).assess(), load.sf(25 - other) @ load.pdf(other) * 0.01, 0)


def test_a_slender_strut_whose_margin_is_flat_at_the_medians():
    euler = np.pi**2 * 200_000 * 0.8**2 / 100**2
    load = [{"id": "weight", "mean_kn": 11.4, "cov": 0}]
    upward = [{"id": "f", "load": "weight", "node": "hook", "fy": 1}]
    engine = engine_with(model_of(hanger(buckling={"gyration_factor": 0.8}, loads=load, forces=upward)))
    beta = (250 - 2 * euler * (1 - np.sqrt(1 - 114 / euler))) / 25
    assert engine.points()["m1"]["beta"] == pytest.approx(beta, abs=1e-4)
    assert_within(engine.assess(), stats.norm.sf(beta), 0)


def test_a_margin_that_turns_round_is_not_taken_for_certain_collapse():
    """Fully correlated loads of different shapes, of which some relieve."""
    model = model_of(loaded(random_truss(18, free=6, extra=5), 2.4))
    plainly = engine_with(model, method="monte-carlo", samples=5000).assess()
    assert (
        engine_with(model).assess().metrics["failure_probability"]
        < plainly.bounds["failure_probability"][1]
        < 0.01
    )
