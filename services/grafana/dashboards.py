"""The panels and layout of each dashboard."""

import itertools
import json
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from grafana_foundation_sdk.builders import dashboard, text
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models import dashboard as model

from engines import Engine, Metric, engine_class
from engines.analysis.reports import live_metrics
from engines.protocol import COMPONENTS_DOWN, COMPONENTS_STALE
from services.grafana import panels
from services.grafana.panels import DATA_SOURCE, EACH_INTERVAL, FRESH, MAX_ROWS, THIS_TWIN
from twin_models.kinds import KINDS

FULL_WIDTH = 24
NEWEST = f"$timeFilter ORDER BY time DESC LIMIT {MAX_ROWS}"
RELIABILITY = Metric(
    "reliability", "Reliability", "", "lower", "From 0 to 1, as each twin's kind defines it."
)
UNSERVED = Metric("unserved", "Unserved now", "", "higher", "In the unit of each twin's kind.")

Row = tuple[int, list[Any]]
"""A height, and the panels that share its width."""


def all_dashboards() -> dict[str, dict[str, Any]]:
    """Return the fleet's dashboard and each kind's, as Grafana's JSON, by name."""
    return {"fleet": _fleet()} | {kind: _of_kind(kind) for kind in KINDS}


def _fleet() -> dict[str, Any]:
    now = panels.latest(
        f"Twins heard from in the last {FRESH}, worst first",
        [UNSERVED, RELIABILITY, COMPONENTS_DOWN, COMPONENTS_STALE],
        f'"twin" WHERE time > now() - {FRESH}',
        '"twin", "kind"',
    )
    rows = [
        (8, [now]),
        (8, [_supply_of_all(loss) for loss in _loss_metrics()]),
        (8, [panels.chart(metric, each_twin=True) for metric in (RELIABILITY, COMPONENTS_DOWN)]),
        (9, [panels.rows("Latest alerts", f'SELECT "twin", "state", "summary" FROM "alert" WHERE {NEWEST}')]),
    ]
    alerts = """SELECT "summary" FROM "alert" WHERE "state" = 'firing' AND $timeFilter"""
    return _board("fleet", rows, [_annotation("Alerts", alerts, textColumn="summary")])


def _loss_metrics() -> list[str]:
    return list(dict.fromkeys(filter(None, (engine_class(kind).loss_metric for kind in KINDS))))


def _supply_of_all(loss: str) -> Any:
    query = f'SELECT max("{loss}") FROM "twin" WHERE {EACH_INTERVAL}, "twin" fill(previous)'
    return panels.state_timeline(
        f"Supply, by {loss}", query, "$tag_twin", ("all supplied", "demand unserved")
    )


def _of_kind(kind: str) -> dict[str, Any]:
    twins = (
        dashboard.QueryVariable("twin")
        .label("Twin")
        .datasource(DATA_SOURCE)
        .query(f"""SHOW TAG VALUES FROM "twin" WITH KEY = "twin" WHERE "kind" = '{kind}'""")
        .refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
    )
    events = f"""SELECT "component", "state" FROM "event" WHERE {THIS_TWIN} AND "state" != '' AND {NEWEST}"""
    marks = _annotation("Events", events, textColumn="state", tagsColumn="component")
    return _board(kind, _rows_of_kind(engine_class(kind), events), [marks], twins)


def _rows_of_kind(engine: type[Engine], events: str) -> Iterator[Row]:
    metrics = live_metrics(engine)
    headline = [metric for metric in metrics if metric.headline]
    yield 4, [panels.present(metric) for metric in headline]
    yield from _charts(headline, across=2)
    if engine.of_each_system:
        yield 7, [panels.chart_of_each_system(metric) for metric in engine.of_each_system]
    alerts = f'SELECT "firing" FROM "alert" WHERE {THIS_TWIN} AND $timeFilter GROUP BY "rule"'
    yield 5, [panels.state_timeline("Alerts", alerts, "$tag_rule", ("resolved", "firing"))]
    # A point is written only when it changes, so its last row may be older than the dashboard's range.
    points = panels.latest(
        f"{engine.point_noun.capitalize()}s as last known, worst first",
        sorted(engine.point_metrics, key=lambda metric: not metric.headline),
        f'"point" WHERE {THIS_TWIN}',
        '"point"',
    )
    yield 9, [points, panels.rows("Latest changes of state", events)]
    yield from _charts([m for m in metrics if not m.headline and not m.supplied_only], across=3)
    if outlook := [metric for metric in metrics if not metric.headline and metric.supplied_only]:
        warning = (
            "**The metrics below cover only demand that is on supply.** An outage makes them look better, "
            "because what is already off cannot be interrupted. Read the metrics at the top first."
        )
        yield 2, [text.Panel().title("").content(warning)]
        yield from _charts(outlook, across=3)


def _charts(metrics: Sequence[Metric], across: int) -> Iterator[Row]:
    for start in range(0, len(metrics), across):
        yield 7, [panels.chart(metric) for metric in metrics[start : start + across]]


def _annotation(name: str, query: str, **columns: str) -> dict[str, Any]:
    target = panels.InfluxQuery(query, fromAnnotations=True, **columns)
    return {"name": name, "enable": True, "iconColor": "orange", "datasource": DATA_SOURCE, "target": target}


def _board(name: str, rows: Iterable[Row], annotations: list[Any], *variables: Any) -> dict[str, Any]:
    board = (
        dashboard.Dashboard(f"reltwin: {name}")
        .uid(f"reltwin-{name}")
        .tags(["reltwin"])
        .refresh("10s")
        .time("now-24h", "now")
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .variables(list(variables))
    )
    numbers, y = itertools.count(1), 0
    for height, row in rows:
        edges = [FULL_WIDTH * index // len(row) for index in range(len(row) + 1)]
        for panel, (left, right) in zip(row, itertools.pairwise(edges), strict=True):
            board.with_panel(panel.id(next(numbers)).grid_pos(model.GridPos(height, right - left, left, y)))
        y += height
    built: dict[str, Any] = json.loads(JSONEncoder().encode(board.build()))
    return built | {"annotations": {"list": json.loads(JSONEncoder().encode(annotations))}}
