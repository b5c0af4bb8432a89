"""The continuous relaxation: the lightest design with any areas between bounds, found by SciPy's SLSQP."""

import functools
import warnings

import numpy as np
from scipy import optimize

from engines.jit import Array
from engines.truss.design.elastic_limits import Usage
from engines.truss.design.judge import Judge

MAX_ITERATIONS = 60
MAX_REFITS = 12
WITHIN = 1e-4
SETTLED_WITHIN = 3e-3
"""The tolerance on the usage of limits. It amounts to about a tenth of the allowed probability."""


def lightest(judge: Judge, start: Array, low: Array, high: Array) -> Array | None:
    """Return the lightest design under the judge's present approximation, or None if none is found."""
    design, free = np.clip(start, low, high), low < high
    # Areas are scaled by their starting values, so that thin and thick members move alike.
    unit = np.maximum(design, design.mean() / 4)[free]
    cost = judge.sizing.kg_per_cm2[free] * unit / judge.sizing.weight(design)

    def whole(part: Array) -> Array:
        design[free] = np.clip(part * unit, low[free], high[free])
        return design

    @functools.lru_cache(1)
    def usage(part: bytes) -> Usage:
        return judge.usage(whole(np.frombuffer(part)))

    if free.any() and len(judge.usage(design).ratios):
        limits = {
            "type": "ineq",
            "fun": lambda part: 1 - usage(part.tobytes()).ratios,
            "jac": lambda part: -usage(part.tobytes()).slopes[:, free] * unit,
        }
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            found = optimize.minimize(
                lambda part: (10 * cost @ part, 10 * cost),
                design[free] / unit,
                jac=True,
                method="SLSQP",
                bounds=optimize.Bounds(low[free] / unit, high[free] / unit),
                constraints=limits,
                options={"maxiter": MAX_ITERATIONS, "ftol": 1e-5},
            )
        whole(found.x)
    elif free.any():
        design = low.copy()
    return design if (judge.usage(design).ratios <= 1 + WITHIN).all() else None


def relaxed(judge: Judge, start: Array, low: Array, high: Array) -> Array | None:
    """Return the lightest design under the true limits, or None if none is found.

    The judge's approximation is refitted at each answer until it holds there.
    """
    design, found = np.clip(start, low, high), None
    judge.focus(design)
    for _ in range(MAX_REFITS):
        answer = lightest(judge, design, low, high)
        if answer is None and (answer := lightest(judge, high, low, high)) is None:
            break
        before, design = judge.sizing.weight(design), answer
        judge.focus(design)
        if not judge.allowed:
            return design
        if (judge.usage(design).ratios <= 1 + SETTLED_WITHIN).all():
            found = design
            if abs(judge.sizing.weight(design) / before - 1) < SETTLED_WITHIN:
                break
    return design if found is None and judge.accepts(judge.sizing.rounded_up(design)) else found
