"""What all importers share."""

import importlib
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any

from twin_models.errors import InputError
from twin_models.extras import install_command

Row = dict[str, Any]


@dataclass
class Draft:
    """A model as plain data, not yet checked."""

    document: dict[str, Any]
    load_in: float
    """The source's own total of the load that is in service."""
    load_out: float
    load_unit: str = "kW"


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
