"""The customers and the feeder of each point, for the kinds that have customers."""

from typing import NamedTuple

from twin_models.power import PowerModel
from twin_models.schema import Model


class Connection(NamedTuple):
    """The number of customers at a load point, and the feeder that serves it."""

    customers: int
    feeder: str


def component_feeders(model: Model) -> dict[str, set[str]]:
    """Return the feeders of each branch and switch. A tie has two, and what feeds several is left out."""
    if not isinstance(model, PowerModel):
        return {}
    from engines.power.topology.feeders import feeder_of_buses

    of_bus, sources = feeder_of_buses(model), {source.id for source in model.sources}
    found = {
        b.id: {of_bus[bus] for bus in (b.from_bus, b.to_bus) if bus in of_bus} - sources
        for b in model.branches
    }
    found |= {switch.id: found[switch.branch] for switch in model.switches}
    return {name: own for name, own in found.items() if own}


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
