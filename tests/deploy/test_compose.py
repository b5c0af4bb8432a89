"""Docker does not run in CI, so these check what can be checked without it."""

import re
import shutil
import subprocess
import sys
from urllib.parse import urlsplit

import typer.main
import yaml

from services.app.settings import load_settings
from services.cli.commands import app
from services.grafana.panels import DATA_SOURCE
from tests.support.servers import ROOT
from twin_models.loading import bundled_models

TEXT = (ROOT / "docker-compose.yml").read_text()
COMPOSE = yaml.safe_load(TEXT)
SERVICES = COMPOSE["services"]


def mounts(service):
    return dict(volume.split(":")[1::-1] for volume in SERVICES[service].get("volumes", []))


def assert_reaches_a_service(url):
    parts = urlsplit(url)
    assert any(port.endswith(f":{parts.port}") for port in SERVICES[parts.hostname]["ports"])


def test_the_file_follows_the_compose_schema():
    check = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"]
    subprocess.run([*check, "docker-compose.yml"], cwd=ROOT, check=True)


def test_all_that_a_service_names_exists():
    for name, service in SERVICES.items():
        for needed in service.get("depends_on", {}):
            assert "healthcheck" in SERVICES[needed]
        for source in mounts(name).values():
            assert (ROOT / source).exists() if source.startswith(".") else source in COMPOSE["volumes"]
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
        image = service.get("image") or (ROOT / service["build"]["dockerfile"]).read_text().split()[1]
        assert re.search(r":\d+\.\d+\.\d+", image)


def test_the_commands_parse():
    for name in ("reltwin", "simulator"):
        command, *arguments = SERVICES[name]["command"]
        given = typer.main.get_command(app).commands[command].make_context(command, arguments).params
        assert (
            str(given["config"]) in mounts(name) if name == "reltwin" else given["model"] in bundled_models()
        )
    assert_reaches_a_service(given["broker"])


def test_the_service_and_grafana_are_pointed_at_their_neighbours():
    settings = load_settings(ROOT / "deploy/reltwin.yaml", {})
    folder = ROOT / mounts("grafana")["/etc/grafana/provisioning"]
    [source] = yaml.safe_load((folder / "datasources/influxdb.yaml").read_text())["datasources"]
    [provider] = yaml.safe_load((folder / "dashboards/reltwin.yaml").read_text())["providers"]
    for url in (
        settings.broker,
        settings.influx,
        source["url"],
        f"http://reltwin:{settings.http_address[1]}",
    ):
        assert_reaches_a_service(url)
    assert str(settings.data) in mounts("reltwin")
    assert set(settings.twins) <= bundled_models().keys()
    bucket = SERVICES["influxdb"]["environment"]["DOCKER_INFLUXDB_INIT_BUCKET"]
    assert source["jsonData"]["dbName"] == settings.influx_database == bucket
    assert source["uid"] == DATA_SOURCE.uid
    assert (
        source["secureJsonData"]["httpHeaderValue1"].removeprefix("Token $")
        in SERVICES["grafana"]["environment"]
    )
    assert list((ROOT / mounts("grafana")[provider["options"]["path"]]).glob("*.json"))


def test_make_secrets_sets_every_variable(tmp_path):
    shutil.copy(ROOT / "Makefile", tmp_path)
    subprocess.run(["make", "secrets", f"PYTHON={sys.executable}"], cwd=tmp_path, check=True)
    secrets = dict(line.split("=") for line in (tmp_path / ".env").read_text().splitlines())
    assert secrets.keys() == set(re.findall(r"\$\{(\w+):\?", TEXT))
    assert len(set(secrets.values())) == len(secrets)
