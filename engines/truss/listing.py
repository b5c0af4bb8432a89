"""The enumeration of every elementary mechanism of a small truss.

An elementary mechanism is a minimal set of members whose self-stresses are linearly dependent. With the whole
list, no reading can bring up a mechanism that is not stored.
"""

import math

import numpy as np

from engines.jit import Array, kernel
from engines.truss.frame import Frame
from engines.truss.mechanisms import Mechanisms

MAX_SETS = 6_000_000
MAX_LISTED = 25_000
MAX_NUMBERS = 2_000_000
# The two thresholds are far apart, so a nearly degenerate geometry repeats a mechanism and loses none.
DEPENDENT_BELOW = 1e-8
TAKES_PART_ABOVE = 1e-11


def all_mechanisms(frame: Frame) -> Mechanisms | None:
    """Return every elementary mechanism in both senses, or None if there are too many."""
    present, rank = np.flatnonzero(frame.present), frame.redundancy
    sharing = int(np.count_nonzero(np.abs(frame.self_stresses).max(axis=1, initial=0) > DEPENDENT_BELOW))
    if sum(math.comb(sharing, size) for size in range(1, rank + 2)) > MAX_SETS:
        return None
    tables = np.empty((rank + 1, len(present), rank))
    tables[0] = frame.self_stresses[present]
    found = np.zeros((min(MAX_LISTED, MAX_NUMBERS // len(frame.present)), len(frame.present)))
    count = _list(tables, present, np.empty(rank + 1, np.int64), found)
    return None if count < 0 else Mechanisms.of(frame, found[:count], both_senses=True)


@kernel
def _list(tables: Array, members: Array, chosen: Array, found: Array) -> int:
    """Fill `found` with the mechanisms and return their number, or -1 if it is too small.

    It goes depth first through the independent sets, in rising order, by Gauss-Jordan elimination. At depth
    d, a later member's row holds its d weights on the chosen members, and then its remainder.
    """
    size, rank = tables.shape[1], tables.shape[2]
    count = depth = 0
    chosen[0] = -1
    while depth >= 0:
        chosen[depth] += 1
        member = chosen[depth]
        if member == size:
            depth -= 1
            continue
        pivot, largest = -1, DEPENDENT_BELOW
        for column in range(depth, rank):
            if abs(tables[depth, member, column]) > largest:
                pivot, largest = column, abs(tables[depth, member, column])
        if pivot >= 0:
            for later in range(member + 1, size):
                weight = tables[depth, later, pivot] / tables[depth, member, pivot]
                for column in range(rank):
                    tables[depth + 1, later, column] = (
                        tables[depth, later, column] - weight * tables[depth, member, column]
                    )
                tables[depth + 1, later, pivot] = tables[depth + 1, later, depth]
                tables[depth + 1, later, depth] = weight
            depth += 1
            chosen[depth] = member
            continue
        taking_part = 0
        while taking_part < depth and abs(tables[depth, member, taking_part]) > TAKES_PART_ABOVE:
            taking_part += 1
        if taking_part == depth:
            if count == len(found):
                return -1
            found[count, members[member]] = -1
            for column in range(depth):
                found[count, members[chosen[column]]] = tables[depth, member, column]
            count += 1
    return count
