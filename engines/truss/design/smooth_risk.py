"""A smooth approximation of the probability of collapse near one design, for gradients and comparisons.

Each mechanism is held at its design point, so its index follows from the areas without iteration. The
probabilities are added with de Caen's weights, which discount overlaps, and scaled to the sampled value.
"""

import math

import numpy as np
from scipy import special

from engines.jit import Array
from engines.truss.design.sizing import Sizing
from engines.truss.distributions import LOG_ROOT_TAU
from engines.truss.form import beta_of, design_points
from engines.truss.mechanisms import Mechanisms
from engines.truss.variables import compressive_capacity

HELD_WITHIN = 2.0
SCALED_WITHIN = 100


class SmoothRisk:
    """The approximation of the probability of collapse, fitted at one design."""

    def __init__(
        self, sizing: Sizing, mechanisms: Mechanisms, design: Array, probability: float, allowed: float
    ) -> None:
        """Fit the approximation at `design`, whose sampled probability of collapse is `probability`."""
        self._sizing, variables, members = sizing, sizing.variables(design), len(sizing.group_of)
        margins = mechanisms.dense(np.arange(len(mechanisms)))
        found, aim = design_points(margins, variables), max(beta_of(allowed), 0)
        # Design points are held about where they will lie once the limit is met.
        self._held = np.clip(found.beta, aim, aim + HELD_WITHIN)
        scores = variables.scores_at(self._held[:, None] * found.alpha)
        values, slopes = variables.with_slopes(scores)
        steepness = np.linalg.norm(variables.by_normal(variables.by_score(margins * slopes)), axis=1)
        margins /= np.maximum(steepness, 1e-3 * np.abs(margins * values).sum(axis=1) + 1e-12)[:, None]
        self._stresses = np.maximum(variables.yield_stresses(scores), 1e-9)
        self._stretched = (margins[:, :members] * self._stresses) @ sizing.membership
        self._squeezed = margins[:, members : 2 * members]
        self._held += (margins * values)[:, 2 * members :].sum(axis=1)
        self._log_weights = -np.log(_overlaps(np.clip(found.beta, 0, aim + HELD_WITHIN + 2), found.alpha))
        self._log_weights -= math.log(allowed)
        if allowed / SCALED_WITHIN < probability < min(allowed * SCALED_WITHIN, max(allowed, 0.3)):
            self._log_weights += math.log(probability / allowed) - self.excess(design)[0]

    def excess(self, design: Array) -> tuple[float, Array]:
        """Return the logarithm of the probability divided by the allowed one, and its gradient."""
        sizing = self._sizing
        capacity, growth = compressive_capacity(sizing.truss, design[sizing.group_of], self._stresses)
        beta = self._held + self._stretched @ design + np.einsum("ij,ij->i", self._squeezed, capacity)
        # Past even odds the curve continues in a straight line, so a hopeless design still has a gradient.
        safe = np.maximum(beta, 0)
        log_chance = special.log_ndtr(-safe)
        falls = np.exp(-(safe**2) / 2 - LOG_ROOT_TAU - log_chance)
        terms = log_chance + falls * (safe - beta) + self._log_weights
        shares = np.exp(terms - terms.max())
        pull = shares * falls / shares.sum()
        gradient = pull @ self._stretched + pull @ (self._squeezed * growth) @ sizing.membership
        return float(terms.max() + math.log(shares.sum())), -gradient


def _overlaps(beta: Array, alpha: Array) -> Array:
    """Return the approximate number of mechanisms that fail, given that each one does."""
    depth = np.exp(-(beta**2) / 2 - LOG_ROOT_TAU - special.log_ndtr(-beta))
    correlation = alpha @ alpha.T
    spread = np.sqrt(np.maximum(1 - correlation**2 * (depth * (depth - beta))[:, None], 1e-6))
    together = special.ndtr((correlation * depth[:, None] - beta) / spread)
    np.fill_diagonal(together, 1)
    overlaps: Array = together.sum(axis=1)
    return overlaps
