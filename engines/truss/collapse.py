"""The probability of plastic collapse, which is that of the union of all mechanisms.

FORM gives each mechanism's design point, and importance sampling around those gives the union. Plain Monte
Carlo with the bounds of Clopper and Pearson is the alternative.
"""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from engines.connectivity.sampling import CONFIDENCE, Z
from engines.truss.dominant_modes import CERTAIN_BETA, DominantModes, distinct, dominant
from engines.truss.form import beta_of
from engines.truss.frame import Frame
from engines.truss.importance_sampling import BATCH, CurvedImportanceSampler, ImportanceSampler, draws
from engines.truss.limit_analysis import LimitAnalysis
from engines.truss.listing import all_mechanisms
from engines.truss.mechanisms import Mechanisms
from engines.truss.sampling import CONTROLS, Union
from engines.truss.search import MAX_WORK, Audit, Search
from engines.truss.variables import Variables
from engines.truss.weighted_mean import WeightedMean

UNION, SURVIVAL, PLAIN = 0, 1, 3
"""The numbers of the random streams."""
STANDARD_ERROR = 0.01
"""The relative standard error at which sampling stops. It is 3.3 % at the confidence of the bounds."""
LIVE_ERROR = 0.015
"""The same for a state with readings, which the next soon replaces. It is 5 % at that confidence."""
MAX_BATCHES = 320
PATIENT_BATCHES, PATIENCE = 48, 3e9
"""The batches and the multiplications after which twice that error is accepted."""
LEAST_CURVED_BATCHES = 4
SURVIVAL_BATCHES = 8
LIKELY = 0.3
# The audit sees only the missed failures that lie close to known ones.
UNSEEN_FACTOR = 3


class Chance(NamedTuple):
    """The probabilities of failing and of standing. Both are kept, as either may be too small for 1 - p."""

    failing: float
    standing: float

    @classmethod
    def of_failing(cls, probability: float) -> "Chance":
        probability = min(max(float(probability), 0.0), 1.0)
        return cls(probability, 1 - probability)

    @classmethod
    def of_standing(cls, probability: float) -> "Chance":
        return cls(*reversed(cls.of_failing(probability)))

    @property
    def beta(self) -> float:
        return beta_of(self.failing) if self.failing <= 0.5 else -beta_of(self.standing)


@dataclass(frozen=True)
class Collapse:
    """The estimated probability of collapse, with its lower and upper bound and the mechanisms behind it."""

    estimate: Chance
    least: Chance
    most: Chance
    samples: int = 0
    found: DominantModes | None = None
    complete: bool = False
    """Whether every mechanism of the truss was scored."""
    audit: Audit | None = None

    @classmethod
    def exactly(cls, chance: Chance) -> "Collapse":
        return cls(chance, chance, chance)


class Catalogue:
    """The stored mechanisms of a frame: all of them, or those that matter at the model's areas and loads.

    No later state adds to it, so a result never depends on the states that came before.
    """

    def __init__(self, frame: Frame) -> None:
        self.frame, truss = frame, frame.truss
        listed = all_mechanisms(frame)
        self._modelled = Variables(truss, truss.areas * frame.present, truss.load_means)
        search = Search(frame, self._modelled, listed or Mechanisms.none(frame))
        # A full list is audited too: rounding in a near-degenerate geometry could have cost it a mechanism.
        self._audit = search.run() if listed is None else search.audit()
        self.complete = listed is not None and not self._audit.collapsed
        self.mechanisms = search.known

    def collapse(self, variables: Variables) -> Collapse:
        """Return the probability of collapse, after a search for more mechanisms if the state needs one."""
        as_modelled = np.array_equal(variables.medians, self._modelled.medians)
        wanted = STANDARD_ERROR if as_modelled else LIVE_ERROR
        if self.complete or as_modelled:
            found, audit = dominant(self.mechanisms, variables), None if self.complete else self._audit
            return estimate(self.frame, variables, found, audit, wanted)
        search = Search(self.frame, variables, self.mechanisms)
        audit = search.run()
        return estimate(self.frame, variables, search.found, audit, wanted)


