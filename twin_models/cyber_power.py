"""The `cyber-power` kind: a feeder with its generators, and the network that controls them."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field

from twin_models import checks
from twin_models.errors import Problem
from twin_models.networks import Probability, both_ways, looped, reached
from twin_models.schema import ANY_CASE, Id, Model, NonNegative, row
from twin_models.weather import Wind, wind_problems

POWER_TABLES = ("segments", "lines", "generators")
CYBER_TABLES = ("cyber_nodes", "cyber_links")
MAX_COMPONENTS = 5000
MAX_LOAD_LEVELS = 100_000
# Enough for thirds written to six places.
PROBABILITY_SLACK = 1e-5


@row
class Repairable:
    """A component with an optional failure rate and repair time."""

    id: Id
    failure_rate_per_yr: NonNegative | None = None
    repair_h: NonNegative | None = None


@row
class Segment(Repairable):
    """A part of the feeder, with its peak load."""

    peak_kw: NonNegative


@row
class RepairableLink(Repairable):
    """A line between segments, or a link between cyber nodes."""

    start: Id = Field(alias="from")
    end: Id = Field(alias="to")


@row
class Generator(Repairable):
    """A substation, conventional unit or wind turbine on a segment."""

    type: Annotated[Literal["substation", "conventional", "wind"], ANY_CASE]
    segment: Id
    capacity_kw: NonNegative


@row
class CyberNode(Repairable):
    """A server, network switch or energy management unit (EMU)."""

    type: Annotated[Literal["server", "switch", "emu"], ANY_CASE]


@row
class Dependency:
    """The control of a segment, line or generator by an EMU."""

    id: Id
    emu: Id
    element: Id


@row
class LoadLevel:
    """A load level, as a factor on the peak loads, with its probability."""

    id: Id
    factor: Annotated[float, Field(ge=0, le=1000)]
    probability: Probability


class CyberPowerModel(Model):
    """A feeder with its generators, and the network that controls them."""

    kind: Annotated[Literal["cyber-power"], ANY_CASE]
    load_profile: Annotated[Literal["ieee-rts-79"], ANY_CASE] | None = None
    zero_grace_s: NonNegative = 300
    wind: Wind | None = None
    load_levels: list[LoadLevel] = Field(default=[], max_length=MAX_LOAD_LEVELS)
    segments: list[Segment] = Field(min_length=1)
    lines: list[RepairableLink] = Field(default=[])
    generators: list[Generator] = Field(default=[])
    cyber_nodes: list[CyberNode] = Field(default=[])
    cyber_links: list[RepairableLink] = Field(default=[])
    dependencies: list[Dependency] = Field(default=[], max_length=4 * MAX_COMPONENTS)

    def ids_that_can_fail(self) -> list[str]:
        tables = (self.segments, self.lines, self.generators, self.cyber_nodes, self.cyber_links)
        return [row.id for rows in tables for row in rows]

    def ids_that_can_be_needed(self) -> list[str]:
        return [segment.id for segment in self.segments]

    @classmethod
    def cross_check(cls, document: checks.Document) -> Iterator[Problem]:
        components = [found for t in (*POWER_TABLES, *CYBER_TABLES) for found in checks.rows(document, t)]
        if len(components) > MAX_COMPONENTS:
            yield Problem(f"there are more than the limit of {MAX_COMPONENTS:,} components")
            return
        yield from checks.duplicate_ids(document, components)
        for table in ("dependencies", "load_levels"):
            yield from checks.duplicate_ids(document, checks.rows(document, table))
        for at, component in components:
            rate, repair = component.get("failure_rate_per_yr"), component.get("repair_h")
            if repair is None and rate is not None and checks.number(component, "failure_rate_per_yr") != 0:
                yield Problem("repair_h is missing; it goes with failure_rate_per_yr", at)
            elif rate is None and repair is not None:
                yield Problem("failure_rate_per_yr is missing; it goes with repair_h", at)
        yield from looped(document, "lines", "a line joins two segments")
        yield from looped(document, "cyber_links", "a link joins two cyber nodes")
        yield from _references(document)
        yield from wind_problems(document)
        yield from _load_problems(document)

    def warnings(self) -> Iterator[Problem]:
        emus = {node.id for node in self.cyber_nodes if node.type == "emu"}
        relayed = [step for step in _steps(self.cyber_links) if step[0] not in emus]
        reachable = reached((node.id for node in self.cyber_nodes if node.type == "server"), relayed)
        for index, dependency in enumerate(self.dependencies):
            if dependency.emu not in reachable:
                cause = "no server can reach its EMU, which so controls nothing; EMUs do not relay"
                yield Problem(cause, ("dependencies", index))
        powered = reached((unit.segment for unit in self.generators), _steps(self.lines))
        for index, segment in enumerate(self.segments):
            if segment.peak_kw and segment.id not in powered:
                yield Problem("no generator can reach it, so it counts as unserved", ("segments", index))


def _steps(links: list[RepairableLink]) -> list[tuple[str, str]]:
    return both_ways((link.start, link.end) for link in links)


def _references(document: checks.Document) -> Iterator[Problem]:
    if any(not isinstance(document.get(table, []), list) for table in (*POWER_TABLES, "cyber_nodes")):
        return
    segments, nodes = checks.ids(document, "segments"), checks.ids(document, "cyber_nodes")
    for end in ("from", "to"):
        yield from checks.dangling(document, "lines", end, segments, "a segment")
        yield from checks.dangling(document, "cyber_links", end, nodes, "a cyber node")
    yield from checks.dangling(document, "generators", "segment", segments, "a segment")
    emus = {name: node for name, node in nodes.items() if checks.has_type(node, "emu")}
    yield from checks.dangling(document, "dependencies", "emu", emus, "an EMU")
    elements = checks.ids(document, *POWER_TABLES)
    yield from checks.dangling(document, "dependencies", "element", elements, "a segment, line or generator")


def _load_problems(document: checks.Document) -> Iterator[Problem]:
    shares = [checks.number(level, "probability") for _, level in checks.rows(document, "load_levels")]
    if shares and document.get("load_profile") is not None:
        yield Problem("give load_levels or load_profile, not both", ("load_levels",))
    if shares and abs(sum(shares) - 1) > PROBABILITY_SLACK:
        cause = f"the probabilities of load_levels sum to {sum(shares):.8g}; they must sum to 1"
        yield Problem(cause, ("load_levels",))


MODEL = CyberPowerModel
