"""Layered binary decision diagrams: their construction from states, and the passes that evaluate them.

Each layer decides one variable, and each of its nodes leads to two nodes of the next layer. The last layer
leads to the outcomes. A diagram holds no probabilities, so a failure never changes it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engines.jit import Array, jit

# With the copies that a step makes, this holds the builder to a few hundred megabytes.
MAX_LAYER_BYTES = 48_000_000
# A state longer than this counts as several nodes, so that the limit on nodes also limits time.
USUAL_STATE_BYTES = 32


class TooLargeError(Exception):
    """The diagram would exceed its size limit."""


@dataclass(frozen=True)
class Layers:
    """A compiled decision diagram, stored as flat arrays with one layer for each variable."""

    variable: Array
    start: Array
    """The index at which each layer's nodes begin in `low` and `high`, followed by the total."""
    low: Array
    """The node that follows if the variable is down, counted from the start of the next layer."""
    high: Array
    outcomes: Array
    """A row of values for each outcome."""

    @property
    def size(self) -> int:
        return len(self.low)

    @cached_property
    def _shape(self) -> tuple[Array, Array, Array, Array, int]:
        start = np.append(self.start, self.size + len(self.outcomes))
        return self.variable, start, self.low, self.high, int(np.diff(start).max())

    def expected(self, down: Array, values: Array) -> Array:
        """Return the mean of `values`, which has a row for each outcome, under each row of `down`.

        A row of `down` holds each variable's probability of being down.
        """
        return _expected(*self._shape, down, values)

    def chances(self, down: Array) -> Array:
        """Return the probability of each outcome."""
        return _chances(*self._shape, down)

    def conditional(self, down: Array, up: Array, values: Array, wanted: Array) -> tuple[Array, Array]:
        """Return the mean of `values` given that a variable is down, and given that it is up.

        All `wanted` variables are done at once: a backward pass gives each node's expected value, and a
        forward pass the probability of reaching it. A variable that has no layer gets NaN.
        """
        if_down, if_up = np.full(len(down), np.nan), np.full(len(down), np.nan)
        layers = np.flatnonzero(wanted[self.variable])
        if len(layers):
            _conditional(*self._shape, down, up, values, layers, if_down, if_up)
        return if_down, if_up


