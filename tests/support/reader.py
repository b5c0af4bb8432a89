"""Someone who types the manual's commands into bash, in a folder and with servers of their own."""

import contextlib
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import httpx

from tests.support.manual import parsed
from tests.support.servers import (
    ROOT,
    InfluxDB,
    Mosquitto,
    Mqtt,
    Server,
    environment,
    eventually,
    free_port,
    program,
)
from tests.support.stub import stub

WARM = Path(__file__).with_name("warm_reltwin.py")
OWN_FILES = ROOT / "tests/cases/manual"
# What a page takes for granted if it starts no service itself: this one, with an outage in its past.
USUAL_SERVICE = "reltwin serve rbts-bus2"
USUAL_PAST = [
    {"component": "CB1", "state": "open", "ts": "2026-03-01T10:00:00Z"},
    {"component": "CB1", "state": "closed", "ts": "2026-03-01T11:00:00Z"},
]
NEEDS_A_SERVICE = r"reltwin (whatif|report|backup|simulate(?!.* --out))|curl |mosquitto_[ps]ub "
DASK_IS_UP = {"dask scheduler": "Scheduler at", "dask worker": "Registered to"}


class WarmReltwin(Server):
    """Its folder holds the command."""

    def command(self):
        call = shlex.join([sys.executable, "-S", str(WARM), str(self.folder / "socket"), "--"])
        (self.folder / "reltwin").write_text(f'#!/bin/sh\nexec {call} "$@"\n')
        (self.folder / "reltwin").chmod(0o755)
        return [sys.executable, WARM, "socket"]

    def probe(self):
        assert (self.folder / "socket").exists()


class Reader(contextlib.ExitStack):
    def __init__(self, folder, warm):
        super().__init__()
        self.folder, self._servers = shutil.copytree(OWN_FILES, folder / "reader"), folder
        self.influx, self.receiver = None, self.enter_context(stub())
        self.broker = self.enter_context(Mosquitto(folder / "mosquitto"))
        self._ports = dict.fromkeys(["1883", "8883"], self.broker.port)
        self._ports |= dict.fromkeys(["9000", "9093", None], self.receiver.server_port)
        self._services = {}
        self._variables = environment(
            PATH=f"{warm.folder}:{Path(sys.executable).parent}:{os.environ['PATH']}",
            HOME=str(self.folder),
            RELTWIN_BROKER=self.broker.url,
            RELTWIN_HTTP=self.localised("127.0.0.1:8080"),
        )
        self._make_own_files()

    def localised(self, text):
        """Every address becomes one of our own on loopback."""
        address = r"(?:(?<=://)[\w.-]+|\b(?:\d+\.){3}\d+(?=:\d)|localhost(?=:\d))(?::(\d+))?"
        text = re.sub(address, lambda found: f"127.0.0.1:{self._port(found[1])}", text)
        return re.sub(r"(?<=--port )\d+", lambda found: str(self._port(found[0])), text)

    def save(self, name, text):
        (path := self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(self.localised(text))
        return path

    def type(self, command):
        """Gives what it printed. What would run on is left running, until `close`."""
        if re.match(NEEDS_A_SERVICE, command) and not self._services:
            self._serve_as_usual()
        command = self.localised(command).removesuffix("&")
        if re.match(r"(\w+=\S+ )*reltwin serve", command):
            return self._serve(command)
        if sign := DASK_IS_UP.get(" ".join(command.split()[:2])):
            flags = "--host 127.0.0.1 --dashboard-address 127.0.0.1:0"
            return self._start(f"{command} {flags}", sign)[1]
        if command.startswith("mosquitto_"):
            program(command.split()[0])
            command += f" -h 127.0.0.1 -p {self.broker.port}" + " -C 1 -W 30" * ("_sub" in command)
        elif command.startswith("curl"):
            command = command.replace("curl", "curl --fail", 1)
        elif command.startswith("export"):
            exported = self._run(f"{command} && env -0").split("\0")[:-1]
            self._variables = dict(pair.split("=", 1) for pair in exported)
            return ""
        return self._run(command)

    def _run(self, command):
        with self._bash(command, subprocess.PIPE) as process:
            self.callback(_stop, process)
            printed = process.communicate()[0]
        assert process.returncode == 0, f"{command}\n{printed}"
        assert "Traceback" not in printed, printed
        return printed

    def _bash(self, command, output):
        return subprocess.Popen(
            ["bash", "-o", "pipefail", "-c", command],
            cwd=self.folder,
            env=self._variables,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.STDOUT,
            text=True,
            process_group=0,
        )

    def _start(self, command, sign):
        with (log := self._servers / f"{free_port()}.log").open("w") as output:
            process = self._bash(command, output)
        self.callback(_stop, process)
        eventually(lambda: sign in log.read_text() or process.poll() is not None, 120)
        assert process.poll() is None, f"{command}\n{log.read_text()}"
        return process, log.read_text()

    def _serve(self, command):
        """One that would clash with it is stopped first, as a reader would."""
        words = shlex.split(command)
        given = parsed(words[words.index("serve") :])
        claims = (("data", given["data"]), ("http", given["http"]))
        for claim in claims:
            if other := self._services.get(claim):
                _stop(other)
        process, printed = self._start(command, "Console: ")
        self._services |= dict.fromkeys(claims, process)
        self.console = re.search(r"Console: (\S+)", printed)[1]
        eventually(lambda: httpx.get(f"{self.console}/readyz", verify=False).status_code == 200, 120)
        return printed

    def _serve_as_usual(self):
        self._serve(USUAL_SERVICE)
        with Mqtt(self.broker.port, "reltwin/rbts-bus2/metrics") as field:
            field.send("rbts-bus2/telemetry", USUAL_PAST)
            field.next(lambda metrics: metrics["seq"] == len(USUAL_PAST))

    def _port(self, written):
        if written == "8086" and not self.influx:
            self.influx = self.enter_context(InfluxDB(self._servers / "influxdb"))
            self._ports[written] = self.influx.port
        return self._ports.setdefault(written, free_port())

    def _make_own_files(self):
        key = "-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -keyout key.pem"
        self._run(
            f"{program('openssl')} req -x509 {key} -subj /CN=localhost -out cert.pem"
            " && cp cert.pem ca.pem && cp cert.pem reltwin.pem && cp key.pem reltwin.key"
            " && mkdir models && cp town.inp models"
        )


def _stop(process):
    if process.poll() is None:
        os.killpg(process.pid, signal.SIGTERM)
        try:
            process.wait(20)
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)
            raise
