"""Pydantic's errors in plain words, each with its place in the file."""

import functools
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import pydantic
from pydantic_core import ErrorDetails

from twin_models.errors import MAX_PROBLEMS_SHOWN, InputError, Location, Problem, listing, quoted, suggestion
from twin_models.files.tables import Table

Schema = TypeVar("Schema", bound=pydantic.BaseModel)

_WAYS_OUT = {
    "float_parsing": "give a number",
    "float_type": "give a number",
    "finite_number": "give a finite number",
    "int_parsing": "give a whole number",
    "int_type": "give a whole number",
    "int_from_float": "give a whole number",
    "bool_parsing": "give true or false",
    "bool_type": "give true or false",
    "string_type": "give text",
    "list_type": "give a list",
    "tuple_type": "give a list",
    "dict_type": "give `key: value` pairs",
    "model_type": "give `key: value` pairs",
    "dataclass_type": "give `key: value` pairs",
    "greater_than": "give a number above {gt:g}",
    "greater_than_equal": "give {ge:g} or more",
    "less_than": "give a number below {lt:g}",
    "less_than_equal": "give {le:g} or less",
    "literal_error": "give {expected}",
    "too_short": "give at least {min_length}",
    "too_long": "give at most {max_length}",
    "value_error": "{error}",
}


def field_problems(
    schema: type[pydantic.BaseModel],
    document: Any,
    error: pydantic.ValidationError,
    secrets: Collection[str] = (),
) -> Iterator[Problem]:
    """Yield pydantic's errors as problems. No value under one of the keys `secrets` is quoted."""
    shapes = _shapes(schema)
    for number, detail in enumerate(error.errors(include_url=False)):
        # Pydantic puts the branches of a union in the path, as in `dict[str,float]`.
        keys = [key for key in detail["loc"] if isinstance(key, str) and "[" not in key]
        name = keys[-1] if keys else "the document"
        is_secret = bool(keys) and keys[0] in secrets
        if detail["type"] in ("extra_forbidden", "unexpected_keyword_argument"):
            *_, owner = _mappings_along(document, detail["loc"][:-1])
            fields = shapes[0] if owner is document else _likeliest_shape(shapes[1:], owner)
            hint = suggestion(name, sorted(fields)) if number < MAX_PROBLEMS_SHOWN else ""
            # With no space after its colon, a value becomes part of its key.
            shown = (
                "" if is_secret and not hint else " " + quoted(re.split("[:=]", name)[0] if secrets else name)
            )
            yield Problem(f"unknown field{shown}{hint}", detail["loc"])
        elif detail["type"] == "missing":
            yield Problem(f"{name} is missing", detail["loc"])
        else:
            yield Problem(_wrong_value(name, detail, is_secret), detail["loc"])


@functools.cache
def _shapes(schema: type[pydantic.BaseModel]) -> list[set[str]]:
    """Return the fields of the document, then of each sort of row."""
    described = schema.model_json_schema()
    return [set(s.get("properties", ())) for s in (described, *described.get("$defs", {}).values())]


def _likeliest_shape(shapes: Sequence[set[str]], mapping: Mapping[str, Any]) -> set[str]:
    """Return the fields of the row that a mapping most resembles, or all fields if it resembles none."""
    best = max(shapes, key=lambda shape: len(shape & mapping.keys()), default=set())
    return best if best & mapping.keys() else set().union(*shapes)


def _wrong_value(name: str, detail: ErrorDetails, is_secret: bool) -> str:
    template = _WAYS_OUT.get(detail["type"])
    way_out = template.format(**detail.get("ctx", {})) if template else detail["msg"]
    value = detail["input"]
    if isinstance(value, dict):
        return way_out if detail["type"] == "value_error" else f"{name} is a mapping; {way_out}"
    if isinstance(value, list):
        return f"{name} is a list of {len(value)}; {way_out}"
    if value is None:
        return f"{name} has an empty entry; {way_out}"
    if is_secret:
        return f"{name} cannot be used; {way_out}"
    is_number = detail["type"].startswith(("greater", "less"))
    return f"{name} is {value if is_number else quoted(value)}; {way_out}"


def _mappings_along(document: Any, at: Location) -> Iterator[Any]:
    node = document
    yield node
    for key in at:
        try:
            node = node[key]
        except (LookupError, TypeError):  # a missing field, or the name of a union's branch
            continue
        if isinstance(node, dict):
            yield node


def place(document: Mapping[str, Any], at: Location) -> str:
    """Describe a location for people, as in 'line 12, branches, id "L7"'."""
    if not at:
        return ""
    mappings = list(_mappings_along(document, at))[1:]
    table = document.get(str(at[0]))
    line = getattr(mappings[-1], "line", None) if mappings else None
    parts = []
    if isinstance(table, Table):
        parts.append(f"{table.source}, row {line}" if line else table.source)
    elif line := line or getattr(document, "key_lines", {}).get(at[0]):
        parts.append(f"line {line}")
    if len(at) > 1:
        parts.append(str(at[0]))
        if not line and isinstance(at[1], int):
            parts.append(f"row {at[1] + 1}")
    ids = [m["id"] for m in mappings if isinstance(m.get("id"), str | int)]
    return ", ".join([*parts, f"id {quoted(ids[-1])}"] if ids else parts)


def placed(document: Mapping[str, Any], problem: Problem) -> str:
    """Return a problem's cause with its place before it."""
    where = place(document, problem.at)
    return f"{where}: {problem.cause}" if where else problem.cause


def checked(
    schema: type[Schema], document: dict[str, Any], source: str, secrets: Collection[str] = ()
) -> Schema:
    """Return the document as an instance of `schema`. Raises InputError with every problem."""
    try:
        return schema.model_validate(document)
    except pydantic.ValidationError as error:
        raise InputError(
            report(source, document, list(field_problems(schema, document, error, secrets)))
        ) from None


def report(source: str, document: Mapping[str, Any], problems: Sequence[Problem]) -> str:
    """Return a message with all problems of a document, in the order of the file."""
    order = {key: number for number, key in enumerate(document)}

    def position(problem: Problem) -> tuple[int, int]:
        table, index, *_ = (*problem.at, "", "")
        return order.get(str(table), -1), index if isinstance(index, int) else -1

    return listing(source, [placed(document, problem) for problem in sorted(problems, key=position)])
