"""The command `reltwin report`."""

import json
import logging
import math
import textwrap
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import UTC
from pathlib import Path

from services.app.settings import Settings
from services.cli.output import print_json, print_notes, print_table
from services.report.content import Content, Request, compile_report
from services.report.history import History, Version
from services.report.logged import check_log
from services.report.past import Past
from services.report.period import parse_bound
from services.report.tables import NAMES, Cell, Table, heading, shown, tables_of, text_columns
from services.storage.database import reading
from twin_models import InputError
from twin_models.errors import choices, quoted, suggestion
from twin_models.files.writing import check_model_path, check_writable, write_bytes, write_model
from twin_models.loading import load_model, without_garbage_collection
from twin_models.outage_log import read_outage_log
from twin_models.schema import Model
from twin_models.times import parse_duration_s

SUFFIXES = (".html", ".csv", ".xlsx", ".json")
MAX_ROWS_SHOWN = 10

log = logging.getLogger(__name__)


def request_of(
    settings: Settings,
    start: str | None,
    end: str | None,
    sustained: str,
    tmed_min: float | None,
    prior_weight: float,
    cemi: Sequence[int] = (),
    celid_h: Sequence[float] = (),
) -> Request:
    """Return the report request that the flags describe. Raises InputError."""
    zone = settings.zone or UTC
    for flag, value in (
        ("--tmed-min", tmed_min),
        ("--prior-weight", prior_weight),
        *(("--celid-h", h) for h in celid_h),
    ):
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{flag} is {value:g}; give a number above 0")
    first, last = (None if text is None else parse_bound(text, zone) for text in (start, end))
    request = Request(
        first, last, zone, parse_duration_s(sustained), tmed_min and tmed_min / 60, prior_weight
    )
    return replace(request, cemi=tuple(cemi) or request.cemi, celid_h=tuple(celid_h) or request.celid_h)


def run(
    twin: str,
    system: str | None,
    folder: Path,
    request: Request,
    outs: Sequence[Path],
    only: str | None,
    model_out: Path | None,
    as_json: bool,
    outage_log: Path | None = None,
) -> None:
    """Print and write a report. With `outage_log`, `twin` names a model, and no data folder is read."""
    _check_outputs(outs, only, model_out)
    if outage_log:
        if any(path.exists() and outage_log.exists() and path.samefile(outage_log) for path in outs):
            raise InputError(f"{outage_log}: the report would overwrite this input; give another name")
        with without_garbage_collection():
            history = _from_log(twin, system, outage_log, request)
            content, model = compile_report(history, request, time.time_ns())
    else:
        with reading(folder) as connection:
            content, model = compile_report(Past(connection, twin, system), request, time.time_ns())
    tables = [table for table in tables_of(content) if only in (None, table.name)]
    if not tables:
        raise InputError(f"the report of a {content['kind']} twin has no table {only}")
    if model_out and not content["failure_rates"]:
        why = next((note for note in content["notes"] if note.startswith("No failure rate")), None)
        raise InputError(f"{model_out}: not written: {why or 'the model has no failure rate to update'}")
    files = {path: _render(path.suffix.lower(), content, tables, bool(only)) for path in outs}
    for path, data in files.items():
        write_bytes(path, data)
        log.info("Wrote %s", path)
    if model_out:
        _write_model(model, content, model_out)
    if as_json:
        print_json(content)
    else:
        _print(content, tables, None if only else MAX_ROWS_SHOWN)


def _from_log(reference: str, system: str | None, path: Path, request: Request) -> History:
    model = load_model(reference)
    document = model.model_dump(mode="json", exclude_defaults=True)
    parts = model.systems_of(document)
    if system not in parts and (system or parts):
        way_out = f"give --system {choices(parts)}" if parts else "it is one system, so leave out --system"
        raise InputError(f"a report on {model.name} is for one system at a time; {way_out}")
    if not (rows := read_outage_log(path, request.zone)) and None in (request.start, request.end):
        raise InputError(f"{path}: it has no outage, so it tells no period; give --from and --to")
    title = f"{model.name}/{system}" if system else model.name
    history = History(title, [Version(0, parts[system] if system else document)], list(rows.values()))
    check_log(history, rows, str(path), time.time_ns())
    return history


def _check_outputs(outs: Sequence[Path], only: str | None, model_out: Path | None) -> None:
    if only is not None and only not in NAMES:
        raise InputError(f"--table is {quoted(only)}; give {choices(NAMES)}{suggestion(only, NAMES)}")
    for path in outs:
        if path.suffix.lower() not in SUFFIXES:
            raise InputError(f"{path}: a report's name ends in {choices(SUFFIXES)}")
        check_writable(path)
    if model_out:
        check_model_path(model_out)
        if model_out.resolve() in [path.resolve() for path in outs]:
            raise InputError(f"{model_out}: it cannot be both the report and the model")


def _render(suffix: str, content: Content, tables: Sequence[Table], bare: bool) -> bytes:
    if suffix == ".json":
        return json.dumps(content, allow_nan=False, indent=1).encode()
    if suffix == ".html":
        from services.report.page import as_page

        return as_page(content, tables)
    from services.report.spreadsheets import about, as_csv, as_xlsx

    write: Callable[[Sequence[Table]], bytes] = as_csv if suffix == ".csv" else as_xlsx
    return write(tables if bare else [about(content, tables), *tables])


def _write_model(model: Model, content: Content, path: Path) -> None:
    comment = [f"Failure rates updated from the history of {content['from']} to {content['to']}:"]
    comment += [
        f"  {row['class']}: times {row['factor']:.4g}; {row['failures']} failed, "
        f"{row['expected_failures']:.4g} expected"
        for row in content["failure_rates"]
    ]
    comment += [line for note in content["notes"] for line in textwrap.wrap(f"Note: {note}", 108)]
    write_model(model, path, comment)
    log.info("Wrote %s. Serve it in place of the old model, on the same data folder.", path)


def _print(content: Content, tables: Sequence[Table], usual_rows: int | None) -> None:
    print(f"{content['twin']} ({content['kind']}), {heading(content)}")
    for table in tables:
        print(f"\n{table.title}" + ("" if table.rows else ": none"))
        if table.rows:
            max_rows = None if table.name == "experience" else usual_rows
            is_text = text_columns(table)
            rows: list[Sequence[Cell]] = [table.header, *table.rows[:max_rows]]
            align = "".join("<" if is_text[column] else ">" for column in table.brief)
            print_table(([shown(row[column]) for column in table.brief] for row in rows), align)
            if max_rows and len(table.rows) > max_rows:
                print(f"and {len(table.rows) - max_rows:,} more; --table {table.name} gives all")
            if table.remark:
                print(textwrap.fill(table.remark, 110))
    print_notes(content["notes"])
