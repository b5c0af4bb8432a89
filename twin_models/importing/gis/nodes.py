"""Where features meet: by the ids of their nodes where they have any, and else by their geometry."""

import bisect
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import shapely
from scipy.cluster.hierarchy import DisjointSet
from scipy.spatial import cKDTree

from twin_models.importing.gis.features import Feature

NEIGHBOURS = 16
# A line of up to this many tolerances could be joined to itself by way of its neighbours.
SHORT = 4

Point = tuple[float, float]


class Doubt(NamedTuple):
    """Something in the layers that a person should look at, and its place on the plane."""

    kind: str
    text: str
    ids: tuple[str, ...]
    geometry: Any


@dataclass(slots=True, eq=False)
class Line:
    """A feature that runs between two nodes, or one part of a feature that is drawn in several."""

    feature: Feature
    geometry: Any
    length: float
    stops: list[tuple[float, int]] = field(default_factory=list)
    """Its nodes, each with its distance along the line, in order. The first and the last are its ends."""

    def stop_near(self, along: float) -> tuple[float, int]:
        """Return the distance to the nearest stop, and its node."""
        index = bisect.bisect(self.stops, (along, 0))
        return min((abs(at - along), node) for at, node in self.stops[max(0, index - 1) : index + 1])


class Near(NamedTuple):
    """A line that passes a point."""

    distance: float
    line: int
    along: float


