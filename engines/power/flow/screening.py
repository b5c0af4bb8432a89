"""A compiled power flow with which a search screens thousands of switch states.

It solves the same equations as `engines.power.flow.balanced`, by the implicit Z-bus method (Chen and others,
"Distribution system power flow analysis: a rigid approach", IEEE Transactions on Power Delivery 6, 1991). The
order of elimination is found once, with every switch closed, so a switch state costs one numeric factoring.
Nothing is advised on its word alone: the circuit's own solver checks each plan.
"""

import heapq
from typing import NamedTuple

import numpy as np

from engines.jit import Array, inlined, jit, kernel
from engines.power.flow.circuit import BASE_KVA, LAWS, Circuit, Conditions
from engines.power.topology.parts import find

TOLERANCE_PU, MAX_ITERATIONS, COLLAPSED_PU = 1e-6, 30, 0.2


class Equations(NamedTuple):
    """A circuit's admittances and the pattern of their factors. Buses have the circuit's numbers."""

    order: Array
    """The buses in their order of elimination."""
    first: Array
    later: Array
    """`later[first[k] : first[k + 1]]` are the neighbours of bus `order[k]` that are eliminated after it."""
    first_fill: Array
    fills: Array
    """Rows of three slots: the first loses the product of the others when that bus is eliminated."""
    ends: Array
    slots: Array
    """Each branch's two slots off the diagonal. Slot `b` is the diagonal of bus `b`."""
    admittance: Array
    """Each branch's from-from, from-to, to-from and to-to terms, and each end's with the other end open."""
    rated: Array
    bus_shunt: Array
    source_bus: Array
    source_admittance: Array
    source_current: Array


def equations_of(circuit: Circuit) -> Equations:
    """Return a circuit's equations, with the buses in the order of minimum degree."""
    count, pairs = len(circuit.bus_ids), circuit.ends.tolist()
    neighbours: list[set[int]] = [set() for _ in range(count)]
    for a, b in pairs:
        neighbours[a].add(b)
        neighbours[b].add(a)
    heap = [(len(around), bus) for bus, around in enumerate(neighbours)]
    heapq.heapify(heap)
    columns: dict[int, list[int]] = {}
    while heap:
        degree, bus = heapq.heappop(heap)
        if bus in columns or degree != len(neighbours[bus]):
            continue
        columns[bus] = sorted(neighbours[bus])
        for other in columns[bus]:
            neighbours[other] |= neighbours[bus]
            neighbours[other] -= {bus, other}
            heapq.heappush(heap, (len(neighbours[other]), other))
    slot = {(bus, bus): bus for bus in range(count)}
    for bus, others in columns.items():
        for other in others:
            slot[other, bus] = len(slot)
            slot[bus, other] = len(slot)
    fills = [(slot[a, b], slot[a, k], slot[k, b]) for k, near in columns.items() for a in near for b in near]
    sizes = np.array([0, *map(len, columns.values())])

    series, ratio = 1 / circuit.series, circuit.ratio
    half, squared = circuit.branch_shunt / 2, np.abs(ratio) ** 2
    alone = half + half * series / (half + series)
    terms = [(series + half) / squared, -series / ratio.conj(), -series / ratio, series + half]
    return Equations(
        np.array(list(columns), np.int64),
        sizes.cumsum(),
        np.array([other for others in columns.values() for other in others], np.int64),
        (sizes**2).cumsum(),
        np.array(fills, np.int64).reshape(-1, 3),
        circuit.ends,
        np.array([(slot[a, b], slot[b, a]) for a, b in pairs], np.int64).reshape(-1, 2),
        np.column_stack([*terms, alone / squared, alone]),
        circuit.rated,
        circuit.bus_shunt,
        circuit.source_bus,
        1 / circuit.source_impedance,
        circuit.source_voltage / circuit.source_impedance,
    )


def bus_demand(circuit: Circuit, conditions: Conditions) -> Array:
    """Return each bus's complex demand at 1 pu, with a column for each of LAWS."""
    demand = np.zeros((len(circuit.bus_ids), len(LAWS)), complex)
    loads, generation = conditions.load_kw, conditions.generation_kw
    np.add.at(
        demand.reshape(-1),
        len(LAWS) * circuit.load_bus + circuit.load_law,
        loads + 1j * circuit.load_kvar(loads),
    )
    np.add.at(demand[:, 0], circuit.generator_bus, -generation - 1j * circuit.generation_kvar(generation))
    return demand / BASE_KVA


