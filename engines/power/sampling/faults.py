"""The faults of a network in its normal state, and the loads that each cuts off."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from engines.jit import Array
from engines.power.engine import PowerEngine
from engines.power.profiles import FLAT, Profiles, year_cells
from engines.power.protection.assessment import ProtectionAssessor
from engines.power.reliability.fault_intervals import ENERGY_KWH, INTERRUPTIONS, OUTAGE_H, intervals_of
from engines.power.reliability.grid import Grid
from engines.power.sampling.protected_faults import cut_off_matrices, fault_classes
from engines.power.topology.dominators import ROOT, UNREACHED
from engines.power.topology.network import Layer
from twin_models.errors import InputError
from twin_models.periods import Weight
from twin_models.power import PowerModel
from twin_models.times import HOURS_PER_YEAR


class Faults:
    """The classes of fault in a network, with the rate, the intervals and the loads cut off by each.

    Branches that trip the same zone, are isolated in the same section and take equally long to repair form
    one *class*. With protection data, each way of clearing a fault is a class of its own. Loads have the
    grid's numbers.
    """

    def __init__(self, model: PowerModel, engine: PowerEngine, profiles: Profiles) -> None:
        grid = engine.grid
        self.momentary_customers: Array | None = None
        """With protection data, the customers whom a fault of each class interrupts only for a moment."""
        if isinstance(engine.assessor, ProtectionAssessor):
            self._classify_with_protection(model, grid)
        else:
            self._classify(model, grid)
        self.customers, self.is_live = grid.loads["customers"].copy(), grid.loads["supplied"] > 0
        self.base_kw, self.shape = profiles.base_kw[grid.load_order], profiles.shape[grid.load_order]
        self.factors = profiles.hourly

    def _classify(self, model: PowerModel, grid: Grid) -> None:
        network = grid.network
        layers = (grid.protection.nodes, grid.switching.nodes)
        nodes = network.edges["v"][: network.branch_edges : 2]
        rates = np.array([branch.failure_rate_per_yr for branch in model.branches], float)
        keys = np.array([*(layer["group"][nodes] for layer in layers), [b.repair_h for b in model.branches]])
        counted = (keys[0] != UNREACHED) & (rates > 0)
        classes, inverse = np.unique(keys[:, counted], axis=1, return_inverse=True)
        self.class_of_branch = np.full(len(nodes), -1)
        self.class_of_branch[counted] = inverse.ravel()
        self.rate_per_yr = np.bincount(inverse.ravel(), rates[counted], classes.shape[1])
        self.intervals = [
            tuple(intervals_of(repair_h, model.switching_h)) for repair_h in classes[2].tolist()
        ]
        live = np.flatnonzero(grid.loads["supplied"])
        self.cut_off = [
            _dominators(grid, layer, live)[:, groups.astype(int)].tocsr()
            for layer, groups in zip((grid.protection, grid.switching), classes, strict=False)
        ]
        """For each interval, a matrix of loads by classes: 1 where no source or unit reaches the load."""

    def _classify_with_protection(self, model: PowerModel, grid: Grid) -> None:
        classes = fault_classes(model, grid)
        self.rate_per_yr = np.array([own.rate_per_yr for own in classes], float)
        self.intervals = [own.intervals for own in classes]
        self.cut_off = cut_off_matrices(classes, len(grid.loads))
        self.momentary_customers = np.array([own.momentary_customers for own in classes], float)

    def costs(self, counts: Array, spans: Array) -> Array:
        """Return the costs by load and block, as if every island had enough supply.

        `counts` holds the faults by class and block. `spans` holds each shape's factor summed over the
        faults' hours, by interval, shape, class and block.
        """
        found = np.zeros((3, len(self.shape), counts.shape[1]))
        found[INTERRUPTIONS] = self.cut_off[0] @ counts
        for cut_off, by_shape in zip(self.cut_off, spans, strict=True):
            found[OUTAGE_H] += (hours := cut_off @ by_shape[FLAT])
            for shape in np.unique(self.shape).tolist():
                own = self.shape == shape
                found[ENERGY_KWH, own] += (hours if shape == FLAT else cut_off @ by_shape[shape])[own]
        found[ENERGY_KWH] *= self.base_kw[:, None]
        return found


def hourly_chances(weights: Sequence[Weight]) -> Array | None:
    """Return the probability that a fault falls in each hour of the year, or None with no `weights`.

    Raises InputError if the weights leave no hour for a fault.
    """
    if not weights:
        return None
    chances = np.ones(HOURS_PER_YEAR)
    for *period, factor in weights:
        inside = [np.isin(cells, named) for cells, named in zip(year_cells(), period, strict=True)]
        chances[np.all(inside, axis=0)] *= factor
        if not chances.any():
            raise InputError("the weights leave no hour in which a fault can happen")
        chances /= chances.sum()
    return chances


def _dominators(grid: Grid, layer: Layer, live: Array) -> sparse.csc_array:
    """Return a matrix of loads by nodes, with 1 for each group that stands between a load and all supply."""
    nodes, load_nodes = layer.nodes, grid.network.load_nodes[grid.load_order]
    loads, groups = [live], [nodes["group"][load_nodes[live]]]
    while len(loads[-1]):
        parents = nodes["parent"][groups[-1]]
        loads.append(loads[-1][parents != ROOT])
        groups.append(parents[parents != ROOT])
    for some, further in grid.further_dominators(layer):
        loads.append(np.repeat(some, len(further)))
        groups.append(np.tile(further, len(some)))
    rows, columns = np.concatenate(loads), np.concatenate(groups)
    return sparse.csc_array((np.ones(len(rows)), (rows, columns)), (len(load_nodes), len(nodes)))
