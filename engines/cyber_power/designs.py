"""Designs for the links between switches, and their objective, which trades branches against EENS.

The problem is that of the study of the Isin feeder, which `engines.cyber_power` cites. The study leaves the
scale of its objective undefined, so the scale is ours.
"""

import contextlib
import itertools
import math
from collections import Counter
from functools import cached_property

import numpy as np

from engines.connectivity.frontier import all_groups
from engines.connectivity.layers import Layers, TooLargeError
from engines.cyber_power.by_states import Sampled
from engines.cyber_power.exact import MAX_POWER_NODES, MAX_WORK
from engines.cyber_power.power_diagram import power_diagram
from engines.cyber_power.shedding import SHED_KW
from engines.cyber_power.system import System
from engines.cyber_power.variants import nodes_of, rewired, switch_pairs
from engines.jit import Array
from twin_models.cyber_power import CyberPowerModel
from twin_models.errors import InputError
from twin_models.networks import both_ways, reached
from twin_models.times import HOURS_PER_YEAR

Branch = tuple[int, int]
"""Two switches, given by their positions in the file, the earlier one first."""
Design = frozenset[Branch]

FEWEST_SWITCHES, MAX_SWITCHES = 3, 30
INFEASIBLE = 10
# Each design has a diagram of its own, so each must be quick to build.
MAX_NODES = 50_000


class Designs:
    """The evaluator of a model's designs. A design is a set of branches between switches.

    The objective is branches / possible branches + EENS / EENS with the switches in a chain. The constructor
    raises InputError if the model has too few or too many switches, or no EENS to reduce.
    """

    def __init__(self, model: CyberPowerModel) -> None:
        self.model, self.switches = model, nodes_of(model, "switch")
        count = len(self.switches)
        if not FEWEST_SWITCHES <= count <= MAX_SWITCHES:
            raise InputError(
                f"{model.name}: optimising the links between switches takes {FEWEST_SWITCHES} to "
                f"{MAX_SWITCHES} switches, and it has {count}"
            )
        self.branches: list[Branch] = list(itertools.combinations(range(count), 2))
        mesh = rewired(model, "switch", switch_pairs(model, "mesh"), perfect=True)
        self._system = system = System(mesh)
        new_links = mesh.cyber_links[-len(self.branches) :]
        self._link = {b: system.number[link.id] for b, link in zip(self.branches, new_links, strict=True)}
        self._eens: dict[Design, float] = {}
        self._shed_kw: dict[bytes, float] = {}
        self.estimated = False
        """Whether the EENS of any design was sampled."""
        self._power = self._power_diagram()
        self.eens_ref = self.eens(frozenset(itertools.pairwise(range(count))))
        if not self.eens_ref:
            raise InputError(f"{model.name}: nothing to optimise: with the switches in a chain, eens is 0")
        self._least_eens = self.eens(frozenset(self.branches))

    @property
    def assessed(self) -> int:
        return len(self._eens)

    def objective(self, design: Design, below: float = math.inf) -> float:
        """Return a design's objective, or infinity if it plainly cannot be less than `below`."""
        if faults := self.faults(design):
            return INFEASIBLE + faults
        share = len(design) / len(self.branches)
        if share + self._least_eens / self.eens_ref >= below:
            return math.inf
        return share + self.eens(design) / self.eens_ref

    def faults(self, design: Design) -> int:
        """Return the number of violations: the switches must be connected, and each needs two branches."""
        steps, switches = both_ways(design), range(len(self.switches))
        degree, apart, pieces = Counter(start for start, _ in steps), set(switches), 0
        while apart:
            apart -= reached([apart.pop()], steps)
            pieces += 1
        return sum(max(0, 2 - degree[switch]) for switch in switches) + pieces - 1

    def pairs(self, design: Design) -> list[tuple[str, str]]:
        return [(self.switches[one], self.switches[other]) for one, other in sorted(design)]

    def model_with(self, design: Design) -> CyberPowerModel:
        """Return the model with the design's branches as its links between switches."""
        return rewired(self.model, "switch", self.pairs(design), perfect=True)

    def eens(self, design: Design) -> float:
        if design not in self._eens:
            absent = [link for branch, link in self._link.items() if branch not in design]
            self._eens[design] = HOURS_PER_YEAR * self._mean_shed_kw(absent)
        return self._eens[design]

    def _mean_shed_kw(self, absent: list[int]) -> float:
        system = self._system
        if self._power:
            perfect = np.flatnonzero(system.odds[: system.first_element] == 0).tolist()
            fixed = dict.fromkeys(perfect, True) | dict.fromkeys(absent, False)
            with contextlib.suppress(TooLargeError):
                cyber = all_groups(system.graph, system.groups, fixed, MAX_NODES)
                shed = [self._shed_under(self._power, pattern) for pattern in cyber.outcomes != 0]
                return float(cyber.chances(system.normal) @ shed)
        self.estimated = True
        down = system.normal.copy()
        down[absent] = 1
        return float(self._sampled.risk_indices(down).metrics[SHED_KW])

    def _shed_under(self, power: Layers, live: Array) -> float:
        """Return the mean kW shed under a pattern of control. It is cached, as no design changes it."""
        if (key := live.tobytes()) not in self._shed_kw:
            system = self._system
            down = np.where(system.controlled(live[None]), system.normal[system.first_element :], 1.0)
            self._shed_kw[key] = float(power.expected(down, power.outcomes)[0, SHED_KW])
        return self._shed_kw[key]

    def _power_diagram(self) -> Layers | None:
        system = self._system
        free = system.group_of == len(system.groups)
        fixed = dict.fromkeys(
            np.flatnonzero(free & (system.odds[system.first_element :] == 0)).tolist(), True
        )
        with contextlib.suppress(TooLargeError):
            return power_diagram(system, fixed, min(MAX_POWER_NODES, 10 * MAX_WORK >> len(system.groups)))
        return None

    @cached_property
    def _sampled(self) -> Sampled:
        return Sampled(self._system)
