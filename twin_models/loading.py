"""From a path or a bundled name to a checked model."""

import contextlib
import functools
import gc
import itertools
import logging
import operator
import re
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from twin_models.errors import InputError, InvalidDocumentError, Location, choices, quoted, suggestion
from twin_models.files.documents import read_document
from twin_models.files.tables import MAX_ROWS, WORKBOOK_SUFFIXES, Columns, read_table
from twin_models.files.units import scaled, without_unit
from twin_models.kinds import KINDS, kind_module
from twin_models.schema import FORMAT, Model
from twin_models.validation import placed, report

MAX_WARNINGS_SHOWN = 20
BUNDLED_FOLDER = Path(__file__).parent / "bundled"
_TABLE_OPTIONS = ("file", "sheet", "encoding", "decimal")
_warnings_shown = ContextVar("warnings_shown", default=MAX_WARNINGS_SHOWN)

log = logging.getLogger(__name__)


def bundled_models() -> dict[str, Path]:
    """Return the path of each bundled model, by name."""
    return {path.stem: path for path in sorted(BUNDLED_FOLDER.glob("*.yaml"))}


def find_model(reference: str | Path, folder: Path = Path()) -> Path:
    """Return the path of a file relative to `folder`, or else of a bundled model. Raises InputError."""
    path = folder / Path(reference).expanduser()
    with contextlib.suppress(OSError):
        if path.exists() and not path.is_dir():
            return path
    bundled = bundled_models()
    if str(reference) in bundled:
        return bundled[str(reference)]
    hint = suggestion(reference, bundled) or "; `reltwin models` lists the bundled ones"
    raise InputError(f"{reference}: no such file or bundled model{hint}")


def load_model(reference: str | Path, *, refused_kind: str | None = None) -> Model:
    """Read and check the model at a path or with a bundled name, log its warnings, and return it.

    Raises InputError with every problem found.
    """
    path = find_model(reference)
    if path.suffix.lower() in (".csv", *WORKBOOK_SUFFIXES):
        raise InputError(
            f"{path}: a table is not a model; name it in a YAML file, as in `loads: {path.name}`"
        )
    if path.suffix.lower() == ".net":
        raise InputError(f"{path}: EPANET's own project file cannot be read; export the network as .inp")
    with without_garbage_collection():
        document = _around_epanet_file(path) if path.suffix.lower() == ".inp" else read_document(path)
        return parse_model(document, source=str(path), folder=path.parent, refused_kind=refused_kind)


def _around_epanet_file(path: Path) -> dict[str, Any]:
    """Return a water model with all defaults around an .inp file, named after it as far as topics allow."""
    name = re.sub(r"[+#\\]", "-", path.stem).lstrip("_$. ") or "network"
    return {"format": FORMAT, "kind": "water", "name": name, "network": {"file": path.name}}


def parse_model(
    document: dict[str, Any], source: str = "model", folder: Path = Path(), *, refused_kind: str | None = None
) -> Model:
    """Check a model given as plain data, and return it. Raises InputError with every problem found.

    Tables that it names as files are read from `folder`. `source` names the model in messages.
    """
    schema = schema_of(document.get("kind"), source)
    if str(document["kind"]).strip().lower() == refused_kind:
        raise InputError(f"{source}: a {refused_kind} model cannot be a part of another")
    unread = _read_named_tables(schema, document, folder, source)
    try:
        schema.gather_files(document, folder)
        model = _validated(schema, document)
    except InvalidDocumentError as error:
        others = [problem for problem in error.problems if not problem.at or problem.at[0] not in unread]
        reports = [*unread.values(), *([report(source, document, others)] if others else [])]
        raise InputError("\n".join(reports)) from None
    log_warnings(model, source, document)
    return model


