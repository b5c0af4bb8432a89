"""The command `reltwin dashboards`."""

import json
from pathlib import Path

from services.app.settings import load_settings
from services.cli.output import print_json
from services.grafana.dashboards import all_dashboards
from services.grafana.push import push
from twin_models import InputError
from twin_models.files.writing import write_bytes


def run(
    folder: Path | None, url: str | None, data_source: str | None, config: Path | None, as_json: bool
) -> None:
    boards = all_dashboards()
    places = {}
    if folder or not url:
        folder = folder or Path("dashboards")
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{folder}: cannot be written: {error.strerror}") from None
        for name, board in boards.items():
            places[name] = str(folder / f"{name}.json")
            write_bytes(Path(places[name]), (json.dumps(board, indent=1, sort_keys=True) + "\n").encode())
    if url:
        token = load_settings(config, {}).grafana_token
        addresses = push(url, token.get_secret_value() if token else None, data_source, boards.values())
        places = dict(zip(boards, addresses, strict=True))
    if as_json:
        print_json(places)
    else:
        print("\n".join(f"{'Installed' if url else 'Wrote'} {place}" for place in places.values()))
