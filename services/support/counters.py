"""What became of each message and line, for Prometheus."""

from prometheus_client import CollectorRegistry, Counter


class Counters:
    """The Prometheus counters of events, messages and InfluxDB lines."""

    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        self.accepted = self._counter("events_accepted", "Events stored in the journal", "twin")
        self.repeated = self._counter("events_repeated", "Events that were already in the journal", "twin")
        self.rejected = self._counter("messages_rejected", "Messages refused in whole or in part", "twin")
        self.lines_written = self._counter("influx_lines_written", "Lines that InfluxDB stored")
        self.lines_refused = self._counter("influx_lines_refused", "Lines that InfluxDB will never take")

    def _counter(self, name: str, text: str, *labels: str) -> Counter:
        return Counter(name, text, labels, namespace="reltwin", registry=self.registry)
