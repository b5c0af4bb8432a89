"""Overlays: sheets of values by id, or of rules by type, that are laid over a model of any kind."""

import hashlib
import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from twin_models.errors import InputError, InvalidDocumentError, choices, listing, quoted
from twin_models.failure_rates import RATE, SINGULAR
from twin_models.files.columns import Columns, column_name
from twin_models.files.documents import Record
from twin_models.files.tables import WORKBOOK_SUFFIXES, Table, read_table, sheets_with
from twin_models.fuel import USUAL_HORIZON_H
from twin_models.importing.drafts import PER_KM, Draft, grows_with_length, tidy
from twin_models.loading import schema_of
from twin_models.model_tables import (
    CONNECTIONS,
    DRAWING,
    ModelTable,
    Row,
    document_of,
    model_tables,
    without_idle_rows,
)
from twin_models.schema import Model

EXPORT_SHEET = "about this export"
"""The sheet by which a workbook from `reltwin export` is known."""
SUFFIXES = (".csv", ".tsv", ".txt", *WORKBOOK_SUFFIXES)
_SYNONYMS = {
    **dict.fromkeys(("component", "asset", "asset_id"), "id"),
    **dict.fromkeys(("rate_per_km_yr", "break_rate_per_km_yr"), "failure_rate_per_km_yr"),
}
_EITHER_OR = {RATE: "reliability", "reliability": RATE}
_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}

Target = tuple[ModelTable, Row]


@dataclass
class OverlayAccount:
    """What one overlay did. `unmatched` and `unused` say where each row stands and what is wrong with it."""

    file: Path
    rows: int = 0
    values: int = 0
    unmatched: list[str] = field(default_factory=list)
    unused: list[str] = field(default_factory=list)
    rated: set[str] = field(default_factory=set)
    """The ids that it gave a failure rate."""
    as_exported: set[str] = field(default_factory=set)
    """Digests of the cells of an exported workbook that only repeat what the source said."""


class _Sheet(NamedTuple):
    table: Table
    only: ModelTable | None
    """The model's table that the sheet is named after."""
    account: OverlayAccount
    is_export: bool


def lay_overlays(
    model: Model,
    files: Sequence[Path],
    draft: Draft,
    renamed: Mapping[str, str],
    as_exported: Collection[str] = (),
) -> tuple[Model, list[OverlayAccount]]:
    """Return the model with the overlays' values, and what each did. Raises InputError.

    Rules come before ids, and general rules before particular ones. Otherwise the later row wins. A row may
    still use an id from `renamed`. `as_exported` has the digests from the last import's accounts: such a cell
    was never filled in by anyone, so it must not hide a change in the source.
    """
    if not files:
        return model, []
    return _Overlaying(model, draft, renamed, as_exported).lay(files)


