"""Importance sampling: seeded points around and beyond design points, with their likelihood weights."""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import special

from engines.jit import Array
from engines.truss.form import MAX_BETA, DesignPoints
from engines.truss.variables import Variables

BATCH = 1024
MAX_DIMENSIONS_KEPT = 200
BEYOND, AROUND, RIVAL, ONE_LOAD = range(4)
# The components of the mixture for a curved margin, as shares of every eight points.
WAYS = (BEYOND, BEYOND, BEYOND, BEYOND, AROUND, AROUND, AROUND, RIVAL)
WAYS_WITH_LONG_TAILS = (BEYOND, BEYOND, BEYOND, AROUND, AROUND, RIVAL, ONE_LOAD, ONE_LOAD)
WIDEST = 2.2
COMPANION_SCORE = 1.0


class Draws(NamedTuple):
    """The random numbers of one batch of samples."""

    normals: Array
    choices: Array
    """One number in each of BATCH equal parts of 0 to 1. They rise, which makes looking them up faster."""
    shuffle: Array
    """Which of the choices goes with each row of `normals`."""
    log_depth: Array


def draws(stream: int, batch: int, dimensions: int) -> Draws:
    """Return a batch's random numbers. They are the same in every state, so a state has one answer."""
    return (_kept_draws if dimensions <= MAX_DIMENSIONS_KEPT else _draws)(stream, batch, dimensions)


def _draws(stream: int, batch: int, dimensions: int) -> Draws:
    random = np.random.default_rng((stream, batch))
    shuffle = random.permutation(BATCH)
    choices = np.sort(shuffle + random.random(BATCH)) / BATCH
    normals = random.standard_normal((BATCH, dimensions), np.float32)
    return Draws(normals, choices, shuffle, -random.standard_exponential(BATCH))


_kept_draws = functools.lru_cache(maxsize=32)(_draws)


class ImportanceSampler:
    """A sampler for linear margins, which draws exactly from the normal distribution beyond each plane."""

    def __init__(self, design: DesignPoints) -> None:
        self._design, self._log_chances = design, special.log_ndtr(-design.beta)

    def draw(self, chosen: Array, drawn: Draws) -> tuple[Array, Array]:
        """Return a point for each chosen margin, and its weight relative to the first-order probability."""
        alpha = self._design.alpha.take(chosen, axis=0)
        along = -special.ndtri_exp(self._log_chances[chosen] + drawn.log_depth).astype(alpha.dtype)
        points = (along - np.einsum("ij,ij->i", drawn.normals, alpha))[:, None] * alpha
        points += drawn.normals
        return points, np.ones(BATCH)


class CurvedImportanceSampler(ImportanceSampler):
    """A sampler for curved margins, which draws from a mixture.

    Points lie beyond the tangent plane, around the design point, or around its rival. If several loads have
    long tails, any one may be the large one, so points also lie around where each breaks the margin alone.
    """

    def __init__(self, design: DesignPoints, margins: Array, variables: Variables) -> None:
        super().__init__(design)
        self._centres = np.maximum(design.beta, 0)[:, None] * design.alpha
        self._widths = _widths(design, margins, variables)
        has_tails = len(variables.skewed_loads) > 1 and variables.families[1][1] < 1
        self._ways = np.resize(WAYS_WITH_LONG_TAILS if has_tails else WAYS, BATCH)
        self._loads = variables.members + variables.skewed_loads
        if has_tails:
            self._calm, self._jumps, self._log_odds = _one_load_large(self._centres, margins, variables)

    def draw(self, chosen: Array, drawn: Draws) -> tuple[Array, Array]:
        points, _ = super().draw(chosen, drawn)
        design, ways, normals = self._design.take(chosen), self._ways, drawn.normals
        centres, widths, log_chance = self._centres[chosen], self._widths[chosen], self._log_chances[chosen]
        around, rival, alone = (np.flatnonzero(ways == way) for way in (AROUND, RIVAL, ONE_LOAD))
        points[around] = centres[around] + widths[around] * normals[around]
        points[rival] = design.rival[rival] + normals[rival]
        if len(alone):
            calm, jumps, log_odds = self._calm[chosen], self._jumps[chosen], self._log_odds[chosen]
            running = np.cumsum(np.exp(log_odds[alone]), axis=1)[:, :-1]
            which = (running < np.exp(drawn.log_depth[alone, None])).sum(axis=1)
            points[alone] = calm[alone] + normals[alone]
            points[alone, self._loads[which]] += jumps[alone, which]
        plain, is_beyond = (
            _half_square(points),
            np.einsum("ij,ij->i", points, design.alpha) >= design.beta - 1e-9,
        )
        log_ratios = [
            np.where(is_beyond, -log_chance, -np.inf),
            plain - _half_square((points - centres) / widths) - np.log(widths).sum(axis=1),
            plain - _half_square(points - design.rival),
        ]
        if len(alone):
            off = points - calm
            each = log_odds + jumps * off[:, self._loads] - jumps**2 / 2
            log_ratios.append(plain - _half_square(off) + np.logaddexp.reduce(each, axis=1))
        shares = np.log(np.bincount(ways) / BATCH)[:, None]
        return points, np.exp(np.minimum(-np.logaddexp.reduce(shares + log_ratios) - log_chance, 30))


def _half_square(points: Array) -> Array:
    halved: Array = np.einsum("ij,ij->i", points, points) / 2
    return halved


def _widths(design: DesignPoints, margins: Array, variables: Variables) -> Array:
    """Return the sampling widths. They exceed 1 where a margin curves round the origin."""
    scores = variables.scores_at(design.points)
    bend = variables.values(scores + 1) + variables.values(scores - 1) - 2 * variables.values(scores)
    curvature = variables.by_normal(variables.by_score(margins * bend), order=2)
    stiffness = 1 + (np.maximum(design.beta, 0) / np.maximum(design.steepness, 1e-100))[:, None] * curvature
    widths: Array = np.clip(stiffness, WIDEST**-2, 1) ** -0.5
    return widths


def _one_load_large(centres: Array, margins: Array, variables: Variables) -> tuple[Array, Array, Array]:
    """Return design points with no long-tailed load large, how far each must rise alone, and its odds."""
    normals = variables.members + variables.skewed_loads
    calm = centres.copy()
    calm[:, normals] = np.minimum(calm[:, normals], COMPANION_SCORE)
    scores, grid = variables.scores_at(calm), np.linspace(-5, MAX_BETA, 181)
    values, table = variables.values(scores), variables.values(np.tile(grid[:, None], variables.scores))
    spare, jumps = np.maximum(np.einsum("ij,ij->i", margins, values), 0), np.empty((len(calm), len(normals)))
    for number, normal in enumerate(normals):
        column = variables.members + normal
        needed = values[:, column] + spare / np.maximum(-margins[:, column], 1e-30)
        score = np.where(margins[:, column] < 0, np.interp(needed, table[:, column], grid), MAX_BETA)
        jumps[:, number] = (score - scores[:, normal]) / math.sqrt(1 - variables.families[1][1])
    log_odds = -jumps * (calm[:, normals] + jumps / 2)
    return calm, jumps, log_odds - np.logaddexp.reduce(log_odds, axis=1, keepdims=True)
