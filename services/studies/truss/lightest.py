"""`reltwin optimize` for a truss: the lightest design within its limits."""

import functools
from typing import TYPE_CHECKING, Any

import numpy as np

from engines.jit import Array
from engines.protocol import Assessment
from engines.truss.design.auditing import audited
from engines.truss.design.descent import Descent
from engines.truss.design.elastic_limits import Response
from engines.truss.design.fitness import Savings
from engines.truss.design.islands import Archipelago
from engines.truss.design.judge import Judge
from engines.truss.design.rounding import polish, strengthened
from engines.truss.design.sizing import Sizing
from services.studies.running import Outcome, Run, Table, Tell
from services.studies.truss.plots import draw_result
from services.support.formatting import format_number
from twin_models.errors import InputError, choices, quoted, suggestion
from twin_models.truss import TrussModel

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ALGORITHMS = ("gradient", "genetic")
USUAL_POPULATION, USUAL_GENERATIONS = 20, 500
MAX_TRIALS = 100_000
"""The limit on population times generations, for each island."""
BEST_FOUND = "This is the best design found, which is not a proof that none is lighter."


def optimize(
    model: TrussModel,
    run: Run,
    *,
    algorithm: str = ALGORITHMS[0],
    population: int | None = None,
    iterations: int | None = None,
    local_search: bool | None = None,
) -> tuple[TrussModel, Outcome]:
    """Search for the lightest design, and return its model and the outcome."""
    if algorithm not in ALGORITHMS:
        hint = suggestion(algorithm, ALGORITHMS)
        raise InputError(f"--algorithm is {quoted(algorithm)}; give {choices(ALGORITHMS)}{hint}")
    if algorithm == "gradient" and (population, iterations, local_search) != (None, None, None):
        raise InputError(
            "for a truss, --population, --iterations and --local-search go with --algorithm genetic"
        )
    population, iterations = population or USUAL_POPULATION, iterations or USUAL_GENERATIONS
    if population * iterations > MAX_TRIALS:
        raise InputError(f"give at most {MAX_TRIALS:,} for --population times --iterations")
    if algorithm == "gradient":
        return run.single(algorithm, functools.partial(_by_gradient, model, run.seed))
    judge = Judge(Sizing(model))
    search = _by_islands(judge, run, population, iterations, local_search is not False)
    return _result(judge, algorithm, run.seed, search)


def _result(judge: Judge, algorithm: str, seed: int, search: dict[str, Any]) -> tuple[TrussModel, Outcome]:
    best, assessment = audited(judge)
    sizing, design = judge.sizing, judge.best
    assert design is not None
    response = Response(sizing, design)
    data = {
        "algorithm": algorithm,
        "seed": seed,
        "weight_kg": assessment.metrics["weight_kg"],
        "weight_as_modelled_kg": float(sizing.truss.areas @ sizing.truss.kg_per_cm2),
        "failure_probability": assessment.metrics["failure_probability"],
        "max_stress_mpa": float(np.abs(response.stresses_mpa).max()),
        "max_displacement_cm": float(np.abs(response.displacements_cm).max(initial=0)),
        "areas_cm2": dict(zip(sizing.groups, design.tolist(), strict=True)),
        "removed": [
            name
            for name, group in zip(sizing.truss.member_ids, sizing.group_of, strict=True)
            if not design[group]
        ],
        "metrics": assessment.metrics,
        "bounds": assessment.bounds,
        "designs_assessed": judge.assessed + search.get("counts", {}).get("assessed", 0),
        "convergence": [{"assessed": count, "weight_kg": weight} for count, weight in judge.history],
        **search,
    }
    tables = [_summary(sizing, data, assessment), _areas(sizing, design)]
    notes = [BEST_FOUND, *assessment.notes]
    if not sizing.limits.max_failure_probability:
        unlimited = f"its chance of collapse, {data['failure_probability']:.2g}, has no limit"
        notes.insert(0, f"It meets its limits at mean loads, but {unlimited}; add max_failure_probability.")
    return best, Outcome(data, tables, functools.partial(_draw, sizing.model, design, data), notes)


def _draw(model: TrussModel, design: Array, data: dict[str, Any], picture: "Figure") -> None:
    """Draw the result. It takes the model, because a worker cannot send back a Sizing."""
    draw_result(Sizing(model), design, data, picture)


def _by_gradient(model: TrussModel, seed: int, tell: Tell) -> tuple[TrussModel, Outcome]:
    descent = Descent(judge := Judge(Sizing(model)), seed)
    for done, _ in enumerate(descent.run(), 1):
        tell(done / descent.steps)
    return _result(judge, "gradient", seed, {"weight_with_any_areas_kg": descent.relaxed_weight})


def _by_islands(
    judge: Judge, run: Run, population: int, generations: int, local_search: bool
) -> dict[str, Any]:
    search = Archipelago(judge, run.seed, population, generations, Savings())
    with run.pool("genetic", len(search.spans) * len(search.islands), len(search.islands)) as each:
        search.run(each)
    if judge.best is None:
        strengthened(judge, search.fittest)
    bred = None if judge.best is None else judge.least_weight
    if local_search and judge.best is not None:
        polish(judge, judge.best)
    islands = [
        {**island.operators._asdict(), "points": island.points, "best_fitness": island.history}
        for island in search.islands
    ]
    return {"weight_before_local_search_kg": bred, "counts": dict(search.counts), "islands": islands}


def _summary(sizing: Sizing, data: dict[str, Any], assessment: Assessment) -> Table:
    limits, between = sizing.limits, assessment.bounds.get("failure_probability")
    metrics = [
        ("weight (kg)", data["weight_kg"], None),
        ("weight as modelled (kg)", data["weight_as_modelled_kg"], None),
        ("weight before the local search (kg)", data.get("weight_before_local_search_kg"), None),
        ("failure_probability", data["failure_probability"], limits.max_failure_probability),
        ("  its upper bound", between and between[1], limits.max_failure_probability),
        ("beta", assessment.metrics["beta"], None),
        ("greatest stress (MPa)", data["max_stress_mpa"], limits.max_stress_mpa),
        ("greatest displacement (cm)", data["max_displacement_cm"], limits.max_displacement_cm),
        ("designs assessed", data["designs_assessed"], None),
    ]
    rows = [
        [name, format_number(value), format_number(limit) if limit else ""]
        for name, value, limit in metrics
        if value is not None
    ]
    title = f"{sizing.model.name}: the lightest design, by the {data['algorithm']} search"
    return Table(title, [["", "", "limit"], *rows], "<>>")


def _areas(sizing: Sizing, design: Array) -> Table:
    columns = (sizing.groups, sizing.membership.sum(axis=0), sizing.as_modelled, design)
    rows = [
        [name, format_number(members), format_number(old), format_number(new) if new else "removed"]
        for name, members, old, new in zip(*columns, strict=True)
    ]
    return Table("Areas (cm²)", [["group", "members", "as modelled", "best"], *rows], "<>>>")
