"""What the benchmarks share."""

import importlib
import os
import subprocess
import sys
import time
import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple


@dataclass(frozen=True)
class Comparison:
    """A figure beside its peer or baseline from the same run. The target is for `value / base`."""

    subject: str
    value: float
    baseline: str
    base: float
    at_most: float | None
    unit: Literal["s", "MB", "kg", "B", "", ""] = "s"

    @property
    def met(self) -> bool:
        return self.at_most is None or self.value / self.base <= self.at_most

    def cells(self) -> list[str]:
        target = "" if self.at_most is None else f"<= {_ratio(self.at_most)}"
        verdict = "" if self.at_most is None else "met" if self.met else "MISSED"
        metrics = [self.subject, self._shown(self.value), self.baseline, self._shown(self.base)]
        return [*metrics, _ratio(self.value / self.base), target, verdict]

    def _shown(self, amount: float) -> str:
        if not self.unit:
            return f"{amount:,.0f}"
        if self.unit == "MB":
            return f"{amount:.{0 if amount >= 10 else 2}f} MB"
        if self.unit in ("B", ""):
            return f"{amount:,.0f} B" if self.unit else f"{amount:.2f}"
        if self.unit == "kg":
            return f"{amount:.2f} kg"
        scale, unit = (1, "s") if amount >= 1 else (1e3, "ms") if amount >= 1e-3 else (1e6, "µs")
        return f"{amount * scale:.3g} {unit}" if amount * scale < 999 else f"{amount * scale:.0f} {unit}"


def run_benchmark(name: str) -> list[Comparison] | str:
    """Its comparisons, or why there are none: one that fails must not cost the others' table."""
    try:
        return list(importlib.import_module(f"benchmarks.bench_{name}").run())
    except KeyboardInterrupt:
        raise
    except BaseException as error:  # a missing program skips, which is no Exception
        traceback.print_exc()
        return f"{type(error).__name__}: {error}"


def _ratio(ratio: float) -> str:
    return f"1/{1 / ratio:,.0f}" if 0 < ratio <= 0.2 else f"{ratio:.2f}"


def best_seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The least processor time of several runs: what else the machine does can only add to it."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


class Cost(NamedTuple):
    seconds: float
    peak_mb: float


def cost_of_python(arguments: Sequence[str]) -> Cost:
    """Processor time and peak memory of a new Python process."""
    # Started by a small go-between: a child's peak memory begins at that of its parent.
    script = (
        "import resource, subprocess, sys;"
        "subprocess.run([sys.executable, *sys.argv[1:]], stdout=subprocess.DEVNULL, check=True);"
        "used = resource.getrusage(resource.RUSAGE_CHILDREN);"
        "print(used.ru_utime + used.ru_stime, used.ru_maxrss)"
    )
    seconds, peak = map(float, subprocess.check_output([sys.executable, "-c", script, *arguments]).split())
    return Cost(seconds, peak * (1 if os.uname().sysname == "Darwin" else 1024) / 1e6)
