"""The command `reltwin import`."""

import logging
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from services.cli import import_account as account
from services.cli.output import print_json
from twin_models import InputError
from twin_models.files.writing import check_model_path, write_bytes, write_model
from twin_models.importing import Imported, import_network
from twin_models.importing.assumptions import read_assumptions
from twin_models.importing.changes import Changes
from twin_models.importing.formats import MODEL, format_of
from twin_models.importing.mapping import read_mapping
from twin_models.importing.record import (
    ImportRecord,
    digest_of,
    doubts_path,
    keep_copy,
    read_record,
    relative_to_model,
    write_record,
)
from twin_models.importing.renames import read_renames
from twin_models.importing.updating import Update, plan_update, previous_model, tables_in_files
from twin_models.loading import log_warnings, showing_warnings, without_garbage_collection
from twin_models.schema import Model

WIDTH = 108

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Keeping:
    """The flags that say what is laid over an import, and what it keeps of the last one."""

    overlays: Sequence[Path] = ()
    dropped_overlays: Sequence[Path] = ()
    mapping: Path | None = None
    renames: Sequence[str] = ()
    retired: Sequence[str] = ()
    fresh: bool = False
    dry_run: bool = False


def run(
    sources: Sequence[Path],
    out: Path,
    assumptions: Path | None,
    settings: Sequence[str],
    as_json: bool,
    keeping: Keeping | None = None,
    **choices: str | None,
) -> None:
    keeping = keeping or Keeping()
    check_model_path(out)
    for read in (*sources, *filter(None, (assumptions, keeping.mapping))):
        if out.exists() and read.exists() and out.samefile(read):
            raise InputError(f"{out}: the model would overwrite this input; give another name")
    record = None if keeping.fresh or not out.is_file() else read_record(out)
    overlays = _overlays(out, record, keeping)
    file_format = format_of(sources[0], choices.get("file_format"))
    mapping_file = keeping.mapping
    if file_format == "gis" and not mapping_file and record and record.mapping:
        mapping_file = out.parent / record.mapping
    mapping = read_mapping(mapping_file)
    given = read_assumptions(assumptions, settings, mapping.assumptions)
    with without_garbage_collection():
        with showing_warnings(0):
            imported = import_network(
                sources,
                given,
                mapping=mapping if mapping_file else None,
                takes_model=bool(overlays or keeping.renames or (record and file_format == MODEL)),
                **choices,
            )
        previous = None if keeping.fresh else previous_model(out, record)
        renames = read_renames(keeping.renames)
        update = plan_update(
            imported, previous, record, overlays, renames, keeping.retired, choices.get("name")
        )
    new_record = ImportRecord(
        overlays=[relative_to_model(path, out) for path in overlays],
        overlay_digests=[digest_of(path) for path in overlays],
        mapping=mapping_file and relative_to_model(mapping_file, out),
        assumptions=given.model_dump(mode="json", exclude_unset=True),
        as_exported=sorted({digest for each in update.overlays for digest in each.as_exported}),
        doubts=account.lasting_doubts(imported, update.overlays, str(doubts_path(out))),
        imported=update.imported.model_dump(mode="json", exclude_defaults=True),
    )
    indices = _indices(update.previous, update.model) if update.previous and update.changes else {}
    _warn(imported, update, out, record, new_record)
    backup = None if keeping.dry_run else _write(out, sources, imported, update, record, new_record)
    _tell(out, imported, update, indices, backup, as_json=as_json, dry_run=keeping.dry_run)


def _overlays(out: Path, record: ImportRecord | None, keeping: Keeping) -> list[Path]:
    """Return the last import's overlays and then the new ones, so that the newest wins."""
    kept = {(out.parent / name).resolve(): out.parent / name for name in (record.overlays if record else ())}
    for path in keeping.dropped_overlays:
        if not kept.pop(path.resolve(), None):
            raise InputError(f"--drop-overlay {path}: the last import to {out} had no such overlay")
    for path in kept.values():
        if not path.exists():
            raise InputError(
                f"{path}: this overlay of {out} is missing; restore it, or give --drop-overlay {path}"
            )
    given = {path.resolve(): path for path in keeping.overlays}
    return [path for key, path in kept.items() if key not in given] + list(given.values())


def _indices(before: Model, after: Model) -> account.Indices:
    from engines import build_engine

    try:
        engines = [build_engine(model) for model in (before, after)]
        old, new = (engine.assess().metrics for engine in engines)
    except InputError as error:
        log.warning("The indices cannot be compared: %s", error)
        return {}
    return {
        metric.name: {"before": old.get(metric.name), "after": new.get(metric.name), "unit": metric.unit}
        for metric in engines[1].metrics
        if metric.name in old or metric.name in new
    }


