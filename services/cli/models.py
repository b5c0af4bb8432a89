"""The command `reltwin models`."""

from services.cli.output import print_json, print_table
from twin_models.files.documents import read_document
from twin_models.files.text import read_text
from twin_models.loading import bundled_models


def run(as_json: bool) -> None:
    found = [
        {
            "name": name,
            "kind": read_document(path)["kind"],
            "description": read_text(path).partition("\n")[0].lstrip("# "),
            "path": str(path),
        }
        for name, path in bundled_models().items()
    ]
    if as_json:
        print_json(found)
    else:
        columns = ("name", "kind", "description")
        print_table([columns, *([model[column] for column in columns] for model in found)], "<<<")
