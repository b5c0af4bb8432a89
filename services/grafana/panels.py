"""Panels and their InfluxQL."""

from collections.abc import Sequence
from typing import Any, Self

from grafana_foundation_sdk.builders import common, dashboard, stat, statetimeline, table, timeseries
from grafana_foundation_sdk.cog import variants
from grafana_foundation_sdk.models import common as options
from grafana_foundation_sdk.models import dashboard as model

from engines import Metric
from engines.metrics import ENS

DATA_SOURCE = options.DataSourceRef(type_val="influxdb", uid="reltwin-influxdb")
# `:regex` makes Grafana escape the name, so that it matches literally.
THIS_TWIN = '"twin" =~ /^${twin:regex}$/'
# A metric older than this is not shown as the present one: heartbeats have stopped.
FRESH = "2m"
EACH_INTERVAL = "$timeFilter GROUP BY time($__interval)"
MAX_ROWS = 100


class InfluxQuery(variants.Dataquery):  # type: ignore[misc]
    """A raw InfluxQL query. Grafana's SDK has no builder for these."""

    def __init__(self, query: str, result_format: str = "time_series", **more: Any) -> None:
        self._fields = {"refId": "A", "rawQuery": True, "query": query, "resultFormat": result_format, **more}

    def build(self) -> Self:
        return self

    def to_json(self) -> dict[str, Any]:
        return self._fields


def _red_above_zero(calm: str) -> Any:
    steps = [model.Threshold(None, calm), model.Threshold(1e-9, "red")]
    return dashboard.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(steps)


def _at_limits(metric: Metric, calm: str) -> Any:
    colours = [calm, "orange", "red"][:: 1 if metric.worse == "higher" else -1]
    steps = map(model.Threshold, [None, *sorted(metric.limits or ())], colours)
    return dashboard.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(list(steps))


def _about(panel: Any, metric: Metric) -> Any:
    title = f"{metric.label}, supplied demand only" if metric.supplied_only else metric.label
    panel.title(title).description(metric.help).datasource(DATA_SOURCE)
    panel.unit(f"suffix: {metric.unit}" if metric.unit else "none")
    if metric.logarithmic:
        return panel.unit("sci").decimals(2)
    if metric.limits:
        return panel.decimals(2)
    # Grafana would round an availability of 0.9996 up to 1.00.
    return panel.decimals(6) if not metric.unit and metric.worse == "lower" else panel


def _is_zero_when_well(metric: Metric) -> bool:
    return metric.name != ENS and (metric.alarming or metric.shows_loss)


def present(metric: Metric) -> Any:
    """Return a stat panel with the metric's present value."""
    query = f'SELECT last("{metric.name}") FROM "twin" WHERE {THIS_TWIN} AND time > now() - {FRESH}'
    panel = (
        _about(stat.Panel(), metric)
        .with_target(InfluxQuery(query))
        .time_from(FRESH)
        .hide_time_override(True)
        .no_value("no live data")
        .color_mode(options.BigValueColorMode.NONE)
        .graph_mode(options.BigValueGraphMode.NONE)
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
    )
    if _is_zero_when_well(metric):
        panel.thresholds(_red_above_zero("text")).color_mode(options.BigValueColorMode.VALUE)
    elif metric.limits:
        panel.thresholds(_at_limits(metric, "text")).color_mode(options.BigValueColorMode.VALUE)
    return panel


def chart(metric: Metric, *, each_twin: bool = False) -> Any:
    """Return a time series panel. Each interval shows its worst value, so no outage is averaged away."""
    worst = f'{"max" if metric.worse == "higher" else "min"}("{metric.name}")'
    where = f'{EACH_INTERVAL}, "twin"' if each_twin else f"{THIS_TWIN} AND {EACH_INTERVAL}"
    query = f'SELECT {worst} FROM "twin" WHERE {where} fill(none)'
    panel = (
        _about(timeseries.Panel(), metric)
        .with_target(InfluxQuery(query, alias="$tag_twin" if each_twin else metric.label))
        .line_interpolation(options.LineInterpolation.STEP_AFTER)
        .show_points(options.VisibilityMode.NEVER)
        .legend(common.VizLegendOptions().show_legend(each_twin))
    )
    if metric.logarithmic:
        scale = common.ScaleDistributionConfig().type(options.ScaleDistribution.LOG).log(10)
        panel.scale_distribution(scale)
    if metric.limits:
        dashed = common.GraphThresholdsStyleConfig().mode(options.GraphThresholdsStyleMode.DASHED)
        panel.thresholds(_at_limits(metric, "transparent")).thresholds_style(dashed)
    return panel


def chart_of_each_system(metric: Metric) -> Any:
    """Return a time series panel with a line for each field `SYSTEM.metric` of a coupled twin."""
    worst = f"{'max' if metric.worse == 'higher' else 'min'}(/\\.{metric.name}$/)"
    query = f'SELECT {worst} FROM "twin" WHERE {THIS_TWIN} AND {EACH_INTERVAL} fill(none)'
    return (
        _about(timeseries.Panel(), metric)
        .with_target(InfluxQuery(query, alias="$col"))
        .line_interpolation(options.LineInterpolation.STEP_AFTER)
        .show_points(options.VisibilityMode.NEVER)
        .legend(common.VizLegendOptions().show_legend(True))
    )


def state_timeline(title: str, query: str, alias: str, words: tuple[str, str]) -> Any:
    """Return a state timeline with a row for each series: grey at 0, red above it."""
    well = model.ValueMap({"0": model.ValueMappingResult(text=words[0])})
    unwell = model.RangeMap(
        model.DashboardRangeMapOptions(1e-9, None, model.ValueMappingResult(text=words[1]))
    )
    return (
        statetimeline.Panel()
        .title(title)
        .datasource(DATA_SOURCE)
        .with_target(InfluxQuery(query, alias=alias))
        .thresholds(_red_above_zero("#808080"))
        .color_scheme(dashboard.FieldColor().mode(model.FieldColorModeId.THRESHOLDS))
        .mappings([well, unwell])
        .merge_values(True)
        .legend(common.VizLegendOptions().show_legend(False))
    )


def rows(title: str, query: str) -> Any:
    """Return a table panel for the query."""
    return table.Panel().title(title).datasource(DATA_SOURCE).with_target(InfluxQuery(query, "table"))


def latest(title: str, metrics: Sequence[Metric], source: str, by: str) -> Any:
    """Return a table of each series' last metrics, sorted worst first by the first metric."""
    fields = ", ".join(f'last("{metric.name}") AS "{metric.name}"' for metric in metrics)
    order = common.TableSortByFieldState().display_name(metrics[0].name).desc(metrics[0].worse == "higher")
    without_time = model.DataTransformerConfig("organize", options={"excludeByName": {"Time": True}})
    return (
        rows(title, f"SELECT {fields} FROM {source} GROUP BY {by}")
        .decimals(6)
        .sort_by([order])
        .with_transformation(without_time)
    )
