"""The circuit that OpenDSS builds from a script, as plain data."""

import json
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

from twin_models.errors import InputError
from twin_models.importing.drafts import optional_package
from twin_models.importing.opendss_script import Script

NOT_A_NUMBER = "----"
OPEN = 1
TRANSFORMERS = ("Transformer", "AutoTrans")
SERIES = ("Line", "Reactor", "Capacitor", "UPFC", *TRANSFORMERS)
FAILURE_DATA = ("faultrate", "pctperm", "repair")
_DEVICE = ("switchedobj", "switchedterm", "normal", "state")
PROPERTIES = {
    "Line": (*FAILURE_DATA, "length", "units", "switch", "linecode", "linetype", "geometry"),
    "Transformer": (*FAILURE_DATA, "bank", "conns"),
    "AutoTrans": (*FAILURE_DATA, "bank", "conns"),
    "Reactor": FAILURE_DATA,
    "Capacitor": FAILURE_DATA,
    "Load": ("kw", "numcust", "status"),
    "RegControl": ("transformer",),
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

    @property
    def sort(self) -> str:
        return self.name.partition(".")[0]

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
        return Circuit(
            engine.Circuit.Name(),
            [_element(engine, number) for number in range(engine.Circuit.NumCktElements())],
            _codes(engine, "LineCode") | _codes(engine, "LineGeometry"),
            _places(engine),
            engine.Solution.LoadMult(),
            script.units,
            script.remarks,
            list(script.skipped),
        )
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
    if sort == "SwtControl" and element.enabled:
        # Its properties Normal and State both show whichever was set last.
        engine.SwtControls.Name(own_name)
        if engine.SwtControls.NormalState() == OPEN:
            element.values["normal"] = "open"
    return element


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
