"""The command `reltwin assess`."""

from collections.abc import Mapping, Sequence
from typing import Any

from engines import Engine, build_engine
from engines.analysis.reports import assessment_report, state_report
from services.cli.output import print_assessment, print_json, print_points
from twin_models import InputError, load_model
from twin_models.errors import listing, quoted
from twin_models.events import Event


def run(
    reference: str,
    changes: Mapping[str, Sequence[str]],
    method: str | None,
    options: Mapping[str, Any],
    as_json: bool,
) -> None:
    """Assess a model and print the result.

    `changes` lists the components to put in each state. `options` holds the flags that only some kinds take.
    """
    model = load_model(reference)
    engine = build_engine(
        model, method, **{name: value for name, value in options.items() if value is not None}
    )
    put_in_states(engine, changes, reference)
    report = assessment_report(model, engine, engine.assess(), engine.metrics) | state_report(engine)
    if as_json:
        print_json(report)
    else:
        print_assessment(report, engine.metrics)
        print_points(report["points"], engine.point_metrics, engine.point_noun)


def put_in_states(engine: Engine, changes: Mapping[str, Sequence[str]], reference: str) -> None:
    """Put the listed components in each state. Raises InputError with all that do not fit the model."""
    problems = [
        f"{quoted(name)} is both opened and closed" for name in changes["open"] if name in changes["closed"]
    ]
    for state, names in changes.items():
        for name in names:
            try:
                engine.apply(Event(name, state))
            except InputError as error:
                problems.append(str(error))
    if problems:
        raise InputError(listing(reference, problems))
