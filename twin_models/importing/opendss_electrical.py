"""The electrical data of an OpenDSS circuit, phase by phase and as a rough balanced equivalent.

It is all or nothing. A circuit with anything that the per-phase power flow would get wrong keeps none, and
its twin says that limits are not checked.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from twin_models.electrical import Transformer, nominal_voltages
from twin_models.importing.assumptions import Findings
from twin_models.importing.drafts import Row
from twin_models.importing.opendss_circuit import Circuit, Element
from twin_models.importing.opendss_phases import EARTH, Phasing
from twin_models.per_phase import NEUTRAL, CapacitorControl, Connection, Regulator, Winding

ROOT_3 = math.sqrt(3)
SOLVED = (
    "Vsource",
    "Line",
    "Reactor",
    "Capacitor",
    "Transformer",
    "Load",
    "Generator",
    "PVSystem",
    "Storage",
)
# Of OpenDSS's load models, the exponents with which kW and kvar follow the voltage.
EXPONENTS = {1: (0, 0), 2: (2, 2), 3: (0, 2), 5: (1, 1), 6: (0, 0), 7: (0, 2)}
CVR, ZIP = 4, 8
LAWS = ("constant_power", "constant_current", "constant_impedance")
UNSOLVED_CONTROLS = ("InvControl", "ExpControl", "StorageController", "GenDispatcher", "UPFCControl")
# A level takes the nearest of the script's VoltageBases if a winding's rating is within this of it.
BASE_TOLERANCE = 0.1
CHECKED = {
    "windings": Winding,
    "regulators": Regulator,
    "connections": Connection,
    "capacitor_controls": CapacitorControl,
}


class UnsolvableError(Exception):
    """Something in a circuit that the per-phase power flow does not model: what it is, and its name."""


def add_electrical_data(
    document: Row, circuit: Circuit, phasing: Phasing, banks: Mapping[str, list[Element]], findings: Findings
) -> None:
    """Add the electrical data to a finished document. `banks` has the elements of each of its branches."""
    data = _Electrical(document, circuit, phasing, banks)
    try:
        data.gather()
    except UnsolvableError as error:
        what, name = error.args
        findings.leave_out(f"ALL ELECTRICAL DATA, so that limits are not checked, because of {what}", name)
        return
    for table in ("sources", "branches", "loads"):
        for row in document[table]:
            row |= data.fields.get(row["id"], {})
    buses = {row["id"]: row for row in document["buses"]}
    buses |= {bus: buses.get(bus, {"id": bus}) | {"kv": kv} for bus, kv in data.bus_kv.items()}
    document |= {"buses": list(buses.values()), "frequency_hz": circuit.frequency_hz, **data.tables}
    for what, names in data.assumed.items():
        findings.assume(what, *names)


class _Electrical:
    def __init__(
        self, document: Row, circuit: Circuit, phasing: Phasing, banks: Mapping[str, list[Element]]
    ) -> None:
        self._document, self._circuit, self._phasing, self._banks = document, circuit, phasing, banks
        self.fields: dict[str, Row] = {}
        """Further fields of the sources, branches and loads, by id."""
        self.tables: dict[str, list[Row]] = defaultdict(list)
        self.bus_kv: dict[str, float] = {}
        self.assumed: dict[str, list[str]] = defaultdict(list)
        self._working = [element for element in circuit.elements if element.enabled]
        self._by_name = {element.name.lower(): element for element in self._working}
        self._controls = {e.values["transformer"]: e for e in self._working if e.sort == "RegControl"}

    def gather(self) -> None:
        """Work out all the data. Raises UnsolvableError."""
        for element in (*self._working, *(member for bank in self._banks.values() for member in bank)):
            self._check(element)
        sources = {row["id"] for row in self._document["sources"]}
        for element in self._working:
            if element.name in sources:
                self._add_source(element)
        for branch in self._document["branches"]:
            if (bank := self._banks[branch["id"]])[0].sort == "Transformer":
                self._add_transformer(branch, bank)
            else:
                self._add_line(branch, bank[0])
        kv, loads = self._nominal_voltages(), {row["id"]: row for row in self._document["loads"]}
        for element in self._working:
            if element.name in loads:
                self._add_load(element, loads[element.name])
            elif element.is_series or not element.is_electrical or element.buses[0] not in kv:
                continue
            elif element.sort in ("Capacitor", "Reactor"):
                self._add_shunt(element, kv[element.buses[0]])
            elif element.sort in ("Load", "Generator", "PVSystem", "Storage"):
                self._add_generator(element)
        for element in self._working:
            if element.sort == "CapControl":
                self._add_capacitor_control(element)
        for table, sort in CHECKED.items():
            try:
                TypeAdapter(list[sort]).validate_python(self.tables.get(table, []))  # type: ignore[valid-type]
            except ValidationError as error:
                place, *field = error.errors()[0]["loc"]
                name = next(iter(self.tables[table][int(place)].values()))
                raise UnsolvableError(f"a value out of range ({field[0]})", name) from None

    def _check(self, element: Element) -> None:
        name, values = element.name, element.values
        if element.sort in UNSOLVED_CONTROLS or (element.is_electrical and element.sort not in SOLVED):
            raise UnsolvableError("a sort of element that the power flow does not model", name)
        if element.sort == "RegControl":
            usual = values["reversible"] in ("no", "false") and not values["bus"] and values["ptphase"] == "1"
            if not usual or float(values["vlimit"]) or values["tapwinding"] != values["winding"]:
                raise UnsolvableError("a regulator that is reversible, limited or measures elsewhere", name)
        if element.sort not in SOLVED:
            return
        if element.is_series and len(set(element.buses)) > 2:
            raise UnsolvableError("a transformer between three buses", name)
        # The star point of an unearthed three-phase bank of capacitors is as good as a delta.
        is_star = element.sort == "Capacitor" and not element.is_series and element.phases == 3
        for bus, nodes in list(zip(element.buses, element.nodes, strict=True))[: 1 if is_star else None]:
            if any(node != EARTH and not self._phasing.letter(bus, node) for node in nodes):
                raise UnsolvableError("a neutral that is not solidly earthed", name)

    def _admittance(self, element: Element) -> Any:
        found = element.admittance
        if found is None or not np.isfinite(found).all():
            raise UnsolvableError("an element for which OpenDSS gives no admittance", element.name)
        return found

    def _add_source(self, source: Element) -> None:
        if source.nodes != [[1, 2, 3], [EARTH] * 3] or not source.values["sequence"].startswith("pos"):
            raise UnsolvableError("a source that is not three-phase and earthed", source.name)
        (own, mutual, _), kv = self._admittance(source)[0, :3], float(source.values["basekv"])
        positive, zero = 1 / (own - mutual), 1 / (own + 2 * mutual)
        base = self._base(kv)
        self.fields[source.name] = {
            "kv": base,
            "voltage_pu": _short(float(source.values["pu"]) * kv / base),
            "angle_deg": float(source.values["angle"]) % 360,
            "short_circuit_mva": _short(min(base**2 / abs(positive), 1e12)),
            "r_to_x": _short(abs(positive.real) / max(positive.imag, 1e-6 * abs(positive))),
            "r0_ohm": _short(abs(zero.real)),
            "x0_ohm": _short(zero.imag),
        }
        if not 0.5 <= self.fields[source.name]["voltage_pu"] <= 1.5 or not 0.05 <= base <= 1500:
            raise UnsolvableError("a voltage out of range", source.name)

    def _add_line(self, branch: Row, line: Element) -> None:
        letters = [self._phasing.letter(line.buses[0], node) for node in line.nodes[0]]
        wires, count = [letters.index(phase) for phase in branch["phases"]], len(letters)
        admittance = self._admittance(line)
        through = -admittance[np.ix_(wires, [wire + count for wire in wires])]
        if len(wires) < sum(map(bool, letters)) or not np.linalg.det(through):
            raise UnsolvableError("a line with no impedance, or with a phase led to earth", line.name)
        series = np.linalg.inv(through)
        charging = (
            (admittance[np.ix_(wires, wires)] - through).imag * 1e9 / (math.pi * self._circuit.frequency_hz)
        )
        # Beside a very small impedance the capacitance is lost in rounding.
        charging[abs(charging) < 1e-6 * abs(through).max() / self._circuit.frequency_hz + 1e-6] = 0
        lower = [(row, column) for row in range(len(wires)) for column in range(row + 1)]
        parts = {"r_ohm": series.real, "x_ohm": series.imag} | ({"c_nf": charging} if charging.any() else {})
        triangles = {key: [_short(part[place]) for place in lower] for key, part in parts.items()}
        self.tables["line_matrices"].append({"branch": branch["id"], **triangles})
        # A lateral's power flows in fewer wires than a balanced flow supposes.
        ohm = _positive_sequence(series) * 3 / len(wires)
        self.fields[branch["id"]] = fields = {"r_ohm": _short(abs(ohm.real)), "x_ohm": _short(ohm.imag)}
        fields["c_nf"] = _short(abs(_positive_sequence(charging).real) * len(wires) / 3)
        if line.sort == "Line" and (amperes := float(line.values["normamps"])) > 0:
            is_stated = self._circuit.states_rating(line)
            if is_stated or line.values["switch"] not in ("yes", "true"):
                fields["rating_a"] = _short(amperes)
                if not is_stated:
                    self.assumed[f"a line with no NormAmps is rated OpenDSS's {amperes:g} A"].append(
                        line.name
                    )

    def _add_transformer(self, branch: Row, bank: list[Element]) -> None:
        windings: list[Row] = []
        for unit in bank:
            first = windings[-1]["core"] + 1 if windings else 1
            windings += self._windings(branch, unit, first)
        self.tables["windings"] += windings
        core = [winding for winding in windings if winding["core"] == 1]
        near, far = core[0], next(winding for winding in core if winding["side"] == "to")
        leakage = sum(complex(w["resistance_pct"], w["reactance_pct"]) / w["rating_kva"] for w in (near, far))
        leakage *= near["rating_kva"]
        kvs = [w["kv"] * (ROOT_3 if NEUTRAL in w["between"] else 1) for w in (near, far)]
        # A lone winding across a centre-tapped secondary is not one between two of three phases.
        if NEUTRAL not in far["between"] and len(windings) == 2 and NEUTRAL in near["between"]:
            raise UnsolvableError("a single-phase secondary with no earth", bank[0].name)
        lags = {"AC": 30, "AB": -30}
        is_mixed = len(windings) == 6 and (NEUTRAL in near["between"]) != (NEUTRAL in far["between"])
        self.tables["transformers"].append(
            {
                "branch": branch["id"],
                "from_kv": self._rounded_to_base(branch["from"], kvs[0]),
                "to_kv": self._rounded_to_base(branch["to"], kvs[1]),
                "rating_kva": _short(sum({w["core"]: w["rating_kva"] for w in reversed(windings)}.values())),
                "impedance_pct": _short(max(abs(leakage), 1e-6)),
                "resistance_pct": _short(leakage.real),
                "tap_pct": _short(100 * ((100 + far["tap_pct"]) / (100 + near["tap_pct"]) - 1)),
                "tap_side": "to",
                "shift_deg": lags.get(near["between"], 0) - lags.get(far["between"], 0) if is_mixed else 0,
            }
        )

    def _windings(self, branch: Row, unit: Element, first_core: int) -> Iterator[Row]:
        values, count = unit.values, unit.phases
        kvs, kvas, resistances, taps, pairs = (
            _numbers(values[key]) for key in ("kvs", "kvas", "%rs", "taps", "xscarray")
        )
        in_delta = [word == "delta" for word in re.findall(r"wye|delta", values["conns"])]
        if len(kvs) > 3 or count > 3 or (count == 2 and any(in_delta)) or min(*kvas, *kvs, *taps) <= 0:
            raise UnsolvableError("a transformer of unusual build", unit.name)
        reactances = [pairs[0] / 2] * 2 if len(kvs) == 2 else [sum(pairs) / 2 - pair for pair in pairs[::-1]]
        # OpenDSS turns a delta so that the low side lags the high side, unless LeadLag says otherwise.
        high_in_delta, leads = in_delta[kvs[0] < kvs[1]], values["leadlag"] in ("lead", "euro")
        turn = -1 if in_delta[0] != in_delta[1] and high_in_delta != leads else 1
        control = self._controls.get(unit.name.partition(".")[2].lower())
        for core in range(count):
            for place, (bus, nodes) in enumerate(zip(unit.buses, unit.nodes, strict=True)):
                between_phases = in_delta[place] and count > 1
                ends = nodes[core], nodes[(core + turn) % count if between_phases else -1]
                own_base = kvas[place] / kvas[0]
                row = {
                    "branch": branch["id"],
                    "core": first_core + core,
                    "side": "from" if bus == branch["from"] else "to",
                    "between": "".join(self._phasing.letter(bus, node) or NEUTRAL for node in ends),
                    "kv": _short(kvs[place] / (ROOT_3 if count > 1 and not between_phases else 1)),
                    "rating_kva": _short(kvas[place] / count),
                    "resistance_pct": _short(resistances[place] * own_base),
                    "reactance_pct": _short(reactances[place] * own_base),
                    "tap_pct": _short(100 * (taps[place] - 1)),
                }
                if place == 1:
                    row["no_load_pct"] = _short(float(values["%noloadloss"]) / own_base)
                    row["magnetizing_pct"] = _short(float(values["%imag"]) / own_base)
                if (
                    control
                    and int(control.values["winding"]) == place + 1
                    and int(control.values["maxtapchange"])
                ):
                    row["regulator"] = control.name
                    if not core:
                        self._add_regulator(control, *unit.tap_ranges[place])
                yield row

    def _add_regulator(self, control: Element, lowest: float, highest: float, steps: int) -> None:
        names = {"target_v": "vreg", "band_v": "band", "pt_ratio": "ptratio", "ct_a": "ctprim"}
        names |= {"r_v": "r", "x_v": "x", "delay_s": "delay"}
        taps = {
            "min_tap_pct": lowest - 1,
            "max_tap_pct": highest - 1,
            "step_pct": (highest - lowest) / max(steps, 1),
        }
        self.tables["regulators"].append(
            {"id": control.name}
            | {field: float(control.values[key]) for field, key in names.items()}
            | {field: _short(100 * share) for field, share in taps.items()}
        )

    def _add_capacitor_control(self, control: Element) -> None:
        values, by_name = control.values, self._by_name
        capacitor, watched = by_name.get(f"capacitor.{values['capacitor']}"), by_name.get(values["element"])
        if not capacitor:
            return
        shunts = {row["id"] for row in self.tables["shunts"]}
        is_plain = (
            values["ptphase"] == values["ctphase"] == capacitor.values["numsteps"] == "1"
            and not values["vbus"]
        )
        volts = float(values["ptratio"]) / (ROOT_3 if capacitor.stated.get("conn") == "delta" else 1)
        scale = {"kvar": 1, "current": float(values["ctratio"]), "voltage": volts}.get(values["type"])
        if not (is_plain and scale and watched and watched.name in self._banks and capacitor.name in shunts):
            raise UnsolvableError(
                "a capacitor control by time, power factor or steps, or of unusual build", control.name
            )
        row: Row = {
            "shunt": capacitor.name,
            "branch": watched.name,
            "side": "from" if values["terminal"] == "1" else "to",
        }
        row |= {"quantity": values["type"], "delay_s": float(values["delay"])}
        row |= {f"{word}_at": _short(float(values[f"{word}setting"]) * scale) for word in ("on", "off")}
        if values["voltoverride"] in ("yes", "true") and values["type"] != "voltage":
            row |= {f"{word}_v": _short(float(values[f"v{word}"]) * volts) for word in ("min", "max")}
        self.tables["capacitor_controls"].append(row)

    def _base(self, kv: float) -> float:
        nearest = min(self._circuit.voltage_bases, key=lambda base: abs(base - kv), default=kv)
        return nearest if abs(nearest - kv) <= BASE_TOLERANCE * kv else _short(kv)

    def _rounded_to_base(self, bus: str, kv: float) -> float:
        """Return a winding's voltage for the nameplate. Its bus gets a row if its level has another."""
        if abs((base := self._base(kv)) / kv - 1) < 0.005:
            return base
        self.bus_kv[bus] = base
        return _short(kv)

    def _nominal_voltages(self) -> dict[str, float]:
        document = self._document
        given = [(row["bus"], self.fields[row["id"]]["kv"]) for row in document["sources"]]
        ends = {branch["id"]: (branch["from"], branch["to"]) for branch in document["branches"]}
        try:
            plates = [Transformer(**plate) for plate in self.tables.get("transformers", ())]
            return nominal_voltages([*given, *self.bus_kv.items()], ends, plates)
        except ValidationError:
            raise UnsolvableError("a transformer's rating out of range", self._circuit.name) from None
        except ValueError as error:
            raise UnsolvableError("voltages that contradict each other", str(error)) from None

    def _connection(self, element: Element) -> Row:
        """Return the row of a load or generator in `connections`, without its exponents."""
        values, phases = element.values, self._phasing.at_terminal(element, 0)
        is_wye = values["conn"] in ("wye", "y", "ln")
        between_phases = len(phases) > 1 and (not is_wye or element.phases == 1)
        if not phases or (len(phases) != element.phases and element.phases > 1):
            raise UnsolvableError("a load or generator of unusual connection", element.name)
        return {
            "component": element.name,
            "connection": "delta" if between_phases else "wye",
            "kv": _short(float(values["kv"]) / (ROOT_3 if is_wye and element.phases > 1 else 1)),
            "min_pu": min(float(values["vminpu"]), 1),
            "max_pu": min(max(float(values["vmaxpu"]), 1), 100),
        }

    def _add_load(self, load: Element, row: Row) -> None:
        values, model = load.values, int(load.values["model"])
        exponents: tuple[float, float] = EXPONENTS.get(model, (0, 0))
        if model == CVR:
            exponents = float(values["cvrwatts"]), float(values["cvrvars"])
        elif model == ZIP and len(shares := _numbers(values["zipv"])) >= 6:
            exponents = _short(2 * shares[0] + shares[1]), _short(2 * shares[3] + shares[4])
            self.assumed["a ZIP load follows the voltage with its slope at 1 pu"].append(load.name)
        kw, kvar = float(values["kw"]), float(values["kvar"])
        law = LAWS[min(max(round(exponents[0]), 0), 2)]
        self.fields[load.name] = {
            "average_kvar": _short(kvar * row["average_kw"] / kw if kw else kvar),
            "law": law,
        }
        own = (
            {}
            if exponents == (LAWS.index(law),) * 2
            else {"kw_exponent": exponents[0], "kvar_exponent": exponents[1]}
        )
        self.tables["connections"].append(self._connection(load) | own)

    def _add_generator(self, element: Element) -> None:
        values, multiplier = element.values, self._circuit.load_multiplier
        if any(element.open_conductors):
            return
        if element.sort == "Generator" and int(values["model"]) == 3:
            raise UnsolvableError("a generator that holds its voltage", element.name)
        if element.sort == "PVSystem":
            limit = min(float(values["kva"]), float(values["pmpp"]) * float(values["%pmpp"]) / 100)
            kw, factor = min(float(values["pmpp"]) * float(values["irradiance"]), limit), float(values["pf"])
            kvar = element.stated.get("kvar", math.copysign(kw * math.tan(math.acos(abs(factor))), factor))
        else:
            scale = -(multiplier if values["status"] == "variable" else 1) if element.sort == "Load" else 1
            kw, kvar = scale * float(values["kw"]), scale * float(values["kvar"])
        row = {
            "id": element.name,
            "bus": element.buses[0],
            "average_kw": _short(kw),
            "average_kvar": _short(kvar),
        }
        self.tables["embedded_generators"].append(row)
        self.tables["connections"].append(
            self._connection(element) | {"phases": self._phasing.at_terminal(element, 0)}
        )

    def _add_shunt(self, shunt: Element, kv: float) -> None:
        if any(shunt.open_conductors):
            return
        admittance, phases = self._admittance(shunt), self._phasing.at_terminal(shunt, 0)
        count = len(shunt.nodes[0])
        # Its terminals are put at balanced nominal voltages, and an unearthed star point then stays at 0.
        letters = [
            self._phasing.letter(bus, n)
            for bus, own in zip(shunt.buses, shunt.nodes, strict=True)
            for n in own
        ]
        volts = (
            np.array([np.exp(-2j * np.pi / 3 * "ABC".index(p)) if p else 0 for p in letters]) * kv / ROOT_3
        )
        kva = 1000 * volts @ (admittance[: len(volts), : len(volts)] @ volts).conj()
        is_earthed = EARTH in [node for own in shunt.nodes for node in own[: shunt.phases + (count == 2)]]
        phases = self._phasing.at_bus([shunt], shunt.buses[0])
        if phases and kva:
            row = {"id": shunt.name, "bus": shunt.buses[0], "kvar": _short(-kva.imag)}
            self.tables["shunts"].append(row | {"loss_kw": round(max(kva.real, 0), 6)})
            connection = "wye" if is_earthed else "delta"
            self.tables["connections"].append(
                {"component": shunt.name, "phases": phases, "connection": connection}
            )


def _positive_sequence(matrix: Any) -> complex:
    """Return the mean of the diagonal, less that of the rest if there are three phases."""
    own = np.trace(matrix) / len(matrix)
    return complex(own - (matrix.sum() - 3 * own) / 6 if len(matrix) == 3 else own)


def _numbers(text: str) -> list[float]:
    return [float(word) for word in re.findall(r"[^\s,\[\]()]+", text)]


def _short(number: float) -> float:
    """Round to the digits that electrical data can have."""
    return float(f"{number:.7g}") + 0.0
