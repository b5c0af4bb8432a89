"""The diagram of a system. An engine says what there is to draw, and the console decides how it looks."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Literal

EARTH_RADIUS_M = 6_378_137
MAX_LATITUDE = 85.05112878


@dataclass(frozen=True, slots=True)
class Node:
    """A node of a diagram, with the component and the point that it stands for, if any."""

    id: str
    """The id is unique in the diagram, and is shown as the node's label."""
    shape: Literal["source", "junction", "load", "store", "device", "gas", "wind", "pv", "battery", "support"]
    component: str | None = None
    point: str | None = None
    parts: tuple[str, ...] = ()
    """The components inside it that have no place of their own."""
    position: tuple[float, float] | None = None
    """The coordinates east and north, in any one unit."""


@dataclass(frozen=True, slots=True)
class Device:
    """A switch on a link, at the end next to `node`."""

    component: str
    node: str
    shape: Literal["breaker", "recloser", "fuse", "disconnector"]


@dataclass(frozen=True, slots=True)
class Link:
    """A link between two nodes of a diagram, with the component that it stands for, if any."""

    start: str
    end: str
    component: str | None = None
    shape: Literal["line", "transformer", "pump", "valve", "control"] = "line"
    one_way: bool = False
    spare: bool = False
    """Whether it carries nothing in the normal state, so that a layout should not hang anything from it."""
    devices: tuple[Device, ...] = ()
    point: str | None = None
    """A link that is a point is coloured by its metric that has `limits`."""
    via: tuple[tuple[float, float], ...] = ()
    """The bends of its real route, in order from `start` to `end`, in the nodes' coordinates."""


@dataclass(frozen=True, slots=True)
class Need:
    """A dependency of a component in one part on a point of another part, or on that part as a whole."""

    dependency: str
    component: str
    part: str
    point: str | None


@dataclass(frozen=True)
class Diagram:
    """The nodes and links of a system, and for a coupled system its parts and their needs."""

    nodes: list[Node]
    links: list[Link]
    parts: dict[str, "Diagram"] = field(default_factory=dict)
    """The same nodes and links by system, for a twin whose systems are drawn side by side."""
    needs: list[Need] = field(default_factory=list)
    geographic: bool = False
    """Whether the coordinates are Web Mercator metres (EPSG:3857), so that a map can lie beneath."""


def web_mercator(longitude: float, latitude: float) -> tuple[float, float]:
    """Return a place in metres east and north, in the projection of map tiles (EPSG:3857)."""
    north = math.asinh(math.tan(math.radians(max(-MAX_LATITUDE, min(MAX_LATITUDE, latitude)))))
    return EARTH_RADIUS_M * math.radians(longitude), EARTH_RADIUS_M * north


def true_to_shape(places: dict[str, tuple[float, float]]) -> dict[str, tuple[float, float]]:
    """Return the places, with x shrunk by the cosine of the latitude if they look geographic.

    Places that lie within two degrees of each other are taken as longitude and latitude.
    """
    shrink = east_west_scale(places.values())
    return {name: (x * shrink, y) for name, (x, y) in places.items()}


def east_west_scale(places: Collection[tuple[float, float]]) -> float:
    """Return the factor by which `true_to_shape` shrinks x."""
    xs, ys = [x for x, _ in places], [y for _, y in places]
    if not places or max(xs) - min(xs) > 2 or max(ys) - min(ys) > 2 or abs(xs[0]) > 180 or abs(ys[0]) > 80:
        return 1
    return math.cos(math.radians(ys[0]))
