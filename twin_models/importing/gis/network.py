"""The network that the features form: lines cut into segments at their nodes, transformers, and switches."""

import itertools
import math
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import shapely

from twin_models.errors import InputError, listing, quoted, suggestion
from twin_models.importing.assumptions import Findings
from twin_models.importing.gis.features import TABLE_OF_TYPE, Feature, has_load
from twin_models.importing.gis.nodes import Doubt, Line, Near, Nodes, position_of

# Coordinates are rounded to about this, so a smaller difference says nothing.
NOISE_M = 0.02
LEAST_OFFSET_M = 0.2


@dataclass(slots=True, eq=False)
class Segment:
    """The stretch of a line between two stops, or a transformer that is drawn as a point."""

    feature: Feature
    ends: list[int]
    line: Line | None = None
    span: tuple[float, float] = (0, 0)
    """Where its two ends lie along the line."""
    switches: list[tuple[Feature, int]] = field(default_factory=list)
    """Each switch, with the end that it is at: 0 or 1."""

    @property
    def is_open(self) -> bool:
        return any(switch.values.get("normally_open") for switch, _ in self.switches)


class Place(NamedTuple):
    """One end of a segment."""

    segment: Segment
    end: int

    @property
    def node(self) -> int:
        return self.segment.ends[self.end]


