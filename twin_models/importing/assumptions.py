"""What is assumed where a source says nothing, and the record of what an import assumed and left out."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

import pydantic
from pydantic import BeforeValidator, ConfigDict, Field

from twin_models.errors import InputError, quoted
from twin_models.files.documents import read_document
from twin_models.files.tables import WORKBOOK_SUFFIXES
from twin_models.networks import Probability
from twin_models.schema import ANY_CASE, STRICT, Count, NonNegative, Positive
from twin_models.validation import checked


def listed_ids(value: Any) -> Any:
    """Split comma-separated text into a list of ids. Return any other value as it is."""
    return [part.strip() for part in value.split(",") if part.strip()] if isinstance(value, str) else value


Ids = Annotated[list[str], BeforeValidator(listed_ids)]


class Assumptions(pydantic.BaseModel):
    """The values that an import assumes where its source gives none.

    Overhead lines and transformers fail as in the bundled RBTS models; the rest are round numbers.
    """

    model_config = ConfigDict(**STRICT, frozen=True)

    line_rate_per_km_yr: NonNegative = Field(0.065, description="failure rate of overhead lines")
    line_repair_h: NonNegative = Field(5, description="repair time of overhead lines")
    cable_rate_per_km_yr: NonNegative = Field(0.04, description="failure rate of cables")
    cable_repair_h: NonNegative = Field(30, description="repair time of cables")
    transformer_rate_per_yr: NonNegative = Field(0.015, description="failure rate of transformers and banks")
    transformer_repair_h: NonNegative = Field(10, description="time to replace a transformer")
    switching_h: NonNegative = Field(1, description="time to isolate a fault and switch around it")
    customers_per_load: Count = Field(1, description="customers of a load")
    kw_per_customer: Positive | None = Field(None, description="customers of a load, from its size")
    load_factor: Annotated[float, Field(gt=0, le=1)] = Field(1, description="average load over stated load")
    feeder_breakers: bool = Field(True, description="a breaker at the head of an unprotected feeder")
    transformer_protection: bool = Field(True, description="a fuse or breakers at an unprotected transformer")
    line_switches: Annotated[Literal["none", "disconnector", "breaker"], ANY_CASE] = Field(
        "none", description="a switch at each end of a line that has none there"
    )
    disabled_as_ties: Annotated[Literal["none", "switches", "all"], ANY_CASE] = Field(
        "switches", description="what is disabled in the source is an open tie that can be closed"
    )
    length_unit: Annotated[Literal["mi", "kft", "km", "m", "ft"], ANY_CASE] = Field(
        "kft", description="unit of a length that names none"
    )
    opendss_defaults: bool = Field(False, description="OpenDSS's built-in failure data, as RelCalc uses them")
    electrical_data: bool = Field(True, description="impedances and ratings are kept, for the power flow")

    snap_m: Annotated[float, Field(ge=0, le=1000)] = Field(1, description="ends that are this close meet")
    switch_snap_m: NonNegative = Field(10, description="a switch this close to a line's end is at that end")

    sources: Ids = Field([], description="nodes that supply a fuel network")
    node_reliability: Probability = Field(0.999, description="chance that a node lasts the horizon")
    link_reliability: Probability = Field(0.99, description="chance that a link lasts the horizon")
    demand_l: NonNegative = Field(10_000, description="what a station sells in the horizon")

    servers: Ids = Field([], description="nodes that have a server")
    cyber_node_rate_per_yr: NonNegative = Field(0.2, description="failure rate of servers, switches and EMUs")
    cyber_link_rate_per_yr: NonNegative = Field(0.1, description="failure rate of cyber links")
    cyber_repair_h: NonNegative = Field(24, description="repair time of cyber nodes and links")
    power_rate_per_yr: NonNegative = Field(0.1, description="failure rate of segments, lines and generators")
    power_repair_h: NonNegative = Field(5, description="repair time of segments, lines and generators")
    peak_kw: NonNegative = Field(1000, description="load of a segment")


def read_settings_file(path: Path) -> dict[str, Any]:
    """Return the settings in a YAML or JSON file. Raises InputError, also for a table."""
    if (suffix := path.suffix.lower()) in (".csv", ".tsv", ".xls", ".ods", *WORKBOOK_SUFFIXES):
        raise InputError(
            f"{path}: it is a {'table' if suffix.endswith('sv') else 'workbook'}, and settings are lines "
            "of YAML such as `line_repair_h: 4`; give a sheet of ids or types with --overlay"
        )
    return read_document(path)


def read_assumptions(
    path: Path | None, pairs: Sequence[str], first: Assumptions | None = None
) -> Assumptions:
    """Return the assumptions from `first`, a file and NAME=VALUE pairs. The later win. Raises InputError."""
    given = first.model_dump(exclude_unset=True) if first else {}
    if path:
        given |= checked(Assumptions, read_settings_file(path), str(path)).model_dump(exclude_unset=True)
    for pair in pairs:
        name, equals, value = pair.partition("=")
        if not equals:
            raise InputError(f"--set {quoted(pair)}: give NAME=VALUE, such as line_repair_h=4")
        given[name.strip().replace("-", "_")] = value
    assumptions = checked(Assumptions, given, "--set")
    if {"customers_per_load", "kw_per_customer"} <= assumptions.model_fields_set:
        raise InputError("give customers_per_load or kw_per_customer, not both")
    return assumptions


class Finding(NamedTuple):
    """One thing that an import assumed or left out, with the ids that it concerns."""

    what: str
    ids: list[str]
    setting: str | None = None
    """NAME=VALUE, where the user can change it."""


class Findings:
    """Hands out assumptions, and remembers what each was needed for."""

    def __init__(self, assumptions: Assumptions) -> None:
        self.given = assumptions
        self._used: dict[str, list[str]] = {}
        self._assumed: dict[str, list[str]] = defaultdict(list)
        self._left_out: dict[str, list[str]] = defaultdict(list)

    def use(self, setting: str, *ids: str) -> Any:
        """Return a setting's value, and record that these ids needed it."""
        self._used.setdefault(setting, []).extend(ids)
        return getattr(self.given, setting)

    def assume(self, what: str, *ids: str) -> None:
        """Record an assumption that has no setting."""
        self._assumed[what].extend(ids)

    def leave_out(self, what: str, *ids: str) -> None:
        """Record something that the model leaves out."""
        self._left_out[what].extend(ids)

    def assumed(self) -> list[Finding]:
        settings = [
            Finding(str(field.description), self._used[name], f"{name}={_spelt(getattr(self.given, name))}")
            for name, field in Assumptions.model_fields.items()
            if name in self._used
        ]
        return settings + [Finding(*entry) for entry in self._assumed.items()]

    def left_out(self) -> list[Finding]:
        return [Finding(*entry) for entry in self._left_out.items()]

    def unused(self) -> list[str]:
        """Return the settings that the user gave and nothing needed, except those that turn something off."""
        return [
            name
            for name in sorted(self.given.model_fields_set - self._used.keys())
            if getattr(self.given, name) is not False and getattr(self.given, name) != "none"
        ]


def _spelt(value: Any) -> str:
    if isinstance(value, list):
        return ",".join(value)
    return f"{value:.12g}" if isinstance(value, float) else str(value).lower()
