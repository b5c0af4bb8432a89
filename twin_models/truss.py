"""The `truss` kind: pin-jointed members under random loads, in a plane or in space."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field

from twin_models import checks
from twin_models.errors import Problem, quoted
from twin_models.networks import Probability, looped
from twin_models.schema import ANY_CASE, Id, Model, row

AXES = "xyz"
MAX_ROWS = {"nodes": 1000, "members": 1000, "loads": 500, "forces": 20_000}
MAX_AREA_CHOICES = 1024
SHORTEST_MEMBER_CM = 1e-3
LARGEST = 1e9
# A normal yield stress with this spread is negative three times in ten million.
WIDEST_NORMAL_YIELD = 0.2


def _check_directions(text: str) -> str:
    letters = [letter for letter in text.lower() if letter not in ", "]
    if not set(letters) <= set(AXES):
        raise ValueError('give the directions that are held, such as "y", "xy" or "xyz"')
    return "".join(axis for axis in AXES if axis in letters)


Signed = Annotated[float, Field(ge=-LARGEST, le=LARGEST)]
Size = Annotated[float, Field(ge=1e-6, le=LARGEST)]


@row
class Node:
    """A joint, with the directions in which it is held."""

    id: Id
    x_cm: Signed
    y_cm: Signed
    z_cm: Signed | None = None
    fixed: Annotated[str, AfterValidator(_check_directions)] = ""


@row
class Member:
    """A bar between two nodes. The members of a group share one area in a design."""

    id: Id
    from_node: Id = Field(alias="from")
    to_node: Id = Field(alias="to")
    area_cm2: Size
    group: Id | None = None


@row
class Material:
    """The material of all members, with the distribution of its yield stress."""

    e_mpa: Size
    density_kg_m3: Size
    yield_mpa: Size
    yield_cov: Annotated[float, Field(ge=0, le=1)]
    yield_distribution: Annotated[Literal["normal", "lognormal"], ANY_CASE] = "normal"
    yield_correlation: Probability = 0


@row
class Load:
    """A random load, with its mean and coefficient of variation."""

    id: Id
    mean_kn: Size
    cov: Annotated[float, Field(ge=0, le=2)]
    distribution: Annotated[Literal["normal", "lognormal", "gumbel"], ANY_CASE] = "normal"


@row
class Force:
    """The action of a load on one node, as factors along the axes."""

    id: Id
    load: Id
    node: Id
    fx: Signed = 0
    fy: Signed = 0
    fz: Signed = 0


@row
class Buckling:
    """The factors that give the members' buckling strength."""

    gyration_factor: Size
    length_factor: Size = 1


@row
class Design:
    """The areas that `reltwin optimize` may choose from, and the limits that a design must meet."""

    areas_cm2: list[Size] = Field(min_length=1, max_length=MAX_AREA_CHOICES)
    max_failure_probability: Annotated[float, Field(ge=1e-30, lt=1)] | None = None
    max_stress_mpa: Size | None = None
    max_displacement_cm: Size | None = None
    allow_removal: bool = False

    def __post_init__(self) -> None:
        if not (self.max_failure_probability or self.max_stress_mpa or self.max_displacement_cm):
            raise ValueError("give max_failure_probability, or max_stress_mpa and max_displacement_cm")


class TrussModel(Model):
    """A pin-jointed truss under random loads, in a plane or in space."""

    kind: Annotated[Literal["truss"], ANY_CASE]
    material: Material
    buckling: Buckling | None = None
    design: Design | None = None
    load_correlation: Probability = 0
    nodes: list[Node] = Field(min_length=2)
    members: list[Member] = Field(min_length=1)
    loads: list[Load] = Field(min_length=1)
    forces: list[Force] = Field(min_length=1)

    def ids_that_can_fail(self) -> list[str]:
        return [member.id for member in self.members]

    def ids_that_can_be_needed(self) -> list[str]:
        return self.ids_that_can_fail()

    @property
    def axes(self) -> str:
        return AXES if self.nodes[0].z_cm is not None else AXES[:2]

    @classmethod
    def cross_check(cls, document: checks.Document) -> Iterator[Problem]:
        tables = {table: list(checks.rows(document, table)) for table in MAX_ROWS}
        if too_long := [table for table, limit in MAX_ROWS.items() if len(tables[table]) > limit]:
            for table in too_long:
                yield Problem(f"there are more than the limit of {MAX_ROWS[table]:,} {table}", (table,))
            return
        yield from checks.duplicate_ids(document, (found for rows in tables.values() for found in rows))
        yield from looped(document, "members", "a member joins two nodes")
        if nodes := checks.ids(document, "nodes"):
            for table, field in (("members", "from"), ("members", "to"), ("forces", "node")):
                yield from checks.dangling(document, table, field, nodes, "a node")
            yield from _mixed_dimensions(document)
            yield from _members_of_no_length(document, nodes)
        if loads := checks.ids(document, "loads"):
            yield from checks.dangling(document, "forces", "load", loads, "a load")

    def warnings(self) -> Iterator[Problem]:
        if self.buckling is None:
            yield Problem("buckling is left out, so slender members count as stronger than they are")
        if self.material.yield_distribution == "normal" and self.material.yield_cov > WIDEST_NORMAL_YIELD:
            cause = "a normal yield stress this wide is often negative, which overstates the risk"
            yield Problem(f"{cause}; give yield_distribution: lognormal", ("material",))
        fixed = {node.id: node.fixed for node in self.nodes}
        acting = {
            force.load
            for force in self.forces
            if any(getattr(force, f"f{axis}") for axis in AXES if axis not in fixed[force.node])
        }
        for index, load in enumerate(self.loads):
            if load.id not in acting:
                yield Problem("no force of it acts in a free direction, so it does nothing", ("loads", index))
        for index, force in enumerate(self.forces):
            if not (force.fx or force.fy or force.fz):
                yield Problem("it has no fx, fy or fz, so it does nothing", ("forces", index))
        joined = {end for member in self.members for end in (member.from_node, member.to_node)}
        for index, node in enumerate(self.nodes):
            if node.id not in joined:
                yield Problem("no member ends at it", ("nodes", index))


def _mixed_dimensions(document: checks.Document) -> Iterator[Problem]:
    nodes = list(checks.rows(document, "nodes"))
    flat = [at for at, node in nodes if node.get("z_cm") is None]
    if len(flat) < len(nodes):
        for at in flat:
            yield Problem("z_cm is missing; give it on every node or on none", at)
        return
    for at, force in checks.rows(document, "forces"):
        if abs(checks.number(force, "fz")) > 0:
            yield Problem("fz is given, but no node has z_cm; a plane truss lies in x and y", at)


def _members_of_no_length(document: checks.Document, nodes: dict[str, dict[str, Any]]) -> Iterator[Problem]:
    for at, member in checks.rows(document, "members"):
        start, end = (checks.text(member, field) or "" for field in ("from", "to"))
        if start != end and start in nodes and end in nodes:
            axes = AXES[:2] if nodes[start].get("z_cm") is None else AXES
            spans = (
                checks.number(nodes[start], f"{a}_cm") - checks.number(nodes[end], f"{a}_cm") for a in axes
            )
            if all(abs(span) < SHORTEST_MEMBER_CM for span in spans):
                yield Problem(f"it has no length: {quoted(start)} and {quoted(end)} lie at one place", at)


MODEL = TrussModel
