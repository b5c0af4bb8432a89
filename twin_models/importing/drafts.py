"""What all importers share."""

import importlib
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any

from twin_models.errors import InputError
from twin_models.extras import install_command

Row = dict[str, Any]

PER_KM = {
    "failure_rate_per_km_yr": "failure_rate_per_yr",
    "temporary_rate_per_km_yr": "temporary_rate_per_yr",
    **{f"{name}_per_km": name for name in ("r_ohm", "x_ohm", "c_nf")},
}
"""The columns that a source or an overlay may give by length, each with the field of the whole line."""


@dataclass
class Draft:
    """A model as plain data, not yet checked."""

    document: dict[str, Any]
    load_in: float
    """The source's own total of the load that is in service."""
    load_out: float
    load_unit: str = "kW"
    """Empty if the source is a model, whose load needs no account."""
    types: dict[str, list[str]] = field(default_factory=dict)
    """By id, the words by which an overlay's rule may name a row, from the general to the particular."""
    pieces: dict[str, dict[str, float]] = field(default_factory=dict)
    """For a line that was cut, each piece's id with its share of the length. The first keeps the id."""
    doubts: list[tuple[str, str]] = field(default_factory=list)
    """The kind and the text of each doubtful place in the source."""
    doubts_layer: bytes = b""


@dataclass
class Names:
    """A source of unique ids."""

    taken: set[str] = field(default_factory=set)

    def new(self, wanted: str) -> str:
        """Return `wanted`, with a number added if it is taken."""
        name, number = wanted, 1
        while name in self.taken:
            name = f"{wanted}~{(number := number + 1)}"
        self.taken.add(name)
        return name


def grows_with_length(name: str) -> bool:
    """Return whether the pieces of a line share a field's value in proportion to their lengths."""
    return name == "length_km" or name in PER_KM.values()


def tidy(number: float) -> float:
    """Round away the floating-point noise in the last digits."""
    return float(f"{number:.13g}")


def optional_package(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional package. Raises InputError with the command that installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"reading {purpose} needs {module} ({error}); install it with: {install_command(extra)}"
        ) from None