class Builder:
    """A builder that grows a diagram from the top, one layer at a time.

    `states` has a row for each state. The caller changes the rows in place, and equal rows merge.
    """

    def __init__(self, columns: int, dtype: type, max_nodes: int) -> None:
        in_a_word = 8 // np.dtype(dtype).itemsize
        self.states: Array = np.zeros((1, -(-columns // in_a_word) * in_a_word), dtype)
        self._room = max_nodes / max(1, self.states.nbytes / USUAL_STATE_BYTES)
        self._variables: list[int] = []
        self._children: list[Array] = []

    def decide(self, variable: int) -> tuple[Array, Array]:
        """Add a layer, and return the two halves of the new `states`: the variable down, and up.

        Raises TooLargeError if the diagram would exceed its limit.
        """
        distinct = self._merge(self.states)
        self._room -= len(distinct)
        if self._room < 0 or 2 * distinct.nbytes > MAX_LAYER_BYTES:
            raise TooLargeError
        self._variables.append(variable)
        self.states = np.concatenate((distinct, distinct))
        return self.states[: len(distinct)], self.states[len(distinct) :]

    def finish(self, outcomes: Array) -> Layers:
        """Return the diagram, with equivalent nodes merged.

        `outcomes` has a row of 8-byte numbers for each state.
        """
        outcomes = self._merge(np.ascontiguousarray(outcomes))
        renamed = np.arange(len(outcomes), dtype=np.uint32)
        layers = []
        while len(self._children) > 1:
            pairs = np.ascontiguousarray(renamed[self._children.pop()].reshape(2, -1).T)
            renamed, first = number_rows(pairs.view(np.uint64))
            layers.append(pairs[first])
        layers.reverse()
        start = np.cumsum([0, *map(len, layers)])
        low, high = (_joined([pairs[:, side] for pairs in layers]) for side in (0, 1))
        return Layers(np.array(self._variables, np.int64), start, low, high, outcomes)

    def _merge(self, rows: Array) -> Array:
        numbers, first = number_rows(rows.view(np.uint64))
        self._children.append(numbers)
        return rows.take(first, axis=0)


def _joined(parts: Sequence[Array]) -> Array:
    return np.concatenate([np.empty(0, np.uint32), *parts])


def number_rows(rows: Array) -> tuple[Array, Array]:
    """Return a number for each row, the same for equal rows, and the first row that has each number."""
    table = np.zeros(1 << (2 * len(rows)).bit_length(), np.uint32)
    numbers, first = np.empty(len(rows), np.uint32), np.empty(len(rows), np.uint32)
    return numbers, first[: _number_rows(rows, table, numbers, first)]


@jit
def _number_rows(rows: Array, table: Array, numbers: Array, first: Array) -> int:
    """Number the rows with a hash table. Numpy's `unique` sorts, and takes ten times as long on rows."""
    count, mask = 0, len(table) - 1
    for row in range(len(rows)):
        code = np.uint64(0)
        for column in range(rows.shape[1]):
            code = (code ^ rows[row, column]) * np.uint64(0x9E3779B97F4A7C15)
            code ^= code >> np.uint64(32)
        place = np.int64((code * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(33)) & mask
        while table[place]:
            other, same = first[table[place] - 1], True
            for column in range(rows.shape[1]):
                same &= rows[row, column] == rows[other, column]
            if same:
                break
            place = (place + 1) & mask
        if not table[place]:
            first[count] = row
            count += 1
            table[place] = count
        numbers[row] = table[place] - 1
    return count


@jit
def _descend(low: Array, high: Array, down: float, up: float, mass: Array, below: Array) -> None:
    """Pass the probability of a layer's nodes on to the next layer, and clear `mass`."""
    for node in range(len(low)):
        here = mass[node]
        if here != 0:
            mass[node] = 0
            below[low[node]] += here * down
            below[high[node]] += here * up


@jit
def _chances(variable: Array, start: Array, low: Array, high: Array, widest: int, down: Array) -> Array:
    mass, below = np.zeros(widest), np.zeros(widest)
    mass[0] = 1
    for layer in range(len(variable)):
        first, end, chance = start[layer], start[layer + 1], down[variable[layer]]
        _descend(low[first:end], high[first:end], chance, 1 - chance, mass, below)
        mass, below = below, mass
    return mass[: start[-1] - start[-2]]


@jit
def _expected(
    variable: Array, start: Array, low: Array, high: Array, widest: int, down: Array, values: Array
) -> Array:
    means = np.zeros((len(down), values.shape[1]))
    for row in range(len(down)):
        mass = _chances(variable, start, low, high, widest, down[row])
        for outcome in range(len(mass)):
            if mass[outcome] != 0:
                for column in range(values.shape[1]):
                    means[row, column] += mass[outcome] * values[outcome, column]
    return means


@jit
def _conditional(
    variable: Array,
    start: Array,
    low: Array,
    high: Array,
    widest: int,
    down: Array,
    up: Array,
    values: Array,
    layers: Array,
    if_down: Array,
    if_up: Array,
) -> None:
    # Each pass covers only what the wanted layers need, so for a single layer the two cost one full pass.
    top = start[layers[0] + 1]
    worth = np.zeros(start[-1] - top)
    for outcome in range(len(values)):
        worth[start[-2] - top + outcome] = values[outcome]
    for layer in range(len(variable) - 1, layers[0], -1):
        first, end = start[layer], start[layer + 1]
        lows, highs, here, after = low[first:end], high[first:end], worth[first - top :], worth[end - top :]
        to_low, to_high = down[variable[layer]], up[variable[layer]]
        for node in range(len(lows)):
            here[node] = to_low * after[lows[node]] + to_high * after[highs[node]]
    mass, below = np.zeros(widest), np.zeros(widest)
    mass[0] = 1
    done = 0
    for layer in range(layers[-1] + 1):
        first, end, name = start[layer], start[layer + 1], variable[layer]
        lows, highs = low[first:end], high[first:end]
        if layer == layers[done]:
            done += 1
            after, sum_down, sum_up = worth[end - top :], 0.0, 0.0
            for node in range(len(lows)):
                sum_down += mass[node] * after[lows[node]]
                sum_up += mass[node] * after[highs[node]]
            if_down[name], if_up[name] = sum_down, sum_up
        _descend(lows, highs, down[name], up[name], mass, below)
        mass, below = below, mass
