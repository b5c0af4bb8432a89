"""The load model: levels as shares of the peak, and the probability of each."""

import functools
from typing import NamedTuple

import numpy as np

from engines.jit import Array
from twin_models.cyber_power import CyberPowerModel

# IEEE Reliability Test System (IEEE Trans. PAS-98 no. 6, 1979), load tables 1 to 3, in percent.
# fmt: off
_WEEKS = (
    86.2, 90.0, 87.8, 83.4, 88.0, 84.1, 83.2, 80.6, 74.0, 73.7, 71.5, 72.7, 70.4,
    75.0, 72.1, 80.0, 75.4, 83.7, 87.0, 88.0, 85.6, 81.1, 90.0, 88.7, 89.6, 86.1,
    75.5, 81.6, 80.1, 88.0, 72.2, 77.6, 80.0, 72.9, 72.6, 70.5, 78.0, 69.5, 72.4,
    72.4, 74.3, 74.4, 80.0, 88.1, 88.5, 90.9, 94.0, 89.0, 94.2, 97.0, 100.0, 95.2,
)
_DAYS = (93, 100, 98, 96, 94, 77, 75)
# The hours of a weekday, and those of a Saturday or Sunday.
_WINTER = (
    (67, 63, 60, 59, 59, 60, 74, 86, 95, 96, 96, 95, 95, 95, 93, 94, 99, 100, 100, 96, 91, 83, 73, 63),
    (78, 72, 68, 66, 64, 65, 66, 70, 80, 88, 90, 91, 90, 88, 87, 87, 91, 100, 99, 97, 94, 92, 87, 81),
)
_SUMMER = (
    (64, 60, 58, 56, 56, 58, 64, 76, 87, 95, 99, 100, 99, 100, 100, 97, 96, 96, 93, 92, 92, 93, 87, 72),
    (74, 70, 66, 65, 64, 62, 62, 66, 81, 86, 91, 93, 93, 92, 91, 91, 92, 94, 95, 95, 100, 93, 88, 80),
)
_SPRING_AND_FALL = (
    (63, 62, 60, 58, 59, 65, 72, 85, 95, 99, 100, 99, 93, 92, 90, 88, 90, 92, 96, 98, 96, 90, 80, 70),
    (75, 73, 69, 66, 65, 65, 68, 74, 83, 89, 92, 94, 91, 90, 90, 86, 85, 88, 92, 100, 97, 95, 90, 85),
)
# fmt: on
_SEASONS = [_WINTER] * 8 + [_SPRING_AND_FALL] * 9 + [_SUMMER] * 13 + [_SPRING_AND_FALL] * 13 + [_WINTER] * 9


class Load(NamedTuple):
    """The distinct load levels in rising order, with sums over each level and all above it.

    Each array of sums ends with a 0.
    """

    factors: Array
    chance_from: Array
    factor_from: Array
    """The sums of probability times factor."""
    first_in_bucket: Array
    """The first level in each of many equal steps up to the highest. It saves most of a search."""

    @property
    def mean(self) -> float:
        return float(self.factor_from[0])

    @property
    def highest(self) -> float:
        return float(self.factors[-1])


@functools.cache
def ieee_rts_hours() -> Array:
    """Return the load factors of the IEEE Reliability Test System: 8736 hours from a Monday at midnight."""
    hours = np.array([[season[day >= 5] for day in range(7)] for season in _SEASONS])
    factors: Array = (np.outer(_WEEKS, _DAYS)[:, :, None] * hours).ravel() / 1e6
    return factors


def load_of(model: CyberPowerModel) -> Load:
    """Return a model's load levels, from its profile or its own list. With neither, load is at its peak."""
    if model.load_profile:
        factors, weights = ieee_rts_hours(), np.ones(len(ieee_rts_hours()))
    else:
        levels = [(level.factor, level.probability) for level in model.load_levels if level.probability]
        factors, weights = np.array(levels or [(1, 1)], float).T
    factors, level = np.unique(factors, return_inverse=True)
    chances = np.bincount(level, weights) / weights.sum()
    edges = np.linspace(0, factors[-1], 2 * len(factors) + 1)
    return Load(factors, _tails(chances), _tails(chances * factors), np.searchsorted(factors, edges))


def _tails(terms: Array) -> Array:
    return np.append(np.cumsum(terms[::-1])[::-1], 0.0)
