"""A fuel model as arrays: its graph, and the failure probability of each node and link."""

import copy
import math
from collections.abc import Collection, Mapping

import numpy as np

from engines.connectivity.graph import Arc, Graph
from engines.hazard import Hazard
from engines.jit import Array
from twin_models.fuel import Block, FuelModel, Node, Route
from twin_models.times import HOURS_PER_YEAR

# A reliability of 0 would give an infinite failure rate.
HIGHEST_CHANCE = 0.999


class Network:
    """The graph of a fuel model, with demands and failure probabilities over the model's horizon."""

    def __init__(self, model: FuelModel) -> None:
        self._horizon_h = model.hours
        # Sorted by id, so that the order of the file decides neither the diagram nor the samples.
        nodes = sorted(model.nodes, key=lambda node: node.id)
        links = sorted(model.links, key=lambda link: link.id)
        self.names = [node.id for node in nodes] + [link.id for link in links]
        self.number = number = {name: index for index, name in enumerate(self.names)}
        arcs = [Arc(number[link.from_node], number[link.to_node], number[link.id]) for link in links]
        arcs += [Arc(a.head, a.tail, a.link) for a, link in zip(arcs, links, strict=True) if link.two_way]
        self.graph = Graph(len(nodes), len(links), arcs, (number[n.id] for n in nodes if n.role == "source"))

        self.stations = [node for node in model.nodes if node.role == "station"]
        self.targets = [number[station.id] for station in self.stations]
        self.demand_l = np.array([station.demand_l for station in self.stations], float)
        weights = self.demand_l if self.demand_l.any() else np.ones(len(self.stations))
        self.shares = weights / weights.sum()

        self.equipment = {node.id: node.equipment for node in nodes if node.equipment}
        self.owner = {name: name for name in self.names}
        """The node or link that each component is, or is a part of."""
        rated: dict[str, Node | Route | Block] = {node.id: node for node in nodes}
        rated |= {link.id: link for link in links}
        for name, block in self.equipment.items():
            for part, data in block.parts():
                self.owner[part], rated[part] = name, data
        self.chance = {name: _chance_of_failure(data, model.hours) for name, data in rated.items()}
        self.normal = np.array([self.failure(name, {}) for name in self.names])
        self._classes = dict.fromkeys(rated, "part") | {link.id: "link" for link in links}
        self._classes |= {node.id: node.role for node in nodes}
        self.perfect = np.ones(len(self.names), np.bool_)
        self.perfect[[number[self.owner[name]] for name, chance in self.chance.items() if chance]] = False

    def under(self, hazard: Hazard) -> "Network":
        """Return a copy under a hazard. Multiplying a rate raises its reliability to that power."""
        network = copy.copy(self)
        network.chance = {
            name: chance
            if chance in (0, 1)
            else -math.expm1(hazard.of(self._classes[name]) * math.log1p(-chance))
            for name, chance in self.chance.items()
        }
        network.normal = np.array([network.failure(name, {}) for name in self.names])
        return network

    def rates_per_yr(self) -> dict[str, float]:
        """Return the yearly failure rates that give each component's probability over the horizon."""
        return {
            name: -math.log1p(-min(chance, HIGHEST_CHANCE)) * HOURS_PER_YEAR / self._horizon_h
            for name, chance in self.chance.items()
        }

    def failure(self, name: str, known: Mapping[str, float]) -> float:
        """Return a node's or link's failure probability. `known` overrides its own and its parts'."""
        own = known.get(name, self.chance[name])
        return own if own or name not in self.equipment else self._block_failure(self.equipment[name], known)

    def chances(self, down: Collection[str]) -> Array:
        """Return the failure probability of every node and link, with the components in `down` failed."""
        chances, known = self.normal.copy(), dict.fromkeys(down, 1.0)
        for name in {self.owner[component] for component in down}:
            chances[self.number[name]] = self.failure(name, known)
        return chances

    def works(self, name: str, down: Collection[str]) -> bool:
        return name not in down and (name not in self.equipment or _block_works(self.equipment[name], down))

    def supplied(self, down: Collection[str]) -> Array:
        """Return whether fuel reaches each station when exactly the components in `down` have failed."""
        owners = {self.owner[component] for component in down}
        fed = self.graph.fed_without(self.number[name] for name in owners if not self.works(name, down))
        return fed.take(self.targets)

    def _block_failure(self, block: Block, known: Mapping[str, float]) -> float:
        if block.id:
            return known.get(block.id, self.chance[block.id])
        members = [self._block_failure(member, known) for member in block.members]
        if block.needed == 1:
            return math.prod(members)
        if block.needed == len(members):
            return 1.0 if 1 in members else 0.0 - math.expm1(math.fsum(math.log1p(-q) for q in members))
        if members.count(1) > len(members) - block.needed:
            return 1.0
        # The probabilities of exactly 0, 1, ... working members, up to one fewer than needed.
        too_few = np.ones(1)
        for chance in members:
            too_few = np.convolve(too_few, (chance, 1 - chance))[: block.needed]
        return min(1.0, float(too_few.sum()))


def _block_works(block: Block, down: Collection[str]) -> bool:
    if block.id:
        return block.id not in down
    return sum(_block_works(member, down) for member in block.members) >= block.needed


def _chance_of_failure(data: Node | Route | Block, horizon_h: float) -> float:
    if data.failure_rate_per_yr:
        return -math.expm1(-data.failure_rate_per_yr * horizon_h / HOURS_PER_YEAR)
    return 0.0 if data.reliability is None else 1 - data.reliability
