"""Sequential Monte Carlo: faults, repairs, weather and the failures of units, drawn along the years.

It is the reference method of the paper that `engines.power.sampling` cites.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from engines.jit import Array
from engines.power.profiles import FLAT
from engines.power.reliability.fault_intervals import ENERGY_KWH, Draws
from engines.power.sampling.estimates import (
    POINT_FIGURES,
    BlockSums,
    Estimate,
    add_to_blocks,
    blocks_of,
    estimate,
)
from engines.power.sampling.faults import Faults
from engines.power.sampling.plan import Plan
from twin_models.errors import InputError
from twin_models.times import HOURS_PER_YEAR

BLOCKS = 50
YEARS_PER_BATCH, YEARS_PER_BATCH_OFF_GRID = 10_000, 500
FAULTS_PER_BATCH = 300_000
FIRST_ROUND_YEARS = 2000
MAX_YEARS_IN_SPREAD = 1_000_000
Z_95 = 1.96
INDICES = ("saifi", "saidi", "eens")
SCOPES = ("system", "feeders", "points")


class Batch(NamedTuple):
    """One job of the simulation: a run of years with its own random stream, which a worker can run alone."""

    plan: Plan
    seed: int
    number: int
    years: int
    keeps_years: bool


class Simulated(NamedTuple):
    """The result of one batch."""

    sums: BlockSums
    yearly: Array
    """The system's SAIFI, SAIDI and energy not supplied, by year."""
    momentary: Array
    """With protection data, the sum of the faults' shares of MAIFI, and the sum of their squares."""


class Result(NamedTuple):
    """The result of a simulation: the indices, the years run, the yearly values and the precision reached."""

    estimate: Estimate
    years: int
    yearly: Array
    precision: float


def monte_carlo(
    plan: Plan,
    seed: int,
    years: int,
    run: Callable[[Sequence[Batch]], list[Simulated]],
    precision: float | None = None,
    scope: str = "system",
) -> Result:
    """Simulate `years`, or fewer if `precision` is reached within `scope`, and return the result.

    `run` must apply `simulate` to each batch. Raises InputError if the branches fail too often to simulate.
    """
    size, done = _batch_years(plan), 0
    parts: list[Simulated] = []
    wanted = years if precision is None else min(years, FIRST_ROUND_YEARS)
    while True:
        firsts = enumerate(range(done, wanted, size), len(parts))
        parts += run(
            [Batch(plan, seed, n, min(size, wanted - at), at < MAX_YEARS_IN_SPREAD) for n, at in firsts]
        )
        done, found = wanted, estimate(plan, BlockSums.joined([part.sums for part in parts]))
        if plan.faults.momentary_customers is not None:
            total, squares = np.sum([part.momentary for part in parts], axis=0).tolist()
            found.metrics["maifi"] = total / done
            found.errors.update({"maifi": math.sqrt(squares) / done} if found.errors else {})
        reached = precision_of(plan, found, scope)
        if precision is None or reached <= precision or done == years:
            return Result(found, done, np.concatenate([part.yearly for part in parts], axis=1), reached)
        # Early standard errors are rough, so a round multiplies the years by at most ten.
        wanted = min(years, math.ceil(done * min(10, 1.03 * min(10, reached / precision) ** 2)))


def precision_of(plan: Plan, found: Estimate, scope: str) -> float:
    """Return the largest half-width of a 95 % interval among the indices, as a share of its value.

    The system's indices always count. A wider `scope` adds each feeder's, and then each load point's.
    """
    if not found.errors:
        return math.inf
    pairs = [(found.metrics[name], found.errors[name]) for name in INDICES]
    if scope != "system":
        pairs += [(f["metrics"][n], f["standard_errors"][n]) for f in found.feeders.values() for n in INDICES]
    if scope == "points":
        pairs += [
            (p[n], found.point_errors[name][n]) for name, p in found.points.items() for n in POINT_FIGURES
        ]
    # Seeing no interruption is no evidence of none, where the analytical method expects some.
    unseen = [
        normal["failure_rate"] > 0 and not found.points[name]["failure_rate"]
        for name, normal in plan.normal_points.items()
    ]
    seen_none = not any(point["failure_rate"] for point in found.points.values())
    if any(unseen) and (seen_none or scope != "system"):
        return math.inf
    return max((Z_95 * error / value for value, error in pairs if value), default=0.0)


