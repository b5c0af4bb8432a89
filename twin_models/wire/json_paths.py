"""The part of JSONPath that picks a value: names, list positions, and filters on one field.

A library would search a list once for each path. A gateway sends thousands of tags in one list, so here
it is indexed once for each message.
"""

import re
from typing import Any, NamedTuple

from twin_models.errors import InputError, quoted

_QUOTED = r"""(?:'[^']*'|"[^"]*")"""
_NAME = r"[^.\[\]'\"*()=]+"
_STEP = re.compile(
    rf"\.(?P<name>{_NAME})|\[\s*(?:(?P<quoted>{_QUOTED})|(?P<position>-?\d{{1,9}})"
    rf"|\?\s*(?P<open>\()?\s*@\.(?P<field>{_NAME})==\s*(?P<value>{_QUOTED}|[-+.\d]+)\s*(?(open)\)))\s*\]"
)


class Filter(NamedTuple):
    """A step that selects the items of a list whose `field` equals `value`."""

    field: str
    value: str


class JsonPath(NamedTuple):
    """A parsed path: names, list positions and filters."""

    steps: tuple[str | int | Filter, ...]
    relative: bool = False
    """Whether it starts with @, at the object that holds the tag's value and not at the payload's top."""


class Found(NamedTuple):
    """A value that a path leads to, and the object or list that holds it."""

    value: Any
    holder: Any


def parse_path(text: str) -> JsonPath:
    """Parse a path. Raises InputError."""
    start = text[:1] if re.match(r"[$@]([.\[]|$)", text) else ""
    rest = text[1:] if start else text if text.startswith("[") or not text else f".{text}"
    steps: list[str | int | Filter] = []
    at = 0
    while at < len(rest):
        if not (step := _STEP.match(rest, at)):
            raise InputError(
                f"{quoted(text)} is not a path; give one such as $.a.b[0], $['a.b'] or $.a[?(@.id=='x')].v"
            )
        if step["field"]:
            value = step["value"]
            steps.append(Filter(step["field"].strip(), value[1:-1] if value[0] in "'\"" else value))
        elif step["position"]:
            steps.append(int(step["position"]))
        else:
            steps.append(step["name"] or step["quoted"][1:-1])
        at = step.end()
    return JsonPath(tuple(steps), start == "@")


class Document:
    """Decoded JSON whose numbers are still text."""

    def __init__(self, content: Any) -> None:
        self.content = content
        self._indexes: dict[tuple[int, str], dict[str, list[Any]]] = {}

    @property
    def was_filtered(self) -> bool:
        """Whether a filter has found its field, which shows that the payload has the expected shape."""
        return any(self._indexes.values())

    def find(self, path: JsonPath, holder: Any = None) -> list[Found]:
        """Return all that the path leads to. A relative path starts at `holder`."""
        found = [Found(holder if path.relative else self.content, None)]
        for step in path.steps:
            found = [Found(child, node) for node, _ in found for child in self._children(node, step)]
        return found

    def _children(self, node: Any, step: str | int | Filter) -> list[Any]:
        if isinstance(step, Filter):
            return self._index(node, step.field).get(step.value, [])
        if isinstance(step, int):
            return [node[step]] if isinstance(node, list) and -len(node) <= step < len(node) else []
        return [node[step]] if isinstance(node, dict) and step in node else []

    def _index(self, node: Any, field: str) -> dict[str, list[Any]]:
        if (index := self._indexes.get((id(node), field))) is None:
            index = self._indexes[id(node), field] = {}
            # Gateways send one item bare, and several as a list.
            for item in node if isinstance(node, list) else [node]:
                if isinstance(item, dict) and isinstance(key := item.get(field), str):
                    index.setdefault(key, []).append(item)
        return index
