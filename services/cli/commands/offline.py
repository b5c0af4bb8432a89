"""The commands that work on files alone."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from services.cli.commands.flags import (
    Closed,
    Config,
    Down,
    Json,
    Lateness,
    ModelName,
    Opened,
    StaleAfter,
    Timezone,
)


def assess(
    model: ModelName,
    down: Down = None,
    opened: Opened = None,
    closed: Closed = None,
    method: Annotated[str | None, Option(metavar="NAME", help="Another method than the exact one.")] = None,
    order: Annotated[int | None, Option(metavar="N", help="Most failures at once, for enumeration.")] = None,
    hour: Annotated[float | None, Option(metavar="H", help="The hour of a water network's patterns.")] = None,
    signs: Annotated[
        str | None, Option(metavar="RULE", help="For a truss's paths: both_signs or mean_sign [both_signs].")
    ] = None,
    eta: Annotated[
        float | None,
        Option(metavar="N", help="For a truss's paths: drop those below 10^-N of the likeliest [2]."),
    ] = None,
    samples: Annotated[int | None, Option(metavar="N", help="For a truss's monte-carlo [200000].")] = None,
    as_json: Json = False,
) -> None:
    """Assess a model once, in its normal state or with changes."""
    from services.cli.assess import run

    changes = {"down": down or [], "open": opened or [], "closed": closed or []}
    options = {"order": order, "hour": hour, "signs": signs, "eta": eta, "samples": samples}
    run(model, changes, method, options, as_json)


def replay(
    model: ModelName,
    events: Annotated[Path, Argument(metavar="EVENTS", help="A JSON Lines, CSV or xlsx file.")],
    as_json: Annotated[
        bool, Option("--json", help="Print one assessment a line, one line an event.")
    ] = False,
    points: Annotated[bool, Option("--points", help="Include the metrics of each point.")] = False,
    sort: Annotated[
        bool, Option("--sort", help="Take the events in order of time, not of the file.")
    ] = False,
    timezone: Timezone = None,
    lateness_s: Lateness = None,
    stale_after_s: StaleAfter = None,
    config: Config = None,
) -> None:
    """Run an event file through a twin, with no broker."""
    from services.cli.replay import run

    run(
        model,
        events,
        config,
        timezone,
        lateness_s,
        as_json=as_json,
        points=points,
        sort=sort,
        stale_after_s=stale_after_s,
    )


def schema(
    of: Annotated[
        Literal["model", "config"], Argument(metavar="[model|config]", help="The sort of file.")
    ] = "model",
    out: Annotated[Path | None, Option("--out", "-o", metavar="FILE", help="Write it here.")] = None,
) -> None:
    """Print a JSON Schema, with which an editor completes and checks your files."""
    from services.cli.schema import run

    run(of, out)


def models(as_json: Json = False) -> None:
    """List the bundled models."""
    from services.cli.models import run

    run(as_json)
