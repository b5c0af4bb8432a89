"""The per-phase power flow: a fixed-point iteration on injected currents, within a loop over the controls.

It is OpenDSS's method (Dugan and McDermott, "An open source platform for collaborating on smart grid
research", 2011).
"""

import functools
import math

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from engines.jit import Array
from engines.power.flow.circuit import Circuit, Conditions
from engines.power.flow.solver import Flow, Solver
from engines.power.flow.unbalanced.controls import Controls, Settings
from engines.power.flow.unbalanced.equations import Equations, Factorised, Topology
from twin_models.errors import counted
from twin_models.per_phase import NEUTRAL

TOLERANCE_PU = 1e-7
MAX_ITERATIONS, MAX_CONTROL_ROUNDS = 200, 50
KEPT_FACTORISATIONS = 12


class PhaseSolver(Solver):
    """The solver of a circuit whose phases differ. Controls start from where the normal state leaves them."""

    def __init__(self, circuit: Circuit) -> None:
        self._equations = equations = Equations(circuit)
        self._controls = controls = Controls(equations)
        self._factorised = functools.lru_cache(KEPT_FACTORISATIONS)(self._factorise)
        self._unearthed = _unearthed_buses(equations)
        self._usual = controls.as_modelled
        if controls.count and (normal := self._settle(_normal_conditions(circuit))):
            self._usual = normal[0]
        bands = (regulator.band_v / regulator.target_v for regulator in controls.regulators)
        self.voltage_doubt_pu = max(bands, default=0.0)
        self.notes = _notes(circuit, controls, self.voltage_doubt_pu)

    def solve(self, conditions: Conditions) -> Flow | None:
        if (settled := self._settle(conditions)) is None:
            return None
        _, factorised, volts = settled
        equations, currents = self._equations, factorised.currents @ volts
        firsts, size = equations.first_terminal[:-1], abs(currents)
        pu = np.full(len(volts), math.nan)
        pu[factorised.live] = 1
        by_bus = (pu * volts / equations.base_volts).reshape(-1, 3)
        floating = by_bus[self._unearthed]
        by_bus[self._unearthed] = (floating - np.roll(floating, 1, 1)) / math.sqrt(3)
        kw = (volts[equations.terminal_node] * currents.conj()).real / 1000
        return Flow(
            loading=np.maximum.reduceat(size / equations.rated_a, firsts[::2]),
            low_voltage=np.fmin.reduce(abs(by_bus), 1),
            high_voltage=np.fmax.reduce(abs(by_bus), 1),
            end_kw=np.add.reduceat(kw, firsts).reshape(-1, 2),
            end_a=np.maximum.reduceat(size, firsts).reshape(-1, 2),
        )

    def _factorise(self, topology: Topology, taps: tuple[float, ...]) -> Factorised | None:
        names = (regulator.id for regulator in self._controls.regulators)
        try:
            return self._equations.factorise(topology, dict(zip(names, taps, strict=True)))
        except (RuntimeError, np.linalg.LinAlgError):
            return None

    def _settle(self, conditions: Conditions) -> tuple[Settings, Factorised, Array] | None:
        """Solve, and let the controls act until all rest. Those that hunt stop when they repeat."""
        topology, elements = self._equations.topology(conditions), self._equations.elements
        settings, tried, volts = self._usual, set(), None
        while factorised := self._factorised(topology, settings.taps):
            nominal = elements.nominal_admittance(conditions, settings.shunts_off)
            if (volts := self._iterate(factorised, nominal, volts)) is None:
                break
            tried.add(settings)
            moved = self._controls.act(settings, volts, factorised.currents @ volts)
            if moved in tried or len(tried) == MAX_CONTROL_ROUNDS:
                return settings, factorised, volts
            settings = moved
        return None

    def _iterate(self, factorised: Factorised, nominal: Array, start: Array | None) -> Array | None:
        """Return the voltage of each node, which is 0 if it is dead, or None if they do not converge."""
        elements, live = self._equations.elements, factorised.live
        volts, base = np.zeros(self._equations.node_count, complex), self._equations.base_volts[live]
        volts[live] = factorised.solve(factorised.injected) if start is None else start[live]
        into_nodes = elements.across.T
        for _ in range(MAX_ITERATIONS):
            across = elements.across @ volts
            beyond = (
                elements.admittance_at(nominal, across) - elements.usual_admittance
            ) * factorised.connected
            found = factorised.solve(factorised.injected - (into_nodes @ (beyond * across))[live])
            change = (abs(found - volts[live]) / base).max(initial=0)
            volts[live] = found
            if change < TOLERANCE_PU:
                return volts
            if not change < 1e3:
                break
        return None


def _normal_conditions(circuit: Circuit) -> Conditions:
    return Conditions(
        switch_closed=np.array([not switch.normally_open for switch in circuit.switches], bool),
        branch_up=np.ones(len(circuit.branches), bool),
        source_up=np.ones(len(circuit.sources), bool),
        load_kw=np.array([load.average_kw for load in circuit.loads], float),
        generation_kw=circuit.usual_generation_kw,
    )


def _unearthed_buses(equations: Equations) -> Array:
    """Return the buses that no source or wye winding ties to earth. Their phases float together."""
    circuit, earthed = equations.circuit, equations.circuit.source_bus.tolist()
    joins = np.ones(len(circuit.branches), bool)
    for number, windings in equations.windings.items():
        joins[number] = False
        earthed += [circuit.ends[number, int(w.side == "to")] for w in windings if NEUTRAL in w.between]
    ends, size = circuit.ends[joins], len(circuit.bus_ids)
    _, part = connected_components(sparse.coo_array((np.ones(len(ends)), tuple(ends.T)), (size, size)), False)
    return np.flatnonzero(~np.isin(part, part[earthed]))


def _notes(circuit: Circuit, controls: Controls, band: float) -> list[str]:
    notes = []
    if controls.regulators:
        notes.append(
            "Taps are estimated, not reported. A regulator may rest anywhere in its band, so a voltage "
            f"behind one may differ by up to {band:.3f} pu."
        )
    if controls.count > len(controls.regulators):
        notes.append("Which capacitors are on is estimated from their controls, not reported.")
    coupled = {matrix.branch for matrix in circuit.model.line_matrices}
    if bare := sum(bool(b.r_ohm or b.x_ohm) and b.id not in coupled for b in circuit.branches):
        notes.append(
            f"line_matrices lacks {counted(bare, 'line')}, whose phases each have r_ohm and x_ohm alone. "
            "That leaves out the drop in the neutral, and understates unbalance."
        )
    return notes
