"""The shared rules for a meter that reads zero because it has lost its supply."""

from typing import TypedDict

BEFORE_ZERO = "before_zero"
"""The aspect of the fact that holds a point's demand from before its meter fell to zero."""
# A dead meter rarely reads exactly nothing.
ZERO_SHARE = 0.01


class EarlierReading(TypedDict):
    """A demand that a later reading replaced, and the instant at which it did."""

    demand: float | None
    """The earlier demand, or None if there had been no reading."""
    until: int
