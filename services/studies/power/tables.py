"""A study's estimate as tables and as JSON."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from engines.power.islands.metrics import UNIT_METRICS, UNIT_POINT_METRICS
from engines.power.protection.assessment import MAIFI, MOMENTARY_RATE
from engines.power.sampling.estimates import POINT_FIGURES, Estimate
from services.studies.running import Table
from services.support.formatting import format_number

MAX_ROWS = 60
UNITS = {metric.name: metric.unit for metric in (*UNIT_METRICS, MAIFI)}
POINT_UNITS = {metric.name: metric.unit for metric in (*UNIT_POINT_METRICS, MOMENTARY_RATE)}
BY_FEEDER = ("saifi", "saidi", "caidi", "eens")
SPREAD = {"mean": "mean", "p50": "median", "p90": "1 year in 10", "p99": "1 year in 100", "worst": "worst"}
YEARLY_TITLES = {"saifi": "saifi (interruptions)", "saidi": "saidi (h)", "ens": "ens (kWh)"}


def as_json(method: str, found: Estimate, weights: Sequence[str]) -> dict[str, Any]:
    """Return the estimate as `--json` prints it."""
    units = {name: unit for name, unit in UNITS.items() if name in found.metrics}
    first = next(iter(found.points.values()))
    optional = {
        "standard_errors": found.errors,
        "point_standard_errors": found.point_errors,
        "weights": weights,
    }
    return {
        "method": method,
        "metrics": {name: found.metrics[name] for name in units},
        "units": units,
        "feeders": found.feeders,
        "point_units": {name: POINT_UNITS[name] for name in first},
        "points": found.points,
    } | {name: content for name, content in optional.items() if content}


def of_estimate(title: str, found: Estimate) -> list[Table]:
    """Return the tables for the system, its feeders and its load points."""
    names = ("saifi", "saidi", "caidi", "asai", "maifi", "eens", "reliability", "unserved")
    shown = [name for name in names if name in found.metrics]
    system = [[f"  {n}", with_error(found.metrics[n], found.errors.get(n)), UNITS[n]] for n in shown]
    feeders = [
        [name, _span(feeder["points"]), f"{feeder['customers']:,}"]
        + [with_error(feeder["metrics"][n], feeder.get("standard_errors", {}).get(n)) for n in BY_FEEDER]
        for name in worst({name: feeder["metrics"] for name, feeder in found.feeders.items()}, MAX_ROWS)
        for feeder in [found.feeders[name]]
    ]
    points = [
        [
            name,
            *(
                with_error(found.points[name][n], found.point_errors.get(name, {}).get(n))
                for n in POINT_FIGURES
            ),
        ]
        for name in worst(found.points, MAX_ROWS)
    ]
    feeder_header = ["feeder", "load points", "customers", *(f"{n} ({UNITS[n]})" for n in BY_FEEDER)]
    point_header = ["load point", *(f"{n} ({POINT_UNITS[n]})" for n in POINT_FIGURES)]
    return [
        Table(title, system, "<><"),
        Table("By feeder", [feeder_header, *feeders], "<<>>>>>"),
        Table("By load point", [point_header, *points], "<>>>"),
    ]


def of_spread(spread: Mapping[str, Mapping[str, float]]) -> Table:
    """Return the table of how the indices vary between years."""
    rows = [[YEARLY_TITLES[name], *(short(own[column]) for column in SPREAD)] for name, own in spread.items()]
    return Table("How bad a single year can be", [["", *SPREAD.values()], *rows], "<>>>>>")


def worst(rows: Mapping[str, Mapping[str, float]], limit: int) -> list[str]:
    """Return all names in order, or if there are more than `limit`, those with the highest eens."""
    return list(rows) if len(rows) <= limit else sorted(rows, key=lambda name: -rows[name]["eens"])[:limit]


def with_error(value: float, error: float | None) -> str:
    """Format a value to the second digit of its standard error. An error beyond six digits is omitted."""
    if not error or error < 1e-5 * min(abs(value), abs(1 - value)):
        return format_number(value)
    decimals = max(0, 1 - math.floor(math.log10(error)))
    return f"{value:,.{decimals}f} ± {error:,.{decimals}f}"


def short(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _span(points: Sequence[str]) -> str:
    return ", ".join(points) if len(points) < 3 else f"{points[0]} and {len(points) - 1:,} more"
