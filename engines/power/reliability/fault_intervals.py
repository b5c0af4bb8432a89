"""How long a fault lasts, and what the course of an island through it costs."""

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
    """Of a fixed length, or else of an exponential one with this mean."""

    mean_h: float
    fixed: bool

    def chance_of_lasting(self, hours: float) -> float:
        if self.fixed or not self.mean_h:
            return float(hours < self.mean_h or not hours)
        return math.exp(-hours / self.mean_h)

    def expected_h(self, start_h: float, end_h: float) -> float:
        """How much of it is expected to lie between two times."""
        if self.fixed:
            return min(end_h, self.mean_h) - min(start_h, self.mean_h)
        return self.mean_h * (self.chance_of_lasting(start_h) - self.chance_of_lasting(end_h))


class Draws(NamedTuple):
    """Faults with the same phases, in order of time."""

    times: Array
    """A row for their starts, in hours since the run began, and one for the end of each phase."""
    weights: Array
    """How many faults each stands for."""


class Cost(NamedTuple):
    years: Array
    loads: Array
    costs: Array
    """The three rows of a cost, by episode and load."""


def intervals_of(repair_h: float, switching_h: float) -> list[FaultInterval]:
    """Tripped, then isolated until the repair. Their means are the analytical method's waits."""
    if repair_h <= switching_h:
        return [FaultInterval(repair_h, fixed=False)]
    return [FaultInterval(switching_h, fixed=True), FaultInterval(repair_h - switching_h, fixed=False)]


def added_cost(faulted: Sequence[Array], usual: Sequence[Array], cut_off: Sequence[Array]) -> Array:
    """What a fault costs beyond what it would if every island had enough.

    It takes the courses of each phase with the fault and without; their last axis is the loads. Each rise
    in the share that is shed interrupts that share of the load's customers. `faulted` is written over.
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