class _Overlaying:
    def __init__(
        self, model: Model, draft: Draft, renamed: Mapping[str, str], as_exported: Collection[str]
    ) -> None:
        self._schema, self._document = type(model), document_of(model)
        self._tables = list(model_tables(self._document))
        self._draft, self._renamed, self._as_exported = draft, renamed, as_exported
        self._by_id: dict[str, list[Target]] = defaultdict(list)
        self._by_likeness: dict[str, list[Target]] = defaultdict(list)
        self._by_type: dict[str, list[tuple[int, Target]]] = defaultdict(list)
        self._in_source: dict[tuple[int, str], Any] = {}
        self._places: dict[tuple[int, str], str] = {}
        for table in self._tables:
            for row in table.rows:
                self._index(table, row)

    def lay(self, files: Sequence[Path]) -> tuple[Model, list[OverlayAccount]]:
        accounts = [OverlayAccount(file) for file in files]
        sheets = [sheet for account in accounts for sheet in self._read(account)]
        sheets = [sheet for sheet in sheets if not self._fills_empty_table(sheet)]
        rules = [found for sheet in sheets for found in self._rules(sheet)]
        rules.sort(key=lambda found: found[0])
        for _, sheet, record, target in rules:
            self._lay_row(sheet, record, [target], is_rule=True)
        for sheet in sheets:
            self._lay_ids(sheet)
        return self._checked(), accounts

    def _index(self, table: ModelTable, row: Row) -> None:
        if own := row.get("id"):
            self._by_id[table.full_id(own)].append((table, row))
            # OpenDSS knows no case, and people leave out its `Line.`
            for like in {table.full_id(own).casefold(), own.casefold(), own.casefold().partition(".")[2]}:
                self._by_likeness[like].append((table, row))
        for rank, word in enumerate(self._types(table, row)):
            self._by_type[word].append((rank, (table, row)))

    def _types(self, table: ModelTable, row: Row) -> list[str]:
        """Return the words by which a rule may name a row, from the general to the particular."""
        values = table.effective(row)
        singular = SINGULAR.get(table.name) or table.name.removesuffix(
            "es" if table.name[-3] in "hs" else "s"
        )
        own = self._draft.types.get(row.get("id") or "") or [values.get("type") or values.get("role") or ""]
        words = [table.name, singular, *own, values.get("category"), values.get("group")]
        return list(dict.fromkeys(column_name(word) for word in words if word))

    def _read(self, account: OverlayAccount) -> Iterator[_Sheet]:
        path = account.file
        if path.suffix.lower() not in SUFFIXES:
            raise InputError(f"{path}: an overlay is a table, whose name ends in {choices(SUFFIXES)}")
        anywhere = _columns(self._tables)
        if path.suffix.lower() not in WORKBOOK_SUFFIXES:
            yield _Sheet(_keyed(read_table(path, anywhere)), None, account, False)
            return
        named = {column_name(sheet_title(table)): table for table in self._tables}
        titles = sheets_with(path, anywhere)
        if not any(titles.values()):
            raise InputError(f"{path}: no sheet has a header with id or type, and a field of the model")
        for title, has_header in titles.items():
            only = named.get(column_name(title))
            if has_header and title != EXPORT_SHEET:
                table = read_table(path, _columns([only]) if only else anywhere, sheet=title)
                yield _Sheet(table if only else _keyed(table), only, account, EXPORT_SHEET in titles)
            elif title != EXPORT_SHEET:
                account.unused.append(f"sheet {quoted(title)} has no header with a field of the model")

    def _fills_empty_table(self, sheet: _Sheet) -> bool:
        """Take a sheet as a whole table if it is named after one that the source leaves empty."""
        if (
            not sheet.only
            or sheet.only.rows
            or not set(sheet.only.columns.required) <= {*sheet.table.columns}
        ):
            return False
        for record in sheet.table:
            sheet.only.rows.append(row := dict(record))
            self._places[id(row), ""] = _place(sheet, record)
            sheet.account.rows += 1
            sheet.account.values += len(row)
        return True

    def _rules(self, sheet: _Sheet) -> Iterator[tuple[int, _Sheet, Record, Target]]:
        for record in sheet.table:
            if "id" in record:
                continue
            word = column_name(record.get("type"))
            found = [pair for pair in self._by_type.get(word, ()) if sheet.only in (None, pair[1][0])]
            if found:
                sheet.account.rows += 1
                for column in record.keys() - {"type"}:
                    if not any(_takes(table, column) for _, (table, _) in found):
                        self._unused(sheet, record, f"a {word} has no {column}")
                yield from ((rank, sheet, record, target) for rank, target in found)
            elif word:
                sheet.account.unmatched.append(f"type {quoted(record['type'])} ({_row(sheet, record)})")
            elif not sheet.is_export:
                self._unused(sheet, record, "it has neither an id nor a type")

    def _lay_ids(self, sheet: _Sheet) -> None:
        first: dict[tuple[str, str], Record] = {}
        listed = {record.get("id") for record in sheet.table}
        for record in sheet.table:
            if not (name := record.get("id")):
                continue
            for column, value in record.items():
                if not _same((earlier := first.setdefault((name, column), record))[column], value):
                    cause = f"{column} of {quoted(name)} differs from that in row {earlier.line}"
                    raise InputError(f"{_place(sheet, record)}: {cause}")
            if not (targets := self._targets(sheet, record)):
                sheet.account.unmatched.append(f"{quoted(name)} ({_row(sheet, record)})")
                continue
            sheet.account.rows += 1
            pieces = self._draft.pieces.get(targets[0][1]["id"], {})
            if not pieces or not listed.isdisjoint(list(pieces)[1:]):
                self._lay_row(sheet, record, targets)
            else:
                for piece, share in pieces.items():
                    self._lay_row(sheet, record, self._by_id[piece], share=share)

    def _targets(self, sheet: _Sheet, record: Record) -> list[Target]:
        def fitting(found: Sequence[Target]) -> list[Target]:
            if sheet.only:
                return [target for target in found if target[0] is sheet.only]
            return [t for t in found if any(_takes(t[0], column) for column in record if column != "id")]

        name = sheet.only.full_id(record["id"]) if sheet.only else record["id"]
        exact = self._by_id.get(name) or self._by_id.get(self._renamed.get(name, ""), [])
        if found := fitting(exact) or ([] if sheet.only else exact):
            return sorted(found, key=lambda target: target[0].name in DRAWING)
        alike = fitting(self._by_likeness.get(record["id"].casefold(), ()))
        return alike if len(alike) == 1 else []

    def _lay_row(
        self,
        sheet: _Sheet,
        record: Record,
        targets: Sequence[Target],
        *,
        share: float = 1,
        is_rule: bool = False,
    ) -> None:
        for column, value in sorted(record.items(), key=lambda cell: cell[0] in PER_KM):
            if column == "id" or (column == "type" and is_rule):
                continue
            table, row = next((t for t in targets if _takes(t[0], column)), targets[0])
            now = table.effective(row)
            if column == "type" and column_name(value) in self._types(table, row):
                continue
            if column in CONNECTIONS:
                if share == 1 and value != now.get(column) and not sheet.is_export:
                    self._unused(sheet, record, f"an overlay does not change {column}")
            elif not _takes(table, column):
                if not is_rule:
                    self._unused(sheet, record, f"{quoted(row.get('id'))} in {table.title} has no {column}")
            elif column not in PER_KM:
                whole = not grows_with_length(column) or share == 1
                self._set(sheet, record, (table, row), column, value if whole else _times(value, share))
            elif PER_KM[column] in record and not sheet.is_export:
                raise InputError(f"{_place(sheet, record)}: give {PER_KM[column]} or {column}, not both")
            elif (km := table.effective(row).get("length_km")) is not None:
                self._set(sheet, record, (table, row), PER_KM[column], _times(value, km))
            else:
                self._unused(sheet, record, f"{quoted(row.get('id'))} has no length for {column}")

    def _set(self, sheet: _Sheet, record: Record, target: Target, column: str, value: Any) -> None:
        table, row = target
        key = id(row), column
        if column == "name":
            table.document["names"][row["id"]] = value
            self._places[id(table.document["names"]), row["id"]] = _place(sheet, record)
            sheet.account.values += 1
            return
        now = table.effective(row).get(column)
        in_source = self._in_source.setdefault(key, now)
        if sheet.is_export and "id" in record:
            digest = hashlib.blake2b(f"{table.title} {record['id']} {column} {value}".encode(), digest_size=8)
            if _same(in_source, value) or digest.hexdigest() in self._as_exported:
                sheet.account.as_exported.add(digest.hexdigest())
                return
        if column == RATE:
            sheet.account.rated.add(table.full_id(row["id"]))
        if not _same(now, value):
            row[column], self._places[key] = value, _place(sheet, record)
            self._places[id(row), ""] = self._places[key]
            sheet.account.values += 1
            if (other := _EITHER_OR.get(column)) in row and (other not in record or sheet.is_export):
                row[other] = None
                if column == RATE and table.document.get("horizon_h", 0) is None:
                    table.document["horizon_h"] = USUAL_HORIZON_H

    def _unused(self, sheet: _Sheet, record: Record, cause: str) -> None:
        sheet.account.unused.append(f"{cause} ({_row(sheet, record)})")

    def _checked(self) -> Model:
        document = without_idle_rows(self._document)
        problems = []
        for part in (*self._schema.systems_of(document).values(), document):
            try:
                model = schema_of(part["kind"]).model_validate(part)
            except InvalidDocumentError as error:
                problems = [f"{self._place_of(part, p.at)}: {p.cause}" for p in error.problems]
                raise InputError(listing("overlays", list(dict.fromkeys(problems)))) from None
        return model

    def _place_of(self, node: Any, at: Sequence[str | int]) -> str:
        place = ".".join(map(str, at))
        for key in (*at, ""):
            place = self._places.get((id(node), str(key))) or self._places.get((id(node), "")) or place
            try:
                node = node[key]
            except (LookupError, TypeError):
                break
        return place


