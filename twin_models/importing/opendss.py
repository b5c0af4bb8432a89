"""An OpenDSS circuit as a power model."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path as File
from typing import Any, NamedTuple

from twin_models.importing.assumptions import Findings
from twin_models.importing.drafts import Draft
from twin_models.importing.opendss_circuit import Circuit, Element, read_circuit
from twin_models.importing.power_draft import GENERATION_LEFT_OUT, Device, Path, PowerDraft, Sort

KM_IN = {
    "mi": 1.609344,
    "kft": 0.3048,
    "km": 1,
    "m": 1e-3,
    "ft": 3.048e-4,
    "in": 2.54e-5,
    "cm": 1e-5,
    "mm": 1e-6,
}
UNIT_OF_BEGINNING = {"mi": "mi", "kf": "kft", "me": "m", "fe": "ft", "in": "in"}
SWITCH_TYPES = {"Fuse": "fuse", "Recloser": "breaker", "Relay": "breaker", "SwtControl": "disconnector"}
TRANSFORMERS = ("Transformer", "AutoTrans")
SERIES = ("Line", "Reactor", "Capacitor", "UPFC", *TRANSFORMERS)
GENERATION = ("Generator", "PVSystem", "Storage", "WindGen", "IndMach012", "Isource")


class Failures(NamedTuple):
    """An element's failure rate and repair time. Each is None if the script does not give it."""

    rate_per_yr: float | None
    repair_h: float | None


def import_opendss(scripts: Sequence[File], findings: Findings) -> Draft:
    """Run OpenDSS scripts, and return the draft of a power model. Raises InputError."""
    circuit = read_circuit(scripts)
    for what, subject in dict.fromkeys(circuit.remarks):
        findings.assume(what, subject)
    if circuit.skipped:
        findings.leave_out("commands that do not shape the circuit", *circuit.skipped)
    draft = _Converter(circuit, findings).convert()
    draft.document["name"] = circuit.name
    return draft


