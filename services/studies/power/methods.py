"""The studies `monte-carlo` and `hybrid`."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from engines.jit import Array
from engines.power.protection.assessment import NOT_HONOURED
from engines.power.sampling import hybrid as hybrid_method
from engines.power.sampling import monte_carlo as sampling
from engines.power.sampling.estimates import BlockSums, Estimate
from engines.power.sampling.plan import Plan
from services.studies.power import plots, tables
from services.studies.running import Outcome, Run, Tell
from twin_models.errors import InputError, choices, counted, quoted
from twin_models.periods import parse_weight
from twin_models.power import PowerModel

YEARS, YEARS_OFF_GRID = 100_000, 10_000
# With --precision and no --years, it gives up after this many times the usual years.
PATIENCE = 100
MAX_YEARS = 100_000_000
# Fewer batches than this finish before a worker process has started.
BATCHES_WORTH_WORKERS, BATCHES_WORTH_WORKERS_OFF_GRID = 300, 10
FEW_FAULTS = 30
PERCENTILES = (10, 50, 90, 99)
YEARLY = ("saifi", "saidi", "ens")


def monte_carlo(
    model: PowerModel,
    run: Run,
    *,
    years: int | None = None,
    precision: str | None = None,
    precision_for: str | None = None,
    weight: Sequence[str] = (),
) -> Outcome:
    """Estimate the indices by Monte Carlo, for `years` years or until `precision` is reached."""
    wanted, scope = _precision(precision, precision_for)
    if years and years > MAX_YEARS:
        raise InputError(f"--years is {years:,}; give at most {MAX_YEARS:,}")
    plan = Plan(model, [parse_weight(text) for text in weight])
    max_years = years or (YEARS_OFF_GRID if plan.runs_off_grid else YEARS) * (PATIENCE if wanted else 1)

    def in_batches(batches: Sequence[sampling.Batch]) -> list[sampling.Simulated]:
        label = f"{sum(batch.years for batch in batches):,} years"
        return _sized(run, plan, len(batches)).map(label, sampling.simulate, batches)

    found, done, yearly, reached = sampling.monte_carlo(plan, run.seed, max_years, in_batches, wanted, scope)
    spread = _spread(yearly)
    notes = [f"Sampled over {done:,} years with seed {run.seed}; ± is one standard error."]
    if not found.errors:
        notes = ["One year says nothing of its own error: simulate more."]
    elif wanted:
        within = f"is within {_percent(reached)}" if math.isfinite(reached) else "is not known yet"
        verdict = "was reached" if reached <= wanted else "was NOT reached; give more --years"
        notes.append(
            f"The precision of {_percent(wanted)} {verdict}: the widest 95 % interval ({scope}) {within}."
        )
    if rare := int((plan.faults.rate_per_yr * done < FEW_FAULTS).sum()):
        notes.append(
            f"{counted(rare, 'sort')} of fault should have come fewer than {FEW_FAULTS} times, so metrics "
            "that depend on them, and their errors, are rough."
        )
    if yearly.shape[1] < done:
        notes.append(f"The spread is that of the first {yearly.shape[1]:,} years.")
    data = {"years": done, "seed": run.seed, "spread": spread}
    data |= {"precision": reached} if math.isfinite(reached) else {}
    data |= {"converged": reached <= wanted} if wanted else {}
    title = f"{model.name}: Monte Carlo over {done:,} years"
    return Outcome(
        tables.as_json("monte-carlo", found, weight) | data,
        [*tables.of_estimate(title, found), tables.of_spread(spread)],
        functools.partial(
            plots.draw, title=title, found=found, yearly=dict(zip(YEARLY, yearly, strict=True))
        ),
        [*notes, *_notes(plan, found, weight)],
    )


def hybrid(model: PowerModel, run: Run, *, weight: Sequence[str] = ()) -> Outcome:
    """Compute the indices by the hybrid method, which samples only the shortfalls of islands."""
    plan = Plan(model, [parse_weight(text) for text in weight])

    def in_parts(parts: Sequence[hybrid_method.Part]) -> list[BlockSums]:
        return _sized(run, plan, len(parts)).map("Islands", hybrid_method.follow_islands, parts)

    if plan.shortfalls:
        found = hybrid_method.hybrid(plan, in_parts)
    else:
        found = run.single("Faults", functools.partial(_without_islands, plan))
    notes = [
        "What islands fall short by is followed through one fixed sample of weather, repair times and unit "
        "failures; ± is its standard error, and what fewer than one fault in 8,760 meets may be missed. "
        "The rest is exact, and the seed changes nothing."
        if plan.shortfalls
        else "Nothing here is sampled."
    ]
    title = f"{model.name}: hybrid method, a fault in each of the 8,760 hours"
    return Outcome(
        tables.as_json("hybrid", found, weight),
        tables.of_estimate(title, found),
        functools.partial(plots.draw, title=title, found=found, yearly={}),
        [*notes, *_notes(plan, found, weight)],
    )


def _without_islands(plan: Plan, _: Tell) -> Estimate:
    return hybrid_method.hybrid(plan, lambda parts: [])


def _precision(given: str | None, scope: str | None) -> tuple[float | None, str]:
    if scope is not None and (given is None or scope not in sampling.SCOPES):
        raise InputError(f"--precision-for goes with --precision, and is {choices(sampling.SCOPES)}")
    if given is None:
        return None, sampling.SCOPES[0]
    try:
        share = float(given.strip().removesuffix("%")) / (100 if "%" in given else 1)
    except ValueError:
        share = 0
    if not 0 < share < 1:
        raise InputError(f"--precision is {quoted(given)}; give a share between 0 and 1, such as 0.01 or 1%")
    return share, scope or sampling.SCOPES[0]


def _sized(run: Run, plan: Plan, batches: int) -> Run:
    worth = BATCHES_WORTH_WORKERS_OFF_GRID if plan.runs_off_grid else BATCHES_WORTH_WORKERS
    return run if batches >= worth else run.for_short_work()


def _spread(yearly: Array) -> dict[str, dict[str, float]]:
    return {
        name: {
            "mean": float(values.mean()),
            **{
                f"p{p}": v
                for p, v in zip(PERCENTILES, np.percentile(values, PERCENTILES).tolist(), strict=True)
            },
            "worst": float(values.max()),
        }
        for name, values in zip(YEARLY, yearly, strict=True)
    }


def _notes(plan: Plan, found: Estimate, weights: Sequence[str]) -> list[str]:
    notes = [
        "Each fault of a branch meets the normal network: faults that overlap do not make each other worse."
    ]
    if weights:
        notes.append(f"Faults are weighted by {' and '.join(weights)}; each branch keeps its yearly rate.")
    if plan.ignores_protection_data:
        notes.append(NOT_HONOURED)
    if plan.faults.momentary_customers is not None:
        notes.append("A load point's momentary_rate is that of the analytical method.")
    if plan.ignores_phases:
        notes.append(
            "Faults that reach a load through only one of its phases are left out; assess counts them."
        )
    if plan.runs_off_grid:
        notes.append("Loads that are in an island all year also count what is shed with no failure at all.")
    if dead := int((~plan.faults.is_live).sum()):
        notes.append(
            f"Nothing reaches {counted(dead, 'load point')} in the normal state. The indices leave that "
            "demand out, so they look better than they are."
        )
    if len(found.points) > tables.MAX_ROWS:
        notes.append(
            f"A table has at most {tables.MAX_ROWS} rows, those with the highest eens; --json gives all."
        )
    return notes


def _percent(share: float) -> str:
    return f"{100 * share:.3g} %"
