"""The command that runs studies."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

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

# Listed here because reading them from the kinds would load the engines, which is too slow for --help.
KINDS_OF_STUDIES = {
    "monte-carlo": ["power", "coupled"],
    "hybrid": ["power"],
    "contingency": ["power"],
    "importance": ["fuel", "cyber-power"],
    "scenarios": ["cyber-power"],
    "topologies": ["cyber-power"],
    "ageing": ["water"],
    "criticality": ["water"],
    "leak": ["water"],
}


def study(
    name: Annotated[
        str,
        Argument(
            metavar="NAME",
            help="; ".join(f"{name} ({', '.join(kinds)})" for name, kinds in KINDS_OF_STUDIES.items()) + ".",
            autocompletion=lambda: list(KINDS_OF_STUDIES),
        ),
    ],
    model: ModelName,
    seed: Seed = 1,
    plot: Plot = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    scheduler_wait: SchedulerWait = SCHEDULER_WAIT_S,
    samples: Annotated[int | None, Option(metavar="N", min=0, help="Monte Carlo samples.")] = None,
    years: Annotated[
        int | None, Option(metavar="N", min=1, help="Years to simulate, or to look ahead.")
    ] = None,
    hour: Annotated[float | None, Option(metavar="H", help="The hour of a water network's patterns.")] = None,
    steady: Annotated[
        bool,
        Option("--steady", help="Hold a water network's tanks still after each break, which is quicker."),
    ] = False,
    precision: Annotated[
        str | None,
        Option(metavar="SHARE", help="Stop once the 95 % intervals are this close: 0.01 or 1%."),
    ] = None,
    precision_for: Annotated[
        str | None, Option(metavar="WHAT", help="What has to be that precise: system, feeders or points.")
    ] = None,
    weight: Annotated[
        list[str] | None,
        Option(metavar="PERIOD=N", help="Make faults N times as likely in a period: dec-feb,17-20=3."),
    ] = None,
    events: Annotated[
        Path | None, Option(metavar="FILE", help="The readings in which to look for a burst.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Run a long computation on a model."""
    from services.cli import study
    from services.studies.running import running

    flags: dict[str, object] = {"samples": samples, "years": years, "hour": hour, "weight": weight or None}
    flags |= {"precision": precision, "precision_for": precision_for, "events": events}
    flags["steady"] = steady or None
    with running(seed, workers, scheduler, scheduler_wait) as run:
        study.study(name, model, run, plot, as_json, **flags)
