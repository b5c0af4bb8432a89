"""Seeded Monte Carlo states, packed 64 to a word, and the confidence margins of their estimates."""

from statistics import NormalDist

import numpy as np

from engines.jit import Array, jit
from engines.protocol import Assessment

METHOD = "sampling"
"""What a report calls the default method on a model that is too large to be exact."""
SEED = 1
CONFIDENCE = 0.999
ROUGH_NOTE = (
    "The risk is too small for this sample to measure: the margin is larger than the risk itself. "
    "Go by the bounds, not by the estimate."
)
Z = NormalDist().inv_cdf((1 + CONFIDENCE) / 2)


def packed(states: Array) -> Array:
    """Pack booleans into 64-bit words along the last axis, whose length is a multiple of 64."""
    return np.packbits(states, axis=-1, bitorder="little").view(np.uint64)


def by_state(words: Array) -> Array:
    """Transpose packed states, so that there is a row for each state.

    `words` has a row for every 64 states and a column for each component. In the result, component i is bit i
    % 64 of word i // 64.
    """
    rows = np.zeros((len(words), 64, -(-words.shape[1] // 64)), np.uint64)
    _transpose(words, rows, np.empty(64, np.uint64))
    return rows.reshape(-1, rows.shape[2])


@jit
def _transpose(words: Array, rows: Array, square: Array) -> None:
    """Transpose each square of 64 by 64 bits, by swapping ever smaller quarters."""
    for word in range(len(words)):
        for block in range(rows.shape[2]):
            for bit in range(64):
                square[bit] = (
                    words[word, 64 * block + bit] if 64 * block + bit < words.shape[1] else np.uint64(0)
                )
            side, mask = 32, np.uint64(0xFFFFFFFF)
            while side:
                for start in range(0, 64, 2 * side):
                    for upper in range(start, start + side):
                        swap = ((square[upper] >> np.uint64(side)) ^ square[upper + side]) & mask
                        square[upper] ^= swap << np.uint64(side)
                        square[upper + side] ^= swap
                side //= 2
                mask ^= mask << np.uint64(side)
            for bit in range(64):
                rows[word, bit, block] = square[bit]


def uniform(component: int, count: int) -> Array:
    """Return uniform draws. Each component has its own stream, so a change in one affects no other."""
    return np.random.default_rng((SEED, component)).random(count)


def margin(variance: Array, span: Array | float, count: int) -> Array:
    """Return half the confidence interval of a mean of `count` draws that lie within a range of `span`.

    The second term allows for events too rare to have been drawn, since no hit does not mean no risk.
    """
    half: Array = Z * np.sqrt(np.maximum(variance, 0) / count) + Z**2 * span / count
    return half


def margin_of(assessment: Assessment, name: str) -> float:
    """Return the distance from a metric to the farther of its bounds, or 0 if it has none."""
    value = assessment.metrics[name]
    low, high = assessment.bounds.get(name, (value, value))
    return max(value - low, high - value)


def estimate_note(count: int) -> str:
    """Return the note that marks an assessment as sampled from `count` states."""
    return (
        f"Estimate: the model is too large for the exact method, so {count:,} states were sampled with a "
        f"fixed seed. Bounds and margins are {CONFIDENCE:.1%} confidence intervals."
    )
