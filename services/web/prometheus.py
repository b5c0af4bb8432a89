"""The twins' metrics and the service's health as Prometheus gauges, read at each scrape."""

from collections.abc import Iterator

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from services.app.service import Service


class Gauges(Collector):
    """The Prometheus collector of the service's gauges."""

    def __init__(self, service: Service) -> None:
        self._service = service

    def collect(self) -> Iterator[Metric]:
        health = self._service.health()
        yield GaugeMetricFamily("reltwin_ready", "1 if subscribed and caught up", health["ready"])
        yield GaugeMetricFamily("reltwin_broker_up", "1 if subscribed", health["broker"] == "ok")
        yield GaugeMetricFamily(
            "reltwin_journal_up", "1 if the last commit worked", health["journal"] == "ok"
        )
        if health["influx"] != "off":
            yield GaugeMetricFamily(
                "reltwin_influx_up", "1 if the last write worked", health["influx"] == "ok"
            )
            yield GaugeMetricFamily(
                "reltwin_influx_waiting",
                "Rows that InfluxDB does not have yet",
                self._service.influx_waiting(),
            )
        twice = {name for rival in self._service.claims.rivals() for name in rival.twins}
        yield GaugeMetricFamily("reltwin_twins_claimed_twice", "Twins that others serve too", len(twice))
        metrics = GaugeMetricFamily("reltwin_metric", "A twin's metric", labels=["twin", "kind", "metric"])
        seq = GaugeMetricFamily("reltwin_seq", "Events in a twin's metrics", labels=["twin"])
        late = GaugeMetricFamily(
            "reltwin_late_events", "Events older than the lateness window", labels=["twin"]
        )
        current = GaugeMetricFamily(
            "reltwin_twin_current", "1 if a twin's metrics are up to date", labels=["twin"]
        )
        for name, twin in self._service.twins.items():
            report = twin.report()
            current.add_metric([name], report["status"] == "ok")
            seq.add_metric([name], report["seq"])
            late.add_metric([name], report["late"])
            if report["status"] != "failed":
                for metric, value in report["metrics"].items():
                    metrics.add_metric([name, report["kind"], metric], value)
        yield from (metrics, current, seq, late)
        yield from self._data_problems()

    def _data_problems(self) -> Iterator[Metric]:
        now = GaugeMetricFamily("reltwin_data_problems", "A twin's open data problems", labels=["twin"])
        for name, twin in self._service.twins.items():
            now.add_metric([name], twin.problems.open)
        ever = CounterMetricFamily(
            "reltwin_data_problems_seen", "Occurrences of data problems", labels=["twin", "kind"]
        )
        for labels, count in self._service.problems.totals.copy().items():
            ever.add_metric(labels, count)
        yield from (now, ever)