class _Converter:
    def __init__(self, circuit: Circuit, findings: Findings) -> None:
        self._circuit, self._findings = circuit, findings
        self._draft = PowerDraft(findings)
        self._draft.places = circuit.places
        self._draft.names.taken = {element.name for element in circuit.elements}
        self._regulators = {e.values["transformer"] for e in circuit.elements if e.sort == "RegControl"}
        self._devices: dict[str, list[Element]] = defaultdict(list)
        for element in circuit.elements:
            if element.sort in SWITCH_TYPES and element.enabled:
                self._devices[element.values["switchedobj"]].append(element)

    def convert(self) -> Draft:
        between: dict[tuple[frozenset[str], bool], list[Element]] = defaultdict(list)
        for element in self._circuit.elements:
            if element.sort in SERIES and len(set(element.buses)) > 1:
                if element.enabled or self._is_tie(element):
                    between[frozenset(element.buses), bool(self._open_ends(element))].append(element)
                else:
                    self._findings.leave_out("disabled elements", element.name)
            else:
                self._add_other(element)
        for parallel in between.values():
            for bank in _banks(parallel):
                self._add_bank(bank)
        for devices in self._devices.values():
            self._findings.leave_out("switching devices on no branch", *(device.name for device in devices))
        return self._draft.finish()

    def _add_other(self, element: Element) -> None:
        findings, name = self._findings, element.name
        if element.sort == "Load":
            self._add_load(element)
        elif not element.enabled or (element.sort == "Vsource" and self._open_ends(element)):
            findings.leave_out("disabled elements", name)
        elif element.sort == "Vsource":
            self._draft.sources.append({"id": name, "bus": element.buses[0]})
        elif element.sort in GENERATION:
            findings.leave_out(GENERATION_LEFT_OUT, name)
        elif element.sort == "EnergyMeter" and float(element.values["int_rate"]):
            findings.leave_out("interruptions of the supply itself (Int_Rate): a source never fails", name)
        elif element.sort not in SWITCH_TYPES:
            findings.leave_out("shunt elements, controls and meters", name)

    def _add_load(self, load: Element) -> None:
        kw, multiplier = float(load.values["kw"]), self._circuit.load_multiplier
        if not load.enabled or self._open_ends(load):
            self._findings.leave_out("loads that are disabled or open", f"{load.name} ({kw:g} kW)")
            return
        if multiplier != 1 and load.values["status"] == "variable":
            self._findings.assume(f"loads are scaled by the script's LoadMult of {multiplier:g}", load.name)
            kw *= multiplier
        if load.stated.get("relweight", 1) != 1:
            self._findings.leave_out("RelWeight: every customer counts the same", load.name)
        if load.stated.keys() & {"daily", "yearly"}:
            self._findings.leave_out("load shapes (see load_factor)", load.name)
        self._draft.add_load(load.name, load.buses[0], kw, load.stated.get("numcust"), None)

    def _is_switch(self, element: Element) -> bool:
        return element.values.get("switch") in ("yes", "true")

    def _is_tie(self, element: Element) -> bool:
        wanted = self._findings.given.disabled_as_ties
        if is_tie := wanted == "all" or (wanted == "switches" and self._is_switch(element)):
            self._findings.use("disabled_as_ties", element.name)
        return is_tie

    def _open_ends(self, element: Element) -> set[str]:
        ends = zip(element.buses, element.open_phases, strict=True)
        found = {bus for bus, count in ends if count == element.phases}
        found |= {_bus_of(d, element) for d in self._devices.get(element.name.lower(), ()) if _is_open(d)}
        return found or (set() if element.enabled else {element.buses[0]})

    def _add_bank(self, bank: list[Element]) -> None:
        """Add a bank as one path, which the failure of any member takes out."""
        first = next((element for element in bank if element.sort in TRANSFORMERS), bank[0])
        buses = list(dict.fromkeys(first.buses))
        # Three windings meet in a star. The first leg carries the failures, and no switch parts the legs.
        far = buses[1] if len(buses) == 2 else f"{first.name}.star"
        path = Path(first.name, (buses[0], far), self._sort(first), length_km=self._length_km(first))
        if len(bank) > 1:
            if label := first.values.get("bank"):
                path.id = self._draft.names.new(f"Bank.{label}")
            self._findings.assume("units side by side on different phases are one path", path.id)
        self._set_failures(path, bank)
        legs = dict.fromkeys(path.ends, path)
        for bus in buses[1:] if len(buses) > 2 else ():
            legs[bus] = Path(self._draft.names.new(f"{path.id}.{bus}"), (far, bus), "transformer", 0, 0)
            self._draft.add_path(legs[bus])
        self._add_switches(bank, legs)
        self._draft.add_path(path)

    def _add_switches(self, bank: list[Element], legs: dict[str, Path]) -> None:
        to_open = set().union(*map(self._open_ends, bank))
        for element in bank:
            if any(0 < count < element.phases for count in element.open_phases):
                self._findings.assume("a branch with only some phases open is closed", element.name)
            for device in self._devices.pop(element.name.lower(), ()):
                bus = _bus_of(device, element)
                legs[bus].devices.append(Device(device.name, bus, SWITCH_TYPES[device.sort], bus in to_open))
                to_open.discard(bus)
        for bus in sorted(to_open):
            self._draft.add_switch(legs[bus], bus, "disconnector", normally_open=True)
        path = legs[bank[0].buses[0]]
        if any(map(self._is_switch, bank)) and not path.devices:
            self._draft.add_switch(path, path.ends[0], "disconnector")

    def _sort(self, element: Element) -> Sort:
        if element.sort in TRANSFORMERS:
            return "regulator" if element.name.partition(".")[2] in self._regulators else "transformer"
        if element.sort != "Line" or self._is_switch(element):
            return "link"
        geometry = self._circuit.codes.get(f"linegeometry.{element.values['geometry']}", {})
        conductors = f"{geometry.get('conductors')} {element.stated.get('conductors')}".lower()
        is_cable = (
            element.values["linetype"].startswith("ug") or "cndata." in conductors or "tsdata." in conductors
        )
        return "cable" if is_cable else "line"

    def _code(self, element: Element) -> dict[str, Any]:
        return self._circuit.codes.get(f"linecode.{element.values.get('linecode')}", {})

    def _unit(self, line: Element) -> str | None:
        """Return the unit of a line's length: its own, or else that of its line code."""
        written = self._circuit.units.get(line.name.lower(), "")
        spelt = UNIT_OF_BEGINNING.get(written[:2], written)
        units = (line.values["units"], spelt, self._code(line).get("units"))
        return next((str(unit) for unit in units if unit in KM_IN), None)

    def _length_km(self, element: Element) -> float | None:
        if element.sort != "Line" or self._is_switch(element):
            return None
        unit = self._unit(element) or self._findings.use("length_unit", element.name)
        return float(element.values["length"]) * KM_IN[unit]

    def _set_failures(self, path: Path, bank: list[Element]) -> None:
        each = [self._failures(element, path) for element in bank]
        rates = [failures.rate_per_yr for failures in each if failures.rate_per_yr is not None]
        repairs = [(f.rate_per_yr or 0, f.repair_h) for f in each if f.repair_h is not None]
        if rates:
            path.rate_per_yr = sum(rates)
        if weight := sum(rate for rate, _ in repairs):
            path.repair_h = sum(rate * hours for rate, hours in repairs) / weight
        elif repairs:
            path.repair_h = max(hours for _, hours in repairs)

    def _failures(self, element: Element, path: Path) -> Failures:
        """Return an element's failure data.

        In OpenDSS, FaultRate is per year and per unit of a line's Length, whatever that unit is, and only
        pctPerm per cent of the faults are permanent.
        """
        findings, name = self._findings, element.name
        if "faultrate" not in element.values:
            return Failures(None, None)
        own = {key: float(element.values[key]) for key in ("faultrate", "pctperm", "repair")}
        length = float(element.values.get("length", 1))
        if findings.given.opendss_defaults:
            findings.use("opendss_defaults", name)
            return Failures(own["faultrate"] * own["pctperm"] / 100 * length, own["repair"])
        code = {} if self._is_switch(element) else self._code(element)
        stated = {key: value for key, value in (code | element.stated).items() if key in own}
        if "faultrate" not in stated:
            if "pctperm" in stated:
                findings.leave_out("pctPerm with no FaultRate: assumed rates are of lasting faults", name)
            return Failures(None, stated.get("repair"))
        if "faultrate" not in element.stated:
            findings.assume("a line code's failure data hold for its lines (RelCalc ignores them)", name)
            if code.get("units") in KM_IN:
                length *= KM_IN[self._unit(element) or code["units"]] / KM_IN[code["units"]]
        data = own | stated
        if "pctperm" not in stated and data["faultrate"]:
            effect = "" if own["pctperm"] else ", so they NEVER FAIL; state pctPerm=100 if they do"
            findings.assume(f"FaultRate with no pctPerm has OpenDSS's {own['pctperm']:g} %{effect}", name)
        rate = data["faultrate"] * data["pctperm"] / 100 * length
        setting = f"{path.sort if path.sort == 'cable' else 'line'}_repair_h"
        if "repair" in stated:
            return Failures(rate, data["repair"])
        if not rate or not own["repair"] or setting in findings.given.model_fields_set:
            return Failures(rate, None)
        findings.assume(f"FaultRate with no Repair has OpenDSS's {own['repair']:g} h (see {setting})", name)
        return Failures(rate, own["repair"])


def _bus_of(device: Element, switched: Element) -> str:
    return switched.buses[min(max(int(device.values["switchedterm"]), 1), len(switched.buses)) - 1]


def _is_open(device: Element) -> bool:
    """Return whether a device is open. A fuse has a state for each phase, and all must be open."""
    return any(
        "open" in device.values[key] and "close" not in device.values[key] for key in ("normal", "state")
    )


def _phases(element: Element, bus: str) -> frozenset[str]:
    nodes = element.terminals[element.buses.index(bus)].split(".")[1:]
    return frozenset(nodes or map(str, range(1, element.phases + 1))) - {"0"}


def _banks(parallel: list[Element]) -> list[list[Element]]:
    """Group parallel elements into banks. They back each other up only if they carry the same phases."""
    bus = parallel[0].buses[0]
    banks: list[list[Element]] = []
    for element in parallel:
        phases = _phases(element, bus)
        home = next((bank for bank in banks if all(_phases(other, bus) != phases for other in bank)), None)
        if home is None:
            banks.append([element])
        else:
            home.append(element)
    return banks
