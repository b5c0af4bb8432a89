"""Real programs for tests, each on a port of its own on loopback."""

import contextlib
import itertools
import json
import os
import queue
import random
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import httpx
import pytest
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

ROOT = Path(__file__).parents[2]
RELTWIN = [sys.executable, "-m", "services.cli"]


def program(*names):
    for name in names:
        if found := shutil.which(name) or shutil.which(name, path=f"/usr/sbin:{ROOT}/.programs/bin"):
            return found
    (pytest.fail if os.environ.get("REQUIRE_PROGRAMS") else pytest.skip)(f"{names[0]} is not installed")
    return None


# Below the ports that the system gives to outgoing connections, and apart for each process of a test run.
_WORKER = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw")) % 8
_PORTS = itertools.cycle(random.sample(range(10_000 + 2500 * _WORKER, 12_500 + 2500 * _WORKER), 2500))


def free_port():
    while True:
        with contextlib.suppress(OSError), socket.create_server(("127.0.0.1", port := next(_PORTS))):
            return port


def eventually(check, seconds=30):
    """Polls until `check` gives something true, or stops raising."""
    end = time.monotonic() + seconds
    while True:
        try:
            found = check()
            assert found or found is None, f"still {found!r}"
            return found
        except (AssertionError, OSError, httpx.TransportError, LookupError):
            if time.monotonic() > end:
                raise
        time.sleep(0.05)


def environment(**extra):
    clean = {name: value for name, value in os.environ.items() if not name.startswith("RELTWIN_")}
    return clean | {"PYTHONPATH": str(ROOT)} | extra


def reltwin(*arguments, cwd=ROOT, **variables):
    command = [*RELTWIN, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, cwd=cwd, env=environment(**variables))


class Server:
    def __init__(self, folder):
        self.folder = folder
        folder.mkdir(parents=True, exist_ok=True)
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.process, self.variables = None, {}

    def start(self):
        with (self.folder / "log").open("a") as log:
            command = self.command()
            self.process = subprocess.Popen(
                command, stdout=log, stderr=log, env=environment(**self.variables), cwd=self.folder
            )

        def answers():
            if self.process.poll() is not None:
                raise RuntimeError(self.log)
            self.probe()

        try:
            eventually(answers, 120)
        except BaseException:
            self.stop(signal.SIGKILL)
            raise
        return self

    def probe(self):
        socket.create_connection(("127.0.0.1", self.port)).close()

    def stop(self, how=signal.SIGTERM):
        if self.process and self.process.poll() is None:
            self.process.send_signal(how)
            try:
                self.process.wait(20)
            finally:
                self.process.kill()

    @property
    def log(self):
        return (self.folder / "log").read_text()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()


class Mosquitto(Server):
    """With the shipped settings, but for its address and folder. With no `passwords`, anyone may sign in."""

    def __init__(self, folder, passwords=None, more_settings=""):
        super().__init__(folder)
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.passwords, self.more_settings = passwords, more_settings

    def command(self):
        shipped = (ROOT / "deploy/mosquitto/mosquitto.conf").read_text()
        settings = shipped.replace("listener 1883", f"listener {self.port} 127.0.0.1")
        assert settings != shipped
        settings = settings.replace("/mosquitto/data/", f"{self.folder}/") + "user root\n"
        if not self.passwords:
            settings = re.sub(r"(?m)^(password|acl)_file.*", "", settings).replace("mous false", "mous true")
        (self.folder / "mosquitto.conf").write_text(settings + self.more_settings)
        if not self.passwords:
            return [program("mosquitto"), "-c", "mosquitto.conf"]
        (self.folder / "config").mkdir(exist_ok=True)
        for file in (ROOT / "deploy/mosquitto/acl", self.folder / "mosquitto.conf"):
            shutil.copy(file, self.folder / "config")
        path = f"{Path(program('mosquitto')).parent}:{os.environ['PATH']}"
        self.variables = {"PATH": path, "MOSQUITTO_USER": "root"}
        self.variables |= {f"MQTT_{role.upper()}_PASSWORD": word for role, word in self.passwords.items()}
        return ["sh", ROOT / "deploy/mosquitto/start.sh", self.folder / "config", self.folder]


