"""The first-order reliability method (FORM) of Rackwitz and Fiessler, for many margins at once.

A *margin* is a limit-state function: it is negative where a member or a mechanism fails.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from engines.jit import Array, kernel
from engines.truss.distributions import amount, buckled
from engines.truss.variables import FARTHEST_SCORE, Variables

MAX_BETA = 40.0
MAX_STEPS = 80
SETTLED = 1e-3
"""The step at which a design point counts as converged. The index is then off by about its square."""
SLOWEST_PACE = 1e-3
ON_SURFACE = 0.1
OTHER_START = 5.0
# A second design point this much farther out adds next to nothing.
RIVAL_WITHIN = 2.0
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)
_buckled: Any = kernel(buckled)


class DesignPoints(NamedTuple):
    """The FORM results of some margins. Margin j fails about where alpha[j] . point > beta[j]."""

    beta: Array
    alpha: Array
    steepness: Array
    """The length of each margin's gradient at its design point."""
    rival: Array
    """A second likely failure point of each margin, or the design point again. Empty for linear margins."""

    @property
    def points(self) -> Array:
        points: Array = self.beta[:, None] * self.alpha
        return points

    def take(self, rows: Array) -> "DesignPoints":
        return DesignPoints(*(column.take(rows, axis=0) for column in self))


def design_points(margins: Array, variables: Variables) -> DesignPoints:
    """Return the design point of each margin, which is a row of weights in `margins`.

    A curved margin is also tried from other starts, because the iteration finds only the design point nearest
    to where it began.
    """
    best = iterate(margins, variables)
    if variables.linear:
        return best
    rival, rival_beta = best.points, best.beta + RIVAL_WITHIN
    for rows, start in _other_starts(margins, variables, best):
        other = iterate(margins[rows], variables, start)
        apart = (np.linalg.norm(other.points - best.points[rows], axis=1) > 0.5) & (other.beta > 0)
        nearer = apart & (other.beta < best.beta[rows])
        second = apart & ~nearer & (other.beta < rival_beta[rows])
        rival[rows[second]], rival_beta[rows[second]] = other.points[second], other.beta[second]
        beaten = rows[nearer]
        rival[beaten], rival_beta[beaten] = best.points[beaten], best.beta[beaten]
        for column, found in zip(best[:3], other[:3], strict=True):
            column[beaten] = found[nearer]
    return best._replace(rival=rival)


def iterate(margins: Array, variables: Variables, start: Array | None = None) -> DesignPoints:
    """Run the FORM iteration for each margin, from the origin or from its row of `start`."""
    count, dimensions = len(margins), variables.dimensions
    points = np.zeros((count, dimensions)) if start is None or variables.linear else start.copy()
    found = DesignPoints(np.empty(count), np.empty_like(points), np.empty(count), np.empty((count, 0)))
    euler = np.full(variables.members, np.inf) if variables.euler is None else variables.euler
    of_members, of_loads = (float(correlation) for _, correlation in variables.families)
    space = _Space(*variables.distributions, variables.areas.astype(float), euler, of_members, of_loads)
    senses = np.where(margins @ variables.medians < 0, -1.0, 1.0)
    scratch = np.empty((2, dimensions))
    _iterate(space, np.ascontiguousarray(margins), senses, variables.linear, points, *found[:3], *scratch)
    return found


class _Space(NamedTuple):
    """`Variables` in the form that a kernel can take."""

    shape: Array
    place: Array
    scale: Array
    areas: Array
    euler: Array
    member_correlation: float
    load_correlation: float


# This is a kernel because some margins take twenty times the steps of others and each has few members, so
# array operations would do mostly idle work.
@kernel
def _iterate(
    space: _Space,
    margins: Array,
    senses: Array,
    linear: bool,
    points: Array,
    betas: Array,
    alphas: Array,
    steepnesses: Array,
    last: Array,
    crossing: Array,
) -> None:
    for row in range(len(margins)):
        point, alpha, sense, pace, crossed = points[row], alphas[row], senses[row], 1.0, MAX_BETA
        for axis in range(len(point)):
            last[axis] = 0
        for _ in range(MAX_STEPS):
            beta, steepness, value = _linearised(space, margins[row], point, alpha)
            if linear:
                break
            distance = math.sqrt(_dot(point, point))
            if sense * value < 0 and 0 < distance < crossed:
                crossed = distance
                for axis in range(len(point)):
                    crossing[axis] = point[axis]
            # Where a margin has turned round, its tangent plane would put the origin on the wrong side.
            astray, before, onward = sense * beta < -SETTLED, _dot(last, last), 0.0
            for axis in range(len(point)):
                step = (point[axis] / 2 if astray else beta * alpha[axis]) - point[axis]
                onward += step * last[axis]
                last[axis] = step
            if onward < -0.3 * before:
                pace /= 2
            if not (_dot(last, last) > SETTLED**2 and steepness > 0 and pace > SLOWEST_PACE):
                break
            for axis in range(len(point)):
                point[axis] += pace * last[axis]
        # A margin that did not converge on its surface takes the nearest point seen beyond it, if any.
        if not linear and (sense * beta < -SETTLED or abs(value) > ON_SURFACE * steepness):
            beta = sense * crossed
            if crossed < MAX_BETA:
                for axis in range(len(point)):
                    alpha[axis] = crossing[axis] / beta
        betas[row], steepnesses[row] = beta, steepness


