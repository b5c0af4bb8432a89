"""A distribution network as it is gathered from any source, and what is added where the source is silent."""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

from twin_models.errors import InvalidDocumentError, counted
from twin_models.importing.assumptions import Findings
from twin_models.importing.drafts import Draft, Names, Row, tidy
from twin_models.phases import ALL_PHASES
from twin_models.power import PowerModel
from twin_models.schema import FORMAT

Sort = Literal["line", "cable", "transformer", "regulator", "link"]
"""A link is a switch, a series reactor or the like: it has no length."""
LINES = ("line", "cable")
_TYPES: dict[Sort, list[str]] = {
    "line": ["line", "overhead"],
    "cable": ["line", "cable"],
    "transformer": ["transformer"],
    "regulator": ["transformer", "regulator"],
    "link": ["link"],
}
FLOW_FIELDS = ("kv", "voltage_pu", "angle_deg", "short_circuit_mva", "r_to_x", "average_kvar", "law")
GENERATION_LEFT_OUT = "generation and storage: the source does not say whether they can run an island"


@dataclass
class Device:
    """A switching device at one end of a path."""

    id: str
    bus: str
    type: str
    normally_open: bool = False
    phases: str | None = None
    """None if it opens all phases of its path."""
    fuse_saving: bool = False

    @property
    def protective(self) -> bool:
        return self.type != "disconnector"


@dataclass
class Path:
    """A branch with its switches."""

    id: str
    ends: tuple[str, str]
    sort: Sort
    rate_per_yr: float | None = None
    repair_h: float | None = None
    length_km: float | None = None
    circuits: int = 1
    devices: list[Device] = field(default_factory=list)
    phases: str | None = None
    to_phases: str | None = None
    electrical: Row = field(default_factory=dict)
    """Its impedance and rating, as fields of its branch."""
    plate: Row | None = None
    """Its row of the table `transformers`, without `branch`."""

    @property
    def is_open(self) -> bool:
        return any(device.normally_open and not device.phases for device in self.devices)

    @property
    def is_protected(self) -> bool:
        return any(device.protective for device in self.devices)

    def phases_at(self, bus: str) -> str:
        return (self.to_phases if bus == self.ends[1] else None) or self.phases or ALL_PHASES

    def other_end(self, bus: str) -> str:
        return self.ends[self.ends[0] == bus]


