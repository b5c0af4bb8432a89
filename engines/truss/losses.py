"""The screening of a large truss for the members whose loss matters most, without full assessments."""

import numpy as np
from scipy import special

from engines.truss.dominant_modes import dominant
from engines.truss.frame import Frame
from engines.truss.limit_analysis import LimitAnalysis
from engines.truss.mechanisms import Mechanisms
from engines.truss.variables import Variables

STARTS = 4
DESCENTS = 2
MAX_KNOWN = 500
FARTHEST = 8.0


def worst_losses(frame: Frame, variables: Variables, stored: Mechanisms, limit: int) -> list[int]:
    """Return the `limit` members whose loss is most dangerous, worst first.

    Each is judged by the likeliest mechanisms that a short search finds once it has no capacity.
    """
    limit_analysis, now = LimitAnalysis(frame, variables), dominant(stored, variables)
    known = stored.take(now.rows[:MAX_KNOWN])
    starts = np.vstack([np.zeros(variables.dimensions), now.design.points[:STARTS]])
    danger = {}
    for member in np.flatnonzero(frame.present).tolist():
        areas = variables.areas.copy()
        areas[member] = 0
        without, points, own = Variables(frame.truss, areas, variables.load_means), starts, known
        for _ in range(DESCENTS):
            own += limit_analysis.mechanisms(without.values_at(points)).without(own)
            design = dominant(own, without).design
            points = np.clip(design.beta[:STARTS, None], -FARTHEST, FARTHEST) * design.alpha[:STARTS]
        worst = float(design.beta.min(initial=np.inf))
        danger[member] = -worst if worst < 0 else float(np.logaddexp.reduce(special.log_ndtr(-design.beta)))
    return sorted(danger, key=lambda member: -round(danger[member], 6))[:limit]
