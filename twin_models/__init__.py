"""What a system is: schemas, events, file readers and the bundled models."""

import importlib
from typing import TYPE_CHECKING, Any

from twin_models import old_names

old_names.install()

from twin_models.errors import InputError  # noqa: E402 - its old names must be known before it loads

if TYPE_CHECKING:
    from twin_models.loading import load_model, parse_model

__all__ = ["InputError", "load_model", "parse_model"]


def __getattr__(name: str) -> Any:
    """Import the readers only when they are wanted: `reltwin --help` comes through here too."""
    if name in __all__:
        return getattr(importlib.import_module("twin_models.loading"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