@kernel
def _linearised(space: _Space, margin: Array, point: Array, alpha: Array) -> tuple[float, float, float]:
    """Return the tangent plane's index and steepness, and the margin at `point`. Set `alpha` in place."""
    members, scores, value = len(space.areas), len(space.shape), 0.0
    for axis in range(len(alpha)):
        alpha[axis] = 0
    for first, end, shared, correlation in (
        (0, members, scores, space.member_correlation),
        (members, scores, scores + 1, space.load_correlation),
    ):
        own, common = math.sqrt(1 - correlation), math.sqrt(correlation)
        for axis in range(first, end):
            weight, stretched = margin[members + axis], margin[axis] if axis < members else 0.0
            if weight or stretched:
                score = min(max(own * point[axis] + common * point[shared], -FARTHEST_SCORE), FARTHEST_SCORE)
                size, slope = amount(space.shape[axis], space.place[axis], space.scale[axis], score)
                if axis < members:
                    critical, share = _buckled(size, space.euler[axis])
                    value += space.areas[axis] * (stretched * size + weight * critical)
                    slope *= space.areas[axis] * (stretched + weight * share)
                else:
                    value += weight * size
                    slope *= weight
                alpha[axis] = -own * slope
                alpha[shared] -= common * slope
    at_origin, steepness = value + _dot(alpha, point), math.sqrt(_dot(alpha, alpha))
    if steepness < 1e-100:
        # A constant margin holds or fails for certain, so any direction will do.
        alpha[-1] = -1
        return -MAX_BETA if at_origin < 0 else MAX_BETA, 0.0, value
    for axis in range(len(alpha)):
        alpha[axis] /= steepness
    return min(max(at_origin / steepness, -MAX_BETA), MAX_BETA), steepness, value


@kernel
def _dot(one: Array, other: Array) -> float:
    total = 0.0
    for axis in range(len(one)):
        total += one[axis] * other[axis]
    return total


def _other_starts(margins: Array, variables: Variables, first: DesignPoints) -> list[tuple[Array, Array]]:
    members, directions = variables.members, []
    if variables.euler is not None:
        # A slender member's capacity does not depend on its yield stress until that has fallen far.
        weak = np.zeros((len(margins), variables.scores))
        weak[:, :members] = -variables.by_score(margins)[:, :members] * variables.areas
        directions.append(weak)
    if len(skewed := variables.skewed_loads) > 1:
        # Of loads with long tails, any one may be the large one.
        pull = -margins[:, 2 * members + skewed] * variables.median_slopes[2 * members + skewed]
        rows = np.arange(len(margins))
        pull[rows, first.alpha[:, members + skewed].argmax(axis=1)] = 0
        heavy = np.zeros((len(margins), variables.scores))
        heavy[rows, members + skewed[pull.argmax(axis=1)]] = pull.max(axis=1)
        directions.append(heavy)
    if len(skewed) and variables.families[1][1]:
        # Of loads that rise together, one that relieves may overtake one that harms.
        backward = np.zeros((len(margins), variables.scores))
        backward[:, members:] = -first.alpha[:, -1:]
        directions.append(backward)
    starts = []
    for direction in map(variables.by_normal, directions):
        length = np.linalg.norm(direction, axis=1)
        rows = np.flatnonzero((length > 0) & (first.beta > 0))
        starts.append((rows, OTHER_START * direction[rows] / length[rows, None]))
    return starts


def member_margins(unit_forces: Array) -> Array:
    """Return the margins of capacity less force: a row for each member in tension, then in compression."""
    members, loads = unit_forces.shape
    margins = np.eye(2 * members, 2 * members + loads)
    margins[:members, 2 * members :], margins[members:, 2 * members :] = -unit_forces, unit_forces
    return margins


def beta_of(probability: float) -> float:
    """Return the reliability index of a failure probability, limited to ±MAX_BETA."""
    return min(max(-float(special.ndtri(probability)), -MAX_BETA), MAX_BETA)


def joint_probability(first: float, others: Array, correlations: Array) -> Array:
    """Return the probability that a margin of index `first` fails together with each of `others`."""
    half = np.arcsin(np.clip(correlations, -1, 1))[:, None] / 2
    angles, second = half * (_NODES + 1), others[:, None]
    exponent = (first**2 + second**2 - 2 * first * second * np.sin(angles)) / (2 * np.cos(angles) ** 2)
    coupled = (half * _WEIGHTS * np.exp(-np.maximum(exponent, 0))).sum(axis=1) / math.tau
    one, other = special.ndtr(-first), special.ndtr(-others)
    joint: Array = np.clip(one * other + coupled, 0, np.minimum(one, other))
    return joint