def sheet_title(table: ModelTable) -> str:
    """Return the title of a table's sheet, as far as a workbook allows it."""
    system = "".join("_" if letter in "[]:*?/\\'" else letter for letter in table.system)
    if len(system) + len(table.name) > 30:
        system = system[: 25 - len(table.name)] + "~" + hashlib.blake2b(system.encode()).hexdigest()[:4]
    return f"{system}.{table.name}" if system else table.name


def _takes(table: ModelTable, column: str) -> bool:
    if column == "name":
        return "names" in table.document and table.name != "routes"
    return PER_KM.get(column, column) in table.columns.known


def _columns(tables: Sequence[ModelTable]) -> Columns:
    known = dict.fromkeys(["id", "type", *(name for table in tables for name in table.columns.known)])
    known |= dict.fromkeys(name for name in (*PER_KM, "name") if any(_takes(t, name) for t in tables))
    numeric = {*PER_KM, *(name for table in tables for name in table.columns.numeric)} & known.keys()
    return Columns(
        list(known),
        [],
        numeric,
        synonyms={k: v for k, v in _SYNONYMS.items() if v in known},
        whole=["customers"],
    )


def _keyed(table: Table) -> Table:
    if not {"id", "type"} & {*table.columns}:
        raise InputError(f'{table.source}: no column "id", nor "type" for rules')
    return table


def _place(sheet: _Sheet, record: Record) -> str:
    return f"{sheet.table.source}, row {record.line}"


def _row(sheet: _Sheet, record: Record) -> str:
    return _place(sheet, record).removeprefix(f"{sheet.account.file}, ")


def _times(value: Any, factor: Any) -> Any:
    try:
        return tidy(float(value) * float(factor))
    except ValueError:
        return value  # the schema reports it


def _same(known: Any, cell: Any) -> bool:
    """Return whether a cell says what is known already."""
    if isinstance(known, bool):
        return _TRUTH.get(str(cell).lower()) is known
    if isinstance(known, int | float) or isinstance(cell, int | float):
        try:
            return math.isclose(float(known), float(cell), rel_tol=1e-12)
        except (TypeError, ValueError):
            return False
    return bool(cell == ("|".join(map(str, known)) if isinstance(known, list) else known))
