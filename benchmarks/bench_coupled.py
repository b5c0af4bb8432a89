"""An event that stays within one system, beside the same event in that system alone."""

import random
import statistics
from collections.abc import Callable, Sequence

from benchmarks.measuring import Comparison, best_seconds
from benchmarks.power_networks import changes, feeders
from engines import Engine, build_engine
from engines.capabilities import warm_up
from services.app.offline import OfflineTwin
from services.runtime.set_up import SetUp
from twin_models import load_model, parse_model
from twin_models.coupled import CoupledModel
from twin_models.events import Event
from twin_models.times import HOUR, SECOND, parse_instant

EVENTS, ROUNDS = 1000, 9
START = parse_instant("2026-01-01T00:00:00Z")
AT_MOST = 1.3

Way = Callable[[Engine, Sequence[Event]], None]


def run() -> list[Comparison]:
    town = load_model("town")
    assert isinstance(town, CoupledModel)
    grid = feeders(10_000)
    needing = ("water/hill-pump", "fuel/north", "hospital/feed")
    document = {
        "format": 1,
        "kind": "coupled",
        "name": "large",
        "systems": [{"id": s.id, "model": grid if s.id == "grid" else s.model} for s in town.systems],
        "dependencies": [
            {"id": component, "component": component, "needs": [f"grid/{load['id']}"]}
            for component, load in zip(needing, grid["loads"], strict=False)
        ],
    }
    large = parse_model(document)
    assert isinstance(large, CoupledModel)
    return [
        *_compare("10,000 branches", large, "grid", list(changes(grid, EVENTS))),
        *_compare("town's grid", town, "grid"),
        *_compare("town's water", town, "water"),
    ]


def _compare(label: str, whole: CoupledModel, system: str, events: Sequence[Event] = ()) -> list[Comparison]:
    coupled, alone = build_engine(whole), build_engine(next(s.model for s in whole.systems if s.id == system))
    for engine in (coupled, alone):
        warm_up(engine)
        engine.assess()
    staying = _staying_within(coupled, system, events or _failures_and_repairs(alone))
    staying = [event._replace(ts=START + number * SECOND) for number, event in enumerate(staying)]
    prefixed = [event._replace(component=f"{system}/{event.component}") for event in staying]
    found = []
    for name, way in (("event", _in_the_engine), ("journalled event", _through_the_runtime)):
        # In turn, so that both meet the same machine.
        rounds = [(_each(way, coupled, prefixed), _each(way, alone, staying)) for _ in range(ROUNDS)]
        inside, outside = map(statistics.median, zip(*rounds, strict=True))
        found.append(Comparison(f"coupled: {name} in {label}", inside, "that system alone", outside, AT_MOST))
    return found


def _failures_and_repairs(engine: Engine) -> list[Event]:
    names = random.Random(1).choices(sorted(engine.likelihoods()), k=EVENTS // 2)
    return [Event(name, state) for name in names for state in ("down", "up")]


def _staying_within(coupled: Engine, system: str, events: Sequence[Event]) -> list[Event]:
    """Without those that reach another system, and those that then change nothing."""
    trial, kept = coupled.fork(), []
    for event in events:
        undo = trial.apply(event._replace(component=f"{system}/{event.component}"))
        if trial.assess().metrics["knocked_out"]:
            trial.revert(undo)
        elif undo:
            kept.append(event)
    return kept


def _in_the_engine(engine: Engine, events: Sequence[Event]) -> None:
    for event in events:
        engine.apply(event)
        engine.assess()


def _through_the_runtime(engine: Engine, events: Sequence[Event]) -> None:
    """Journal, projector, timeline and engine, as in a replay."""
    twin = OfflineTwin(engine.model, engine, SetUp(HOUR), with_alerts=False)  # type: ignore[attr-defined]
    for event in events:
        twin.add([event])
        twin.timeline.result()


def _each(way: Way, engine: Engine, events: Sequence[Event]) -> float:
    fork = engine.fork()
    return best_seconds(lambda: way(fork, events), 1) / len(events)
