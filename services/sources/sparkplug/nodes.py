"""What a host knows of an edge node: its births, its aliases, and how far its messages have come."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from twin_models.wire.sparkplug import SEQUENCE_LENGTH, Metric


class Birth(NamedTuple):
    """The metrics that a birth certificate declares."""

    datatypes: dict[str, int | None]
    """The datatype of each metric, by name."""
    names: dict[int, str]
    """The name of each metric, by alias."""

    @classmethod
    def of(cls, metrics: list[Metric]) -> "Birth":
        named = [(metric.name, metric) for metric in metrics if metric.name]
        return cls(
            {name: metric.datatype for name, metric in named},
            {metric.alias: name for name, metric in named if metric.alias is not None},
        )

    def name_of(self, metric: Metric) -> str | None:
        """Return the metric's name, or None if the birth did not declare it."""
        name = metric.name or (None if metric.alias is None else self.names.get(metric.alias))
        return name if name in self.datatypes else None


@dataclass
class Node:
    """The host's state for one edge node. Instants are on the host's clock.

    The node's own metrics are those of the device "".
    """

    components: dict[str, set[tuple[str, str]]] = field(default_factory=dict)
    """The twins' components that each device reports. This and `stale_at` outlast a restart."""
    stale_at: dict[str, int] = field(default_factory=dict)
    births: dict[str, Birth] = field(default_factory=dict)
    birth_number: int | None = None
    newest_ts: int = 0
    next_seq: int = 0
    missing: set[int] = field(default_factory=set)
    ask_at: float = math.inf
    """When to ask for a rebirth."""
    asked_at: float = -math.inf
    doubted: set[str] = field(default_factory=set)
    """Devices that count as stale at `give_up_at`, unless they are born before."""
    give_up_at: float = math.inf

    @property
    def twins(self) -> set[str]:
        """The twins that this node reports to."""
        return {twin for components in self.components.values() for twin, _ in components}

    def count(self, seq: int) -> bool:
        """Record a sequence number, and return whether it shows a new gap."""
        seq %= SEQUENCE_LENGTH
        if seq in self.missing:
            self.missing.remove(seq)
            return False
        skipped = (seq - self.next_seq) % SEQUENCE_LENGTH
        self.missing |= {(self.next_seq + step) % SEQUENCE_LENGTH for step in range(skipped)}
        self.next_seq = (seq + 1) % SEQUENCE_LENGTH
        return skipped > 0
