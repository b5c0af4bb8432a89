"""The circuit that OpenDSS builds from a script, as plain data."""

import contextlib
import json
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from twin_models.errors import InputError
from twin_models.importing.drafts import optional_package
from twin_models.importing.opendss_script import Script

NOT_A_NUMBER = "----"
OPEN, WHOLE_MATRIX = 1, 2
TRANSFORMERS = ("Transformer", "AutoTrans")
SERIES = ("Line", "Reactor", "Capacitor", "UPFC", *TRANSFORMERS)
FAILURE_DATA = ("faultrate", "pctperm", "repair")
_DEVICE = ("switchedobj", "switchedterm", "normal", "state")
_TERMINAL = ("conn", "kv", "vminpu", "vmaxpu")
_WINDINGS = ("kvs", "kvas", "%rs", "taps", "xscarray", "%noloadloss", "%imag", "leadlag")
_REGULATION = (
    "vreg",
    "band",
    "ptratio",
    "ctprim",
    "r",
    "x",
    "delay",
    "reversible",
    "bus",
    "ptphase",
    "vlimit",
)
_SWITCHING = ("ptratio", "ctratio", "voltoverride", "vmin", "vmax", "delay", "ptphase", "ctphase", "vbus")
WITH_ADMITTANCE = ("Vsource", "Line", "Reactor", "Capacitor")
WATCHING = ("Monitor", "EnergyMeter", "Sensor", "Fuse", "Recloser", "Relay")
DEFAULT_AMPERES = 400
DEFAULT_BASES = [0.208, 0.48, 12.47, 13.8, 24.9, 34.5, 115, 230]
PROPERTIES = {
    "Vsource": ("basekv", "pu", "angle", "sequence"),
    "Line": (*FAILURE_DATA, "length", "units", "switch", "linecode", "linetype", "geometry", "normamps"),
    "Transformer": (*FAILURE_DATA, "bank", "conns", *_WINDINGS),
    "AutoTrans": (*FAILURE_DATA, "bank", "conns"),
    "Reactor": FAILURE_DATA,
    "Capacitor": (*FAILURE_DATA, "numsteps"),
    "Load": (*_TERMINAL, "kw", "kvar", "numcust", "status", "model", "cvrwatts", "cvrvars", "zipv"),
    "Generator": (*_TERMINAL, "kw", "kvar", "model"),
    "Storage": (*_TERMINAL, "kw", "kvar"),
    "PVSystem": (*_TERMINAL, "pmpp", "%pmpp", "irradiance", "kva", "pf"),
    "RegControl": ("transformer", "winding", "tapwinding", "maxtapchange", *_REGULATION),
    "CapControl": ("capacitor", "element", "terminal", "type", "onsetting", "offsetting", *_SWITCHING),
    "EnergyMeter": ("int_rate",),
    **dict.fromkeys(("Fuse", "Recloser", "Relay", "SwtControl"), _DEVICE),
}


@dataclass
class Element:
    """One element of an OpenDSS circuit."""

    name: str
    """The name with its class, as in Line.l1."""
    buses: list[str]
    """The bus of each terminal."""
    nodes: list[list[int]]
    """The node that each conductor meets, at each terminal. 0 is earth."""
    phases: int
    enabled: bool
    open_conductors: list[list[int]]
    """The places of the conductors that are open at each terminal."""
    values: dict[str, str]
    stated: dict[str, Any]
    """The properties that the script gives, as against those that have OpenDSS's defaults."""
    admittance: NDArray[np.complex128] | None = None
    """Between all its conductors, in siemens, as it is when enabled and closed."""
    tap_ranges: list[tuple[float, float, int]] = field(default_factory=list)
    """The lowest and highest tap of each of a transformer's windings, and the steps between them."""

    @property
    def sort(self) -> str:
        return self.name.partition(".")[0]

    @property
    def is_electrical(self) -> bool:
        """Whether it carries current, unlike a control or a meter."""
        return self.sort not in WATCHING and not self.sort.endswith("Control")

    @property
    def is_series(self) -> bool:
        return self.sort in SERIES and len(set(self.buses)) > 1


@dataclass
class Circuit:
    """An OpenDSS circuit, with the remarks from running its script."""

    name: str
    elements: list[Element]
    codes: dict[str, dict[str, Any]]
    """What the script states of each line code and geometry."""
    places: dict[str, tuple[float, float]]
    load_multiplier: float
    units: dict[str, str]
    remarks: list[tuple[str, str]]
    skipped: list[str]
    frequency_hz: float
    voltage_bases: list[float]
    """Empty unless the script sets them."""

    def states_rating(self, line: Element) -> bool:
        """Return whether a line's NormAmps come from the script, and not from OpenDSS's default."""
        code = self.codes.get(f"linecode.{line.values['linecode']}", {})
        # A line that takes a code's rating counts as stating it, even where that is the default.
        stated = code or line.stated
        return float(line.values["normamps"]) != DEFAULT_AMPERES or "normamps" in stated


def read_circuit(scripts: Sequence[Path]) -> Circuit:
    """Build the circuit in a separate process, because some scripts crash OpenDSS. Raises InputError."""
    _package()
    try:
        with ProcessPoolExecutor(1) as worker:
            return worker.submit(_build, scripts).result()
    except BrokenProcessPool:
        raise InputError(f"{scripts[0]}: OpenDSS crashed on this script") from None


