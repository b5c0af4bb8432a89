"""The admittance of one branch between its terminals, in siemens.

Lines are coupled pi sections, and transformers are sets of single-phase cores, as in Kersting, Distribution
System Modeling and Analysis. Neutrals are at the potential of earth.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from engines.jit import Array
from twin_models.per_phase import NEUTRAL, LineMatrix, Winding
from twin_models.phases import Span
from twin_models.power import Branch

# A link with no impedance gets this one, in ohms, and a core this one in per unit.
LEAST_OHM, LEAST_LEAKAGE = 1e-6, 1e-7
# Each winding leaks this share of its rating to earth, so that a delta has a defined potential.
LEAK = 0.5e-6


class Stamp(NamedTuple):
    """A branch as the equations see it. Its terminals are its `from` phases and then its `to` phases."""

    admittance: Array
    feeds: list[tuple[int, int, int]]
    """The third terminal of each entry is live if the first two are."""


def line_stamp(
    branch: Branch, count: int, matrix: LineMatrix | None, frequency_hz: float, opened: Collection[int] = ()
) -> Stamp:
    """Return a line of `count` phases. A conductor that is open at either terminal is left out."""
    if matrix:
        series: Array = _symmetric(matrix.r_ohm, count) + 1j * _symmetric(matrix.x_ohm, count)
        capacitance = _symmetric(matrix.c_nf, count)
    else:
        series, capacitance = (
            np.eye(count) * complex(branch.r_ohm or 0, branch.x_ohm or 0),
            np.eye(count) * branch.c_nf,
        )
    if abs(series.diagonal()).min() < LEAST_OHM:
        series = series + np.eye(count) * LEAST_OHM
    kept = [wire for wire in range(count) if wire not in opened and wire + count not in opened]
    if opened:
        series, capacitance = series[np.ix_(kept, kept)], capacitance[np.ix_(kept, kept)]
    through = np.linalg.inv(series)
    own, size = through + 1e-9j * math.pi * frequency_hz * capacitance, len(kept)
    found = np.empty((2 * size, 2 * size), complex)
    found[:size, :size] = found[size:, size:] = own
    found[:size, size:] = found[size:, :size] = -through
    if opened:
        terminals, part = kept + [wire + count for wire in kept], found
        found = np.zeros((2 * count, 2 * count), complex)
        found[np.ix_(terminals, terminals)] = part
    return Stamp(found, [feed for a in kept for feed in ((a, a, a + count), (a + count, a + count, a))])


def terminals_of(winding: Winding, span: Span) -> list[int | None]:
    """Return the terminals at both ends of a winding. None is the neutral."""
    phases, first = (span.near, 0) if winding.side == "from" else (span.far, len(span.near))
    return [None if phase == NEUTRAL else first + phases.index(phase) for phase in winding.between]


def transformer_stamp(
    windings: Sequence[Winding], span: Span, taps: Mapping[str, float], opened: Collection[int] = ()
) -> Stamp:
    """Return a transformer, with its regulators' `taps` in per cent. An open winding is left out."""
    size, cores = len(span.near) + len(span.far), defaultdict(list)
    for winding in windings:
        if not any(end in opened for end in terminals_of(winding, span)):
            cores[winding.core].append(winding)
    found, feeds = np.zeros((size, size), complex), []
    for core in (core for core in cores.values() if len(core) > 1):
        # From the terminals' volts to each winding's per unit.
        turns, ends = np.zeros((len(core), size)), []
        for place, winding in enumerate(core):
            volts = 1000 * winding.kv * (1 + taps.get(winding.regulator or "", winding.tap_pct) / 100)
            signs = {
                t: sign for t, sign in zip(terminals_of(winding, span), (1, -1), strict=True) if t is not None
            }
            for terminal, sign in signs.items():
                turns[place, terminal] = sign / volts
                found[terminal, terminal] -= 1j * LEAK * 1000 * winding.rating_kva / volts**2
            ends.append(list(signs))
        leakage = np.array([complex(w.resistance_pct, w.reactance_pct) / w.rating_kva for w in core]) / 1e5
        loops = turns[1:] - turns[0]
        impedance = leakage[0] + np.diag(leakage[1:] + LEAST_LEAKAGE / (1000 * core[0].rating_kva))
        iron = np.array([10 * w.rating_kva * complex(w.no_load_pct, -w.magnetizing_pct) for w in core])
        found += loops.T @ np.linalg.solve(impedance, loops) + (turns.T * iron) @ turns
        feeds += [
            (own[0], own[-1], end) for own in ends for other in ends if other is not own for end in other
        ]
    return Stamp(found, feeds)


def rated_currents(windings: Sequence[Winding], span: Span) -> Array:
    """Return the current that is 100 % at each terminal of a transformer."""
    total, in_delta = np.zeros((2, len(span.near) + len(span.far)))
    for winding in windings:
        for terminal in terminals_of(winding, span):
            if terminal is not None:
                total[terminal] += winding.rating_kva / winding.kv
                in_delta[terminal] += NEUTRAL not in winding.between
    # The currents of two windings of a delta meet at 60 degrees.
    return np.where(total > 0, total * np.where(in_delta == 2, math.sqrt(3) / 2, 1), math.inf)


def _symmetric(triangle: Sequence[float], count: int) -> Array:
    if not triangle:
        return np.zeros((count, count))
    places = ((0,), (0, 1, 1, 2), (0, 1, 3, 1, 2, 4, 3, 4, 5))[count - 1]
    return np.array([triangle[place] for place in places], float).reshape(count, count)
