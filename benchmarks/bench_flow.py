"""The power flow, restoration and N-1 beside pandapower's `runpp`, on `mv_oberrhein`."""

import logging
import statistics
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

from benchmarks.measuring import Comparison, best_seconds
from engines.analysis import contingencies
from engines.power.engine import PowerEngine
from engines.power.restoration.plan import plan_restoration
from tests.support.pandapower_peer import Peer, made_worse
from twin_models.events import Event
from twin_models.power import PowerModel

ROUNDS, COPIES = 5, 10
PLAIN_SEARCH_KW = 847
"""What is left off on average by twice closing the best tie and opening at most one line."""


def run() -> list[Comparison]:
    import pandapower.networks

    logging.getLogger("pandapower").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        peer = Peer(pandapower.networks.mv_oberrhein(), Path(folder))
    one, ten = peer.engine, PowerEngine(_copies(peer.model))
    lines = [branch.id for branch in peer.model.branches if branch.type == "line"]

    def runpp() -> None:
        with warnings.catch_warnings(action="ignore"):
            pandapower.runpp(peer.net)

    def play() -> tuple[float, float]:
        """Move each switch and move it back, in both models by turns, so that both meet the same machine."""
        seconds = [0.0, 0.0]
        for switch in peer.model.switches:
            for side, (engine, name) in enumerate(((one, switch.id), (ten, f"3/{switch.id}"))):
                start = time.process_time()
                for state in engine.components[name].states[::-1]:
                    engine.apply(Event(name, state))
                    engine.assess()
                seconds[side] += (time.process_time() - start) / (2 * len(peer.model.switches))
        return seconds[0], seconds[1]

    def plan_seconds(line: str) -> float:
        return best_seconds(lambda: one.fork().fault_sequence([Event(line, "down")]), 2)

    def n_minus_1() -> None:
        one.flow.memory.clear()
        contingencies.failure_report(one)

    runpp()
    _check_plans(peer, lines)
    rounds = [(best_seconds(runpp), *play()) for _ in range(ROUNDS)]
    base, switching, among_ten = map(min, zip(*rounds, strict=True))
    plans = list(map(plan_seconds, lines))
    name = "pandapower runpp"
    return [
        Comparison("flow: switching with its flow, mv_oberrhein", switching, name, base, 1 / 25),
        Comparison("flow: switching, ten such grids", among_ten, "one grid", switching, 1.5),
        Comparison("flow: mean plan, mv_oberrhein", statistics.mean(plans), name, base, 10),
        Comparison("flow: slowest plan, mv_oberrhein", max(plans), name, base, 10),
        Comparison("flow: whole N-1, mv_oberrhein", best_seconds(n_minus_1, 2), name, base, 300),
    ]


def _check_plans(peer: Peer, lines: list[str]) -> None:
    """Raise unless pandapower passes every plan, and they leave less off than the plain search."""
    intact, left_off = peer.solved(), []
    for line in lines:
        plan = plan_restoration(peer.engine.fork(), [line])
        after = peer.solved([Event(line, "down"), *plan.trip, *plan.isolate, *plan.restore])
        if broken := made_worse(intact, after):
            raise AssertionError(f"the plan for {line} breaks limits at {broken}")
        left_off.append(1000 * (intact.res_load.p_mw.sum() - after.res_load.p_mw.sum()))
    print(
        f"{len(lines)} plans pass, and leave {statistics.mean(left_off):.0f} kW off on average",
        file=sys.stderr,
    )
    if statistics.mean(left_off) >= PLAIN_SEARCH_KW:
        raise AssertionError(f"the plain search leaves only {PLAIN_SEARCH_KW} kW off")


def _copies(model: PowerModel) -> PowerModel:
    document: dict[str, Any] = model.model_dump(exclude_defaults=True)
    names = ("id", "bus", "branch", "from", "to")
    for table, rows in document.items():
        if isinstance(rows, list):
            document[table] = [
                row | {name: f"{copy}/{row[name]}" for name in names if name in row}
                for copy in range(COPIES)
                for row in rows
            ]
    return PowerModel.model_validate(document)
