"""Supply over a period, for any kind: the outages, and availability and ENS by point."""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import Any

from engines.analysis.historical.indices import PREDICTED_BY, PREDICTED_FOR_POINTS_BY
from engines.analysis.historical.outages import Outage, Outages, Period, Reason, Shortfall
from engines.capabilities import shortfalls
from engines.metrics import COMPONENTS_DOWN, DEMAND, UNSERVED
from engines.protocol import Points
from services.report.history import History, Moment, Version
from services.report.period import spelt
from services.report.reasons import give_reasons
from services.support.formatting import format_number
from twin_models.times import HOUR

NOT_KNOWN = "supply was not known (the model had no solution), so outages may be missing"


@dataclass
class Supply:
    """The outages and the energy not supplied of one period."""

    outages: list[Outage] = field(default_factory=list)
    """The outages of all history up to the period's end."""
    shares: list[Outage] = field(default_factory=list)
    """The same outages, split into the shares of a point's customers that were shed separately."""
    ens: float = 0.0
    hours_short: float = 0.0
    """The hours in which some point was not fully supplied."""
    cautions: dict[str, float] = field(default_factory=lambda: defaultdict(float))

    def notes(self) -> list[str]:
        return [f"For {format_number(hours)} h, {what}." for what, hours in self.cautions.items()]


def follow_supply(past: History, period: Period, beyond: int) -> Supply:
    """Return the supply over the period, from the stored results.

    It reads `beyond` nanoseconds past the period's end, and on until the outages that began within it are
    over.
    """
    supply, whole, shares = Supply(), Outages(period), Outages(period)
    kind, version = past.version_at(period.end - 1).document["kind"], past.versions[0]
    known_until = max(period.end, past.last_event or 0)
    end = Moment(known_until, 0, {}, [])
    for moment, following in itertools.pairwise(itertools.chain(past.moments(), [end])):
        if moment.at > period.end + beyond and all(o[0].start >= period.end for o in whole.running.values()):
            known_until = moment.at
            break
        before, version = version, past.version_at(moment.at)
        is_same_kind = version.document["kind"] == kind
        if version is not before and whole.running:
            gone = whole.running.keys() - (version.normal_points.keys() if is_same_kind else set())
            whole.see(version.start, {}, gone)
            shares.see(version.start, {}, gone)
        if not is_same_kind:
            continue
        if whole.running or _may_be_short(version, moment.metrics):
            short, supplied = standing(version, past.changed_points(moment))
            whole.see(
                moment.at, {name: Shortfall(1, lack.ens_per_h) for name, lack in short.items()}, supplied
            )
            shares.see(moment.at, short, supplied)
        if hours := period.hours_of(moment.at, following.at):
            supply.ens += moment.ens_per_h * hours
            supply.hours_short += hours * bool(whole.running)
            caveats = [m.caveat for m in version.engine.metrics if m.caveat and moment.metrics.get(m.name)]
            for what in caveats if UNSERVED in moment.metrics else [NOT_KNOWN, *caveats]:
                supply.cautions[what] += hours
    supply.outages, supply.shares = whole.until(known_until), shares.until(known_until)
    give_reasons(past, touching(supply.shares, period))
    return supply


def _may_be_short(version: Version, metrics: dict[str, float]) -> bool:
    """Return False if every point is certainly supplied, so that the points need not be read."""
    signs = (m.name for m in version.engine.metrics if m.shows_loss or m == COMPONENTS_DOWN)
    return UNSERVED not in metrics or any(map(metrics.get, signs))


def standing(version: Version, points: Points) -> tuple[dict[str, Shortfall], set[str]]:
    """Return the points that are short and those that are supplied, by their newest ids.

    An unknown point is in neither.
    """
    newest = version.newest_ids
    known = {n: p for n, p in points.items() if UNSERVED in p and newest.get(n, n) in version.normal_points}
    short = {}
    for name, word in shortfalls(version.engine, known).items():
        unserved = known[name][UNSERVED]
        share = unserved / known[name][DEMAND] if word == "short" and version.served else 1.0
        short[name] = Shortfall(share, unserved * version.ens_per_h_of_unserved)
    return version.renamed(short), {newest.get(name, name) for name in known.keys() - short.keys()}


def touching(outages: Sequence[Outage], period: Period) -> list[Outage]:
    """Return the outages that overlap the period."""
    return [o for o in outages if period.holds(o.start) or o.start < period.start < o.end]


def point_indices(past: History, period: Period, outages: Sequence[Outage]) -> dict[str, dict[str, float]]:
    """Return each point's indices, worst first. A point counts for the time that the model had it."""
    hours: dict[str, float] = defaultdict(float)
    for version, part in past.spans(period):
        for name, normal in version.normal_points.items():
            if UNSERVED in normal:
                hours[name] += part.hours
    points = {name: {"availability": 1.0, "interruptions": 0, "outage_h": 0.0, "ens": 0.0} for name in hours}
    for outage in touching(outages, period):
        if (point := points.get(outage.point)) is not None:
            point["interruptions"] += period.holds(outage.start)
            point["outage_h"] += period.hours_of(outage.start, outage.end)
            point["ens"] += outage.ens
            point["availability"] = max(0.0, 1 - point["outage_h"] / hours[outage.point])
    return dict(sorted(points.items(), key=lambda item: (-item[1]["ens"], -item[1]["outage_h"])))


def predicted(past: History, period: Period) -> tuple[dict[str, float], dict[str, dict[str, float]]]:
    """Return what the model in its normal state predicts for the period, for the system and each point.

    Only metrics that are given per year can be compared. A fuel network's prediction assumes no repair.
    """
    system: dict[str, float] = defaultdict(float)
    points: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for version, part in past.spans(period):
        engine = version.engine
        own = [(system, engine.metrics, engine.assess().metrics, PREDICTED_BY)]
        own += [
            (points[name], engine.point_metrics, normal, PREDICTED_FOR_POINTS_BY)
            for name, normal in version.normal_points.items()
        ]
        for sums, declared, metrics, comparable in own:
            for metric in declared:
                if metric.unit.endswith("/yr") and metric.name in metrics and metric.name in comparable:
                    sums[comparable[metric.name]] += metrics[metric.name] * part.years
    return dict(system), {name: dict(sums) for name, sums in points.items()}


def incidents(
    past: History, period: Period, outages: Sequence[Outage], zone: tzinfo
) -> list[tuple[dict[str, Any], list[Outage]]]:
    """Group the outages that began together for one reason, and return each group with its table row."""
    groups: dict[tuple[int, Reason], list[Outage]] = defaultdict(list)
    give_reasons(past, [outage for outage in touching(outages, period) if outage.reason is None])
    for outage in touching(outages, period):
        groups[outage.start, outage.reason or Reason("")].append(outage)
    found = []
    for (start, reason), lot in groups.items():
        end, running = max(outage.end for outage in lot), any(outage.running for outage in lot)
        row = {
            "start": spelt(start, zone),
            "end": None if running else spelt(end, zone),
            "duration_h": (end - start) / HOUR,
            "planned": reason.planned,
            "cause": reason.cause or reason.events,
            "events": reason.events,
            "logged": reason.row is not None,
            "points": list(dict.fromkeys(outage.point for outage in lot if outage.point)),
            "ens": sum(outage.ens for outage in lot),
        }
        if start < period.start or end > period.end:
            row["ens_in_full"] = sum(outage.ens_in_full for outage in lot)
        found.append((row, lot))
    return found
