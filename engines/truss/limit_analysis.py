"""Limit analysis: whether given capacities carry given loads, and the mechanism nearest to collapse.

The linear programme finds the least multiple of the median capacities that must be added for some self-stress
to keep every force within its bounds. Its dual, solved here by the simplex method, has one row more than the
redundancy. Samples change only its objective, so all start from one basis. A general solver spends a hundred
times as long on setting each of them up.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from engines.jit import Array, kernel
from engines.truss.frame import Frame
from engines.truss.mechanisms import Mechanisms
from engines.truss.variables import Variables

TOLERANCE = 1e-9
LEAST_SCALE = 1e-3
# Most mechanisms have fewer members than the basis has. Lifting it off zero keeps the method from cycling.
LIFT = 1e-8
NEAR_COLLAPSE = 0.05
HEAVIER = (1.5, 2, 3, 5, 30, 1000, 1)


class Solved(NamedTuple):
    """For each sample, whether it collapses, and the member elongations of its critical mechanism."""

    collapses: Array
    elongations: Array


class LimitAnalysis:
    """The simplex solver of one frame. Its methods take a row of capacities and loads for each sample."""

    def __init__(self, frame: Frame, variables: Variables) -> None:
        self.frame, self._present = frame, np.flatnonzero(frame.present)
        self._sides = np.concatenate([self._present, len(frame.present) + self._present])
        self._stresses = np.ascontiguousarray(frame.self_stresses[self._present].T)
        self._unit = float(variables.medians[self._sides].max()) or 1.0
        self._scales = np.maximum(variables.medians[self._sides] / self._unit, LEAST_SCALE)
        self.work = 0
        """The multiplications so far, as a measure of effort that is the same on every machine."""
        rank, size = self._stresses.shape
        # The first basis stretches and squeezes one member alike, which is no movement at all.
        apart = linalg.qr(self._stresses, mode="r", pivoting=True)[1][:rank] if rank else np.empty(0, int)
        self._basis = np.append(apart, size + (apart[0] if rank else 0)).astype(np.int64)
        columns = np.vstack([np.hstack([self._stresses, -self._stresses]), self._scales])
        self._inverse = np.ascontiguousarray(np.linalg.inv(columns[:, self._basis]))
        self._levels = self._inverse[:, -1] + LIFT * np.random.default_rng(0).uniform(1, 2, rank + 1)
        bases, _, _, self._inverse, self._levels = self._run(variables.medians[None])
        self._basis = bases[0]

    def solve(self, values: Array) -> Solved:
        bases, amounts, excess, _, _ = self._run(values)
        return Solved(excess > TOLERANCE, self._elongations(bases, amounts))

    def collapses(self, values: Array) -> Array:
        collapses: Array = self._run(values)[2] > TOLERANCE
        return collapses

    def mechanisms(self, values: Array) -> Mechanisms:
        """Return the mechanisms nearest to collapse at these values, and under ever heavier loads.

        The loads are raised because, far from collapse, the answer is only the weakest member, which is no
        mechanism by itself.
        """
        found, values = [], values.copy()
        for factor in HEAVIER:
            bases, amounts, excess, _, _ = self._run(values)
            found.append(self._elongations(bases, amounts))
            values = values[(excess < -NEAR_COLLAPSE) | ~found[-1].any(axis=1)]
            values[:, 2 * len(self.frame.present) :] *= factor
            if not len(values):
                break
        return Mechanisms.of(self.frame, np.vstack(found))

    def _elongations(self, bases: Array, amounts: Array) -> Array:
        size, elongations = len(self._present), np.zeros((len(bases), len(self.frame.present)))
        places = (np.arange(len(bases))[:, None], self._present[bases % size])
        np.add.at(elongations, places, np.where(bases < size, amounts, -amounts))
        elongations[np.abs(elongations) < TOLERANCE] = 0
        return elongations

    def _run(self, values: Array) -> tuple[Array, Array, Array, Array, Array]:
        count, rows = len(values), len(self._basis)
        forces = values[:, 2 * len(self.frame.present) :] @ self.frame.balancing[self._present].T
        # A normal yield stress goes negative far out in its tail.
        gains = (np.hstack([forces, -forces]) - np.maximum(values[:, self._sides], 0)) / self._unit
        bases, amounts, excess = np.tile(self._basis, (count, 1)), np.empty((count, rows)), np.empty(count)
        inverse, levels = np.empty((rows, rows)), np.empty(rows)
        problem = (self._stresses, self._scales, np.ascontiguousarray(gains), self._inverse, self._levels)
        scratch = (inverse, levels, np.empty(rows), np.empty(rows), np.empty(len(self._present)))
        steps = _simplex(*problem, bases, amounts, excess, *scratch)
        self.work += (steps + count) * rows * (len(self._present) + 2 * rows)
        return bases, amounts, excess, inverse, levels


@kernel
def _simplex(
    stresses: Array,
    scales: Array,
    gains: Array,
    first_inverse: Array,
    first_levels: Array,
    bases: Array,
    amounts: Array,
    excess: Array,
    inverse: Array,
    levels: Array,
    prices: Array,
    change: Array,
    locked: Array,
) -> int:
    rank, size = stresses.shape
    rows, steps = rank + 1, 0
    for sample in range(len(gains)):
        for column in range(rows):
            prices[column] = 0
        for row in range(rows):
            levels[row], gain = first_levels[row], gains[sample, bases[sample, row]]
            for column in range(rows):
                inverse[row, column] = first_inverse[row, column]
                prices[column] += gain * first_inverse[row, column]
        for _ in range(100 * rows):
            for member in range(size):
                locked[member] = 0
            for row in range(rank):
                price = prices[row]
                for member in range(size):
                    locked[member] += price * stresses[row, member]
            entering, best = -1, prices[rank] + TOLERANCE * (1 + abs(prices[rank]))
            for side in range(2 * size):
                over = gains[sample, side] + (-locked[side] if side < size else locked[side - size])
                if over > best * scales[side]:
                    entering, best = side, over / scales[side]
            if entering < 0:
                break
            member, sign = (entering, 1.0) if entering < size else (entering - size, -1.0)
            for column in range(rank):
                locked[column] = sign * stresses[column, member]
            leaving, room = -1, np.inf
            for row in range(rows):
                total = inverse[row, rank] * scales[entering]
                for column in range(rank):
                    total += inverse[row, column] * locked[column]
                change[row] = total
                if total > 1e-7 and levels[row] < room * total:
                    leaving, room = row, levels[row] / total
            if leaving < 0:
                break
            profit, pivot = (best - prices[rank]) * scales[entering], 1 / change[leaving]
            for column in range(rows):
                entry = inverse[leaving, column] * pivot
                inverse[leaving, column] = entry
                prices[column] += profit * entry
            for row in range(rows):
                factor = change[row]
                if row != leaving and abs(factor) > 1e-14:
                    levels[row] = max(levels[row] - room * factor, 1e-14)
                    for column in range(rows):
                        inverse[row, column] -= factor * inverse[leaving, column]
            levels[leaving], bases[sample, leaving] = room, entering
            steps += 1
        excess[sample] = prices[rank]
        for row in range(rows):
            amounts[sample, row] = inverse[row, rank]
    return steps