def simulate(batch: Batch) -> Simulated:
    """Simulate one batch of years, and return its costs."""
    plan, faults, years = batch.plan, batch.plan.faults, batch.years
    rng = np.random.default_rng([batch.seed, batch.number])
    counts = rng.poisson(faults.rate_per_yr * years)
    classes = np.repeat(np.arange(len(counts)), counts)
    year_of, times = _times(plan, classes, years, rng)
    spans = _spans(faults, times)

    block_of_year, block_years = blocks_of(years, BLOCKS)
    shape = (len(counts), len(block_years))
    cells = classes * shape[1] + block_of_year[year_of]
    summed = [[np.bincount(cells, span, math.prod(shape)) for span in interval] for interval in spans]
    in_cells = np.bincount(cells, minlength=math.prod(shape)).reshape(shape)
    costs = faults.costs(in_cells, np.reshape(summed, (*spans.shape[:2], *shape)))
    yearly = _yearly(faults, classes, year_of, spans, years)
    if plan.shortfalls:
        ends, draws = np.cumsum(counts), []
        for case in plan.shortfalls.cases:
            own = np.hstack(
                [times[: len(case.intervals) + 1, ends[n] - counts[n] : ends[n]] for n in case.classes]
            )
            draws.append(Draws(own.take(own[0].argsort(), axis=1), np.ones(own.shape[1])))
        found = list(plan.shortfalls.costs(draws, years, rng))
        add_to_blocks(costs, block_of_year, found)
        for in_year, loads, some in found:
            terms = (*(some[:ENERGY_KWH] @ faults.customers[loads]), some[ENERGY_KWH].sum(1))
            yearly += [np.bincount(in_year, term, years) for term in terms]
    yearly[:ENERGY_KWH] /= faults.customers.sum() or 1
    kept = np.maximum(0, yearly[:, : years * batch.keeps_years])
    momentary = np.zeros(2)
    if faults.momentary_customers is not None:
        shares = faults.momentary_customers / (faults.customers.sum() or 1)
        momentary[:] = counts @ shares, counts @ shares**2
    return Simulated(BlockSums.of_blocks(plan, costs, block_years), kept, momentary)


def _batch_years(plan: Plan) -> int:
    per_year = plan.faults.rate_per_yr.sum()
    if per_year > FAULTS_PER_BATCH:
        raise InputError(f"the branches fail {per_year:,.0f} times a year; the limit is {FAULTS_PER_BATCH:,}")
    if plan.shortfalls:
        per_year += plan.shortfalls.failures_per_yr / 10
    per_year *= max(1, len(plan.faults.cut_off) / 2)
    max_years = YEARS_PER_BATCH_OFF_GRID if plan.runs_off_grid else YEARS_PER_BATCH
    return max(1, min(max_years, int(FAULTS_PER_BATCH / max(1, per_year))))


def _times(plan: Plan, classes: Array, years: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Draw each fault's year, and its start and the end of each interval in hours since the run began.

    Given their count, the faults of a class with exponential gaps fall independently of one another.
    """
    count, intervals = len(classes), plan.faults.intervals
    year_of = rng.integers(years, size=count)
    if plan.chances is None:
        into_year = rng.random(count) * HOURS_PER_YEAR
    else:
        into_year = rng.choice(HOURS_PER_YEAR, count, p=plan.chances) + rng.random(count)
    starts = np.minimum(year_of * HOURS_PER_YEAR + into_year, np.nextafter(years * HOURS_PER_YEAR, 0))
    fixed_h, mean_h = np.zeros((2, len(plan.faults.cut_off), len(intervals)))
    for number, own in enumerate(intervals):
        for place, interval in enumerate(own):
            (fixed_h if interval.fixed else mean_h)[place, number] = interval.mean_h
    times, repairs = np.empty((len(fixed_h) + 1, count)), rng.standard_exponential(count)
    times[0] = starts
    for place in range(len(fixed_h)):
        times[place + 1] = times[place] + fixed_h[place][classes] + repairs * mean_h[place][classes]
    return year_of, times


def _spans(faults: Faults, times: Array) -> Array:
    """Return the load factor summed over each interval, indexed by interval, shape and fault."""
    spans = np.empty((len(times) - 1, faults.factors.shape[1], times.shape[1]))
    np.subtract(times[1:], times[:-1], out=spans[:, FLAT])
    if spans.shape[1] > 1:
        hours = times.astype(np.int64)
        part, years = times - hours, hours // HOURS_PER_YEAR
        hours -= years * HOURS_PER_YEAR
        interval, fault = np.nonzero(years[1:] != years[:-1])
        for shape in range(FLAT + 1, spans.shape[1]):
            factors = np.ascontiguousarray(faults.factors[:, shape])
            since_new_year = factors.take(hours)
            since_new_year *= part
            since_new_year += (factors.cumsum() - factors).take(hours)
            np.subtract(since_new_year[1:], since_new_year[:-1], out=spans[:, shape])
            spans[interval, shape, fault] += (
                years[interval + 1, fault] - years[interval, fault]
            ) * factors.sum()
    return spans


def _yearly(faults: Faults, classes: Array, year_of: Array, spans: Array, years: int) -> Array:
    """Return customer interruptions, customer hours and energy, by year."""
    hours, energy = np.zeros((2, len(classes)))
    for cut_off, by_shape in zip(faults.cut_off, spans, strict=True):
        hours += (faults.customers @ cut_off)[classes] * by_shape[FLAT]
        for shape in np.unique(faults.shape).tolist():
            energy += ((faults.base_kw * (faults.shape == shape)) @ cut_off)[classes] * by_shape[shape]
    interrupted = (faults.customers @ faults.cut_off[0])[classes]
    return np.array([np.bincount(year_of, term, years) for term in (interrupted, hours, energy)], float)
