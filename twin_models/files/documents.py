"""YAML and JSON documents. Every scalar stays text until a schema asks for a number,
so the ids `010`, `1.10` and `NO` are what they look like."""

import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import yaml

from twin_models.errors import InputError, quoted
from twin_models.files.text import read_text

MAX_DEPTH = 100
MAX_ALIASED_VALUES = 2_000_000

_NULLS = frozenset(("", "~", "null", "Null", "NULL"))
_Parser = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


class Record(dict[str, Any]):
    """A mapping that knows its line (or row). Only the top one of a file knows the line of each key."""

    __slots__ = ("key_lines", "line")
    line: int
    key_lines: dict[str, int]


def read_document(path: Path) -> dict[str, Any]:
    """Return the mapping in a YAML or JSON file. Raises InputError."""
    text = read_text(path)
    document = parse_json(text, str(path)) if path.suffix.lower() == ".json" else _parse_yaml(text, path)
    if not isinstance(document, dict):
        found = "is empty" if document is None else "does not hold `key: value` lines"
        raise InputError(f"{path}: {found}")
    return document


def parse_json(text: str, source: str) -> Any:
    """Parse a JSON document, and keep its scalars as text. Raises InputError that names `source`."""

    def mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        seen: set[str] = set()
        for key, _ in pairs:
            if key in seen:
                raise InputError(f"{source}: {quoted(key)} is given twice in one object")
            seen.add(key)
        return {k: json.dumps(v) if isinstance(v, bool) else v for k, v in pairs if v is not None}

    try:
        content = json.loads(
            text, object_pairs_hook=mapping, parse_float=str, parse_int=str, parse_constant=str
        )
        if _is_too_deep(content):
            raise RecursionError
    except json.JSONDecodeError as error:
        raise InputError(f"{source}, line {error.lineno}: not valid JSON: {error.msg}") from None
    except RecursionError:
        raise InputError(f"{source}: nested deeper than {MAX_DEPTH} levels") from None
    return content


def _is_too_deep(content: Any) -> bool:
    level: list[Any] = [content]
    for _ in range(MAX_DEPTH + 1):
        children = (
            node.values() if isinstance(node, dict) else node
            for node in level
            if isinstance(node, dict | list)
        )
        level = [child for some in children for child in some if isinstance(child, dict | list)]
    return bool(level)


def _parse_yaml(text: str, path: Path) -> Any:
    try:
        return _YamlBuilder(text, path).document()
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        start = f" ({error.context}, from line {error.context_mark.line + 1})" if error.context_mark else ""
        raise InputError(f"{path}{line}: not valid YAML: {error.problem}{start}") from None
    except yaml.YAMLError as error:
        raise InputError(f"{path}: not valid YAML: {str(error).splitlines()[0]}") from None


def _line(event: Any) -> int:
    line: int = event.start_mark.line + 1
    return line


def _column(event: Any) -> int:
    return int(event.start_mark.column) + 1


class _YamlBuilder:
    """Builds values straight from the parser's events: PyYAML's node tree would need ten times the memory."""

    def __init__(self, text: str, path: Path) -> None:
        self._next: Callable[[], Any] = _Parser(text).get_event
        self._path = path
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._values = 0
        self._aliased = 0

    def document(self) -> Any:
        self._next()
        if isinstance(self._next(), yaml.StreamEndEvent):
            return None
        value = self._value(self._next(), 0)
        self._next()
        while not isinstance(event := self._next(), yaml.StreamEndEvent):
            if self._value(self._next(), 0) is not None:
                raise self._error(event, "a second document starts here; keep one to a file")
            self._next()
        return value

    def _value(self, event: Any, depth: int) -> Any:
        kind = type(event)
        if kind is yaml.AliasEvent:
            return self._alias(event)
        before = self._values
        self._values += 1
        value: Any
        if kind is yaml.ScalarEvent:
            value = None if event.value in _NULLS and not event.style else sys.intern(event.value)
        elif depth > MAX_DEPTH:
            raise self._error(event, f"nested deeper than {MAX_DEPTH} levels")
        elif kind is yaml.SequenceStartEvent:
            value = []
            while type(item := self._next()) is not yaml.SequenceEndEvent:
                value.append(self._value(item, depth + 1))
        else:
            value = self._mapping(event, depth)
        if event.anchor:
            self._anchors[event.anchor] = (value, self._values - before)
        return value

    def _mapping(self, start: Any, depth: int) -> Record:
        record = Record()
        record.line = _line(start)
        lines: dict[str, int] = {}
        while type(event := self._next()) is not yaml.MappingEndEvent:
            if type(event) is not yaml.ScalarEvent:
                raise self._error(event, "a key must be plain text")
            key = sys.intern(event.value)
            if key in lines:
                raise self._error(event, f"{quoted(key)} is given twice (first on line {lines[key]})")
            lines[key] = _line(event)
            given = self._next()
            # YAML reads both {a:1} and {a: 1,5} as having one more key, with nothing for its value.
            if start.flow_style and type(given) is yaml.ScalarEvent and not (given.value or given.style):
                raise self._error(
                    event,
                    f"the key at column {_column(event)} has no value; put a space after each "
                    "colon, a point in decimals, and quotes round text with a comma",
                )
            value = self._value(given, depth + 1)
            if key == "<<":
                self._merge(record, value, event)
            elif value is not None:
                record[key] = value
        if depth == 0:
            record.key_lines = lines
        return record

    def _merge(self, record: Record, value: Any, event: Any) -> None:
        for defaults in value if isinstance(value, list) else [value]:
            if not isinstance(defaults, dict):
                raise self._error(event, "`<<` takes a mapping or a list of them")
            for key, default in defaults.items():
                record.setdefault(key, default)

    def _alias(self, event: Any) -> Any:
        if event.anchor not in self._anchors:
            raise self._error(
                event, "no anchor stands before this alias; put text that starts with * in quotes"
            )
        value, size = self._anchors[event.anchor]
        self._values += size
        self._aliased += size
        if self._aliased > MAX_ALIASED_VALUES:
            raise self._error(event, f"aliases expand to more than {MAX_ALIASED_VALUES:,} values")
        return value

    def _error(self, event: Any, cause: str) -> InputError:
        return InputError(f"{self._path}, line {_line(event)}: {cause}")
