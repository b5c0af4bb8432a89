"""The shared rules for a meter that reads zero because it has lost its supply, or that spikes."""

from typing import TypedDict

BEFORE_ZERO = "before_zero"
"""The aspect of the fact that holds a point's demand from before its meter fell to zero."""
BEFORE_SPIKE = "before_spike"
"""The aspect of the fact that holds a point's demand from before a reading that may be a spike."""
# A dead meter rarely reads exactly nothing.
ZERO_SHARE = 0.01
SPIKE_FACTOR = 10
"""A reading this many times a point's usual demand may be a meter's error, such as a full register."""


class EarlierReading(TypedDict):
    """A demand that a later reading replaced, and the instant at which it did."""

    demand: float | None
    """The earlier demand, or None if there had been no reading."""
    until: int


def has_fallen_to_zero(value: float, before: float, usual: float) -> bool:
    """Return whether a reading looks like that of a dead meter. The true one after a spike does not."""
    return before > 0 and value <= ZERO_SHARE * (min(before, SPIKE_FACTOR * usual) if usual > 0 else before)
