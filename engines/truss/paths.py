"""Branch and bound over failure paths, with Cornell's bounds.

The method and its numbered improvements are those of a thesis on the reliability-based optimisation of space
trusses.

A path is a sequence of yielded members, each of which goes on carrying its capacity. Its probability is the
least, over its later members, of the probability that the first and that one both yield. A *side* is a member
in tension (its number) or in compression (its number plus the count of members).
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import special

from engines.jit import Array
from engines.truss.form import DesignPoints, iterate, joint_probability
from engines.truss.frame import Elastic, Frame
from engines.truss.symmetry import Symmetries
from engines.truss.variables import Variables
from twin_models.errors import InputError

SIGN_RULES = ("both_signs", "mean_sign")
CRITICAL_BELOW = 1e-9
MAX_BRANCHINGS = 60_000
MAX_WORK = 4e9
CURVED_COSTS = 12


class Path(NamedTuple):
    """A complete failure path: the sides that yield in turn until the truss is a mechanism."""

    sides: tuple[int, ...]
    probability: float
    beta: float
    """The index of its last member's margin, which is that of the mechanism."""


class Yielded(NamedTuple):
    """The truss after some members have yielded."""

    sides: tuple[int, ...]
    forces: Array
    """Each member's force, as weights on the capacities and loads."""
    restraint: Array


@dataclass
class Branching:
    """The continuations of a partial path, likeliest first, and how far they have been followed."""

    sides: list[int]
    joint: list[float]
    betas: list[float]
    done: int = 0
    total: float = 0.0


@dataclass
class Paths:
    """The result of a search: the upper and lower path metrics, and the paths found, likeliest first."""

    upper: float = 0.0
    lower: float = 0.0
    found: list[Path] = field(default_factory=list)
    branchings: int = 0


class PathSearch:
    """One search for the failure paths of a frame."""

    def __init__(
        self, frame: Frame, variables: Variables, signs: str, eta: float, shortcuts: bool = True
    ) -> None:
        """Prepare a search that drops paths below 10^-eta of the likeliest.

        `shortcuts` reuses equal partial paths and symmetry, which only saves time.
        """
        self._frame, self._variables, self._members = frame, variables, variables.members
        self._both_signs, self._cut, self._shortcuts = signs == SIGN_RULES[0], 10.0**-eta, shortcuts
        self._elastic = Elastic(frame, variables.areas)
        self._known: dict[frozenset[int], Branching] = {}
        self._first = (0.0, np.empty(0))
        self._work = 0
        self._result = Paths()

    def run(self) -> Paths:
        """Return the paths and their metrics. Raises InputError if the search exceeds its limit of work."""
        result, elastic, members = self._result, self._elastic, self._members
        forces = np.hstack([np.zeros((members, 2 * members)), elastic.unit_forces])
        intact = Yielded((), forces, elastic.restraint())
        symmetries = Symmetries(self._frame.truss, self._variables, elastic) if self._shortcuts else None
        sides, design = self._margins(intact)
        expanded: list[tuple[int, float, list[Path]]] = []
        for row in np.argsort(design.beta.round(7), kind="stable"):
            side, beta, before = int(sides[row]), float(design.beta[row]), len(result.found)
            if self._is_dropped(probability := float(special.ndtr(-beta))):
                break
            if symmetries and self._copy_image(symmetries, expanded, side):
                continue
            self._first, self._known = (beta, design.alpha[row]), {}
            value = self._value(intact, side, probability, beta)
            result.upper += value
            expanded.append((side, value, result.found[before:]))
        result.upper = min(result.upper, 1.0)
        result.found.sort(key=lambda path: -path.probability)
        return result

    def _copy_image(
        self, symmetries: Symmetries, expanded: list[tuple[int, float, list[Path]]], side: int
    ) -> bool:
        """Copy the paths of any expanded first member that is symmetric to `side` (improvement 1-4)."""
        members = self._members
        for other, value, paths in expanded:
            if other // members != side // members:
                continue
            if (images := symmetries.mapping(other % members, side % members)) is not None:
                moved = [*images[:members].tolist(), *(images[:members] + members).tolist()]
                self._result.upper += value
                self._result.found += [p._replace(sides=tuple(moved[s] for s in p.sides)) for p in paths]
                return True
        return False

    def _value(self, before: Yielded, side: int, probability: float, beta: float) -> float:
        """Return what a path adds to the upper metric.

        By improvements 1-1 and 1-2 it adds no more than its own probability, so its continuations are
        followed only until they add up to that.
        """
        member, sides = side % self._members, (*before.sides, side)
        if before.restraint[member, member] * self._elastic.flexibility[member] < CRITICAL_BELOW:
            self._result.found.append(Path(sides, probability, beta))
            self._result.lower = max(self._result.lower, probability)
            return probability
        # Improvement 1-3: the same members in another order have the same continuations.
        state, branching = None, self._known.get(frozenset(sides))
        if branching is None:
            state = self._release(before, side)
            branching = self._branch(state)
            if self._shortcuts:
                self._known[frozenset(sides)] = branching
        while branching.total < probability and branching.done < len(branching.sides):
            if self._is_dropped(chance := min(probability, branching.joint[branching.done])):
                break
            state, turn = state or self._release(before, side), branching.done
            value = self._value(state, branching.sides[turn], chance, branching.betas[turn])
            if value >= probability and branching.joint[turn] > probability:
                # This path's own probability cut the branch short, so a likelier order must follow it again.
                return probability
            branching.total += value
            branching.done += 1
        return min(probability, branching.total)

    def _is_dropped(self, probability: float) -> bool:
        return probability <= 0 or probability < self._result.lower * self._cut

    def _release(self, before: Yielded, side: int) -> Yielded:
        member = side % self._members
        shares = before.restraint[:, member] / before.restraint[member, member]
        change = -before.forces[member]
        change[side] += 1 if side == member else -1
        return Yielded(
            (*before.sides, side),
            before.forces + np.outer(shares, change),
            before.restraint - np.outer(shares, before.restraint[member]),
        )

    def _branch(self, state: Yielded) -> Branching:
        self._result.branchings += 1
        self._work += state.forces.size * (1 if self._variables.linear else CURVED_COSTS)
        if self._result.branchings > MAX_BRANCHINGS or self._work > MAX_WORK:
            raise InputError(
                f"the search of failure paths passed its limit after {self._result.branchings:,} branchings; "
                "give a smaller --eta, or leave out --method"
            )
        sides, design = self._margins(state)
        joint = joint_probability(self._first[0], design.beta, design.alpha @ self._first[1])
        # Rounded, so that ties between mirror images fall the same way on every machine.
        order = np.argsort(-np.log(np.maximum(joint, 1e-320)).round(7), kind="stable")
        return Branching(*(column[order].tolist() for column in (sides, joint, design.beta)))

    def _margins(self, state: Yielded) -> tuple[Array, DesignPoints]:
        members, variables = self._members, self._variables
        intact = self._frame.present.copy()
        intact[[side % members for side in state.sides]] = False
        survivors = np.flatnonzero(intact)
        if self._both_signs:
            sides = np.concatenate([survivors, survivors + members])
        else:
            means = np.concatenate([variables.medians[: 2 * members], variables.load_means])
            sides = survivors + members * (state.forces[survivors] @ means < -1e-9)
        margins = state.forces[sides % members] * np.where(sides < members, -1, 1)[:, None]
        margins[np.arange(len(sides)), sides] += 1
        return sides, iterate(margins, variables)
