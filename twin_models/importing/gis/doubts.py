"""The gaps, crossings and islands of a network from GIS layers, and the layer that shows them."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import shapely
from scipy.cluster.hierarchy import DisjointSet

from twin_models.errors import counted
from twin_models.importing.gis.features import Feature, has_load
from twin_models.importing.gis.layers import DOUBTS_LAYER
from twin_models.importing.gis.network import Network
from twin_models.importing.gis.nodes import Doubt, Line
from twin_models.importing.gis.projection import Plane

WIDEST_GAP_M = 25
KINDS = ("island", "gap", "unclear", "crossing")


def find_doubts(network: Network) -> list[Doubt]:
    """Return all that is doubtful, the gravest kind first."""
    found = [*_islands(network), *_gaps(network), *network.doubts, *_crossings(network)]
    return sorted(found, key=lambda doubt: KINDS.index(doubt.kind))


def _islands(network: Network) -> Iterator[Doubt]:
    parts = DisjointSet()
    members = [(s.feature, s.ends) for s in network.segments if s.ends[0] not in network.depths]
    members += [(f, [n]) for f, n in network.node_of.items() if n not in network.depths and has_load(f)]
    for _, nodes in members:
        for node in nodes:
            parts.add(node)
            parts.merge(nodes[0], node)
    islands: dict[int, dict[Feature, None]] = defaultdict(dict)
    for feature, nodes in members:
        islands[parts[nodes[0]]][feature] = None
    for island in islands.values():
        loads = sum(map(has_load, island))
        ids = tuple(feature.id for feature in island)
        text = f"no source reaches {ids[0]}" + f" and {len(ids) - 1:,} more" * (len(ids) > 1)
        drawn = [feature.geometry for feature in island if feature.geometry is not None]
        place = (
            shapely.points(shapely.get_coordinates(shapely.point_on_surface(drawn[0]))[0]) if drawn else None
        )
        yield Doubt("island", f"{text}, with {counted(loads, 'load')}", ids, place)


def _gaps(network: Network) -> Iterator[Doubt]:
    """Yield the ends and points that lie near a line which they might have been meant to meet."""
    nodes, depths = network.nodes, network.depths
    used = {node: feature for feature, node in network.node_of.items() if feature.type != "bus"}
    loose = {node: used[node] for node in used if not network.at_node.get(node)}
    for node, places in network.at_node.items():
        if len(places) == 1 and (node not in used or node not in depths):
            loose[node] = places[0].segment.feature
    located = [(node, feature, place) for node, feature in loose.items() if (place := nodes.positions[node])]
    reach, told = max(WIDEST_GAP_M, 5 * network.tolerance), set()
    for (node, feature, place), found in zip(
        located, nodes.lines_near([p for *_, p in located], reach), strict=True
    ):
        own = {end for segment, _ in network.at_node.get(node, ()) for end in segment.ends}
        for near in found:
            line = nodes.lines[near.line]
            if line.feature is not feature and own.isdisjoint(nodes.root(stop) for _, stop in line.stops):
                if (pair := frozenset((feature, line.feature))) not in told:
                    told.add(pair)
                    text = f"{feature.id} stops {near.distance:.1f} m short of {line.feature.id}"
                    yield Doubt("gap", text, (feature.id, line.feature.id), shapely.points(place))
                break


def _crossings(network: Network) -> Iterator[Doubt]:
    """Yield each pair of lines that cross away from a node that they share, unless ids connect both."""
    nodes = network.nodes
    if not nodes.lines:
        return
    geometries = nodes.tree.geometries
    pairs = nodes.tree.query(geometries, "crosses")
    pairs = pairs[:, pairs[0] < pairs[1]]

    def stops(line: Line) -> set[int]:
        return {nodes.root(node) for _, node in line.stops}

    for one, other in sorted(pairs.T.tolist()):
        lines = nodes.lines[one], nodes.lines[other]
        if all("from" in line.feature.values and "to" in line.feature.values for line in lines):
            continue
        places = shapely.get_coordinates(shapely.intersection(geometries[one], geometries[other]))
        for node in stops(lines[0]) & stops(lines[1]):
            # Lines that leave a node side by side cross further out if their ends are a little off.
            places = places[np.hypot(*(places - nodes.positions[node]).T) > WIDEST_GAP_M]
        if len(places):
            ids = lines[0].feature.id, lines[1].feature.id
            yield Doubt(
                "crossing", f"{ids[0]} and {ids[1]} cross, and are not joined", ids, shapely.points(places[0])
            )


def as_layer(doubts: Sequence[Doubt], plane: Plane) -> bytes:
    """Return the doubts as a GeoJSON layer of points."""
    drawn = [doubt.geometry for doubt in doubts if doubt.geometry is not None]
    places = iter(plane.places(shapely.get_coordinates(drawn)).tolist() if drawn else ())
    features: list[dict[str, Any]] = [
        {
            "type": "Feature",
            "properties": {"kind": doubt.kind, "text": doubt.text, "ids": ", ".join(doubt.ids)},
            "geometry": None if doubt.geometry is None else {"type": "Point", "coordinates": next(places)},
        }
        for doubt in doubts
    ]
    return json.dumps({"type": "FeatureCollection", "name": DOUBTS_LAYER, "features": features}).encode()
