"""The contingency (N-1) ranking and the ranking of repairs, for any kind."""

import contextlib
from collections.abc import Iterator
from typing import Any

from engines import capabilities as can
from engines.analysis import over_time
from engines.metrics import NEGLIGIBLE
from engines.protocol import Engine
from twin_models.events import Event

ENTRIES = 20
"""The number of entries that a report lists."""

Entry = dict[str, Any]


def repair_report(engine: Engine) -> Entry:
    """Return the ranking of repairs, and the order of repairs for a kind that plans one."""
    order = can.plan_repairs(engine)
    ranked: Entry = {"repairs": repairs(can.with_backups_spent(engine), ENTRIES)}
    if over_time.runs_down(engine):
        ranked["outlook"] = over_time.outlook(engine)
    return ranked | {"repair_order": order} if order else ranked


def failure_report(engine: Engine) -> Entry:
    """Return the contingency ranking, with the present metrics under `now` for comparison."""
    settled = can.with_backups_spent(engine)
    now = _main_metrics(settled)
    return {"next_failures": next_failures(settled, ENTRIES), "now": now} | security_report(settled)


def security_report(engine: Engine) -> Entry:
    """Return the metrics that take a search over all contingencies, and the notes on that search."""
    if not isinstance(engine, can.AssessesSecurity):
        return {}
    found = engine.assess_security()
    return {"notes": found.notes} | ({"metrics": found.metrics} if engine.security_metrics else {})


def ranking_legend(engine: Engine) -> Entry:
    """Return the units of the rankings, and the kind's own ranking metrics if it has any."""
    unserved = next((metric.unit for metric in engine.metrics if metric.name == "unserved"), "")
    own = [
        {"name": m.name, "label": m.label, "unit": m.unit, "system": m.system} for m in engine.ranking_metrics
    ]
    legend: Entry = {"units": {"unserved": unserved, "likelihood": engine.likelihood_unit}}
    if engine.ens_unit and over_time.runs_down(engine):
        legend["units"]["ens"] = engine.ens_unit
    return legend | {"figures": own} if own else legend


def next_failures(engine: Engine, limit: int) -> list[Entry]:
    """Return the `limit` worst single failures from the present state, which is left as it is.

    They are ranked by likelihood times the demand lost, and among equals by likelihood times the reliability
    lost. Each entry has `component`, `risk`, and the main metrics of the state after the failure.
    """
    likelihoods, now = engine.likelihoods(), engine.assess().metrics
    known = engine.rank_contingencies(limit) if isinstance(engine, can.RanksContingencies) else None
    entries: list[Entry] = []
    for name in (n for n in likelihoods if n not in engine.down) if known is None else known:
        after = _after(engine, Event(name, "down"))
        own = {"risk": likelihoods[name] * _harm(engine, after, now), **(known or {}).get(name, {})}
        entries.append({"component": name, "likelihood": likelihoods[name], **after, **own})

    def importance(entry: Entry) -> tuple[float, ...]:
        fall = _excess(now, entry, "reliability", negligible=0)
        return entry["risk"], entry["likelihood"] * fall, _excess(entry, now, engine.loss_metric or ""), fall

    # A state that could not be solved may be the worst of all, so it must not drop off the list.
    entries.sort(key=lambda entry: ("reliability" not in entry, *importance(entry)), reverse=True)
    if not engine.loss_metric:
        for entry in entries:
            entry["single_point_of_failure"] = entry.get("reliability", 1) < 0.5 <= now.get("reliability", 0)
            if not engine.likelihood_unit:
                del entry["likelihood"]
    elif entries and "single_point_of_failure" not in entries[0]:
        already = _points_off(engine)
        for entry in entries[:limit]:
            with _trying(engine, Event(entry["component"], "down")):
                entry["single_point_of_failure"] = bool(_points_off(engine) - already)
    return entries[:limit]


def repairs(engine: Engine, limit: int) -> list[Entry]:
    """Return the `limit` most useful repairs, ranked by the demand brought back and then by reliability.

    Each entry has `component`, `restores`, and the main metrics of the state after the repair. Where
    stores run down, what a repair saves over the coming hours goes before both.
    """
    now = engine.assess().metrics
    known = (engine.rank_repairs() if isinstance(engine, can.RanksRepairs) else None) or {}
    names = sorted(engine.down)
    if len(known) > limit:
        least = sorted((gain["restores"] for gain in known.values()), reverse=True)[limit - 1]
        names = [name for name in names if known[name]["restores"] >= least]
    entries: list[Entry] = []
    for name in names:
        after = _after(engine, Event(name, "up"))
        entries.append(
            {"component": name, **after, **known.get(name, {"restores": _harm(engine, now, after)})}
        )
    entries.sort(key=lambda entry: (entry["restores"], entry.get("reliability", 0)), reverse=True)
    if gains := over_time.repair_gains(engine, [entry["component"] for entry in entries]):
        entries = [entry | gains.get(entry["component"], {}) for entry in entries]
        entries.sort(key=lambda entry: entry.get(over_time.loss_name(engine), 0), reverse=True)
    return entries[:limit]


@contextlib.contextmanager
def _trying(engine: Engine, event: Event) -> Iterator[None]:
    undo = engine.apply(event)
    try:
        yield
    finally:
        engine.revert(undo)


def _points_off(engine: Engine) -> set[str]:
    return {name for name, how in can.shortfalls(engine, engine.points()).items() if how == "off"}


def _after(engine: Engine, event: Event) -> dict[str, float]:
    with _trying(engine, event):
        return _main_metrics(engine)


def _main_metrics(engine: Engine) -> dict[str, float]:
    metrics = engine.assess().metrics
    own = [metric.name for metric in engine.ranking_metrics]
    return {name: metrics[name] for name in ("unserved", "reliability", *own) if name in metrics}


def _harm(engine: Engine, state: Entry, against: Entry) -> float:
    """Return how much worse `state` is than `against`."""
    if not (own := engine.ranking_metrics):
        return _excess(state, against, "unserved")
    worse, better = (state, against) if own[0].worse == "higher" else (against, state)
    return _excess(worse, better, own[0].name, negligible=0)


def _excess(first: Entry, second: Entry, name: str, negligible: float = NEGLIGIBLE) -> float:
    excess = float(first[name] - second[name]) if name in first and name in second else 0.0
    return excess if excess > negligible else 0.0
