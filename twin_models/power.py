"""The `power` kind: a distribution network."""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from twin_models import checks, electrical
from twin_models.electrical import EmbeddedGenerator, Kilovolts, Limits, PerUnit, Shunt, Signed, Transformer
from twin_models.errors import MAX_PROBLEMS_SHOWN, InvalidDocumentError, Problem, quoted, suggestion
from twin_models.generation import Battery, Generator, unit_problems
from twin_models.geography import Route, geography_problems
from twin_models.load_factors import LoadFactor, load_factor_problems, unused_categories
from twin_models.per_phase import (
    CapacitorControl,
    Connection,
    LineMatrix,
    Regulator,
    Winding,
    per_phase_problems,
)
from twin_models.phases import ALL_PHASES, Phases, Span, phase_problems, phases_reached
from twin_models.schema import ANY_CASE, Coordinate, Count, Id, Model, NonNegative, Positive, ZoneName, row
from twin_models.times import HOURS_PER_YEAR
from twin_models.weather import Sun, Wind


@row
class Source:
    """A point of supply at a bus."""

    id: Id
    bus: Id
    kv: Kilovolts | None = None
    voltage_pu: PerUnit = 1
    angle_deg: electrical.Angle = 0
    short_circuit_mva: Positive | None = None
    """Without it, the source holds its voltage under any load."""
    r_to_x: NonNegative = 0.1
    r0_ohm: NonNegative | None = None
    x0_ohm: Signed | None = None
    """With `r0_ohm`, its zero-sequence impedance. By default that equals the positive-sequence one."""


@row
class Branch:
    """A line or transformer between two buses."""

    id: Id
    from_bus: Id = Field(alias="from")
    to_bus: Id = Field(alias="to")
    failure_rate_per_yr: NonNegative
    repair_h: NonNegative
    length_km: NonNegative | None = None
    type: Annotated[Literal["line", "transformer"], ANY_CASE] = "line"
    temporary_rate_per_yr: NonNegative = 0
    phases: Phases | None = None
    to_phases: Phases | None = None
    r_ohm: NonNegative | None = None
    x_ohm: Signed | None = None
    c_nf: NonNegative = 0
    rating_a: Positive | None = None

    @property
    def span(self) -> Span:
        near, coupled = self.phases or ALL_PHASES, self.type == "transformer" and bool(self.to_phases)
        return Span(self.from_bus, self.to_bus, near, self.to_phases or near, coupled)


@row
class Switch:
    """A breaker, recloser, fuse or disconnector at one end of a branch."""

    id: Id
    branch: Id
    bus: Id
    type: Annotated[Literal["breaker", "recloser", "fuse", "disconnector"], ANY_CASE]
    normally_open: bool = False
    remote: bool = False
    switching_h: NonNegative | None = None
    failure_probability: Annotated[float, Field(ge=0, le=1)] = 0
    fuse_saving: bool = False
    phases: Phases | None = None

    @property
    def protective(self) -> bool:
        return self.type != "disconnector"


@row
class Load:
    """A load point, with its customers and demand."""

    id: Id
    bus: Id
    customers: Count
    average_kw: NonNegative
    peak_kw: NonNegative | None = None
    category: str | None = None
    priority: Count | None = None
    phases: Phases | None = None
    average_kvar: Signed | None = None
    """The reactive demand at `average_kw`, with which it rises and falls."""
    power_factor: electrical.PowerFactor | None = None
    law: electrical.LoadLaw = "constant_power"


@row
class Bus:
    """A bus's position (east and north in any one unit, or longitude and latitude) and its voltages."""

    id: Id
    x: Coordinate | None = None
    y: Coordinate | None = None
    kv: Kilovolts | None = None
    min_voltage_pu: Annotated[float, Field(ge=0, le=1.5)] | None = None
    max_voltage_pu: Annotated[float, Field(ge=0.5, le=2)] | None = None

    def __post_init__(self) -> None:
        if (self.x is None) != (self.y is None):
            raise ValueError("give both x and y, or neither")
        if (self.min_voltage_pu or 0) >= (self.max_voltage_pu or 2):
            raise ValueError("give min_voltage_pu below max_voltage_pu")


