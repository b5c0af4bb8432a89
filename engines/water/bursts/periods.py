"""The sensors' readings, summed up over periods of a quarter of an hour on a grid of event time."""

from collections.abc import Sequence
from typing import NamedTuple, TypedDict

import numpy as np

from engines.jit import Array
from twin_models.times import SECOND

PERIOD = 900 * SECOND


class Period(TypedDict):
    """One finished period as it is stored. Each list has an entry for each of `sensors`."""

    start: int
    layout: str
    """It names the model and the links that were shut. Only periods with one layout are compared."""
    sensors: list[str]
    readings: list[int]
    residual: list[float]
    modelled: list[float]
    lowest: list[float]
    highest: list[float]


class History(NamedTuple):
    """Periods in order of time. Each array has a row for each, a column for each sensor, and NaN for gaps."""

    starts: list[int]
    readings: Array
    residual: Array
    modelled: Array
    lowest: Array
    highest: Array


def history_of(periods: Sequence[Period], sensors: list[str]) -> History:
    """Return these periods as arrays over `sensors`."""
    column = {name: number for number, name in enumerate(sensors)}
    values = np.full((5, len(periods), len(sensors) + 1), np.nan)
    for row, period in enumerate(periods):
        own = period["sensors"]
        columns = slice(-1) if own == sensors else [column.get(name, -1) for name in own]
        rows = period["readings"], period["residual"], period["modelled"], period["lowest"], period["highest"]
        values[:, row, columns] = rows
    return History([period["start"] for period in periods], *values[:, :, :-1])


def filled(values: Array) -> Array:
    """Return the columns with their gaps interpolated. Each must have a value."""
    values, rows = values.copy(), np.arange(len(values))
    for column in np.flatnonzero(np.isnan(values).any(0)):
        known = ~np.isnan(values[:, column])
        values[:, column] = np.interp(rows, rows[known], values[known, column])
    return values
