"""The hybrid method: one fault of each class in each hour of the year, weighted by its rate.

The cost to loads that are cut off is summed exactly. An island is simulated through each of the 8,760 faults,
with weather and unit failures from a fixed seed, so the answer is always the same.

The method follows a paper on a hybrid analytical and simulation method for active distribution networks
(Tabriz Journal of Electrical Engineering, vol. 50, no. 4, 2020).
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from engines.jit import Array
from engines.power.reliability.fault_intervals import Draws, FaultInterval
from engines.power.sampling.estimates import BlockSums, Estimate, add_to_blocks, blocks_of, estimate
from engines.power.sampling.plan import Plan
from twin_models.times import HOURS_PER_YEAR

# The faults are spread over this many years, so that no two meet the same weather or the same outage.
YEARS = 876
BLOCKS = 73
# A permanent island is simulated through this many such runs, each with a part of the faults.
PARTS_OFF_GRID = 10
# The stride is near the year's golden section and prime to it, so any stretch samples the year evenly.
STRIDE_H = 3347
MEANS_FOLLOWED = 30


class Part(NamedTuple):
    """One job of the hybrid method: part `number` out of `of`, which a worker can run alone."""

    plan: Plan
    number: int
    of: int


def hybrid(plan: Plan, run: Callable[[Sequence[Part]], list[BlockSums]]) -> Estimate:
    """Return the indices by the hybrid method. `run` must apply `follow_islands` to each part."""
    sampled = None
    if plan.shortfalls:
        count = PARTS_OFF_GRID if plan.runs_off_grid else 1
        sampled = BlockSums.joined(run([Part(plan, number, count) for number in range(count)]))
    return estimate(plan, sampled, _cut_off_costs(plan))


def follow_islands(part: Part) -> BlockSums:
    """Simulate the islands through one part of the faults, and return what their limits cost."""
    plan, count = part.plan, HOURS_PER_YEAR // part.of
    assert plan.shortfalls
    places = np.arange(count) + part.number * count
    hours = places * STRIDE_H % HOURS_PER_YEAR
    # Multiples of irrational numbers spread the minute of the fault and the length of the repair evenly.
    minutes, quantiles = (np.modf((places + 0.5) * math.sqrt(n))[0] for n in (2, 3))
    starts = np.arange(count) * YEARS // count * HOURS_PER_YEAR + hours + minutes
    order = starts.argsort(kind="stable")
    starts, lengths = starts[order], -np.log1p(-quantiles[order])
    chances = np.full(count, 1 / HOURS_PER_YEAR) if plan.chances is None else plan.chances[hours[order]]
    times: dict[tuple[FaultInterval, ...], Array] = {}
    draws = []
    for case in plan.shortfalls.cases:
        if (intervals := case.intervals) not in times:
            rows = [starts]
            for interval in intervals:
                rows.append(rows[-1] + interval.mean_h * (1 if interval.fixed else lengths))
            times[intervals] = np.array(rows)
        faults_in_all = plan.faults.rate_per_yr[case.classes].sum() * YEARS * part.of
        draws.append(Draws(times[intervals], chances * faults_in_all))
    block_of_year, block_years = blocks_of(YEARS, BLOCKS)
    costs = np.zeros((3, len(plan.load_ids), BLOCKS))
    add_to_blocks(
        costs, block_of_year, plan.shortfalls.costs(draws, YEARS, np.random.default_rng(part.number))
    )
    return BlockSums.of_blocks(plan, costs, block_years)


def _cut_off_costs(plan: Plan) -> Array:
    """Return a year's cost by load, as if every island had enough supply."""
    faults = plan.faults
    ahead = _factors_ahead(faults.factors, plan.chances)
    known = {intervals: _expected_spans(intervals, ahead) for intervals in set(faults.intervals)}
    spans = np.zeros((len(faults.cut_off), faults.factors.shape[1], len(faults.intervals), 1))
    for number, intervals in enumerate(faults.intervals):
        spans[: len(intervals), :, number, 0] = known[intervals]
    rates = faults.rate_per_yr[:, None]
    costs: Array = faults.costs(rates, spans * rates)[..., 0]
    return costs


def _factors_ahead(factors: Array, chances: Array | None) -> Array:
    """Return each shape's factor 0, 1, 2 ... hours after a fault, averaged over the fault's hour.

    If all hours are equally likely, or there is no profile, the result has a single row.
    """
    if chances is None or factors.shape[1] == 1:
        return np.asarray(np.full((1, len(factors)), 1 / len(factors)) @ factors)
    spectrum = np.fft.rfft(factors, axis=0) * np.fft.rfft(chances).conj()[:, None]
    return np.fft.irfft(spectrum, HOURS_PER_YEAR, axis=0)


def _expected_spans(intervals: Sequence[FaultInterval], ahead: Array) -> Array:
    """Return each shape's factor summed over each interval, for a fault at any minute of its hour."""
    spans, start_h = [], 0.0
    for interval in intervals:
        mean = ahead.mean(0)
        if len(ahead) > 1 and interval.mean_h and start_h + interval.mean_h < HOURS_PER_YEAR:
            end_h = start_h + interval.mean_h * (1 if interval.fixed else MEANS_FOLLOWED)
            shares = np.diff(_left_twice_summed(interval, np.arange(-1, end_h + 3) - start_h), 2)
            mean = np.bincount(np.arange(len(shares)) % len(ahead), shares, len(ahead)) @ ahead / shares.sum()
        spans.append(mean * interval.mean_h)
        start_h += interval.mean_h
    return np.array(spans)


def _left_twice_summed(interval: FaultInterval, hours: Array) -> Array:
    """Return the probability that the interval is running, integrated twice from `hours` on.

    Its second differences are the time that the interval spends in each hour after that of the fault.
    """
    mean, inside = interval.mean_h, np.maximum(0, hours)
    left = np.maximum(0, mean - inside) ** 2 / 2 if interval.fixed else mean**2 * np.exp(-inside / mean)
    summed: Array = left + mean * (inside - hours)
    return summed
