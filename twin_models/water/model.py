"""The fields of a water model."""

import contextlib
import itertools
from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal

import pydantic
from pydantic import BaseModel, ConfigDict, Field, StringConstraints

from twin_models import checks
from twin_models.errors import InputError, Problem, counted, listing, quoted
from twin_models.schema import ANY_CASE, STRICT, Id, Model, NonNegative, Positive, ZoneName, row
from twin_models.water.inp_text import read_inp, silent_defaults
from twin_models.water.network import Network, read_network
from twin_models.water.project import NetworkError, has_toolkit

MAX_YEARS = 200
MAX_SAMPLES = 1_000_000
MAX_HOUR = 100_000
MAX_IDS_NAMED = 20
# EPANET's own least gap between the two pressures.
LEAST_PRESSURE_GAP_M = 0.1

Share = Annotated[float, Field(ge=0, le=1)]
Pressure = Annotated[float, Field(ge=0, le=10_000)]


@row
class IsolationValve:
    """An isolation valve on `link`, at the end next to `node`."""

    id: Id | None = None
    link: Id
    node: Id

    @property
    def name(self) -> str:
        return self.id or f"{self.link}@{self.node}"


@row
class LinkFailures:
    """The failure data of one link, where they differ from the model's defaults."""

    id: Id
    failure_rate_per_yr: NonNegative | None = None
    repair_h: NonNegative | None = None


@row
class Scenario:
    """A leakage scenario of the ageing study."""

    id: Id
    leakage_change_per_yr: Annotated[float, Field(gt=-1, le=1)]


class Ageing(BaseModel):
    """The settings of the ageing study."""

    model_config = ConfigDict(**STRICT, frozen=True)

    years: Annotated[int, Field(ge=1, le=MAX_YEARS)] = 30
    hour: Annotated[float, Field(ge=0, le=MAX_HOUR)] = 0
    demand_growth_per_yr: Annotated[float, Field(ge=-1, le=1)] = 0.02
    roughness_growth_mm_per_yr: NonNegative = 0.076
    blockage_fraction: Annotated[float, Field(ge=0, le=0.9)] = 0.1
    leakage_share: Annotated[float, Field(ge=0, le=10)] = 0.2
    leakage_exponent: Annotated[float, Field(ge=0.1, le=3)] = 1.18
    scenarios: list[Scenario] = Field(
        min_length=1,
        max_length=10,
        default=[
            Scenario(id="unplanned", leakage_change_per_yr=0.025),
            Scenario(id="status-quo", leakage_change_per_yr=0),
            Scenario(id="planned", leakage_change_per_yr=-0.025),
        ],
    )
    samples: Annotated[int, Field(ge=0, le=MAX_SAMPLES)] = 10_000
    cv: Share = 0.1
    acceptable_npri: Share = 0.5


class WaterModel(Model):
    """An EPANET network, with its pressure requirements, failure data and isolation valves."""

    kind: Annotated[Literal["water"], ANY_CASE]
    network: Annotated[str, StringConstraints(strip_whitespace=False)] = Field(repr=False)
    """The text of the EPANET input file."""
    required_pressure_m: Pressure = 26
    minimum_pressure_m: Pressure = 0
    pressure_exponent: Annotated[float, Field(ge=0.1, le=3)] = 0.5
    plausible_pressure_m: Positive = 300
    timezone: ZoneName = "UTC"
    pattern_first_day: date = date(2024, 1, 1)  # a Monday
    zero_grace_s: NonNegative = 300
    break_rate_per_km_yr: NonNegative = 0.2
    repair_h: NonNegative = 8
    pump_failure_rate_per_yr: NonNegative = 1
    links: list[LinkFailures] = Field(default=[])
    isolation_valves: list[IsolationValve] = Field(default=[])
    ageing: Ageing = Ageing()

    def ids_that_can_fail(self) -> list[str]:
        return list(read_network(self.network).link_ids)

    def ids_that_can_be_needed(self) -> list[str]:
        network = read_network(self.network)
        return list(network.node_ids[: network.junctions])

    def failure_rates_per_yr(self) -> dict[str, float]:
        """Return the failure rate of every link, in the file's order."""
        network = read_network(self.network)
        by_noun = {"pump": self.pump_failure_rate_per_yr, "valve": 0.0}
        links = zip(network.link_ids, network.link_nouns, network.length_m.tolist(), strict=True)
        usual = {name: by_noun.get(noun, self.break_rate_per_km_yr * m / 1000) for name, noun, m in links}
        return usual | {r.id: r.failure_rate_per_yr for r in self.links if r.failure_rate_per_yr is not None}

    def repair_hours(self) -> dict[str, float]:
        """Return the repair time of every link."""
        usual = dict.fromkeys(read_network(self.network).link_ids, self.repair_h)
        return usual | {link.id: link.repair_h for link in self.links if link.repair_h is not None}

    @classmethod
    def gather_files(cls, document: dict[str, Any], folder: Path) -> None:
        given, path = document.get("network"), Path("network")
        if isinstance(given, str) and "\n" not in given.strip():
            given = {"file": given.strip()}
        if isinstance(given, dict) and "file" in given and given.keys() <= {"file", "encoding"}:
            path, encoding = folder / str(given["file"]), given.get("encoding")
            if not path.exists():
                path = folder / str(given["file"]).replace("\\", "/")
            document["network"] = read_inp(path, encoding and str(encoding))
            try:
                _network_of(document)
            except NetworkError as error:
                raise InputError(listing(str(path), error.problems)) from None
        with contextlib.suppress(NetworkError):  # the check of the model reports it
            if network := _network_of(document):
                _check_volume_curves(network, str(path))
                _take_demand_model(document, network)

    @classmethod
    def cross_check(cls, document: checks.Document) -> Iterator[Problem]:
        yield from _check_pressures(document)
        yield from checks.duplicate_ids(document, checks.rows(document, "links"))
        if isinstance(ageing := document.get("ageing"), dict):
            scenarios = ((("ageing", *at), found) for at, found in checks.rows(ageing, "scenarios"))
            yield from checks.duplicate_ids(document, scenarios)
        try:
            network = _network_of(document)
        except NetworkError as error:
            yield from (Problem(f"network, {problem}", ("network",)) for problem in error.problems)
            return
        if network:
            yield from _check_ids(network)
            yield from checks.dangling(document, "links", "id", network.link_number, "a link of the network")
            yield from _check_valves(document, network)

    def warnings(self) -> Iterator[Problem]:
        yield from map(Problem, silent_defaults(self.network))
        if has_toolkit() and (dry := read_network(self.network).unreachable()):
            yield Problem(
                f"no reservoir or tank can reach {counted(len(dry), 'junction')}, so any demand there "
                f"counts as unserved and any inflow as stopped: {named(dry)}"
            )