class PowerDraft:
    """A power model under construction. An importer adds to it, and `finish` fills in the assumptions."""

    def __init__(self, findings: Findings) -> None:
        self.findings = findings
        self.names = Names()
        self.sources: list[Row] = []
        self.paths: list[Path] = []
        self.places: dict[str, tuple[float, float]] = {}
        self.bus_data: dict[str, Row] = {}
        """Each bus's electrical fields."""
        self.shunts: list[Row] = []
        self.embedded_generators: list[Row] = []
        self.settings: Row = {}
        """The model's electrical settings, such as `frequency_hz`."""
        self.without_flow: str | None = None
        """Why the electrical data would give a wrong power flow, if it would. It is then left out."""
        self._loads: list[Row] = []
        self._kw: list[float] = []
        self._at_bus: dict[str, list[Path]] = defaultdict(list)

    def add_path(self, path: Path) -> None:
        if path.ends[0] == path.ends[1]:
            self.findings.leave_out("branches with both ends on one bus", path.id)
            return
        self.paths.append(path)
        for bus in path.ends:
            self._at_bus[bus].append(path)

    def add_switch(self, path: Path, bus: str, switch_type: str, *, normally_open: bool = False) -> str:
        """Add a switch that the source does not name, and return its id."""
        word = "Switch" if switch_type == "disconnector" else switch_type.title()
        name = self.names.new(f"{word}.{path.id.removeprefix('Line.').removeprefix('Transformer.')}")
        path.devices.append(Device(name, bus, switch_type, normally_open))
        return name

    def add_load(
        self, name: str, bus: str, kw: float, customers: float | None, category: str | None, **more: object
    ) -> None:
        """Add a load. `more` are further fields of its row, with `average_kvar` given at `kw`."""
        findings = self.findings
        if kw < 0:
            findings.leave_out("negative loads, which are generation", f"{name} ({kw:g} kW)")
            return
        if customers is None and findings.given.kw_per_customer and math.isfinite(kw):
            customers = max(round(kw / findings.use("kw_per_customer", name)), int(kw > 0))
        elif customers is None:
            customers = findings.use("customers_per_load", name)
        factor = findings.use("load_factor", name)
        sizes = {"average_kw": tidy(kw * factor), "peak_kw": None if factor == 1 else tidy(kw)}
        if isinstance(kvar := more.get("average_kvar"), float | int):
            more["average_kvar"] = tidy(kvar * factor)
        self._loads.append(
            {"id": name, "bus": bus, "customers": customers, **sizes, "category": category} | more
        )
        self._kw.append(kw)

    def finish(self) -> Draft:
        """Add the assumed protection, switches and failure data, and return the draft."""
        station = self._reached(lambda path: path.sort not in LINES)
        self._add_feeder_breakers()
        self._protect_transformers(station)
        self._add_line_switches()
        self._remark_on_topology()
        used = self._at_bus.keys() | {row["bus"] for row in (*self.sources, *self._loads)}
        document = {
            "kind": "power",
            "switching_h": self.findings.use("switching_h"),
            "sources": self.sources,
            "branches": [self._branch(path) for path in self.paths],
            "switches": [
                vars(device) | {"branch": path.id} for path in self.paths for device in path.devices
            ],
            "loads": self._loads,
            "buses": [
                {"id": bus, "x": tidy(x), "y": tidy(y)} for bus, (x, y) in self.places.items() if bus in used
            ],
        }
        written = math.fsum(load["peak_kw"] or load["average_kw"] for load in self._loads)
        return Draft(
            self._with_electrical_data(document, used),
            math.fsum(self._kw),
            written,
            types={p.id: _TYPES[p.sort] for p in self.paths},
        )

    def _with_electrical_data(self, document: Row, used: set[str]) -> Row:
        """Add the electrical data, unless it is incomplete: the network is of use without it."""
        plates = [{"branch": path.id, **path.plate} for path in self.paths if path.plate]
        if not (plates or self.bus_data or any(path.electrical for path in self.paths)):
            return document
        buses = {bus["id"]: bus for bus in document["buses"]}
        buses |= {
            b: buses.get(b, {"id": b}) | _tidied(data) for b, data in self.bus_data.items() if b in used
        }
        branches = zip(document["branches"], self.paths, strict=True)
        full = document | self.settings
        full |= {
            "branches": [branch | _tidied(path.electrical) for branch, path in branches],
            "buses": list(buses.values()),
            "transformers": list(map(_tidied, plates)),
            "shunts": [_tidied(row) for row in self.shunts if row["bus"] in used],
            "embedded_generators": [_tidied(row) for row in self.embedded_generators if row["bus"] in used],
        }
        unwanted = None if self.findings.given.electrical_data else "electrical_data=false"
        if not (cause := unwanted or self.without_flow or _first_problem(full)):
            return full
        self.findings.leave_out(
            "the electrical data, so that no limit of loading or voltage is checked", cause
        )
        for table in ("sources", "loads"):
            document[table] = [
                {k: v for k, v in row.items() if k not in FLOW_FIELDS} for row in document[table]
            ]
        return document

    def assumed_rate(self, path: Path) -> float:
        """Return the yearly failure rate of a path whose source gives none."""
        if path.sort == "link":
            self.findings.assume("switches and other links with no failure data never fail", path.id)
            return 0.0
        if path.sort in LINES:
            per_km: float = self.findings.use(f"{path.sort}_rate_per_km_yr", path.id)
            return per_km * (path.length_km or 0) * path.circuits
        each: float = self.findings.use("transformer_rate_per_yr", path.id)
        return each * path.circuits

    def _branch(self, path: Path) -> Row:
        rate = self.assumed_rate(path) if path.rate_per_yr is None else path.rate_per_yr
        is_transformer = path.sort in ("transformer", "regulator")
        repair_h = path.repair_h
        if repair_h is None:
            noun = "transformer" if is_transformer else "cable" if path.sort == "cable" else "line"
            repair_h = self.findings.use(f"{noun}_repair_h", path.id) if rate else 0.0
        return {
            "id": path.id,
            "from": path.ends[0],
            "to": path.ends[1],
            "failure_rate_per_yr": tidy(rate),
            "repair_h": tidy(repair_h),
            "length_km": None if path.length_km is None else tidy(path.length_km),
            "type": "transformer" if is_transformer else "line",
            "phases": path.phases,
            "to_phases": path.to_phases,
        }

    def _reached(self, passable: Callable[[Path], bool]) -> dict[str, int]:
        """Return the buses that the sources reach over closed, passable paths, with the steps to each."""
        steps = {source["bus"]: 0 for source in self.sources}
        waiting = deque(steps)
        while waiting:
            for path in self._at_bus.get(bus := waiting.popleft(), ()):
                if (other := path.other_end(bus)) not in steps and not path.is_open and passable(path):
                    steps[other] = steps[bus] + 1
                    waiting.append(other)
        return steps

    def _add_feeder_breakers(self) -> None:
        """Add a breaker to each unprotected feeder head, which is the first line out of the substation."""
        if not self.findings.given.feeder_breakers:
            return
        heads = [
            (path, bus)
            for bus in self._reached(lambda path: path.sort not in LINES and not path.is_protected)
            for path in self._at_bus.get(bus, ())
            if path.sort in LINES and not path.is_protected
        ]
        for path, bus in heads:
            self.findings.use("feeder_breakers", self.add_switch(path, bus, "breaker"))

    def _protect_transformers(self, station: dict[str, int]) -> None:
        """Protect the transformers that have an assumed rate, or each would trip its whole feeder."""
        if not self.findings.given.transformer_protection:
            return
        steps = self._reached(lambda _: True)
        parallel = Counter(wire for path in self.paths for wire in _wires(path))
        for path in self.paths:
            if path.sort != "transformer" or path.rate_per_yr is not None or path.is_protected:
                continue
            if station.keys() >= set(path.ends) or any(parallel[wire] > 1 for wire in _wires(path)):
                added = [self.add_switch(path, bus, "breaker") for bus in path.ends]
            else:
                added = [self.add_switch(path, min(path.ends, key=lambda b: steps.get(b, math.inf)), "fuse")]
            self.findings.use("transformer_protection", *added)

    def _add_line_switches(self) -> None:
        if (wanted := self.findings.given.line_switches) == "none":
            return
        for path in self.paths:
            served = {d.bus for d in path.devices if d.protective or wanted == "disconnector"}
            for bus in path.ends:
                if path.sort in LINES and bus not in served:
                    self.findings.use("line_switches", self.add_switch(path, bus, wanted))

    def _remark_on_topology(self) -> None:
        live = self._reached(lambda _: True)
        closed = [path for path in self.paths if not path.is_open and path.ends[0] in live]
        if loops := _count_loops(closed, [source["bus"] for source in self.sources]):
            self.findings.assume(
                f"the network runs with {counted(loops, 'closed loop')}; a loop helps only where breakers "
                "part it from the fault (see line_switches)"
            )
        if ties := [device.id for path in self.paths for device in path.devices if device.normally_open]:
            self.findings.assume("an open switch may be closed to restore supply", *ties)
        loaded = {row["bus"] for row in (*self.sources, *self._loads)}
        for path in self.paths:
            dead_end = any(len(self._at_bus[bus]) == 1 and bus not in loaded for bus in path.ends)
            if path.sort == "link" and path.devices and dead_end:
                self.findings.assume("switches that lead to an empty bus restore nothing", path.id)


