"""Years of random failures in coupled systems, with and without their dependencies."""

import functools
import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from engines.coupled.engine import CoupledEngine
from engines.jit import Array
from engines.metrics import ENS
from engines.protocol import STATE, Engine
from engines.timeline.stepper import UNLIMITED, intervals
from services.studies.running import Outcome, Run, Table
from services.support.formatting import format_number
from simulators import Pace, build_field, fuel, truss
from twin_models import InputError
from twin_models.coupled import CoupledModel
from twin_models.events import Event
from twin_models.times import HOUR, HOURS_PER_YEAR, parse_instant

if TYPE_CHECKING:
    from matplotlib.figure import Figure

USUAL_YEARS, MAX_YEARS, YEARS_IN_A_BATCH = 200, 100_000, 10
YEAR = HOURS_PER_YEAR * HOUR
START = parse_instant("2024-01-01T00:00:00Z")
CASES = ("with", "without")
NOTES = [
    "Both cases see the same failures, which come with each kind's trips, switching and repair times as in "
    "`reltwin simulate`.",
    "A system counts only while something in it is down, switched or knocked out. Tanks stay at their "
    "modelled levels, and structures under their modelled loads. Nobody switches round what is knocked out.",
]
# The simulator's assumptions, which the metrics depend on and which models of these kinds do not state.
ASSUMED = {
    "fuel": f"a repair takes {fuel.MEAN_REPAIR_H:g} h on average",
    "truss": f"each member is lost {truss.LOSSES_PER_MEMBER_YR:g} times a year, "
    f"for {truss.MEAN_REPLACEMENT_H:g} h on average",
}


class Batch(NamedTuple):
    """Some years to simulate, with their own seed. `model` is JSON."""

    model: str
    seed: int
    years: int


def monte_carlo(model: CoupledModel, run: Run, years: int = USUAL_YEARS) -> Outcome:
    """Simulate `years` years, and compare each system's yearly ENS with and without the dependencies."""
    if not 2 <= years <= MAX_YEARS:
        raise InputError(f"--years is {years:,}; give 2 to {MAX_YEARS:,}")
    text = model.model_dump_json(exclude_defaults=True)
    accumulators = _engines(text)[0].accumulators
    if not accumulators:
        raise InputError(f"{model.name} has no system that serves a demand")
    batches = [
        Batch(text, run.seed * MAX_YEARS + first, min(YEARS_IN_A_BATCH, years - first))
        for first in range(0, years, YEARS_IN_A_BATCH)
    ]
    yearly = np.concatenate(run.map("Simulating years", simulate, batches))
    systems: dict[str, dict[str, Any]] = {}
    for column, accumulator in enumerate(accumulators):
        coupled, alone = yearly[:, :, column].T
        cases = {"with": coupled, "without": alone, "added": coupled - alone}
        systems[accumulator.system[:-1]] = {"unit": f"{accumulator.unit}/yr"} | {
            n: _spread(v) for n, v in cases.items()
        }
    data = {
        "years": years,
        "seed": run.seed,
        "metrics": {f"{name}.eens": metrics["with"]["mean"] for name, metrics in systems.items()},
        "units": {f"{name}.eens": metrics["unit"] for name, metrics in systems.items()},
        "systems": systems,
    }
    draw = functools.partial(_draw, model.name, yearly, systems)
    return Outcome(data, [_table(model.name, years, systems)], draw, _notes(model, years, systems))


def simulate(batch: Batch) -> Array:
    """Return the ENS by year, case and system."""
    engines = _engines(batch.model)
    field = build_field(engines[0].model, Pace(reading_every_s=0, failures_only=True), batch.seed, START)
    moments = list(field.run_until(START + batch.years * YEAR - 1))
    return np.stack([_play(engine.fork(), moments, batch.years) for engine in engines], axis=1)


@functools.lru_cache(maxsize=1)
def _engines(text: str) -> tuple[CoupledEngine, CoupledEngine]:
    model = CoupledModel.model_validate_json(text)
    return CoupledEngine(model), CoupledEngine(model.model_copy(update={"dependencies": []}))


