"""The commands and examples that the manual holds."""

import functools
import itertools
import re
import shutil
import textwrap
from typing import NamedTuple

import jsonschema
import typer.main
from ruamel.yaml import YAML

from services.app.settings import Settings
from services.cli.commands import app
from tests.support.servers import ROOT
from twin_models.json_schema import file_schema, model_schema

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
# An indented block may also be a formula or a drawing. It is commands if it starts with a program.
PROGRAMS = {
    "reltwin",
    "dask",
    "docker",
    "export",
    "git",
    "make",
    "pip",
    "pipx",
    "sudo",
    "systemctl",
    "cd",
    ".",
}
_BLOCK = re.compile(r"(?m)^```(\w*)\n((?s:.*?))^```|(?<=\n\n)((?: {4}.*\n)+)")


class Block(NamedTuple):
    language: str
    text: str
    file: str | None
    """Its name, if the paragraph before it ends with one and a colon."""

    @property
    def commands(self):
        lines = re.sub(r"\s*\\\n\s*", " ", self.text).splitlines() if self.language == "sh" else []
        return list(filter(None, (re.sub(r"(^|\s+)# .*", "", line).strip() for line in lines)))


def blocks(page):
    text = page.read_text()
    for found in _BLOCK.finditer(text):
        language, fenced, indented = found.groups()
        if indented:
            word = indented.split()[0]
            is_command = word in PROGRAMS or shutil.which(word) or re.match(r"[A-Z_]+=|\.?\w*/.*bin/", word)
            is_setting = word.endswith(":") and word[:-1] in Settings.model_fields
            language = "sh" if is_command else "yaml" if is_setting else "json" * word.startswith('{"')
        named = re.search(r"`([\w./-]+\.\w+)`:\s*$", text[: found.start()])
        yield Block(language, textwrap.dedent(indented or fenced), named and named[1])


def parsed(arguments, *, partly=False):
    """What reltwin makes of a command line. `partly` lets arguments be missing, but no flag be unknown."""
    command = typer.main.get_command(app)
    if arguments and not arguments[0].startswith("-"):
        command, arguments = command.commands[arguments[0]], arguments[1:]
    if not partly:
        return command.make_context("reltwin", list(arguments)).params
    known = {"--help", *itertools.chain(*(flag.opts + flag.secondary_opts for flag in command.params))}
    assert {word for word in arguments if re.match("--?[a-z]", word)} <= known, arguments
    return None


@functools.cache
def _validator(of):
    schema = model_schema() if of == "model" else file_schema(Settings, of)
    jsonschema.Draft7Validator.check_schema(schema)
    return jsonschema.Draft7Validator(schema)


def as_an_editor_reads(text):
    return YAML(typ="safe").load(text)


def schema_problems(of, text):
    return [error.json_path for error in _validator(of).iter_errors(as_an_editor_reads(text))]
