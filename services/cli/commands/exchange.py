"""The commands for a utility's own data: import, check, reload, export, the outage log and the report."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from services.cli.commands.flags import MODEL_HELP, Closed, Config, Down, Json, ModelName, Opened, Timezone


def import_network(
    sources: Annotated[
        list[Path],
        Argument(
            metavar="SOURCE...",
            help="GIS layers, CGMES, OpenDSS scripts, pandapower JSON or GraphML; with --overlay, any model.",
        ),
    ],
    out: Annotated[Path, Option("--out", "-o", metavar="MODEL", help="The model to write: .yaml or .json.")],
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="NAME=VALUE", help="Change an assumption; the import prints their names."),
    ] = None,
    overlays: Annotated[
        list[Path] | None,
        Option(
            "--overlay", metavar="FILE", help="Lay a sheet of ids or types over it. The next import keeps it."
        ),
    ] = None,
    dropped_overlays: Annotated[
        list[Path] | None, Option("--drop-overlay", metavar="FILE", help="Stop keeping this overlay.")
    ] = None,
    mapping: Annotated[
        Path | None, Option(metavar="FILE", help="The names and codes of your GIS. The next import keeps it.")
    ] = None,
    renames: Annotated[
        list[str] | None, Option("--rename", metavar="OLD=NEW", help="An id has changed; or a table of such.")
    ] = None,
    retired: Annotated[
        list[str] | None, Option("--retire", metavar="ID", help="This is gone for good, and was not renamed.")
    ] = None,
    fresh: Annotated[bool, Option("--fresh", help="Keep nothing of the last import but a backup.")] = False,
    dry_run: Annotated[bool, Option("--dry-run", help="Print what would change, and write nothing.")] = False,
    assumptions: Annotated[Path | None, Option(metavar="FILE", help="A YAML file of such settings.")] = None,
    name: Annotated[str | None, Option("--name", metavar="NAME", help="The twin's name.")] = None,
    kind: Annotated[
        str | None, Option("--kind", metavar="KIND", help="Of a graph: fuel or cyber-power.")
    ] = None,
    file_format: Annotated[
        str | None, Option("--format", metavar="NAME", help="gis, cgmes, opendss, pandapower or graphml.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Turn another tool's network into a model file."""
    from services.cli.importing import Keeping, run

    keeping = Keeping(
        overlays or (), dropped_overlays or (), mapping, renames or (), retired or (), fresh, dry_run
    )
    run(
        sources,
        out,
        assumptions,
        settings or [],
        as_json,
        keeping,
        file_format=file_format,
        kind=kind,
        name=name,
    )


def check(
    twins: Annotated[list[str] | None, Argument(metavar="[MODEL]...", help=MODEL_HELP)] = None,
    config: Config = None,
    tag_map: Annotated[list[Path] | None, Option(metavar="FILE", help="Check this tag map too.")] = None,
    data: Annotated[
        Path | None, Option(metavar="DIR", help="The folder that they would be served on [reltwin-data].")
    ] = None,
    strict: Annotated[bool, Option("--strict", help="Exit with 2 for a doubt, as for an error.")] = False,
    as_json: Json = False,
) -> None:
    """List all that is wrong or doubtful in models and a configuration. It starts and changes nothing."""
    from services.cli.check import run

    run(config, {"twins": twins, "tag_map": tag_map, "data": data}, strict=strict, as_json=as_json)


def reload(
    config: Config = None,
    url: Annotated[
        str | None, Option("--url", metavar="URL", help="The service's console [by its settings].")
    ] = None,
    ca: Annotated[Path | None, Option(metavar="FILE", help="Who signed its HTTPS certificate.")] = None,
    as_json: Json = False,
) -> None:
    """Have a running service read its models, tag maps and rules again. Bad ones leave the old in place."""
    from services.app.settings import load_settings
    from services.cli.reload import run

    run(load_settings(config, {}), url, ca, as_json)


def export(
    model: ModelName,
    outs: Annotated[
        list[Path], Option("--out", "-o", metavar="FILE", help="Tables as .xlsx, or results as .geojson.")
    ],
    down: Down = None,
    opened: Opened = None,
    closed: Closed = None,
) -> None:
    """Write a model's tables as a workbook to fill in, or its results as a GIS layer."""
    from services.cli.export import run

    run(model, outs, {"down": down or [], "open": opened or [], "closed": closed or []})


