"""The power engine beside OpenDSS's RelCalc and its power flow, on the IEEE 8500-node feeder."""

import functools
import math
import random
import sys
import tempfile
from pathlib import Path

from benchmarks.measuring import Comparison, best_seconds
from benchmarks.opendss_peer import OpenDSS
from benchmarks.relcalc_peer import AS_RELCALC, IEEE_FEEDERS, RelCalc, head_script
from engines import build_engine
from engines.capabilities import warm_up
from engines.power.engine import PowerEngine
from engines.protocol import Engine
from twin_models.events import Event
from twin_models.importing import Assumptions, import_network
from twin_models.power import PowerModel

PASSES, FLOWS = 100, 20


def run() -> list[Comparison]:
    feeder = IEEE_FEEDERS / "8500-Node"
    if not feeder.is_dir():
        print(f"Skipped: the IEEE 8500-node feeder is not in {feeder}", file=sys.stderr)
        return []
    with tempfile.TemporaryDirectory() as folder:
        scripts = [
            feeder / "Master.dss",
            feeder / "Fuses.DSS",
            head_script(Path(folder), "Reactor.hvmv_sub_hsb"),
        ]
        peer = RelCalc(scripts)
        plain, model, with_flow = (
            import_network(scripts, given).model
            for given in (AS_RELCALC, Assumptions(electrical_data=False), Assumptions())
        )
    ours = build_engine(plain).assess().metrics
    if not all(math.isclose(ours[name], value, rel_tol=1e-9) for name, value in peer.indices().items()):
        raise AssertionError(f"RelCalc gives {peer.indices()}, and reltwin {ours}")

    # Timed with the ties and the switching that RelCalc leaves out.
    assert isinstance(model, PowerModel)
    engine = PowerEngine(model)
    warm_up(engine)
    # Every branch and switch in turn, each from the normal state: a dead feeder would make events cheap.
    events = [Event(name, state) for name, sort in engine.components.items() for state in sort.states[::-1]]

    def relcalc() -> None:
        for _ in range(PASSES):
            peer.calculate()

    def full_passes() -> None:
        for _ in range(PASSES):
            engine.grid.full_pass()
            engine.assess()

    def play() -> None:
        for event in events:
            engine.apply(event)
            engine.assess()

    base, name = best_seconds(relcalc) / PASSES, "OpenDSS RelCalc"
    return [
        Comparison("power: full pass, IEEE 8500", best_seconds(full_passes) / PASSES, name, base, 1),
        Comparison("power: mean event, IEEE 8500", best_seconds(play) / len(events), name, base, 1 / 5),
        *_flows(build_engine(with_flow), OpenDSS([feeder / "Master.dss"], controls=True)),
    ]


def _flows(engine: Engine, peer: OpenDSS) -> list[Comparison]:
    """Time a reading and a line taken out, each with the power flow that follows, and each taken back."""
    rng = random.Random(1)
    loads = rng.sample(sorted(engine.points()), FLOWS)
    lines = rng.sample([name for name in engine.likelihoods() if name.startswith("Line.ln")], FLOWS)

    def ours(events: list[Event]) -> None:
        for event in events:
            undo = engine.apply(event)
            engine.assess()
            engine.revert(undo)

    def read() -> None:
        for load in loads:
            peer.run(f"{load}.kW={rng.uniform(1, 20)}", "Solve")

    def take_out() -> None:
        for line in lines:
            peer.run(f"Open {line} 1", "Solve", f"Close {line} 1")

    cases = (
        ("reading", [Event(load, value=rng.uniform(1, 20)) for load in loads], read),
        ("outage", [Event(line, "down") for line in lines], take_out),
    )
    return [
        Comparison(
            f"power: {name} with its flow, IEEE 8500",
            best_seconds(functools.partial(ours, events), 3) / FLOWS,
            "OpenDSS Solve",
            best_seconds(theirs, 3) / FLOWS,
            None,
        )
        for name, events, theirs in cases
    ]
