"""An import into a model's file: overlays are laid, and what the last import and its editors left is kept."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from twin_models.errors import InputError, listing, quoted, suggestion
from twin_models.files.documents import read_document
from twin_models.importing import Imported
from twin_models.importing.changes import (
    BOOKKEEPING,
    Change,
    Changes,
    Renames,
    compare,
    find_renames,
    with_renames,
)
from twin_models.importing.merging import merge
from twin_models.importing.overlays import OverlayAccount, lay_overlays
from twin_models.importing.record import ImportRecord
from twin_models.loading import load_model, schema_of, showing_warnings, table_columns
from twin_models.model_tables import DRAWING, document_of, model_tables, without_idle_rows
from twin_models.schema import Model


@dataclass
class Update:
    """The model that an import is about to write, and how it came from the one before."""

    model: Model
    imported: Model
    """The source with its overlays, and without hand edits."""
    overlays: list[OverlayAccount]
    previous: Model | None = None
    changes: Changes = field(default_factory=Changes)
    renames: dict[str, str] = field(default_factory=dict)
    suggested: list[str] = field(default_factory=list)
    """The old ids of the renames that nobody gave."""
    edits: Changes = field(default_factory=Changes)
    conflicts: list[Change] = field(default_factory=list)
    dropped: list[str] = field(default_factory=list)


def previous_model(path: Path, record: ImportRecord | None) -> Model | None:
    """Return the model in a file, if any. Raises InputError if it has edits to keep but cannot be read."""
    if not path.is_file():
        return None
    try:
        with showing_warnings(0):
            return load_model(path)
    except InputError as error:
        if record is None:
            return None
        raise InputError(f"{error}\nIts edits cannot be kept; correct it, or give --fresh") from None


def component_ids(model: Model) -> set[str]:
    tables = (table for table in model_tables(document_of(model)) if table.name not in DRAWING)
    return {table.full_id(row["id"]) for table in tables for row in table.rows if row.get("id")}


def plan_update(
    source: Imported,
    previous: Model | None,
    record: ImportRecord | None,
    overlays: Sequence[Path],
    renames: Mapping[str, str],
    retired: Sequence[str],
    name: str | None,
) -> Update:
    """Return the model to write. Raises InputError.

    `previous` is the model in the file, and `record` that of the import which wrote it. A network that has no
    id in common with it is another network, and starts afresh.
    """
    fresh = source.model
    present = component_ids(fresh)
    earlier = component_ids(previous) if previous and previous.kind == fresh.kind else set()
    if not (earlier & present or earlier & renames.keys()):
        previous = record = None
    _check_renames(renames, retired, earlier if previous else None, present, previous)
    base = schema_of(fresh.kind).model_validate(record.imported) if record else previous
    found = find_renames(base, fresh, renames, {*retired}) if base else Renames(dict(renames))
    former = _former_ids(previous or fresh, found.components, retired, present)
    imported, accounts = lay_overlays(
        fresh, overlays, source.draft, former["renamed"], set(record.as_exported if record else ())
    )
    update = Update(imported, imported, accounts, previous, renames=found.components)
    document = document_of(imported)
    if previous and base and record:
        before, edited = (without_idle_rows(with_renames(model, found)) for model in (base, previous))
        update.edits = compare(before, edited)
        document["name"] = name or before["name"]
        merged = merge(before, edited, document)
        document = merged.document | ({"name": name} if name else {})
        update.conflicts = [change for change in merged.conflicts if change.field not in BOOKKEEPING]
        update.dropped = merged.dropped
        update.imported = imported.model_copy(update={"name": name or before["name"]})
    if record or any(former.values()):
        update.model = _merged_model(document | former)
    if previous:
        update.suggested = [old for old in found.components if old not in renames]
        update.changes = compare(with_renames(previous, found), document_of(update.model))
    return update


def _merged_model(document: dict[str, object]) -> Model:
    try:
        return schema_of(document["kind"]).model_validate(document)
    except InputError as error:
        lines = []
        for problem in getattr(error, "problems", ()):
            rows = document.get(str(problem.at[0])) if len(problem.at) > 1 else None
            name = rows[problem.at[1]].get("id") if isinstance(rows, list) else None
            lines.append(f"{problem.at[0]}, id {quoted(name)}: {problem.cause}" if name else problem.cause)
        raise InputError(
            listing("the hand edits do not fit the new source, so nothing was written", lines or [str(error)])
            + "\nCorrect or remove those edits, or give --rename or --fresh"
        ) from None


def _check_renames(
    renames: Mapping[str, str],
    retired: Sequence[str],
    earlier: set[str] | None,
    present: set[str],
    previous: Model | None,
) -> None:
    problems = []
    for old, new in renames.items():
        if new not in present:
            problems.append(
                f"the source has no {quoted(new)}{suggestion(new, sorted(present - (earlier or set())))}"
            )
        elif old in present:
            problems.append(f"the source still has {quoted(old)}, so it was not renamed")
        elif list(renames.values()).count(new) > 1:
            problems.append(f"two ids are renamed to {quoted(new)}")
        elif earlier and new in earlier and old in earlier:
            problems.append(f"the model has both {quoted(old)} and {quoted(new)}, so one is not the other")
        elif (
            previous and earlier and old not in earlier and new not in earlier and old not in previous.renamed
        ):
            problems.append(f"the model has no {quoted(old)}{suggestion(old, sorted(earlier - present))}")
    problems += [
        f"the source still has {quoted(old)}, so it was not retired" for old in retired if old in present
    ]
    if problems:
        raise InputError(listing("renames", list(dict.fromkeys(problems))))


def _former_ids(
    previous: Model, renames: Mapping[str, str], retired: Sequence[str], present: set[str]
) -> dict[str, Any]:
    """Return `renamed` and `retired` with the earlier ones, because a service may skip a version."""
    renamed = {old: renames.get(new, new) for old, new in previous.renamed.items()} | dict(renames)
    return {
        "renamed": {old: new for old, new in renamed.items() if old not in present and old not in retired},
        "retired": [
            old for old in dict.fromkeys([*previous.retired, *retired]) if old not in present | {*renames}
        ],
    }


def tables_in_files(path: Path, model: Model) -> list[str]:
    """Return the tables that a model's file takes from other files. An import writes them into the model."""
    document = read_document(path)
    return [name for name in table_columns(type(model)) if isinstance(document.get(name), str | dict)]
