"""The assessment of a truss: metrics, bounds and notes, made from a collapse result."""

from typing import Any

import numpy as np
from scipy import special

from engines.connectivity.sampling import CONFIDENCE
from engines.protocol import Assessment
from engines.truss.collapse import Collapse
from engines.truss.frame import Truss
from engines.truss.mechanisms import YIELDS_ABOVE
from engines.truss.paths import Paths

MECHANISMS_LISTED = 10
MAX_PATHS_LISTED = 2000
ROUGH_ABOVE = 0.25

NO_BUCKLING = (
    "Buckling is left out, because the model has no `buckling`. Slender members count as stronger than they "
    "are, and the true chance of collapse may be far higher."
)
PATHS = (
    "path_upper and path_lower are the failure-path estimates of the thesis. They are not bounds: either "
    "may lie on either side of failure_probability, which is the metric to go by."
)


def collapse_assessment(result: Collapse) -> Assessment:
    """Return the assessment of a collapse result, with bounds and notes if it was sampled."""
    chance, lower, upper = result.estimate, result.least, result.most
    assessment = Assessment(
        {
            "beta": chance.beta,
            "failure_probability": chance.failing,
            "reliability": chance.standing,
            "failure_probability_margin": max(upper.failing - chance.failing, chance.failing - lower.failing),
        }
    )
    if result.samples:
        assessment.bounds = {
            "beta": (upper.beta, lower.beta),
            "failure_probability": (lower.failing, upper.failing),
            "reliability": (upper.standing, lower.standing),
        }
        assessment.details["samples"] = result.samples
        assessment.notes.append(
            f"Sampled with a fixed seed; bounds are {CONFIDENCE:.1%} confidence intervals."
        )
    if result.audit and not result.audit.settled:
        assessment.notes.append(
            "The search for mechanisms reached its limit of work before the audit had settled. "
            "The chance of collapse may be higher than its upper bound."
        )
    elif assessment.metrics["failure_probability_margin"] > ROUGH_ABOVE * chance.failing:
        assessment.notes.append("The estimate is rough. Go by its bounds.")
    return assessment


def mechanism_details(truss: Truss, result: Collapse) -> dict[str, Any]:
    """Return the likeliest mechanisms and the statistics of their search, as JSON."""
    if result.found is None or not len(result.found.rows):
        return {}
    betas = result.found.design.beta[:MECHANISMS_LISTED]
    elongations = result.found.among.elongations(result.found.rows[:MECHANISMS_LISTED])
    elongations[np.abs(elongations) <= YIELDS_ABOVE] = 0
    listed = [
        {"beta": beta, "probability": chance, "members": truss.signed_names(signs)}
        for beta, chance, signs in zip(
            betas.tolist(), special.ndtr(-betas).tolist(), elongations.tolist(), strict=True
        )
    ]
    audit = result.audit
    search: dict[str, Any] = {"mechanisms": len(result.found.among), "complete": result.complete}
    if audit:
        search |= {"audited": audit.samples, "missed": audit.collapsed, "missed_share": audit.missed_share}
    return {"dominant_mechanism": listed[0], "mechanisms": listed, "search": search}


def add_paths(assessment: Assessment, truss: Truss, paths: Paths, signs: str, eta: float) -> None:
    """Add the metrics, details and notes of a failure-path search to `assessment`."""
    names = [name + sign for sign in "+-" for name in truss.member_ids]
    assessment.metrics |= {"path_upper": paths.upper, "path_lower": paths.lower}
    assessment.notes.append(PATHS)
    assessment.details["path_search"] = {
        "signs": signs,
        "eta": eta,
        "paths": len(paths.found),
        "branchings": paths.branchings,
    }
    assessment.details["paths"] = [
        {
            "probability": path.probability,
            "members": [names[s] for s in path.sides],
            "last_member_beta": path.beta,
        }
        for path in paths.found[:MAX_PATHS_LISTED]
    ]
    if len(paths.found) > MAX_PATHS_LISTED:
        assessment.notes.append(f"Only the likeliest {MAX_PATHS_LISTED:,} paths are listed.")
