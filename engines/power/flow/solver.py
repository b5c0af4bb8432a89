"""What a power flow solver must do, and what it gives."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

from engines.jit import Array
from engines.power.flow.circuit import Conditions


class Flow(NamedTuple):
    """A solved power flow, in the order of its circuit's branches and buses."""

    loading: Array
    """Each branch's highest current as a share of its rating; 0 if it is dead or has no rating."""
    low_voltage: Array
    """Each bus's voltage in pu, on its lowest live phase; NaN if it is dead."""
    high_voltage: Array
    """The same on its highest phase."""
    end_kw: Array
    """The active power that flows into each branch at its `from` and its `to` end."""
    end_a: Array
    """The current at those ends, on the highest phase."""


class Solver(ABC):
    """The solver of one circuit. All forks of an engine share it, so several threads may call it at once."""

    notes: Sequence[str] = ()
    """What a reader must know to trust its results."""
    voltage_doubt_pu = 0.0
    """How far a real voltage may be from the result, as behind a regulator. A plan leaves that much room."""

    @abstractmethod
    def solve(self, conditions: Conditions) -> Flow | None:
        """Return the flow, or None if it does not converge. The result depends on `conditions` alone."""
