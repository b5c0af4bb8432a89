"""The study `contingency`: every single fault, with its best restoration."""

import functools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from engines.power.engine import PowerEngine
from engines.power.flow.limits import described, some
from engines.power.restoration import security
from services.studies.importance import BLUE, ORANGE, short
from services.studies.power.maps import NetworkMap
from services.studies.running import Outcome, Run, Table
from services.support.formatting import format_number
from twin_models.errors import InputError, counted
from twin_models.events import Event
from twin_models.power import PowerModel

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_ROWS, MAX_BARS, MAX_BATCHES = 30, 15, 64
# Starting a process takes as long as planning for this many sections.
SECTIONS_IN_A_BATCH = 40

Fault = dict[str, Any]


def contingency(model: PowerModel, run: Run) -> Outcome:
    """Plan the restoration after each branch's fault, from the normal state."""
    text = model.model_dump_json(exclude_defaults=True)
    engine = _engine(text).fork()
    if engine.flow and engine.flow.unsolved():
        raise InputError(
            f"{model.name}: its power flow does not converge even with no fault; check its loads"
        )
    groups = security.fault_groups(engine, (branch.id for branch in model.branches))
    count = min(MAX_BATCHES, math.ceil(len(groups) / SECTIONS_IN_A_BATCH))
    batches = [groups[first::count] for first in range(count)]
    answers = run.map("Faults", functools.partial(_faults, text), batches) if batches else []
    unlimited = engine.assessor.rank_contingencies(engine.likelihoods(), len(engine.components))
    faults = sorted((fault for answer in answers for fault in answer), key=lambda fault: fault["component"])
    added = [fault.pop("added") for fault in faults]
    for fault, (kwh, _) in zip(faults, added, strict=True):
        fault["eens"] = unlimited.get(fault["component"], {}).get("risk", 0.0) + kwh
    faults.sort(key=lambda fault: (-fault["eens"], -fault["left_off_kw"]))

    now = engine.assess()
    metrics = {name: now.metrics[name] for name in ("eens", "saidi")}
    notes = list(now.notes)
    if engine.flow:
        metrics |= security.indices_with_limits(engine, added)
        limited = sum(fault["off_for_limits_kw"] > 0 for fault in faults)
        notes.append(
            f"The limits keep load off after {limited} of {counted(len(faults), 'fault')}. Each plan holds "
            "at the highest demand expected until the repair, and the kW are those of the average demand."
        )
        if broken := engine.flow.violations():
            notes.append(
                f"A plan may leave broken what is broken already, but no worse: {described(broken)}."
            )
    else:
        notes.append(security.UNCHECKED)
    planned = {fault["component"] for fault in faults}
    if dead := [branch.id for branch in model.branches if branch.id not in planned]:
        notes.append(f"No fault is tried on what is dead in the normal state: {some(dead)}.")
    if len(faults) > MAX_ROWS:
        notes.append(
            f"The table has the worst {MAX_ROWS} of {len(faults):,} faults; --json gives all, with steps."
        )
    units = {name: "kWh/yr" if name.startswith("eens") else "h/yr" for name in metrics}
    indices = [[name, format_number(metrics[name]), units[name]] for name in sorted(metrics)]
    tables = [
        _table(model.name, faults[:MAX_ROWS]),
        Table("Indices", [["metric", "value", ""], *indices], "<><"),
    ]
    data = {"metrics": metrics, "units": units, "faults": faults}
    return Outcome(data, tables, functools.partial(_draw, model=model, faults=faults), notes)


@functools.lru_cache(maxsize=1)
def _engine(model_json: str) -> PowerEngine:
    return PowerEngine(PowerModel.model_validate_json(model_json))


