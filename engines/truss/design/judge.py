"""The feasibility check of designs, and a smooth approximation of the limits near one design."""

import numpy as np
from scipy import special

from engines.jit import Array
from engines.truss.collapse import LIVE_ERROR, Catalogue, Chance, Collapse, estimate
from engines.truss.design.elastic_limits import Usage, elastic_usage
from engines.truss.design.sizing import Sizing
from engines.truss.design.smooth_risk import SmoothRisk
from engines.truss.dominant_modes import dominant
from engines.truss.search import Search

HOPELESS_FACTOR = 100
ADDED_AT_ONCE = 150
MAX_WATCHED = 600
# The upper bound must be within the limit, and lies about this much above the estimate.
HEADROOM = 1.05
# A probability changes about this many times as fast as a stress. The factor puts both on one scale.
RISK_SCALE = 30


class Judge:
    """The checker of designs against all limits. It keeps the lightest accepted design as `best`.

    A removed member is one with no capacity, so the mechanisms of the whole truss serve every design.
    """

    def __init__(self, sizing: Sizing) -> None:
        self.sizing, self.allowed = sizing, sizing.limits.max_failure_probability
        self.assessed = 0
        self.history: list[tuple[int, float]] = []
        """How many designs had been assessed when each lighter one was found, and its weight."""
        self.best: Array | None = None
        self._verdicts: dict[bytes, bool] = {}
        self._risk: SmoothRisk | None = None
        self._watched = np.empty(0, int)
        if self.allowed:
            catalogue = Catalogue(sizing.whole)
            self.known, self.complete = catalogue.mechanisms, catalogue.complete

    @property
    def least_weight(self) -> float:
        return np.inf if self.best is None else self.sizing.weight(self.best)

    def accepts(self, design: Array) -> bool:
        """Return whether a design of listed areas is within the limits, and keep it if it is the lightest."""
        if (key := design.tobytes()) not in self._verdicts:
            self.assessed += 1
            self._verdicts[key] = (
                self.sizing.stands(design)
                and bool((elastic_usage(self.sizing, design).ratios <= 1).all())
                and (not self.allowed or self._collapse(design).most.failing <= self.allowed)
            )
        if self._verdicts[key] and self.sizing.weight(design) < self.least_weight - 1e-9:
            self.best = design.copy()
            self.history.append((self.assessed, self.least_weight))
        return self._verdicts[key]

    def learn(self, design: Array, audit: bool = False) -> bool:
        """Search for this design's mechanisms, unless all are known. Return whether more were found."""
        if not self.allowed or self.complete:
            return False
        search, before = Search(self.sizing.whole, self.sizing.variables(design), self.known), len(self.known)
        search.run() if audit else search.explore()
        if len(search.known) > before:
            self.known = search.known
            self._verdicts.clear()
        return len(self.known) > before

    def tighten(self, factor: float) -> None:
        """Multiply the allowed probability by `factor` and forget `best`, after that failed an audit."""
        self.allowed, self.best = (self.allowed or 0) * factor, None
        self._verdicts.clear()

    def focus(self, design: Array) -> None:
        """Refit the smooth approximation, so that `usage` is accurate at this design."""
        if not self.allowed:
            return
        self.assessed += 1
        self.learn(design)
        result = self._collapse(design, rough=True)
        assert result.found is not None
        both = np.append(result.found.rows[:ADDED_AT_ONCE], self._watched)
        self._watched = both[np.sort(np.unique(both, return_index=True)[1])][:MAX_WATCHED]
        if len(self._watched):
            watched = self.known.take(self._watched)
            self._risk = SmoothRisk(
                self.sizing, watched, design, result.estimate.failing, self.allowed / HEADROOM
            )

    def usage(self, design: Array) -> Usage:
        """Return the usage of all limits by a stable design, whose areas need not be listed ones."""
        ratios, slopes = elastic_usage(self.sizing, design)
        if self._risk is None:
            return Usage(ratios, slopes)
        excess, gradient = self._risk.excess(design)
        return Usage(np.append(ratios, 1 + excess / RISK_SCALE), np.vstack([slopes, gradient / RISK_SCALE]))

    def _collapse(self, design: Array, rough: bool = False) -> Collapse:
        variables = self.sizing.variables(design)
        found = dominant(self.known, variables)
        likeliest = Chance.of_failing(special.ndtr(-found.beta))
        if likeliest.failing > min(HOPELESS_FACTOR * (self.allowed or 1), max(self.allowed or 1, 0.5)):
            return Collapse(likeliest, likeliest, Chance.of_failing(1), found=found)
        wanted = 3 * LIVE_ERROR if rough else LIVE_ERROR
        return estimate(self.sizing.whole, variables, found, None, wanted)
