"""The exact method, which uses two decision diagrams.

The first, built by the frontier method, gives the probability of each pattern of lost control. The second
gives what the power side sheds under each pattern.
"""

import functools
from collections.abc import Mapping

import numpy as np

from engines.connectivity.frontier import all_groups
from engines.connectivity.layers import TooLargeError
from engines.cyber_power.power_diagram import power_diagram
from engines.cyber_power.risk_indices import RiskIndices
from engines.cyber_power.shedding import LOLP, SHED_KW
from engines.cyber_power.system import System
from engines.jit import Array

MAX_CYBER_NODES = 1_000_000
MAX_POWER_NODES = 3_000_000
# The limit on patterns times the size of the power diagram, which is what a power event costs.
MAX_WORK = 16_000_000
TABLES_KEPT = 2


class Exact:
    """The exact solver. It holds no state of the system, so forks and threads may share it."""

    def __init__(self, system: System, fixed: Mapping[int, bool], max_cyber_nodes: int) -> None:
        """Compile both diagrams. Raises TooLargeError if they would exceed their limits."""
        self._system, first = system, system.first_element
        fixed_cyber = {component: works for component, works in fixed.items() if component < first}
        self.cyber = all_groups(system.graph, system.groups, fixed_cyber, max_cyber_nodes)
        # The last pattern is that of a control network in which nothing is down.
        patterns = np.vstack((self.cyber.outcomes != 0, system.live_without(())))
        if len(patterns) * len(system.group_of) > MAX_WORK // 8:
            raise TooLargeError
        self._controlled = system.controlled(patterns)
        always_controlled = np.logical_and.reduce(self._controlled)
        fixed_elements = {
            component - first: works
            for component, works in fixed.items()
            if component >= first and (always_controlled[component - first] or not works)
        }
        self.power = power_diagram(system, fixed_elements, min(MAX_POWER_NODES, MAX_WORK // len(patterns)))
        self.work = self.cyber.size + len(patterns) * (self.power.size + self.power.outcomes.size // 4)
        if self.work > MAX_WORK + MAX_CYBER_NODES:
            raise TooLargeError
        # An event changes one side only, so the other side's result is cached.
        self._chances = functools.lru_cache(TABLES_KEPT)(self._chances_of_patterns)
        self._metrics = functools.lru_cache(TABLES_KEPT)(self._metrics_of_patterns)

    def risk_indices(self, down: Array) -> RiskIndices:
        chances, metrics = self._both_sides(down)
        return RiskIndices(chances @ metrics[:-1], chances @ (metrics[:-1] - metrics[-1]))

    def conditional(self, down: Array) -> tuple[Array, Array]:
        """Return LOLP and mean kW shed (rows) given that each component (columns) is down, and that it works.

        A component that has no layer gets NaN.
        """
        first = self._system.first_element
        chances, metrics = self._both_sides(down)
        found = np.zeros((2, 2, len(down)))
        wanted = np.ones(len(down), np.bool_)
        for metric in (LOLP, SHED_KW):
            of_patterns, of_outcomes = metrics[:-1, metric].copy(), self.power.outcomes[:, metric].copy()
            found[:, metric, :first] = self.cyber.conditional(
                down[:first], 1 - down[:first], of_patterns, wanted
            )
            for pattern in np.flatnonzero(chances):
                controlled = self._controlled[pattern]
                out = np.where(controlled, down[first:], 1.0)
                if_down, if_up = self.power.conditional(out, 1 - out, of_outcomes, wanted)
                found[:, metric, first:] += chances[pattern] * np.array(
                    [if_down, np.where(controlled, if_up, if_down)]
                )
        return found[0], found[1]

    def _both_sides(self, down: Array) -> tuple[Array, Array]:
        first = self._system.first_element
        return self._chances(down[:first].tobytes()), self._metrics(down[first:].tobytes())

    def _chances_of_patterns(self, down: bytes) -> Array:
        return self.cyber.chances(np.frombuffer(down).copy())

    def _metrics_of_patterns(self, down: bytes) -> Array:
        return self.power.expected(np.where(self._controlled, np.frombuffer(down), 1.0), self.power.outcomes)