def _package() -> ModuleType:
    return optional_package("opendssdirect", "opendss", "OpenDSS scripts")


def _build(scripts: Sequence[Path]) -> Circuit:
    engine = _package().dss.NewContext()
    for allow in ("AllowChangeDir", "AllowEditor", "AllowForms", "AllowDOScmd"):
        getattr(engine.Basic, allow)(False)
    script = Script(engine)
    try:
        for path in scripts:
            script.run(path)
        if not engine.Basic.NumCircuits():
            raise InputError(f"{scripts[0]}: it makes no circuit; give the script that has `New Circuit`")
        engine.Text.Command("MakeBusList")
        bases = engine.Settings.VoltageBases()
        circuit = Circuit(
            engine.Circuit.Name(),
            [_element(engine, number) for number in range(engine.Circuit.NumCktElements())],
            _codes(engine, "LineCode") | _codes(engine, "LineGeometry"),
            _places(engine),
            engine.Solution.LoadMult(),
            script.units,
            script.remarks,
            list(script.skipped),
            engine.Solution.Frequency(),
            [] if list(bases) == DEFAULT_BASES else [base for base in bases if base > 0],
        )
        # Without admittances the circuit is still of use, so OpenDSS's complaints about them are no error.
        with contextlib.suppress(engine.DSSException):
            _read_admittances(engine, circuit.elements)
        return circuit
    except engine.DSSException as error:
        raise InputError(f"{scripts[0]}: OpenDSS says: {' '.join(error.args[1].split())}") from None


def _stated(engine: Any) -> dict[str, Any]:
    return {name.lower(): value for name, value in json.loads(engine.Element.ToJSON()).items()}


def _element(engine: Any, number: int) -> Element:
    """Read an element by its number, because `Set AllowDuplicates` lets several have one name."""
    engine.to_dss_python().ActiveCircuit.CktElements(number)
    active = engine.CktElement
    name, phases, count = active.Name(), active.NumPhases(), active.NumConductors()
    sort, _, own_name = name.partition(".")
    properties, terminals = PROPERTIES.get(sort, ()), active.BusNames()
    element = Element(
        name,
        [terminal.partition(".")[0] for terminal in terminals],
        [_nodes(terminal, phases, count) for terminal in terminals],
        phases,
        active.Enabled(),
        [[n for n in range(phases) if active.IsOpen(end + 1, n + 1)] for end in range(len(terminals))],
        {key: engine.Properties.Value(key).lower().replace(NOT_A_NUMBER, "nan") for key in properties},
        _stated(engine) if properties else {},
    )
    if sort == "Transformer":
        engine.Transformers.Name(own_name)
        for winding in range(len(terminals)):
            engine.Transformers.Wdg(winding + 1)
            taps = engine.Transformers
            element.tap_ranges.append((taps.MinTap(), taps.MaxTap(), taps.NumTaps()))
    if sort == "SwtControl" and element.enabled:
        # Its properties Normal and State both show whichever was set last.
        engine.SwtControls.Name(own_name)
        if engine.SwtControls.NormalState() == OPEN:
            element.values["normal"] = "open"
    return element


def _read_admittances(engine: Any, elements: list[Element]) -> None:
    """Read each element's admittance matrix. All lines are put in service for that, which is not undone."""
    activate, active = engine.to_dss_python().ActiveCircuit.CktElements, engine.CktElement
    wanted = [
        (n, e) for n, e in enumerate(elements) if e.sort in WITH_ADMITTANCE and (e.enabled or e.is_series)
    ]
    for number, element in wanted:
        if element.is_series and (not element.enabled or any(element.open_conductors)):
            activate(number)
            active.Enabled(True)
            for terminal in range(len(element.buses)):
                active.Close(terminal + 1, 0)
    engine.Solution.BuildYMatrix(WHOLE_MATRIX, True)
    for number, element in wanted:
        activate(number)
        size = len(element.buses) * len(element.nodes[0])
        if len(values := np.array(active.YPrim(), float)) == 2 * size**2:
            element.admittance = values.view(complex).reshape(size, size)


def _nodes(terminal: str, phases: int, conductors: int) -> list[int]:
    """Return the nodes of a terminal such as 632.1.2. Phases not written count up, and the rest are earth."""
    written = [int(node) if node.isdecimal() else 0 for node in terminal.split(".")[1:]]
    usual = [place + 1 if place < phases else 0 for place in range(conductors)]
    return written[:conductors] + usual[len(written) :]


def _codes(engine: Any, sort: str) -> dict[str, dict[str, Any]]:
    engine.Circuit.SetActiveClass(sort)
    found = {}
    for name in engine.ActiveClass.AllNames():
        engine.ActiveClass.Name(name)
        found[f"{sort}.{name}".lower()] = _stated(engine)
    return found


def _places(engine: Any) -> dict[str, tuple[float, float]]:
    places = {}
    for number, bus in enumerate(engine.Circuit.AllBusNames()):
        engine.Circuit.SetActiveBusi(number)
        if engine.Bus.Coorddefined():
            places[bus] = engine.Bus.X(), engine.Bus.Y()
    return places
