"""A utility's own data at two sizes: an import of GIS features, and a report from an outage log.

Each is the whole command in a new process, timed after a small run, so that start-up flatters no ratio.
"""

import contextlib
import io
import multiprocessing
import random
import resource
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.measuring import Comparison, Cost
from services.cli import importing, report
from services.report.content import Request
from tests.support.gis import feature, write_geojson
from twin_models import load_model
from twin_models.power import PowerModel
from twin_models.times import SECOND, format_instant

SIZES = 100_000, 10_000
WARM_UP = 200
SPANS_OF_A_FEEDER, SPAN_M = 25, 200
MODEL = "rbts-bus4"
FIRST_S, MEAN_GAP_S = 1_000_000_000, 7200


def run() -> list[Comparison]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for size in (*SIZES, WARM_UP):
            _write_layer(folder / f"{size}.geojson", size)
            _write_log(folder / f"{size}.csv", size)
        (large, small), (long, short) = (
            [_in_new_process(w, folder, n) for n in SIZES] for w in (_import, _report)
        )
    return [
        Comparison("data: import of 100,000 GIS features", large.seconds, "of 10,000", small.seconds, 12),
        Comparison("data: its peak memory", large.peak_mb, "the limit", 1000, 1, "MB"),
        Comparison(
            "data: report from a log of 100,000 outages", long.seconds, "of 10,000", short.seconds, 12
        ),
    ]


def _in_new_process(work: Callable[[Path, int], None], folder: Path, size: int) -> Cost:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(_measured, work, folder, size).result()


def _measured(work: Callable[[Path, int], None], folder: Path, size: int) -> Cost:
    with contextlib.redirect_stdout(io.StringIO()):
        work(folder, WARM_UP)
        (folder / f"{WARM_UP}.yaml").unlink(missing_ok=True)
        began = time.process_time()
        work(folder, size)
    return Cost(time.process_time() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6)


def _import(folder: Path, size: int) -> None:
    importing.run([folder / f"{size}.geojson"], folder / f"{size}.yaml", None, [], as_json=False)


def _report(folder: Path, size: int) -> None:
    report.run(MODEL, None, folder, Request(), [], None, None, False, folder / f"{size}.csv")


def _write_layer(path: Path, size: int) -> None:
    """Write feeders with no node ids: spans with a bend, each tapped by a fused lateral with a load."""
    rng, features = random.Random(1), list[object]()

    def near(x: float, y: float) -> tuple[float, float]:
        return round(x + rng.uniform(-0.3, 0.3), 2), round(y + rng.uniform(-0.3, 0.3), 2)

    for number in range(size // 4):
        feeder, span = divmod(number, SPANS_OF_A_FEEDER)
        x, y = feeder % 20 * 6000 + span * SPAN_M, feeder // 20 * 500
        if not span:
            features.append(feature("source", f"S{feeder}", near(x, y)))
        features += [
            feature("line", f"L{number}", near(x, y), (x + 50, y + 9), (x + 100, y), near(x + SPAN_M, y)),
            feature("cable", f"K{number}", near(x + 150, y), near(x + 150, y + 120)),
            feature("fuse", f"F{number}", near(x + 150, y + 4)),
            feature("load", f"P{number}", near(x + 150, y + 120), customers=9, average_kw=20),
        ]
    rng.shuffle(features)
    write_geojson(path, features)


def _write_log(path: Path, size: int) -> None:
    """Write outages that overlap now and then: of branches, of switches, and with a count alone."""
    model, rng = load_model(MODEL), random.Random(2)
    assert isinstance(model, PowerModel)
    names = [row.id for rows in (model.branches, model.switches) for row in rows]
    lines = ["component,customers,start,end,planned,cause"]
    for _ in range(size):
        start = FIRST_S + rng.randrange(size * MEAN_GAP_S)
        times = (format_instant(seconds * SECOND) for seconds in (start, start + rng.randrange(60, 20_000)))
        who = f"{rng.choice(names)}," if rng.random() < 0.8 else f",{rng.randint(1, 200)}"
        lines.append(
            ",".join([who, *times, rng.choice(("yes", "no", "no")), rng.choice(("tree", "wear", "works"))])
        )
    path.write_text("\n".join(lines))