def report(
    twin: Annotated[str, Argument(metavar="TWIN", help="A twin in the data folder; with --log, a model.")],
    outage_log: Annotated[
        Path | None, Option("--log", metavar="FILE", help="Report on this outage log, with no data folder.")
    ] = None,
    system: Annotated[str | None, Option(metavar="ID", help="Which system of a coupled twin.")] = None,
    data: Annotated[Path | None, Option(metavar="DIR", help="The journal's folder [reltwin-data].")] = None,
    start: Annotated[
        str | None, Option("--from", metavar="WHEN", help="A date or time [the start of the journal].")
    ] = None,
    end: Annotated[
        str | None, Option("--to", metavar="WHEN", help="The first instant not included [the journal's end].")
    ] = None,
    outs: Annotated[
        list[Path] | None,
        Option("--out", "-o", metavar="FILE", help="Also write it: .html, .csv, .xlsx or .json. Repeatable."),
    ] = None,
    table: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="Only indices, days, feeders, experience, causes, interruptions, points or rates.",
        ),
    ] = None,
    sustained: Annotated[
        str, Option(metavar="TIME", help="An interruption longer than this is sustained: 180s, 3m.")
    ] = "5m",
    tmed_min: Annotated[
        float | None, Option(metavar="MINUTES", help="The daily SAIDI of a major event day [2.5-beta rule].")
    ] = None,
    cemi: Annotated[
        list[int] | None, Option(metavar="N", min=1, help="Give CEMI for N interruptions [1 to 6].")
    ] = None,
    celid_h: Annotated[
        list[float] | None, Option(metavar="HOURS", help="Give CELID for these hours [1, 2, 4, 8, 12, 24].")
    ] = None,
    write_model: Annotated[
        Path | None, Option(metavar="FILE", help="Write the model with its updated failure rates.")
    ] = None,
    prior_weight: Annotated[
        float, Option(metavar="N", help="In the update, the model's rate weighs as much as N failures.")
    ] = 2,
    timezone: Annotated[
        str | None, Option(metavar="ZONE", help="The zone of days, and of times that name none [UTC].")
    ] = None,
    config: Config = None,
    as_json: Json = False,
) -> None:
    """Report a twin's historical indices over a period, beside what the model predicted."""
    from services.app.settings import load_settings
    from services.cli.report import request_of, run
    from twin_models.extras import require_extra

    if any(out.suffix.lower() == ".html" for out in outs or ()):
        require_extra("plot", "matplotlib", "a report as .html")
    settings = load_settings(config, {"data": data, "timezone": timezone})
    request = request_of(settings, start, end, sustained, tmed_min, prior_weight, cemi or (), celid_h or ())
    run(twin, system, settings.data, request, outs or [], table, write_model, as_json, outage_log)


def log(
    twin: Annotated[str, Argument(metavar="TWIN", help="The name of a twin in the data folder.")],
    file: Annotated[
        Path | None, Argument(metavar="[FILE]", help="A table with a row for each outage.")
    ] = None,
    name: Annotated[
        str | None, Option("--name", metavar="NAME", help="It replaces any log of this name [the file's].")
    ] = None,
    remove: Annotated[str | None, Option(metavar="NAME", help="Take this log away.")] = None,
    system: Annotated[str | None, Option(metavar="ID", help="Which system of a coupled twin.")] = None,
    data: Annotated[Path | None, Option(metavar="DIR", help="The journal's folder [reltwin-data].")] = None,
    timezone: Timezone = None,
    config: Config = None,
    as_json: Json = False,
) -> None:
    """Add an outage log to a twin's past, or correct, remove or list such logs."""
    from services.app.settings import load_settings
    from services.cli.outage_log import run

    settings = load_settings(config, {"data": data, "timezone": timezone})
    run(
        twin,
        settings.data,
        file,
        name=name,
        remove=remove,
        system=system,
        zone=settings.zone,
        as_json=as_json,
    )
