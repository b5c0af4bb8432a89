"""A report as plain data: what `--json` prints, and what every other form is made from."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, tzinfo
from typing import Any

from engines.analysis.historical.failure_rates import LEVEL
from engines.analysis.historical.outages import Outage, Period
from services.report.customers import Customers
from services.report.history import History
from services.report.learning import learn
from services.report.logged import add_logged
from services.report.period import choose_period, spelt
from services.report.supply import follow_supply, incidents, point_indices, predicted
from twin_models.errors import counted
from twin_models.schema import Model
from twin_models.times import HOUR, SECOND

Content = dict[str, Any]

NO_CAUSE = "(not given)"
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
    cemi: tuple[int, ...] = (1, 2, 3, 4, 5, 6)
    celid_h: tuple[float, ...] = (1, 2, 4, 8, 12, 24)


def compile_report(past: History, request: Request, now: int) -> tuple[Content, Model]:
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


def _add_supply(content: Content, past: History, period: Period, request: Request) -> list[str]:
    version, limit = past.version_at(period.end - 1), round(request.sustained_s * SECOND)
    # Read a day further, because the last day is judged whole as a major event day.
    supply = follow_supply(past, period, max(limit, 25 * HOUR))
    expected, expected_of_points = predicted(past, period)
    notes = supply.notes() + (add_logged(supply, past, period) if past.logged else [])
    lots = incidents(past, period, supply.shares, request.zone)
    customers = None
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
            "experience": customers.experience(request.cemi, request.celid_h),
        }
        notes += customers.notes
        if "maifi_e" in expected:
            if request.sustained_s != Request.sustained_s:
                notes.append("The predicted indices count an interruption as sustained after five minutes.")
        elif version.document.get("switching_h", 1) * 3600 <= request.sustained_s:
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
    content |= _splits(lots, period, customers)
    if running := sum(row["end"] is None for row, _ in lots):
        until = spelt(max(outage.end for _, outages in lots for outage in outages), request.zone)
        notes.append(f"{counted(running, 'interruption')} not over yet, and counted up to {until}.")
    units = UNITS | {"ens": version.engine.ens_unit}
    content["predicted"] = {name: expected[name] for name in content["metrics"] if name in expected}
    content["units"] = {name: units.get(name, "") for name in content["metrics"]}
    return notes


def _splits(
    lots: Sequence[tuple[dict[str, Any], list[Outage]]], period: Period, customers: Customers | None
) -> Content:
    """Return the indices of the planned and of the unplanned interruptions, and of each cause."""

    def indices(groups: Sequence[list[Outage]]) -> dict[str, float]:
        outages = [outage for lot in groups for outage in lot]
        own = customers.indices_of(outages) if customers else {"ens": sum(outage.ens for outage in outages)}
        return {"interruptions": sum(period.holds(lot[0].start) for lot in groups)} | own

    spellings: dict[str, str] = {}
    by_cause: dict[tuple[str, bool], list[list[Outage]]] = defaultdict(list)
    for row, lot in lots:
        cause = (lot[0].reason and lot[0].reason.cause) or NO_CAUSE
        by_cause[spellings.setdefault(" ".join(cause.casefold().split()), cause), row["planned"]].append(lot)
    causes: list[dict[str, Any]] = [
        {"cause": c, "planned": planned} | indices(own) for (c, planned), own in by_cause.items()
    ]
    return {
        "planned": indices([lot for row, lot in lots if row["planned"]]),
        "unplanned": indices([lot for row, lot in lots if not row["planned"]]),
        "causes": sorted(causes, key=lambda row: (-row.get("saidi", 0), -row["ens"])),
    }
