"""The input of both sampling methods, prepared once from a model."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from engines.power.engine import PowerEngine
from engines.power.islands.supply import IslandSupply
from engines.power.profiles import Profiles
from engines.power.sampling.faults import Faults, hourly_chances
from engines.power.sampling.shortfalls import Shortfalls
from engines.power.topology.feeders import feeders
from twin_models.errors import InputError, quoted
from twin_models.periods import Weight
from twin_models.power import PowerModel
from twin_models.times import HOURS_PER_YEAR

# Islands are followed hour by hour until the repair.
LONGEST_REPAIR_H = HOURS_PER_YEAR


class Plan:
    """A model prepared for sampling. It is plain data, so it can be sent to workers.

    Loads have the grid's numbers. A *group* is a feeder, and the last group is the whole system. `weights`
    make faults likelier in some hours. Raises InputError if they leave no hour, or if an island would have to
    be simulated through a repair longer than LONGEST_REPAIR_H.
    """

    def __init__(self, model: PowerModel, weights: Sequence[Weight] = ()) -> None:
        engine = PowerEngine(model)
        active = engine.supply if isinstance(engine.supply, IslandSupply) else None
        self.faults = Faults(model, engine, active.profiles if active else Profiles(model))
        self.ignores_protection_data = model.has_protection_data and self.faults.momentary_customers is None
        self.ignores_phases = self.faults.momentary_customers is not None and engine.grid.phases is not None
        self.chances = hourly_chances(weights)
        self.shortfalls = _shortfalls(model, active, self.faults) if active and model.units else None
        self.normal_metrics, self.normal_points = engine.assess().metrics, engine.points()
        self.load_ids = [model.loads[index].id for index in engine.grid.load_order]
        self.horizon_yr = model.horizon_h / HOURS_PER_YEAR
        self.demand_kw, self.supplied = np.array(
            [
                [self.normal_points[name][metric] for name in self.load_ids]
                for metric in ("demand", "supplied")
            ]
        )
        number = np.argsort(engine.grid.load_order)
        self.feeders = {name: number[places] for name, places in feeders(model).items()}
        members = [*self.feeders.values(), number]
        starts = np.cumsum([0, *map(len, members)])
        self.groups = sparse.csr_array((np.ones(starts[-1]), np.concatenate(members), starts))

    @property
    def runs_off_grid(self) -> bool:
        """Whether some load is in an island all year, which takes far longer to follow."""
        return bool(self.shortfalls and self.shortfalls.standing)


def _shortfalls(model: PowerModel, supply: IslandSupply, faults: Faults) -> Shortfalls | None:
    found = Shortfalls(supply, faults)
    followed = {number for case in found.cases for number in case.classes}
    for branch, number in zip(model.branches, faults.class_of_branch.tolist(), strict=True):
        if number in followed and branch.repair_h > LONGEST_REPAIR_H:
            raise InputError(
                f"{model.name}: branch {quoted(branch.id)} has repair_h {branch.repair_h:g}; "
                f"an island is followed through repairs of at most {LONGEST_REPAIR_H} h"
            )
    return found if found.cases or found.standing else None
