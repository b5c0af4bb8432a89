"""Collapse mechanisms and their margins.

A mechanism is a set of member elongations that a movement of the nodes can bring about. Its margin is the
plastic work that the members absorb, less the work that the loads do.
"""

import functools

import numpy as np
from scipy import sparse

from engines.jit import Array, kernel
from engines.truss.frame import Frame
from engines.truss.variables import Variables

ROUNDING = 1e-9
YIELDS_ABOVE = 1e-6
"""The share of the largest elongation above which a member yields. Less comes from rounded coordinates."""


class Mechanisms:
    """An immutable set of mechanisms, as a sparse matrix with one margin in each row.

    They depend on geometry alone, so any areas and loads can be scored on them.
    """

    def __init__(self, margins: sparse.csr_array, members: int) -> None:
        self.margins, self.members = margins, members

    @classmethod
    def of(cls, frame: Frame, elongations: Array, both_senses: bool = False) -> "Mechanisms":
        """Return the mechanisms with these elongations, except those on which no load does work."""
        scaled = elongations / np.maximum(np.abs(elongations).max(axis=1, keepdims=True), 1e-300)
        scaled[np.abs(scaled) < ROUNDING] = 0
        work = sparse.csr_array(scaled) @ frame.balancing
        work[np.abs(work) <= ROUNDING * np.abs(frame.balancing).max(axis=0)] = 0
        # Rows are sorted by length, so that a pass over them has no mispredicted branches.
        order = np.argsort(np.count_nonzero(scaled, axis=1) + np.count_nonzero(work, axis=1), kind="stable")
        scaled, work = scaled[driven := order[work.any(axis=1)[order]]], work[driven]
        stretched, squeezed, driving = map(
            sparse.csr_array, (np.maximum(scaled, 0), np.maximum(-scaled, 0), work)
        )
        senses = [sparse.hstack([stretched, squeezed, -driving], format="csr")]
        if both_senses:
            senses.append(sparse.hstack([squeezed, stretched, driving], format="csr"))
        return cls(sparse.vstack(senses, format="csr"), len(frame.present))

    @classmethod
    def none(cls, frame: Frame) -> "Mechanisms":
        return cls.of(frame, np.empty((0, len(frame.present))))

    def __len__(self) -> int:
        return int(self.margins.shape[0])

    def __add__(self, other: "Mechanisms") -> "Mechanisms":
        both = Mechanisms(sparse.vstack([self.margins, other.margins], format="csr"), self.members)
        both._keys = np.concatenate([self._keys, other._keys])
        return both

    def take(self, rows: Array) -> "Mechanisms":
        return Mechanisms(self.margins[rows], self.members)

    def dense(self, rows: Array) -> Array:
        found = np.zeros((len(rows), self.margins.shape[1]))
        _spread(*self._arrays, rows.astype(np.int64), found)
        return found

    def elongations(self, rows: Array) -> Array:
        margins, members = self.dense(rows), self.members
        elongations: Array = margins[:, :members] - margins[:, members : 2 * members]
        return elongations

    def without(self, known: "Mechanisms") -> "Mechanisms":
        """Return these mechanisms without duplicates and without those in `known`."""
        _, first = np.unique(np.concatenate([known._keys, self._keys]), return_index=True)
        return self.take(np.sort(first[first >= len(known)]) - len(known))

    def least_betas(self, variables: Variables, reach: float) -> Array:
        """Return a quick lower bound on each mechanism's index, which is exact for independent normals.

        No mechanism that holds at the medians has an index below both its bound and `reach`, because within
        that distance no value moves faster than its steepest chord.
        """
        members, falling, rising = self.members, variables.median_slopes, variables.median_slopes
        if not variables.linear:
            steps = reach * np.array([-1, -0.7, -0.4, -0.1, -1e-4, 1e-4, 1])[:, None]
            chords = (variables.values(np.tile(steps, variables.scores)) - variables.medians) / steps
            falling, rising = chords[:5].max(axis=0), chords[5:].max(axis=0)
        of_members, of_loads = (correlation for _, correlation in variables.families)
        is_load = np.arange(len(falling)) >= 2 * members
        own = 1 - np.where(is_load, of_loads, of_members)
        # A margin is harmed by the fall of a value with a positive weight, and by the rise of the others.
        table = np.column_stack([variables.medians, own * falling**2, variables.medians, own * rising**2])
        margin, variance = np.empty((2, len(self)))
        _moments(*self._arrays, table.ravel(), margin, variance)
        for family, correlation in ((~is_load, of_members), (is_load, of_loads)):
            if correlation:
                sizes = self.margins if variables.linear else self._sizes
                variance += correlation * (sizes @ (np.maximum(falling, rising) * family)) ** 2
        least: Array = margin / np.sqrt(variance + 1e-200)
        return least

    @functools.cached_property
    def _arrays(self) -> tuple[Array, Array, Array]:
        """The matrix as row starts, slots and weights. A slot is 4 times the column, plus 2 if negative."""
        margins = self.margins
        slots = 4 * margins.indices.astype(np.uint16) + np.uint16(2) * (margins.data < 0)
        return margins.indptr.astype(np.uint32), slots, margins.data

    @functools.cached_property
    def _keys(self) -> Array:
        """A hash of each mechanism, made from which members yield and in which sense."""
        margins = self.margins
        codes = np.random.default_rng(0).integers(0, 2**63, margins.shape[1], np.uint64)
        codes[2 * self.members :] = 0
        yielding = np.abs(margins.data) > YIELDS_ABOVE
        return np.add.reduceat(codes[margins.indices] * yielding, margins.indptr[:-1])

    @functools.cached_property
    def _sizes(self) -> sparse.csr_array:
        return abs(self.margins)


# A reading passes over every stored mechanism. SciPy would need a pass for each sum, and a new matrix
# for each choice of rows.
@kernel
def _moments(starts: Array, slots: Array, weights: Array, table: Array, mean: Array, variance: Array) -> None:
    for row in range(len(mean)):
        total = squares = 0.0
        for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            weight, slot = weights[entry], np.uint64(slots[entry])
            total += weight * table[slot]
            squares += weight * weight * table[slot + np.uint64(1)]
        mean[row], variance[row] = total, squares


@kernel
def _spread(starts: Array, slots: Array, weights: Array, rows: Array, dense: Array) -> None:
    for number in range(len(rows)):
        for entry in range(starts[rows[number]], starts[rows[number] + 1]):
            dense[number, slots[entry] // 4] = weights[entry]
