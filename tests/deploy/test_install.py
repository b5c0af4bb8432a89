"""What comes with an installation: its version, completion, the extras' hints and the systemd unit."""

import configparser
import importlib.metadata
import json
import shlex
import subprocess
import sys
import tomllib
from types import SimpleNamespace

import pytest

from services.app.settings import load_settings
from services.cli.commands import main
from tests.support.manual import parsed
from tests.support.servers import RELTWIN, ROOT, environment, program, reltwin
from twin_models.extras import install_command

UNIT = (ROOT / "deploy/reltwin.service").read_text()


def test_the_version_is_that_of_the_package():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert reltwin("--version").stdout == f"reltwin {version}\n"


def test_bash_completes_commands_flags_studies_and_models(tmp_path):
    (tmp_path / "reltwin").write_text(f'#!/bin/sh\nexec {shlex.join(RELTWIN)} "$@"\n')
    (tmp_path / "reltwin").chmod(0o755)
    (tmp_path / "dam.yaml").touch()
    script = """
        eval "$(./reltwin --show-completion)"
        for line in "ser" "optimize --scheduler-" "study crit" "assess dam" "serve isin two"; do
            COMP_WORDS=(reltwin $line); COMP_CWORD=$((${#COMP_WORDS[@]} - 1))
            _reltwin_completion ./reltwin; echo "${COMPREPLY[@]}"
        done"""
    offered = subprocess.check_output(["bash", "-c", script], cwd=tmp_path, env=environment(), text=True)
    assert offered.splitlines() == [
        "serve",
        "--scheduler-wait",
        "criticality",
        "damavand dam.yaml",
        "two-loop",
    ]


@pytest.mark.parametrize(
    ("command", "module", "extra"),
    [
        ("study importance damavand --plot a.png", "matplotlib", "plot"),
        ("report a -o a.HTML", "matplotlib", "plot"),
        ("dashboards", "grafana_foundation_sdk", "grafana"),
        ("optimize isin --scheduler 127.0.0.1:1", "distributed", "dask"),
    ],
)
def test_a_missing_extra_is_named_before_any_work(command, module, extra, tmp_path):
    script = f"import sys; sys.modules[{module!r}] = None; from {main.__module__} import main; main()"
    arguments = [sys.executable, "-c", script, *command.split()]
    result = subprocess.run(arguments, cwd=tmp_path, env=environment(), capture_output=True, text=True)
    [told] = result.stderr.splitlines()
    assert result.returncode == 2
    assert f'needs the extra "{extra}"; install it with: {install_command(extra)}' in told


@pytest.mark.parametrize(
    ("origin", "what"),
    [
        ({}, [".[dask]"]),
        ({"url": "file:///my%20src", "dir_info": {"editable": True}}, ["--editable", "/my src[dask]"]),
        ({"url": "file:///r.whl", "archive_info": {}}, ["reltwin[dask] @ file:///r.whl"]),
        (
            {"url": "file:///r", "vcs_info": {"vcs": "git", "commit_id": "ab"}},
            ["reltwin[dask] @ git+file://localhost/r@ab"],
        ),
    ],
)
def test_an_extra_is_installed_from_where_reltwin_came(origin, what, monkeypatch):
    installed = SimpleNamespace(read_text={"direct_url.json": json.dumps(origin)}.get)
    monkeypatch.setattr(importlib.metadata, "distribution", lambda name: installed)
    assert shlex.split(install_command("dask")) == [sys.executable, "-m", "pip", "install", *what]


def test_the_unit_gives_a_command_and_settings_that_reltwin_takes(monkeypatch):
    unit = configparser.ConfigParser()
    unit.read_string(UNIT)
    service = unit["Service"]
    _, *arguments = service["ExecStart"].split()
    assert str(parsed(arguments)["config"]) in (ROOT / "docs/install.md").read_text()
    variables = dict(pair.split("=") for pair in service["Environment"].split())
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert str(load_settings(None, {}).data) == f"/var/lib/{service['StateDirectory']}"
    assert variables["NUMBA_CACHE_DIR"] == f"/var/cache/{service['CacheDirectory']}"


def test_systemd_finds_nothing_wrong_with_the_unit(tmp_path):
    (unit := tmp_path / "reltwin.service").write_text(
        UNIT.replace("/opt/reltwin/bin/reltwin", sys.executable)
    )
    result = subprocess.run([program("systemd-analyze"), "verify", unit], capture_output=True, text=True)
    assert (result.returncode, [line for line in result.stderr.splitlines() if "reltwin" in line]) == (0, [])
