"""Searches for the design with the least objective. Each yields its best design after every step.

They are a genetic algorithm, the ant lion optimiser (Mirjalili, 2015) and a local search.
"""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.random import Generator

from engines.cyber_power.designs import Branch, Design, Designs
from engines.jit import Array

ELITES = 2
CROSSOVER = 0.8
# Past each of these shares of the iterations, an ant lion's trap shrinks ten times more.
TRAP_STAGES = (0.1, 0.5, 0.75, 0.9, 0.95)
RESTARTS = 8
MAX_LOCAL_ASSESSMENTS = 3000
# Designs that mirror each other differ by rounding only.
LEAST_GAIN = 1e-13


def genetic(designs: Designs, random: Generator, population: int, iterations: int) -> Iterator[Design]:
    """Run a genetic algorithm, and yield the best design of each generation.

    It uses tournaments of two, uniform crossover, one flipped bit a child on average, and two elites.
    """
    size = len(designs.branches)
    bits = random.random((population, size)) < 0.5
    bits = _ranked(designs, bits)[0]
    yield _design(designs, bits[0])
    elites = min(ELITES, population - 1)
    children = population - elites
    for _ in range(iterations):
        # The rows are ranked, so the better of two is the one with the lower number.
        first, second = bits[random.integers(population, size=(2, children, 2)).min(axis=2)]
        mixed = (random.random((children, 1)) < CROSSOVER) & (random.random((children, size)) < 0.5)
        born = np.where(mixed, second, first) ^ (random.random((children, size)) < 1 / size)
        bits = _ranked(designs, np.vstack((bits[:elites], born)))[0]
        yield _design(designs, bits[0])


def ant_lion(designs: Designs, random: Generator, population: int, iterations: int) -> Iterator[Design]:
    """Run the ant lion optimiser, and yield each iteration's best design.

    A position above 0.5 is a branch.
    """
    size = len(designs.branches)
    lions, scores = _ranked(designs, random.random((population, size)))
    yield _design(designs, lions[0])

    def walk_round(centre: Array, step: int, trap: float) -> Array:
        walk = np.zeros((size, iterations + 1))
        walk[:, 1:] = np.cumsum(random.integers(2, size=(size, iterations)) * 2 - 1, axis=1)
        reach: Array = (walk[:, step] - walk.min(axis=1)) / np.ptp(walk, axis=1)
        return centre + reach * (trap if random.random() < 0.5 else -trap)

    for step in range(1, iterations + 1):
        stage = sum(step / iterations > share for share in TRAP_STAGES)
        trap = 1 / (1 + 10 ** (stage + 1) * step / iterations) if stage else 1
        hunters = lions[random.choice(population, population, p=(1 / scores) / (1 / scores).sum())]
        ants = [(walk_round(lion, step, trap) + walk_round(lions[0], step, trap)) / 2 for lion in hunters]
        lions, scores = (
            best[:population] for best in _ranked(designs, np.vstack((lions, np.clip(ants, 0, 1))))
        )
        yield _design(designs, lions[0])


ALGORITHMS = {"genetic": genetic, "ant-lion": ant_lion}


def polish(designs: Designs, random: Generator, best: Design) -> Iterator[Design]:
    """Run a local search from `best`, then from shuffles of the best so far, and yield that after each."""
    start, first = best, designs.assessed
    for restart in range(RESTARTS + 1):
        # Half of the effort is for the first descent, which has the furthest to go.
        limit = first + MAX_LOCAL_ASSESSMENTS * (RESTARTS + restart) // (2 * RESTARTS)
        best = min(best, _descend(designs, random, start, limit), key=designs.objective)
        yield best
        start = _renamed(best, dict(enumerate(random.permutation(len(designs.switches)).tolist())))


def _descend(designs: Designs, random: Generator, design: Design, max_assessed: int) -> Design:
    while True:
        to_beat = designs.objective(design) - LEAST_GAIN
        for near in _neighbours(designs, random, design):
            # Dropping branches continues past the limit, because it gains most and soon ends.
            if designs.assessed >= max_assessed and len(near) >= len(design) and not designs.faults(design):
                return design
            if designs.objective(near, to_beat) < to_beat:
                design = near
                break
        else:
            return design


def _neighbours(designs: Designs, random: Generator, design: Design) -> Iterator[Design]:
    """Yield the designs one small change away, those with fewer branches first."""
    present = sorted(design)
    random.shuffle(present)
    for branch in present:
        yield design - {branch}
    for one, other in itertools.combinations(present, 2):
        for joined in _branches(itertools.product(one, other)):
            yield design - {one, other} | {joined}
    for (a, b), (c, d) in itertools.combinations(present, 2):
        for crossed in (((a, c), (b, d)), ((a, d), (b, c))):
            yield design - {(a, b), (c, d)} | set(_branches(crossed))
    for a, b in designs.branches:
        yield _renamed(design, {a: b, b: a})
    for branch in designs.branches:
        if branch not in design:
            yield design | {branch}
            yield from (design - {old} | {branch} for old in present if set(old) & set(branch))


def _branches(pairs: Iterable[tuple[int, int]]) -> list[Branch]:
    return [(min(pair), max(pair)) for pair in pairs if pair[0] != pair[1]]


def _renamed(design: Design, new: dict[int, int]) -> Design:
    return frozenset(_branches((new.get(a, a), new.get(b, b)) for a, b in design))


def _design(designs: Designs, position: Array) -> Design:
    return frozenset(itertools.compress(designs.branches, position > 0.5))


def _ranked(designs: Designs, positions: Array) -> tuple[Array, Array]:
    scores = np.array([designs.objective(_design(designs, position)) for position in positions])
    order = np.argsort(scores, kind="stable")
    return positions[order], scores[order]
