"""The studies of a distribution network."""

from services.studies.power.contingency import contingency
from services.studies.power.investment import optimize
from services.studies.power.methods import hybrid, monte_carlo

__all__ = ["STUDIES", "optimize"]

STUDIES = {"monte-carlo": monte_carlo, "hybrid": hybrid, "contingency": contingency}
