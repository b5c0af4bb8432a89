"""The power engine on 10,000 and 100,000 branches."""

import contextlib
import os
import tempfile
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import yaml

from benchmarks.measuring import Comparison, best_seconds, cost_of_python
from benchmarks.power_networks import changes, feeders
from engines.capabilities import warm_up
from engines.power.engine import PowerEngine
from services.cli import assess, replay
from services.runtime.rankings import LISTS
from twin_models.event_files import write_events
from twin_models.events import Event
from twin_models.power import PowerModel

EVENTS = 10_000
FAULTS_WHILE_RANKING = 20


class Figures(NamedTuple):
    event: float
    replayed_event: float
    full_pass: float
    rankings: float
    load: float
    peak_mb: float


def run() -> list[Comparison]:
    with tempfile.TemporaryDirectory() as folder:
        small, large = (_measure(size, Path(folder)) for size in (10_000, 100_000))
    help_text, bare = (
        min(cost_of_python(a) for _ in range(3))
        for a in (["-m", "services.cli", "--help"], ["-c", "import typer"])
    )
    return [
        Comparison("power: event, 100,000 branches", large.event, "10,000 branches", small.event, 2),
        Comparison("power: event, 100,000 branches", large.event, "full pass", large.full_pass, 1 / 30),
        Comparison("power: replayed event, 100,000", large.replayed_event, "10,000", small.replayed_event, 2),
        Comparison(
            "power: replayed event, 100,000", large.replayed_event, "full pass", large.full_pass, 1 / 30
        ),
        Comparison(
            "power: assess from YAML, 100,000",
            large.load,
            "10 x that of 10,000",
            10 * small.load,
            1.5,
        ),
        Comparison("power: assess from YAML, 100,000", large.peak_mb, "the limit", 500, 1, "MB"),
        Comparison("power: both rankings, 10,000", small.rankings, "an event", small.event, 200),
        Comparison("reltwin --help", help_text.seconds, "importing typer alone", bare.seconds, None),
    ]


def _measure(size: int, folder: Path) -> Figures:
    document = feeders(size)
    events = list(changes(document, EVENTS))
    model = PowerModel.model_validate(document)
    engine = PowerEngine(model)
    warm_up(engine)

    def play() -> None:
        for event in events:
            engine.apply(event)
            engine.assess()

    def full_pass() -> None:
        engine.grid.full_pass()
        engine.assess()

    def replay_file() -> None:
        """The command from its first event on: reading, checking, journal, engine and JSON."""
        with (
            mock.patch.object(replay, "load_model", return_value=model),
            mock.patch.object(replay, "build_engine", return_value=engine),
            Path(os.devnull).open("w") as nowhere,
            contextlib.redirect_stdout(nowhere),
        ):
            replay.run("", folder / "events.jsonl", None, None, None, as_json=True, points=False, sort=False)

    def assess_file() -> None:
        """The command without Python's start, which takes longer than the small model does."""
        with Path(os.devnull).open("w") as nowhere, contextlib.redirect_stdout(nowhere):
            assess.run(str(folder / "model.yaml"), {"open": [], "closed": []}, None, {}, as_json=True)

    write_events(folder / "events.jsonl", events)
    with (folder / "model.yaml").open("w") as file:
        yaml.dump(document, file, Dumper=yaml.CSafeDumper, default_flow_style=None, width=200)
    peak_mb = cost_of_python(["-m", "services.cli", "assess", file.name, "--json"]).peak_mb
    load = best_seconds(assess_file, 2)
    event, replayed = best_seconds(play) / EVENTS, best_seconds(replay_file, 3) / EVENTS
    for branch in model.branches[:FAULTS_WHILE_RANKING]:
        engine.apply(Event(branch.id, "down"))
    ranked = best_seconds(lambda: [rank(engine.fork()) for rank in LISTS.values()], 30)
    return Figures(event, replayed, best_seconds(full_pass, 10), ranked, load, peak_mb)