def _tidied(row: Row) -> Row:
    return {name: tidy(value) if isinstance(value, float) else value for name, value in row.items()}


def _first_problem(document: Row) -> str | None:
    """Return the first thing that is wrong with a model's document, with its row's id."""
    try:
        PowerModel.model_validate(document | {"format": FORMAT, "name": "draft"})
    except InvalidDocumentError as error:
        at, cause = error.problems[0].at, error.problems[0].cause
        row = document[str(at[0])][at[1]] if len(at) > 1 and isinstance(at[1], int) else {}
        return f"{name}: {cause}" if (name := row.get("id", row.get("branch"))) else cause
    return None


def _wires(path: Path) -> list[frozenset[tuple[str, str]]]:
    """Return the bus and phase at both ends of each of a path's conductors."""
    near, far = ([(bus, phase) for phase in path.phases_at(bus)] for bus in path.ends)
    return [frozenset(ends) for ends in zip(near, far, strict=False)]


def _count_loops(closed: list[Path], source_buses: list[str]) -> int:
    """Count the paths that join two conductors which are joined already. All sources count as joined."""
    joined = {(bus, phase): ("", phase) for bus in source_buses for phase in ALL_PHASES}

    def leader(conductor: tuple[str, str]) -> tuple[str, str]:
        while conductor in joined:
            joined[conductor] = joined.get(joined[conductor], joined[conductor])
            conductor = joined[conductor]
        return conductor

    loops = 0
    for path in closed:
        ends = [(leader(a), leader(b)) for a, b in _wires(path)]
        loops += any(a == b for a, b in ends)
        for a, b in ends:
            if (a := leader(a)) != (b := leader(b)):
                joined[a] = b
    return loops