class RabbitMQ(Server):
    """With its MQTT defaults, and a WebSocket at `websocket_url`. `.ci/run` installs it in `.programs`."""

    def __init__(self, folder, more_settings=""):
        super().__init__(folder)
        self.url, self.more_settings = f"mqtt://127.0.0.1:{self.port}", more_settings
        self.websocket_port = free_port()
        self.websocket_url = f"ws://127.0.0.1:{self.websocket_port}/ws"

    def command(self):
        server = Path(program("rabbitmq-server"))
        (self.folder / "plugins").write_text("[rabbitmq_mqtt,rabbitmq_web_mqtt].")
        (self.folder / "rabbitmq.conf").write_text(
            f"listeners.tcp = none\nmqtt.listeners.tcp.1 = 127.0.0.1:{self.port}\n"
            f"web_mqtt.tcp.ip = 127.0.0.1\nweb_mqtt.tcp.port = {self.websocket_port}\n"
            f"log.console = true\nlog.file = false\n{self.more_settings}"
        )
        # Erlang's port mapper is started here, so that it listens on loopback and ends with the broker.
        path, mapper_port = f"{server.parent}:{os.environ['PATH']}", str(free_port())
        mapper = [shutil.which("epmd", path=path), "-address", "127.0.0.1", "-port", mapper_port]
        self._mapper = subprocess.Popen(mapper)
        self.variables = {
            "PATH": path,
            "HOME": str(self.folder),
            "ERL_EPMD_PORT": mapper_port,
            "ERL_EPMD_ADDRESS": "127.0.0.1",
            "RABBITMQ_NODENAME": "rabbit@localhost",
            "RABBITMQ_DIST_PORT": str(free_port()),
            "RABBITMQ_CONFIG_FILE": str(self.folder / "rabbitmq.conf"),
            "RABBITMQ_ENABLED_PLUGINS_FILE": str(self.folder / "plugins"),
            "RABBITMQ_MNESIA_BASE": str(self.folder / "data"),
            "RABBITMQ_LOG_BASE": str(self.folder),
            "RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS": (
                "+S 1 +sbwt none +sbwtdcpu none +sbwtdio none -start_epmd false "
                "-kernel inet_dist_use_interface {127,0,0,1}"
            ),
        }
        return [server]

    def probe(self):
        assert "Server startup complete" in self.log

    def stop(self, how=signal.SIGTERM):
        try:
            super().stop(signal.SIGTERM)  # only this one reaches the broker through its start script
        finally:
            self._mapper.kill()
            self._mapper.wait()


class InfluxDB(Server):
    def command(self):
        (self.folder / "influxdb.conf").write_text(
            "reporting-disabled = true\nreporting-enabled = false\n"
            f'bind-address = "127.0.0.1:{free_port()}"\n'
            '[meta]\ndir = "meta"\n[data]\ndir = "data"\nwal-dir = "wal"\n[monitor]\nstore-enabled = false\n'
            f'[http]\nbind-address = "127.0.0.1:{self.port}"\nlog-enabled = false\n'
        )
        return [program("influxd"), "-config", "influxdb.conf"]

    def rows(self, query, database="reltwin"):
        answer = httpx.get(
            f"{self.url}/query", params={"db": database, "q": query, "epoch": "ns"}, timeout=120
        ).json()
        [result] = answer["results"]
        assert "error" not in result, result
        return [
            dict(zip(series["columns"], values, strict=True)) | series.get("tags", {})
            for series in result.get("series", [])
            for values in series["values"]
        ]


class Alertmanager(Server):
    def command(self):
        (self.folder / "am.yaml").write_text("route: {receiver: nobody}\nreceivers: [{name: nobody}]\n")
        listen = [f"--web.listen-address=127.0.0.1:{self.port}", "--cluster.listen-address="]
        return [
            program("prometheus-alertmanager", "alertmanager"),
            "--config.file=am.yaml",
            "--storage.path=.",
            *listen,
        ]

    def active(self):
        return httpx.get(f"{self.url}/api/v2/alerts").json()


class Served(Server):
    """`reltwin serve` in a process of its own."""

    program = RELTWIN

    def __init__(self, folder, *arguments, ready="/readyz", **variables):
        super().__init__(folder)
        self.variables = variables
        self.arguments, self.ready = [*map(str, arguments)], ready
        self.http = httpx.Client(base_url=self.url, timeout=30)

    def command(self):
        return [*self.program, "serve", *self.arguments, "--data", "data", "--http", f"127.0.0.1:{self.port}"]

    def probe(self):
        assert self.http.get(self.ready).status_code == 200

    @property
    def embedded_port(self):
        return int(eventually(lambda: re.findall(r"Broker: mqtt://127.0.0.1:(\d+)", self.log)[-1]))

    def get(self, route, **query):
        answer = self.http.get(f"/api/v1/{route}", params=query)
        assert answer.status_code == 200, answer.text
        return answer.json()

    def twin_after(self, name, seq):
        def reached():
            report = self.get(f"twins/{name}")
            assert report["seq"] == seq
            return report

        return eventually(reached)


def gauge(served, name):
    lines = served.http.get("/metrics").text.splitlines()
    return next(float(line.split()[-1]) for line in lines if line.startswith(f"reltwin_{name}"))


class Mqtt:
    """A device, or someone who listens."""

    def __init__(self, port, *filters, login=None):
        self.received = queue.SimpleQueue()
        self._client = Client(CallbackAPIVersion.VERSION2)
        if login:
            self._client.username_pw_set(*login)
        self._client.on_message = lambda _client, _data, message: self.received.put(message)
        subscribed = queue.SimpleQueue()
        self._client.on_subscribe = lambda *_: subscribed.put(True)
        self._client.connect("127.0.0.1", port)
        self._client.loop_start()
        for topic in filters:
            self._client.subscribe(topic, 1)
            subscribed.get(timeout=10)

    def send(self, topic, payload, retain=False, wait=True):
        self.publish(f"reltwin/{topic}", payload, retain, wait)

    def publish(self, topic, payload, retain=False, wait=True):
        body = payload if isinstance(payload, str | bytes) else json.dumps(payload)
        sending = self._client.publish(topic, body, qos=1, retain=retain)
        if wait:
            sending.wait_for_publish(10)

    def next(self, accept=lambda content: True):
        while True:
            payload = self.received.get(timeout=30).payload
            content = json.loads(payload) if payload.startswith(b"{") else payload.decode()
            if accept(content):
                return content

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()
