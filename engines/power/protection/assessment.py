"""The metrics of a network with protection data."""

import copy
import dataclasses
from collections.abc import Mapping
from typing import Self

from engines.capabilities import ContingencyRisk
from engines.hazard import Hazard
from engines.jit import Array
from engines.power.assessment import GridAssessor
from engines.power.islands.notes import PROFILES_ONLY
from engines.power.metrics import METRICS, POINT_METRICS, ratio
from engines.power.protection.load_indices import LoadIndices
from engines.power.protection.trips import LARGE_MESH_SECTIONS, MAX_FAILURES, MAX_FAILURES_IN_A_LARGE_MESH
from engines.power.reliability import ranking
from engines.power.supply import Supply
from engines.protocol import Assessment, Metric, Points

MAIFI = Metric(
    "maifi",
    "MAIFI",
    "1/yr",
    "higher",
    "Expected interruptions of up to five minutes for each customer. A run of reclosings counts once.",
    supplied_only=True,
)
MOMENTARY_RATE = dataclasses.replace(
    MAIFI, name="momentary_rate", label="Momentary", help="Expected interruptions of up to five minutes."
)
NO_TEMPORARY_FAULTS = "No branch has a temporary_rate_per_yr, so maifi counts no temporary faults."
NOT_HONOURED = (
    "With generators or batteries the indices leave out the model's protection data: they count no temporary "
    "faults, a recloser is a breaker, protection always works, and every switch takes switching_h."
)
CUT_SHORT = (
    f"Where a fault is fed from several sides, at most {MAX_FAILURES} protective devices are taken to fail "
    f"at once ({MAX_FAILURES_IN_A_LARGE_MESH} in a mesh of over {LARGE_MESH_SECTIONS} sections). More could "
    "here, so the indices may be too good."
)


class ProtectionAssessor(GridAssessor):
    """The assessor of a network that has protection data, and no generators or batteries."""

    metrics, point_metrics = (*METRICS, MAIFI), (*POINT_METRICS, MOMENTARY_RATE)

    def __init__(self, supply: Supply) -> None:
        super().__init__(supply)
        self._indices = LoadIndices(supply.model, supply.grid)
        has_temporary_faults = any(branch.temporary_rate_per_yr for branch in supply.model.branches)
        self._notes = [] if has_temporary_faults else [NO_TEMPORARY_FAULTS]
        self._notes += [PROFILES_ONLY] * bool(supply.model.load_factors)

    def set_state(self, name: str, state: str) -> None:
        self._indices.set_state(name, state)

    def set_hazard(self, hazard: Hazard) -> None:
        self._indices.set_hazard(hazard)

    def assess(self) -> Assessment:
        *totals, momentary = self._indices.totals()
        metrics = self._metrics_of(totals) | {MAIFI.name: ratio(momentary, self._loads.customers)}
        return Assessment(metrics, self._notes + [CUT_SHORT] * bool(self._indices.cut_short))

    def points(self, numbers: list[int]) -> Points:
        self._indices.refresh()
        rows = self._indices.loads.view(float).reshape(len(self._loads.ids), -1)[numbers, 1:5].tolist()
        points = self._points_of(numbers, rows)
        for number, momentary in zip(numbers, self._indices.momentary[numbers].tolist(), strict=True):
            points[self._loads.ids[number]][MOMENTARY_RATE.name] = momentary
        return points

    def changed_points(self) -> Points:
        return self.points(self._indices.take_changed_loads())

    def rank_contingencies(self, rates: Mapping[str, float], limit: int) -> dict[str, ContingencyRisk]:
        return ranking.rank_contingencies(self._model, self._grid, limit, self._indices.risks())

    def waits_h(self, branch: str) -> Array:
        return self._indices.waits_h(branch)

    def fork(self, supply: Supply) -> Self:
        fork = copy.copy(self)
        fork._grid, fork._loads, fork._indices = supply.grid, supply.loads, self._indices.fork(supply.grid)
        return fork
