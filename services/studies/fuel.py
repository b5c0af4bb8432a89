"""The studies of a fuel network."""

from engines.fuel.engine import FuelEngine
from services.studies.importance import importance_outcome
from services.studies.running import Outcome, Run
from twin_models.fuel import FuelModel


def importance(model: FuelModel, run: Run) -> Outcome:
    """Rank the components by their effect on the network's reliability."""
    return importance_outcome(model, FuelEngine, run, "1 - reliability", "l")


STUDIES = {"importance": importance}
