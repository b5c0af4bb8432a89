"""A report as plain data: what `--json` prints, and what every other form is made from."""

from dataclasses import dataclass
from datetime import UTC, tzinfo
from typing import Any

from engines.analysis.historical.failure_rates import LEVEL
from engines.analysis.historical.outages import Period
from services.report.customers import Customers
from services.report.learning import learn
from services.report.past import Past
from services.report.period import choose_period, spelt
from services.report.supply import follow_supply, incidents, point_indices, predicted
from twin_models.errors import counted
from twin_models.schema import Model
from twin_models.times import HOUR, SECOND

Content = dict[str, Any]

UNITS = {"saidi": "h", "caidi": "h", "outage_h": "h"}


@dataclass(frozen=True)
class Request:
    """The period and the options of a report. A bound that is None follows the journal."""

    start: int | None = None
    end: int | None = None
    zone: tzinfo = UTC
    sustained_s: float = 300
    threshold_h: float | None = None
    prior_weight: float = 2


def compile_report(past: Past, request: Request, now: int) -> tuple[Content, Model]:
    """Return the report, and the newest model with updated failure rates. Raises InputError."""
    period, notes = choose_period(past, request.start, request.end, now, request.zone)
    version = past.version_at(period.end - 1)
    content: Content = {
        "twin": past.title,
        "kind": version.model.kind,
        "from": spelt(period.start, request.zone),
        "to": spelt(period.end, request.zone),
        "hours": period.hours,
        "timezone": str(request.zone),
        "metrics": {},
        "units": {},
        "predicted": {},
        "points": {},
        "interruptions": [],
    }
    if version.engine.ens_unit:
        notes += _add_supply(content, past, period, request)
    else:
        notes.append(f"A {version.model.kind} twin serves no demand, so it has no interruptions to report.")
    learned = learn(past, period, request.prior_weight)
    content |= {"failure_rates": learned.rows, "credible_level": LEVEL, "prior_weight": request.prior_weight}
    return content | {"notes": notes + learned.notes}, learned.model


def _add_supply(content: Content, past: Past, period: Period, request: Request) -> list[str]:
    version, limit = past.version_at(period.end - 1), round(request.sustained_s * SECOND)
    # Read a day further, because the last day is judged whole as a major event day.
    supply = follow_supply(past, period, max(limit, 25 * HOUR))
    expected, expected_of_points = predicted(past, period)
    lots = incidents(past, period, supply.shares, request.zone)
    notes = supply.notes()
    if past.system:
        notes.append(
            "What the other systems knocked out is in the historical indices, but not in the predicted ones. "
            "An interruption that began when a backup ran out shows no cause."
        )
    content["point_noun"] = version.engine.point_noun
    content["interruptions"] = [row for row, _ in lots]
    content["points"] = {
        name: metrics | {f"predicted_{key}": value for key, value in expected_of_points[name].items()}
        for name, metrics in point_indices(past, period, supply.outages).items()
    }
    if version.served:
        customers = Customers(past, period, supply.shares, limit, request.threshold_h, request.zone)
        for row, outages in lots:
            row.update(customers.of_incident(outages))
        expected["caidi"] = expected["saidi"] / expected["saifi"] if expected["saifi"] else 0.0
        expected["asai"] = 1 - expected["saidi"] / period.hours
        content |= {
            "metrics": customers.indices(),
            "without_major_event_days": customers.indices(major_days=False),
            "customers": customers.served,
            "sustained_over_s": request.sustained_s,
            "major_event_days": customers.major_event_days(),
            "daily_saidi": customers.daily,
            "feeders": customers.feeders(expected_of_points),
        }
        notes += customers.notes
        if version.document.get("switching_h", 1) * 3600 <= request.sustained_s:
            notes.append(
                "The model's switching is so quick that what it restores is momentary here, while the "
                "predicted SAIFI counts every interruption. Compare that with SAIFI plus MAIFI."
            )
    else:
        content["metrics"] = {
            "availability": 1 - supply.hours_short / period.hours,
            "outage_h": supply.hours_short,
            "interruptions": sum(period.holds(outages[0].start) for _, outages in lots),
            "ens": supply.ens,
        }
        if "outage_h" in expected:
            expected["availability"] = 1 - expected["outage_h"] / period.hours
    if running := sum(row["end"] is None for row, _ in lots):
        until = spelt(max(outage.end for _, outages in lots for outage in outages), request.zone)
        notes.append(f"{counted(running, 'interruption')} not over yet, and counted up to {until}.")
    units = UNITS | {"ens": version.engine.ens_unit}
    content["predicted"] = {name: expected[name] for name in content["metrics"] if name in expected}
    content["units"] = {name: units.get(name, "") for name in content["metrics"]}
    return notes
