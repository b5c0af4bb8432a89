"""A turbine's output as a few states, each with its probability."""

import math

import numpy as np

from engines.jit import Array
from engines.turbines import weibull
from twin_models.weather import Wind

RISING_STEPS = 10


def wind_states(wind: Wind | None) -> tuple[Array, Array]:
    """Return the share of capacity and the probability of each of 13 wind states.

    They are calm, ten steps up to rated speed, full output, and storm. A model with no wind has one state.
    """
    if wind is None:
        return np.zeros(1), np.ones(1)
    shape, scale = weibull(wind)
    speeds = np.array([0, *np.linspace(wind.cut_in_m_s, wind.rated_m_s, RISING_STEPS + 1), wind.cut_out_m_s])
    with np.errstate(over="ignore", divide="ignore"):
        faster = np.append(np.exp(-np.exp(shape * (np.log(speeds) - math.log(scale or 5e-324)))), 0)
    shares = np.array([0, *(np.arange(RISING_STEPS) + 0.5) / RISING_STEPS, 1, 0])
    return shares, -np.diff(faster)
