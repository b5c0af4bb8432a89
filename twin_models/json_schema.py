"""JSON Schemas of files as people write them, for editors. Pydantic's own describe what has been read."""

import re
from typing import Any

import pydantic
from pydantic.json_schema import GenerateJsonSchema
from pydantic_core import core_schema

from twin_models.kinds import KINDS
from twin_models.loading import bundled_models, schema_of
from twin_models.schema import ANY_CASE, FORMAT
from twin_models.wire.tag_maps import TagFile

Schema = dict[str, Any]

# The newest draft that all common editors read.
DIALECT = "http://json-schema.org/draft-07/schema#"
# The reader keeps the id `12` as text, but an editor sees a number.
_TEXT = {"type": ["string", "number"]}


class _AsWritten(GenerateJsonSchema):
    def str_schema(self, schema: core_schema.StringSchema) -> Schema:
        return super().str_schema(schema) | _TEXT

    def function_before_schema(self, schema: core_schema.BeforeValidatorFunctionSchema) -> Schema:
        read = super().function_before_schema(schema)
        if schema["function"]["function"] is ANY_CASE.func and ("enum" in read or "const" in read):
            return _in_any_case(read.get("enum") or [read["const"]])
        # The other validators of this sort accept a single item for a list, or a list for a text.
        if read.get("type") == "array":
            one = {"anyOf": [read["items"], _TEXT]}
            return {"anyOf": [read | {"items": one}, one]}
        return {"anyOf": [read, {"type": "array", "items": read}]} if read == _TEXT else read

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def file_schema(document: type[pydantic.BaseModel], title: str) -> Schema:
    """Return the JSON Schema of a file that `document` reads."""
    return {"$schema": DIALECT, **_described(document, ""), "title": title}


def model_schema() -> Schema:
    """Return one JSON Schema for the models of all kinds. The file's `kind` selects the part that applies."""
    table_file = pydantic.TypeAdapter(TagFile).json_schema(schema_generator=_AsWritten)
    definitions: Schema = {"table-file": table_file | {"title": "A CSV or xlsx file, and how to read it"}}
    for kind in KINDS:
        described = _described(schema_of(kind), f"{kind}.")
        definitions |= described.pop("definitions") | {kind: described}
        described["properties"] = {name: _or_file(field) for name, field in described["properties"].items()}
        described["properties"]["format"] = {"const": FORMAT}
    _allow_gathered_files(definitions)
    return {
        "$schema": DIALECT,
        "title": "reltwin model",
        "type": "object",
        "required": ["format", "kind", "name"],
        "properties": {"format": {"const": FORMAT}, "kind": _in_any_case(KINDS), "name": _TEXT},
        "allOf": [
            {
                "if": {"required": ["kind"], "properties": {"kind": _in_any_case([kind])}},
                "then": {"$ref": f"#/definitions/{kind}"},
            }
            for kind in KINDS
        ],
        "definitions": definitions,
    }


def _described(document: type[pydantic.BaseModel], prefix: str) -> Schema:
    """Return a document's schema. `prefix` keeps apart the rows that several kinds name alike."""
    template = f"#/definitions/{prefix}{{model}}"
    described = document.model_json_schema(ref_template=template, schema_generator=_AsWritten)
    described["definitions"] = {prefix + name: row for name, row in described.pop("$defs", {}).items()}
    return described


def _or_file(field: Schema) -> Schema:
    if not any("$ref" in option.get("items", {}) for option in field.get("anyOf", [field])):
        return field
    name = {"type": "string", "description": "A CSV or xlsx file beside the model."}
    return {"anyOf": [field, name, {"$ref": "#/definitions/table-file"}]}


def _allow_gathered_files(definitions: Schema) -> None:
    """Allow the file references that `Model.gather_files` replaces before validation."""
    text = {"type": "string"}
    with_encoding = {"type": "object", "properties": {"file": text, "encoding": text}, "required": ["file"]}
    definitions["water"]["properties"]["network"] = {
        "description": "An EPANET .inp file beside the model, or its text.",
        "anyOf": [text, with_encoding | {"additionalProperties": False}],
    }
    definitions["coupled.System"]["properties"]["model"] = {
        "description": "A model file, the name of a bundled model, or a model in place.",
        "anyOf": [text | {"examples": list(bundled_models())}, {"$ref": "#"}],
    }


def _in_any_case(words: list[str]) -> Schema:
    """Return a schema under which an editor offers the listed words, and accepts them in any case."""
    spellings = (re.sub("[a-z]", lambda letter: f"[{letter[0]}{letter[0].upper()}]", word) for word in words)
    return {"anyOf": [{"enum": words}, {"type": "string", "pattern": f"^({'|'.join(spellings)})$"}]}
