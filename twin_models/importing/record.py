"""The record of an import, which lies beside its model and lets the next import continue from it."""

import hashlib
import itertools
import json
import os
from pathlib import Path
from typing import Any, Literal

import pydantic

from twin_models.errors import InputError
from twin_models.files.text import read_bytes
from twin_models.files.writing import write_bytes


class ImportRecord(pydantic.BaseModel):
    """What an import was given and what it made. Paths are relative to the model's folder."""

    format: Literal[1] = 1
    about: str = "reltwin import keeps overlays and hand edits by this file. Keep it beside its model."
    overlays: list[str] = []
    overlay_digests: list[str] = []
    mapping: str | None = None
    assumptions: dict[str, Any] = {}
    as_exported: list[str] = []
    doubts: list[str] = []
    digest: str = ""
    """That of the model's file as it was written."""
    has_edits: bool = False
    imported: dict[str, Any] = {}
    """The model that source and overlays gave, before hand edits were merged in."""


def record_path(model: Path) -> Path:
    return model.with_name(f"{model.name}.import")


def doubts_path(model: Path) -> Path:
    """Return where the gaps, crossings and islands of a model's GIS source are written."""
    return model.with_suffix(".doubts.geojson")


def read_record(model: Path) -> ImportRecord | None:
    """Return the record of the last import to a model, if any. Raises InputError if it is damaged."""
    if not (path := record_path(model)).exists():
        return None
    try:
        return ImportRecord.model_validate_json(read_bytes(path))
    except pydantic.ValidationError:
        raise InputError(f"{path}: not a record that reltwin can read; restore it, or give --fresh") from None


def write_record(model: Path, record: ImportRecord) -> None:
    write_bytes(record_path(model), json.dumps(dict(record), ensure_ascii=False).encode())


def digest_of(path: Path) -> str:
    return hashlib.sha256(read_bytes(path)).hexdigest()


def relative_to_model(path: Path, model: Path) -> str:
    return os.path.relpath(path.resolve(), model.parent.resolve())


def keep_copy(path: Path) -> Path:
    """Copy a file to the first free name such as feeder.backup-1.yaml, and return that. Raises InputError."""
    names = (path.with_name(f"{path.stem}.backup-{number}{path.suffix}") for number in itertools.count(1))
    write_bytes(copy := next(name for name in names if not name.exists()), read_bytes(path))
    return copy
