"""A pandapower network, saved by `pandapower.to_json`, as a power model."""

import json
import math
import warnings
from collections import Counter
from pathlib import Path as File
from typing import Any

from twin_models.errors import InputError, quoted
from twin_models.files.text import read_text
from twin_models.importing import pandapower_electrical as electrical
from twin_models.importing.assumptions import Findings
from twin_models.importing.drafts import Draft, Row, optional_package
from twin_models.importing.power_draft import Device, Path, PowerDraft, Sort

KW_IN_MW = 1000
BRANCH_ENDS = {
    "line": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
    "impedance": ("from_bus", "to_bus"),
    "tcsc": ("from_bus", "to_bus"),
}
LOADS = ("load", "asymmetric_load", "motor")
SWITCHED_TABLES = {"l": "line", "t": "trafo", "t3": "trafo3w"}
SWITCH_TYPES = {"cb": "breaker", "breaker": "breaker", "recloser": "recloser", "fuse": "fuse"}
GENERATION = ("sgen", "asymmetric_sgen", "storage")
LEFT_OUT = {
    "generators that hold a voltage": ("gen",),
    "equivalents of other networks, with their load": ("ward", "xward"),
    "direct-current elements": ("dcline", "line_dc", "vsc", "load_dc", "source_dc"),
    "controlled shunt elements": ("svc", "ssc"),
}
"""A power flow without one of these would be wrong, so they also take the electrical data with them."""
NAMED_TABLES = (
    *("ext_grid", *BRANCH_ENDS, "switch", *LOADS, *GENERATION, "shunt"),
    *(table for tables in LEFT_OUT.values() for table in tables),
)


def import_pandapower(path: File, findings: Findings) -> Draft:
    """Read a pandapower JSON file, and return the draft of a power model. Raises InputError."""
    return draft_of_net(_read(path), path, findings)


def draft_of_net(net: Any, path: File, findings: Findings) -> Draft:
    """Return the draft of a power model for a pandapower network. `path` names it in errors."""
    return _Converter(net, path, findings).convert()


def _read(path: File) -> Any:
    try:
        document = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}") from None
    except RecursionError:
        raise InputError(f"{path}: nested too deeply to be a network") from None
    if not isinstance(document, dict) or not (document.get("_class") == "pandapowerNet" or "bus" in document):
        is_model = isinstance(document, dict) and "kind" in document
        raise InputError(
            f"{path}: " + ("it is a model already" if is_model else "not a network from pandapower.to_json")
        )
    pandapower = optional_package("pandapower", "pandapower", "pandapower networks")
    tables = document.get("_object")
    if isinstance(tables, dict):
        # Controllers are objects of any class, perhaps the author's own, and say nothing of reliability.
        for unused in ("controller", "characteristic", "output_writer"):
            tables.pop(unused, None)
    try:
        with warnings.catch_warnings(action="ignore"):
            return pandapower.from_json_string(
                json.dumps(document), convert=True, ignore_unknown_objects=True
            )
    except Exception as error:  # pandapower has no error type of its own for a damaged file
        raise InputError(f"{path}: pandapower cannot read it: {quoted(error, 300)}") from None


