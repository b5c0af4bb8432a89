"""Where a burst is: the chance of each junction, by Bayes's rule over trial leaks.

The linear sensitivities choose the junctions worth trying, and each of those gets a real hydraulic solve.
"""

from collections.abc import Callable
from typing import NamedTuple, TypedDict

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from engines.jit import Array
from engines.water.bursts.baseline import Deviation
from engines.water.bursts.evidence import Fit, fit
from twin_models.water.network import Network

MAX_TRIALS = 100
# About as far along the pipes as a crew can listen from one place.
SEARCH_RADIUS_M = 300
# The share by which the model's response to a leak may be wrong. It keeps a large burst from looking certain.
RESPONSE_ERROR = 0.03
# Junctions are listed until they hold this much of the chance.
LISTED_CHANCE, LEAST_LISTED = 0.99, 5


class Candidate(TypedDict):
    """A junction at or beside which the burst may be."""

    junction: str
    probability: float
    nearby: float
    """The chance that the burst is within SEARCH_RADIUS_M of it, along the pipes."""


class Place(NamedTuple):
    """A located burst. `candidates` start with the best place from which to search."""

    flow_lps: float
    candidates: list[Candidate]


Trial = Callable[[int, float], Array | None]
"""Return the sensors' change for a leak of so many L/s at a junction, or None if there is no solution."""


def locate(network: Network, deviation: Deviation, to_leak: Array, trial: Trial) -> Place:
    """Return the size and the likely places of the leak that explains a deviation."""
    rough = fit(deviation, to_leak)
    junctions = np.argsort(-rough.scores, kind="stable")[:MAX_TRIALS]
    junctions = junctions[: max(1, np.count_nonzero(rough.scores > 0))]
    responses, largest_lps = to_leak[:, junctions], 10 * abs(rough.sizes[junctions[0]])
    for column, junction in enumerate(junctions.tolist()):
        size = min(rough.sizes[junction], largest_lps)
        if size > 0 and (change := trial(junction, size)) is not None:
            responses[:, column] = change / size
    found = fit(deviation, responses)
    chances, distances = _chances(found), _distances_m(network, junctions)
    # The best place to search has the most chance around it, and of such places, the most of its own.
    merit = 1 / (1 + (distances / SEARCH_RADIUS_M) ** 6) @ chances + chances / 4
    nearby = (distances <= SEARCH_RADIUS_M) @ chances

    by_chance = np.argsort(-chances, kind="stable")
    count = max(LEAST_LISTED, int(np.searchsorted(np.cumsum(chances[by_chance]), LISTED_CHANCE)) + 1)
    listed = dict.fromkeys([int(merit.argmax()), *by_chance[:count].tolist()])
    candidates = [
        Candidate(
            junction=network.node_ids[junctions[place]],
            probability=round(float(chances[place]), 4),
            nearby=round(float(nearby[place]), 4),
        )
        for place in listed
    ]
    return Place(float(chances @ found.sizes), candidates)


def _chances(found: Fit) -> Array:
    """Return the posterior of each junction, if all junctions and all orders of size are alike beforehand."""
    scores = np.maximum(found.scores, 0)
    evidence = scores**2 / 2 / (1 + (RESPONSE_ERROR * scores.max()) ** 2) - np.log(np.maximum(scores, 1))
    chances: Array = np.exp(evidence - evidence.max())
    chances /= chances.sum()
    return chances


def _distances_m(network: Network, junctions: Array) -> Array:
    """Return the distances along the pipes between these junctions. Those far apart are at infinity."""
    # Of parallel links the shortest counts, and a pump or a valve has next to no length.
    longest_first = np.argsort(-network.length_m, kind="stable")
    ends = zip(network.start[longest_first].tolist(), network.end[longest_first].tolist(), strict=True)
    lengths = dict(zip(ends, (network.length_m[longest_first] + 1e-3).tolist(), strict=True))
    shape = (len(network.node_ids),) * 2
    pipes = sparse.csr_array((list(lengths.values()), tuple(np.array(list(lengths), np.int32).T)), shape)
    distances: Array = dijkstra(pipes, directed=False, indices=junctions, limit=3 * SEARCH_RADIUS_M)
    return distances[:, junctions]
