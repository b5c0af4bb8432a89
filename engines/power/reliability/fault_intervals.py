"""The intervals of a fault, and the cost of an island's shedding during them.

A *course* is an array that sums up how each load is shed over one interval.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from engines.jit import Array

# The rows of a course: the share of a load that is shed at first, the sum of its later rises, the share
# at the end, and what is shed in hours and in kWh.
FIRST, RISES, LAST, SHED_H, SHED_KWH = range(5)
# The rows of a cost.
INTERRUPTIONS, OUTAGE_H, ENERGY_KWH = range(3)


class FaultInterval(NamedTuple):
    """One interval of a fault.

    Its length is `mean_h` if `fixed`, and otherwise exponential with that mean.
    """

    mean_h: float
    fixed: bool

    def chance_of_lasting(self, hours: float) -> float:
        """Return the probability that the interval lasts longer than `hours`."""
        if self.fixed or not self.mean_h:
            return float(hours < self.mean_h or not hours)
        return math.exp(-hours / self.mean_h)

    def expected_h(self, start_h: float, end_h: float) -> float:
        """Return the expected hours of the interval that lie between two times since its start."""
        if self.fixed:
            return min(end_h, self.mean_h) - min(start_h, self.mean_h)
        return self.mean_h * (self.chance_of_lasting(start_h) - self.chance_of_lasting(end_h))


class Draws(NamedTuple):
    """Sampled faults that have the same intervals, in order of time."""

    times: Array
    """A row for their starts, in hours since the run began, and a row for the end of each interval."""
    weights: Array
    """The number of faults that each draw stands for."""


class Cost(NamedTuple):
    """The costs of some episodes to some loads, with the year in which each episode starts."""

    years: Array
    loads: Array
    costs: Array
    """The three rows of a cost, by episode and load."""


def intervals_of(repair_h: float, switching_h: float) -> list[FaultInterval]:
    """Return a fault's intervals: tripped, then isolated until the repair.

    Their means are the waiting times of the analytical method. A repair quicker than switching has only one.
    """
    if repair_h <= switching_h:
        return [FaultInterval(repair_h, fixed=False)]
    return [FaultInterval(switching_h, fixed=True), FaultInterval(repair_h - switching_h, fixed=False)]


def added_cost(faulted: Sequence[Array], usual: Sequence[Array], cut_off: Sequence[Array]) -> Array:
    """Return what a fault costs beyond what it would if every island had enough supply.

    It takes the courses of each interval with the fault and without, whose last axis is the loads. Each rise
    in the share that is shed interrupts that share of the load's customers. `faulted` is overwritten.
    """
    for course, dark in zip(faulted, cut_off, strict=False):
        course[FIRST][..., dark] = course[LAST][..., dark] = 1
    before, after = usual[0][FIRST], usual[-1][LAST]
    rises = _rises(faulted, before, after) - _rises(usual, before, after) - cut_off[0]
    shed = sum(own[SHED_H:] - other[SHED_H:] for own, other in zip(faulted, usual, strict=True))
    return np.concatenate([rises[None], shed])


def _rises(courses: Sequence[Array], before: Array, after: Array) -> Array:
    total = np.maximum(0, after - courses[-1][LAST])
    for course in courses:
        total += np.maximum(0, course[FIRST] - before) + course[RISES]
        before = course[LAST]
    rises: Array = total
    return rises
