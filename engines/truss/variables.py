"""The random capacities and loads of a truss, as functions of independent standard normals.

A *point* holds one such normal for each member and each load, then the one that all members share and the
one that all loads share. A *score* is the correlated normal of one member or load. *Values* are the
capacities in tension, those in compression, and the loads; a margin is a weighted sum of values.
"""

import math

import numpy as np

from engines.jit import Array
from engines.truss.distributions import GUMBEL, LOGNORMAL, NORMAL, Distributions, buckled
from engines.truss.frame import KN_PER_CM2, Truss

SHAPES = {"normal": NORMAL, "lognormal": LOGNORMAL, "gumbel": GUMBEL}
FARTHEST_SCORE = 60.0


class Variables:
    """The random capacities and loads of a truss with given areas and mean loads."""

    def __init__(self, truss: Truss, areas: Array, load_means: Array) -> None:
        model = truss.model
        self.areas, self.load_means = areas, load_means
        self.members, self.scores = len(areas), len(areas) + len(load_means)
        self.dimensions = self.scores + 2
        material = model.material
        of_loads = [SHAPES[load.distribution] if load.cov else NORMAL for load in model.loads]
        self.distributions = Distributions.of(
            [SHAPES[material.yield_distribution]] * self.members + of_loads,
            np.append(np.full(self.members, material.yield_mpa * KN_PER_CM2), load_means),
            np.array([material.yield_cov] * self.members + [load.cov for load in model.loads]),
        )
        self.skewed_loads = np.flatnonzero(of_loads)
        self.families = (
            (slice(0, self.members), material.yield_correlation),
            (slice(self.members, self.scores), model.load_correlation),
        )
        """For members and for loads: the slice of scores that share a normal, and their correlation."""
        self.euler = _euler_stress(truss, areas)
        self.linear = not (model.buckling or self.distributions.shape.any())
        self.medians, self.median_slopes = (row[0] for row in self.with_slopes(np.zeros((1, self.scores))))

    def scores_at(self, points: Array) -> Array:
        """Return the correlated scores of each point."""
        scores: Array = np.clip(points[:, : self.scores], -FARTHEST_SCORE, FARTHEST_SCORE, dtype=float)
        for shared, (family, correlation) in enumerate(self.families, self.scores):
            if correlation:
                scores[:, family] *= math.sqrt(1 - correlation)
                scores[:, family] += math.sqrt(correlation) * points[:, shared, None]
        return scores

    def values(self, scores: Array) -> Array:
        """Return the capacities and loads for each row of scores."""
        amounts = self.distributions.at(scores)[0]
        stress, loads = amounts[:, : self.members], amounts[:, self.members :]
        critical = stress if self.euler is None else buckled(stress, self.euler)[0]
        return np.concatenate([stress * self.areas, critical * self.areas, loads], axis=1)

    def values_at(self, points: Array) -> Array:
        return self.values(self.scores_at(points))

    def with_slopes(self, scores: Array) -> tuple[Array, Array]:
        """Return the values, and the derivative of each by its own score."""
        (stress, loads), (rise, growth) = (
            (a[:, : self.members], a[:, self.members :]) for a in self.distributions.at(scores)
        )
        critical, share = (stress, 1.0) if self.euler is None else buckled(stress, self.euler)
        values = np.concatenate([stress * self.areas, critical * self.areas, loads], axis=1)
        return values, np.concatenate([rise * self.areas, rise * share * self.areas, growth], axis=1)

    def yield_stresses(self, scores: Array) -> Array:
        return self.distributions.at(scores)[0][:, : self.members]

    def by_score(self, terms: Array) -> Array:
        """Return the sum of the columns of `terms` that belong to each score."""
        summed = terms[:, self.members :].copy()
        summed[:, : self.members] += terms[:, : self.members]
        return summed

    def by_normal(self, derivatives: Array, order: int = 1) -> Array:
        """Convert derivatives by the scores to derivatives of that `order` by the independent normals."""
        result = np.empty((len(derivatives), self.dimensions))
        for shared, (family, correlation) in enumerate(self.families, self.scores):
            result[:, family] = derivatives[:, family] * (1 - correlation) ** (order / 2)
            result[:, shared] = derivatives[:, family].sum(axis=1) * correlation ** (order / 2)
        return result


def compressive_capacity(truss: Truss, areas: Array, stress: Array) -> tuple[Array, Array]:
    """Return each member's capacity in compression at a yield stress, and its derivative by the area."""
    if (euler := _euler_stress(truss, areas)) is None:
        return areas * stress, stress
    return areas * buckled(stress, euler)[0], np.minimum(stress, 2 * euler)


def _euler_stress(truss: Truss, areas: Array) -> Array | None:
    if (buckling := truss.model.buckling) is None:
        return None
    slenderness = buckling.length_factor * truss.lengths / buckling.gyration_factor
    stress: Array = np.maximum(math.pi**2 * truss.modulus * areas / slenderness**2, 1e-30)
    return stress
