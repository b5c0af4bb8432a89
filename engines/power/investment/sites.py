"""The sites that stand for all others on a feeder too large to try every one.

What a device gains depends on the faults and the load behind it, and those change little from one pole to the
next. So a site is left out if it has nearly the same behind it as one that is kept, or next to nothing.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from engines.jit import Array
from engines.power.protection.section_graph import SUPPLY

MAX_SITES = 250
# The least share of a feeder's faults behind a site, and the least relative step between two on one path.
# Both grow until few enough sites are left.
FIRST_FLOOR, FIRST_STEP, GROWTH = 5e-4, 0.03, 1.25
MAX_ROUNDS = 30


class Sites:
    """The links of one feeder as a tree from the supply. `faults` and `load` have a value for each node."""

    def __init__(self, links: Array, faults: Array, load: Array) -> None:
        closed, size = links[links["closed"]], len(faults)
        graph = sparse.coo_array((np.ones(len(closed), bool), (closed["a"], closed["b"])), (size, size))
        order, parents = breadth_first_order(graph.tocsr(), SUPPLY, directed=False)
        self._order, self._parents = order[1:].tolist(), parents.tolist()
        ties = links[~links["closed"]]
        tied = np.bincount(np.concatenate([ties["a"], ties["b"]]), minlength=size)
        behind = np.array([faults / (faults.sum() or 1), load / (load.sum() or 1), tied]).T.copy()
        for node in reversed(self._order):
            behind[self._parents[node]] += behind[node]
        self._faults, self._mass, self._tied = behind[:, 0], behind[:, 0] + behind[:, 1], behind[:, 2] > 0
        outwards, inwards = parents[links["b"]] == links["a"], parents[links["a"]] == links["b"]
        self._far_end = np.where(outwards, links["b"], links["a"])
        self._in_tree = (outwards | inwards) & links["closed"]
        self._switched = np.isfinite(links["open_h"])
        self._step = FIRST_STEP

    def spread(self, sites: Array) -> set[int]:
        """Return about MAX_SITES of these links. Those that are not part of the tree are all kept."""
        others, sites = sites[~self._in_tree[sites]], sites[self._in_tree[sites]]
        floor, kept = FIRST_FLOOR, []
        for _ in range(MAX_ROUNDS):
            worth = sites[(self._faults >= floor)[self._far_end[sites]] | self._tied[self._far_end[sites]]]
            # Remote control of a switch costs less than a new one beside it, so both are kept.
            kept = [
                n for own in (True, False) for n in self._apart(worth[self._switched[worth] == own], floor)
            ]
            if len(kept) <= MAX_SITES:
                break
            floor, self._step = floor * GROWTH, self._step * GROWTH
        return {*others.tolist(), *kept}

    def near(self, site: int, sites: Array) -> Array:
        """Return which of `sites` have about the same behind them as `site`."""
        faults, mass = (
            np.abs(of[self._far_end[sites]] / (of[self._far_end[site]] or 1) - 1)
            for of in (self._faults, self._mass)
        )
        return np.asarray(
            self._in_tree[site] & self._in_tree[sites] & (np.maximum(faults / 2, mass) < 2 * self._step)
        )

    def _apart(self, sites: Array, floor: float) -> list[int]:
        site_at = dict(zip(self._far_end[sites].tolist(), sites.tolist(), strict=True))
        mass, last, kept = self._mass.tolist(), {SUPPLY: np.inf}, []
        for node in self._order:
            last[node] = last[self._parents[node]]
            if node in site_at and last[node] - mass[node] > max(self._step * mass[node], floor):
                last[node] = mass[node]
                kept.append(site_at[node])
        return kept
