"""The mapping from a utility's own layers, attributes and codes to a model's types and fields."""

from pathlib import Path
from typing import Annotated

import pydantic
from pydantic import BeforeValidator, ConfigDict

from twin_models.importing.assumptions import Assumptions, read_settings_file
from twin_models.schema import STRICT
from twin_models.validation import checked

Attributes = Annotated[
    list[str], BeforeValidator(lambda given: given if isinstance(given, list) else [given])
]


class GisMapping(pydantic.BaseModel):
    """How to read one utility's GIS layers. Names and codes match in any case."""

    model_config = ConfigDict(**STRICT, frozen=True)

    crs: str | None = None
    """The coordinate system of the layers that name none."""
    encoding: str | None = None
    layers: dict[str, str] = {}
    """The type of a layer's features, or `ignore`."""
    attributes: dict[str, Attributes] = {}
    """For a field, the attributes that may hold it. The first that a feature has counts."""
    codes: dict[str, dict[str, str]] = {}
    """For a field, what each code means."""
    assumptions: Assumptions = Assumptions()


def read_mapping(path: Path | None) -> GisMapping:
    """Return the mapping in a YAML or JSON file, or the empty one. Raises InputError."""
    return checked(GisMapping, read_settings_file(path), str(path)) if path else GisMapping()
