"""The power engine with protection data, and the placing of devices against exhaustive search."""

import time
from typing import Any

from benchmarks.measuring import Comparison, best_seconds
from benchmarks.power_networks import changes, feeders
from engines.capabilities import warm_up
from engines.power.engine import PowerEngine
from services.studies.power import optimize
from services.studies.running import Run
from tests.support.investments import every_choice
from twin_models import load_model
from twin_models.power import PowerModel

EVENTS = 2000


def run() -> list[Comparison]:
    plain, _ = _measure(feeders(10_000))
    (small, _), (large, full_pass) = (_measure(_protected(feeders(size))) for size in (10_000, 100_000))
    return [
        Comparison("protection: event, 100,000 branches", large, "10,000 branches", small, 2),
        Comparison("protection: event, 100,000 branches", large, "full pass", full_pass, 1 / 30),
        Comparison("protection: event, 10,000 branches", small, "without protection data", plain, None),
        _two_devices(),
    ]


def _protected(document: dict[str, Any]) -> dict[str, Any]:
    for branch in document["branches"]:
        branch["temporary_rate_per_yr"] = 4 * branch["failure_rate_per_yr"]
    for number, switch in enumerate(document["switches"]):
        switch |= {
            "breaker": {"type": "recloser", "fuse_saving": True},
            "fuse": {"failure_probability": 0.05},
            "disconnector": {"remote": number % 3 == 0},
        }[switch["type"]]
    return document


def _measure(document: dict[str, Any]) -> tuple[float, float]:
    """Return the seconds for an event with its metrics, and for assessing all feeders."""
    engine, events = PowerEngine(PowerModel.model_validate(document)), list(changes(document, EVENTS))
    warm_up(engine)

    def play() -> None:
        for event in events:
            engine.apply(event)
            engine.assess()

    def full_pass() -> None:
        unassessed.fork().assess()

    unassessed = PowerEngine(engine.model)
    return best_seconds(play) / EVENTS, best_seconds(full_pass)


def _two_devices() -> Comparison:
    model = load_model("rbts-bus4")
    assert isinstance(model, PowerModel)
    start = time.process_time()
    choices = [metrics for _, _, metrics in every_choice(model, 2)]
    exhaustive = time.process_time() - start
    for objective in ("saidi", "saifi", "eens"):
        start = time.process_time()
        found = optimize(model, Run(1), objective=objective, devices=2)[1].data["after"][objective]
        seconds = time.process_time() - start
        if abs(found / min(metrics[objective] for metrics in choices) - 1) > 1e-9:
            raise AssertionError(f"the search misses the least {objective}")
    return Comparison("optimize: two devices on rbts-bus4", seconds, "exhaustive search", exhaustive, 1 / 30)
