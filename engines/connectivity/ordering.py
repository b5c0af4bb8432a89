"""A greedy search for an order of nodes that keeps the frontier narrow.

The size of a decision diagram is exponential in the width of the frontier.
"""

import heapq
import itertools
import math
from collections.abc import Collection, Iterator, Sequence

# Each further node in the frontier multiplies the number of states by about this much.
GROWTH = 3.0
MAX_WIDTH = 62
MAX_SEARCH_STEPS = 400_000
# Looking at a neighbour here takes about as long as building this many nodes of a diagram.
NODES_PER_STEP = 10


def narrow_order(
    around: Sequence[Collection[int]], sources: Collection[int], targets: Collection[int]
) -> list[int]:
    """Return the best of many greedy orders of the nodes that have neighbours or are targets.

    The search ends when it has cost as much as building the best diagram so far would.
    """
    nodes = [node for node in range(len(around)) if around[node] or node in targets]
    starts = sorted(nodes, key=lambda node: (node not in sources, len(around[node])))
    steps = len(nodes) + sum(map(len, around))
    best, least = nodes, math.inf
    for tries, (start, sweep) in enumerate(itertools.product(starts, (1, -1, 0))):
        if tries >= 3 and tries * steps > min(MAX_SEARCH_STEPS, least / NODES_PER_STEP):
            break
        order, size, marks = [], 0.0, [False, False]
        for node, width in _greedy(around, [start, *starts], sweep):
            order.append(node)
            # A state also says which part of the frontier is fed, and which leads to a target.
            marks = [marks[0] or node in sources, marks[1] or node in targets]
            size += GROWTH ** min(width, MAX_WIDTH) * (1 + width / 3) ** sum(marks)
            if size >= least:
                break
        else:
            best, least = order, size
    return best


def _greedy(around: Sequence[Collection[int]], starts: list[int], sweep: int) -> Iterator[tuple[int, int]]:
    """Yield each node with the width after it, always taking the one that widens the frontier least.

    Among equals, `sweep` 1 takes the neighbour met first, -1 the one met last, and 0 the one that has the
    fewest neighbours left.
    """
    left = [len(others) for others in around]
    closes, placed = [0] * len(around), [False] * len(around)
    met: dict[int, int] = {}
    waiting: list[tuple[int, int, int, int]] = []
    width = 0

    def offer(node: int) -> None:
        age = met.setdefault(node, len(met))
        tie = left[node] - len(around[node]) if sweep else left[node]
        heapq.heappush(waiting, (bool(left[node]) - closes[node], tie, age * (sweep or 1), node))

    for start in starts:
        if not placed[start]:
            offer(start)
        while waiting:
            node = heapq.heappop(waiting)[-1]
            if placed[node]:
                continue
            placed[node] = True
            width += bool(left[node]) - closes[node]
            yield node, width
            for other in around[node]:
                left[other] -= 1
            for other in (node, *around[node]):
                if not placed[other]:
                    offer(other)
                elif left[other] == 1:
                    last = next(candidate for candidate in around[other] if not placed[candidate])
                    closes[last] += 1
                    offer(last)
