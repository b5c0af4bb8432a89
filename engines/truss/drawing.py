"""A truss as a diagram. A space truss is projected onto a plane, with z upwards."""

import itertools
import math

import numpy as np
from scipy.spatial import distance

from engines.diagram import Diagram, Link, Node
from engines.jit import Array
from engines.truss.frame import Truss

AZIMUTHS = range(12, 180, 7)
ELEVATIONS = (15, 25)
FLAT_ELEVATIONS = (45, 55)
"""The elevations for a flat structure such as a roof, whose members overlap when seen from the side."""
MAX_MARKS_COMPARED = 400


def projected(truss: Truss) -> Array:
    """Return the nodes' positions in the view that best separates nodes and the middles of members."""
    places = truss.places
    if places.shape[1] == 2:
        return places
    marks = np.vstack([places, places[truss.ends].mean(axis=1)])[:MAX_MARKS_COMPARED]
    *plan, height = np.ptp(places, axis=0)
    elevations = FLAT_ELEVATIONS if height < max(plan) / 2 else ELEVATIONS
    views = itertools.starmap(_view, itertools.product(AZIMUTHS, elevations))
    near = np.ptp(places) / 100
    seen: Array = places @ min(views, key=lambda view: ((distance.pdist(marks @ view) + near) ** -2).sum())
    return seen


def _view(azimuth: float, elevation: float) -> Array:
    turn, tilt = math.radians(azimuth), math.radians(elevation)
    right = [math.cos(turn), math.sin(turn), 0]
    up = [-math.sin(turn) * math.sin(tilt), math.cos(turn) * math.sin(tilt), math.cos(tilt)]
    return np.array([right, up]).T


def truss_diagram(truss: Truss) -> Diagram:
    model = truss.model
    loads: dict[str, dict[str, None]] = {}
    for force in model.forces:
        loads.setdefault(force.node, {})[force.load] = None
    nodes = [
        Node(
            node.id,
            "support" if node.fixed else "load" if node.id in loads else "junction",
            parts=tuple(loads.get(node.id, ())),
            position=(x, y),
        )
        for node, (x, y) in zip(model.nodes, projected(truss).tolist(), strict=True)
    ]
    return Diagram(nodes, [Link(k.from_node, k.to_node, k.id, point=k.id) for k in model.members])