def _warn(imported: Imported, update: Update, out: Path, old: ImportRecord | None, new: ImportRecord) -> None:
    log_warnings(update.model, str(out))
    for name in imported.findings.unused():
        log.warning("%s changed nothing: the source has its own data, or nothing that it applies to", name)
    for each in update.overlays:
        if each.unmatched:
            log.warning(
                "%s: no match for %d of its rows, such as %s",
                each.file,
                len(each.unmatched),
                each.unmatched[0],
            )
    if old and update.previous:
        if lost := [
            f"{name}={value}" for name, value in old.assumptions.items() if name not in new.assumptions
        ]:
            log.warning(
                "The last import assumed %s, and this one does not; --set is not kept", ", ".join(lost)
            )
        if tables := tables_in_files(out, update.previous):
            log.warning("%s now holds %s itself, and no longer reads the file", out, " and ".join(tables))


def _write(
    out: Path,
    sources: Sequence[Path],
    imported: Imported,
    update: Update,
    old: ImportRecord | None,
    new: ImportRecord,
) -> Path | None:
    """Write the model with its record and its doubts. Return the backup, if the old file needed one."""
    backup = None
    if out.is_file() and out.stat().st_size:
        is_untouched = old and old.digest == digest_of(out) and not (old.has_edits and not update.edits)
        if not is_untouched or update.dropped:
            backup = keep_copy(out)
        if backup and not (old and update.previous):
            log.warning("Any hand edits of %s are not merged into the new model; they are in %s", out, backup)
    origin = f"Imported from {', '.join(source.name for source in sources)} ({imported.format})"
    told = account.lines_of(account.of_source(imported, update.overlays), WIDTH)
    write_model(update.model, out, [origin, *account.load_line(imported), *told])
    write_record(out, new.model_copy(update={"digest": digest_of(out), "has_edits": bool(update.edits)}))
    # An empty layer replaces an outdated one, which a GIS may have open.
    if imported.draft.doubts or (imported.draft.doubts_layer and doubts_path(out).exists()):
        write_bytes(doubts_path(out), imported.draft.doubts_layer)
    return backup


def _tell(
    out: Path,
    imported: Imported,
    update: Update,
    indices: account.Indices,
    backup: Path | None,
    *,
    as_json: bool,
    dry_run: bool,
) -> None:
    model, findings, doubts = update.model, imported.findings, imported.draft.doubts
    counts = {table: len(rows) for table, rows in model if isinstance(rows, list) and rows}
    if as_json:
        content = {"twin": model.name, "kind": model.kind, "format": imported.format, "model": str(out)}
        load = {"in": imported.load_in, "out": imported.load_out, "unit": imported.load_unit}
        print_json(
            content
            | {"counts": counts, "load": load, "backup": backup and str(backup)}
            | {"assumed": [finding._asdict() for finding in findings.assumed()]}
            | {"left_out": [finding._asdict() for finding in findings.left_out()]}
            | {"doubts": [{"kind": kind, "text": text} for kind, text in doubts]}
            | {"overlays": [_overlay_json(vars(each)) for each in update.overlays]}
            | ({"changes": _update_json(update, indices)} if update.previous else {})
        )
        return
    print(f"{'Would write' if dry_run else 'Wrote'} {out}: {model.name}, a {model.kind} model")
    print(", ".join(f"{table.replace('_', ' ')}: {count:,}" for table, count in counts.items()))
    sections = account.of_source(imported, update.overlays) + account.of_doubts(doubts, str(doubts_path(out)))
    sections += account.of_update(update, indices)
    sections += [(f"The last model is kept as {backup}", [])] if backup else []
    width = min(shutil.get_terminal_size().columns, WIDTH)
    print("\n".join([*account.load_line(imported), *account.lines_of(sections, width)]))


def _overlay_json(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if name not in ("as_exported", "rated")} | {
        "file": str(fields["file"])
    }


def _update_json(update: Update, indices: account.Indices) -> dict[str, Any]:
    def plain(changes: Changes) -> dict[str, Any]:
        return vars(changes) | {"changed": [change._asdict() for change in changes.changed]}

    return plain(update.changes) | {
        "renamed": update.renames,
        "suggested": update.suggested,
        "hand_edits": plain(update.edits),
        "conflicts": [change._asdict() for change in update.conflicts],
        "dropped": update.dropped,
        "indices": indices,
    }
