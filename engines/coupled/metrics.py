"""The metrics of a coupled twin: its own, and those of each system under its name."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from engines.metrics import COMPONENTS_DOWN, COMPONENTS_STALE, ENS, Metric
from engines.protocol import Engine
from twin_models.times import HOURS_PER_YEAR

NO_BACKUP_RUNNING_H = float(HOURS_PER_YEAR)
MAX_SYSTEMS_IN_THE_HEADLINE = 4

SHORTFALL = Metric(
    "shortfall",
    "Share lost",
    "",
    "higher",
    "Each system's share of its normal demand that is unserved, averaged by weight. "
    "A fallen truss counts whole.",
    percent=True,
    says="{value} of all demand is off supply",
)
SHORTFALL_ABOVE_NORMAL = replace(
    SHORTFALL,
    name="shortfall_above_normal",
    label="Share lost above normal",
    help="The share lost, less what a system lacks even when intact at the same hour.",
    against_normal=SHORTFALL.name,
)
METRICS = (
    Metric(
        "reliability_vs_normal",
        "Reliability against normal",
        "",
        "lower",
        "The lowest of the systems' reliabilities, each over its own normal value.",
        headline=True,
        percent=True,
    ),
    Metric(
        "knocked_out",
        "Knocked out",
        "",
        "higher",
        "Components that have lost something that they need. It is inferred, not reported.",
        headline=True,
        counts_loss=True,
    ),
    SHORTFALL,
    SHORTFALL_ABOVE_NORMAL,
    Metric("reliability", "Reliability", "", "lower", "The lowest of the systems' reliabilities."),
    Metric(
        "backups_running",
        "Backups running",
        "",
        "higher",
        "Batteries and day tanks in use.",
        alarming=True,
        says="{value} backups are running down",
        says_at=((1, "A backup is running down"),),
    ),
    Metric(
        "backup_left_h",
        "First backup ends in",
        "h",
        "lower",
        f"It counts down; {NO_BACKUP_RUNNING_H:g} while none is running.",
        words=((NO_BACKUP_RUNNING_H, "none running"),),
    ),
    COMPONENTS_DOWN,
    COMPONENTS_STALE,
)
OF_EACH_SYSTEM = (
    Metric("unserved", "Unserved now, by system", "", "higher", "Each in its own unit."),
    Metric("reliability", "Reliability, by system", "", "lower", "As each system's kind defines it."),
    Metric(ENS, "Not supplied so far, by system", "", "higher", "Each in its own unit.", summed=True),
)
POINT_METRICS = (
    Metric("unserved", "Unserved now", "", "higher", "In the unit of the point's system.", headline=True),
)


def of_system(system: str, metrics: Iterable[Metric], headline: str | None = None) -> list[Metric]:
    """Return a system's metrics with its name as a prefix. Only `headline` stays a headline metric."""
    return [
        replace(
            metric,
            name=f"{system}.{metric.name}",
            label=f"{system}: {metric.label}",
            system=f"{system}.",
            headline=metric.name == headline,
            alarming=metric.alarming and metric != COMPONENTS_STALE,
        )
        for metric in metrics
    ]


def all_metrics(systems: Mapping[str, Engine]) -> list[Metric]:
    """Return the coupled twin's own metrics and those of its systems, headline metrics first."""
    headline_systems = [name for name, engine in systems.items() if engine.loss_metric][
        :MAX_SYSTEMS_IN_THE_HEADLINE
    ]
    theirs = [
        m
        for n, e in systems.items()
        for m in of_system(n, e.metrics, "unserved" if n in headline_systems else None)
    ]
    return sorted([*METRICS, *theirs], key=lambda metric: not metric.headline)


def all_point_metrics(systems: Mapping[str, Engine]) -> list[Metric]:
    """Return the point metrics of all systems. A name that has different units in them gets no unit."""
    merged = {metric.name: metric for metric in POINT_METRICS}
    for engine in systems.values():
        for metric in engine.point_metrics:
            first = merged.setdefault(metric.name, metric)
            if first.unit != metric.unit:
                merged[metric.name] = replace(first, unit="", help="In the unit of the point's system.")
    return list(merged.values())
