"""Lists of states with their probabilities: all with few failures, and a sample of the others."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from engines.connectivity import sampling
from engines.jit import Array


class States(NamedTuple):
    """A batch of system states, packed 64 to a word, with their weights."""

    working: Array
    """A row for each word of 64 states and a column for each component."""
    weights: Array
    """The probability that each state stands for. It is 0 for those that only pad the last word."""


def count_up_to(odds: Array, order: int) -> int:
    """Return the number of states with at most `order` failures."""
    failing = int(np.count_nonzero(odds))
    return sum(math.comb(failing, failures) for failures in range(min(order, failing) + 1))


def order_within(odds: Array, max_states: int) -> int:
    """Return the highest order whose states number at most `max_states`."""
    order = 0
    while order < np.count_nonzero(odds) and count_up_to(odds, order + 1) <= max_states:
        order += 1
    return order


def up_to(odds: Array, order: int, batch: int) -> Iterator[States]:
    """Yield all states with at most `order` failures, `batch` at a time."""
    failing = np.flatnonzero(odds).tolist()
    log_odds, log_all_up = np.log(np.where(odds > 0, odds, 1)), -np.log1p(odds).sum()
    sets = itertools.chain.from_iterable(
        itertools.combinations(failing, failures) for failures in range(min(order, len(failing)) + 1)
    )
    while some := list(itertools.islice(sets, batch)):
        state = np.repeat(np.arange(len(some)), list(map(len, some)))
        failed = np.fromiter(itertools.chain.from_iterable(some), np.int64)
        working = np.ones((len(odds), -(-len(some) // 64) * 64), np.bool_)
        working[failed, state] = False
        weights = np.zeros(working.shape[1])
        weights[: len(some)] = np.exp(log_all_up + np.bincount(state, log_odds[failed], len(some)))
        yield States(sampling.packed(working).T.copy(), weights)


def chance_beyond(odds: Array, order: int) -> float:
    """Return the probability of more than `order` failures at once.

    It is summed directly, because subtracting the rest from 1 would leave only rounding.
    """
    return float(_at_least(odds, order + 1)[0, -1]) if order < np.count_nonzero(odds) else 0.0


def sample_beyond(odds: Array, order: int, count: int) -> States:
    """Return `count` independent draws from the states with more than `order` failures."""
    at_least, lacking = _at_least(odds, order + 1), np.full(count, order + 1)
    working = np.empty((count // 64, len(odds)), np.uint64)
    for component, down in enumerate(odds / (1 + odds)):
        if_down = down * at_least[component + 1, np.maximum(lacking - 1, 0)]
        fails = sampling.uniform(component, count) * at_least[component, lacking] < if_down
        lacking -= fails & (lacking > 0)
        working[:, component] = sampling.packed(~fails)
    return States(working, np.full(count, at_least[0, -1] / count))


def _at_least(odds: Array, failures: int) -> Array:
    """Return a table whose [i, j] is the probability of at least j failures from component i on."""
    table = np.zeros((len(odds) + 1, failures + 1))
    table[:, 0] = 1
    for component in reversed(range(len(odds))):
        later = table[component + 1]
        table[component, 1:] = (odds[component] * later[:-1] + later[1:]) / (1 + odds[component])
    return table
