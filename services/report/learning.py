"""The observed failure rate of each class of component, and the model updated with it."""

import bisect
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from statistics import fmean
from typing import Any, NamedTuple

from engines.analysis.historical.failure_rates import (
    Spell,
    down_spells,
    observed_rate,
    updated_factor,
    with_logged,
)
from engines.analysis.historical.outages import Period
from services.report.history import History
from services.report.reasons import CAUSE_WITHIN
from twin_models.errors import counted, quoted
from twin_models.failure_rates import failure_rates, with_scaled_rates
from twin_models.schema import Model
from twin_models.times import END, HOUR, HOURS_PER_YEAR

MAX_IDS_NAMED = 5


@dataclass
class Exposure:
    """The failures and exposure time of one class. A component is exposed while it is up."""

    members: set[str] = field(default_factory=set)
    failures: int = 0
    exposure_yr: float = 0.0
    expected: float = 0.0
    repairs_h: list[tuple[float, float | None]] = field(default_factory=list)
    """Each repair time as observed, and as the model gives it."""


class Learned(NamedTuple):
    """The failure rate table, the updated model, and notes for the reader."""

    rows: list[dict[str, Any]]
    model: Model
    notes: list[str]


def learn(past: History, period: Period, prior_weight: float) -> Learned:
    """Update the model's failure rates from the failures in the period.

    The prior is each component's first rate in the period, so learning twice from one period changes nothing.
    """
    spells = _spells(past)
    exposures: dict[str, Exposure] = defaultdict(Exposure)
    prior: dict[str, float] = {}
    unrated: Counter[str] = Counter()
    for version, part in past.spans(period):
        rated = version.renamed(failure_rates(version.model))
        for name, (sort, rate, repair_h) in rated.items():
            if not (rate := prior.setdefault(name, rate)):
                continue
            exposure, own = exposures[sort], spells.get(name, ())
            up_yr = (
                part.hours - sum(part.hours_of(start, end or END) for start, end, _ in own)
            ) / HOURS_PER_YEAR
            failed = [spell for spell in own if part.holds(spell.start) and not spell.planned]
            exposure.members.add(name)
            exposure.failures += len(failed)
            exposure.exposure_yr += up_yr
            exposure.expected += rate * up_yr
            exposure.repairs_h += [
                ((end - start) / HOUR, repair_h) for start, end, _ in failed if end is not None
            ]
        for name, own in spells.items():
            if name not in rated or not prior[name]:
                unrated[name] += sum(part.holds(spell.start) and not spell.planned for spell in own)
    newest = past.versions[-1].model
    now = failure_rates(newest)
    rows, factors = [], {}
    notes = _notes(+unrated) if prior else []
    if unplaced := _without_a_failed_component(past, period, spells):
        told = f"{counted(unplaced, 'unplanned outage')} of the log cannot be traced to a failed component"
        if not any(exposure.failures for exposure in exposures.values()):
            return Learned([], newest, [f"No failure rate is learned: {told}, and none can.", *notes])
        notes.append(f"The observed failure rates may be too low, so none is lowered: {told}.")
    for sort, exposure in exposures.items():
        if exposure.exposure_yr > 0:
            rows.append(row := _row(sort, exposure, prior_weight, is_complete=not unplaced))
            kept = [name for name in exposure.members if name in now and now[name].sort == sort]
            if present := sum(now[name].rate_per_yr for name in kept):
                factors[sort] = row["factor"] * sum(prior[name] for name in kept) / present
    return Learned(rows, with_scaled_rates(newest, factors), notes)


def _spells(past: History) -> dict[str, list[Spell]]:
    """Return when each component was down, by the telemetry or by a log."""
    spells = down_spells(past.state_events, past.down_at_first())
    logged = defaultdict(list)
    for row in past.logged:
        if row.component and (version := past.version_with(row.component, row.start)):
            component = version.engine.components.get(version.own_ids[row.component])
            if component and "down" in component.states:
                logged[row.component].append(Spell(row.start, row.end, row.planned))
    return spells | {name: with_logged(spells.get(name, ()), own) for name, own in logged.items()}


def _without_a_failed_component(past: History, period: Period, spells: dict[str, list[Spell]]) -> int:
    """Count the long, unplanned rows of the log that began when nothing is known to have failed."""
    starts = sorted(spell.start for own in spells.values() for spell in own if not spell.planned)
    return sum(
        bisect.bisect_left(starts, row.start - CAUSE_WITHIN)
        == bisect.bisect(starts, row.start + CAUSE_WITHIN)
        for row in past.logged
        if not row.planned and row.component not in spells and period.holds(row.start)
        if (row.end or END) - row.start > CAUSE_WITHIN
    )


def _row(sort: str, exposure: Exposure, prior_weight: float, *, is_complete: bool) -> dict[str, Any]:
    rate = exposure.expected / exposure.exposure_yr
    observed = observed_rate(exposure.failures, exposure.exposure_yr)
    factor = updated_factor(exposure.failures, exposure.expected, prior_weight)
    if not is_complete and factor.value < 1:
        factor = factor._replace(value=1.0, high=max(factor.high, 1.0))
    modelled = [hours for _, hours in exposure.repairs_h if hours is not None]
    return {
        "class": sort,
        "components": len(exposure.members),
        "exposure_yr": exposure.exposure_yr,
        "failures": exposure.failures,
        "expected_failures": exposure.expected,
        "model_rate": rate,
        "observed_rate": observed.value,
        "observed_low": observed.low,
        "observed_high": observed.high,
        "verdict": "model too low"
        if rate < observed.low
        else "not known"
        if not is_complete
        else "model too high"
        if rate > observed.high
        else "agrees",
        "factor": factor.value,
        "updated_rate": rate * factor.value,
        "updated_low": rate * factor.low,
        "updated_high": rate * factor.high,
        "observed_repair_h": fmean(hours for hours, _ in exposure.repairs_h) if exposure.repairs_h else None,
        "model_repair_h": fmean(modelled) if modelled else None,
    }


def _notes(unrated: Counter[str]) -> list[str]:
    if not unrated:
        return []
    named = ", ".join(f"{quoted(name)} {count}" for name, count in unrated.most_common(MAX_IDS_NAMED))
    return [
        f"The failure rates leave out {counted(unrated.total(), 'failure')} of components that the model "
        f"takes as never failing ({named}{', ...' * (len(unrated) > MAX_IDS_NAMED)})."
    ]
