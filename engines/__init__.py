"""The mathematics of reltwin: one package for each kind of system, all behind the `Engine` protocol."""

from typing import Any

from engines import released
from engines.protocol import Assessment, Engine, Metric
from twin_models.errors import InputError, listing, quoted, suggestion
from twin_models.kinds import kind_module
from twin_models.schema import Model

__all__ = ["Assessment", "Engine", "Metric", "build_engine"]

MAX_NAMES_REFUSED = 10

released.add_to_engine()


def engine_class(kind: str) -> type[Engine]:
    """Return the engine class of a kind, such as "power"."""
    found: type[Engine] = kind_module("engines", kind).ENGINE
    return found


def build_engine(model: Model, method: str | None = None, **options: Any) -> Engine:
    """Return the model's engine, in the normal state.

    `method` and `options` are those that the kind declares. Raises InputError for any other, and for a
    model that cannot be solved.
    """
    chosen = engine_class(model.kind)
    for option in options.keys() - set(chosen.options):
        raise InputError(f"--{option} does not apply to a {model.kind} model")
    engine = chosen(model, method, **options)
    if model.names or model.point_names:
        _check_names(model, engine)
    return engine


def _check_names(model: Model, engine: Engine) -> None:
    diagram = engine.diagram()
    points = {
        point for point in (*(n.point for n in diagram.nodes), *(k.point for k in diagram.links)) if point
    }
    everything = {*engine.components, *points, *(node.id for node in diagram.nodes)}
    problems = [
        f"{table}: the model has no {noun} {quoted(name)}{suggestion(name, sorted(known))}"
        for table, noun, known in (("names", "id", everything), ("point_names", "point", points))
        for name in [name for name in getattr(model, table) if name not in known][:MAX_NAMES_REFUSED]
    ]
    if problems:
        raise InputError(listing(model.name, problems))
