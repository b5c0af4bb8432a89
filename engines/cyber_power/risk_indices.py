"""The result that every cyber-power method returns."""

from dataclasses import dataclass, field
from typing import Any

from engines.jit import Array


@dataclass(frozen=True)
class RiskIndices:
    """The loss-of-load metrics of a system and its segments, with bounds if they are not exact."""

    metrics: Array
    """A row of metrics, in the layout that `shedding` describes."""
    added_by_cyber: Array
    """The metrics, less what they would be if no cyber component were down or could fail."""
    between: tuple[Array, Array] | None = None
    """A lower and an upper bound on the true metrics, or None if they are exact."""
    cyber_margin_kw: float = 0.0
    notes: list[str] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)
