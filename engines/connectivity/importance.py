"""Importance measures of components: Birnbaum's measure and the risk achievement worth."""

import math
from collections.abc import Callable

import numpy as np

from engines.jit import Array
from twin_models.errors import InputError

Importance = dict[str, dict[str, float]]

# The limit of work, in visits to a node of a diagram. It takes about a minute.
MAX_WORK = 30_000_000_000
# Building a node costs about as much as this many visits.
COMPILE_COST = 200


def fill_by_trial(
    if_down: Array, if_up: Array, down: Array, risk: Callable[[Array], Array | float], cost: int
) -> None:
    """Replace each NaN that a backward pass left, by assessing the state with that component down and up.

    The last axis is that of the components, and `cost` is the work of one call of `risk`. Raises InputError
    if the total would exceed MAX_WORK.
    """
    unknown = np.flatnonzero(np.isnan(np.atleast_2d(if_down)[0]))
    if len(unknown) * cost > MAX_WORK:
        raise InputError(
            f"importance would take a whole assessment for each of {len(unknown):,} components; "
            f"the limit for a model of this size is {MAX_WORK // cost:,}"
        )
    now = risk(down)
    for component in unknown:
        for state, values in ((1, if_down), (0, if_up)):
            trial = down.copy()
            trial[component] = state
            values[..., component] = now if down[component] == state else risk(trial)


def measures(now: float, if_down: float, if_up: float) -> dict[str, float]:
    """Return Birnbaum's measure and, if the present risk `now` is above 0, the risk achievement worth.

    Both are clamped, because only rounding can make a failure appear to lower the risk.
    """
    found = {"birnbaum": max(0.0, if_down - if_up)}
    if now > 0 and math.isfinite(if_down / now):
        found["risk_achievement_worth"] = max(1.0, if_down / now)
    return found
