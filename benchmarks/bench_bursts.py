"""Finding bursts on L-Town: how often it is right, how often it cries wolf, and what it costs."""

import itertools
import statistics
import sys
from functools import partial

from benchmarks.burst_trials import L_TOWN_SENSORS, STEP_S, TrueNetwork, distance_m, feed, l_town
from benchmarks.measuring import Comparison, best_seconds
from engines import build_engine
from engines.water.engine import WaterEngine
from twin_models import load_model

BURSTS, BURST_LPS, FOUND_WITHIN_M = 200, 5.0, 300
DAYS, DEMAND_NOISE = 30, 0.1
AN_HOUR = 3600 // STEP_S
FIRST_BURST_STEP, LAST_BURST_STEP = 6 * AN_HOUR, 7 * 24 * AN_HOUR


def run() -> list[Comparison]:
    missed, locating_s, solve_s, junctions = _bursts()
    alarms, periods = _a_calm_month()
    return [
        Comparison(
            "bursts: not within 300 m after an hour, L-Town", missed, "bursts of 5 L/s", BURSTS, 0.1, ""
        ),
        Comparison(
            "bursts: false alarms in a month of noisy demand", alarms, "periods judged", periods, 0, ""
        ),
        Comparison(
            "bursts: detecting and locating one",
            locating_s,
            "a bare solve for each junction",
            solve_s * junctions,
            1.5,
        ),
    ]


def _engine() -> WaterEngine:
    engine = build_engine(load_model(l_town()))
    assert isinstance(engine, WaterEngine)
    return engine


def _bursts() -> tuple[int, float, float, int]:
    """Each burst starts at a random junction and step of one week, from the twin as it then stands."""
    engine, truth = _engine(), TrueNetwork(l_town(), L_TOWN_SENSORS, seed=2024)
    network, calm = engine.network, list(truth.run(truth.start, LAST_BURST_STEP))
    starts = truth.random.choice(range(FIRST_BURST_STEP, LAST_BURST_STEP), BURSTS, replace=False).tolist()
    missed, costs, sizes = 0, [], []
    for done, step in itertools.pairwise([0, *sorted(starts)]):
        feed(engine, calm[done:step])
        junction, fork = network.node_ids[truth.random.integers(network.junctions)], engine.fork()
        leaking = list(truth.run(calm[step][0], AN_HOUR, (junction, BURST_LPS)))
        costs.append(max(best_seconds(partial(feed, fork, [readings]), 1) for readings in leaking))
        burst = fork.assess().details.get("burst")
        missed += (
            not burst or distance_m(network, junction, burst["candidates"][0]["junction"]) > FOUND_WITHIN_M
        )
        sizes += [burst["flow"]] if burst else []
    low, *_, high = statistics.quantiles(sizes, n=10)
    print(
        f"{len(sizes)} of {BURSTS} detected; four in five sizes from {low:.1f} to {high:.1f} L/s",
        file=sys.stderr,
    )
    return missed, statistics.median(costs), statistics.mean(truth.solves_s), network.junctions


def _a_calm_month() -> tuple[int, int]:
    engine, truth = _engine(), TrueNetwork(l_town(), L_TOWN_SENSORS, seed=2025, demand_noise=DEMAND_NOISE)
    steps, alarms, periods = truth.run(truth.start, DAYS * 24 * AN_HOUR), 0, 0
    while period := list(itertools.islice(steps, AN_HOUR // 4)):
        feed(engine, period)
        metrics = engine.assess().metrics
        alarms, periods = alarms + bool(metrics["burst_flow"] or metrics["sensors_faulty"]), periods + 1
    return alarms, periods
