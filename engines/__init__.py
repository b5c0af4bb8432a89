"""The mathematics of reltwin: one package for each kind of system, all behind the `Engine` protocol."""

from typing import Any

from engines import released
from engines.protocol import Assessment, Engine, Metric
from twin_models.errors import InputError
from twin_models.kinds import kind_module
from twin_models.schema import Model

__all__ = ["Assessment", "Engine", "Metric", "build_engine"]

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
    return chosen(model, method, **options)