class _Converter:
    def __init__(self, net: Any, path: File, findings: Findings) -> None:
        self._path, self._findings = path, findings
        self._draft = PowerDraft(findings)
        self._tables = {table: _rows(net, table) for table in ("bus", *NAMED_TABLES)}
        self._protection = {
            getattr(row["object"], "switch_index", None): "fuse"
            if "Fuse" in type(row["object"]).__name__
            else "breaker"
            for row in _rows(net, "protection")
            if "object" in row and row.get("in_service", True)
        }
        _give_ids(self._tables["bus"])
        self._draft.names.taken = _give_ids([row for table in NAMED_TABLES for row in self._tables[table]])
        self._buses = {row["index"]: row for row in self._tables["bus"]}
        self._legs: dict[tuple[str, int], dict[str, Path]] = {}
        self._characteristics = _rows(net, "trafo_characteristic_table")
        self._draft.settings["frequency_hz"] = net.get("f_hz", 50)

    def convert(self) -> Draft:
        draft, tables = self._draft, self._tables
        slack = [row for row in tables["gen"] if row.get("slack")]
        for row in (*tables["ext_grid"], *slack):
            if self._in_service(row, "bus"):
                source = {"id": row["id"], "bus": self._bus(row, "bus")["id"]}
                draft.sources.append(source | electrical.source_fields(row))
        for table in BRANCH_ENDS:
            for row in tables[table]:
                self._add_branch(row, BRANCH_ENDS[table])
        for row in tables["switch"]:
            self._add_switch(row)
        for table in LOADS:
            for row in tables[table]:
                self._add_load(row)
        for row in (row for table in (*GENERATION, "shunt") for row in tables[table]):
            if self._in_service(row, "bus"):
                self._add_injection(row)
        for what, names in LEFT_OUT.items():
            if rows := [row for table in names for row in tables[table] if not row.get("slack")]:
                self._findings.leave_out(what, *(row["id"] for row in rows))
            if any(row.get("in_service", True) for row in rows):
                draft.without_flow = f"the power flow cannot model {what}"
        for row in tables["bus"]:
            draft.bus_data[row["id"]] = {"kv": electrical.number(row, "vn_kv")}
            if place := self._place(row):
                draft.places[row["id"]] = place
        return draft.finish()

    def _add_branch(self, row: Row, columns: tuple[str, ...]) -> None:
        draft, table = self._draft, row["table"]
        buses = [self._bus(row, column) for column in columns]
        # A three-winding transformer works on with one winding on a bus that is out of service.
        working = [c for c, bus in zip(columns, buses, strict=True) if bus.get("in_service", True)]
        is_tie = not row.get("in_service", True) and self._findings.given.disabled_as_ties == "all"
        if len(working) < 2 or not (is_tie or row.get("in_service", True)):
            self._in_service(row, *columns)
            return
        ends = [self._bus(row, column)["id"] for column in working]
        sort: Sort = "transformer" if table.startswith("trafo") else "link"
        if table == "line":
            sort = "cable" if row.get("type") == "cs" else "line"
        far = ends[1] if len(columns) == 2 else f"{row['id']}.star"
        path = Path(row["id"], (ends[0], far), sort, circuits=round(self._number(row, "parallel", 1)))
        path.length_km = self._number(row, "length_km") if table == "line" else None
        path.rate_per_yr = self._optional(row, "failure_rate_per_yr")
        path.repair_h = self._optional(row, "repair_h")
        if path.circuits > 1:
            self._findings.assume("`parallel` circuits share their switches, so each can fail all", path.id)
        draft.add_path(path)
        legs = self._legs[table, row["index"]] = dict.fromkeys(path.ends, path)
        for bus in ends[1:] if len(columns) > 2 else ():
            legs[bus] = Path(draft.names.new(f"{path.id}.{bus}"), (far, bus), "transformer", 0, 0)
            draft.add_path(legs[bus])
        if table == "trafo3w":
            self._wind(row, legs, working)
        elif table == "trafo":
            path.plate = electrical.transformer_plate(row, self._characteristics)
        elif table == "line":
            path.electrical = electrical.line_fields(row)
        else:
            path.electrical = electrical.impedance_fields(row, electrical.number(buses[0], "vn_kv"))
        if table == "tcsc" or electrical.has_further_taps(row):
            draft.without_flow = f"the power flow cannot model the controls of {row['id']}"
        if is_tie:
            self._findings.use("disabled_as_ties", path.id)
            draft.add_switch(path, ends[0], "disconnector", normally_open=True)

    def _wind(self, row: Row, legs: dict[str, Path], working: list[str]) -> None:
        """Give the legs of a three-winding transformer their plates. The first leg runs into the star."""
        for column, plate in zip(BRANCH_ENDS["trafo3w"], electrical.winding_plates(row), strict=True):
            bus = self._bus(row, column)["id"]
            if column not in working:
                self._findings.leave_out("windings on a bus that is out of service", f"{row['id']} at {bus}")
                continue
            legs[bus].plate = plate
            if column == working[0] != "hv_bus":
                legs[bus].ends = legs[bus].ends[::-1]

    def _add_injection(self, row: Row) -> None:
        bus = self._bus(row, "bus")
        place = {"id": row["id"], "bus": bus["id"]}
        if row["table"] == "shunt":
            self._draft.shunts.append(place | electrical.shunt_fields(row, electrical.number(bus, "vn_kv")))
            return
        power = electrical.power_of(row) * (1 if row["table"].endswith("sgen") else -1)
        self._draft.embedded_generators.append(place | {"average_kw": power.real, "average_kvar": power.imag})
        self._findings.assume("generation and storage follow the grid, and run no island", row["id"])

    def _add_switch(self, row: Row) -> None:
        bus, target = self._bus(row, "bus")["id"], row.get("et")
        usual = SWITCH_TYPES.get(str(row.get("type")).lower(), "disconnector")
        device = Device(
            row["id"], bus, self._protection.get(row["index"], usual), not row.get("closed", True)
        )
        if "type" not in row and row["index"] not in self._protection:
            self._findings.assume("a switch with no type is a disconnector", device.id)
        if target == "b":
            if self._in_service(row, "bus", "element"):
                name, other = self._draft.names.new(f"{device.id} link"), self._bus(row, "element")["id"]
                fields = electrical.switch_fields(row)
                self._draft.add_path(Path(name, (bus, other), "link", devices=[device], electrical=fields))
        elif target not in SWITCHED_TABLES:
            raise self._error(row, f"et is {quoted(target)}; give b, l, t or t3")
        elif (legs := self._legs.get((SWITCHED_TABLES[target], row.get("element", -1)))) is None:
            self._findings.leave_out("switches on a branch that is out of service or missing", device.id)
        elif bus in legs:
            legs[bus].devices.append(device)
        elif not self._bus(row, "bus").get("in_service", True):
            self._findings.leave_out("switches on a branch that is out of service or missing", device.id)
        else:
            raise self._error(
                row, f"bus {quoted(bus)} is not an end of {SWITCHED_TABLES[target]} {row['element']}"
            )

    def _add_load(self, row: Row) -> None:
        if row["table"] == "motor":
            efficiency = self._number(row, "efficiency_percent", 100) or math.nan
            mw = self._number(row, "pn_mech_mw") * self._number(row, "loading_percent", 100) / efficiency
        else:
            columns = ["p_mw"] if row["table"] == "load" else [f"p_{phase}_mw" for phase in "abc"]
            mw = sum(self._number(row, column) for column in columns)
        kw, bus = KW_IN_MW * mw * self._number(row, "scaling", 1), self._bus(row, "bus")
        if not (row.get("in_service", True) and bus.get("in_service", True)):
            self._findings.leave_out("loads that are out of service", f"{row['id']} ({kw:g} kW)")
            return
        if kw < 0:
            self._add_injection(row)
            return
        kvar, (law, is_pure) = electrical.power_of(row).imag, electrical.load_law(row)
        if row["table"] == "motor":
            kvar = kw * math.tan(math.acos(max(0.1, min(1, electrical.number(row, "cos_phi", 1)))))
        if not is_pure:
            self._findings.assume("a load of mixed laws follows the one with the largest share", row["id"])
        if row["table"] == "asymmetric_load":
            self._findings.assume("the power flow spreads an asymmetric load over all phases", row["id"])
        category, customers = row.get("category") and str(row["category"]), self._optional(row, "customers")
        self._draft.add_load(row["id"], bus["id"], kw, customers, category, average_kvar=kvar, law=law)

    def _in_service(self, row: Row, *bus_columns: str) -> bool:
        needed = [row, *(self._bus(row, column) for column in bus_columns)]
        if all(each.get("in_service", True) for each in needed):
            return True
        self._findings.leave_out(
            "elements out of service, or on such a bus (see disabled_as_ties)", row["id"]
        )
        return False

    def _place(self, bus: Row) -> tuple[float, float] | None:
        if "geo" not in bus:
            return None
        try:
            geo = json.loads(bus["geo"]) if isinstance(bus["geo"], str) else bus["geo"]
            # A busbar may be drawn as a line.
            x, y, *_ = geo["coordinates"] if geo["type"] == "Point" else geo["coordinates"][0]
            if math.isfinite(x) and math.isfinite(y):
                return x, y
        except (ValueError, TypeError, LookupError):
            pass
        self._findings.leave_out("geodata that are no point", bus["id"])
        return None

    def _bus(self, row: Row, column: str) -> Row:
        if (bus := self._buses.get(row.get(column))) is None:
            raise self._error(row, f"{column} is {quoted(row.get(column))}, which is not in the bus table")
        return bus

    def _optional(self, row: Row, column: str) -> float | None:
        return self._number(row, column) if column in row else None

    def _number(self, row: Row, column: str, default: float | None = None) -> float:
        if (value := row.get(column, default)) is None:
            raise self._error(row, f"{column} is missing")
        try:
            return float(value)
        except (ValueError, TypeError):
            raise self._error(row, f"{column} is {quoted(value)}; give a number") from None

    def _error(self, row: Row, cause: str) -> InputError:
        return InputError(f"{self._path}: table {row['table']}, index {row['index']}: {cause}")


def _rows(net: Any, table: str) -> list[Row]:
    """Return a table's rows without their empty cells."""
    frame = net.get(table)
    if not hasattr(frame, "columns"):
        return []
    cells = zip(frame.index.tolist(), frame.to_dict("records"), frame.notna().to_dict("records"), strict=True)
    return [
        {column: value for column, value in row.items() if filled[column]} | {"table": table, "index": index}
        for index, row, filled in cells
    ]


def _give_ids(rows: list[Row]) -> set[str]:
    """Give each row an id: its name if that is unique, or else its table and index. Return the ids."""
    names = [" ".join(str(row.get("name", "")).replace("\\", "/").split()) for row in rows]
    plain = [f"{row['table']} {row['index']}" for row in rows]
    uses = Counter(names) + Counter(own for own, name in zip(plain, names, strict=True) if own != name)
    for row, name, own in zip(rows, names, plain, strict=True):
        row["id"] = name if name and uses[name] == 1 and name.isprintable() and len(name) < 100 else own
    return {row["id"] for row in rows}
