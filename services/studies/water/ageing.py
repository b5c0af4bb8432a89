"""The study `ageing`: a water network's reliability over the years."""

import functools
import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from engines.water.ageing import SERVICE_LEVELS, AgeingNetwork, SampleSums
from engines.water.metrics import METRICS
from services.studies.running import Outcome, Run, Table, Tell
from services.studies.water.plots import draw_ageing
from twin_models.errors import InputError, counted
from twin_models.water.model import MAX_SAMPLES, MAX_YEARS, WaterModel, check_hour
from twin_models.water.network import read_network

# A block takes about a second. Its size follows from the network alone, never from the number of workers.
LINKS_IN_A_BLOCK = 100_000
MAX_SAMPLES_IN_A_BLOCK = 2500
SHOWN = ("reliability", "mean_pressure_m", "leakage", "unserved")

Report = dict[str, Any]


class Block(NamedTuple):
    """One block of Monte Carlo samples of one year."""

    model: WaterModel
    hour: float
    leakiness: float
    seed: int
    year: int
    number: int
    samples: int


def ageing(
    model: WaterModel,
    run: Run,
    *,
    samples: int | None = None,
    years: int | None = None,
    hour: float | None = None,
) -> Outcome:
    """Assess each year under each leakage scenario, at mean values and by Monte Carlo.

    `years` only sets how far to look: the pace of blockage stays that of the model.
    """
    samples = model.ageing.samples if samples is None else samples
    hour, years = check_hour(model.ageing.hour if hour is None else hour), years or model.ageing.years
    if samples == 1 or samples > MAX_SAMPLES:
        raise InputError(f"samples is {samples}; give 2 to {MAX_SAMPLES:,}, or 0 for no Monte Carlo")
    if years > MAX_YEARS:
        raise InputError(f"--years is {years}; give {MAX_YEARS} or less")
    at_means = functools.partial(_at_mean_values, model, hour, years)
    leakiness, expected = run.single("Mean values", at_means)
    size = max(1, min(MAX_SAMPLES_IN_A_BLOCK, LINKS_IN_A_BLOCK // len(read_network(model.network).link_ids)))
    blocks = [
        Block(model, hour, leakiness, run.seed, year, number, min(size, samples - first))
        for year in range(years + 1)
        for number, first in enumerate(range(0, samples, size))
    ]
    sampled: dict[tuple[int, int], SampleSums] = {}
    for block, tallies in zip(blocks, run.map("Ageing", _sample, blocks) if blocks else (), strict=True):
        for scenario, sums in enumerate(tallies):
            key = scenario, block.year
            sampled[key] = sampled[key] + sums if key in sampled else sums
    scenarios = {
        scenario.id: _scenario_report(
            [_year_report(y, expected[y][number], sampled.get((number, y))) for y in range(years + 1)],
            model.ageing.acceptable_npri,
        )
        for number, scenario in enumerate(model.ageing.scenarios)
    }
    data = {
        "hour": hour,
        "samples": samples,
        "seed": run.seed,
        "acceptable_npri": model.ageing.acceptable_npri,
        "units": {metric.name: metric.unit for metric in METRICS if metric.name in expected[0][0].means},
        "scenarios": scenarios,
    }
    notes = list(_notes([sums for year in expected for sums in year], sampled.values()))
    return Outcome(data, list(_tables(data)), functools.partial(draw_ageing, model.name, data), notes)


def _at_mean_values(
    model: WaterModel, hour: float, years: int, tell: Tell
) -> tuple[float, list[list[SampleSums]]]:
    """Return the leakiness that gives the model's share of leakage, and each year's scenarios."""
    network = AgeingNetwork(model, hour)
    leakiness, expected = network.calibrate(), []
    for year in range(years + 1):
        expected.append(network.expected(year, leakiness))
        tell((year + 1) / (years + 1))
    return leakiness, expected


def _sample(block: Block) -> list[SampleSums]:
    network = AgeingNetwork(block.model, block.hour)
    return network.sample(block.year, block.leakiness, block.seed, block.number, block.samples)


def _year_report(year: int, expected: SampleSums, sampled: SampleSums | None) -> Report:
    report: Report = {"year": year, "metrics": expected.means if expected.solved else {}}
    if sampled and sampled.solved > 1:
        count = sampled.solved
        unacceptable, levels = sampled.unacceptable / count, (sampled.levels / count).tolist()
        *level_errors, error = (math.sqrt(p * (1 - p) / count) for p in (*levels, unacceptable))
        report["monte_carlo"] = sampled.means | {
            "unacceptable": unacceptable,
            "levels": levels,
            "standard_errors": sampled.standard_errors() | {"unacceptable": error, "levels": level_errors},
            "samples": count,
            "unsolved": sampled.unsolved,
        }
    return report


def _scenario_report(years: list[Report], acceptable_npri: float) -> Report:
    below = (y["year"] for y in years if y["metrics"].get("reliability", math.inf) < acceptable_npri)
    report: Report = {"unacceptable_from_year": next(below, None)}
    if sampled := [year for year in years if "monte_carlo" in year]:
        mostly = (year["year"] for year in sampled if year["monte_carlo"]["unacceptable"] > 0.5)
        report["most_samples_unacceptable_from_year"] = next(mostly, None)
    return report | {"years": years}


def _notes(expected: list[SampleSums], sampled: Iterable[SampleSums]) -> Iterator[str]:
    for tallies, noun in ((expected, "yearly state"), (list(sampled), "sample")):
        if unsolved := sum(sums.unsolved for sums in tallies):
            yield f"Left out, because the hydraulics did not converge: {counted(unsolved, noun)}."
        if implausible := sum(sums.implausible for sums in tallies):
            yield f"Counted in, but with an implausible pressure somewhere: {counted(implausible, noun)}."
    yield "Reliability also counts high pressure as bad, so ageing can raise it for a time."


def _tables(data: Report) -> Iterator[Table]:
    scenarios = data["scenarios"]
    last = len(next(iter(scenarios.values()))["years"]) - 1
    shown_years = sorted({0, 1, *range(0, last, 5 * math.ceil(last / 30)), last})
    shown = [(name, found["years"][year]) for name, found in scenarios.items() for year in shown_years]
    titles = [f"{name} ({data['units'][name]})" if data["units"][name] else name for name in SHOWN]
    rows = [
        [name, str(y["year"]), *(f"{y['metrics'][m]:.3f}" if y["metrics"] else "-" for m in SHOWN)]
        for name, y in shown
    ]
    yield Table(
        f"With every value at its mean, at hour {data['hour']:g}",
        [["scenario", "year", *titles], *rows],
        "<>>>>>",
    )
    if sampled := [([name, str(y["year"])], y["monte_carlo"]) for name, y in shown if "monte_carlo" in y]:
        rows = [
            [*head, *(_with_error(found, m) for m in (*SHOWN, "unacceptable"))] for head, found in sampled
        ]
        title = f"Means of {data['samples']:,} samples, ± one standard error"
        yield Table(title, [["scenario", "year", *titles, "unacceptable"], *rows], "<>>>>>>")
        rows = [[*head, *(f"{100 * share:.1f}" for share in found["levels"])] for head, found in sampled]
        header = ["scenario", "year", *(str(level + 1) for level in range(SERVICE_LEVELS))]
        title = "Samples in each service level, % (1: reliability below 0.1; 10: from 0.9)"
        yield Table(title, [header, *rows], "<" + ">" * (SERVICE_LEVELS + 1))
    measures = {"unacceptable_from_year": "at the mean values"}
    measures |= {"most_samples_unacceptable_from_year": "in most samples"} if sampled else {}
    rows = [
        [name, *(f"not by {last}" if found.get(key) is None else str(found[key]) for key in measures)]
        for name, found in scenarios.items()
    ]
    title = f"First year with reliability below {data['acceptable_npri']:g}"
    yield Table(title, [["scenario", *measures.values()], *rows], "<" + ">" * len(measures))


def _with_error(found: Report, name: str) -> str:
    """Format a mean to the first digit of its standard error."""
    error = found["standard_errors"][name]
    decimals = min(max(0, -math.floor(math.log10(error))), 5) if error > 0 else 3
    return f"{found[name]:.{decimals}f} ± {error:.{decimals}f}"
