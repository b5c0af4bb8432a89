"""The mean of weighted samples and its standard error, with control variates."""

import math

import numpy as np
from scipy.linalg import lapack

from engines.jit import Array

# The ridge keeps the fit from leaning on a control that differs from the others in a handful of samples.
RIDGE = 2.0


class WeightedMean:
    """A running estimate of a mean from batches of weighted samples, corrected by control variates."""

    def __init__(self, known: Array) -> None:
        """`known` are the true probabilities of the events that serve as controls."""
        self._known, self._ridge, self.count = known, RIDGE * np.eye(len(known)), 0
        self._sums, self._products = np.zeros(len(known) + 1), np.zeros((len(known) + 1, len(known) + 1))

    def add(self, weights: Array, events: Array) -> tuple[float, float]:
        """Add a batch, and return the estimate and its standard error.

        `events` has a row for each control.
        """
        rows = np.empty((len(self._sums), len(weights)), np.float32)
        rows[0] = weights
        rows[1:] = events
        rows[1:] *= rows[0]
        self.count += len(weights)
        self._sums += rows.sum(axis=1)
        self._products += rows @ rows.T
        means = self._sums / self.count
        scatter = self._products - np.outer(self._sums, means)
        square = self._products[0, 0] / self.count
        if not square:
            return 0.0, 0.0
        fit = _solved(scatter[1:, 1:] + square * self._ridge, scatter[0, 1:])
        left = max(scatter[0, 0] - fit @ scatter[0, 1:], 0) / (self.count - 2 * len(fit))
        mean = float(means[0] - fit @ (means[1:] - self._known))
        # The last term stands for what is too rare to have been drawn.
        return mean, math.sqrt(left / self.count + 4 * square / self.count**2)


def _solved(matrix: Array, right: Array) -> Array:
    """Solve a small linear system with LAPACK, since the checks of `numpy.linalg.solve` would dominate."""
    solution: Array = lapack.dgesv(matrix, right)[2] if len(right) else right
    return solution
