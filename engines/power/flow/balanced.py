"""The balanced power flow, by power-grid-model's Newton-Raphson method."""

import math
import threading
from typing import Any

import numpy as np
from power_grid_model import LoadGenType, PowerGridModel, errors, initialize_array

from engines.jit import Array
from engines.power.flow.circuit import BASE_KVA, Circuit, Conditions
from engines.power.flow.solver import Flow, Solver

BASE_VA = 1000 * BASE_KVA
LOAD_TYPES = np.array([LoadGenType.const_power, LoadGenType.const_current, LoadGenType.const_impedance])
OUTPUT: Any = {"node": None, "generic_branch": None}
NOT_CONVERGED = (errors.IterationDiverge, errors.MaxIterationReached, errors.SparseMatrixError)  # type: ignore[attr-defined]
TOLERANCE_PU, MAX_ITERATIONS = 1e-7, 30


class BalancedSolver(Solver):
    """A circuit in power-grid-model. Each thread has a model of its own, which it updates in place."""

    def __init__(self, circuit: Circuit) -> None:
        self._circuit, self._input = circuit, _input_data(circuit)
        self._rated_a = circuit.rated * BASE_KVA / (math.sqrt(3) * circuit.kv[circuit.ends])
        self._local = threading.local()

    def solve(self, conditions: Conditions) -> Flow | None:
        if not hasattr(self._local, "model"):
            self._local.model, self._local.given = PowerGridModel(self._input), {}
        self._update(conditions)
        try:
            found = self._local.model.calculate_power_flow(
                error_tolerance=TOLERANCE_PU, max_iterations=MAX_ITERATIONS, output_component_types=OUTPUT
            )
        except NOT_CONVERGED:
            return None
        nodes = found["node"]
        voltage = np.where(nodes["energized"], nodes["u_pu"], np.nan)
        end_kw, end_a = np.empty((2, len(self._rated_a), 2))
        if (branches := found.get("generic_branch")) is not None:
            end_kw[:, 0], end_kw[:, 1] = branches["p_from"], branches["p_to"]
            end_a[:, 0], end_a[:, 1] = branches["i_from"], branches["i_to"]
        shares = end_a / self._rated_a
        return Flow(np.maximum(shares[:, 0], shares[:, 1]), voltage, voltage, end_kw / 1000, end_a)

    def _update(self, now: Conditions) -> None:
        """Pass on the parts that differ from this thread's last call. A change of topology costs the most."""
        circuit, given, update = self._circuit, self._local.given, dict[str, Array]()

        def rows(component: str, *values: Array) -> Array | None:
            key = b"".join(value.tobytes() for value in values)
            if component not in self._input or given.get(component) == key:
                return None
            given[component] = key
            if (component, "rows") not in given:
                blank = initialize_array("update", component, len(self._input[component]))
                blank["id"] = self._input[component]["id"]
                given[component, "rows"] = blank
            update[component] = given[component, "rows"]
            return update[component]

        if (branches := rows("generic_branch", now.switch_closed, now.branch_up)) is not None:
            branches["from_status"], branches["to_status"] = circuit.joined(now).T
        if (sources := rows("source", now.source_up)) is not None:
            sources["status"] = now.source_up
        if (loads := rows("sym_load", now.load_kw)) is not None:
            loads["p_specified"] = 1000 * now.load_kw
            loads["q_specified"] = 1000 * circuit.load_kvar(now.load_kw)
        if (generators := rows("sym_gen", now.generation_kw)) is not None:
            generators["p_specified"] = 1000 * now.generation_kw
            generators["q_specified"] = 1000 * circuit.generation_kvar(now.generation_kw)
        if update:
            self._local.model.update(update_data=update)


def _input_data(circuit: Circuit) -> dict[Any, Array]:
    base_ohm = circuit.kv**2 * 1e6 / BASE_VA
    series = circuit.series * base_ohm[circuit.ends[:, 1]]
    charging = circuit.branch_shunt / base_ohm[circuit.ends[:, 1]]
    shunted = np.flatnonzero(circuit.bus_shunt)
    shunts = circuit.bus_shunt[shunted] / base_ohm[shunted]
    impedance = circuit.source_impedance
    idle = {"status": 1, "p_specified": 0, "q_specified": 0}
    tables: dict[str, dict[str, Any]] = {
        "node": {"u_rated": 1000 * circuit.kv},
        "generic_branch": {
            "from_node": circuit.ends[:, 0],
            "to_node": circuit.ends[:, 1],
            "from_status": 1,
            "to_status": 1,
            "r1": series.real,
            "x1": series.imag,
            "g1": charging.real,
            "b1": charging.imag,
            "k": np.abs(circuit.ratio),
            "theta": np.angle(circuit.ratio),
        },
        "source": {
            "node": circuit.source_bus,
            "status": 1,
            "u_ref": np.abs(circuit.source_voltage),
            "u_ref_angle": np.angle(circuit.source_voltage),
            "sk": BASE_VA / np.abs(impedance),
            "rx_ratio": impedance.real / impedance.imag,
        },
        "sym_load": {"node": circuit.load_bus, "type": LOAD_TYPES[circuit.load_law], **idle},
        "sym_gen": {"node": circuit.generator_bus, "type": LoadGenType.const_power, **idle},
        "shunt": {"node": shunted, "status": 1, "g1": shunts.real, "b1": shunts.imag, "g0": 0, "b0": 0},
    }
    data, first_id = {}, 0
    for component, columns in tables.items():
        if count := len(next(iter(columns.values()))):
            data[component] = table = initialize_array("input", component, count)
            table["id"] = first_id + np.arange(count)
            first_id += count
            for column, values in columns.items():
                table[column] = values
    return data
