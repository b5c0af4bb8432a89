"""The symmetries of a truss and its loads, found by colour refinement.

A symmetry is a renumbering of members and loads that leaves every elastic quantity as it is. Each is checked
before it is used, so one may be missed but none is false.
"""

import numpy as np

from engines.jit import Array
from engines.truss.frame import Elastic, Truss
from engines.truss.variables import Variables

ALIKE_WITHIN = 1e-7


class Symmetries:
    """A finder of the symmetries that map one member onto another."""

    def __init__(self, truss: Truss, variables: Variables, elastic: Elastic) -> None:
        restraint, forces = elastic.restraint(), elastic.unit_forces
        self._links = np.block(
            [
                [_codes(restraint), _codes(forces)],
                [_codes(forces).T, np.zeros((forces.shape[1],) * 2, np.uint64)],
            ]
        )
        traits: list[object] = [
            *zip(_codes(variables.areas).tolist(), _codes(truss.lengths).tolist(), strict=True),
            *(
                (mean, load.cov, load.distribution)
                for mean, load in zip(variables.load_means.tolist(), truss.model.loads, strict=True)
            ),
        ]
        numbers = {trait: number for number, trait in enumerate(traits)}
        self._colours = self._refined(np.array([numbers[trait] for trait in traits], np.uint64))

    def mapping(self, member: int, image: int) -> Array | None:
        """Return each member's image under a symmetry that takes `member` to `image`, or None."""
        one, other = self._colours, self._colours
        if one[member] != other[image]:
            return None
        for mark in range(len(one)):
            one, other = one.copy(), other.copy()
            one[member] = other[image] = mark
            one, other = self._refined(one), self._refined(other)
            if not np.array_equal(np.sort(one), np.sort(other)):
                return None
            images = np.empty(len(one), int)
            images[np.argsort(one, kind="stable")] = np.argsort(other, kind="stable")
            if np.array_equal(self._links[np.ix_(images, images)], self._links):
                return images if np.array_equal(self._colours[images], self._colours) else None
            colours, counts = np.unique(one, return_counts=True)
            member, image = (int(np.argmax(side == colours[counts.argmax()])) for side in (one, other))
            if counts.max() == 1:
                break
        return None

    def _refined(self, colours: Array) -> Array:
        """Mix into each colour those of all others and their links, until no more colours split."""
        while True:
            finer = _mixed(_mixed(colours) + _mixed(self._links + _mixed(colours)).sum(axis=1))
            if len(np.unique(finer)) <= len(np.unique(colours)):
                return finer
            colours = finer


def _codes(values: Array) -> Array:
    """Return an integer code for each value, the same for values that differ by rounding alone."""
    order = np.argsort(values, axis=None)
    rises = np.diff(values.ravel()[order], prepend=-np.inf) > ALIKE_WITHIN * np.abs(values).max()
    codes: Array = np.empty(values.size, np.uint64)
    codes[order] = np.cumsum(rises)
    return codes.reshape(values.shape)


def _mixed(words: Array) -> Array:
    spread = (words + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    spread = (spread ^ (spread >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed: Array = spread ^ (spread >> np.uint64(32))
    return mixed
