"""The rounding of continuous areas to listed ones: branch and bound, then single steps and exchanges."""

import numpy as np

from engines.jit import Array
from engines.truss.design.judge import Judge
from engines.truss.design.relaxing import lightest

MAX_NODES = 250
NODE_WORK = 40_000
"""The node budget times the squared number of groups: a large problem's node costs more and gains less."""
MAX_STEPS = 2000
TRIED_AT_ONCE = 8
MAX_PREDICTED = 60
WATCHED_LIMITS = 30
HOPEFUL_WITHIN = 1e-3
WORTH_WHILE = 1 - 2e-4


def branch_and_bound(judge: Judge, start: Array) -> None:
    """Search depth first for listed areas near `start`, and offer each leaf to the judge.

    It branches on the group whose rounding weighs most. Removed groups stay removed.
    """
    sizing, sizes, kept = judge.sizing, judge.sizing.sizes, start > 0
    waiting = [(start, sizes[0] * kept, sizes[-1] * kept, 0.0)]
    for _ in range(min(MAX_NODES, NODE_WORK // len(start) ** 2)):
        waiting = [node for node in waiting if node[3] < judge.least_weight * WORTH_WHILE]
        if not waiting:
            return
        design = lightest(judge, *(node := waiting.pop())[:3])
        if design is None or (weight := sizing.weight(design)) >= judge.least_weight * WORTH_WHILE:
            continue
        above = sizing.rounded_up(design * (1 - 1e-4))
        below = sizing.choices[np.searchsorted(sizing.choices, design * (1 + 1e-4), side="right") - 1]
        open_weight = np.maximum(above - below, 0) * sizing.kg_per_cm2
        if not open_weight.any():
            judge.accepts(above)
            # Another leaf of the same corner would differ little, so go on from the most promising node.
            waiting.sort(key=lambda node: -node[3])
            continue
        group, low, high = int(open_weight.argmax()), node[1].copy(), node[2].copy()
        low[group], high[group] = above[group], below[group]
        halves = [(design, low, node[2], weight), (design, node[1], high, weight)]
        waiting += halves if 2 * design[group] < above[group] + below[group] else halves[::-1]


def strengthened(judge: Judge, design: Array) -> Array | None:
    """Enlarge the group that helps most for its weight until the judge accepts. Return the design or None."""
    sizing = judge.sizing
    if not sizing.stands(design):
        design = np.maximum(design, sizing.sizes[0])
    judge.focus(design)
    for _ in range(MAX_STEPS):
        ratios, slopes = judge.usage(design)
        if ratios.max(initial=0) <= 1 + HOPEFUL_WITHIN:
            if judge.accepts(design):
                return design
            judge.focus(design)
        can_grow = (design > 0) & (design < sizing.sizes[-1])
        if not can_grow.any() and design.all():
            return design if judge.accepts(design) else None
        worst = ratios >= min(ratios.max(initial=0), 1)
        gain = -slopes[worst].sum(axis=0) / sizing.kg_per_cm2
        group = int(np.where(can_grow if can_grow.any() else design == 0, gain, -np.inf).argmax())
        design = _moved(judge, design, [(group, 1)])
    return None


def polish(judge: Judge, design: Array) -> None:
    """Lighten an accepted design by moving one or two groups a size or two, for as long as that helps."""
    for _ in range(MAX_STEPS):
        judge.focus(design)
        better = next((other for other in _hopeful(judge, design) if judge.accepts(other)), None)
        if better is None:
            return
        design = better


def _hopeful(judge: Judge, design: Array) -> list[Array]:
    """Return the lightest neighbours that the approximation allows. A pair's effects are taken to add up."""
    sizing, now = judge.sizing, judge.usage(design).ratios
    watched = np.argsort(-now)[:WATCHED_LIMITS]
    moves, effects, gains = [(-1, 0)], [np.zeros(len(watched))], [0.0]
    for group in range(len(design)):
        for step in (-2, -1, 1, 2):
            other = _moved(judge, design, [(group, step)])
            if other[group] != _moved(judge, design, [(group, int(step / 2))])[group] and sizing.stands(
                other
            ):
                moves.append((group, step))
                effects.append((judge.usage(other).ratios - now)[watched])
                gains.append(sizing.weight(design - other))
    effect, gain, groups = np.array(effects), np.array(gains), np.array([group for group, _ in moves])
    first, second = np.nonzero(np.triu(gain[:, None] + gain > 1e-9, 1) & (groups[:, None] != groups))
    fits = (now[watched] + effect[first] + effect[second] <= 1 + HOPEFUL_WITHIN).all(axis=1)
    pairs = sorted(zip(first[fits], second[fits], strict=True), key=lambda pair: -gain[list(pair)].sum())
    found = []
    # The lightest candidates may all be rejected, so the most cautious are tried too.
    for one, another in pairs[:MAX_PREDICTED] + pairs[MAX_PREDICTED:][-TRIED_AT_ONCE:]:
        other = _moved(judge, design, [moves[one], moves[another]])
        if sizing.stands(other) and (judge.usage(other).ratios <= 1 + HOPEFUL_WITHIN).all():
            found.append(other)
    return found[:TRIED_AT_ONCE] + found[TRIED_AT_ONCE:][-2:]


def _moved(judge: Judge, design: Array, moves: list[tuple[int, int]]) -> Array:
    choices, other = judge.sizing.choices, design.copy()
    for group, step in moves:
        if step:
            other[group] = choices[
                min(max(np.searchsorted(choices, design[group]) + step, 0), len(choices) - 1)
            ]
    return other
