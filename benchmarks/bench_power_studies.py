"""The hybrid method against Monte Carlo. Each runs in one process."""

from collections.abc import Sequence

from benchmarks.measuring import Comparison, best_seconds
from engines.power.sampling.hybrid import follow_islands, hybrid
from engines.power.sampling.monte_carlo import Batch, Simulated, monte_carlo, simulate
from engines.power.sampling.plan import Plan
from twin_models import load_model
from twin_models.power import PowerModel

PRECISION = 0.01
MAX_YEARS = 100_000_000


def run() -> list[Comparison]:
    """Each from the model to its tables. 1 % is half the 95 % interval, as `--precision` has it."""
    model = _model("rbts-bus4-microgrids")
    ours = best_seconds(lambda: hybrid(Plan(model), lambda parts: [follow_islands(p) for p in parts]), 20)

    def sampled(scope: str) -> float:
        return best_seconds(lambda: monte_carlo(Plan(model), 1, MAX_YEARS, _in_turn, PRECISION, scope), 3)

    subject = "power: hybrid, active Bus 4"
    return [
        Comparison(subject, ours, "Monte Carlo, system to 1 %", sampled("system"), 1 / 10),
        Comparison(subject, ours, "Monte Carlo, each feeder to 1 %", sampled("feeders"), None),
    ]


def _in_turn(batches: Sequence[Batch]) -> list[Simulated]:
    return [simulate(batch) for batch in batches]


def _model(name: str) -> PowerModel:
    model = load_model(name)
    assert isinstance(model, PowerModel)
    return model