class Nodes:
    """The nodes of a network. A node is a number, and `root` gives the one that it was merged into."""

    def __init__(self, lines: list[Line], tolerance: float) -> None:
        self.lines, self.tolerance = lines, tolerance
        self.positions: list[Point | None] = []
        self.names: dict[int, str] = {}
        self.of_feature: dict[Feature, int] = {}
        self.doubts: list[Doubt] = []
        self.tree = shapely.STRtree([line.geometry for line in lines])
        self._parents: list[int] = []
        self._named: dict[str, int] = {}
        self._short: dict[int, set[int]] = defaultdict(set)

    def new(self, position: Point | None, name: str | None = None) -> int:
        """Return a new node, or the one that has this name already."""
        if name is not None and name in self._named:
            node = self.root(self._named[name])
            self.positions[node] = self.positions[node] or position
            return node
        self._parents.append(node := len(self._parents))
        self.positions.append(position)
        if name is not None:
            self.names[node], self._named[name] = name, node
        return node

    def named(self, name: str | None) -> int | None:
        return self.root(self._named[name]) if name is not None and name in self._named else None

    def root(self, node: int) -> int:
        parents = self._parents
        while parents[node] != node:
            parents[node] = node = parents[parents[node]]
        return node

    def merge(self, one: int, other: int) -> bool:
        """Make two nodes one, unless they have different names or are the ends of one short line."""
        one, other = sorted(
            (self.root(one), self.root(other)), key=lambda node: (node not in self.names, node)
        )
        if one != other:
            if other in self.names or self._short.get(one, set()) & self._short.get(other, set()):
                return False
            self._parents[other] = one
            if other in self._short:
                self._short[one] |= self._short.pop(other)
        return True

    def connect(self, points: Sequence[Feature]) -> None:
        """Give every line its stops, and every one of `points` its node."""
        self._name_ends(points)
        ends = [
            (node, position, line)
            for line in self.lines
            if line.geometry is not None
            for (_, node), position in zip(line.stops, _ends(line), strict=True)
        ]
        tree = cKDTree(np.array([position for _, position, _ in ends]).reshape(-1, 2))
        for one, other in self._pairs(tree):
            self.merge(ends[one][0], ends[other][0])
        self._attach(points, ends, tree)
        self._tap(ends)

    def cut(self, near: Near) -> int:
        """Return the node at a place on a line, which is new unless a stop lies within the tolerance."""
        line = self.lines[near.line]
        distance, node = line.stop_near(near.along)
        if distance > self.tolerance:
            node = self.new(shapely.line_interpolate_point(line.geometry, near.along).coords[0])
            bisect.insort(line.stops, (near.along, node))
        return self.root(node)

    def lines_near(self, points: Sequence[Point], reach: float) -> list[list[Near]]:
        """Return for each point the lines within `reach`, nearest first."""
        found: list[list[Near]] = [[] for _ in points]
        if points and self.lines:
            places = shapely.points(points)
            which, lines = self.tree.query(places, "dwithin", reach)
            pairs = self.tree.geometries[lines], places[which]
            columns = which, shapely.distance(*pairs).round(6), lines, shapely.line_locate_point(*pairs)
            for point, *near in zip(*(column.tolist() for column in columns), strict=True):
                found[point].append(Near(*near))
        return [sorted(near) for near in found]

    def _name_ends(self, points: Sequence[Feature]) -> None:
        """Give each line its two ends. A line with ids may be drawn from either of them."""
        seen: dict[str, list[Sequence[Point]]] = defaultdict(list)
        for feature in points:
            if feature.geometry is not None and (name := node_name(feature)):
                seen[name].append([position_of(feature)])
        names = [[line.feature.values.get(end) for end in ("from", "to")] for line in self.lines]
        for line, own in zip(self.lines, names, strict=True):
            for name in filter(None, own if line.geometry is not None else ()):
                seen[name].append(_ends(line))

        def misfit(name: str | None, end: Point) -> float:
            others = seen.get(name or "", ())[:4]
            return sum(min(abs(x - end[0]) + abs(y - end[1]) for x, y in places) for places in others)

        for number, (line, own) in enumerate(zip(self.lines, names, strict=True)):
            places: Sequence[Point | None] = (None, None)
            if line.geometry is not None:
                places = first, last = _ends(line)
                if any(own) and sum(map(misfit, own, (last, first))) < sum(map(misfit, own, (first, last))):
                    own.reverse()
            line.stops = [
                (at, self.new(place, name))
                for at, place, name in zip((0, line.length), places, own, strict=True)
            ]
            if line.geometry is not None and line.length <= SHORT * self.tolerance:
                for _, node in line.stops:
                    self._short[node].add(number)

    def _pairs(self, tree: Any) -> Iterator[tuple[int, int]]:
        """Yield the pairs of points within the tolerance, the closest first."""
        distances, others = tree.query(tree.data, NEIGHBOURS, distance_upper_bound=self.tolerance + 1e-6)
        ones, ranks = np.nonzero(np.isfinite(distances) & (others != np.arange(tree.n)[:, None]))
        order = np.argsort(distances[ones, ranks].round(6), kind="stable")
        return zip(ones[order].tolist(), others[ones, ranks][order].tolist(), strict=True)

    def _attach(self, points: Sequence[Feature], ends: list[tuple[int, Point, Line]], tree: Any) -> None:
        loose = []
        for feature in points:
            if self.named(name := node_name(feature)) is None and feature.geometry is not None:
                loose.append(feature)
            else:
                self.of_feature[feature] = self.new(feature.geometry and position_of(feature), name)
        places = [position_of(feature) for feature in loose]
        at_ends = tree.query(
            np.array(places).reshape(-1, 2), NEIGHBOURS, distance_upper_bound=self.tolerance + 1e-6
        )[1]
        alone = []
        for feature, place, found, lines in zip(
            loose, places, at_ends.tolist(), self.lines_near(places, self.tolerance), strict=True
        ):
            if near := [ends[end] for end in found if end < len(ends)]:
                node = self._side(feature, near)
            else:
                node = self.cut(lines[0]) if lines else self.new(place)
                alone += [] if lines else [(node, place)]
            if (name := node_name(feature)) and not self.merge(named := self.new(place, name), node):
                self.doubts.append(
                    Doubt(
                        "unclear",
                        f"{feature.id} has the unknown bus {name}, so it is connected where it lies",
                        (feature.id,),
                        feature.geometry,
                    )
                )
                self._named[name] = self._named.get(name, named)
            self.of_feature[feature] = node
        for one, other in self._pairs(cKDTree(np.array([place for _, place in alone]).reshape(-1, 2))):
            self.merge(alone[one][0], alone[other][0])

    def _side(self, feature: Feature, near: list[tuple[int, Point, Line]]) -> int:
        """Return the nearest end's node. Of a transformer's two in one place, a source takes `from`."""
        transformers = Counter(line for _, _, line in near if line.feature.type == "transformer")
        for line in (line for line, count in transformers.items() if count == 2):
            side = self.named(line.feature.values.get("from" if feature.type == "source" else "to"))
            if side is not None:
                return side
        return near[0][0]

    def _tap(self, ends: list[tuple[int, Point, Line]]) -> None:
        """Join ends to the lines that they touch, as at a T-junction.

        An end that leads nowhere always joins. Any other joins only what would else have no source, because
        cables also pass by stations that they do not enter.
        """
        uses = Counter(map(self.root, (*(node for node, _, _ in ends), *self.of_feature.values())))
        unnamed = [end for end in ends if self.root(end[0]) not in self.names or self._is_named_by_point(end)]
        touching = []
        for (node, _, line), found in zip(
            unnamed, self.lines_near([p for _, p, _ in unnamed], self.tolerance), strict=True
        ):
            own = (
                {self.root(n) for _, n in line.stops}
                if line.length <= SHORT * self.tolerance
                else {self.root(node)}
            )
            others = [
                near
                for near in found
                if self.lines[near.line] is not line
                and self.root(self.lines[near.line].stop_near(near.along)[1]) not in own
            ]
            if others and uses[self.root(node)] == 1:
                self.merge(self.cut(others[0]), node)
            elif others:
                touching.append((others[0], node, line))
        if touching:
            self._join_islands(sorted(touching, key=lambda found: found[:2]))

    def _is_named_by_point(self, end: tuple[int, Point, Line]) -> bool:
        values = end[2].feature.values
        return self.names[self.root(end[0])] not in (values.get("from"), values.get("to"))

    def _join_islands(self, touching: list[tuple[Near, int, Line]]) -> None:
        parts = DisjointSet(range(-1, len(self._parents)))
        for line in self.lines:
            for _, node in line.stops:
                parts.merge(self.root(line.stops[0][1]), self.root(node))
        for feature, node in self.of_feature.items():
            if feature.type == "source":
                parts.merge(-1, self.root(node))
        told = set()
        for near, node, line in touching:
            passing = self.lines[near.line]
            ends = [
                min(self.root(each), each, key=lambda n: n not in parts)
                for each in (passing.stops[0][1], node)
            ]
            if parts.merge(*ends):
                self.merge(self.cut(near), node)
            elif (key := (self.root(node), near.line)) not in told and key[0] != self.root(
                passing.stop_near(near.along)[1]
            ):
                told.add(key)
                ids = passing.feature.id, line.feature.id
                text = f"{ids[0]} passes the end of {ids[1]}; both have a source, so they are not joined"
                self.doubts.append(Doubt("crossing", text, ids, shapely.points(self.positions[node])))


def node_name(feature: Feature) -> str | None:
    """Return the id of the node that a point feature says it is at."""
    return feature.id if feature.type == "bus" else feature.values.get("bus")


def position_of(feature: Feature) -> Point:
    x, y = shapely.get_coordinates(feature.geometry)[0].tolist()
    return x, y


def _ends(line: Line) -> tuple[Point, Point]:
    points = shapely.get_coordinates(line.geometry)
    return tuple(points[0].tolist()), tuple(points[-1].tolist())
