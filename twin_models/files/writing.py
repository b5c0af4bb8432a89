"""Files that reltwin writes for people."""

import contextlib
import json
import math
import os
import re
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import yaml
from pydantic import BaseModel

from twin_models.errors import InputError

_PLAIN = re.compile(r"[^\W\d_]([\w ./~-]*[\w./~-])?")
_NOT_TEXT = frozenset(("y", "n", "yes", "no", "on", "off", "true", "false", "null"))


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
        text = "".join(f"# {line}".rstrip() + "\n" for line in printable)
        text += "".join(_as_yaml(key, value) for key, value in document.items())
    write_bytes(path, text.encode())


class _Dumper(yaml.SafeDumper):
    """Writes text of several lines, such as an EPANET file, as a block that people can read."""

    def represent_str(self, data: str) -> yaml.ScalarNode:
        return self.represent_scalar("tag:yaml.org,2002:str", data, "|" if "\n" in data else None)


_Dumper.add_representer(str, _Dumper.represent_str)


def _as_yaml(key: str, value: Any) -> str:
    """Return one field of a model. Flat rows are written directly: PyYAML is slow, and holds a tree."""
    if value and isinstance(value, list) and all(map(_is_flat, value)):
        rows = (", ".join(f"{name}: {_scalar(cell)}" for name, cell in row.items()) for row in value)
        return f"{key}:\n" + "".join(f"- {{{row}}}\n" for row in rows)
    is_nested = isinstance(value, list | dict) and key not in ("names", "renamed")
    options: dict[str, Any] = {"sort_keys": False, "allow_unicode": True, "width": 10_000}
    text = yaml.dump({key: value}, Dumper=_Dumper, default_flow_style=None if is_nested else False, **options)
    # PyYAML ends the document after a block that ends in empty lines, but further fields follow.
    return re.sub(r"(?<=\n)\.\.\.\n\Z", "", text)


def _is_flat(row: Any) -> bool:
    return isinstance(row, dict) and all(isinstance(cell, str | int | float) for cell in row.values())


def _scalar(value: str | float) -> str:
    if not isinstance(value, str):
        # YAML 1.1 takes 1e-05 for text.
        return re.sub(r"^(-?\d)e", r"\1.0e", repr(value).lower())
    if _PLAIN.fullmatch(value) and value.lower() not in _NOT_TEXT:
        return value
    if value.isprintable():
        return json.dumps(value, ensure_ascii=False)
    return yaml.safe_dump(value, default_style='"', width=math.inf).strip()
