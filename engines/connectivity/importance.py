"""How much each component matters to a risk."""

import math
from collections.abc import Callable

import numpy as np

from engines.jit import Array
from twin_models.errors import InputError

Importance = dict[str, dict[str, float]]

# In visits to a node of a diagram; about a minute.
MAX_WORK = 30_000_000_000
# Building a node costs about as much as this many visits.
COMPILE_COST = 200


def fill_by_trial(
    if_down: Array, if_up: Array, down: Array, risk: Callable[[Array], Array | float], cost: int
) -> None:
    """Where a backward pass has left NaN, assesses the state with that component down, and up.
    The last axis is that of the components; `cost` is the work of one call of `risk`."""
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
    """Birnbaum's measure, and the risk achievement worth, which a system with no risk does not have.
    A failure never lowers the risk, though rounding may say so."""
    found = {"birnbaum": max(0.0, if_down - if_up)}
    if now > 0 and math.isfinite(if_down / now):
        found["risk_achievement_worth"] = max(1.0, if_down / now)
    return found
