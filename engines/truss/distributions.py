"""A yield stress or a load as a function of its standard normal score, and a member's buckling stress."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from engines.jit import Array, kernel

LOG_ROOT_TAU = 0.5 * math.log(math.tau)
NORMAL, LOGNORMAL, GUMBEL = range(3)
# Past this score a normal tail nears the smallest float, so only its logarithm is computed.
FAR = 30.0


class Distributions(NamedTuple):
    """The distributions of all yield stresses and loads, as arrays with an entry for each score."""

    shape: Array
    place: Array
    """The mean of a normal, the median of a lognormal, the mode of a Gumbel."""
    scale: Array

    @classmethod
    def of(cls, shapes: Sequence[int], means: Array, covs: Array) -> "Distributions":
        shape, deviation = np.array(shapes), means * covs
        of_log, of_gumbel = np.sqrt(np.log1p(covs**2)), deviation * (math.sqrt(6) / math.pi)
        places = means, means * np.exp(-(of_log**2) / 2), means - np.euler_gamma * of_gumbel
        return cls(shape, shape.choose(places), shape.choose((deviation, of_log, of_gumbel)))

    def at(self, scores: Array) -> tuple[Array, Array]:
        """Return the amounts and their derivatives for each row of scores."""
        amounts, slopes = np.empty((2, *scores.shape))
        _amounts(*self, np.ascontiguousarray(scores, float), amounts, slopes)
        return amounts, slopes


def buckled(stress: Array, euler: Array) -> tuple[Array, Array]:
    """Return the buckling stress, by Johnson's parabola or Euler's formula, and its slope by yield stress."""
    capped = np.minimum(stress, 2 * euler)
    loss = np.maximum(capped, 0.0) / (2 * euler)
    return capped * (1 - loss / 2), 1 - loss


@kernel
def amount(shape: int, place: float, scale: float, score: float) -> tuple[float, float]:
    """Return a distribution's value at a standard normal score, and its derivative by the score."""
    if shape == NORMAL:
        return place + scale * score, scale
    if shape == LOGNORMAL:
        value = place * math.exp(scale * score)
        return value, scale * value
    log_tail = _log_tail(abs(score))
    log_below = math.log1p(-math.exp(log_tail)) if score > 0 else log_tail
    # Far out, -ln(1 - p) is p.
    twice_logged = log_tail if score > FAR else math.log(-log_below)
    slope = scale * math.exp(-(score**2) / 2 - LOG_ROOT_TAU - log_below - twice_logged)
    return place - scale * twice_logged, slope


@kernel
def _log_tail(score: float) -> float:
    """Return the log probability that a standard normal exceeds `score`. Kernels cannot call SciPy's."""
    if score <= FAR:
        return math.log(math.erfc(score / math.sqrt(2)) / 2)
    small = 1 / score**2
    series = math.log1p(-small * (1 - 3 * small * (1 - 5 * small)))
    return -(score**2) / 2 - LOG_ROOT_TAU - math.log(score) + series


@kernel
def _amounts(shape: Array, place: Array, scale: Array, scores: Array, amounts: Array, slopes: Array) -> None:
    for row in range(len(scores)):
        for column in range(len(shape)):
            found = amount(shape[column], place[column], scale[column], scores[row, column])
            amounts[row, column], slopes[row, column] = found
