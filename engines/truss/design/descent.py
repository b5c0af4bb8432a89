"""The default design search: gradient descent on continuous areas, removal of groups, then rounding."""

from collections.abc import Iterator

import numpy as np

from engines.jit import Array
from engines.truss.design.judge import Judge
from engines.truss.design.relaxing import relaxed
from engines.truss.design.rounding import branch_and_bound, polish, strengthened

MAX_STARTS = 10
REMOVAL_ROUNDS = 12
REMOVALS_TRIED = 6
ROUNDED = 3
PROMISING_WITHIN = 0.05
ELASTIC_EFFORT = 3
THREAD = 0.02
"""The share of the smallest area that stands in for no area, while it is open which groups go."""


class Descent:
    """One run of the default search, from several starts. It leaves its result in the judge's `best`."""

    def __init__(self, judge: Judge, seed: int) -> None:
        self._judge, self._sizing, self._random = judge, judge.sizing, np.random.default_rng(seed)
        self._found: list[Array] = []
        self._tried: set[bytes] = set()
        self._thinned: set[bytes] = set()
        # Without buckling, plastic capacity is linear in the areas, and every start ends at one design.
        limits = self._sizing.limits
        uneven = self._sizing.model.buckling or limits.max_stress_mpa or limits.max_displacement_cm
        self._starts = MAX_STARTS if uneven else 1
        # A design costs far less to judge without a probability limit, so more layouts are tried.
        effort = 1 if limits.max_failure_probability else ELASTIC_EFFORT
        self._removals, self._rounded = REMOVAL_ROUNDS * effort * limits.allow_removal, ROUNDED * effort
        self._promising, self._tried_at_once = 1 + PROMISING_WITHIN * effort, REMOVALS_TRIED * effort
        self.steps = self._starts + self._removals + self._rounded

    @property
    def relaxed_weight(self) -> float | None:
        return min(map(self._sizing.weight, self._found), default=None)

    def run(self) -> Iterator[None]:
        """Run the search, and yield after each of its `steps`. The result is the judge's `best`."""
        judge, sizing = self._judge, self._sizing
        judge.learn(sizing.heaviest)
        judge.accepts(sizing.heaviest)
        for number in range(self._starts):
            self._relax(self._start(number))
            yield
        for _ in range(self._removals):
            self._remove()
            yield
        for design in self._distinct():
            if design is not None and sizing.weight(design) < judge.least_weight:
                self._round(design)
            yield

    def _start(self, number: int) -> Array:
        sizing = self._sizing
        if number < 2 or not self._found:
            shaken = sizing.heaviest * self._random.uniform(0.2, 1, len(sizing.groups))
            return [sizing.heaviest, sizing.as_modelled, shaken][min(number, 2)]
        best = min(self._found, key=sizing.weight)
        # Starts alternate between anywhere and near the best design so far.
        centre = np.full(len(best), best.mean()) if number % 2 else np.maximum(best, best.mean() / 3)
        start: Array = centre * self._random.lognormal(0, 0.7, len(best))
        return start

    def _relax(self, start: Array) -> None:
        sizing, kept = self._sizing, start > 0
        self._tried.add(kept.tobytes())
        design = relaxed(self._judge, start, sizing.sizes[0] * kept, sizing.sizes[-1] * kept)
        if design is not None:
            self._found.append(design)
            self._judge.accepts(sizing.rounded_up(design))

    def _remove(self) -> None:
        """Try to remove groups from the lightest layout that has not been thinned yet.

        It removes together all groups that shrink below the listed areas when allowed to, and also the
        thinnest groups one at a time.
        """
        sizing, within = self._sizing, self._promising * (self.relaxed_weight or 0)
        waiting = [
            d for d in self._found if (d > 0).tobytes() not in self._thinned and sizing.weight(d) <= within
        ]
        if not waiting:
            return
        best = min(waiting, key=sizing.weight)
        self._thinned.add((best > 0).tobytes())
        withered = relaxed(
            self._judge, best, THREAD * sizing.sizes[0] * (best > 0), sizing.sizes[-1] * (best > 0)
        )
        guide = best if withered is None else withered
        thinnest = [group for group in np.argsort(guide, kind="stable") if best[group]]
        together = best
        for group in thinnest:
            if guide[group] < sizing.sizes[0] / 2 and sizing.stands(fewer := _without(together, group)):
                together = fewer
        for design in [together, *(_without(best, group) for group in thinnest[: self._tried_at_once])]:
            if sizing.stands(design):
                design = sizing.without_idle(design)
                if design.any() and (design > 0).tobytes() not in self._tried:
                    self._relax(design)

    def _distinct(self) -> list[Array | None]:
        chosen: list[Array] = []
        for design in sorted(self._found, key=self._sizing.weight):
            if not any(np.allclose(design, other, rtol=0.1) for other in chosen):
                chosen.append(design)
        return [*chosen, *[None] * self._rounded][: self._rounded]

    def _round(self, design: Array) -> None:
        judge = self._judge
        if judge.learn(design, audit=True):
            sizes, kept = self._sizing.sizes, design > 0
            again = relaxed(judge, design, sizes[0] * kept, sizes[-1] * kept)
            design = design if again is None else again
        if (start := strengthened(judge, self._sizing.rounded_up(design))) is not None:
            polish(judge, start)
        judge.focus(design)
        before = judge.least_weight
        branch_and_bound(judge, design)
        if judge.best is not None and judge.least_weight < before:
            polish(judge, judge.best)


def _without(design: Array, group: int) -> Array:
    return np.where(np.arange(len(design)) == group, 0.0, design)
