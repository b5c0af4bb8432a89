"""The command `reltwin replay`."""

import contextlib
import logging
from collections.abc import Iterable, Sequence
from pathlib import Path

from engines import build_engine
from engines.analysis.reports import Report, state_report
from services.app.offline import OfflineTwin, set_up_from
from services.app.settings import load_settings
from services.cli.output import print_assessment, print_json, print_points
from services.sources.event_files import read_events
from services.support.formatting import describe_event, format_number
from twin_models import InputError, load_model
from twin_models.errors import counted, listing
from twin_models.events import Event
from twin_models.times import format_instant

log = logging.getLogger(__name__)


def run(
    reference: str,
    path: Path,
    config: Path | None,
    timezone: str | None,
    lateness_s: float | None,
    *,
    as_json: bool,
    points: bool,
    sort: bool,
    stale_after_s: float | None = None,
) -> None:
    """Print the metrics after each event of a file; with `config`, also the notifications of its alerts."""
    settings = load_settings(
        config, {"timezone": timezone, "lateness_s": lateness_s, "stale_after_s": stale_after_s}
    )
    model = load_model(reference)
    engine = build_engine(model)
    set_up = set_up_from(settings, model, engine)
    events, problems = read_events(path, engine.components, settings.zone)
    if sort:
        events.sort(key=lambda event: event.ts)
    start, with_alerts = events[0].ts if events else 0, config is not None
    with contextlib.closing(OfflineTwin(model, engine, set_up, start=start, with_alerts=with_alerts)) as twin:
        if as_json:
            _print_json(twin, events, points=points, with_alerts=with_alerts)
        elif events or not problems:
            _print_text(twin, events, points=points)
    if late := twin.timeline.late:
        log.warning(
            "%s: %s came too late to correct history, so `ens` may be off; try --sort",
            path,
            counted(late, "event"),
        )
    if problems:
        raise InputError(listing(f"{path} (the metrics leave these events out)", problems))


def _print_json(twin: OfflineTwin, events: Sequence[Event], *, points: bool, with_alerts: bool) -> None:
    for number, event in enumerate(events, 1):
        twin.add([event])
        report = twin.report() | {"event": event.to_json()}
        if points:
            report |= state_report(twin.timeline.engine)
        if with_alerts:
            if number == len(events):
                twin.run_out_delays()
            report["alerts"] = twin.take_notifications()
        print_json(report)


def _print_text(twin: OfflineTwin, events: Sequence[Event], *, points: bool) -> None:
    shown = [metric for metric in twin.metrics if metric.headline]
    titles = [f"{metric.name} ({metric.unit})" if metric.unit else metric.name for metric in shown]
    columns = "{:<24}  {:<28}" + "".join(f"  {{:>{max(len(title), 11)}}}" for title in titles)
    print(columns.format("time", "event", *titles))
    for event in events:
        what = describe_event(event) + ("" if twin.add([event]) else " (repeated)")
        metrics = twin.timeline.result().metrics
        print(
            columns.format(
                format_instant(event.ts), what, *(format_number(metrics.get(m.name)) for m in shown)
            )
        )
        _print_notifications(twin.take_notifications())
    report, engine = twin.report(), twin.timeline.engine
    last_points = engine.points() if points else {}
    twin.run_out_delays()
    _print_notifications(twin.take_notifications())
    print(f"\nAfter {counted(report['seq'], 'event')}: ", end="")
    print_assessment(report, twin.metrics)
    print_points(last_points, engine.point_metrics, engine.point_noun)


def _print_notifications(notifications: Iterable[Report]) -> None:
    for notification in notifications:
        print(f"{notification['ts']:<24}  ! {notification['summary']}")
