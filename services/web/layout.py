"""Places for a diagram's nodes: their own coordinates, a one-line drawing of feeders, or a relaxed mesh.

Neighbours end up about one unit apart, with y growing downwards.
"""

import itertools
import math
import statistics
from collections import deque
from typing import NamedTuple

import numpy as np

from engines.diagram import Diagram

LONGEST_LATERAL = 4
MAX_NODES_RELAXED = 500
PARTED_BY = 1.5
MAX_PARTED = 100
# With more loops than this for each node, a tree would be more chords than branches.
MESHED_ABOVE = 0.1

Places = dict[str, tuple[float, float]]
Neighbours = dict[str, list[str]]


class Layout(NamedTuple):
    """The position of each node, and the tree of a one-line diagram."""

    places: Places
    parents: dict[str, str]
    """In a one-line drawing, the node that each hangs from; other links go round as arcs."""


def lay_out(diagram: Diagram) -> Layout:
    """Place the nodes by their own coordinates if enough have them, or else as a mesh or as feeders."""
    if unit := coordinate_unit(diagram):
        return Layout(_by_coordinates(_given(diagram), _neighbours(diagram, spare=True), unit), {})
    roots, parents = _spanning_forest(diagram)
    loops = sum(not link.spare for link in diagram.links) - len(parents)
    if loops > MESHED_ABOVE * len(diagram.nodes) and len(diagram.nodes) <= MAX_NODES_RELAXED:
        return Layout(_relaxed(diagram), {})
    tied = {end for link in diagram.links if link.spare for end in (link.start, link.end)}
    return Layout(_OneLine(roots, parents, tied).places, parents)


def coordinate_unit(diagram: Diagram) -> float | None:
    """Return the length in the nodes' coordinates that is drawn as 1, or None if too few have any."""
    given, neighbours = _given(diagram), _neighbours(diagram, spare=True)
    # What hangs from one placed node, as a load does from its bus, needs no place of its own.
    adrift = [
        n for n, near in neighbours.items() if n not in given and not (len(near) == 1 and near[0] in given)
    ]
    if len(set(given.values())) <= max(1, len(adrift), len(given) / 4):
        return None
    lengths = [
        math.dist(given[k.start], given[k.end]) for k in diagram.links if {k.start, k.end} <= given.keys()
    ]
    return statistics.median([length for length in lengths if length] or [1]) / 2


def _given(diagram: Diagram) -> Places:
    return {node.id: (node.position[0], -node.position[1]) for node in diagram.nodes if node.position}


def _neighbours(diagram: Diagram, *, spare: bool) -> Neighbours:
    found: Neighbours = {node.id: [] for node in diagram.nodes}
    for link in diagram.links:
        if spare or not link.spare:
            found[link.start].append(link.end)
            found[link.end].append(link.start)
    return found


def _by_coordinates(given: Places, neighbours: Neighbours, unit: float) -> Places:
    """Place nodes at their coordinates, and spread out those that share a spot.

    A node with no coordinates goes beside a neighbour, or else in a row underneath.
    """
    places = {name: (x / unit, y / unit) for name, (x, y) in given.items()}
    on_spot: dict[tuple[float, float], list[str]] = {}
    for name, spot in given.items():
        if earlier := on_spot.setdefault(spot, []):
            around = [places[n] for n in (*earlier, *neighbours[earlier[0]]) if n in places]
            places[name] = _beside(places[name], around, PARTED_BY * math.sqrt(len(earlier)))
        if len(earlier) < MAX_PARTED:
            earlier.append(name)
    waiting = deque(places)
    while waiting:
        name = waiting.popleft()
        for other in neighbours[name]:
            if other not in places:
                around = [places[n] for n in neighbours[name][:MAX_PARTED] if n in places]
                places[other] = _beside(places[name], around, 0.7)
                waiting.append(other)
    left, bottom = min(x for x, _ in places.values()), max(y for _, y in places.values())
    return places | {
        name: (left + n, bottom + 2) for n, name in enumerate(sorted(neighbours.keys() - places.keys()))
    }


def _beside(
    centre: tuple[float, float], around: list[tuple[float, float]], distance: float
) -> tuple[float, float]:
    """Return a place in the middle of the widest gap between the directions to the points `around`."""
    x, y = centre
    angles = sorted(math.atan2(b - y, a - x) for a, b in around if (a, b) != centre) or [-math.pi / 2]
    start, end = max(itertools.pairwise([*angles, angles[0] + math.tau]), key=lambda gap: gap[1] - gap[0])
    return x + distance * math.cos((start + end) / 2), y + distance * math.sin((start + end) / 2)


