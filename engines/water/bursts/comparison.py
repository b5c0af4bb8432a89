"""The model's side of the comparison: what the sensors would read in one steady state."""

import functools
import zlib
from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from engines.jit import Array
from engines.water.bursts.evidence import OperatingPoint
from engines.water.bursts.sensitivity import Sensor, modelled, sensitivity
from engines.water.components import FLOW
from engines.water.hydraulic_model import SteadyState
from engines.water.hydraulics import Conditions, FullSolution, Hydraulics

# A tank whose level nobody reports may be off by about this share of its range.
LEVEL_DOUBT = 0.25
MAX_LINKS_TRIED = 100


def sensor_name(component: str, quantity: str) -> str:
    """Return the name under which a sensor is stored. A junction and a link may share an id."""
    return f"{quantity}:{component}"


def parts_of(sensor: str) -> tuple[str, str]:
    """Return the component and the quantity of a `sensor_name`."""
    quantity, _, component = sensor.partition(":")
    return component, quantity


class Comparison:
    """One steady state, as the sensors would see it. It solves no more than it is asked for."""

    def __init__(
        self,
        hydraulics: Hydraulics,
        state: SteadyState,
        controlled: Collection[int],
        states: Mapping[str, str],
        levels_m: Mapping[str, float],
    ) -> None:
        """`controlled` are the links that controls set. `states` and `levels_m` are what was reported."""
        self.network, self._hydraulics, self._state = hydraulics.network, hydraulics, state
        self._controlled, self._states, self._levels_m = controlled, states, levels_m
        lasting = [
            (name, state) for name, state in states.items() if state == "down" or not self._switches(name)
        ]
        self.layout = f"{zlib.crc32(repr(sorted(lasting)).encode()):x}"
        """It names the links that are down or held, but for those that switch in normal operation."""

    @property
    def is_solved(self) -> bool:
        return self._state.solution.converged

    @property
    def broken_at(self) -> set[str]:
        """The nodes at the links that are shut off for a repair."""
        network = self.network
        links = list(self._state.conditions.drained)
        return {network.node_ids[node] for node in (*network.start[links], *network.end[links])}

    def modelled(self, component: str, quantity: str) -> float | None:
        """Return what a sensor would read, or None if the model cannot say."""
        solution = self._state.solution
        if not solution.converged:
            return None
        if quantity == FLOW:
            return float(self._full.flows_lps[self.network.link_number[component]])
        junction = self.network.node_number[component]
        return None if solution.cut_off[junction] else float(solution.pressure_m[junction])

    def sensors(self, names: Sequence[str]) -> list[Sensor]:
        links, nodes = self.network.link_number, self.network.node_number
        parts = map(parts_of, names)
        return [Sensor((links if what == FLOW else nodes)[name], what == FLOW) for name, what in parts]

    def operating_point(self, sensors: Sequence[Sensor]) -> OperatingPoint:
        network, full, demands = self.network, self._full, self._state.conditions.demands_lps
        found = sensitivity(network, full, sensors)
        # While every tank reports its level, the controls' links are mostly where the model has them.
        links = self._unreported() if len(self._levels_m) < len(network.tanks) else []
        # A link that is closed in the model may really be open, and carry any flow.
        flows = np.where(full.is_open[links], abs(full.flows_lps[links]), abs(demands).sum())
        levels = [
            LEVEL_DOUBT
            * (tank.max_level_m - tank.min_level_m)
            * (network.node_ids[tank.node] not in self._levels_m)
            for tank in network.tanks
        ]
        unknowns = np.hstack([found.to_link[:, links] * flows, found.to_level * levels])
        return OperatingPoint(found, demands, full.flows_lps, unknowns)

    def change_by_leak(self, sensors: Sequence[Sensor], junction: int, flow_lps: float) -> Array | None:
        """Return how a leak would change the readings, or None if the network then has no solution."""
        conditions = self._state.conditions
        demands = conditions.demands_lps.copy()
        demands[junction] += flow_lps
        return self._change(sensors, conditions._replace(demands_lps=demands))

    def changes_by_switching(self, sensors: Sequence[Sensor]) -> Iterator[Array]:
        """Yield how the readings would change if one unreported link were in its other position."""
        now = self._state.conditions
        for link in self._unreported()[:MAX_LINKS_TRIED]:
            is_open = self._full.is_open[link]
            other = (
                now._replace(closed=now.closed | {link})
                if is_open
                else now._replace(opened=now.opened | {link})
            )
            if (change := self._change(sensors, other)) is not None:
                yield change

    def _change(self, sensors: Sequence[Sensor], conditions: Conditions) -> Array | None:
        other = self._hydraulics.solve_in_full(conditions)
        return modelled(sensors, other) - modelled(sensors, self._full) if other.solution.converged else None

    def _unreported(self) -> list[int]:
        return [link for link in self._controlled if self.network.link_ids[link] not in self._states]

    def _switches(self, name: str) -> bool:
        link = self.network.link_number.get(name)
        return link is not None and (self.network.link_nouns[link] == "pump" or link in self._controlled)

    @functools.cached_property
    def _full(self) -> FullSolution:
        return self._hydraulics.solve_in_full(self._state.conditions)
