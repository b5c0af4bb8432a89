"""The command that searches for designs."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from services.cli.commands.flags import (
    SCHEDULER_WAIT_S,
    Json,
    ModelName,
    Plot,
    Scheduler,
    SchedulerWait,
    Seed,
    Workers,
)


def _power(metavar: str | None, text: str, **more: Any) -> Any:
    return Option(metavar=metavar, help=text, rich_help_panel="Power models", **more)


def optimize(
    model: ModelName,
    out: Annotated[
        Path | None, Option("--out", "-o", metavar="FILE", help="Write the best model here.")
    ] = None,
    algorithm: Annotated[
        str | None,
        Option(metavar="NAME", help="genetic or ant-lion (cyber-power); gradient or genetic (truss)."),
    ] = None,
    population: Annotated[
        int | None, Option(metavar="N", min=2, help="Designs in each iteration, or on each island.")
    ] = None,
    iterations: Annotated[int | None, Option(metavar="N", min=1, help="How many iterations.")] = None,
    local_search: Annotated[bool | None, Option(help="Finish with a local search [on].")] = None,
    objective: Annotated[
        str | None, _power("NAME", "What to lower: saidi (the default), saifi, eens or cost.")
    ] = None,
    budget: Annotated[float | None, _power("MONEY", "The most to spend, in any one currency.")] = None,
    devices: Annotated[int | None, _power("N", "The most devices to place.", min=1)] = None,
    recloser_cost: Annotated[float | None, _power("MONEY", "The cost of a recloser.")] = None,
    remote_switch_cost: Annotated[float | None, _power("MONEY", "The cost of a new remote switch.")] = None,
    remote_control_cost: Annotated[
        float | None, _power("MONEY", "The cost of remote control for an existing switch.")
    ] = None,
    cost_per_kwh: Annotated[
        list[str] | None, _power("[CATEGORY=]MONEY", "The cost of each kWh not supplied.")
    ] = None,
    cost_per_kw: Annotated[
        list[str] | None, _power("[CATEGORY=]MONEY", "The cost of each kW interrupted, however briefly.")
    ] = None,
    fuse_saving: Annotated[bool | None, _power(None, "Whether new reclosers save fuses.")] = None,
    seed: Seed = 1,
    plot: Plot = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    scheduler_wait: SchedulerWait = SCHEDULER_WAIT_S,
    as_json: Json = False,
) -> None:
    """Search for a better design, or for where to add reclosers and remote switches."""
    from services.cli import study
    from services.studies.running import running

    search: dict[str, Any] = {"algorithm": algorithm, "population": population, "iterations": iterations}
    search |= {"objective": objective, "budget": budget, "devices": devices, "fuse_saving": fuse_saving}
    search |= {"recloser_cost": recloser_cost, "remote_switch_cost": remote_switch_cost}
    search |= {"remote_control_cost": remote_control_cost}
    search |= {"cost_per_kwh": cost_per_kwh or None, "cost_per_kw": cost_per_kw or None}
    with running(seed, workers, scheduler, scheduler_wait) as run:
        study.optimize(model, out, run, plot, as_json, local_search=local_search, **search)
