"""The water engine against WNTR and against the bare toolkit, on the networks in WNTR's package."""

import functools
import random
import tempfile
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
import wntr
from epanet import toolkit

from benchmarks import wntr_peer
from benchmarks.measuring import Comparison, best_seconds, cost_of_python
from engines import build_engine
from services.studies.running import Run
from services.studies.water.criticality import criticality
from twin_models import load_model
from twin_models.events import Event
from twin_models.water.model import WaterModel
from twin_models.water.network import read_network

NETWORKS = Path(wntr.__file__).parent / "library" / "networks"
BREAKS = 12
ROUNDS = 7
FEW_EVENTS, MANY_EVENTS = 10_000, 100_000


def run() -> list[Comparison]:
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        return [*_speed("Net3", Path(folder)), *_speed("Net6", Path(folder)), _memory()]


def _speed(name: str, folder: Path) -> Iterator[Comparison]:
    path = NETWORKS / f"{name}.inp"
    model = load_model(path)
    assert isinstance(model, WaterModel)
    network, engine, peer = read_network(model.network), build_engine(model), wntr_peer.load(path)
    pipes = [network.link_ids[pipe] for pipe in network.pipes if pipe not in network.check_valves]
    sample = random.Random(1).sample(pipes, BREAKS)

    def by_wntr(pipe: str) -> None:
        wntr_peer.solve(peer, [pipe], folder)

    def with_break(pipe: str, *, points: bool) -> None:
        undo = engine.apply(Event(pipe, "down"))
        engine.assess()
        if points:
            engine.changed_points()
        engine.revert(undo)

    [peer_s] = _seconds_each([by_wntr], sample, rounds=2)
    ours = [functools.partial(with_break, points=points) for points in (False, True)]
    event_s, with_points_s, bare_s = _seconds_each([*ours, _bare_solve(path, folder)], sample, ROUNDS)
    subject, bare = f"water: a break on {name}", "bare toolkit solve"
    yield Comparison(subject, event_s, "WNTR's EpanetSimulator", peer_s, 1 / 30)
    yield Comparison(subject, event_s, bare, bare_s, 1.5 if name == "Net6" else None)
    if name == "Net6":
        yield Comparison(f"{subject}, and its changed points", with_points_s, bare, bare_s, None)
        # The study runs once, so the loop is not given the best of several runs either.
        before_s = _seconds_each([by_wntr], sample, rounds=1)[0]
        study_s = best_seconds(lambda: criticality(model, Run(1, workers=1), steady=True), 1)
        loop_s = (before_s + _seconds_each([by_wntr], sample, rounds=1)[0]) / 2 * len(network.pipes)
        loop = f"WNTR loop, {BREAKS} of {len(network.pipes):,} timed"
        yield Comparison(f"water: steady criticality of {name}, one core", study_s, loop, loop_s, 1 / 50)


def _seconds_each(contenders: Sequence[Callable[[str], None]], pipes: list[str], rounds: int) -> list[float]:
    """The mean over the pipes of the best time. They take turns, so that a busy spell falls on all alike."""
    times = [
        [[best_seconds(functools.partial(work, pipe), 1) for work in contenders] for pipe in pipes]
        for _ in range(rounds)
    ]
    return [float(seconds) for seconds in np.min(times, axis=0).mean(axis=0)]


def _bare_solve(path: Path, folder: Path) -> Callable[[str], None]:
    """A project that is already open: start, close the pipe, solve. No result is read."""
    project = toolkit.createproject()
    toolkit.open(project, str(path), str(folder / f"{path.stem}.txt"), "")
    toolkit.setstatusreport(project, toolkit.NO_REPORT)
    toolkit.setreport(project, "MESSAGES NO")
    toolkit.setoption(project, toolkit.PRESS_UNITS, toolkit.METERS)
    toolkit.setdemandmodel(project, toolkit.PDA, 0, 26, 0.5)
    toolkit.setoption(project, toolkit.ACCURACY, 1e-4)
    toolkit.setoption(project, toolkit.TRIALS, 200)
    toolkit.openH(project)

    def solve(pipe: str) -> None:
        toolkit.initH(project, toolkit.INITFLOW)
        toolkit.setlinkvalue(project, toolkit.getlinkindex(project, pipe), toolkit.STATUS, toolkit.CLOSED)
        toolkit.runH(project)

    return solve


def _memory() -> Comparison:
    few, many = (
        cost_of_python(["-m", "benchmarks.water_events", str(NETWORKS / "Net3.inp"), str(count)]).peak_mb
        for count in (FEW_EVENTS, MANY_EVENTS)
    )
    return Comparison(
        f"water: memory, {MANY_EVENTS:,} events on Net3", many, f"{FEW_EVENTS:,} events", few, 1.03, "MB"
    )
