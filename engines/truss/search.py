"""The search for the mechanisms that matter in one state, and the audit for those that it missed."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from engines.jit import Array
from engines.truss.dominant_modes import CERTAIN_BETA, DominantModes, dominant
from engines.truss.form import design_points, member_margins
from engines.truss.frame import Elastic, Frame
from engines.truss.importance_sampling import draws
from engines.truss.limit_analysis import LimitAnalysis
from engines.truss.mechanisms import Mechanisms
from engines.truss.sampling import Union
from engines.truss.variables import Variables

STREAM = 2
MAX_DESCENTS = 6
MAX_FOLLOWED = 256
RANDOM_DIRECTIONS = 64
MAX_ROUNDS = 60
MAX_WORK = 3e10
MAX_STORED = 60_000
JUDGED_ROUNDS = 4
MAX_MISSED = 0.02
MANY = 2000
MISSED_OF_MANY = 0.06
"""The missed share that is accepted when MANY mechanisms matter, since each further one adds little."""
# The audit looks among samples about this much likelier than collapse.
WIDENING = 6.0


class Audit(NamedTuple):
    """The result of checking the known mechanisms against limit analysis on samples."""

    samples: int = 0
    """The samples of the last rounds that the known mechanisms called safe."""
    collapsed: int = 0
    missed_share: float = 0.0
    """The probability of the samples that collapsed all the same, relative to that of the known mechanisms.
    """
    settled: bool = True


class Search:
    """A search by limit analysis for the dominant mechanisms of one state.

    It starts from stored mechanisms, but still tries every member and load, because a reading may have made a
    mechanism dominant that lies near none of them.
    """

    def __init__(self, frame: Frame, variables: Variables, stored: Mechanisms) -> None:
        self.frame, self.variables = frame, variables
        self.limit_analysis = LimitAnalysis(frame, variables)
        self.found = dominant(stored, variables)
        self._counting = 0

    @property
    def known(self) -> Mechanisms:
        return self.found.among

    def run(self) -> Audit:
        self.explore()
        return self.audit()

    def explore(self) -> None:
        """Look for mechanisms from the design points of single members, and along load directions."""
        frame, variables = self.frame, self.variables
        margins = member_margins(Elastic(frame, variables.areas).unit_forces)
        sides = np.flatnonzero(np.tile(frame.present, 2) & margins[:, 2 * variables.members :].any(axis=1))
        members = design_points(margins[sides], variables)
        self.descend(variables.values_at(members.points[np.argsort(members.beta)[:16]]))
        self.descend(variables.medians[None])
        radius = float(np.clip(self.found.beta, 1, 12))
        # Nothing collapses unless some elastic force is past its capacity, so the safest members need no try.
        near = np.flatnonzero(members.beta < max(self.found.beta, 0) + 3)
        distance = np.maximum(members.beta[near], radius) + 0.5
        pushed = variables.values_at(distance[:, None] * members.alpha[near])
        weakened = pushed.copy()
        weakened[np.arange(len(near)), sides[near]] = 0
        self.descend(np.vstack([pushed, weakened, variables.values_at(radius * self._load_directions())]))

    def descend(self, values: Array) -> None:
        """Solve at these values, then at the design point of each new mechanism, until none is new."""
        for _ in range(MAX_DESCENTS):
            new = self._learn(self.limit_analysis.mechanisms(values))
            if new is None or self._spent:
                return
            values = self.variables.values_at(new.design.points[:MAX_FOLLOWED])

    def audit(self) -> Audit:
        """Solve samples in and near the known failures, until few that were called safe collapse."""
        rounds: list[Audit] = []
        sums = [self._sum_of_chances()]
        while 0 < self.found.beta < CERTAIN_BETA:
            rounds.append(self._round(len(rounds)))
            sums.append(self._sum_of_chances())
            # Two rounds suffice if they find nothing. Otherwise the share is too noisy to judge from so few.
            quiet = len(rounds) >= 2 and sums[-1] < 1.01 * sums[-3]
            last = rounds[-2 if quiet else -JUDGED_ROUNDS :]
            samples, collapsed, shares, _ = map(sum, zip(*last, strict=True))
            allowed = MISSED_OF_MANY if len(self.found.rows) > MANY else MAX_MISSED
            settled = (quiet or len(last) == JUDGED_ROUNDS) and shares / len(last) < allowed
            if settled or len(rounds) == MAX_ROUNDS or self._spent:
                return Audit(samples, collapsed, shares / len(last), settled)
        return Audit()

    def _round(self, number: int) -> Audit:
        variables, short_by = self.variables, math.log(WIDENING) / max(self.found.beta, 2)
        union = Union(self.found, variables, short_by)
        sample = union.sample(draws(STREAM, number, variables.dimensions))
        self._counting += union.work
        solved = self.limit_analysis.solve(variables.values_at(sample.points))
        missed = solved.collapses & ~sample.failing
        if new := self._learn(Mechanisms.of(self.frame, solved.elongations)):
            self.descend(variables.values_at(new.design.points[:MAX_FOLLOWED]))
        known, lost = sample.weights[sample.failing].sum(), sample.weights[missed].sum()
        share = float(lost / max(known, lost / 100)) if lost else 0.0
        return Audit(int(np.count_nonzero(~sample.failing)), int(np.count_nonzero(missed)), share)

    def _learn(self, mechanisms: Mechanisms) -> DominantModes | None:
        if not len(new := mechanisms.without(self.known)):
            return None
        scored = dominant(new, self.variables, self.found.beta)
        self.found += scored
        return scored

    def _load_directions(self) -> Array:
        """Return unit directions that move each load up and down alone, and random mixtures of the loads."""
        variables = self.variables
        loads = variables.scores - variables.members
        mixed = np.random.default_rng(STREAM).standard_normal((min(RANDOM_DIRECTIONS, 4 * loads), loads))
        scores = np.zeros((2 * loads + len(mixed), variables.scores))
        scores[:, variables.members :] = np.vstack([np.eye(loads), -np.eye(loads), mixed])
        directions = variables.by_normal(scores)
        directions /= np.maximum(np.linalg.norm(directions, axis=1, keepdims=True), 1e-12)
        return directions

    def _sum_of_chances(self) -> float:
        return float(special.ndtr(-self.found.design.beta).sum())

    @property
    def _spent(self) -> bool:
        return self.limit_analysis.work + self._counting > MAX_WORK or len(self.known) > MAX_STORED
