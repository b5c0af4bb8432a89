"""A system as something to draw. It says what is there; the console decides how it looks."""

import math
from dataclasses import dataclass, field
from typing import Literal


@dataclass(frozen=True, slots=True)
class Node:
    id: str
    """Unique in the diagram, and shown as its label."""
    shape: Literal["source", "junction", "load", "store", "device", "gas", "wind", "pv", "battery", "support"]
    component: str | None = None
    point: str | None = None
    parts: tuple[str, ...] = ()
    """Components inside it that have no place of their own."""
    position: tuple[float, float] | None = None
    """East and north, in any one unit."""


@dataclass(frozen=True, slots=True)
class Device:
    """A switch on a link, at the end next to `node`."""

    component: str
    node: str
    shape: Literal["breaker", "fuse", "disconnector"]


@dataclass(frozen=True, slots=True)
class Link:
    start: str
    end: str
    component: str | None = None
    shape: Literal["line", "transformer", "pump", "valve", "control"] = "line"
    one_way: bool = False
    spare: bool = False
    """It carries nothing in the normal state, so a layout should not hang anything from it."""
    devices: tuple[Device, ...] = ()
    point: str | None = None
    """A link that is a point is coloured by its metric that has `limits`."""


@dataclass(frozen=True, slots=True)
class Need:
    """A component of one part needs a point of another, or that part as a whole."""

    dependency: str
    component: str
    part: str
    point: str | None


@dataclass(frozen=True)
class Diagram:
    nodes: list[Node]
    links: list[Link]
    parts: dict[str, "Diagram"] = field(default_factory=dict)
    """The same nodes and links again, where they fall into systems that are drawn side by side."""
    needs: list[Need] = field(default_factory=list)


def true_to_shape(places: dict[str, tuple[float, float]]) -> dict[str, tuple[float, float]]:
    """Places that lie within a degree or two of each other are taken as longitude and latitude, where a
    degree east is shorter than one north."""
    xs, ys = [x for x, _ in places.values()], [y for _, y in places.values()]
    if not places or max(xs) - min(xs) > 2 or max(ys) - min(ys) > 2 or abs(xs[0]) > 180 or abs(ys[0]) > 80:
        return places
    return {name: (x * math.cos(math.radians(ys[0])), y) for name, (x, y) in places.items()}