def check_hour(hour: float) -> float:
    """Return the hour of the patterns. Raises InputError if it is out of range."""
    if not 0 <= hour <= MAX_HOUR:
        raise InputError(f"--hour is {hour:g}; give 0 to {MAX_HOUR:,}")
    return hour


def named(ids: Sequence[str], limit: int = MAX_IDS_NAMED) -> str:
    """Return the first `limit` ids in quotes, with a count of the rest."""
    rest = f" and {len(ids) - limit:,} more" if len(ids) > limit else ""
    return ", ".join(map(quoted, ids[:limit])) + rest


def _network_of(document: checks.Document) -> Network | None:
    """Return the network, or None without the toolkit. The model then loads, and its engine reports it."""
    text = document.get("network")
    return read_network(text) if isinstance(text, str) and has_toolkit() else None


def _check_volume_curves(network: Network, source: str) -> None:
    """Refuse a tank whose volume falls as it fills. Models that a journal already holds are not checked."""
    problems = [
        f"the volume curve {quoted(tank.curve)} of tank {quoted(network.node_ids[tank.node])} falls from "
        f"{low:g} to {high:g} m³ as the level rises; give a volume that grows with the level"
        for tank in network.tanks
        for low, high in itertools.islice((p for p in itertools.pairwise(tank.volumes_m3) if p[1] < p[0]), 1)
    ]
    if problems:
        raise InputError(listing(source, problems))


def _take_demand_model(document: dict[str, Any], network: Network) -> None:
    """Fill in what the model leaves out from the file's own settings, if those are pressure-driven."""
    if network.pressure_driven:
        fields = ("minimum_pressure_m", "required_pressure_m", "pressure_exponent")
        for name, value in zip(fields, network.pressure_driven, strict=True):
            if value is not None:
                document.setdefault(name, value)


def _check_pressures(document: checks.Document) -> Iterator[Problem]:
    fields = ("minimum_pressure_m", "required_pressure_m")
    try:
        low, high = (float(document.get(name, WaterModel.model_fields[name].default)) for name in fields)
    except (TypeError, ValueError):
        return
    if high - low < LEAST_PRESSURE_GAP_M:
        cause = f"required_pressure_m is {high:g}; give at least {LEAST_PRESSURE_GAP_M} m more than"
        yield Problem(f"{cause} minimum_pressure_m, which is {low:g}", (fields[fields[1] in document],))


def _check_ids(network: Network) -> Iterator[Problem]:
    try:
        pydantic.TypeAdapter(list[Id]).validate_python([*network.node_ids, *network.link_ids])
    except pydantic.ValidationError as error:
        for detail in error.errors():
            yield Problem(f"the network has the id {quoted(detail['input'])}; {detail['ctx']['error']}")


def _check_valves(document: checks.Document, network: Network) -> Iterator[Problem]:
    table = "isolation_valves"
    yield from checks.duplicate_ids(document, checks.rows(document, table))
    yield from checks.dangling(document, table, "link", network.link_number, "a link of the network")
    places = set()
    for at, valve in checks.rows(document, table):
        name, link, node = (checks.text(valve, field) for field in ("id", "link", "node"))
        if name in network.link_number:
            yield Problem("a link of the network has this id too; give the valve another", at)
        if node and link in network.link_number:
            number = network.link_number[link]
            ends = [network.node_ids[end[number]] for end in (network.start, network.end)]
            if node not in ends:
                between = " and ".join(map(quoted, ends))
                yield Problem(f"node is {quoted(node)}, but link {quoted(link)} runs between {between}", at)
            elif (link, node) in places:
                yield Problem(f"link {quoted(link)} already has a valve next to node {quoted(node)}", at)
            places.add((link, node))