@jit
def screen(
    net: Equations, joined: Array, source_up: Array, demand: Array, touched: Array, loading: Array, pu: Array
) -> bool:
    """Solve the live parts that hold a `touched` bus, and return whether they converge.

    It fills in `loading` and `pu`, with NaN for all that is dead or was not solved.
    """
    count, ends, y = len(net.order), net.ends, net.admittance
    leader = np.arange(count)
    for branch in range(len(ends)):
        if joined[2 * branch] and joined[2 * branch + 1]:
            a, b = find(leader, ends[branch, 0]), find(leader, ends[branch, 1])
            leader[max(a, b)] = min(a, b)
    marks = np.zeros(count, np.uint8)
    for bus in range(count):
        leader[bus] = leader[leader[bus]]
        if touched[bus]:
            marks[leader[bus]] = 1
    matrix = np.zeros(count + 2 * len(net.later), np.complex128)
    fixed = np.zeros(count, np.complex128)
    for source in range(len(source_up)):
        if source_up[source]:
            bus = net.source_bus[source]
            marks[leader[bus]] |= 2
            matrix[bus] += net.source_admittance[source]
            fixed[bus] += net.source_current[source]
    steps, used = np.empty(count, np.int64), 0
    for step in range(count):
        bus = net.order[step]
        pu[bus] = np.nan
        if marks[leader[bus]] == 3:
            pu[bus], steps[used] = 1.0, step
            used += 1
            matrix[bus] += net.bus_shunt[bus] + np.conj(demand[bus, 0] + demand[bus, 1] + demand[bus, 2])
    for branch in range(len(ends)):
        a, b = ends[branch, 0], ends[branch, 1]
        if joined[2 * branch] and joined[2 * branch + 1]:
            matrix[a] += y[branch, 0]
            matrix[net.slots[branch, 0]] += y[branch, 1]
            matrix[net.slots[branch, 1]] += y[branch, 2]
            matrix[b] += y[branch, 3]
        elif joined[2 * branch]:
            matrix[a] += y[branch, 4]
        elif joined[2 * branch + 1]:
            matrix[b] += y[branch, 5]
    voltage = np.zeros(count, np.complex128)
    if not (
        _factor(net, steps[:used], matrix) and _iterate(net, steps[:used], matrix, fixed, demand, voltage, pu)
    ):
        return False
    for branch in range(len(ends)):
        a, b = ends[branch, 0], ends[branch, 1]
        at_a, at_b = joined[2 * branch] and pu[a] > 0, joined[2 * branch + 1] and pu[b] > 0
        into_a = into_b = 0j
        if at_a and at_b:
            into_a = y[branch, 0] * voltage[a] + y[branch, 1] * voltage[b]
            into_b = y[branch, 2] * voltage[a] + y[branch, 3] * voltage[b]
        elif at_a:
            into_a = y[branch, 4] * voltage[a]
        elif at_b:
            into_b = y[branch, 5] * voltage[b]
        share = max(
            _squared(into_a) / net.rated[branch, 0] ** 2, _squared(into_b) / net.rated[branch, 1] ** 2
        )
        loading[branch] = np.sqrt(share) if at_a or at_b else np.nan
    return True


@inlined
def _squared(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@kernel
def _factor(net: Equations, steps: Array, matrix: Array) -> bool:
    """Replace the matrix by its LU factors, with the diagonal inverted."""
    count, order, first, first_fill, fills = len(net.order), net.order, net.first, net.first_fill, net.fills
    for step in steps:
        bus = order[step]
        size = _squared(matrix[bus])
        if size == 0:
            return False
        matrix[bus] = np.conj(matrix[bus]) * (1 / size)
        for entry in range(first[step], first[step + 1]):
            matrix[count + 2 * entry] *= matrix[bus]
        for fill in range(first_fill[step], first_fill[step + 1]):
            matrix[fills[fill, 0]] -= matrix[fills[fill, 1]] * matrix[fills[fill, 2]]
    return True


@jit
def _iterate(
    net: Equations, steps: Array, matrix: Array, fixed: Array, demand: Array, voltage: Array, pu: Array
) -> bool:
    """Correct the loads, which the matrix holds as impedances, until the voltages stand still."""
    count, order, first, later = len(net.order), net.order, net.first, net.later
    current = fixed.copy()
    for _ in range(MAX_ITERATIONS):
        for step in steps:
            own = current[order[step]]
            for entry in range(first[step], first[step + 1]):
                current[later[entry]] -= matrix[count + 2 * entry] * own
        change = 0.0
        for step in steps[::-1]:
            bus = order[step]
            own = current[bus]
            for entry in range(first[step], first[step + 1]):
                own -= matrix[count + 2 * entry + 1] * voltage[later[entry]]
            own *= matrix[bus]
            change = max(change, _squared(own - voltage[bus]))
            voltage[bus] = own
            pu[bus] = np.sqrt(_squared(own))
            if not pu[bus] > COLLAPSED_PU:
                return False
            inverse = 1 / pu[bus]
            more = demand[bus, 0] * (inverse * inverse - 1) + demand[bus, 1] * (inverse - 1)
            current[bus] = fixed[bus] - np.conj(more) * own
        if change < TOLERANCE_PU**2:
            return True
    return False
