"""The `fuel` kind: refineries, depots and filling stations, and the roads and pipes between them."""

import itertools
from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import Field

from twin_models import checks
from twin_models.errors import Location, Problem, choices, quoted
from twin_models.networks import Probability, looped, reached
from twin_models.schema import ANY_CASE, Id, Model, NonNegative, Positive, row

USUAL_HORIZON_H = 24
MAX_NODES_AND_LINKS = 50_000
MAX_BLOCKS = 500
MAX_NESTING = 20
_FAILURE_FIELDS = ("reliability", "failure_rate_per_yr")
_GROUPS = ("series", "parallel", "of")


@row
class Block:
    """A block of a reliability block diagram: a part, which has an id, or a group of blocks."""

    id: Id | None = None
    reliability: Probability | None = None
    failure_rate_per_yr: NonNegative | None = None
    series: "list[Block] | None" = Field(default=None, min_length=1)
    parallel: "list[Block] | None" = Field(default=None, min_length=1)
    k: Annotated[int, Field(ge=1)] | None = None
    of: "list[Block] | None" = Field(default=None, min_length=1)

    @property
    def members(self) -> "list[Block]":
        return self.series or self.parallel or self.of or []

    @property
    def needed(self) -> int:
        """How many of its members must work."""
        return len(self.series) if self.series else self.k or 1

    def parts(self) -> "Iterator[tuple[str, Block]]":
        """Yield the id and the block of each part, at any depth."""
        if self.id:
            yield self.id, self
        for member in self.members:
            yield from member.parts()


@row
class Node:
    """A source, depot or filling station."""

    id: Id
    role: Annotated[Literal["source", "depot", "station"], ANY_CASE]
    reliability: Probability | None = None
    failure_rate_per_yr: NonNegative | None = None
    equipment: Block | None = None
    demand_l: NonNegative = 0
    lat: Annotated[float, Field(ge=-90, le=90)] | None = None
    lon: Annotated[float, Field(ge=-180, le=180)] | None = None


@row
class Route:
    """A road or pipe between two nodes."""

    id: Id
    from_node: Id = Field(alias="from")
    to_node: Id = Field(alias="to")
    two_way: bool = False
    reliability: Probability | None = None
    failure_rate_per_yr: NonNegative | None = None


class FuelModel(Model):
    """A fuel network: sources, depots and stations, and the routes between them."""

    kind: Annotated[Literal["fuel"], ANY_CASE]
    horizon_h: Annotated[Positive, Field(ge=1e-6)] | None = None
    nodes: list[Node] = Field(min_length=1)
    links: list[Route] = Field(default=[])

    def ids_that_can_fail(self) -> list[str]:
        parts = [name for node in self.nodes if node.equipment for name, _ in node.equipment.parts()]
        return [node.id for node in self.nodes] + [link.id for link in self.links] + parts

    def ids_that_can_be_needed(self) -> list[str]:
        return [node.id for node in self.nodes if node.role == "station"]

    @property
    def hours(self) -> float:
        """The time that reliabilities and demands are given for."""
        return self.horizon_h or USUAL_HORIZON_H

    @classmethod
    def cross_check(cls, document: checks.Document) -> Iterator[Problem]:
        nodes, links = list(checks.rows(document, "nodes")), list(checks.rows(document, "links"))
        if len(nodes) + len(links) > MAX_NODES_AND_LINKS:
            yield Problem(f"there are more than the limit of {MAX_NODES_AND_LINKS:,} nodes and links")
            return
        blocks = []
        for at, node in nodes:
            own = list(itertools.islice(_blocks((*at, "equipment"), node.get("equipment")), MAX_BLOCKS + 1))
            if len(own) > MAX_BLOCKS or any(len(place) > 2 * MAX_NESTING + 3 for place, _ in own):
                yield Problem(f"equipment is past the limit of {MAX_BLOCKS} blocks, {MAX_NESTING} deep", at)
            else:
                blocks += own
        everything = [*nodes, *blocks, *links]
        yield from checks.duplicate_ids(document, everything)
        for at, found in everything:
            if len(given := _given(found, *_FAILURE_FIELDS, "equipment")) > 1:
                yield Problem(f"it has {' and '.join(given)}; give only one", at)
        for at, block in blocks:
            if cause := _wrong_shape(block):
                yield Problem(cause, at)
        rated = [at for at, found in everything if _given(found, "failure_rate_per_yr")]
        if rated and document.get("horizon_h") is None:
            yield Problem("failure_rate_per_yr needs horizon_h at the top of the model", rated[0])
        yield from looped(document, "links", "a link joins two nodes")
        if nodes:
            roles = {(checks.text(node, "role") or "").lower() for _, node in nodes}
            for role in sorted({"source", "station"} - roles):
                yield Problem(f"no node has the role {role}; give at least one", ("nodes",))
            for end in ("from", "to"):
                yield from checks.dangling(document, "links", end, checks.ids(document, "nodes"), "a node")

    def warnings(self) -> Iterator[Problem]:
        steps = [(link.from_node, link.to_node) for link in self.links]
        steps += [(link.to_node, link.from_node) for link in self.links if link.two_way]
        fed = reached((node.id for node in self.nodes if node.role == "source"), steps)
        for index, node in enumerate(self.nodes):
            if node.role == "station" and node.id not in fed:
                cause = "no source can reach it, so it counts as unserved; links are one-way unless two_way"
                yield Problem(cause, ("nodes", index))
            elif node.role != "station" and node.demand_l:
                yield Problem(
                    f"demand_l counts only on a station, and this is a {node.role}", ("nodes", index)
                )


def _given(found: dict[str, Any], *fields: str) -> list[str]:
    return [field for field in fields if found.get(field) is not None]


def _blocks(at: Location, block: object) -> Iterator[tuple[Location, dict[str, Any]]]:
    if isinstance(block, dict):
        yield at, block
        for group in _GROUPS:
            for (_, index), member in checks.rows(block, group):
                yield from _blocks((*at, group, index), member)


def _wrong_shape(block: dict[str, Any]) -> str | None:
    shapes = _given(block, "id", *_GROUPS)
    if len(shapes) != 1:
        found = " and ".join(shapes) or "none of them"
        return f"a block has one of {choices(('id (a part)', *_GROUPS))}; this has {found}"
    if shapes != ["id"] and (fields := _given(block, *_FAILURE_FIELDS)):
        return f"only a part has {fields[0]}; that of a group follows from its members"
    k, members = checks.text(block, "k"), block.get("of")
    if (k is None) != (members is None):
        return "k and of go together, as in {k: 2, of: [...]}"
    try:
        if k and isinstance(members, list) and float(k) > len(members):
            return f"k is {quoted(k)}, but there are only {len(members)} blocks to choose from"
    except ValueError:
        pass  # the schema reports it
    return None


MODEL = FuelModel
