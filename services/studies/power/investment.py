"""`reltwin optimize` on a power model: where to add reclosers and remote switches."""

import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from engines.jit import Array
from engines.power.engine import PowerEngine
from engines.power.investment.options import Option, Prices, with_options
from engines.power.investment.search import Limits, Placement, place
from services.studies.power import investment_plots
from services.studies.running import Outcome, Run, Table
from services.support.formatting import format_number
from twin_models.errors import InputError, choices, counted, quoted, suggestion
from twin_models.power import PowerModel
from twin_models.schema import LARGEST_NUMBER

UNITS = {"saidi": "h/yr", "saifi": "1/yr", "eens": "kWh/yr", "cost": "/yr"}
COMPARED = {"saifi": "1/yr", "saidi": "h/yr", "maifi": "1/yr", "eens": "kWh/yr", "cost": "/yr"}
COMPARED |= {"saidi_with_limits": "h/yr", "eens_with_limits": "kWh/yr"}
BUDGET = 100_000
MAX_DEVICES = 200
POINT_FIGURES = ("failure_rate", "outage_h", "momentary_rate")


def optimize(
    model: PowerModel,
    run: Run,
    *,
    objective: str = "saidi",
    budget: float | None = None,
    devices: int | None = None,
    recloser_cost: float | None = None,
    remote_switch_cost: float | None = None,
    remote_control_cost: float | None = None,
    cost_per_kwh: Sequence[str] = (),
    cost_per_kw: Sequence[str] = (),
    fuse_saving: bool = False,
) -> tuple[PowerModel, Outcome]:
    """Return the model with the devices that lower `objective` most within the limits, and the outcome."""
    if (objective := objective.strip().lower()) not in UNITS:
        raise InputError(f"--objective is {quoted(objective)}; give {choices(UNITS)}")
    if model.units:
        raise InputError(
            f"{model.name}: the indices of a model with generators or batteries leave out reclosers and "
            "remote switches, so there is no gain to compare; optimise a copy without them"
        )
    costs = _interruption_costs(model, cost_per_kwh, cost_per_kw)
    if objective == "cost" and costs is None:
        raise InputError("--objective cost needs --cost-per-kwh or --cost-per-kw")
    given = dict(zip(Prices._fields, (recloser_cost, remote_switch_cost, remote_control_cost), strict=True))
    prices = Prices(
        **{k: _amount(f"{k.replace('_', '-')}-cost", v) for k, v in given.items() if v is not None}
    )
    if budget is None and devices is None:
        budget = BUDGET
    limits = Limits(
        math.inf if budget is None else _amount("budget", budget), min(devices or MAX_DEVICES, MAX_DEVICES)
    )
    weights = costs if objective == "cost" and costs is not None else _weights(model, objective)

    found = run.single("Devices", functools.partial(place, model, weights, limits, prices, fuse_saving))
    best, ids = with_options(model, found.options)
    before, after = _indices(model, costs), _indices(best, costs)
    rows = _rows(found, ids, before[objective])
    data = {
        "objective": objective,
        "unit": UNITS[objective],
        "budget": budget,
        "prices": prices._asdict(),
        "spent": math.fsum(option.cost for option in found.options),
        "devices": rows,
        "before": before,
        "after": after,
    }
    notes = _notes(model, found, limits, prices, [name for name, cost in given.items() if cost is None])
    if "saidi_with_limits" in after:
        notes.append("The indices with limits show what is left of the gain when restoration keeps to them.")
    draw = functools.partial(investment_plots.draw, model=best, data=data)
    return best, Outcome(data, _tables(model.name, data), draw, notes)


def _amount(flag: str, value: float) -> float:
    if not 0 < value <= LARGEST_NUMBER:
        raise InputError(f"--{flag} is {value:g}; give an amount above 0")
    return value


def _weights(model: PowerModel, objective: str) -> Array:
    """Return what each of a load's POINT_FIGURES adds to an index."""
    customers = sum(load.customers for load in model.loads)
    if objective != "eens" and not customers:
        raise InputError(f"{model.name}: no load has customers, so {objective} is 0; give --objective eens")
    weights = np.zeros((len(model.loads), len(POINT_FIGURES)))
    weights[:, int(objective != "saifi")] = [
        load.average_kw if objective == "eens" else load.customers / customers for load in model.loads
    ]
    return weights


def _interruption_costs(model: PowerModel, per_kwh: Sequence[str], per_kw: Sequence[str]) -> Array | None:
    """Return what each of a load's POINT_FIGURES costs, or None if no cost is given."""
    if not per_kwh and not per_kw:
        return None
    hourly, each = _by_load(model, "cost-per-kwh", per_kwh), _by_load(model, "cost-per-kw", per_kw)
    return np.asarray((np.array([each, hourly, each]) * [load.average_kw for load in model.loads]).T)


