"""Reliability indices and their standard errors, from the costs of many simulated years.

Errors come from the scatter between blocks of years, so they allow for any correlation within a block.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from engines.jit import Array
from engines.power.metrics import customer_indices, ratio
from engines.power.reliability.fault_intervals import ENERGY_KWH, INTERRUPTIONS, OUTAGE_H, Cost
from engines.power.sampling.plan import Plan
from twin_models.times import HOURS_PER_YEAR

POINT_FIGURES = ("failure_rate", "outage_h", "eens")
MetricValues = dict[str, float]


@dataclass
class BlockSums:
    """Simulated costs, summed over blocks of years."""

    block_years: Array
    groups: Array
    """The sums of `_group_sums`, indexed by sum, group and block."""
    loads: Array
    """The three rows of a cost, by load."""
    load_squares: Array
    """The sum over blocks of each squared cost divided by the block's years."""

    @classmethod
    def of_blocks(cls, plan: Plan, costs: Array, block_years: Array) -> "BlockSums":
        """Return the sums of `costs`, which has the three rows of a cost by load and block."""
        return cls(block_years, _group_sums(plan, costs), costs.sum(2), costs**2 @ (1 / block_years))

    @classmethod
    def joined(cls, parts: Sequence["BlockSums"]) -> "BlockSums":
        return cls(
            np.concatenate([part.block_years for part in parts]),
            np.concatenate([part.groups for part in parts], axis=2),
            np.sum([part.loads for part in parts], axis=0),
            np.sum([part.load_squares for part in parts], axis=0),
        )


@dataclass(frozen=True)
class Estimate:
    """The indices of the system, its load points and its feeders, with their standard errors.

    The errors are empty if nothing was sampled, or too little to estimate them.
    """

    metrics: MetricValues
    errors: MetricValues
    points: dict[str, MetricValues]
    point_errors: dict[str, MetricValues]
    feeders: dict[str, dict[str, Any]]


def blocks_of(years: int, max_blocks: int) -> tuple[Array, Array]:
    """Return the block of each year, and the number of years in each block."""
    block_of_year = np.arange(years) * min(years, max_blocks) // years
    return block_of_year, np.bincount(block_of_year)


def add_to_blocks(costs: Array, block_of_year: Array, found: Iterable[Cost]) -> None:
    """Add each episode's cost to the block of its year in `costs`, in place."""
    for years, loads, some in found:
        blocks, firsts = np.unique(block_of_year[years], return_index=True)
        costs[:, loads[:, None], blocks] += np.add.reduceat(some, firsts, axis=1).transpose(0, 2, 1)


def estimate(plan: Plan, sampled: BlockSums | None, exact: Array | None = None) -> Estimate:
    """Return the indices from `sampled` costs plus `exact`, a yearly cost by load that has no error."""
    loads = np.zeros((3, len(plan.load_ids))) if exact is None else exact
    load_errors = group_errors = None
    if sampled:
        loads = np.maximum(0, loads + sampled.loads / sampled.block_years.sum())
    sums = _group_sums(plan, loads[..., None])[..., 0]
    if sampled and len(sampled.block_years) > 1:
        load_errors, group_errors = _errors(sampled, sums)
    customers, demand = plan.groups @ plan.faults.customers, plan.groups @ plan.demand_kw
    survival = plan.supplied * np.exp(-loads[INTERRUPTIONS] * plan.horizon_yr)
    surviving = plan.groups @ (plan.demand_kw * survival)
    alike, sizes = plan.groups @ survival, plan.groups @ np.ones_like(survival)

    def of_group(group: int) -> tuple[MetricValues, MetricValues]:
        interruptions, hours, eens, _ = sums[:, group].tolist()
        count, kw = float(customers[group]), float(demand[group])
        reliability = float(surviving[group]) / kw if kw else ratio(float(alike[group]), float(sizes[group]))
        metrics = {"reliability": reliability, "eens": eens}
        metrics |= customer_indices(interruptions, hours, count)
        if group_errors is None:
            return metrics, {}
        of_interruptions, of_hours, of_eens, of_kw, of_length = group_errors[:, group].tolist()
        return metrics, {
            "reliability": ratio(of_kw * plan.horizon_yr, kw),
            "eens": of_eens,
            "saifi": ratio(of_interruptions, count),
            "saidi": ratio(of_hours, count),
            "caidi": ratio(of_length, interruptions),
            "asai": ratio(of_hours, count) / HOURS_PER_YEAR,
        }

    def by_point(rows: Array) -> dict[str, MetricValues]:
        found = dict(zip(plan.load_ids, rows.T.tolist(), strict=True))
        return {name: dict(zip(POINT_FIGURES, found[name], strict=True)) for name in plan.normal_points}

    feeders = {}
    for group, (name, members) in enumerate(plan.feeders.items()):
        metrics, errors = of_group(group)
        feeders[name] = {"points": [plan.load_ids[n] for n in members], "customers": int(customers[group])}
        feeders[name] |= {"metrics": metrics} | ({"standard_errors": errors} if errors else {})
    metrics, errors = of_group(-1)
    points = {name: plan.normal_points[name] | own for name, own in by_point(loads).items()}
    point_errors = {} if load_errors is None else by_point(load_errors)
    return Estimate(plan.normal_metrics | metrics, errors, points, point_errors, feeders)


def _group_sums(plan: Plan, costs: Array) -> Array:
    """Return each group's customer interruptions, customer hours, energy, and kW interrupted."""
    customers, on_supply = plan.faults.customers[:, None], (plan.demand_kw * plan.supplied)[:, None]
    terms = (
        costs[INTERRUPTIONS] * customers,
        costs[OUTAGE_H] * customers,
        costs[ENERGY_KWH],
        costs[INTERRUPTIONS] * on_supply,
    )
    return np.array([plan.groups @ term for term in terms])


def _errors(sampled: BlockSums, sums: Array) -> tuple[Array, Array]:
    """Return the standard errors of the loads' costs and of the groups' sums.

    The second array has one more row, from which the error of CAIDI follows.
    """
    block_years, years = sampled.block_years, sampled.block_years.sum()
    scale = years * (len(block_years) - 1)
    of_loads = np.sqrt(np.maximum(0, sampled.load_squares - sampled.loads**2 / years) / scale)
    off = sampled.groups - sampled.groups.sum(2, keepdims=True) * block_years / years
    caidi = sums[OUTAGE_H] / np.where(sums[INTERRUPTIONS] > 0, sums[INTERRUPTIONS], 1)
    off = np.concatenate([off, [off[OUTAGE_H] - caidi[:, None] * off[INTERRUPTIONS]]])
    return of_loads, np.sqrt(off**2 @ (1 / block_years) / scale)
