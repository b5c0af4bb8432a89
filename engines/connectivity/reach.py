"""The probability that each target is not fed: exact by the frontier method, or sampled if too large."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from engines.connectivity import sampling
from engines.connectivity.folding import Folding
from engines.connectivity.frontier import each_target
from engines.connectivity.graph import Graph
from engines.connectivity.importance import COMPILE_COST, fill_by_trial
from engines.jit import Array, jit

MAX_NODES = 12_000_000
MAX_SAMPLES, FEWEST_SAMPLES = 65_536, 1024
MAX_DRAWS = 100_000_000


class Losses(NamedTuple):
    """The probability that each target is not fed, with margins if it was sampled."""

    each: Array
    samples: int = 0
    """The number of sampled states, or 0 if the probabilities are exact."""
    margins: Array | None = None
    margin_of_mean: float = 0.0


class Reach:
    """The solver for the probability that each target of a network is not fed.

    It holds no state of the network, so forks and threads may share it.
    """

    def __init__(
        self,
        graph: Graph,
        targets: Sequence[int],
        shares: Array,
        normal: Array,
        perfect: Array,
        max_nodes: int = MAX_NODES,
    ) -> None:
        """Compile the diagram of the normal state, if it fits.

        `shares` weigh the targets in the mean. `normal` is each component's usual probability of being down.
        The probability of a `perfect` component is only ever 0 or 1.
        """
        self._graph, self._targets, self._shares, self._normal = graph, np.array(targets), shares, normal
        self._folding = Folding(
            graph, perfect, lambda fixed, limit: each_target(graph, targets, fixed, limit), max_nodes
        )
        self._is_question = np.arange(graph.components + len(targets)) >= graph.components
        self._samples = min(MAX_SAMPLES, max(FEWEST_SAMPLES, MAX_DRAWS // graph.components // 64 * 64))

    def losses(self, down: Array) -> Losses:
        """Return each target's probability of not being fed, given each component's of being down."""
        layers, chances = self._folding.for_state(down)
        if layers is None:
            return self._estimate(down)
        weights = self._weights(chances, np.zeros(len(self._targets)))
        _, if_asked = layers.conditional(*weights, layers.outcomes[:, 0] * 1.0, self._is_question)
        return Losses(np.minimum(if_asked[self._graph.components :], 1))

    def conditional(self, down: Array) -> tuple[Array, Array]:
        """Return the mean loss given that each component is down, and given that it is sure to work."""
        count = self._graph.components
        layers, chances = self._folding.for_state(down)
        if layers is None:
            if_down, if_up = np.full((2, count), np.nan)
            cost = count * self._samples // 2
        else:
            weights = self._weights(chances, self._shares)
            both = layers.conditional(*weights, layers.outcomes[:, 0] * 1.0, ~self._is_question)
            if_down, if_up = (values[:count] for values in both)
            self._folding.correct(down, self._mean_loss(down), if_down, if_up)
            cost = (layers.size + 20 * count) * (COMPILE_COST if self._folding.rebuilds else 1)
        fill_by_trial(if_down, if_up, down, self._mean_loss, cost)
        return if_down, if_up

    def _mean_loss(self, down: Array) -> float:
        return float(self.losses(down).each @ self._shares)

    def _weights(self, down: Array, asked: Array) -> tuple[Array, Array]:
        return np.concatenate((down, np.ones(len(asked)))), np.concatenate((1 - down, asked))

    @cached_property
    def _normal_draws(self) -> Array:
        return np.column_stack([self._draw(*pair) for pair in enumerate(self._normal)])

    def _draw(self, component: int, down: float) -> Array:
        if down in (0, 1):
            return sampling.packed(np.full(self._samples, down == 0))
        return sampling.packed(sampling.uniform(component, self._samples) >= down)

    def _estimate(self, down: Array) -> Losses:
        working, count = self._normal_draws.copy(), self._samples
        for component in np.flatnonzero(down != self._normal).tolist():
            working[:, component] = self._draw(component, down[component])
        lost = ~self._graph.fed(working).take(self._targets, axis=1)
        each = np.bitwise_count(lost).sum(axis=0) / count
        means = np.zeros((len(lost), 64))
        _add_shares(lost, self._shares, means)
        margins = sampling.margin(each * (1 - each), 1, count)
        return Losses(each, count, margins, float(sampling.margin(means.var(), 1, count)))


@jit
def _add_shares(lost: Array, shares: Array, means: Array) -> None:
    for word in range(len(lost)):
        for target in range(len(shares)):
            bits, share = lost[word, target], shares[target]
            if bits:
                for state in range(64):
                    means[word, state] += share if (bits >> np.uint64(state)) & np.uint64(1) else 0.0
