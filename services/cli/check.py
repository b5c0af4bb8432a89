"""The command `reltwin check`."""

import contextlib
import logging
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from engines import Engine, build_engine
from engines.analysis.reports import live_metrics
from engines.protocol import VANISHED
from engines.timeline.model_edits import carry_over
from services.alerts.evaluator import would_fire
from services.app.configuration import Configuration, check_names, configure
from services.app.settings import load_settings
from services.cli.output import print_json
from services.runtime.projector import Projector
from services.storage.database import FILE_NAME, reading
from services.storage.past import twin_names
from services.support.formatting import format_number
from services.web.server import check_exposure
from twin_models import InputError
from twin_models.doubts import model_doubts, named
from twin_models.errors import counted
from twin_models.importing.record import digest_of, read_record
from twin_models.loading import find_model, load_model, showing_warnings
from twin_models.schema import Model

MAX_WARNINGS = 10_000


class _Findings(logging.Handler):
    """The errors that would stop a service, and the doubts, among which is every warning that is logged."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.errors: list[str] = []
        self.doubts: list[str] = []
        self.notes: list[str] = []
        """What each assessment says of itself, such as that it is sampled."""

    def emit(self, record: logging.LogRecord) -> None:
        self.doubts.append(record.getMessage())

    @contextlib.contextmanager
    def gathering(self) -> Iterator[None]:
        """Within the block, take the warnings. An InputError ends the block, and no more."""
        handlers, logging.root.handlers = logging.root.handlers, [self]
        try:
            yield
        except InputError as error:
            self.errors.append(str(error))
        finally:
            logging.root.handlers = handlers


def run(config: Path | None, flags: Mapping[str, Any], *, strict: bool, as_json: bool) -> None:
    """Print all that is wrong or doubtful. It exits with 2 for an error, or with `strict` for a doubt."""
    findings, settings = _Findings(), None
    with findings.gathering():
        settings = load_settings(config, flags)
        check_exposure(settings)
    references = settings.twins if settings else flags.get("twins") or []
    if not (references or findings.errors):
        raise InputError("name a model, as in `reltwin check rbts-bus2`, or list `twins` in --config")
    models, engines = [], {}
    for reference in references:
        with findings.gathering(), showing_warnings(MAX_WARNINGS):
            model = load_model(reference)
            engines[model.name] = engine = build_engine(model)
            models.append(model)
            findings.notes += (f"{reference}: {note}" for note in engine.assess().notes)
            findings.doubts += (
                f"{reference}: {doubt}" for doubt in _of_model(model, engine, find_model(reference))
            )
    if settings and len(models) == len(references):
        with findings.gathering():
            check_names(models)
            findings.doubts += _of_configuration(configure(settings, engines), engines)
    if settings and engines and (settings.data / FILE_NAME).is_file():
        with findings.gathering():
            findings.doubts += _of_data_folder(settings.data, engines)
    if as_json:
        print_json(
            {
                "twins": list(engines),
                "errors": findings.errors,
                "doubts": findings.doubts,
                "notes": findings.notes,
            }
        )
    else:
        for word, texts in (("Error", findings.errors), ("Doubt", findings.doubts), ("Note", findings.notes)):
            print(*(f"{word}: {text}\n" for text in texts), sep="", end="")
        counts = counted(len(findings.errors), "error"), counted(len(findings.doubts), "doubt")
        print(f"Checked {counted(len(references), 'model')}: {counts[0]}, {counts[1]}")
    if findings.errors or (strict and findings.doubts):
        sys.exit(2)


def _of_model(model: Model, engine: Engine, path: Path) -> Iterator[str]:
    yield from model_doubts(model)
    assessment = engine.assess()
    for metric in engine.metrics:
        # A yearly rate alarms by rising, and is above 0 in any real system.
        should_be_zero = metric.shows_loss or (metric.alarming and not metric.unit.endswith("/yr"))
        if should_be_zero and (value := assessment.metrics.get(metric.name)):
            yield f"in the normal state, {metric.name} is {format_number(value)} {metric.unit}".rstrip()
    if engine.likelihood_unit and not any(engine.likelihoods().values()):
        yield "nothing in it can fail, so its indices say nothing"
    known = {*engine.components, *engine.points(), *(node.id for node in engine.diagram().nodes)}
    for field, ids in (("renamed", model.renamed.values()), ("names", model.names)):
        if unknown := [name for name in ids if name not in known and name not in model.retired]:
            yield f"`{field}` has ids that the model lacks: {named(unknown)}"
    if record := read_record(path):
        for name, digest in zip(record.overlays, record.overlay_digests, strict=False):
            if not (overlay := path.parent / name).is_file() or digest_of(overlay) != digest:
                yield f"its overlay {overlay} has changed or gone since the import; import it again"
        yield from record.doubts


def _of_configuration(configuration: Configuration, engines: Mapping[str, Engine]) -> Iterator[str]:
    tagged = configuration.decoder.tags.tagged()
    for name, engine in engines.items():
        rules, metrics = configuration.set_ups[name].rules, engine.assess().metrics
        for alert in would_fire(rules, set(), metrics, engine.points(), float("inf")):
            yield f"{name}: the rule {alert['rule']} fires in the normal state"
        if rules and (loss := engine.loss_metric):
            watched = {m.name for m in live_metrics(engine) if m.shows_loss or m.counts_loss} | {
                loss,
                "supplied",
            }
            if not watched & {rule.metric for rule in rules}:
                yield f"{name}: its own rules replace the defaults, and none of them watches `{loss}`"
        switches = [each for each, sort in engine.components.items() if "open" in sort.states]
        if any(twin == name for twin, _ in tagged) and (
            silent := [s for s in switches if (name, s) not in tagged]
        ):
            yield f"{name}: {named(silent)} can open, but the tag map has no tag for that"


def _of_data_folder(folder: Path, engines: Mapping[str, Engine]) -> Iterator[str]:
    """Yield what serving these models on the folder would lose."""
    with reading(folder) as connection:
        stored = twin_names(connection)
        for name, engine in engines.items():
            if name not in stored:
                if others := [other for other in stored if other not in engines]:
                    yield f"{name} has no history in {folder}, only {named(others)}; was its name changed?"
                continue
            (projector := Projector(connection, name, {})).catch_up(connection)
            carry_over(projector.timeline.engine, after := engine.fork(), {})
            for component, state in after.facts.get(VANISHED, {}).items():
                yield (
                    f"{name}: {named([component])} is {state} in {folder}, and the model no longer has it; "
                    "list it under `renamed` or `retired`"
                )
