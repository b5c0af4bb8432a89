"""Sensors that are stuck or drifting, which would otherwise look like a burst."""

import itertools

import numpy as np

from engines.jit import Array
from engines.water.bursts.periods import History

STUCK, DRIFTING = "stuck", "drifting"
PERIODS_TO_BE_STUCK, PERIODS_TO_BE_DOUBTED = 8, 3
# A sensor is lively if its reading changed in this share of the periods.
LIVELY = 0.9
# One that is not must miss a change of this many times the least drift, since it may have a dead band.
MISSED_DRIFTS = 5
PERIODS_COMPARED = 8
# A drift is at least this many times a period's noise, and this many times any other sensor's change.
DRIFT_OVER_NOISE, DRIFT_OVER_OTHERS = 6, 3


def frozen_periods(history: History, least_drift: Array) -> Array:
    """Return the length of the run in which a reading wrongly stood still, by period and sensor; else 0."""
    is_flat = history.lowest == history.highest
    repeats = is_flat[1:] & is_flat[:-1] & (history.lowest[1:] == history.lowest[:-1])
    frozen = np.zeros(history.lowest.shape, int)
    for sensor in np.flatnonzero(repeats.any(0)):
        edges = np.flatnonzero(~repeats[:, sensor]) + 1
        for first, end in itertools.pairwise([0, *edges.tolist(), len(frozen)]):
            if end - first < PERIODS_TO_BE_DOUBTED:
                continue
            is_lively = first >= PERIODS_TO_BE_DOUBTED and 1 - repeats[:first, sensor].mean() >= LIVELY
            # The flow through a stopped pump is truly constant.
            is_odd = is_lively and history.lowest[first, sensor] != 0
            if is_odd or np.ptp(history.modelled[first:end, sensor]) > MISSED_DRIFTS * least_drift[sensor]:
                frozen[first:end, sensor] = end - first
    return frozen


def drifting(errors: Array, noise: Array, least_drift: Array) -> list[int]:
    """Return the sensors whose residual has moved far between the oldest periods and the newest, alone.

    `errors` are the residuals less their usual values, and `noise` is that of one period.
    """
    if len(errors) < 2 * PERIODS_COMPARED:
        return []
    newest, oldest = (np.median(part, 0) for part in (errors[-PERIODS_COMPARED:], errors[:PERIODS_COMPARED]))
    moved = abs(newest - oldest)
    scores = moved / np.maximum(least_drift, DRIFT_OVER_NOISE * noise)
    ranked = np.argsort(-scores)
    # Up to a tenth of the sensors may drift at once.
    for count in range(max(1, len(ranked) // 10), 0, -1):
        last, rest = scores[ranked[count - 1]], scores[ranked[count:]]
        if last >= 1 and (rest <= last / DRIFT_OVER_OTHERS).all():
            return list(map(int, ranked[:count]))
    return []
