"""The default method: exact while the decision diagrams fit their limits, and sampled beyond that."""

import copy
from functools import cached_property

import numpy as np

from engines.connectivity.folding import Folding
from engines.connectivity.importance import COMPILE_COST, fill_by_trial
from engines.cyber_power.by_states import Sampled
from engines.cyber_power.exact import MAX_CYBER_NODES, Exact
from engines.cyber_power.risk_indices import RiskIndices
from engines.cyber_power.shedding import FIRST_SEGMENT
from engines.cyber_power.system import System
from engines.jit import Array


class Adequacy:
    """The solver of the default method, which chooses between `Exact` and `Sampled` for each state."""

    def __init__(self, system: System, max_nodes: int = MAX_CYBER_NODES) -> None:
        self._system = system
        self._folding = Folding(
            system.graph, system.odds == 0, lambda fixed, limit: Exact(system, fixed, limit), max_nodes
        )

    def with_rates_of(self, system: System) -> "Adequacy":
        """Return a copy for the failure rates of `system`. It keeps the diagrams and draws a new sample."""
        adequacy = copy.copy(self)
        adequacy._system = system
        vars(adequacy).pop("_sampled", None)
        return adequacy

    def risk_indices(self, down: Array) -> RiskIndices:
        """Return the risk indices, given each component's probability of being down."""
        exact, chances = self._folding.for_state(down)
        return exact.risk_indices(chances) if exact else self._sampled.risk_indices(down)

    def conditional(self, down: Array) -> tuple[Array, Array]:
        """Return what `Exact.conditional` does, but with a value for every component."""
        exact, chances = self._folding.for_state(down)
        if exact:
            if_down, if_up = exact.conditional(chances)
            for metric, now in enumerate(self._of_system(down)):
                self._folding.correct(down, now, if_down[metric], if_up[metric])
            cost = exact.work + (exact.cyber.size + exact.power.size) * COMPILE_COST * self._folding.rebuilds
        else:
            if_down, if_up = np.full((2, FIRST_SEGMENT, len(down)), np.nan)
            cost = self._sampled.work
        fill_by_trial(if_down, if_up, down, self._of_system, cost + 1)
        return if_down, if_up

    def _of_system(self, down: Array) -> Array:
        return self.risk_indices(down).metrics[:FIRST_SEGMENT]

    @cached_property
    def _sampled(self) -> Sampled:
        return Sampled(self._system)
