"""From the costs of many years to the indices, each with its standard error.

Errors come from the scatter between blocks of years, so they allow for all that is correlated within one.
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
Figures = dict[str, float]


@dataclass
class BlockSums:
    block_years: Array
    groups: Array
    """By sum (see `_group_sums`), group and block."""
    loads: Array
    """The three rows of a cost, by load."""
    load_squares: Array
    """Of each block's cost, over its years."""

    @classmethod
    def of_blocks(cls, plan: Plan, costs: Array, block_years: Array) -> "BlockSums":
        """`costs` has the three rows of a cost, by load and block."""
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
    """The errors are empty where nothing was sampled, or too little to tell."""

    metrics: Figures
    errors: Figures
    points: dict[str, Figures]
    point_errors: dict[str, Figures]
    feeders: dict[str, dict[str, Any]]


def blocks_of(years: int, most: int) -> tuple[Array, Array]:
    """The block of each year, and the years in each block."""
    block_of_year = np.arange(years) * min(years, most) // years
    return block_of_year, np.bincount(block_of_year)


def add_to_blocks(costs: Array, block_of_year: Array, found: Iterable[Cost]) -> None:
    for years, loads, some in found:
        blocks, firsts = np.unique(block_of_year[years], return_index=True)
        costs[:, loads[:, None], blocks] += np.add.reduceat(some, firsts, axis=1).transpose(0, 2, 1)


def estimate(plan: Plan, sampled: BlockSums | None, exact: Array | None = None) -> Estimate:
    """`exact` is a yearly cost by load that has no error; what was `sampled` comes on top."""
    loads = np.zeros((3, len(plan.load_ids))) if exact is None else exact
    load_errors = group_errors = None
    if sampled:
        loads = np.maximum(0, loads + sampled.loads / sampled.block_years.sum())
    sums = _group_sums(plan, loads[..., None])[..., 0]
    if sampled and len(sampled.block_years) > 1:
        load_errors, group_errors = _errors(sampled, sums)
    customers, demand = plan.groups @ plan.faults.customers, plan.groups @ plan.demand_kw
    surviving = plan.groups @ (
        plan.demand_kw * plan.supplied * np.exp(-loads[INTERRUPTIONS] * plan.horizon_yr)
    )

    def of_group(group: int) -> tuple[Figures, Figures]:
        interruptions, hours, eens, _ = sums[:, group].tolist()
        count, kw = float(customers[group]), float(demand[group])
        metrics = {"reliability": ratio(float(surviving[group]), kw), "eens": eens}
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

    def by_point(rows: Array) -> dict[str, Figures]:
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
    """Customer interruptions, customer hours, energy, and kW interrupted."""
    customers, on_supply = plan.faults.customers[:, None], (plan.demand_kw * plan.supplied)[:, None]
    terms = (
        costs[INTERRUPTIONS] * customers,
        costs[OUTAGE_H] * customers,
        costs[ENERGY_KWH],
        costs[INTERRUPTIONS] * on_supply,
    )
    return np.array([plan.groups @ term for term in terms])


def _errors(sampled: BlockSums, sums: Array) -> tuple[Array, Array]:
    """Of the loads' costs; and of the groups' sums, followed by what the error of CAIDI is made of."""
    block_years, years = sampled.block_years, sampled.block_years.sum()
    scale = years * (len(block_years) - 1)
    of_loads = np.sqrt(np.maximum(0, sampled.load_squares - sampled.loads**2 / years) / scale)
    off = sampled.groups - sampled.groups.sum(2, keepdims=True) * block_years / years
    caidi = sums[OUTAGE_H] / np.where(sums[INTERRUPTIONS] > 0, sums[INTERRUPTIONS], 1)
    off = np.concatenate([off, [off[OUTAGE_H] - caidi[:, None] * off[INTERRUPTIONS]]])
    return of_loads, np.sqrt(off**2 @ (1 / block_years) / scale)
