"""Importance sampling of the union of mechanisms."""

from typing import NamedTuple

import numpy as np
from scipy import special

from engines.jit import Array
from engines.truss.dominant_modes import DominantModes
from engines.truss.importance_sampling import BATCH, CurvedImportanceSampler, Draws, ImportanceSampler
from engines.truss.variables import Variables

BLOCK = 240
"""The number of mechanisms tested at once: few enough for the cache, and for a byte to count them."""
CONTROLS = 24


class Sample(NamedTuple):
    """One batch of weighted sample points."""

    points: Array
    weights: Array
    """An event's probability is the mean of these weights, with 0 for the samples outside it."""
    failing: Array
    """Whether some known mechanism fails."""
    first: Array
    """For each of the likeliest CONTROLS mechanisms, whether the sample could be drawn for it."""


class Union:
    """A sampler of the region where some mechanism fails, or would with its index lower by `short_by`.

    Each sample is drawn for one mechanism, chosen by its probability, and shares its weight with all those
    that it could have been drawn for.
    """

    def __init__(self, found: DominantModes, variables: Variables, short_by: float = 0) -> None:
        self._variables, exact = variables, found.design.beta
        design = found.design._replace(beta=exact - short_by)
        self._running = np.cumsum(special.ndtr(-design.beta))
        self._slack, self._is_wide = short_by * design.steepness, short_by > 0
        # Single precision is enough for the departures from the medians, and twice as quick.
        if variables.linear:
            self._rows, limits = design.alpha.astype(np.float32), [design.beta, exact]
            self._sampler = ImportanceSampler(design._replace(alpha=self._rows))
        else:
            self._margins = found.margins()
            self._rows, at_medians = -self._margins.astype(np.float32), self._margins @ variables.medians
            limits = [at_medians - self._slack, at_medians]
            self._sampler = CurvedImportanceSampler(design, self._margins, variables)
        self._limits = np.array(limits, np.float32)[:, :, None]
        self.work = BATCH * (self._rows.size // 8 + (100 if variables.linear else 1000) * variables.scores)
        """The work of one batch, in the unit of `LimitAnalysis.work`."""

    def sample(self, drawn: Draws) -> Sample:
        variables, total = self._variables, self._running[-1]
        chosen = np.searchsorted(self._running[:-1], drawn.choices * total)[drawn.shuffle]
        points, weights = self._sampler.draw(chosen, drawn)
        moved = points
        if not variables.linear:
            values = variables.values_at(points)
            weights *= np.einsum("ij,ij->i", self._margins[chosen], values) < self._slack[chosen]
            moved = values - variables.medians
        near, failing, columns = np.zeros(BATCH), np.zeros(BATCH, bool), np.asarray(moved, np.float32).T
        for start in range(0, len(self._rows), BLOCK):
            harm = self._rows[start : start + BLOCK] @ columns
            wide, exact = self._limits[:, start : start + BLOCK]
            reached = harm > wide
            near += reached.view(np.uint8).sum(axis=0, dtype=np.uint8)
            failing |= (harm > exact).any(axis=0) if self._is_wide else near > 0
            if not start:
                first = reached[:CONTROLS]
        return Sample(points, weights * total / np.maximum(near, 1), failing, first)
