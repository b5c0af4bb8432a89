"""The nodal equations of an unbalanced circuit, for any switch positions and taps.

Node `3 * bus + phase` is a phase of a bus. A *terminal* is one phase at one end of a branch.
"""

import cmath
import math
from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order
from scipy.sparse.linalg import splu

from engines.jit import Array
from engines.power.flow.circuit import Circuit, Conditions
from engines.power.flow.unbalanced import admittances
from engines.power.flow.unbalanced.admittances import LEAST_OHM, Stamp
from engines.power.flow.unbalanced.elements import Elements
from engines.power.topology.windings import windings_of
from engines.power.topology.wiring import wiring_of
from twin_models.per_phase import NEUTRAL
from twin_models.phases import ALL_PHASES, phases_reached
from twin_models.power import Source

ROTATION = np.exp(-2j * np.pi / 3 * np.arange(3))


class Topology(NamedTuple):
    """Which terminals are open, and which sources are up."""

    opened: frozenset[int]
    sources: tuple[bool, ...]


class Factorised(NamedTuple):
    """The equations of the live nodes, ready to be solved for any injected currents."""

    live: Array
    solve: Any
    injected: Array
    """The sources' currents into the live nodes."""
    currents: sparse.csr_array
    """From the voltages of all nodes to the currents into the terminals."""
    connected: Array
    """Which elements draw power."""


class Equations:
    """The admittances of one circuit's branches, sources and elements. It never changes."""

    def __init__(self, circuit: Circuit) -> None:
        self.circuit, model = circuit, circuit.model
        wiring, windings = wiring_of(model), windings_of(model)
        spans = dict(zip((branch.id for branch in model.branches), wiring.spans, strict=True))
        self.spans = [spans[branch.id] for branch in circuit.branches]
        self.windings = {n: own for n, b in enumerate(circuit.branches) if (own := windings.get(b.id))}
        # A winding on a phase that nothing can reach is never energised.
        for number, own in self.windings.items():
            sides = {"from": self.spans[number].near + NEUTRAL, "to": self.spans[number].far + NEUTRAL}
            self.windings[number] = [w for w in own if set(w.between) <= set(sides[w.side])]
        self._matrices = {matrix.branch: matrix for matrix in model.line_matrices}
        for number, branch in enumerate(circuit.branches):
            if branch.id in self._matrices:
                self.spans[number] = branch.span
        self.node_count = 3 * len(circuit.bus_ids)
        ends = [phases for span in self.spans for phases in (span.near, span.far)]
        self.first_terminal = np.cumsum([0, *map(len, ends)])
        """Of each branch end, as the circuit numbers them."""
        phases = np.array([ALL_PHASES.index(phase) for own in ends for phase in own], int)
        self.terminal_end = np.repeat(np.arange(len(ends)), np.diff(self.first_terminal))
        self.terminal_node = 3 * circuit.ends.ravel()[self.terminal_end] + phases
        self._switch_terminals = [
            [
                self.first_terminal.item(end) + n
                for n, phase in enumerate(ends[end])
                if phase in (s.phases or phase)
            ]
            for s, end in zip(circuit.switches, circuit.switch_end.tolist(), strict=True)
        ]
        self.rated_a = np.array([branch.rating_a or math.inf for branch in circuit.branches], float)[
            self.terminal_end // 2
        ]
        for number, own in self.windings.items():
            self.rated_a[self._terminals(number)] = admittances.rated_currents(own, self.spans[number])
        self._regulated = {n for n, own in self.windings.items() if any(w.regulator for w in own)}
        self._closed = self._gather({n: self._stamp(n, {}, ()) for n in range(len(self.spans))})
        load_phases = dict(zip((load.id for load in model.loads), wiring.load_phases, strict=True))
        reached = phases_reached(self.spans, (source.bus for source in circuit.sources))
        self.elements = Elements(circuit, load_phases, reached | model.normal_phases())
        self.base_volts = np.repeat(circuit.kv, 3) * 1000 / math.sqrt(3)

    def topology(self, conditions: Conditions) -> Topology:
        opened = {t for s in (~conditions.switch_closed).nonzero()[0] for t in self._switch_terminals[s]}
        opened.update(
            t for number in (~conditions.branch_up).nonzero()[0].tolist() for t in self._terminals(number)
        )
        return Topology(frozenset(opened), tuple(conditions.source_up.tolist()))

    def factorise(self, topology: Topology, taps: Mapping[str, float]) -> Factorised:
        """Return the equations of a state. Raises RuntimeError if they are singular."""
        opened = defaultdict(list)
        for terminal in topology.opened:
            number = self.terminal_end.item(terminal) // 2
            opened[number].append(terminal - self._terminals(number).start)
        special = sorted(opened.keys() | self._regulated)
        is_usual = np.ones(len(self.spans), bool)
        is_usual[special] = False
        is_usual = is_usual[self.terminal_end // 2]
        rows, columns, values, feeds = self._closed
        usual = rows[kept := is_usual[rows]], columns[kept], values[kept], feeds[is_usual[feeds[:, 0]]]
        own = self._gather({number: self._stamp(number, taps, opened.get(number, ())) for number in special})
        rows, columns, values, feeds = (np.concatenate(pair) for pair in zip(usual, own, strict=True))
        nodes, size = self.terminal_node, self.node_count
        currents = sparse.csr_array((values, (rows, nodes[columns])), (len(nodes), size))

        parts, injected = [(values, nodes[rows], nodes[columns])], np.zeros(size, complex)
        fed = []
        for source, bus, is_up in zip(
            self.circuit.sources, self.circuit.source_bus, topology.sources, strict=True
        ):
            if is_up:
                fed.append(at := 3 * bus + np.arange(3))
                admittance, volts = _source(source, float(self.circuit.kv[bus]))
                parts.append((admittance.ravel(), at.repeat(3), np.tile(at, 3)))
                injected[at] += admittance @ volts
        live = _live_nodes(size, np.array(fed, int).ravel(), nodes[feeds])
        connected, across = self.elements.connected(live), self.elements.across
        values, rows, columns = (np.concatenate(column) for column in zip(*parts, strict=True))
        matrix = sparse.csr_array((values, (rows, columns)), (size, size))
        matrix += across.T @ sparse.diags_array(self.elements.usual_admittance * connected) @ across
        live = live.nonzero()[0]
        options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0.01, "relax": 1, "panel_size": 1}
        solve = splu(matrix[live][:, live].tocsc(), **options).solve if len(live) else np.asarray
        return Factorised(live, solve, injected[live], currents, connected)

    def _terminals(self, branch: int) -> range:
        return range(self.first_terminal.item(2 * branch), self.first_terminal.item(2 * branch + 2))

    def _stamp(self, number: int, taps: Mapping[str, float], opened: Collection[int]) -> Stamp:
        branch, span = self.circuit.branches[number], self.spans[number]
        if number in self.windings:
            return admittances.transformer_stamp(self.windings[number], span, taps, opened)
        matrix, frequency_hz = self._matrices.get(branch.id), self.circuit.model.frequency_hz
        return admittances.line_stamp(branch, len(span.near), matrix, frequency_hz, opened)

    def _gather(self, stamps: Mapping[int, Stamp]) -> tuple[Array, Array, Array, Array]:
        """Return the rows, columns and values of some branches' admittances, and their feeds, by terminal."""
        rows, columns, values, feeds = [], [], [np.empty(0, complex)], []
        for number, stamp in stamps.items():
            own = self._terminals(number)
            rows += [row for row in own for _ in own]
            columns += list(own) * len(own)
            values.append(stamp.admittance.ravel())
            feeds += [own[terminal] for feed in stamp.feeds for terminal in feed]
        return (
            np.array(rows, int),
            np.array(columns, int),
            np.concatenate(values),
            np.array(feeds, int).reshape(-1, 3),
        )


