"""The output of wind and PV units as shares of their capacity, in many equally likely levels.

Wind speed follows a Weibull distribution, and the clearness of the sky a beta distribution.
"""

import numpy as np

from engines.jit import Array
from engines.power.profiles import Cell, year_cells
from engines.turbines import output_share, weibull
from twin_models.periods import HOURS, MONTHS
from twin_models.power import PowerModel
from twin_models.weather import Sun

LEVELS = 256
EARTH_TILT_DEG = 23.45
DAYS_PER_YEAR = 365
SPRING_EQUINOX_DAY = 81


def pv_share(sun: Sun, irradiance_w_m2: Array | float) -> Array:
    """Return PV output as a share of capacity.

    It rises with the square of the irradiance up to the knee, then linearly up to the standard irradiance.
    """
    linear = np.asarray(irradiance_w_m2) / sun.standard_w_m2
    share: Array = np.minimum(1, linear * np.minimum(1, irradiance_w_m2 / sun.knee_w_m2))
    return share


def clear_sky_w_m2(sun: Sun) -> Array:
    """Return clear-sky irradiance at the middle of each month and hour, taking local time as solar time."""
    day = (np.arange(MONTHS.length)[:, None] + 0.5) * DAYS_PER_YEAR / MONTHS.length
    declination = np.radians(EARTH_TILT_DEG) * np.sin(2 * np.pi * (day - SPRING_EQUINOX_DAY) / DAYS_PER_YEAR)
    from_noon = 2 * np.pi * ((np.arange(HOURS.length) + 0.5) / HOURS.length - 0.5)
    latitude = np.radians(sun.latitude_deg)
    height = np.sin(latitude) * np.sin(declination) + np.cos(latitude) * np.cos(declination) * np.cos(
        from_noon
    )
    irradiance: Array = sun.overhead_w_m2 * np.maximum(0, height)
    return irradiance


class Weather:
    """The output levels of a model's wind and PV units, which all share the same weather.

    `wind` is indexed by level, and `pv` by month, hour and level.
    """

    def __init__(self, model: PowerModel) -> None:
        middles = (np.arange(LEVELS) + 0.5) / LEVELS
        self.wind, self.pv = np.zeros(1), np.zeros((MONTHS.length, HOURS.length, 1))
        if model.wind:
            shape, scale = weibull(model.wind)
            speeds = scale * (-np.log1p(-middles)) ** (1 / shape)
            self.wind = np.array([output_share(model.wind, speed) for speed in speeds.tolist()])
        if model.sun:
            from scipy.special import betaincinv

            clearness = betaincinv(model.sun.alpha, model.sun.beta, middles)
            self.pv = pv_share(model.sun, clear_sky_w_m2(model.sun)[:, :, None] * clearness)
        months, _, hours = year_cells()
        self._mean_pv = self.pv.mean(2)
        self._yearly_pv = float(self._mean_pv[months, hours].mean())
        self.mean_wind = float(self.wind.mean())

    def mean_pv(self, cell: Cell | None) -> float:
        return self._yearly_pv if cell is None else float(self._mean_pv[cell[0], cell[2]])

    def most_pv(self, cell: Cell | None) -> float:
        return float(self.pv[..., -1].max() if cell is None else self.pv[cell[0], cell[2], -1])