class Network:
    """The segments that the features make, and the node of each source and load."""

    def __init__(self, features: Sequence[Feature], findings: Findings) -> None:
        """Raises InputError if a switch names a branch or a bus that does not fit."""
        self._findings = findings
        self.tolerance: float = findings.use("snap_m")
        lines, points, switches = self._sorted_by_shape(features)
        self.nodes = nodes = Nodes(lines, self.tolerance)
        nodes.connect(points)
        near = self._cut_at_switches(switches)
        self.doubts = nodes.doubts
        self.node_of = {feature: nodes.root(node) for feature, node in nodes.of_feature.items()}
        self.segments: list[Segment] = []
        self.at_node: dict[int, list[Place]] = defaultdict(list)
        self._of_line = [list(self._segments(line)) for line in lines]
        self._points_at: dict[int, list[Feature]] = defaultdict(list)
        for feature, node in self.node_of.items():
            self._points_at[node] += [feature] if feature.type != "bus" else []
        options = {switch: self._places_for(switch, near[switch]) for switch in switches}
        for switch, places in options.items():
            if len(places) == 1:
                places[0].segment.switches.append((switch, places[0].end))
        self.depths = self._depths(
            {p.node for s, ps in options.items() if len(ps) > 1 and s.values.get("normally_open") for p in ps}
        )
        self._choose({switch: places for switch, places in options.items() if len(places) > 1})
        self.depths = self._depths(set())
        for node in sorted({node for feature, node in self.node_of.items() if feature.type == "transformer"}):
            self._add_transformers(node)

    def _sorted_by_shape(
        self, features: Sequence[Feature]
    ) -> tuple[list[Line], list[Feature], list[Feature]]:
        """Return the lines, the points at nodes, and the switches at points."""
        lines: list[Line] = []
        points: list[Feature] = []
        switches: list[Feature] = []
        for feature in features:
            values, geometry = feature.values, feature.geometry
            if geometry is not None and geometry.is_empty:
                feature.geometry = geometry = None
            has_ids = "from" in values and "to" in values
            is_drawn_long = geometry is not None and shapely.get_dimensions(geometry) == 1
            length = geometry.length if is_drawn_long else 0
            runs = has_ids or (
                is_drawn_long and (feature.type in ("line", "cable") or length > 2 * self.tolerance)
            )
            if runs and TABLE_OF_TYPE[feature.type] in ("branches", "switches"):
                lines += self._lines(feature, length, has_ids=has_ids)
            elif feature.type in ("line", "cable"):
                self._findings.leave_out("lines with neither a route nor from and to", feature.id)
            elif geometry is None and "bus" not in values and feature.type != "bus":
                self._findings.leave_out("features with neither a place nor a bus", feature.id)
            else:
                feature.geometry = geometry and shapely.centroid(geometry)
                (switches if feature.is_switch else points).append(feature)
        return lines, points, switches

    def _lines(self, feature: Feature, length: float, *, has_ids: bool) -> list[Line]:
        geometry = feature.geometry
        if not length:
            if geometry is None or has_ids:
                place = geometry and shapely.centroid(geometry).coords[0]
                return [Line(feature, place and shapely.LineString([place, place]), 0)]
            self._findings.leave_out("lines of no length", feature.id)
            return []
        if geometry.geom_type == "LineString":
            return [Line(feature, geometry, length)]
        parts = [p for p in shapely.get_parts(shapely.line_merge(geometry)) if p.geom_type == "LineString"]
        if has_ids and len(parts) > 1:
            parts = [shapely.LineString(shapely.get_coordinates(geometry))]
        return [Line(feature, part, part.length) for part in parts]

    def _cut_at_switches(self, switches: Sequence[Feature]) -> dict[Feature, list[Near]]:
        """Return the lines that each switch may be on. A line is cut at one that is far from its stops."""
        nodes, numbers = self.nodes, defaultdict(list)
        for number, line in enumerate(nodes.lines):
            numbers[line.feature.id].append(number)
            # Its id may have been changed to tell it from a feature of another type.
            if (own := line.feature.values.get("id", line.feature.id)) != line.feature.id:
                numbers[own].append(number)
        points = {f.id for f in nodes.of_feature if f.type == "transformer"}
        drawn = [switch for switch in switches if switch.geometry is not None]
        near = dict(
            zip(drawn, nodes.lines_near([position_of(s) for s in drawn], self.tolerance), strict=True)
        )
        problems: list[str] = []
        for switch in switches:
            name, found = switch.values.get("branch", ""), near.setdefault(switch, [])
            if name in numbers:
                found[:] = sorted(self._beside(switch, number) for number in numbers[name])
            elif name and name not in points:
                hint = suggestion(name, numbers) if len(problems) < 20 else ""
                problems.append(f"{quoted(switch.id)}: branch is {quoted(name)}, which is no line{hint}")
            if found and name not in points and nodes.named(switch.values.get("bus")) is None:
                line = nodes.lines[found[0].line]
                if line.stop_near(found[0].along)[0] > self._reach(switch, line):
                    nodes.cut(found[0])
        if problems:
            raise InputError(listing("the switches", problems))
        return near

    def _beside(self, switch: Feature, number: int) -> Near:
        geometry = self.nodes.lines[number].geometry
        if geometry is None or switch.geometry is None or not geometry.length:
            return Near(0, number, 0)
        return Near(geometry.distance(switch.geometry), number, geometry.project(switch.geometry))

    def _reach(self, switch: Feature, line: Line) -> float:
        """Return how far from a stop a switch still stands for that end. Maps draw switchgear set apart."""
        return max(self.tolerance, min(float(self._findings.use("switch_snap_m")), line.length / 4))

    def _segments(self, line: Line) -> Iterator[Segment]:
        for (start, one), (end, other) in itertools.pairwise(line.stops):
            segment = Segment(
                line.feature, [self.nodes.root(one), self.nodes.root(other)], line, (start, end)
            )
            if line.feature.is_switch and not start:
                segment.switches.append((line.feature, 0))
            yield self._add(segment)

    def _add(self, segment: Segment) -> Segment:
        self.segments.append(segment)
        for end, node in enumerate(segment.ends):
            self.at_node[node].append(Place(segment, end))
        return segment

    def _places_for(self, switch: Feature, near: list[Near]) -> list[Place]:
        """Return the ends that a switch may be at. There are several if the layers do not tell."""
        node, branch = self.nodes.named(switch.values.get("bus")), switch.values.get("branch")
        found: list[tuple[float, float, Place]] = []
        for each in near:
            segments = self._of_line[each.line]
            offset, _, place = min(
                (abs(segment.span[end] - each.along), number, Place(segment, end))
                for number, segment in enumerate(segments)
                for end in (0, 1)
                if not (end and segment.span[0] == segment.span[1])
            )
            found.append((each.distance, offset, place))
        if node is None and found:
            distance, offset, place = found[0]
            # Within the tolerance of a node, only a switch that lies exactly on one line is on that line.
            if offset > self.tolerance or (offset >= LEAST_OFFSET_M and distance <= NOISE_M):
                return [place for other, _, place in found if other <= 3 * distance + NOISE_M]
            node = place.node
        if node is None:
            self._findings.leave_out("switches that lie on no line", switch.id)
            if switch.geometry is not None:
                self.doubts.append(
                    Doubt("gap", f"{switch.id} lies on no line", (switch.id,), switch.geometry)
                )
            return []
        points = self._points_at.get(node, ())
        transformers = [f for f in points if f.type == "transformer" and branch in (None, f.id)]
        if transformers and (branch or switch.type == "fuse"):
            transformers[0].values.setdefault("switches", []).append(switch)
            return []
        places = [
            p
            for p in self.at_node.get(node, ())
            if branch in (None, p.segment.feature.id, p.segment.feature.values.get("id"))
        ]
        if not places:
            raise InputError(
                f"switch {quoted(switch.id)}: its bus is not an end of {quoted(branch or 'any line')}"
            )
        return places

    def _choose(self, options: dict[Feature, list[Place]]) -> None:
        """Put each switch whose place is not told on a free end that leads away from the source."""

        def rank(place: Place) -> tuple[bool, ...]:
            segment, depths = place.segment, self.depths
            far = depths.get(segment.ends[1 - place.end], math.inf)
            is_through = segment.line is not None and 0 < segment.span[place.end] < segment.line.length
            is_taken = any(end == place.end for _, end in segment.switches)
            return (
                is_taken,
                far < depths.get(place.node, math.inf),
                is_through,
                segment.feature.type == "transformer",
            )

        for switch, places in options.items():
            place = min(places, key=rank)
            place.segment.switches.append((switch, place.end))
            node = place.node
            in_series = len(self.at_node[node]) == 2 and all(other.node == node for other in places)
            if not in_series or self._points_at.get(node):
                lines = list(dict.fromkeys(other.segment.feature.id for other in (place, *places)))
                others = (
                    f"not on {' or '.join(lines[1:4])}" if lines[1:] else "on the side away from the source"
                )
                text = (
                    f"{switch.id} is taken to be on {lines[0]}, and {others}; give it a branch to settle that"
                )
                self.doubts.append(Doubt("unclear", text, (switch.id, *lines), switch.geometry))

    def _depths(self, barriers: set[int]) -> dict[int, float]:
        """Return the steps from a source to each node, by closed segments first and by `barriers` last."""
        depths: dict[int, float] = {n: 0 for feature, n in self.node_of.items() if feature.type == "source"}
        waiting, held = deque(depths), deque[tuple[int, float]]()
        while waiting or held:
            if not waiting:
                node, depth = held.popleft()
                if node in depths:
                    continue
                depths[node] = depth
                waiting.append(node)
            for segment, end in self.at_node.get(node := waiting.popleft(), ()):
                if (other := segment.ends[1 - end]) in depths:
                    continue
                if segment.is_open or node in barriers:
                    held.append((other, depths[node] + 1))
                else:
                    depths[other] = depths[node] + 1
                    waiting.append(other)
        return depths

    def _add_transformers(self, node: int) -> None:
        """Give the transformers at a point a second node, and move to it what lies on their far side."""
        points, places = self._points_at[node], list(self.at_node[node])
        transformers = [feature for feature in points if feature.type == "transformer"]
        other, depth = self.nodes.new(self.nodes.positions[node]), self.depths.get(node, math.inf)
        sources = [feature for feature in points if feature.type == "source"]
        self.depths[other] = depth + (-0.5 if sources else 0.5)
        for feature in sources or filter(has_load, points):
            self.node_of[feature] = other
        if not sources and not any(map(has_load, points)):
            passing = [
                p for p in places if p.segment.line and 0 < p.segment.span[p.end] < p.segment.line.length
            ]
            moved = [p for p in places if self.depths.get(p.segment.ends[1 - p.end], math.inf) > depth]
            if passing and len(places) > len(passing):
                moved = [place for place in moved if place not in passing]
            elif len(moved) > 1:
                text = f"{transformers[0].id} is taken to feed all {len(moved)} lines that lead on from it"
                self.doubts.append(Doubt("unclear", text, (transformers[0].id,), transformers[0].geometry))
            for place in moved:
                self.at_node[node].remove(place)
                self.at_node[other].append(place)
                place.segment.ends[place.end] = other
        for feature in transformers:
            switches = [(switch, 0) for switch in feature.values.pop("switches", ())]
            self._add(Segment(feature, [other, node] if sources else [node, other], switches=switches))
