"""A water twin that moves by itself: a day ahead against EPANET, a live event, and a year of memory."""

import functools
import itertools
import random
import tempfile
import time
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

import wntr
from epanet import toolkit

from benchmarks import wntr_peer
from benchmarks.measuring import Comparison, cost_of_python
from engines import Engine, build_engine
from engines.analysis.over_time import run_ahead
from engines.estimates import estimate_from
from twin_models import load_model
from twin_models.events import Event
from twin_models.times import END, SECOND, parse_instant

NETWORKS = Path(wntr.__file__).parent / "library" / "networks"
START = parse_instant("2024-01-01T00:00Z")
DAY_S = 86_400
ROUNDS = 5
EVENTS = 60


def run() -> list[Comparison]:
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        return [*_a_day_ahead(Path(folder)), *map(_live_event, ("Net3", "Net6")), _memory()]


def _a_day_ahead(folder: Path) -> list[Comparison]:
    def ours(name: str) -> Callable[[], object]:
        return functools.partial(run_ahead, build_engine(load_model(NETWORKS / f"{name}.inp")), (), START, 24)

    peer = wntr_peer.load(NETWORKS / "Net3.inp")
    peer.options.time.duration = DAY_S
    small = _processor_seconds([ours("Net3"), functools.partial(wntr_peer.solve, peer, [], folder)])
    large = _processor_seconds([ours("Net6"), _bare_day(NETWORKS / "Net6.inp", folder)])
    return [
        Comparison("water: 24 hours ahead on Net3", small[0], "WNTR's EpanetSimulator", small[1], 1),
        Comparison("water: 24 hours ahead on Net6", large[0], "bare toolkit, extended period", large[1], 4),
    ]


def _bare_day(path: Path, folder: Path) -> Callable[[], None]:
    """A project that is already open, with the file's own steps and accuracy. No result is read."""
    project = toolkit.createproject()
    toolkit.open(project, str(path), str(folder / f"{path.stem}.txt"), "")
    toolkit.setstatusreport(project, toolkit.NO_REPORT)
    toolkit.setreport(project, "MESSAGES NO")
    toolkit.setoption(project, toolkit.PRESS_UNITS, toolkit.METERS)
    toolkit.setdemandmodel(project, toolkit.PDA, 0, 26, 0.5)
    toolkit.settimeparam(project, toolkit.DURATION, DAY_S)
    toolkit.openH(project)

    def day() -> None:
        toolkit.initH(project, toolkit.INITFLOW)
        toolkit.runH(project)
        while toolkit.nextH(project):
            toolkit.runH(project)

    return day


def _live_event(name: str) -> Comparison:
    """Breaks, repairs, levels and pressures a second apart, with and without the estimate."""
    engine = build_engine(load_model(NETWORKS / f"{name}.inp"))
    rng, sorts = random.Random(1), engine.components
    links = [n for n, sort in sorts.items() if sort.noun == "pipe"]
    sensors = [n for n, sort in sorts.items() if "pressure_m" in sort.quantities]
    levels = {n: point["level_m"] for n, point in engine.points().items() if "level_m" in point}
    events = []
    for link, tank in zip(rng.sample(links, EVENTS // 4), itertools.cycle(levels), strict=False):
        events += [Event(link, "down"), Event(rng.choice(sensors), None, 40.0, "pressure_m")]
        events += [Event(tank, None, levels[tank] - rng.random() / 100, "level_m"), Event(link, "up")]

    def feed(normal: Engine) -> None:
        fork = normal.fork()
        for number, event in enumerate(events):
            fork.advance(ts := START + number * SECOND)
            fork.apply(event._replace(ts=ts))
            fork.assess()
            fork.next_change()

    still = estimate_from(build_engine(load_model(NETWORKS / f"{name}.inp")), END)
    ours, before = (
        s / EVENTS for s in _processor_seconds([functools.partial(feed, e) for e in (engine, still)])
    )
    return Comparison(f"water: a live event on {name}", ours, "with tanks held still", before, 1)


def _processor_seconds(contenders: Sequence[Callable[[], object]]) -> list[float]:
    """The best time of each. They take turns, so that a busy spell falls on all alike."""
    best = [float("inf")] * len(contenders)
    for _, (number, work) in itertools.product(range(ROUNDS), enumerate(contenders)):
        began = time.process_time()
        work()
        best[number] = min(best[number], time.process_time() - began)
    return best


def _memory() -> Comparison:
    month, year = (
        cost_of_python(["-m", "benchmarks.water_year", str(NETWORKS / "Net3.inp"), str(days)]).peak_mb
        for days in (30, 365)
    )
    return Comparison("water: memory, a year on Net3", year, "30 days", month, 1.03, "MB")