def estimate(
    frame: Frame, variables: Variables, found: DominantModes, audit: Audit | None, wanted: float
) -> Collapse:
    """Return the probability of collapse from the dominant modes, to the relative error `wanted`.

    `audit` widens the bounds for missed mechanisms. It is None if all mechanisms are known.
    """
    result = functools.partial(Collapse, found=found, complete=audit is None)
    if abs(found.beta) >= CERTAIN_BETA:
        chance = Chance(float(special.ndtr(-found.beta)), float(special.ndtr(found.beta)))
        return result(chance, chance, chance, audit=audit)
    if found.beta > 0:
        sampled = distinct(found) if variables.linear else found
        mean, error, samples = union(sampled, variables, wanted)
        if mean < LIKELY:
            missed = audit.missed_share if audit else 0.0
            unseen = UNSEEN_FACTOR * (missed + 3 / BATCH) if audit else 0.0
            middle, upper = mean * (1 + missed), (mean + Z * error) * (1 + unseen) + sampled.left_out
            of = Chance.of_failing
            return result(of(middle), of(mean - Z * error), of(upper), samples, audit=audit)
    mean, error, samples = _survival(frame, variables, found)
    of = Chance.of_standing
    return result(of(mean), of(mean + Z * error), of(mean - Z * error), samples)


def union(found: DominantModes, variables: Variables, wanted: float) -> tuple[float, float, int]:
    """Return the probability that any of these mechanisms fails, its standard error, and the sample size."""
    sampler, scale = Union(found, variables), float(special.ndtr(-found.beta))
    # A linear margin's probability is known exactly, so it can serve as a control variate.
    controls = special.ndtr(-found.design.beta[: CONTROLS if variables.linear else 0]) / scale
    least = 1 if variables.linear or wanted > LIVE_ERROR else LEAST_CURVED_BATCHES
    running = WeightedMean(controls)
    for batch in range(MAX_BATCHES):
        sample = sampler.sample(draws(UNION, batch, variables.dimensions))
        mean, error = running.add(sample.weights / scale, sample.first[: len(controls)])
        work = (batch + 1) * sampler.work
        allowed = wanted * (2 if work > PATIENCE or batch >= PATIENT_BATCHES else 1)
        if work > MAX_WORK or mean * scale > LIKELY or (batch + 1 >= least and error <= allowed * mean):
            break
    return mean * scale, error * scale, running.count


def _survival(frame: Frame, variables: Variables, found: DominantModes) -> tuple[float, float, int]:
    """Estimate the probability of standing, for a truss that is likely to collapse.

    Samples are drawn where the worst mechanism holds, and limit analysis decides each.
    """
    limit_analysis, worst = LimitAnalysis(frame, variables), np.zeros(BATCH, int)
    design = found.design.take(worst[:1])
    holding = design._replace(beta=-design.beta, alpha=-design.alpha, rival=design.points)
    margins = -found.among.dense(found.rows[:1])
    sampler = (
        ImportanceSampler(holding)
        if variables.linear
        else CurvedImportanceSampler(holding, margins, variables)
    )
    holds, running = float(special.ndtr(found.beta)), WeightedMean(np.empty(0))
    for batch in range(MAX_BATCHES):
        points, weights = sampler.draw(worst, draws(SURVIVAL, batch, variables.dimensions))
        standing = weights * ~limit_analysis.collapses(variables.values_at(points))
        mean, error = (holds * value for value in running.add(standing, np.empty((0, BATCH))))
        scale = min(mean, 1 - mean) if batch < SURVIVAL_BATCHES else 1 - mean
        if limit_analysis.work > PATIENCE or error <= STANDARD_ERROR * scale:
            break
    # No survivor among the samples does not mean a probability of 0.
    return mean or holds / (2 * running.count), error + Z * holds / running.count, running.count


def monte_carlo(frame: Frame, variables: Variables, samples: int) -> Collapse:
    """Return the share of plain samples that collapse, with the binomial bounds of Clopper and Pearson."""
    limit_analysis, hits, count = LimitAnalysis(frame, variables), 0, 0
    while count < samples and limit_analysis.work < 10 * MAX_WORK:
        normals = draws(PLAIN, count // BATCH, variables.dimensions).normals[: samples - count]
        hits += int(np.count_nonzero(limit_analysis.collapses(variables.values_at(normals))))
        count += len(normals)
    tail = (1 - CONFIDENCE) / 2
    lower = special.betaincinv(hits, count - hits + 1, tail) if hits else 0.0
    upper = special.betaincinv(hits + 1, count - hits, 1 - tail) if hits < count else 1.0
    return Collapse(
        Chance.of_failing(hits / count), Chance.of_failing(lower), Chance.of_failing(upper), count
    )


CERTAIN = Collapse.exactly(Chance(1.0, 0.0))
