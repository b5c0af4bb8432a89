"""The command `reltwin import`."""

import logging
import math
import shutil
import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path

from services.cli.output import print_json
from twin_models import InputError
from twin_models.files.writing import check_model_path, write_model
from twin_models.importing import Imported, import_network
from twin_models.importing.assumptions import Finding, read_assumptions

MAX_IDS_NAMED = 3
WIDTH = 108

log = logging.getLogger(__name__)


def run(
    sources: Sequence[Path],
    out: Path,
    assumptions: Path | None,
    settings: Sequence[str],
    as_json: bool,
    **choices: str | None,
) -> None:
    check_model_path(out)
    for read in (*sources, *([assumptions] if assumptions else [])):
        if out.exists() and read.exists() and out.samefile(read):
            raise InputError(f"{out}: the model would overwrite this input; give another name")
    imported = import_network(sources, read_assumptions(assumptions, settings), **choices)
    model, findings = imported.model, imported.findings
    origin = f"Imported from {', '.join(source.name for source in sources)} ({imported.format})"
    write_model(model, out, [origin, *_account(imported, WIDTH)])
    for name in findings.unused():
        log.warning("%s changed nothing: the source has its own data, or nothing that it applies to", name)
    counts = {table: len(rows) for table, rows in model if isinstance(rows, list) and rows}
    if as_json:
        load = {"in": imported.load_in, "out": imported.load_out, "unit": imported.load_unit}
        print_json(
            {"twin": model.name, "kind": model.kind, "format": imported.format, "model": str(out)}
            | {"counts": counts, "load": load}
            | {"assumed": [finding._asdict() for finding in findings.assumed()]}
            | {"left_out": [finding._asdict() for finding in findings.left_out()]}
        )
        return
    print(f"Wrote {out}: {model.name}, a {model.kind} model")
    print(", ".join(f"{table.replace('_', ' ')}: {count:,}" for table, count in counts.items()))
    print("\n".join(_account(imported, min(shutil.get_terminal_size().columns, WIDTH))))


def _account(imported: Imported, width: int) -> Iterator[str]:
    load_in, load_out = (f"{x:,.10g} {imported.load_unit}" for x in (imported.load_in, imported.load_out))
    same = math.isclose(imported.load_in, imported.load_out)
    yield f"Load: {load_in} in the source, {load_out} in the model" + ("" if same else "; see below")
    sections = {
        "Assumed (change a setting with --set NAME=VALUE):": imported.findings.assumed(),
        "Left out:": imported.findings.left_out(),
    }
    for title, findings in sections.items():
        yield from ("", title if findings else f"{title} nothing")
        for finding in findings:
            yield from textwrap.wrap(
                _described(finding),
                width,
                initial_indent="  ",
                subsequent_indent="      ",
                break_on_hyphens=False,
            )


def _described(finding: Finding) -> str:
    text, ids = finding.what, finding.ids
    if ids:
        more = f" and {len(ids) - MAX_IDS_NAMED:,} more" if len(ids) > MAX_IDS_NAMED else ""
        text += f" ({', '.join(ids[:MAX_IDS_NAMED])}{more})"
    text = f"{finding.setting}: {text}" if finding.setting else text
    return "".join(c if c.isprintable() else " " for c in text)
