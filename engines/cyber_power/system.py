"""A cyber-power model as arrays."""

import copy
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import TypeVar

import numpy as np

from engines.connectivity.graph import Arc, Graph
from engines.cyber_power.load import load_of
from engines.cyber_power.wind import wind_states
from engines.hazard import Hazard
from engines.jit import Array
from twin_models.cyber_power import CyberPowerModel, Repairable
from twin_models.times import HOURS_PER_YEAR

Row = TypeVar("Row", bound=Repairable)


class System:
    """The arrays of a cyber-power model: failure odds, control graph, power elements, load and wind.

    Components are numbered cyber nodes first, then cyber links, then the *power elements*: segments, lines
    and generators.
    """

    def __init__(self, model: CyberPowerModel) -> None:
        nodes, links = _by_id(model.cyber_nodes), _by_id(model.cyber_links)
        self.segments = segments = _by_id(model.segments)
        lines, units = _by_id(model.lines), _by_id(model.generators)
        self.rows: list[Repairable] = [*nodes, *links, *segments, *lines, *units]
        self.number = number = {row.id: index for index, row in enumerate(self.rows)}
        self.odds = np.array([(r.failure_rate_per_yr or 0) * (r.repair_h or 0) for r in self.rows], float)
        """Each component's long-run odds of being down rather than up."""
        self.odds /= HOURS_PER_YEAR
        self.normal = self.odds / (1 + self.odds)
        self.classes: list[str] = [*(node.type for node in nodes), *["cyber link"] * len(links)]
        self.classes += [*["segment"] * len(segments), *["line"] * len(lines), *(u.type for u in units)]

        self.emus = {number[node.id] for node in nodes if node.type == "emu"}
        arcs = [
            Arc(number[tail], number[head], number[link.id])
            for link in links
            for tail, head in ((link.start, link.end), (link.end, link.start))
            if number[tail] not in self.emus
        ]
        self.graph = Graph(len(nodes), len(links), arcs, (number[n.id] for n in nodes if n.type == "server"))
        self.first_element = first = self.graph.components

        self.peak_kw = np.array([segment.peak_kw for segment in segments], float)
        ends = [(number[line.start] - first, number[line.end] - first) for line in lines]
        self.line_ends = np.array(ends, np.int64).reshape(-1, 2)
        self.unit_segment = np.array([number[unit.segment] - first for unit in units], np.int64)
        self.unit_kw = np.array([unit.capacity_kw for unit in units], float)
        self.unit_is_wind = np.array([unit.type == "wind" for unit in units], np.int64)

        emus_of = defaultdict(set)
        for dependency in model.dependencies:
            emus_of[number[dependency.element] - first].add(number[dependency.emu])
        elements_of = defaultdict(list)
        for element, emus in emus_of.items():
            elements_of[tuple(sorted(emus))].append(element)
        self.groups = sorted(elements_of)
        """The distinct sets of EMUs that elements depend on. One live member is enough."""
        self.group_of = np.full(len(self.rows) - first, len(self.groups))
        """The group of each element, or one past the last group if it depends on none."""
        for group, members in enumerate(self.groups):
            self.group_of[elements_of[members]] = group
        self._members = np.array([emu for group in self.groups for emu in group], np.int64)
        self._group_starts = np.cumsum([0, *map(len, self.groups)])[:-1]

        self.load = load_of(model)
        shares, chances = wind_states(model.wind)
        self.wind_shares, state = np.unique(shares, return_inverse=True)
        self.wind_chances = np.bincount(state, chances)
        self.mean_wind_share = float(shares @ chances)

    def under(self, hazard: Hazard) -> "System":
        """Return a copy whose failure rates are multiplied by the hazard's factors."""
        system = copy.copy(self)
        system.odds = self.odds * [hazard.of(name) for name in self.classes]
        system.normal = system.odds / (1 + system.odds)
        return system

    def chances(self, down: Iterable[str]) -> Array:
        """Return each component's probability of being down, which is 1 for those in `down`."""
        chances: Array = self.normal.copy()
        for name in down:
            chances[self.number[name]] = 1
        return chances

    def live_groups(self, fed: Array) -> Array:
        """Return which groups are live, given which cyber nodes are fed. Rows hold booleans or words."""
        live: Array = np.bitwise_or.reduceat(fed.take(self._members, axis=1), self._group_starts, axis=1)
        return live

    def controlled(self, live: Array) -> Array:
        """Return which elements are under control, given which groups are live."""
        always = ~np.zeros((len(live), 1), live.dtype)
        controlled: Array = np.concatenate((live, always), axis=1).take(self.group_of, axis=1)
        return controlled

    def live_without(self, failed: Iterable[int]) -> Array:
        """Return one row of live groups, for the state in which exactly these cyber components are down."""
        return self.live_groups(self.graph.fed_without(failed)[None])


def _by_id(rows: Sequence[Row]) -> list[Row]:
    """Sort rows by id, so that the order of the file decides neither the diagrams nor the samples."""
    return sorted(rows, key=lambda row: row.id)
