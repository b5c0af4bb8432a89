"""The Weibull distribution of wind speed, and a turbine's power curve."""

import math

from twin_models.weather import Wind


def weibull(wind: Wind) -> tuple[float, float]:
    """Return the shape and scale, from the mean and the standard deviation by the usual empirical formula."""
    shape = (wind.std_m_s / wind.mean_m_s) ** -1.086
    return shape, wind.mean_m_s / math.gamma(1 + 1 / shape)


def output_share(wind: Wind, speed_m_s: float) -> float:
    """Return a turbine's output at a wind speed, as a share of its capacity."""
    if not wind.cut_in_m_s < speed_m_s <= wind.cut_out_m_s:
        return 0.0
    return min(1.0, (speed_m_s - wind.cut_in_m_s) / (wind.rated_m_s - wind.cut_in_m_s))
