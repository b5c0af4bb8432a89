"""Who is served at each point, in the kinds that have customers."""

from typing import NamedTuple

from twin_models.power import PowerModel
from twin_models.schema import Model


class Connection(NamedTuple):
    customers: int
    feeder: str


def connections(model: Model) -> dict[str, Connection]:
    if not isinstance(model, PowerModel):
        return {}
    from engines.power.topology.feeders import (
        feeders,  # it brings the compiler, which other kinds may not need
    )

    return {
        model.loads[index].id: Connection(model.loads[index].customers, feeder)
        for feeder, loads in feeders(model).items()
        for index in loads
    }
