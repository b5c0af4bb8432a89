"""The command `reltwin schema`."""

import json
from pathlib import Path

from services.app.settings import Settings
from twin_models.files.writing import write_bytes
from twin_models.json_schema import file_schema, model_schema


def run(of: str, out: Path | None) -> None:
    schema = model_schema() if of == "model" else file_schema(Settings, "reltwin configuration")
    text = json.dumps(schema, indent=1)
    if out:
        write_bytes(out, f"{text}\n".encode())
    else:
        print(text)
