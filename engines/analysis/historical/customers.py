"""The customers and the feeder of each point, for the kinds that have customers."""

from typing import NamedTuple

from twin_models.power import PowerModel
from twin_models.schema import Model


class Connection(NamedTuple):
    """The number of customers at a load point, and the feeder that serves it."""

    customers: int
    feeder: str


def connections(model: Model) -> dict[str, Connection]:
    """Return the connection of each load point by id. Only a power model has any."""
    if not isinstance(model, PowerModel):
        return {}
    from engines.power.topology.feeders import (
        feeders,  # it imports Numba, which other kinds may not need
    )

    return {
        model.loads[index].id: Connection(model.loads[index].customers, feeder)
        for feeder, loads in feeders(model).items()
        for index in loads
    }
