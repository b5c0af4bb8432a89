"""The penalised weight by which the genetic algorithm ranks designs, with the thesis's three savings."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np
from scipy import special

from engines.jit import Array
from engines.truss.collapse import union
from engines.truss.design.elastic_limits import elastic_usage
from engines.truss.design.judge import HOPELESS_FACTOR
from engines.truss.design.sizing import Sizing
from engines.truss.dominant_modes import CERTAIN_BETA, distinct, dominant
from engines.truss.form import beta_of, iterate
from engines.truss.frame import Frame
from engines.truss.mechanisms import Mechanisms
from engines.truss.search import Search

ROUGH_ERROR = 0.05
FIRST_LOOK = 4
MAX_MASKS = 2000


class Savings(NamedTuple):
    """Switches for the three savings of effort in the thesis's genetic algorithm."""

    known_mechanisms: bool = True
    """Whether mechanisms, and sets of groups that cannot all be removed, are reused once they are found."""
    cache: bool = True
    """Whether the fitness of a design that beat the last generation's mean is cached."""
    early_stops: bool = True
    """Whether sampling is skipped for a design that is plainly safe or plainly hopeless."""


class Fitness:
    """The fitness function of the genetic algorithm. Lower is better."""

    def __init__(self, sizing: Sizing, known: Mechanisms | None, fatal: list[int], savings: Savings) -> None:
        """`fatal` holds bit masks of groups whose removal leaves a mechanism. New ones are appended."""
        self._sizing, self._known, self._fatal, self._savings = sizing, known, fatal, savings
        self.counts: Counter[str] = Counter()

    def of(self, design: Array) -> tuple[float, bool]:
        """Return the weight times one plus the violations, and whether the design has none."""
        sizing = self._sizing
        self.counts["assessed"] += 1
        if not self._stands(design):
            return 1e3 * sizing.weight(sizing.heaviest), False
        violation = float(np.maximum(elastic_usage(sizing, design).ratios - 1, 0).sum())
        if allowed := sizing.limits.max_failure_probability:
            violation += self._excess(design, allowed)
        return sizing.weight(design) * (1 + violation), not violation

    def _stands(self, design: Array) -> bool:
        removed = sum(1 << group for group in np.flatnonzero(design == 0).tolist())
        if not removed:
            return True
        if not self._savings.known_mechanisms:
            return Frame(self._sizing.truss, design[self._sizing.group_of] > 0).stands
        if any(mask & removed == mask for mask in self._fatal):
            self.counts["known_unstable"] += 1
            return False
        if not (stands := self._sizing.stands(design)) and len(self._fatal) < MAX_MASKS:
            self._fatal.append(removed)
        return stands

    def _excess(self, design: Array, allowed: float) -> float:
        """Return the powers of ten by which the probability of collapse is too high."""
        variables, known = self._sizing.variables(design), self._known
        if known is None or not self._savings.known_mechanisms:
            search = Search(self._sizing.whole, variables, Mechanisms.none(self._sizing.whole))
            search.explore()
            known = search.known
        if self._savings.early_stops:
            reach = beta_of(allowed) + 4
            least = known.least_betas(variables, reach)
            near = np.flatnonzero(least < reach)
            if special.ndtr(-least[near]).sum() + len(least) * special.ndtr(-reach) <= allowed:
                self.counts["stopped_early"] += 1
                return 0.0
            worst = near[np.argsort(least[near])[:FIRST_LOOK]]
            beta = float(iterate(known.dense(worst), variables).beta.min(initial=np.inf))
            if special.ndtr(-beta) > min(HOPELESS_FACTOR * allowed, 0.5):
                self.counts["stopped_early"] += 1
                return _powers_over(float(special.ndtr(-beta)), beta, allowed)
        found = dominant(known, variables)
        if not 0 < found.beta < CERTAIN_BETA:
            return _powers_over(float(special.ndtr(-found.beta)), found.beta, allowed)
        mean, _, _ = union(distinct(found) if variables.linear else found, variables, ROUGH_ERROR)
        return _powers_over(mean, found.beta, allowed)


def _powers_over(probability: float, beta: float, allowed: float) -> float:
    """Return the penalty on a probability.

    It keeps rising near 1, or the flimsiest design would be fittest.
    """
    return math.log10(max(probability / allowed, 1)) + (max(-beta, 0) if probability > allowed else 0)
