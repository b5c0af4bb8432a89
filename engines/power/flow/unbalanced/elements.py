"""Loads, shunts and generators as elements between two nodes, whose power follows their voltage."""

import math
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy import sparse

from engines.jit import Array
from engines.power.flow.circuit import LAWS, Circuit, Conditions
from twin_models.per_phase import Connection
from twin_models.phases import ALL_PHASES

# As in OpenDSS, a load is its nominal impedance below this voltage.
COLLAPSED_PU = 0.5
IMPEDANCE = LAWS.index("constant_impedance")


class _Element(NamedTuple):
    owner: int
    start: int
    end: int
    share: float
    volts: float
    kw_exponent: float
    kvar_exponent: float
    min_pu: float
    max_pu: float


class Elements:
    """All that draws or gives power in a circuit. Its owners are the loads, then generators, then shunts.

    Node `3 * bus + phase` is a phase of a bus, and the node after the last is earth.
    """

    def __init__(
        self, circuit: Circuit, load_phases: Mapping[str, str], bus_phases: Mapping[str, str]
    ) -> None:
        self._circuit, earth = circuit, 3 * len(circuit.bus_ids)
        given = {row.component: row for row in circuit.model.connections}
        owners = [(load.id, load.bus, LAWS.index(load.law)) for load in circuit.loads]
        generators = zip(circuit.generator_ids, circuit.generator_bus.tolist(), strict=True)
        owners += [(name, circuit.bus_ids[bus], 0) for name, bus in generators]
        owners += [(shunt.id, shunt.bus, IMPEDANCE) for shunt in circuit.shunts]
        usual, found = Connection(component="usual"), list[_Element]()
        for owner, (name, bus, law) in enumerate(owners):
            own = given.get(name, usual)
            phases = load_phases.get(name) or own.phases or bus_phases.get(bus, ALL_PHASES)
            found += self._parts(owner, circuit.bus_number[bus], phases, own, law)
        table = np.array(found, float).reshape(-1, len(_Element._fields)).T
        self._owner, self._start, self._end = table[:3].astype(int)
        self._share, self._volts, self._kw_exponent, self._kvar_exponent, self._min_pu, self._max_pu = table[
            3:
        ]
        self._collapses = (self._min_pu > COLLAPSED_PU) & (self._owner < len(circuit.loads))
        self._owners, places = len(owners), np.arange(len(found))
        signs = np.repeat([1.0, -1.0], len(found))
        ends = np.tile(places, 2), np.concatenate([self._start, self._end])
        self.across = sparse.csr_array((signs, ends), (len(found), earth + 1))[:, :earth]
        """From the voltages of the nodes to those across the elements."""
        self._shunt_kva = np.array([complex(shunt.loss_kw, -shunt.kvar) for shunt in circuit.shunts], complex)
        usual_kw = np.array([load.average_kw for load in circuit.loads], float)
        self.usual_admittance = self._admittance(usual_kw, np.zeros(len(circuit.generator_ids)))
        """The part of each element that stands in the matrix, which makes the iteration converge sooner."""

    def connected(self, live: Array) -> Array:
        """Return which elements draw power. A load with a dead phase is off as a whole; a shunt is not."""
        live = np.append(live, True)
        own = live[self._start] & live[self._end]
        whole = np.bincount(self._owner, ~own, self._owners) == 0
        whole[self._owners - len(self._shunt_kva) :] = True
        return np.asarray(own & whole[self._owner])

    def nominal_admittance(self, conditions: Conditions, shunts_off: Collection[int]) -> Array:
        """Return the admittance with which each element would draw its power at its rated voltage."""
        return self._admittance(conditions.load_kw, conditions.generation_kw, shunts_off)

    def admittance_at(self, nominal: Array, volts: Array) -> Array:
        """Return the admittance that each element has at the voltage across it."""
        pu = np.maximum(abs(volts) / self._volts, 1e-6)
        within = np.clip(pu, self._min_pu, self._max_pu)
        found = nominal.real * within ** (self._kw_exponent - 2)
        found = found + 1j * nominal.imag * within ** (self._kvar_exponent - 2)
        if len(low := ((pu < self._min_pu) & self._collapses).nonzero()[0]):
            # A load's current falls in a straight line to that of the nominal impedance.
            way = ((pu[low] - COLLAPSED_PU) / (within[low] - COLLAPSED_PU)).clip(0)
            least = nominal[low] * np.minimum(pu[low], COLLAPSED_PU)
            found[low] = (least + way * (found[low] * within[low] - least)) / pu[low]
        return np.asarray(found)

    def _admittance(self, load_kw: Array, generation_kw: Array, shunts_off: Collection[int] = ()) -> Array:
        circuit = self._circuit
        drawn = load_kw + 1j * circuit.load_kvar(load_kw)
        given = generation_kw + 1j * circuit.generation_kvar(generation_kw)
        kva = np.concatenate([drawn, -given, self._shunt_kva])
        kva[[len(drawn) + len(given) + shunt for shunt in shunts_off]] = 0
        return np.asarray(1000 * kva[self._owner].conj() * self._share / self._volts**2)

    def _parts(self, owner: int, bus: int, phases: str, own: Connection, law: int) -> Iterator[_Element]:
        nodes = [3 * bus + ALL_PHASES.index(phase) for phase in phases]
        kv = float(self._circuit.kv[bus])
        if own.connection == "delta" and len(nodes) > 1:
            pairs = [(a, b) for place, a in enumerate(nodes) for b in nodes[:place]]
        else:
            pairs, kv = [(node, 3 * len(self._circuit.bus_ids)) for node in nodes], kv / math.sqrt(3)
        exponents = (law if given is None else given for given in (own.kw_exponent, own.kvar_exponent))
        common = (
            1 / len(pairs),
            1000 * (own.kv or kv),
            next(exponents),
            next(exponents),
            own.min_pu,
            own.max_pu,
        )
        return (_Element(owner, start, end, *common) for start, end in pairs)