def _spanning_forest(diagram: Diagram) -> tuple[list[str], dict[str, str]]:
    """Return roots and parents, breadth first from all sources at once. Parents precede their children."""
    neighbours = _neighbours(diagram, spare=False)
    roots = [node.id for node in diagram.nodes if node.shape == "source"]
    parents: dict[str, str] = {}
    seen, waiting = set(roots), deque(roots)
    for node in diagram.nodes:
        while waiting:
            for other in neighbours[name := waiting.popleft()]:
                if other not in seen:
                    seen.add(other)
                    parents[other] = name
                    waiting.append(other)
        if node.id not in seen:
            seen.add(node.id)
            roots.append(node.id)
            waiting.append(node.id)
    return roots, parents


class _OneLine:
    """The layout of a one-line diagram.

    A main line runs to the right. Short laterals hang from it, and each larger branch gets a row below.
    """

    def __init__(self, roots: list[str], parents: dict[str, str], tied: set[str]) -> None:
        """Place all nodes. The `tied` ones stay on a main line."""
        self.places: Places = {}
        self._children: Neighbours = {name: [] for name in (*roots, *parents)}
        self._size = dict.fromkeys(self._children, 1)
        self._is_chain = {name: name not in tied for name in self._children}
        for name, parent in parents.items():
            self._children[parent].append(name)
        for name, parent in reversed(parents.items()):
            self._size[parent] += self._size[name]
            self._is_chain[parent] &= self._is_chain[name] and len(self._children[parent]) == 1
        waiting, y = [(root, 0.0) for root in reversed(roots)], 0.0
        while waiting:
            # The branch furthest to the right is drawn first, so that no riser crosses a row.
            y += self._row(*waiting.pop(), y, waiting) + 1.2

    def _row(self, name: str, x: float, y: float, waiting: list[tuple[str, float]]) -> float:
        """Place one row, and return how far its laterals hang down."""
        depth = 0.0
        while True:
            self.places[name] = x, y
            children = self._children[name]
            short = [c for c in children if self._is_chain[c] and self._size[c] <= LONGEST_LATERAL]
            long = [c for c in children if not (self._is_chain[c] and self._size[c] <= LONGEST_LATERAL)]
            # Three or more lines leave a busbar, and keep their order; else the larger one is the main line.
            if len(long) == 2:
                long.sort(key=lambda child: -self._size[child])
            waiting += [(child, x + 2) for child in reversed(long[1:])]
            x += 1.3 * (len(long) > 1 and bool(short))
            for lateral in short:
                depth = max(depth, self._hang(lateral, x, y))
                x += 1.3
            if not long:
                return depth
            name, x = long[0], x + (0.7 if short else 2)

    def _hang(self, name: str, x: float, y: float) -> float:
        depth = 0.0
        while True:
            depth += 0.9 if self._children[name] or not depth else 0.45
            self.places[name] = x, y + depth
            if not self._children[name]:
                return depth
            [name] = self._children[name]


def _relaxed(diagram: Diagram) -> Places:
    """Place a mesh by stress majorisation (Gansner, Koren and North, 2004), from classical scaling."""
    number = {node.id: index for index, node in enumerate(diagram.nodes)}
    count = len(number)
    hops = np.full((count, count), np.inf)
    for link in diagram.links:
        hops[number[link.start], number[link.end]] = hops[number[link.end], number[link.start]] = 2
    np.fill_diagonal(hops, 0)
    for middle in range(count):
        np.minimum(hops, hops[:, [middle]] + hops[[middle]], out=hops)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 2
    centring = np.eye(count) - 1 / count
    values, vectors = np.linalg.eigh(-0.5 * centring @ hops**2 @ centring)
    points = vectors[:, [-1, -2]] * np.sqrt(np.abs(values[[-1, -2]]))
    points += np.random.default_rng(0).normal(0, 0.1, points.shape)  # separates symmetric nodes
    weights = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    solver = np.linalg.pinv(np.diag(weights.sum(1)) - weights)
    for _ in range(150):
        apart = np.linalg.norm(points[:, None] - points, axis=2)
        pull = np.divide(weights * hops, apart, out=np.zeros_like(hops), where=apart > 0)
        points = solver @ (pull.sum(1)[:, None] * points - pull @ points)
    return {name: (float(points[index, 0]), float(points[index, 1])) for name, index in number.items()}
