"""Real processes for the benchmarks of the running service, and a field that times their answers."""

import contextlib
import itertools
import json
import os
import re
import select
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from tests.support.servers import InfluxDB, Mosquitto, Served
from twin_models.wire.mqtt import twin_topic

LONGEST_WAIT_S = 120

Message = tuple[str, str]
"""A topic and a payload."""


class Stack(NamedTuple):
    folder: Path
    mosquitto: Any
    influxdb: Any

    @contextlib.contextmanager
    def serving(self, *models: str | Path, module: str | None = None) -> Iterator[Any]:
        """`reltwin serve` as shipped, on a new data folder and a new database, with its default alerts.

        `module` is run in place of the command.
        """
        folder = Path(tempfile.mkdtemp(dir=self.folder))
        sinks = ["--influx", self.influxdb.url, "--influx-database", folder.name]
        served = Served(folder, *models, "--broker", self.mosquitto.url, *sinks)
        if module:
            served.program = [sys.executable, "-m", module]
        with served:
            yield served

    @contextlib.contextmanager
    def client(self, does: Callable[[int, str, str], None], twin: str) -> Iterator[int]:
        """Runs `does` in a process of its own, and gives its id once it has printed a line."""
        journal = Path(tempfile.mkdtemp(dir=self.folder), "journal.sqlite")
        command = [sys.executable, "-m", does.__module__, does.__name__, str(self.mosquitto.port), twin]
        with subprocess.Popen([*command, journal], stdout=subprocess.PIPE) as process:
            try:
                if not (process.stdout and process.stdout.readline()):
                    raise RuntimeError("the client did not start")
                yield process.pid
            finally:
                process.kill()


@contextlib.contextmanager
def new_stack() -> Iterator[Stack]:
    """Each run gets its own: a broker goes on queueing for the services of earlier ones."""
    with (
        tempfile.TemporaryDirectory() as folder,
        Mosquitto(Path(folder, "mosquitto")) as mosquitto,
        InfluxDB(Path(folder, "influxdb")) as influxdb,
    ):
        yield Stack(Path(folder), mosquitto, influxdb)


class Field:
    """Publishes, and hears one twin's `metrics`. It has no thread, so that its times are its own."""

    def __init__(self, port: int, twin: str) -> None:
        self.seq = 0
        self._heard: list[tuple[float, int]] = []
        self._client = Client(CallbackAPIVersion.VERSION2)
        self._client.max_inflight_messages_set(0)
        self._client.on_message = self._received
        self._client.connect("127.0.0.1", port)
        self._client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # type: ignore[union-attr]
        self._client.subscribe(twin_topic(twin, "metrics"))
        self.listen(0.2)

    def close(self) -> None:
        self._client.disconnect()

    def send(self, messages: Iterable[Message]) -> None:
        """Returns once the broker has them all."""
        remaining = iter(messages)
        while sent := [self._client.publish(*message, qos=1) for message in itertools.islice(remaining, 200)]:
            self._until(sent[-1].is_published)

    def wait_for(self, seq: int) -> None:
        self._until(lambda: self.seq >= seq)

    def drain_s(self, pid: int, backlog: Iterable[Message], events: int) -> float:
        """The time from waking a stopped process to its answer to the last of a backlog."""
        last = self.seq + events
        os.kill(pid, signal.SIGSTOP)
        try:
            self.send(backlog)
        finally:
            os.kill(pid, signal.SIGCONT)
        began = time.perf_counter()
        self.wait_for(last)
        return time.perf_counter() - began

    def latencies_s(self, messages: Sequence[Message], a_second: float) -> list[float]:
        """Of single events sent at a steady rate: from each to the first answer that counts it."""
        first, began, sent = self.seq, time.perf_counter(), []
        self._heard.clear()
        for number, message in enumerate(messages):
            self.listen(began + number / a_second - time.perf_counter())
            sent.append(time.perf_counter())
            self._client.publish(*message, qos=1)
        self.wait_for(first + len(messages))
        answered: list[float] = []
        for instant, seq in self._heard:
            answered += [instant] * (seq - first - len(answered))
        return [end - start for start, end in zip(sent, answered, strict=True)]

    def listen(self, seconds: float) -> None:
        end = time.perf_counter() + seconds
        while True:
            connection: Any = self._client.socket()
            writing = [connection] if self._client.want_write() else []
            readable, writable, _ = select.select(
                [connection], writing, [], max(0, end - time.perf_counter())
            )
            if (readable and self._client.loop_read()) or (writable and self._client.loop_write()):
                raise RuntimeError("the broker has gone")
            if not readable and time.perf_counter() >= end:
                return

    def _until(self, is_done: Callable[[], bool]) -> None:
        end = time.monotonic() + LONGEST_WAIT_S
        while not is_done():
            if time.monotonic() > end:
                raise RuntimeError(f"no answer after {LONGEST_WAIT_S} s, at seq {self.seq}")
            self._client.loop(0.1)

    def _received(self, _client: Client, _data: object, message: MQTTMessage) -> None:
        now = time.perf_counter()
        self.seq = json.loads(message.payload)["seq"]
        self._heard.append((now, self.seq))


def family(pid: int) -> list[int]:
    """A process and all that it has started. Linux only, as is what follows."""
    children = (path.read_text().split() for path in Path(f"/proc/{pid}/task").glob("*/children"))
    return [pid, *(member for some in children for child in some for member in family(int(child)))]


def resident_mb(pid: int) -> float:
    """Of the whole family, with shared pages counted once."""
    texts = (Path(f"/proc/{member}/smaps_rollup").read_text() for member in family(pid))
    return sum(int(size) for text in texts for size in re.findall(r"(?m)^Pss: +(\d+)", text)) / 1000


def processor_s(pid: int) -> float:
    """Of the whole family."""
    fields = (Path(f"/proc/{member}/stat").read_text().rpartition(")")[2].split() for member in family(pid))
    return sum(int(of_one[11]) + int(of_one[12]) for of_one in fields) / os.sysconf("SC_CLK_TCK")
