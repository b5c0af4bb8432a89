"""What each method of assessing gives."""

from dataclasses import dataclass, field
from typing import Any

from engines.jit import Array


@dataclass(frozen=True)
class RiskIndices:
    metrics: Array
    """A row, as `shedding` lays it out."""
    added_by_cyber: Array
    """The metrics, less what they would be if no cyber component were down or could fail."""
    between: tuple[Array, Array] | None = None
    """Rows below and above the true metrics; None if they are exact."""
    cyber_margin_kw: float = 0.0
    notes: list[str] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)