def _by_load(model: PowerModel, flag: str, texts: Sequence[str]) -> list[float]:
    """Read `COST` and `CATEGORY=COST`, and return the cost of each load."""
    categories = [(load.category or "").casefold() for load in model.loads]
    costs = {} if texts else {"": 0.0}
    for text in texts:
        category, _, number = (part.strip() for part in text.casefold().rpartition("="))
        try:
            costs[category] = float(number)
        except ValueError:
            costs[category] = math.nan
        if not 0 <= costs[category] <= LARGEST_NUMBER:
            raise InputError(
                f"--{flag} is {quoted(text)}; give a cost of 0 or more, such as 10 or commercial=30"
            )
        if category and category not in categories:
            hint = suggestion(category, sorted(set(categories) - {""}))
            raise InputError(f"--{flag} is {quoted(text)}, but no load has that category{hint}")
    for load, category in zip(model.loads, categories, strict=True):
        if category not in costs and "" not in costs:
            raise InputError(f"--{flag} gives no cost for load {quoted(load.id)}; add one with no category")
    return [costs[category if category in costs else ""] for category in categories]


def _indices(model: PowerModel, costs: Array | None) -> dict[str, float]:
    engine = PowerEngine(model.model_copy(update={"load_factors": []}))
    found = engine.assess().metrics | engine.assess_security().metrics
    metrics = {name: value for name, value in found.items() if name in COMPARED}
    if costs is not None:
        figures = [[point.get(name, 0.0) for name in POINT_FIGURES] for point in engine.points().values()]
        metrics["cost"] = float((costs * figures).sum())
    return metrics


def _rows(found: Placement, ids: Sequence[str], before: float) -> list[dict[str, Any]]:
    spent = itertools.accumulate(option.cost for option in found.options)
    steps = zip(found.options, ids, found.gains, spent, itertools.accumulate(found.gains), strict=True)
    return [
        {
            "id": name,
            "device": option.sort,
            "branch": option.switch.branch,
            "bus": option.switch.bus,
            "replaces": _replaced(option),
            "cost": option.cost,
            "gain": gain,
            "gain_per_cost": gain / option.cost,
            "spent": so_far,
            "value": max(0.0, before - gained),
        }
        for option, name, gain, so_far, gained in steps
    ]


def _replaced(option: Option) -> str | None:
    old = option.replaces
    return None if old is None else "tie" if old.normally_open else old.type


def _tables(name: str, data: Mapping[str, Any]) -> list[Table]:
    objective, before, after = data["objective"], data["before"], data["after"]
    per = 10 ** math.floor(math.log10(max(data["prices"].values())))
    header = ["", "id", "device", "branch", "at bus", "cost", f"gain ({data['unit']})", f"per {per:,}"]
    rows = [
        [
            str(rank),
            row["id"],
            row["device"] + (f" for the {row['replaces']}" if row["replaces"] else ""),
            row["branch"],
            row["bus"],
            format_number(row["cost"]),
            *(_short(value) for value in (row["gain"], row["gain_per_cost"] * per)),
            *map(format_number, (row["spent"], row["value"])),
        ]
        for rank, row in enumerate(data["devices"], 1)
    ]
    compared = [
        [
            f"{metric} ({unit})",
            *(format_number(indices.get(metric, 0.0)) for indices in (before, after)),
            f"{after[metric] / before[metric] - 1:+.1%}" if before.get(metric) else "",
        ]
        for metric, unit in COMPARED.items()
        if after.get(metric) or before.get(metric)
    ]
    title = f"{name}: {counted(len(rows), 'device')} for {format_number(data['spent'])}, to lower {objective}"
    return [
        Table(
            title,
            [[*header, "spent", objective], *rows] if rows else [["none"]],
            "><<<<>>>>>" if rows else "<",
        ),
        Table("The indices", [["", "before", "after", "change"], *compared], "<>>>"),
    ]


def _short(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def _notes(
    model: PowerModel, found: Placement, limits: Limits, prices: Prices, assumed: Sequence[str]
) -> list[str]:
    notes = []
    if min(prices) > limits.budget:
        notes.append(f"The budget buys no device: the cheapest costs {format_number(min(prices))}.")
    elif not found.options:
        notes.append("No device within the limits gains anything.")
    elif len(found.options) == MAX_DEVICES:
        notes.append(f"One search places at most {MAX_DEVICES} devices. Optimise the new model for more.")
    if found.options:
        notes.append("Each gain comes on top of the rows above it, and may need them.")
        most = min(limits.devices, limits.budget // min(prices) if limits.budget < math.inf else math.inf)
        proven = not found.ignores_phases and most <= found.exact_for
        verdict = (
            "No choice among the {} is better." if proven else "It is the best found among {}, not proven."
        )
        notes.append(verdict.format(counted(found.options_tried, "option")))
    if assumed:
        listed = ", ".join(f"--{n.replace('_', '-')}-cost {getattr(prices, n):,.0f}" for n in assumed)
        notes.append(f"These costs are made up; give your own: {listed}.")
    if not any(branch.temporary_rate_per_yr for branch in model.branches):
        notes.append("No branch has a temporary_rate_per_yr, so a recloser gains only what a breaker would.")
    if found.ignores_phases:
        notes.append(
            "The gains leave out faults that reach a load through only one of its phases. The indices before "
            "and after count them."
        )
    if model.load_factors:
        notes.append("Loads count with their average_kw, not with their profiles.")
    remote_h = min(model.remote_switching_h, model.switching_h)
    notes.append(
        f"A remote switch takes {remote_h:g} h, against {model.switching_h:g} h by hand. The gains assume "
        "that ties can carry any load, and that each recloser can be coordinated with the devices around it."
    )
    return notes
