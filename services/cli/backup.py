"""The command `reltwin backup`."""

import logging
from pathlib import Path

from services.app.settings import load_settings
from services.cli.output import print_json
from services.storage.backup import back_up
from twin_models.errors import counted

log = logging.getLogger(__name__)


def run(destination: Path, data: Path | None, config: Path | None, as_json: bool) -> None:
    folder = load_settings(config, {"data": data}).data
    events = back_up(
        folder,
        destination,
        on_damage=lambda what: log.warning("%s; the service rebuilds it from the events", what),
    )
    if as_json:
        print_json({"from": str(folder), "to": str(destination), "events": events})
    else:
        held = f"{counted(sum(events.values()), 'event')} of {counted(len(events), 'twin')}"
        print(f"Copied {folder} to {destination}: {held}")
