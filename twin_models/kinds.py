"""The registry of kinds.

A kind named here has a module of the same name (with `_` for `-`) in each layer:
`twin_models` exports MODEL, `engines` ENGINE and `simulators` FIELD. None is imported until it is used.
"""

import importlib
from types import ModuleType

KINDS = [
    "power",
    "fuel",
    "cyber-power",
    "water",
    "truss",
    "coupled",
]


def kind_module(layer: str, kind: str) -> ModuleType:
    """Import and return a kind's module in a layer, such as "engines"."""
    return importlib.import_module(f"{layer}.{kind.replace('-', '_')}")
