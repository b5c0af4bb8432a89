"""What faults cost on each feeder, with any of its options installed.

A feeder here is all that is live behind one firm bus, or else behind one source. Its cost depends only on its
own switches and its ties, so an option is tried on one feeder, or on two, and never on the whole network.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from engines.jit import Array, kernel
from engines.power.investment.laterals import folded
from engines.power.investment.options import Option
from engines.power.investment.sites import MAX_SITES, Sites
from engines.power.protection.areas import Areas
from engines.power.protection.section_graph import DEAD, FAULT, LINK, SUPPLY
from engines.power.protection.trips import analyse
from engines.power.reliability.grid import Grid
from twin_models.power import PowerModel

# The sections are made once for this many sites, with a link that cannot open at each.
SITES_PER_GRAPH = 48
# The fixed cost of one analysis, in sections.
WORK_PER_ANALYSIS = 200

Choice = frozenset[int]
"""Some options, by their numbers."""


class Feeder:
    """One feeder as a graph of buses and branches, with the options on it.

    `weights` has a row for each node of the network: what one sustained interruption, one outage hour and one
    momentary interruption there cost.
    """

    def __init__(
        self, grid: Grid, areas: Areas, nodes: Array, weights: Array, options: Sequence[Option], sites: Array
    ) -> None:
        local = np.full(len(weights), SUPPLY, np.int32)
        local[nodes] = np.arange(1, len(nodes) + 1)
        ends = local[grid.network.edges["u"]], local[grid.network.edges["v"]]
        edges = np.flatnonzero(ends[0] + ends[1])
        self._links = areas.links[edges]
        self._links["a"], self._links["b"] = (end[edges] for end in ends)
        self._switched = np.isfinite(self._links["open_h"]) | (self._links["a"] * self._links["b"] == 0)
        self._faults, self._weights = areas.faults[nodes], weights[nodes]
        self._failing = np.flatnonzero(self._faults["rate"] + self._faults["temporary_rate"])
        own = np.flatnonzero(ends[0][sites] + ends[1][sites])
        own = own[sites[own].argsort(kind="stable")]
        self._numbers, self._sites = own, np.searchsorted(edges, sites[own])
        self._site = dict(zip(own.tolist(), self._sites.tolist(), strict=True))
        self._all_options = options
        self._tree: Sites | None = None
        if len(distinct := np.unique(self._sites)) > MAX_SITES:
            faults = (
                self._faults["rate"] * np.maximum(1, self._faults["repair_h"])
                + self._faults["temporary_rate"]
            )
            self._tree = Sites(self._links, np.append(0, faults), np.append(0, self._weights.sum(1)))
            own = own[np.isin(self._sites, list(self._tree.spread(distinct)))]
        self.options: list[int] = own.tolist()
        """The numbers of the options to try: all that can change its cost, or on a large feeder a spread."""
        self.has_all_options = self._tree is None
        self.ties = [
            n for n in self.options if options[n].switch.normally_open and options[n].sort != "recloser"
        ]
        self.work = 0
        """The sections analysed so far, as a measure of time that is the same on any machine."""
        self._known: dict[Choice, float] = {}

    def options_near(self, number: int) -> list[int]:
        """Return the options of the same sort for which this one may have stood."""
        if not self._tree or number not in self._site:
            return []
        near = self._numbers[self._tree.near(self._site[number], self._sites)].tolist()
        return [other for other in near if self._all_options[other].sort == self._all_options[number].sort]

    def share_of(self, choice: Choice) -> Choice:
        return frozenset(number for number in choice if number in self._site)

    def costs(self, choices: Sequence[Choice]) -> Array:
        """Return the yearly cost with each choice of its own options. Neighbours should share most sites."""
        batch: list[Choice] = []
        sites: set[int] = set()
        for choice in dict.fromkeys(choices):
            if choice not in self._known:
                batch.append(choice)
                sites.update(self._site[number] for number in choice)
                if len(sites) >= SITES_PER_GRAPH + len(choice):
                    self._analyse(batch, sites)
                    batch, sites = [], set()
        if batch:
            self._analyse(batch, sites)
        return np.array([self._known[choice] for choice in choices])

    def _analyse(self, choices: Sequence[Choice], sites: set[int]) -> None:
        tried = np.zeros(len(self._links), bool)
        tried[list(sites)] = True
        kept, size = np.flatnonzero(self._switched | tried), len(self._weights) + 1
        joined = ~(self._switched | tried)
        ends = self._links["a"][joined], self._links["b"][joined]
        graph = sparse.coo_array((np.ones(len(ends[0]), bool), ends), (size, size))
        count, section = connected_components(graph, directed=False)  # the supply comes first, so is 0
        links, faults = self._links.take(kept), self._faults.take(self._failing)
        links["a"], links["b"], faults["section"] = (
            section[links["a"]],
            section[links["b"]],
            section[self._failing + 1],
        )
        weights = np.array([np.bincount(section[1:], column, count) for column in self._weights.T])
        section, remain, weights, own_costs = folded(links, faults, weights, ~tried[kept])
        links, place = links[remain], {site: at for at, site in enumerate(kept[remain].tolist())}
        links["a"], links["b"] = section[links["a"]], section[links["b"]]
        faults = _merged(faults, section[faults["section"]])
        for choice in choices:
            trial = links.view(np.uint8).copy().view(LINK)
            for number in choice:
                at, link = place[self._site[number]], self._all_options[number].link
                trial[at] = (*link[:5], *links.item(at)[5:7], *link[7:])
            found = analyse(weights.shape[1], trial, faults).sections
            self._known[choice] = _cost(found, weights, own_costs)
        self.work += len(choices) * (WORK_PER_ANALYSIS + weights.shape[1]) + size


def feeders_of(
    model: PowerModel, grid: Grid, load_weights: Array, options: Sequence[Option]
) -> Iterator[Feeder]:
    """Yield the feeders of a grid in its normal state. `load_weights` has a row for each of `model.loads`."""
    areas, weights = Areas(model, grid), np.zeros((len(grid.protection.nodes), 3))
    supplied = grid.loads["supplied"][grid.load_order.argsort()]
    np.add.at(weights, grid.network.load_nodes, load_weights * supplied[:, None])
    sites = np.array([option.edge for option in options], int)
    for area in areas.feeders():
        yield Feeder(grid, areas, area.nodes[area.sections != SUPPLY], weights, options, sites)


@kernel
def _cost(sections: Array, weights: Array, own_costs: Array) -> float:
    total = 0.0
    for number in range(1, len(sections)):
        section = sections[number]
        if section.order != DEAD:
            total += section.rate * weights[0, number] + section.hours * weights[1, number]
            total += section.momentary * weights[2, number]
            total += own_costs[1 if sections[section.reach].saved else 0, number]
    return total


def _merged(faults: Array, sections: Array) -> Array:
    """Return one row for all the faults of a section that take equally long to repair."""
    hours, repair = np.unique(faults["repair_h"], return_inverse=True)
    keys, row = np.unique(sections.astype(np.int64) * len(hours) + repair, return_inverse=True)
    merged = np.zeros(len(keys), FAULT)
    if len(keys):
        merged["section"], merged["repair_h"] = keys // len(hours), hours[keys % len(hours)]
        for name in ("rate", "temporary_rate"):
            merged[name] = np.bincount(row, faults[name])
    return merged
