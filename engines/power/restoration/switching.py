"""The switching that protection and operators do after a fault: trip, isolate and restore."""

from collections import defaultdict
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from engines.jit import Array
from engines.power.components import BRANCH
from engines.power.restoration.network import SwitchedNetwork
from engines.power.topology.dominators import ROOT, UNREACHED
from engines.protocol import STATE
from twin_models.events import Event
from twin_models.power import Switch


@dataclass(frozen=True)
class Boundary:
    """The switches to hold open around a fault, and the sources that no switch separates from it."""

    switches: frozenset[str]
    sources: frozenset[str]


class Switching:
    """A planner of switching, which moves the switches of the engine that it is given."""

    def __init__(self, engine: SwitchedNetwork) -> None:
        self._engine = engine
        self._network = engine.grid.network
        self._switches: dict[int, list[Switch]] = defaultdict(list)
        for switch in engine.model.switches:
            self._switches[self._network.first_edge[switch.id]].append(switch)
        self.by_id = {switch.id: switch for switch in engine.model.switches}
        self._ties = [switch.id for switch in engine.model.switches if switch.normally_open]

    def trip(self, branch: str) -> Boundary:
        """Return the breakers and fuses that feed a fault on `branch`, which must still be up."""
        grid = self._engine.grid
        edges, sources = self._spread(
            branch,
            lambda edge: (
                bool(grid.open_switches[edge] or grid.edge_down[edge])
                or bool(self._cutting(edge, lambda switch: switch.protective))
            ),
        )
        devices = {
            edge: self._cutting(edge, lambda switch: switch.protective)
            for edge in edges
            if not grid.open_switches[edge] and not grid.edge_down[edge]
        }
        trial = [Event(name, "open") for names in devices.values() for name in names]
        trial += [Event(name, "down") for name in sources]
        undo = [change for event in trial for change in self._engine.apply(event)]
        feeding = frozenset(
            name for edge, names in devices.items() if self._live_sides(edge) for name in names
        )
        self._engine.revert(undo)
        return Boundary(feeding, sources)

    def isolation(self, branch: str, locked: Collection[str] = ()) -> Boundary:
        """Return the nearest switches on all sides of `branch` that are open, or are not `locked`."""
        edges, sources = self._spread(branch, lambda edge: bool(self.to_open(edge, locked)))
        return Boundary(frozenset(name for edge in edges for name in self.to_open(edge, locked)), sources)

    def to_open(self, edge: int, locked: Collection[str] = ()) -> list[str]:
        """Return the handiest switches that part an edge on all its phases, or none if none can."""
        if len(switches := self._switches.get(edge, [])) == 1 and not self._network.switch_phases:
            name = switches[0].id
            return [] if name in locked and not self.is_open(name) else [name]
        return self._cutting(
            edge,
            lambda switch: switch.id not in locked or self.is_open(switch.id),
            lambda s: (not self.is_open(s.id), not s.normally_open, not s.remote, s.protective),
        )

    def open_at(self, edge: int) -> list[str]:
        """Return the switches that stand open at an edge."""
        return [switch.id for switch in self._switches.get(edge, ()) if self.is_open(switch.id)]

    def is_open(self, name: str) -> bool:
        return self._engine.state(name) == "open"

    def touching(self, nodes: Array) -> list[str]:
        """Return the open switches that have one of the masked nodes on either side."""
        edges = self._network.edges
        near = np.flatnonzero((nodes[edges["u"]] | nodes[edges["v"]]) & (self._engine.grid.open_switches > 0))
        return [name for edge in near.tolist() for name in self.open_at(edge)]

    def rearrange(self, held_open: Collection[str]) -> list[Event]:
        """Go as near to normal as `held_open` allows, and close the ties that bring load back.

        It closes nothing onto a fault, and no tie between two live parts. Returns the moves, openings first.
        """
        engine, first_edge = self._engine, self._network.first_edge
        before = {name: engine.state(name) for name in (*self._moved(), *sorted(held_open), *self._ties)}
        for name in before:
            engine.apply(Event(name, "open"))
        for name in before:
            if name not in held_open and self._normal(name) == "closed":
                self._close_unless_onto_a_fault([name])
        self._close_useful(self._ties, held_open, self._supply)
        for name in sorted(held_open):
            # A switch that is dead on both sides isolates nothing, so nobody would go out to open it.
            if before[name] == self._normal(name) == "closed" and not self._live_sides(first_edge[name]):
                engine.apply(Event(name, "closed"))
        moves = [Event(name, engine.state(name)) for name in before if engine.state(name) != before[name]]
        return sorted(moves, key=lambda move: move.state == "closed")

    def restore(self, loads: Collection[str], held_open: Collection[str]) -> list[Event]:
        """Close only the switches needed to bring back as many of `loads` as possible.

        Switches that are normally closed come before ties. Returns the moves in a safe order.
        """
        engine = self._engine
        reclosable = [name for name in self._moved() if engine.state(name) == "open"]

        def supplied() -> float:
            return sum(point["supplied"] for point in engine.points(loads).values())

        ties = [name for name in self._ties if engine.state(name) == "open"]
        return [
            Event(name, "closed") for name in self._close_useful([*reclosable, *ties], held_open, supplied)
        ]

    def reclose_around(self, repaired: Collection[str]) -> list[Event]:
        """Close the switches between these branches and their breakers and fuses, except onto a fault."""
        engine, edges = self._engine, set()

        def is_the_end(edge: int) -> bool:
            edges.add(edge)
            return any(switch.protective or switch.normally_open for switch in self._switches.get(edge, ()))

        for name in repaired:
            if engine.components[name] is BRANCH:
                self._spread(name, is_the_end)
        opened = sorted(name for name in self._moved() if engine.state(name) == "open")
        near = [name for name in opened if self._network.first_edge[name] in edges]
        # Breakers first: a dead disconnector would close onto another fault, and then hold its breaker open.
        protective = {s.id for edge in edges for s in self._switches.get(edge, ()) if s.protective}
        near.sort(key=lambda name: name not in protective)
        return [Event(name, "closed") for name in near if self._close_unless_onto_a_fault([name])]

    def live_sides(self, name: str) -> int:
        """Return how many of the two sides of a switch are live."""
        return self._live_sides(self._network.first_edge[name])

    def touches_live(self, branch: str) -> bool:
        grid, first = self._engine.grid, self._network.first_edge[branch]
        return any(not grid.open_switches[edge] and self._live_sides(edge) for edge in (first, first + 1))

    def _cutting(
        self, edge: int, usable: Callable[[Switch], bool], order: Callable[[Switch], Any] | None = None
    ) -> list[str]:
        """Return the first usable switch that opens all phases of an edge, or else one for each phase."""
        if not (switches := list(filter(usable, self._switches.get(edge, ())))):
            return []
        poles, wiring = self._network.switch_phases, self._network.wiring
        if whole := [switch for switch in switches if switch.id not in poles]:
            return [(min(whole, key=order) if order else whole[0]).id]
        covered = {phase for switch in switches for phase in poles[switch.id]}
        return (
            [switch.id for switch in switches] if wiring and covered >= set(wiring.edge_phases[edge]) else []
        )

    def _moved(self) -> list[str]:
        facts = self._engine.facts.items()
        return [name for (name, aspect), state in facts if aspect == STATE and state != "down"]

    def _close_useful(
        self, candidates: list[str], held_open: Collection[str], gain: Callable[[], object]
    ) -> list[str]:
        """Close candidates in order between a live and a dead side, then reopen those with no `gain`."""
        engine = self._engine
        ends: dict[int, list[str]] = defaultdict(list)
        for name in candidates:
            ends[self._network.first_edge[name]].append(name)
        waiting = {edge: names for edge, names in ends.items() if not any(n in held_open for n in names)}
        closed: list[list[str]] = []
        while (edge := next((edge for edge in waiting if self._live_sides(edge) == 1), None)) is not None:
            if not self._lacks_phases(edge, names := waiting.pop(edge)) and self._close_unless_onto_a_fault(
                names
            ):
                closed.append(names)
        reached = gain()
        for names in reversed(closed):
            undo = [change for name in names for change in engine.apply(Event(name, "open"))]
            if gain() != reached:
                engine.revert(undo)
        return [name for names in closed for name in names if engine.state(name) == "closed"]

    def _lacks_phases(self, edge: int, names: list[str]) -> bool:
        """Return whether closing a tie would feed a part that needs more phases than the tie carries."""
        grid, wiring = self._engine.grid, self._network.wiring
        if not wiring or not any(name in self._ties for name in names):
            return False
        nodes = self._network.load_nodes[grid.load_order]

        def half_fed() -> int:
            is_live = grid.protection.nodes["group"][nodes] != UNREACHED
            return int(np.count_nonzero(is_live & (grid.loads["supplied"] == 0)))

        before = half_fed()
        undo = [change for name in names for change in self._engine.apply(Event(name, "closed"))]
        lacks = half_fed() > before and min(len(grid.live_phases(end)) for end in (edge, edge ^ 1)) < 3
        self._engine.revert(undo)
        return lacks

    def _close_unless_onto_a_fault(self, names: list[str]) -> bool:
        grid = self._engine.grid
        faults = grid.faults_unisolated()
        undo = [change for name in names for change in self._engine.apply(Event(name, "closed"))]
        if grid.faults_unisolated() > faults:
            self._engine.revert(undo)
            return False
        return True

    def _supply(self) -> tuple[float, float]:
        metrics = self._engine.assess().metrics
        return metrics["unserved"], metrics["customers_out"]

    def _normal(self, name: str) -> str:
        return self._engine.components[name].states[0]

    def _live_sides(self, edge: int) -> int:
        ends = self._network.edges[edge]
        return self._engine.grid.is_live(ends["u"]) + self._engine.grid.is_live(ends["v"])

    def _spread(self, branch: str, stops: Callable[[int], bool]) -> tuple[list[int], frozenset[str]]:
        """Return the edges at which a search from `branch` stops, and the sources that it meets."""
        network = self._network
        waiting = [int(network.edges[network.first_edge[branch]]["v"])]
        reached = set(waiting)
        stopped, sources = [], []
        while waiting:
            for edge, other in self._network.arcs_from(waiting.pop()):
                if other == ROOT:
                    sources.append(network.source_ids[edge - network.branch_edges])
                elif stops(edge):
                    stopped.append((edge, other))
                elif other not in reached:
                    reached.add(other)
                    waiting.append(other)
        return [edge for edge, other in stopped if other not in reached], frozenset(sources)