class PowerModel(Model):
    """A distribution network, with optional generators, batteries and load profiles."""

    kind: Annotated[Literal["power"], ANY_CASE]
    switching_h: NonNegative = 1
    remote_switching_h: NonNegative = 0.1
    horizon_h: Positive = 24
    zero_grace_s: NonNegative = 300
    sources: list[Source] = Field(default=[])
    branches: list[Branch] = Field(default=[])
    switches: list[Switch] = Field(default=[])
    loads: list[Load] = Field(min_length=1)
    buses: list[Bus] = Field(default=[])
    routes: list[Route] = Field(default=[])
    geographic: bool = False
    """Whether positions are longitude and latitude (WGS 84), so that the network can lie on a map."""
    timezone: ZoneName = "UTC"
    weather_spell_h: Annotated[int, Field(ge=1, le=HOURS_PER_YEAR)] = 6
    wind: Wind | None = None
    sun: Sun | None = None
    generators: list[Generator] = Field(default=[])
    batteries: list[Battery] = Field(default=[])
    load_factors: list[LoadFactor] = Field(default=[])
    limits: Limits = Limits()
    frequency_hz: Annotated[float, Field(ge=10, le=400)] = 50
    power_factor: electrical.PowerFactor = 0.95
    """That of the loads which give neither their own nor `average_kvar`."""
    transformers: list[Transformer] = Field(default=[])
    shunts: list[Shunt] = Field(default=[])
    embedded_generators: list[EmbeddedGenerator] = Field(default=[])
    line_matrices: list[LineMatrix] = Field(default=[])
    windings: list[Winding] = Field(default=[])
    regulators: list[Regulator] = Field(default=[])
    capacitor_controls: list[CapacitorControl] = Field(default=[])
    connections: list[Connection] = Field(default=[])

    def ids_that_can_fail(self) -> list[str]:
        return [row.id for rows in (self.sources, self.branches, self.units) for row in rows]

    def ids_that_can_be_needed(self) -> list[str]:
        return [load.id for load in self.loads]

    @property
    def units(self) -> list[Generator | Battery]:
        return [*self.generators, *self.batteries]

    @property
    def is_passive(self) -> bool:
        """Whether the network has no generator, battery or load profile."""
        return not (self.generators or self.batteries or self.load_factors)

    @property
    def has_phases(self) -> bool:
        """Whether any branch, switch or load has only some of the three phases, or a branch swaps them."""
        given = {row.phases for rows in (self.branches, self.switches, self.loads) for row in rows}
        return any(len(phases) < len(ALL_PHASES) for phases in given if phases) or any(
            branch.to_phases not in (None, branch.phases or ALL_PHASES) for branch in self.branches
        )

    @property
    def is_unbalanced(self) -> bool:
        """Whether its power flow must be solved phase by phase."""
        return (
            bool(self.line_matrices or self.windings or self.capacitor_controls or self.connections)
            or self.has_phases
        )

    def normal_phases(self) -> dict[str, str]:
        """Return the phases that are live at each bus in the normal state. Dead buses are left out."""
        opened: dict[tuple[str, str], str] = defaultdict(str)
        for switch in self.switches:
            if switch.normally_open:
                opened[switch.branch, switch.bus] += switch.phases or ALL_PHASES
        spans = (b.span.without(opened[b.id, b.from_bus], opened[b.id, b.to_bus]) for b in self.branches)
        return phases_reached(spans, (s.bus for s in self.sources), (unit.bus for unit in self.units))

    @property
    def has_protection_data(self) -> bool:
        """Whether the model gives temporary faults, or a time, a chance or fuse saving for any switch."""
        return any(branch.temporary_rate_per_yr for branch in self.branches) or any(
            s.remote or s.switching_h is not None or s.failure_probability or s.fuse_saving
            for s in self.switches
        )

    def operating_h(self, switch: Switch) -> float:
        """Return the hours after a fault by which a switch can have been moved."""
        if switch.switching_h is not None:
            return switch.switching_h
        return min(self.remote_switching_h, self.switching_h) if switch.remote else self.switching_h

    def resetting_h(self, switch: Switch) -> float:
        """Return the hours after a fault by which a device that tripped can have been closed again.

        A breaker or recloser with no time of its own is closed as soon as the fault is isolated.
        """
        return self.operating_h(switch) if switch.type == "fuse" else switch.switching_h or 0.0

    @property
    def places(self) -> dict[str, tuple[float, float]]:
        """The position of each bus that has one."""
        return {bus.id: (bus.x, bus.y) for bus in self.buses if bus.x is not None and bus.y is not None}

    @property
    def has_electrical_data(self) -> bool:
        """Whether a power flow can be solved: there is a source, a voltage and an impedance."""
        voltage = any(source.kv for source in self.sources) or any(bus.kv for bus in self.buses)
        return bool(self.sources) and (
            bool(self.transformers) or (voltage and any(b.r_ohm or b.x_ohm for b in self.branches))
        )

    def nominal_voltages(self) -> dict[str, float]:
        """Return the voltage in kV of each bus for which the electrical data gives one."""
        given = [(bus.id, bus.kv) for bus in self.buses if bus.kv]
        given += [(source.bus, source.kv) for source in self.sources if source.kv]
        ends = {branch.id: (branch.from_bus, branch.to_bus) for branch in self.branches}
        return electrical.nominal_voltages(given, ends, self.transformers)

    @model_validator(mode="after")
    def _check_voltages(self) -> Self:
        if not self.has_electrical_data:
            return self
        try:
            known = self.nominal_voltages()
        except ValueError as error:
            raise InvalidDocumentError([Problem(str(error), ())]) from None
        cause = "kv is missing; a model with electrical data needs the voltage of every source"
        if missing := [index for index, source in enumerate(self.sources) if source.bus not in known]:
            raise InvalidDocumentError([Problem(cause, ("sources", index)) for index in missing])
        return self

    @classmethod
    def cross_check(cls, document: checks.Document) -> Iterator[Problem]:
        tables = (
            "sources",
            "branches",
            "switches",
            "loads",
            "generators",
            "batteries",
            "embedded_generators",
        )
        yield from checks.duplicate_ids(
            document, itertools.chain(*(checks.rows(document, t) for t in tables))
        )
        if not any(document.get(table) for table in ("sources", "generators", "batteries")):
            yield Problem("sources is missing or empty; give a source or a generator", ("sources",))
        yield from unit_problems(document)
        yield from load_factor_problems(document)
        yield from electrical.electrical_problems(document)
        yield from phase_problems(document)
        yield from per_phase_problems(document)
        for at, branch in checks.rows(document, "branches"):
            if (bus := checks.text(branch, "from")) and bus == checks.text(branch, "to"):
                yield Problem(f"from and to are both {quoted(bus)}; a branch joins two buses", at)
        if not isinstance(document.get("branches", []), list):
            return
        yield from geography_problems(document)
        branches = checks.ids(document, "branches")
        yield from checks.dangling(document, "switches", "branch", branches, "a branch")
        for at, switch in checks.rows(document, "switches"):
            name, bus = checks.text(switch, "branch"), checks.text(switch, "bus")
            ends = [checks.text(branches.get(name or "", {}), end) for end in ("from", "to")]
            if bus and all(ends) and bus not in ends:
                between = f"{quoted(ends[0])} and {quoted(ends[1])}"
                yield Problem(f"bus is {quoted(bus)}, but branch {quoted(name)} runs between {between}", at)

    def warnings(self) -> Iterator[Problem]:
        reachable = self._buses_reached(set())
        normally_open = {switch.branch for switch in self.switches if switch.normally_open}
        live = self._buses_reached(normally_open) if normally_open else reachable
        or_phase = " or on a phase that nothing feeds" if self.has_phases else ""
        if or_phase:
            live = dict.fromkeys(phases := self.normal_phases())
            yield from self._loads_on_dead_phases(phases)
        off_supply = ((index, load) for index, load in enumerate(self.loads) if load.bus not in live)
        for number, (index, load) in enumerate(off_supply):
            if load.bus in reachable:
                cause = "it is off supply in the normal state, behind a normally open switch" + or_phase
            else:
                hint = suggestion(load.bus, reachable) if number < MAX_PROBLEMS_SHOWN else ""
                cause = f"no source can reach bus {quoted(load.bus)}, so the load counts as unserved{hint}"
            yield Problem(cause, ("loads", index))
        yield from unused_categories(self.load_factors, [load.category for load in self.loads])
        yield from self._stray_units()
        if not self.has_electrical_data and any(b.r_ohm or b.x_ohm or b.rating_a for b in self.branches):
            cause = "no power flow is solved: it needs kv on the sources, and r_ohm or x_ohm on the lines"
            yield Problem(cause, ("branches",))
        yield from self._idle_settings()

    def _loads_on_dead_phases(self, live: dict[str, str]) -> Iterator[Problem]:
        for index, load in enumerate(self.loads):
            if load.bus in live and (dead := sorted(set(load.phases or "") - set(live[load.bus]))):
                cause = f"it is off supply in the normal state: it needs phase {' and '.join(dead)}"
                yield Problem(
                    f"{cause}, and bus {quoted(load.bus)} has only {live[load.bus]}", ("loads", index)
                )

    def _idle_settings(self) -> Iterator[Problem]:
        for index, switch in enumerate(self.switches):
            if switch.fuse_saving and switch.type != "recloser":
                cause = f"fuse_saving has no effect on a {switch.type}; give type recloser"
                yield Problem(cause, ("switches", index))
            if switch.failure_probability and not switch.protective:
                cause = "failure_probability is the chance of failing to trip, and a disconnector never trips"
                yield Problem(cause, ("switches", index))

    def _stray_units(self) -> Iterator[Problem]:
        if not self.units:
            return
        buses = {bus for branch in self.branches for bus in (branch.from_bus, branch.to_bus)}
        buses |= {load.bus for load in self.loads}
        for table in ("generators", "batteries"):
            for index, unit in enumerate(getattr(self, table)):
                if unit.bus not in buses:
                    cause = f"bus {quoted(unit.bus)} has no branch and no load, so the unit serves nothing"
                    yield Problem(cause + suggestion(unit.bus, sorted(buses)), (table, index))

    def _buses_reached(self, without: set[str]) -> dict[str, None]:
        neighbours = defaultdict(list)
        for branch in self.branches:
            if branch.id not in without:
                neighbours[branch.from_bus].append(branch.to_bus)
                neighbours[branch.to_bus].append(branch.from_bus)
        waiting = [source.bus for source in self.sources] + [unit.bus for unit in self.units]
        reached = dict.fromkeys(waiting)
        while waiting:
            for bus in neighbours.pop(waiting.pop(), ()):
                if bus not in reached:
                    reached[bus] = None
                    waiting.append(bus)
        return reached


MODEL = PowerModel