def _faults(model_json: str, groups: Sequence[Sequence[str]]) -> list[Fault]:
    engine = _engine(model_json).fork()
    loads, ids, rates = engine.grid.loads, engine.supply.loads.ids, engine.likelihoods()
    repair_h, faults = {branch.id: branch.repair_h for branch in engine.model.branches}, []
    for group in groups:
        outcome = security.fault_outcome(engine, group[0], always_plan=True)
        plan = outcome.plan
        assert plan is not None
        shared = {
            "interrupted_kw": float(loads["demand"][outcome.interrupted].sum()),
            "left_off_kw": float(loads["demand"][outcome.left_off].sum()),
            "off_for_limits_kw": float(loads["demand"][plan.off_for_limits].sum()),
            "customers_left_off": round(loads["customers"][outcome.left_off].sum()),
            "points_off": sorted(ids[number] for number in outcome.left_off.tolist()),
            "limit": plan.limits[0] if plan.limits and plan.off_for_limits.any() else None,
            "trip": _steps(plan.trip),
            "steps": _steps([*plan.isolate, *plan.restore]),
            "warnings": plan.warnings,
        }
        for name in group:
            added = security.added_by_limits(engine, outcome, rates[name], repair_h[name])
            faults.append({"component": name, "failure_rate_per_yr": rates[name], **shared, "added": added})
    return faults


def _steps(events: Sequence[Event]) -> list[dict[str, Any]]:
    return [{"component": event.component, "state": event.state} for event in events]


def _table(name: str, faults: Sequence[Fault]) -> Table:
    header = ["fault", "EENS (kWh/yr)", "trips (kW)", "left off (kW)", "by limits (kW)", "steps", "limit"]
    columns = ("eens", "interrupted_kw", "left_off_kw", "off_for_limits_kw")
    rows = [
        [f["component"], *(f"{f[column]:,.0f}" for column in columns), str(len(f["steps"])), f["limit"] or ""]
        for f in faults
    ]
    return Table(f"{name}: what each fault leaves off until its repair", [header, *rows], "<>>>>><")


def _draw(picture: "Figure", *, model: PowerModel, faults: Sequence[Fault]) -> None:
    from matplotlib import colormaps
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import ListedColormap, Normalize

    chart, bars = picture.subplots(1, 2, width_ratios=(3, 2))
    ranked = sorted((f for f in faults if f["left_off_kw"] > 0), key=lambda fault: fault["left_off_kw"])
    shades = ListedColormap([colormaps["YlOrRd"](step / 100) for step in range(25, 100)])
    scale = Normalize(0, ranked[-1]["left_off_kw"] if ranked else 1)
    network, ends = NetworkMap(model), {b.id: (b.from_bus, b.to_bus) for b in model.branches}
    network.draw(chart, {f["component"]: shades(scale(f["left_off_kw"])) for f in ranked})
    # On a large map the worst branches lie together, and their names would cover each other.
    for name in (f["component"] for f in ranked[-(MAX_BARS if len(ends) <= 2 * MAX_BARS else 1) :]):
        x, y = (network.at(name, ends[name][0]) + network.at(name, ends[name][1])) / 2
        chart.annotate(name[:30], (x, y), (0, 4), textcoords="offset points", ha="center", fontsize=8)
    chart.set_title("Each branch by what its fault leaves off; grey is nothing", fontsize=10)
    picture.colorbar(ScalarMappable(scale, shades), ax=chart, location="bottom", shrink=0.6, label="kW")
    worst = ranked[::-1][:MAX_BARS]
    limited = [fault["off_for_limits_kw"] for fault in worst]
    others = [fault["left_off_kw"] - kw for fault, kw in zip(worst, limited, strict=True)]
    bars.barh(range(len(worst)), others, color=BLUE, label="no switching can feed it")
    tips = bars.barh(range(len(worst)), limited, left=others, color=ORANGE, label="kept off by a limit")
    bars.bar_label(tips, [short(fault["left_off_kw"]) for fault in worst], padding=3, fontsize=8)
    bars.set_yticks(range(len(worst)), [fault["component"][:30] for fault in worst])
    bars.set(xlabel="kW off until the repair", xlim=(0, 1.2 * (scale.vmax or 1)))
    bars.set_ylim(max(len(worst), MAX_BARS // 2) - 0.4, -0.6)
    bars.spines[["top", "right"]].set_visible(False)
    if any(limited):
        bars.legend(frameon=False, fontsize=8, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
    unchecked = "" if any(limited) or model.has_electrical_data else " (the capacity of ties is not checked)"
    picture.suptitle(f"{model.name}: single faults, after the best restoration{unchecked}")
