"""The dominant modes of failure: the stored mechanisms that matter in one state."""

import functools
from dataclasses import dataclass

import numpy as np
from scipy import special

from engines.jit import Array
from engines.truss.form import DesignPoints, design_points
from engines.truss.mechanisms import Mechanisms
from engines.truss.variables import Variables

ALWAYS_SCORED = 24
NEGLIGIBLE_SHARE = 3e-3
"""The unsampled mechanisms may add up to this share of the likeliest one. They count as error."""
MAX_NUMBERS = 6_000_000
"""The limit on the numbers in the design points of the dominant modes."""
NUMBERS_AT_ONCE = 500_000
COMPARED = 16
REACHES = 4
CERTAIN_BETA = 37.0
"""Beyond this index, a probability is too small for a float."""


@dataclass(frozen=True)
class DominantModes:
    """The mechanisms that matter, as `rows` of `among` with their design points, likeliest first."""

    among: Mechanisms
    rows: Array
    design: DesignPoints
    left_out: float
    """An upper bound on the probability that the other mechanisms add."""

    @property
    def beta(self) -> float:
        return float(self.design.beta.min(initial=np.inf))

    def margins(self) -> Array:
        return self.among.dense(self.rows)

    def __add__(self, other: "DominantModes") -> "DominantModes":
        shared = other.among is self.among
        among = self.among if shared else self.among + other.among
        rows = np.append(self.rows, other.rows + (0 if shared else len(self.among)))
        design = DesignPoints(*map(np.concatenate, zip(self.design, other.design, strict=True)))
        return _trimmed(among, rows, design, self.left_out + other.left_out)


def dominant(mechanisms: Mechanisms, variables: Variables, beside: float = np.inf) -> DominantModes:
    """Return the dominant modes among `mechanisms`.

    `beside` is the index of a mechanism known elsewhere, against which these may be negligible.
    """

    def scored(rows: Array, left_out: float = 0) -> DominantModes:
        return _trimmed(mechanisms, rows, design_points(mechanisms.dense(rows), variables), left_out)

    least = mechanisms.least_betas(variables, 4)
    best = float(least.min(initial=np.inf)) if variables.linear else scored(_lowest(least)).beta
    best = min(best, beside, CERTAIN_BETA)
    reach = float(np.sqrt(max(best, 0) ** 2 + 2 * np.log(10 * (len(least) + 1) / NEGLIGIBLE_SHARE)))
    if not variables.linear:
        # The shorter the reach, the tighter the bound for those within it.
        reaches = np.linspace(max(best, 0), reach, REACHES + 1)[1:].tolist()
        bounds = [mechanisms.least_betas(variables, within) for within in reaches]
        least = np.max([bounds[-1], *map(np.minimum, bounds, reaches)], axis=0) if best > 0 else bounds[0]
    near = np.flatnonzero(least < reach)
    near = near if len(near) >= ALWAYS_SCORED else _lowest(least)
    near = near[np.argsort(least[near])]
    chances = special.ndtr(-np.minimum(least[near], reach))
    # Past even odds limit analysis decides the samples, and only the worst few mechanisms are of interest.
    needed = 4 * ALWAYS_SCORED if best <= 0 else max(ALWAYS_SCORED, _needed(chances, special.ndtr(-best)))
    rows, at_once = (
        near[: min(needed, 4 * MAX_NUMBERS // variables.dimensions)],
        NUMBERS_AT_ONCE // variables.dimensions,
    )
    left_out = float(chances[len(rows) :].sum() + (len(least) - len(near)) * special.ndtr(-reach))
    more = (scored(rows[start : start + at_once]) for start in range(at_once, len(rows), at_once))
    return functools.reduce(DominantModes.__add__, more, scored(rows[:at_once], left_out))


def distinct(found: DominantModes) -> DominantModes:
    """Return the modes without those that hardly ever fail unless a likelier one does.

    Those would only draw samples away. It needs linear margins, for which the probability of failing alone
    has a simple upper bound.
    """
    beta, alpha = found.design.beta, found.design.alpha
    correlation = np.minimum(np.triu(alpha[:COMPARED] @ alpha.T, 1), 1 - 1e-12)
    holding = (beta[:COMPARED, None] - correlation * beta) / np.sqrt(1 + 1e-12 - correlation**2)
    alone = special.ndtr(-beta) * special.ndtr(np.where(correlation > 0, holding, np.inf).min(axis=0))
    order = np.argsort(-alone, kind="stable")
    kept = order[: _needed(alone[order], alone[0])]
    left_out = found.left_out + float(alone[order[len(kept) :]].sum())
    return DominantModes(found.among, found.rows[kept], found.design.take(kept), left_out)


def _lowest(values: Array) -> Array:
    return np.argpartition(values, min(ALWAYS_SCORED, len(values) - 1))[:ALWAYS_SCORED]


def _needed(chances: Array, likeliest: float) -> int:
    """Return how many of these probabilities, which are in falling order, to keep."""
    return int(np.count_nonzero(np.cumsum(chances[::-1]) > NEGLIGIBLE_SHARE * likeliest))


def _trimmed(among: Mechanisms, rows: Array, design: DesignPoints, left_out: float) -> DominantModes:
    order = np.lexsort((rows, design.beta.round(9)))
    chances = special.ndtr(-design.beta[order])
    needed = max(ALWAYS_SCORED, _needed(chances, chances.max(initial=0)))
    kept = order[: min(needed, MAX_NUMBERS // design.alpha.shape[1])]
    return DominantModes(among, rows[kept], design.take(kept), left_out + float(chances[len(kept) :].sum()))
