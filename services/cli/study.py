"""The commands `reltwin study` and `reltwin optimize`."""

import inspect
import io
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from services.cli.output import print_json, print_notes, print_table
from services.studies.running import Outcome, Run
from twin_models import InputError, load_model
from twin_models.errors import choices, quoted, suggestion
from twin_models.extras import require_extra
from twin_models.files.writing import check_writable, write_bytes, write_model
from twin_models.kinds import kind_module
from twin_models.schema import Model

PLOT_SUFFIXES = (".png", ".svg", ".pdf", ".html")


def study(name: str, reference: str, run: Run, plot: Path | None, as_json: bool, **flags: Any) -> None:
    _check_plot(plot)
    model = load_model(reference)
    studies = offered(model.kind, "STUDIES") or {}
    if name not in studies:
        known = f"; give {choices(studies)}{suggestion(name, studies)}" if studies else ""
        raise InputError(f"a {model.kind} model has no study {quoted(name)}{known}")
    _present(model, _call(studies[name], f"the study {name}", model, run, flags), plot, as_json)


def optimize(
    reference: str, out: Path | None, run: Run, plot: Path | None, as_json: bool, **flags: Any
) -> None:
    _check_plot(plot)
    if out:
        check_writable(out)
    model = load_model(reference)
    if not (optimiser := offered(model.kind, "optimize")):
        raise InputError(f"a {model.kind} model has nothing to optimise")
    best, outcome = _call(optimiser, f"a {model.kind} model", model, run, flags)
    if out:
        write_model(best, out)
    _present(model, outcome, plot, as_json)


def offered(kind: str, name: str) -> Any:
    """Return the attribute `name` of a kind's module in `services.studies`, or None."""
    try:
        return getattr(kind_module("services.studies", kind), name, None)
    except ModuleNotFoundError as error:
        if not (error.name or "").startswith("services.studies."):
            raise
        return None


def _call(work: Callable[..., Any], what: str, model: Model, run: Run, flags: Mapping[str, Any]) -> Any:
    given = {name: value for name, value in flags.items() if value is not None}
    for name in given.keys() - inspect.signature(work).parameters.keys():
        raise InputError(f"--{name.replace('_', '-')} does not apply to {what}")
    return work(model, run, **given)


def _check_plot(plot: Path | None) -> None:
    if plot:
        if plot.suffix.lower() not in PLOT_SUFFIXES:
            raise InputError(f"{plot}: a plot's name ends in {choices(PLOT_SUFFIXES)}")
        check_writable(plot)
        require_extra("plot", "matplotlib", "--plot")


def _present(model: Model, outcome: Outcome, plot: Path | None, as_json: bool) -> None:
    if plot:
        write_bytes(plot, _picture(outcome, plot.suffix.lower()[1:]))
    if as_json:
        print_json({"twin": model.name, "kind": model.kind, **outcome.data, "notes": outcome.notes})
    else:
        for number, table in enumerate(outcome.tables):
            print("\n" * bool(number) + table.title)
            print_table(table.rows, table.align)
        print_notes(outcome.notes)


def _picture(outcome: Outcome, file_type: str) -> bytes:
    import matplotlib
    from matplotlib.figure import Figure

    # Keep matplotlib from reading an id with dollar signs as mathematics.
    with matplotlib.rc_context({"text.parse_math": False}):
        figure = Figure(figsize=(10, 6), dpi=130, layout="constrained")
        outcome.draw(figure)
        figure.savefig(picture := io.BytesIO(), format="svg" if file_type == "html" else file_type)
    data = picture.getvalue()
    return (
        b'<!doctype html><meta charset="utf-8">' + data[data.index(b"<svg") :]
        if file_type == "html"
        else data
    )