def log_warnings(model: Model, source: str, document: dict[str, Any] | None = None) -> None:
    """Log the first of a model's warnings. `document` is the model as it was read, which knows its lines."""
    warnings = iter(model.warnings() if (limit := _warnings_shown.get()) else ())
    for warning in itertools.islice(warnings, limit):
        document = document or model.model_dump()
        log.warning("%s: %s", source, placed(document, warning))
    if more := sum(1 for _ in warnings):
        log.warning("%s: and %d more warnings; `reltwin check` lists all", source, more)


@contextlib.contextmanager
def showing_warnings(limit: int) -> Iterator[None]:
    """Within the block, log up to `limit` warnings of each model that is loaded."""
    token = _warnings_shown.set(limit)
    try:
        yield
    finally:
        _warnings_shown.reset(token)


def _validated(schema: type[Model], document: dict[str, Any]) -> Model:
    """Return the model. Values with units are looked for only where it is refused, to keep loading quick."""
    try:
        return schema.model_validate(document)
    except InvalidDocumentError as error:
        if not sum(_convert_unit(document, problem.at) for problem in error.problems):
            raise
    return schema.model_validate(document)


def _convert_unit(document: Any, at: Location) -> bool:
    """Replace a value such as "90 min" with a number in its field's unit, and return whether it was one."""
    try:
        owner = functools.reduce(operator.getitem, at[:-1], document)
        number, factor = without_unit(owner[at[-1]], str(at[-1]))
        if factor:
            owner[at[-1]] = scaled(float(number), factor)
    except (LookupError, TypeError, ValueError):
        return False
    return bool(factor)


def schema_of(kind: object, source: str = "model") -> type[Model]:
    """Return a kind's model class. Raises InputError for an unknown kind."""
    name = str(kind).strip().lower()
    if name not in KINDS:
        found = "kind is missing" if kind is None else f"kind is {quoted(kind)}"
        raise InputError(f"{source}: {found}; give {choices(KINDS)}{suggestion(name, KINDS)}")
    schema: type[Model] = kind_module("twin_models", name).MODEL
    return schema


def _read_named_tables(
    schema: type[Model], document: dict[str, Any], folder: Path, source: str
) -> dict[str, str]:
    """Replace file names with their rows, and return the error of each table that could not be read."""
    unread = {}
    for name, columns in table_columns(schema).items():
        given = document.get(name)
        if isinstance(given, list) and len(given) > MAX_ROWS:
            raise InputError(f"{source}: {name} has more than the limit of {MAX_ROWS:,} rows")
        if isinstance(given, str) or (isinstance(given, dict) and "file" in given):
            try:
                options = _table_options(given, f"{source}: {name}")
                path = folder / options.pop("file").replace("\\", "/")
                document[name] = read_table(path, columns, likely_sheet=name, **options)
            except InputError as error:
                unread[name] = str(error)
    return unread


def _table_options(given: str | dict[str, Any], place: str) -> dict[str, str]:
    options = {"file": given} if isinstance(given, str) else {k: str(v) for k, v in given.items()}
    for key in options.keys() - set(_TABLE_OPTIONS):
        raise InputError(f"{place}: unknown field {quoted(key)}; give {choices(_TABLE_OPTIONS)}")
    if options.get("decimal", ".") not in (".", ","):
        raise InputError(f'{place}: decimal is {quoted(options["decimal"])}; give "." or ","')
    return options


@functools.cache
def table_columns(schema: type[Model]) -> dict[str, Columns]:
    """Return the columns of each table of a kind."""
    described, tables = schema.model_json_schema(), {}
    for name, field in described["properties"].items():
        for option in field.get("anyOf", [field]):
            if reference := option.get("items", {}).get("$ref"):
                shape = described["$defs"][reference.rpartition("/")[2]]
                columns = shape["properties"]
                numeric = [
                    column
                    for column, spec in columns.items()
                    if any(s.get("type") in ("number", "integer") for s in spec.get("anyOf", [spec]))
                ]
                tables[name] = Columns(list(columns), shape.get("required", ()), numeric)
    return tables


@contextlib.contextmanager
def without_garbage_collection() -> Iterator[None]:
    """Pause the garbage collector. Loading makes no cycles, and scanning would double its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