def _play(engine: CoupledEngine, moments: list[list[Event]], years: int) -> Array:
    systems = [engine.systems[accumulator.system[:-1]] for accumulator in engine.accumulators]
    totals, at = np.zeros((years, len(systems))), START
    for events in [*moments, []]:
        end = events[0].ts if events else START + years * YEAR
        # While all is normal, nothing is counted, and the patterns' hours need not be stepped through.
        while at < end and _is_abnormal(engine):
            year = (at - START) // YEAR
            for interval in intervals(engine, at, min(end, START + (year + 1) * YEAR), UNLIMITED):
                for column, system in enumerate(systems):
                    if _is_abnormal(system):
                        rate = system.accumulation_rates(system.assess()).get(ENS, 0.0)
                        totals[year, column] += rate * (interval.end - interval.start) / HOUR
            engine.advance(at := interval.end)
        engine.advance(at := end)
        for event in events:
            engine.apply(event)
    return totals


def _is_abnormal(engine: Engine) -> bool:
    return any(aspect == STATE for _, aspect in engine.facts)


def _spread(yearly: Array) -> dict[str, float]:
    median, bad = np.quantile(yearly, [0.5, 0.9]).tolist()
    deviation = float(yearly.std(ddof=1))
    return {
        "mean": float(yearly.mean()),
        "standard_error": deviation / math.sqrt(len(yearly)),
        "standard_deviation": deviation,
        "median": median,
        "one_year_in_ten": bad,
        "worst": float(yearly.max()),
    }


def _notes(model: CoupledModel, years: int, systems: dict[str, dict[str, Any]]) -> list[str]:
    assumed = [
        f"{system.id}: its model does not say, so {ASSUMED[system.model.kind]}."
        for system in model.systems
        if system.model.kind in ASSUMED
    ]
    # The rule of three bounds the chance of something that was never observed.
    unseen = [
        f"{name}: no year had a loss, which is no proof of none. With 95 % confidence, fewer than "
        f"{min(1, 3 / years):.2%} of years have one; simulate more years."
        for name, metrics in systems.items()
        if not metrics["with"]["worst"]
    ]
    return NOTES + assumed + unseen


def _rounded(value: float) -> str:
    return format_number(float(f"{value:.3g}"))


def _table(name: str, years: int, systems: dict[str, dict[str, Any]]) -> Table:
    columns = ("mean", "standard_error", "median", "one_year_in_ten", "worst")
    labels = {"with": "with dependencies", "without": "without", "added": "added by them"}
    rows = [
        ["system", "unit", "", "mean", "± standard error", "median year", "one year in ten", "worst year"]
    ]
    for system, metrics in systems.items():
        for case, label in labels.items():
            lead = [system, metrics["unit"]] if case == "with" else ["", ""]
            rows.append([*lead, label, *(_rounded(metrics[case][c]) for c in columns)])
    return Table(f"{name}: not supplied in a year, over {years:,} years", rows, "<<<>>>>>")


def _draw(twin: str, yearly: Array, systems: dict[str, dict[str, Any]], picture: "Figure") -> None:
    across = math.ceil(math.sqrt(len(systems)))
    worse_years = 100 * np.arange(len(yearly), 0, -1) / len(yearly)
    picture.suptitle(f"{twin}: how bad a year gets, over {len(yearly):,} years")
    for column, (name, metrics) in enumerate(systems.items()):
        axes = picture.add_subplot(math.ceil(len(systems) / across), across, column + 1)
        axes.set_title(name)
        if not yearly[:, :, column].any():
            axes.text(0.5, 0.5, "no year had a loss", ha="center", transform=axes.transAxes)
            axes.set(xticks=[], yticks=[])
            continue
        for number, (case, style) in enumerate(zip(CASES, ("-", "--"), strict=True)):
            label = f"{case} dependencies: mean {_rounded(metrics[case]['mean'])}"
            axes.step(np.sort(yearly[:, number, column]), worse_years, style, label=label)
        # The rare years are the ones that dependencies make worse.
        axes.set(xlabel=f"not supplied ({metrics['unit']})", ylabel="years at least as bad (%)", yscale="log")
        axes.xaxis.set_major_formatter(lambda value, _: format_number(value))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.locator_params("x", nbins=5)
        axes.grid(alpha=0.3)
        axes.legend()


STUDIES = {"monte-carlo": monte_carlo}
