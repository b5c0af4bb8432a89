"""Files that reltwin writes for people."""

import contextlib
import json
import os
import shutil
from collections.abc import Sequence
from pathlib import Path

import yaml
from pydantic import BaseModel

from twin_models.errors import InputError


def check_writable(path: Path) -> None:
    """Raise InputError if `path` cannot be written. Call it before a long computation."""
    if (
        path.is_dir()
        or not path.parent.is_dir()
        or not os.access(path if path.exists() else path.parent, os.W_OK)
    ):
        raise InputError(f"{path}: cannot be written")


def check_model_path(path: Path) -> None:
    """Raise InputError unless a model can be written to `path`."""
    if path.suffix.lower() not in (".yaml", ".yml", ".json"):
        raise InputError(f"{path}: a model's name ends in .yaml, .yml or .json")
    check_writable(path)


def write_bytes(path: Path, data: bytes) -> None:
    """Write a file aside and then rename it, so a full disk leaves the old one whole. Raises InputError."""
    target = path.resolve()
    aside = target.with_name(f".reltwin-{os.getpid()}.part")
    try:
        if path.exists() and not path.is_file():  # a pipe or a device
            path.write_bytes(data)
            return
        aside.write_bytes(data)
        if target.exists():
            shutil.copymode(target, aside)
        aside.replace(target)
    except OSError as error:
        with contextlib.suppress(OSError):
            aside.unlink()
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def write_model(model: BaseModel, path: Path, comment: Sequence[str] = ()) -> None:
    """Write a model as one self-contained file. Raises InputError.

    It is JSON if the name says so, or else YAML with `comment` at the top and a line for each row.
    """
    document = model.model_dump(mode="json", exclude_defaults=True)
    if path.suffix.lower() == ".json":
        text = json.dumps(document, indent=1, ensure_ascii=False) + "\n"
    else:
        printable = ("".join(filter(str.isprintable, line)) for line in comment)
        text = "".join(f"# {line}".rstrip() + "\n" for line in printable) + yaml.safe_dump(
            document, default_flow_style=None, sort_keys=False, allow_unicode=True, width=10_000
        )
    write_bytes(path, text.encode())
