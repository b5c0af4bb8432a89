"""The tie-set method, as a study of the Damavand fuel distribution network applies it.

It takes every path to a station as independent of the others. Paths that share a component are not
independent, so the result is an upper bound on reliability.

The study appeared, in Persian, in the quarterly Sustainable Energy Systems.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from engines.fuel.network import Network
from engines.jit import Array
from twin_models.errors import InputError

MAX_PATHS = 100_000
MAX_STEPS = 3_000_000


class TieSets:
    """All simple paths from the sources to each station. Raises InputError if there are too many."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._paths: dict[int, list[list[int]]] = {target: [] for target in network.targets}
        for path in _simple_paths(network):
            self._paths[path[-1]].append(path)
        for paths in self._paths.values():
            paths.sort(key=len)

    def losses(self, down: Array) -> tuple[Array, Array]:
        """Return a lower and an upper bound on each station's probability of no supply.

        The lower is the tie-set formula's. The upper is the probability of losing the best path.
        """
        failures = [1 - self._reliabilities(paths, down) for paths in self._paths.values()]
        return np.array([f.prod() for f in failures]), np.array([f.min(initial=1) for f in failures])

    def listing(self, down: Array) -> dict[str, list[dict[str, Any]]]:
        """Return each station's paths, shortest first, each with its nodes, links and reliability."""
        names = self._network.names
        return {
            names[station]: [
                {"path": [names[step] for step in path], "reliability": reliability}
                for path, reliability in zip(paths, self._reliabilities(paths, down).tolist(), strict=True)
            ]
            for station, paths in self._paths.items()
        }

    @staticmethod
    def _reliabilities(paths: list[list[int]], down: Array) -> Array:
        if not paths:
            return np.empty(0)
        starts = np.cumsum([0, *map(len, paths[:-1])])
        return np.multiply.reduceat(1 - down[[step for path in paths for step in path]], starts)


def _simple_paths(network: Network) -> Iterator[list[int]]:
    """Yield each simple path from a source to a station, as alternating nodes and links."""
    stations, onward = set(network.targets), defaultdict(list)
    for arc in network.graph.useful_arcs(stations):
        onward[arc.tail].append(arc)
    found = steps = 0
    for source in sorted(network.graph.sources):
        path, visited, choices = [source], {source}, [iter(onward[source])]
        while choices:
            steps += 1
            if found > MAX_PATHS or steps > MAX_STEPS:
                raise InputError(
                    f"this network has too many paths for the tie-set method (the limit is {MAX_PATHS:,} "
                    f"paths, found in {MAX_STEPS:,} steps); leave out --method for the exact metric"
                )
            step = next(choices[-1], None)
            if step is None:
                choices.pop()
                visited.remove(path[-1])
                del path[-2:]
            elif step.head not in visited:
                path += (step.link, step.head)
                visited.add(step.head)
                choices.append(iter(onward[step.head]))
                if step.head in stations:
                    found, steps = found + 1, steps + len(path)
                    yield path.copy()
