"""An OpenDSS circuit as a power model."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path as File
from typing import Any, NamedTuple

from twin_models.importing.assumptions import Findings
from twin_models.importing.drafts import Draft
from twin_models.importing.opendss_circuit import TRANSFORMERS, Circuit, Element, read_circuit
from twin_models.importing.opendss_electrical import add_electrical_data
from twin_models.importing.opendss_phases import Phasing
from twin_models.importing.power_draft import GENERATION_LEFT_OUT, Device, Path, PowerDraft, Sort
from twin_models.phases import ALL_PHASES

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
SWITCH_TYPES = {"Fuse": "fuse", "Recloser": "recloser", "Relay": "breaker", "SwtControl": "disconnector"}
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
        self._number_duplicates()
        self._phasing = Phasing(circuit)
        self._not_in_the_graph: list[tuple[str, Element]] = []
        """What is left out, and why, unless the electrical data keeps it."""
        self._members: dict[str, list[Element]] = {}
        """The elements of each branch."""
        self._regulators = {e.values["transformer"] for e in circuit.elements if e.sort == "RegControl"}
        self._devices: dict[str, list[Element]] = defaultdict(list)
        for element in circuit.elements:
            if element.sort in SWITCH_TYPES and element.enabled:
                self._devices[element.values["switchedobj"]].append(element)

    def convert(self) -> Draft:
        between: dict[tuple[frozenset[str], bool], list[Element]] = defaultdict(list)
        for element in self._circuit.elements:
            if not element.is_series:
                self._add_other(element)
            elif not (element.enabled or self._is_tie(element)):
                self._findings.leave_out("disabled elements", element.name)
            elif not all(self._end_phases([element], element.buses[1])):
                self._findings.leave_out("neutrals and earthings, which carry no supply", element.name)
            else:
                between[frozenset(element.buses), bool(self._open_ends(element))].append(element)
        for parallel in between.values():
            for bank in self._banks(parallel):
                self._add_bank(bank)
        for devices in self._devices.values():
            self._findings.leave_out("switching devices on no branch", *(device.name for device in devices))
        draft = self._draft.finish()
        if self._findings.use("electrical_data"):
            add_electrical_data(draft.document, self._circuit, self._phasing, self._members, self._findings)
        self._report_the_rest(draft.document)
        return draft

    def _report_the_rest(self, document: dict[str, Any]) -> None:
        """Report the elements that are neither in the graph nor in the electrical data."""
        if embedded := [row["id"] for row in document.get("embedded_generators", ())]:
            self._findings.assume(
                "generation and storage follow the grid, and cannot run an island", *embedded
            )
        kept = {row["id"] for table in ("shunts", "regulators") for row in document.get(table, ())}
        kept.update(embedded)
        for what, element in self._not_in_the_graph:
            is_obeyed = element.sort == "CapControl" and "capacitor_controls" in document
            if element.name not in kept and not is_obeyed:
                self._findings.leave_out(what, element.name)

    def _number_duplicates(self) -> None:
        seen = set()
        for element in self._circuit.elements:
            if element.name in seen:
                element.name = self._draft.names.new(element.name)
                self._findings.assume("a later element of the same name is numbered", element.name)
            seen.add(element.name)

    def _add_other(self, element: Element) -> None:
        findings, name = self._findings, element.name
        if element.sort == "Load":
            self._add_load(element)
        elif not element.enabled or (element.sort == "Vsource" and self._open_ends(element)):
            findings.leave_out("disabled elements", name)
        elif element.sort == "Vsource":
            if element.phases < len(ALL_PHASES):
                findings.assume("a source feeds all the phases of its bus", name)
            self._draft.sources.append({"id": name, "bus": element.buses[0]})
        elif element.sort in GENERATION:
            self._not_in_the_graph.append((GENERATION_LEFT_OUT, element))
        elif element.sort == "EnergyMeter" and float(element.values["int_rate"]):
            findings.leave_out("interruptions of the supply itself (Int_Rate): a source never fails", name)
        elif element.sort not in SWITCH_TYPES:
            self._not_in_the_graph.append(("shunt elements, controls and meters", element))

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
        phases = self._phasing.at_terminal(load, 0) or None
        self._draft.add_load(load.name, load.buses[0], kw, load.stated.get("numcust"), None, phases=phases)

    def _is_switch(self, element: Element) -> bool:
        return element.values.get("switch") in ("yes", "true")

    def _is_tie(self, element: Element) -> bool:
        wanted = self._findings.given.disabled_as_ties
        if is_tie := wanted == "all" or (wanted == "switches" and self._is_switch(element)):
            self._findings.use("disabled_as_ties", element.name)
        return is_tie

    def _open_ends(self, element: Element) -> set[str]:
        """Return the buses at which all of an element's phases are open."""
        opened = self._open_phases(element).items()
        found = {bus for bus, phases in opened if phases >= set(self._phasing.at_bus([element], bus))}
        return found or (set() if element.enabled else {element.buses[0]})

    def _open_phases(self, element: Element) -> dict[str, set[str]]:
        """Return the phases that a command or a device has opened, at each bus that has any."""
        opened = list(enumerate(element.open_conductors))
        for device in self._devices.get(element.name.lower(), ()):
            opened.append((_terminal_of(device, element), _open_poles(device, element.phases)))
        found: dict[str, set[str]] = defaultdict(set)
        for terminal, places in opened:
            bus, nodes = element.buses[terminal], element.nodes[terminal]
            # A single-phase element between two phases is out once its one conductor is open.
            nodes = nodes if len(places) == element.phases else [nodes[place] for place in places]
            found[bus] |= {self._phasing.letter(bus, node) for node in nodes} - {""}
        return {bus: phases for bus, phases in found.items() if phases}

    def _banks(self, parallel: list[Element]) -> list[list[Element]]:
        """Group the transformers that the script names as one bank, if they are on different phases."""
        bus = parallel[0].buses[0]
        banks: list[list[Element]] = []
        for element in parallel:
            label, phases = element.values.get("bank"), set(self._phasing.at_bus([element], bus))
            for bank in banks if label else ():
                is_alike = bank[0].values.get("bank") == label and bank[0].buses == element.buses
                if is_alike and all(set(self._phasing.at_bus([other], bus)) != phases for other in bank):
                    bank.append(element)
                    break
            else:
                banks.append([element])
        return banks

    def _end_phases(self, bank: list[Element], far_bus: str) -> tuple[str, str]:
        """Return the phases at a bank's first bus, and at another."""
        if bank[0].sort not in TRANSFORMERS:
            return self._phasing.wires(bank[0])
        return self._phasing.at_bus(bank, bank[0].buses[0]), self._phasing.at_bus(bank, far_bus)

    def _set_phases(self, path: Path, bank: list[Element]) -> None:
        near, far = self._end_phases(bank, path.ends[1])
        path.phases = near
        if near != far or any(map(self._couples_phases, bank)):
            path.to_phases = far

    def _couples_phases(self, element: Element) -> bool:
        """Return whether an element has a winding between two phases."""
        spans = (len(self._phasing.at_terminal(element, end)) for end in range(len(element.buses)))
        in_delta = "delta" in element.values.get("conns", "") and element.phases > 1
        return element.sort in TRANSFORMERS and (in_delta or max(spans) > element.phases)

    def _add_bank(self, bank: list[Element]) -> None:
        """Add a bank as one path, which the failure of any member takes out."""
        first = bank[0]
        buses = list(dict.fromkeys(first.buses))
        # Three windings meet in a star. The first leg carries the failures, and no switch parts the legs.
        far = buses[1] if len(buses) == 2 else f"{first.name}.star"
        path = Path(first.name, (buses[0], far), self._sort(first), length_km=self._length_km(first))
        if len(bank) > 1:
            path.id = self._draft.names.new(f"Bank.{first.values['bank']}")
            self._findings.assume("the units of a bank are one branch", path.id)
        self._set_failures(path, bank)
        self._members[path.id] = bank
        legs = dict.fromkeys(path.ends, path)
        for bus in buses[1:] if len(buses) > 2 else ():
            legs[bus] = Path(self._draft.names.new(f"{path.id}.{bus}"), (far, bus), "transformer", 0, 0)
            self._set_phases(legs[bus], bank)
            self._draft.add_path(legs[bus])
        if len(buses) > 2:
            path.phases = self._phasing.at_bus(bank, buses[0])
        else:
            self._set_phases(path, bank)
        self._add_switches(bank, legs)
        self._draft.add_path(path)

    def _add_switches(self, bank: list[Element], legs: dict[str, Path]) -> None:
        to_open = set().union(*map(self._open_ends, bank))
        for element in bank:
            partly_open = {bus: own for bus, own in self._open_phases(element).items() if bus not in to_open}
            for device in self._devices.pop(element.name.lower(), ()):
                bus = element.buses[_terminal_of(device, element)]
                added = Device(device.name, bus, SWITCH_TYPES[device.sort], bus in to_open)
                if len(bank) > 1 and bus not in to_open:
                    added.phases = self._phasing.at_bus([element], bus)
                added.fuse_saving = device.sort == "Recloser" and device.stated.get("numfast", 0) > 0
                legs[bus].devices.append(added)
                to_open.discard(bus)
            for bus, phases in partly_open.items():
                self._draft.add_switch(legs[bus], bus, "disconnector", normally_open=True)
                legs[bus].devices[-1].phases = "".join(sorted(phases))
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


def _terminal_of(device: Element, switched: Element) -> int:
    return min(max(int(device.values["switchedterm"]), 1), len(switched.buses)) - 1


def _open_poles(device: Element, phases: int) -> list[int]:
    """Return the places of the conductors that a device holds open. A fuse has a state for each."""
    found: set[int] = set()
    for key in ("normal", "state"):
        states = re.findall(r"open|close", device.values[key])
        if set(states) == {"open"}:
            return list(range(phases))
        found |= {place for place, state in enumerate(states[:phases]) if state == "open"}
    return sorted(found)
