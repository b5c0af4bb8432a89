"""The commands that run a service or talk to one."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from services.cli.commands.completion import model_names
from services.cli.commands.flags import (
    MODEL_HELP,
    Broker,
    Closed,
    Config,
    Down,
    Duration,
    Http,
    Influx,
    Json,
    Lateness,
    ModelName,
    Opened,
    Seed,
    StaleAfter,
    Timezone,
)

Data = Annotated[Path | None, Option(metavar="DIR", help="The journal's folder [reltwin-data].")]


def demo(duration: Duration = None, seed: Seed = 1, http: Http = None, influx: Influx = None) -> None:
    """Run a broker, twins, simulators and the console, with nothing else installed."""
    from services.cli.demo import run

    run(duration, seed, http, influx)


def serve(
    twins: Annotated[
        list[str] | None, Argument(metavar="[MODEL]...", help=MODEL_HELP, autocompletion=model_names)
    ] = None,
    config: Config = None,
    broker: Annotated[
        str | None, Option(metavar="URL", help="mqtt://HOST:PORT; without it, an embedded broker.")
    ] = None,
    broker_username: Annotated[str | None, Option(metavar="NAME", help="Our name at the broker.")] = None,
    broker_ca: Annotated[
        Path | None, Option(metavar="FILE", help="Who signed the broker's certificate.")
    ] = None,
    broker_cert: Annotated[Path | None, Option(metavar="FILE", help="Our client certificate.")] = None,
    broker_key: Annotated[Path | None, Option(metavar="FILE", help="Its key.")] = None,
    tag_map: Annotated[
        list[Path] | None, Option(metavar="FILE", help="Read an existing SCADA's topics.")
    ] = None,
    sparkplug_host: Annotated[
        str | None, Option(metavar="ID", help="Be a Sparkplug B host of this name.")
    ] = None,
    sparkplug_reorder_s: Annotated[
        float | None, Option(metavar="SECONDS", help="How long to wait for a missing message [2].")
    ] = None,
    influx: Influx = None,
    influx_database: Annotated[
        str | None, Option(metavar="NAME", help="Database or bucket [reltwin].")
    ] = None,
    data: Data = None,
    retention_days: Annotated[
        float | None, Option(metavar="DAYS", help="How long history is kept [2200].")
    ] = None,
    retention_readings_days: Annotated[
        float | None, Option(metavar="DAYS", help="How long its readings are kept [90].")
    ] = None,
    retention_gb: Annotated[
        float | None, Option(metavar="GB", help="How large the journal may grow [20].")
    ] = None,
    http: Http = None,
    http_cert: Annotated[
        Path | None, Option(metavar="FILE", help="Serve HTTPS with this certificate.")
    ] = None,
    http_key: Annotated[Path | None, Option(metavar="FILE", help="Its key.")] = None,
    instance: Annotated[str | None, Option(metavar="NAME", help="This service's name on the broker.")] = None,
    timezone: Timezone = None,
    lateness_s: Lateness = None,
    stale_after_s: StaleAfter = None,
    history_resolution_s: Annotated[
        float | None, Option(metavar="SECONDS", help="How often a busy twin's metrics are kept [1].")
    ] = None,
    point_resolution_s: Annotated[
        float | None, Option(metavar="SECONDS", help="How often its points are kept [60].")
    ] = None,
    point_dead_band: Annotated[
        float | None, Option(metavar="SHARE", help="How much a point must change to be kept again [0.01].")
    ] = None,
    slow_event_ms: Annotated[
        float | None,
        Option(metavar="MS", help="A twin whose events take longer runs in a worker process [2]."),
    ] = None,
    heartbeat_s: Annotated[
        float | None, Option(metavar="SECONDS", help="How often a quiet twin repeats its metrics [10].")
    ] = None,
) -> None:
    """Keep live twins from MQTT telemetry. Passwords and tokens come from --config or RELTWIN_* variables."""
    flags = dict(locals())
    from services.cli.serve import run

    run(**flags)


def backup(
    destination: Annotated[Path, Argument(metavar="DESTINATION", help="A new folder.")],
    data: Data = None,
    config: Config = None,
    as_json: Json = False,
) -> None:
    """Copy a data folder, also while it is being served. To restore, serve the copy with --data."""
    from services.cli.backup import run

    run(destination, data, config, as_json)


def move(
    twin: Annotated[str, Argument(metavar="TWIN", help="The name of a twin that is being served.")],
    destination: Annotated[Path, Argument(metavar="DESTINATION", help="A new folder.")],
    data: Data = None,
    config: Config = None,
    broker: Annotated[str | None, Option(metavar="URL", help="The broker that it is served on.")] = None,
) -> None:
    """Give one twin a data folder of its own, for another instance to serve with no event lost."""
    from services.cli.move import run

    run(twin, destination, data, config, broker)


def simulate(
    model: ModelName,
    broker: Broker = None,
    scenario: Annotated[
        str | None, Option(metavar="FILE", help="Play this script, or a bundled one, not random failures.")
    ] = None,
    whatif: Annotated[
        bool, Option("--whatif", help="Ask the scenario as what-if requests; send no telemetry.")
    ] = False,
    sparkplug: Annotated[bool, Option("--sparkplug", help="Speak Sparkplug B, as an edge node.")] = False,
    out: Annotated[Path | None, Option(metavar="FILE", help="Write a .jsonl or .csv file instead.")] = None,
    seed: Seed = 1,
    history: Annotated[str | None, Option(metavar="TIME", help="First fill in this much past: 30d.")] = None,
    duration: Duration = None,
    until: Annotated[
        str | None, Option(metavar="WHEN", help="Where a file ends [the last full hour].")
    ] = None,
    speed: Annotated[
        float, Option(metavar="N", help="Fail N times as often and repair N times as fast.")
    ] = 1,
    rate_factor: Annotated[
        float, Option(metavar="N", help="Fail N times as often, and repair as usual.")
    ] = 1,
    storm: Annotated[
        float, Option(metavar="N", help="Begin with a storm: a hazard of N, and N times the failures.")
    ] = 1,
    storm_for: Annotated[str, Option(metavar="TIME", help="How long the storm lasts.")] = "6h",
    lively: Annotated[bool, Option("--lively", help="A failure every few seconds, for watching.")] = False,
    realistic: Annotated[
        bool, Option("--realistic", help="Add wrong clocks, buffering gateways, repeats, spikes and chatter.")
    ] = False,
    leak: Annotated[
        str | None,
        Option(metavar="JUNCTION=L/S", help="Spring an unreported leak in a water network."),
    ] = None,
    leak_after: Annotated[str, Option(metavar="TIME", help="When the leak starts.")] = "6h",
    model_error: Annotated[
        float | None,
        Option(
            metavar="SHARE",
            help="How far the truth is off a water model [0.1 with --leak].",
        ),
    ] = None,
    readings: Annotated[
        str | None, Option(metavar="TIME", help="Time between meter readings, or 0 [15m; 15s if lively].")
    ] = None,
    config: Config = None,
    as_json: Json = False,
) -> None:
    """Simulate the field: send faults, switching, repairs and readings to a broker or a file."""
    from services.app.settings import broker_to_use
    from services.cli import simulate

    if whatif and (out or not scenario):
        raise typer.BadParameter("--whatif goes with --scenario, and not with --out")
    if sparkplug and (out or whatif):
        raise typer.BadParameter("--sparkplug goes with neither --out nor --whatif")
    if realistic and (sparkplug or whatif):
        raise typer.BadParameter("--realistic goes with neither --sparkplug nor --whatif")
    if until and not out:
        raise typer.BadParameter("--until goes with --out; to a broker, use --duration")
    pace = simulate.pace_of(speed, rate_factor, lively, readings, storm, storm_for)
    pace = simulate.with_leak(pace, leak, leak_after, model_error)
    simulation = simulate.prepare(model, scenario, pace, seed, history, duration)
    if realistic:
        simulation = simulate.made_realistic(simulation, seed, lively=lively, is_live=not out)
    if out:
        simulate.to_file(simulation, out, until, as_json)
    elif whatif:
        simulate.as_questions(simulation, broker_to_use(config, broker), as_json)
    else:
        simulate.to_broker(simulation, broker_to_use(config, broker), as_json, sparkplug=sparkplug)


def whatif(
    twin: Annotated[str, Argument(metavar="TWIN", help="The name of a running twin.")],
    down: Down = None,
    up: Annotated[list[str] | None, Option(metavar="ID", help="Take this component as repaired.")] = None,
    opened: Opened = None,
    closed: Closed = None,
    value: Annotated[
        list[str] | None, Option(metavar="ID=N", help="A reading: ID=NUMBER, or ID=QUANTITY:NUMBER.")
    ] = None,
    for_h: Annotated[
        float | None, Option(metavar="H", help="Also give the cost over this many hours.")
    ] = None,
    broker: Broker = None,
    config: Config = None,
    as_json: Json = False,
) -> None:
    """Ask a running twin what would happen. The twin itself does not change."""
    from services.app.settings import broker_to_use
    from services.cli.whatif import run

    changes = {"down": down, "up": up, "open": opened, "close": closed, "for_h": for_h}
    run(twin, changes, value or [], broker_to_use(config, broker), as_json)


def dashboards(
    out: Annotated[
        Path | None, Option("--out", "-o", metavar="DIR", help="The folder to write [dashboards].")
    ] = None,
    push: Annotated[str | None, Option(metavar="URL", help="Install them in this Grafana.")] = None,
    data_source: Annotated[str | None, Option(metavar="NAME", help="Grafana's InfluxDB data source.")] = None,
    config: Config = None,
    as_json: Json = False,
) -> None:
    """Write Grafana's dashboards: one for the fleet, and one for each kind."""
    from twin_models.extras import require_extra

    require_extra("grafana", "grafana_foundation_sdk", "reltwin dashboards")
    from services.cli.dashboards import run

    run(out, push, data_source, config, as_json)