def _source(source: Source, kv: float) -> tuple[Array, Array]:
    """Return a source's admittance matrix, and the voltages behind it."""
    ohm = max(kv**2 / (source.short_circuit_mva or math.inf), LEAST_OHM)
    positive = cmath.rect(ohm, math.atan2(1, source.r_to_x))
    zero = complex(source.r0_ohm or 0, source.x0_ohm or 0) or positive
    volts = cmath.rect(1000 * kv * source.voltage_pu / math.sqrt(3), math.radians(source.angle_deg))
    return np.eye(3) / positive + (1 / zero - 1 / positive) / 3, volts * ROTATION


def _live_nodes(size: int, fed: Array, feeds: Array) -> Array:
    """Return which nodes the nodes `fed` reach. A winding between two phases feeds only if both are live."""
    live = np.zeros(size + 1, bool)
    plain, paired = feeds[feeds[:, 0] == feeds[:, 1]], feeds[feeds[:, 0] != feeds[:, 1]]
    while not live[fed].all():
        starts, ends = np.append(plain[:, 0], np.full(len(fed), size)), np.append(plain[:, 2], fed)
        graph = sparse.csr_array((np.ones(len(starts)), (starts, ends)), (size + 1, size + 1))
        live[breadth_first_order(graph, size, return_predecessors=False)] = True
        fed = paired[live[paired[:, 0]] & live[paired[:, 1]], 2]
    return live[:size]
