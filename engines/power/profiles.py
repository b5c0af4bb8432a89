"""Each load's demand through the year."""

import functools
from datetime import datetime, timedelta, tzinfo

import numpy as np

from engines.jit import Array
from twin_models.load_factors import category_key
from twin_models.periods import DAYS, HOURS, MONTHS
from twin_models.power import PowerModel
from twin_models.times import HOUR, HOURS_PER_YEAR, SECOND

Cell = tuple[int, int, int]
CALENDAR = (MONTHS.length, DAYS.length, HOURS.length)
FLAT = 0


@functools.cache
def year_cells() -> tuple[Array, Array, Array]:
    """Return the month, weekday and hour of each hour of the studies' year, which starts on a Monday."""
    hours = np.arange(HOURS_PER_YEAR)
    months = (np.datetime64("2018-01-01T00") + hours).astype("datetime64[M]").astype(int) % MONTHS.length
    return months, hours // HOURS.length % DAYS.length, hours % HOURS.length


@functools.cache
def _year_places() -> Array:
    return np.asarray(np.ravel_multi_index(year_cells(), CALENDAR))


def cell_at(instant: int, zone: tzinfo) -> Cell:
    """Return the local month, weekday and hour of an instant, each counted from 0."""
    local = datetime.fromtimestamp(instant // SECOND, zone)
    return local.month - 1, local.weekday(), local.hour


def next_hour(instant: int, zone: tzinfo) -> int:
    """Return the start of the next hour on the local clock, which may be half an hour off UTC."""
    offset = datetime.fromtimestamp(instant // SECOND, zone).utcoffset() or timedelta()
    return instant + HOUR - (instant + offset // timedelta(seconds=1) * SECOND) % HOUR


class Profiles:
    """The load profiles of a model, with loads in the model's order.

    A load's demand is its `base_kw` times the factor of its `shape`.
    """

    def __init__(self, model: PowerModel) -> None:
        categories = dict.fromkeys(category_key(row.category) for row in model.load_factors)
        numbers = {category: number for number, category in enumerate(categories, FLAT + 1)}
        self.factors = np.ones((*CALENDAR, len(numbers) + 1))
        for row in model.load_factors:
            listed = np.array(row.factors if row.factor is None else [row.factor])
            cells = np.ix_(MONTHS.places(row.months), DAYS.places(row.days), HOURS.places(row.hours))
            shape = self.factors[..., numbers[category_key(row.category)]]
            shape[cells] *= listed if row.hours else listed[:, None, None]
        self.hourly: Array = self.factors.reshape(-1, len(numbers) + 1).take(_year_places(), axis=0)
        self.shape = np.array([numbers.get(category_key(load.category), FLAT) for load in model.loads])
        mean = (np.ones(HOURS_PER_YEAR) @ self.hourly / HOURS_PER_YEAR)[self.shape]
        average = np.array([load.average_kw for load in model.loads], float)
        peak = np.array([np.nan if load.peak_kw is None else load.peak_kw for load in model.loads], float)
        by_peak = (self.shape != FLAT) & ~np.isnan(peak)
        self.base_kw: Array = np.where(by_peak, peak, average / np.where(mean > 0, mean, 1))
        self.mean_kw: Array = self.base_kw * mean

    def demand_kw(self, cell: Cell | None) -> Array:
        """Return each load's demand in a cell of the calendar, or its yearly mean if `cell` is None."""
        demand: Array = self.mean_kw if cell is None else self.base_kw * self.factors[cell][self.shape]
        return demand
