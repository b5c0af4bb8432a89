"""The limits that a power flow breaks, and their wording."""

from typing import Literal, NamedTuple

import numpy as np

from engines.jit import Array
from engines.power.flow.circuit import Circuit
from engines.power.flow.solver import Flow

# A value that equals its limit within the solver's accuracy does not break it.
ACCURACY = 1e-6
# A hundredth of a pu counts like a tenth of a rating, when violations are ranked.
VOLTAGE_WEIGHT = 10
NAMED = 3


class Bounds(NamedTuple):
    """The highest loading of each branch, and the lowest and highest voltage of each bus."""

    loading: Array
    low_voltage: Array
    high_voltage: Array


class Violation(NamedTuple):
    """A branch or bus that is beyond a limit."""

    element: str
    sort: Literal["loading", "low_voltage", "high_voltage"]
    value: float
    limit: float

    @property
    def severity(self) -> float:
        return abs(self.value - self.limit) * (1 if self.sort == "loading" else VOLTAGE_WEIGHT)

    def __str__(self) -> str:
        if self.sort == "loading":
            return (
                f"{self.element} at {100 * self.value:.1f} % of its rating (limit {100 * self.limit:.4g} %)"
            )
        return f"{self.element} at {self.value:.3f} pu (limit {self.limit:.3g} pu)"


def bounds_of(circuit: Circuit) -> Bounds:
    """Return the limits that the model sets."""
    loading = np.full(len(circuit.branches), float(circuit.max_loading))
    return Bounds(loading, circuit.min_voltage, circuit.max_voltage)


def violations(circuit: Circuit, flow: Flow, bounds: Bounds) -> list[Violation]:
    """Return all that is beyond `bounds`, worst first. Each is given with the model's own limit."""
    found = [
        Violation(circuit.branches[i].id, "loading", float(flow.loading[i]), circuit.max_loading)
        for i in np.flatnonzero(flow.loading > bounds.loading + ACCURACY).tolist()
    ]
    found += [
        Violation(
            circuit.bus_ids[i], "low_voltage", float(flow.low_voltage[i]), float(circuit.min_voltage[i])
        )
        for i in np.flatnonzero(flow.low_voltage < bounds.low_voltage - ACCURACY).tolist()
    ]
    found += [
        Violation(
            circuit.bus_ids[i], "high_voltage", float(flow.high_voltage[i]), float(circuit.max_voltage[i])
        )
        for i in np.flatnonzero(flow.high_voltage > bounds.high_voltage + ACCURACY).tolist()
    ]
    return sorted(found, key=lambda violation: -violation.severity)


def described(found: list[Violation]) -> str:
    """Return the worst violation of each sort in words, with a count of the others."""
    worst = {v.sort: v for v in sorted(found, key=lambda violation: violation.severity)}
    text = "; ".join(str(v) for v in sorted(worst.values(), key=lambda violation: -violation.severity))
    return text + (f"; and {more} more" if (more := len(found) - len(worst)) else "")


def some(names: list[str]) -> str:
    """Return the first few names, with a count of the others."""
    return ", ".join(names[:NAMED]) + (f" and {len(names) - NAMED} more" if len(names) > NAMED else "")
