"""The diagram of a system. An engine says what there is to draw, and the console decides how it looks."""

import math
from dataclasses import dataclass, field
from typing import Literal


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
    shape: Literal["breaker", "fuse", "disconnector"]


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


def true_to_shape(places: dict[str, tuple[float, float]]) -> dict[str, tuple[float, float]]:
    """Return the places, with x shrunk by the cosine of the latitude if they look geographic.

    Places that lie within two degrees of each other are taken as longitude and latitude.
    """
    xs, ys = [x for x, _ in places.values()], [y for _, y in places.values()]
    if not places or max(xs) - min(xs) > 2 or max(ys) - min(ys) > 2 or abs(xs[0]) > 180 or abs(ys[0]) > 80:
        return places
    return {name: (x * math.cos(math.radians(ys[0])), y) for name, (x, y) in places.items()}
