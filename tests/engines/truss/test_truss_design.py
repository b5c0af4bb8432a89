"""The optimisers, on trusses small enough to try every design."""

import functools
import itertools

import numpy as np
import pytest
from scipy import optimize as scipy_optimize

from engines.truss import listing
from engines.truss.design import islands
from engines.truss.design.auditing import audited
from engines.truss.design.fitness import Savings
from engines.truss.design.judge import Judge
from engines.truss.design.sizing import Sizing
from services.studies.running import Run
from services.studies.truss import optimize
from tests.support.truss_brute_force import PlainTruss
from tests.support.trusses import case, engine_with, hanger, model_of
from twin_models import InputError


def six_bars(**design):
    document = case("bar6").model_dump(mode="json")
    for member, group in zip(document["members"], "aabbcd", strict=True):
        member["group"] = group
    return model_of(document | {"design": {"areas_cm2": [1, 2.2, 3, 4], "allow_removal": True} | design})


def lightest_of_all(model, is_within):
    sizing = Sizing(model)
    designs = sorted(map(np.array, itertools.product(sizing.choices, repeat=4)), key=sizing.weight)
    return next(sizing.weight(d) for d in designs if sizing.stands(d) and is_within(sizing.model_with(d)))


def is_stiff_enough(model):
    forces, moved = (plain := PlainTruss(model)).elastic()
    return np.abs(10 * forces / plain.areas).max() <= 220 and np.abs(moved).max() <= 0.25


def is_safe_enough(model):
    engine = engine_with(model)
    # A mechanism needs a yielded member, so the first test only spares the second its work.
    return min(p["beta"] for p in engine.points().values()) > -3 and engine.assess().metrics["beta"] > 3.719


@functools.cache
def problem(limit):
    if limit == "elastic":
        model = six_bars(max_stress_mpa=220, max_displacement_cm=0.25)
        return model, is_stiff_enough, lightest_of_all(model, is_stiff_enough)
    model = six_bars(max_failure_probability=1e-4)
    return model, is_safe_enough, lightest_of_all(model, is_safe_enough)


@pytest.mark.parametrize("limit", ["elastic", "probability"])
@pytest.mark.parametrize("flags", [{}, {"algorithm": "genetic", "iterations": 8, "local_search": False}])
def test_it_finds_the_lightest_of_all_designs(limit, flags):
    model, is_within, least = problem(limit)
    best, outcome = optimize(model, Run(1, 1), **flags)
    assert is_within(best)
    assert outcome.data["weight_kg"] == pytest.approx(least)


def test_it_finds_it_too_when_mechanisms_must_be_searched_for(monkeypatch):
    model, _, least = problem("probability")
    monkeypatch.setattr(listing, "MAX_SETS", 0)
    assert optimize(model, Run(1, 1))[1].data["weight_kg"] == pytest.approx(least)


def test_the_audit_strengthens_a_design_that_a_blind_search_let_through():
    judge = Judge(Sizing(six_bars(max_failure_probability=1e-4, allow_removal=False)))
    judge.best = np.full(4, 2.2)
    assert engine_with(judge.sizing.model_with(judge.best)).assess().metrics["failure_probability"] > 1e-3
    assert is_safe_enough(audited(judge)[0])


def test_gradients_are_those_of_the_limits():
    limits = {"max_failure_probability": 1e-3, "max_stress_mpa": 200, "max_displacement_cm": 0.3}
    model = six_bars(**limits).model_dump(mode="json") | {"buckling": {"gyration_factor": 0.87}}
    judge, design = Judge(Sizing(model_of(model))), np.array([3.1, 2.6, 2.9, 3.3])
    judge.focus(design)
    numeric = scipy_optimize.approx_fprime(design, lambda areas: judge.usage(areas).ratios, 1e-7)
    assert judge.usage(design).slopes == pytest.approx(numeric, abs=1e-5)


def test_each_saving_spares_work_and_not_the_answer():
    model, _, least = problem("elastic")
    counts = {}
    for savings in (Savings(), Savings(cache=False), Savings(known_mechanisms=False)):
        search = islands.Archipelago(judge := Judge(Sizing(model)), 1, 20, 8, savings)
        search.run(lambda work, spells: list(map(work, spells)))
        assert judge.least_weight == pytest.approx(least)
        counts[savings] = search.counts
    with_all, uncached, unknown = counts.values()
    assert with_all["assessed"] + with_all["from_cache"] == uncached["assessed"] > 1.3 * with_all["assessed"]
    assert with_all["known_unstable"] > 0 == unknown["known_unstable"]


def test_an_island_that_keeps_losing_takes_over_the_winner_s_operators():
    world = [
        islands.Island(operators, np.full((4, 1), place), np.arange(4.0) + 10 * place)
        for place, operators in enumerate(islands.OPERATORS)
    ]
    world[0].points = 2
    islands.migrate(world, 0)
    assert [island.points for island in world] == [3, 1, 1, 1, 0]
    assert [island.operators for island in world] == [islands.OPERATORS[n] for n in (0, 0, 2, 3, 4)]
    assert world[1].genes.ravel().tolist() == [1, 1, 0, 0]
    assert world[0].genes.ravel().tolist() == [0, 0, 0, 0]


@pytest.mark.parametrize("flags", [{}, {"algorithm": "genetic", "iterations": 2}])
@pytest.mark.parametrize("limit", [{"max_failure_probability": 1e-9}, {"max_stress_mpa": 10}])
def test_limits_that_no_design_meets_are_refused(limit, flags):
    with pytest.raises(InputError, match="no design was found"):
        optimize(model_of(hanger(design={"areas_cm2": [0.5, 1]} | limit)), Run(1, 1), **flags)
