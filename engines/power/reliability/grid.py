"""The mutable arrays of a power network, updated incrementally after each change."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np

from engines.jit import Array
from engines.power.reliability import indices
from engines.power.reliability.phase_supply import PhaseSupply
from engines.power.topology import dominators, trunks
from engines.power.topology.conductors import NOWHERE, build_conductors
from engines.power.topology.network import Layer, build_network, copied, outage_hours
from engines.power.topology.wiring import bus_of_part
from twin_models.phases import ALL_PHASES
from twin_models.power import PowerModel
from twin_models.times import HOURS_PER_YEAR

# From this many loads, reading them as one block is quicker.
MANY_LOADS = 8


class Grid:
    """Both layers of a network's graph as they stand, with each load's indices and their sums.

    Loads are numbered so that those of one feeder lie together; `load_order` gives their places in the model.
    """

    def __init__(self, model: PowerModel, demand_kw: Sequence[float] | Array) -> None:
        """Start in the normal state. `demand_kw` is in the model's order of loads."""
        self.network = network = build_network(model)
        self.protection, self.switching = network.protection, network.switching
        self.open_switches = network.normally_open.copy()
        self.edge_down = np.zeros(len(network.edges), bool)
        self._horizon_yr = model.horizon_h / HOURS_PER_YEAR
        self._work = dominators.work_array(len(self.protection.nodes), len(self.protection.arcs))
        self._lost = np.empty((len(self.protection.nodes), 2))
        self._failed = np.empty(len(model.branches), np.int32)
        self._failed_count = 0
        self._unisolated: int | None = None
        ends = network.edges["u"][: network.branch_edges].reshape(-1, 2)
        self._runs_outwards: list[bool] = (ends[:, 0] < ends[:, 1]).tolist()

        self.load_order = np.argsort(network.load_nodes, kind="stable")
        nodes = np.arange(len(self.protection.nodes) + 1)
        self._first_load = np.searchsorted(network.load_nodes[self.load_order], nodes)
        self.loads = np.zeros(len(model.loads), indices.LOAD)
        self.loads["customers"] = [model.loads[index].customers for index in self.load_order]
        self.loads["demand"] = np.asarray(demand_kw, float)[self.load_order]
        self.loads["supplied"] = np.nan  # differs from any result, so the first pass reports every load
        self._sums, self._outdated = indices.sum_tree(len(self.loads))
        self._changed = np.zeros(len(self.loads) + 1, np.int32)
        self._load_nodes = network.load_nodes[self.load_order]
        self._open_poles = frozenset(
            s.id for s in model.switches if s.normally_open and s.id in network.switch_phases
        )
        """The open switches among those that have only some of their branch's phases."""
        self.phases: PhaseSupply | None = None
        """None where the graph of buses tells all, as in any network without phases."""
        if network.wiring and (conductors := build_conductors(network, network.wiring)).matter:
            self.phases = PhaseSupply(conductors, self.load_order)
            for edge in conductors.wires:
                self.phases.set_edge(edge, False, self.open_phases(edge))
        self.full_pass()

    def full_pass(self) -> None:
        dominators.settle_all(*self.switching, self._work)
        self._update_loads(dominators.settle_all(*self.protection, self._work))
        if self.phases:
            self._follow_phases(self.phases)

    def set_rates(self, model: PowerModel, rates: Mapping[str, float]) -> None:
        """Take new failure rates, in failures a year by id, and assess everything again."""
        rate = np.array([rates[branch.id] for branch in model.branches])
        branch_nodes = self.network.edges["v"][: self.network.branch_edges : 2]
        switching_h, rest_h = outage_hours(model)
        for layer, hours in ((self.protection, switching_h), (self.switching, rest_h)):
            layer.nodes["rate"][branch_nodes], layer.nodes["hours"][branch_nodes] = rate, rate * hours
        self.full_pass()

    def set_state(self, name: str, state: str) -> None:
        """Follow a change of state of a branch, source or switch."""
        if state in ("up", "down"):
            self.set_down(self.network.first_edge[name], state == "down")
        elif name in self.network.switch_phases:
            self._move_pole(name, state == "open")
        else:
            self.move_switch(self.network.first_edge[name], state == "open")

    def set_down(self, first_edge: int, down: bool) -> None:
        is_branch = first_edge < self.network.branch_edges
        edges = (first_edge, first_edge + 1) if is_branch else (first_edge,)
        # The end nearer the source goes first and comes back last, so that the other changes nothing live.
        if is_branch and self._runs_outwards[first_edge // 2] != down:
            edges = edges[::-1]
        for edge in edges:
            self.edge_down[edge] = down
            self._set_edge(self.switching, edge, not down)
            self._set_edge(self.protection, edge, not down and not self.open_switches[edge])
        if is_branch and down:
            self._failed[self._failed_count] = first_edge
            self._failed_count += 1
        elif is_branch:
            place = (self._failed[: self._failed_count] == first_edge).argmax()
            self._failed_count -= 1
            self._failed[place] = self._failed[self._failed_count]
        if self.phases:
            self._follow_phases(self.phases, *edges)

    def move_switch(self, edge: int, opened: bool) -> None:
        self.open_switches[edge] += 1 if opened else -1
        self._set_edge(self.protection, edge, not self.edge_down[edge] and not self.open_switches[edge])
        if self.phases:
            self._follow_phases(self.phases, edge)

    def open_phases(self, edge: int) -> str:
        """Return the phases that switches hold open at an edge."""
        return ALL_PHASES if self.open_switches[edge] else self._phases_of_open_poles(edge)

    def live_phases(self, edge: int) -> str:
        """Return those phases of an edge that are live at its bus."""
        node, wiring = int(self.network.edges["u"][edge]), self.network.wiring
        if not self.is_live(node):
            return ""
        own = wiring.edge_phases[edge] if wiring else ALL_PHASES
        return (
            "".join(phase for phase in self.phases.live_phases(node) if phase in own) if self.phases else own
        )

    def dead_nodes(self) -> list[int]:
        """Return the dead nodes. The first node of a bus is dead only if every phase of the bus is."""
        nodes, is_live = self.network.bus_nodes, self.protection.nodes["group"] != dominators.UNREACHED
        if (
            self.phases
            and (self.phases.protection.nodes["group"][NOWHERE + 1 :] == dominators.UNREACHED).any()
        ):
            for node in nodes.values():
                is_live[node] = is_live[node] and bool(self.phases.live_phases(node))
        for part, node in nodes.items() if self.network.wiring else ():
            if (bus := bus_of_part(part)) != part and is_live[node]:
                is_live[nodes[bus]] = True
        dead: list[int] = np.flatnonzero(~is_live).tolist()
        return dead

    def further_dominators(self, layer: Layer) -> Iterator[tuple[Array, Array]]:
        """Yield supplied loads, with the groups that dominate one of their phases but not their bus."""
        if phases := self.phases:
            own = phases.protection if layer is self.protection else phases.switching
            for loads, groups in phases.further_dominators(layer.nodes, own.nodes):
                yield loads[self.loads["supplied"][loads] > 0], groups

    def set_demand(self, load: int, demand_kw: float) -> None:
        indices.set_demand(self.loads, self._outdated, self._changed, load, float(demand_kw))

    def is_live(self, node: int) -> bool:
        return bool(self.protection.nodes["group"][node] != dominators.UNREACHED)

    def totals(self) -> list[float]:
        """Return the sums over all loads, in the order of the columns in `indices`."""
        indices.add_up(self.loads, self._sums, self._outdated)
        totals: list[float] = self._sums[0].tolist()
        return totals

    def faults_unisolated(self) -> int:
        if self._unisolated is None and self.phases:
            failed = self._failed[: self._failed_count].tolist()
            self._unisolated = sum(self._conducts(edge) or self._conducts(edge + 1) for edge in failed)
        if self._unisolated is None:
            self._unisolated = self._failed_count and indices.count_unisolated(
                self.protection.nodes,
                self.network.edges,
                self.open_switches,
                self._failed,
                self._failed_count,
            )
        return self._unisolated

    def metrics(self, loads: list[int]) -> list[Any]:
        """Return the demand, supplied flag, interruption rate and outage hours of each load."""
        if len(loads) < MANY_LOADS:
            return [self.loads.item(load)[1:5] for load in loads]
        return list(self.loads.view(float).reshape(len(self.loads), -1)[loads, 1:5].tolist())

    def changed_loads(self) -> Array:
        return self._changed[1 : self._changed[0] + 1]

    def take_changed_loads(self) -> list[int]:
        changed: list[int] = self._changed[1 : indices.empty_list(self.loads, self._changed) + 1].tolist()
        return changed

    def fork(self) -> Self:
        fork = copy.copy(self)
        names = ("open_switches", "edge_down", "loads", "_failed", "_sums", "_outdated", "_changed")
        copies = copied(*self.protection, *self.switching, *(getattr(self, name) for name in names))
        fork.protection, fork.switching = Layer(*copies[:2]), Layer(*copies[2:4])
        fork._work, fork._lost = np.empty_like(self._work), np.empty_like(self._lost)
        for name, array in zip(names, copies[4:], strict=True):
            setattr(fork, name, array)
        fork.phases = self.phases and self.phases.fork()
        return fork

    def _set_edge(self, layer: Layer, edge: int, present: bool) -> None:
        self._unisolated = None
        if count := trunks.set_edge(*layer, self.network.edges, self._work, self._lost, edge, present):
            self._update_loads(count)

    def _update_loads(self, count: int) -> None:
        zones, sections = self.protection.nodes, self.switching.nodes
        sums = self.loads, self._outdated, self._changed, self._horizon_yr
        if self.phases:
            self.phases.update_settled(zones, sections, (self._work, count, self._first_load), sums)
        else:
            indices.update_loads(zones, sections, self._work, count, self._first_load, *sums)

    def _move_pole(self, name: str, opened: bool) -> None:
        """Move a switch that has only some phases. Its edge is open while all phases are."""
        edge, wiring = self.network.first_edge[name], self.network.wiring
        own = set(wiring.edge_phases[edge] if wiring else ALL_PHASES)
        was_open = own <= set(self._phases_of_open_poles(edge))
        self._open_poles = self._open_poles | {name} if opened else self._open_poles - {name}
        if was_open != (own <= set(self._phases_of_open_poles(edge))):
            self.move_switch(edge, opened)
        elif self.phases:
            self._follow_phases(self.phases, edge)

    def _phases_of_open_poles(self, edge: int) -> str:
        network = self.network
        return "".join(network.switch_phases[n] for n in self._open_poles if network.first_edge[n] == edge)

    def _conducts(self, edge: int) -> bool:
        """Return whether a live phase passes the switches of an edge."""
        return not self.open_switches[edge] and bool(
            set(self.live_phases(edge)) - set(self.open_phases(edge))
        )

    def _follow_phases(self, phases: PhaseSupply, *edges: int) -> None:
        self._unisolated = None
        for edge in edges:
            if edge in phases.conductors.wires:
                phases.set_edge(edge, bool(self.edge_down[edge]), self.open_phases(edge))
        sums = self.loads, self._outdated, self._changed, self._horizon_yr
        phases.update_classes(self.protection.nodes, self.switching.nodes, self._load_nodes, sums)
