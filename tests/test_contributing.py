"""The steps of CONTRIBUTING.md, as they are and as release 0.1 gave them, followed in a copy of the tree."""

import shlex
import shutil
import subprocess
import sys

import pytest

from tests.support.manual import blocks
from tests.support.servers import RELTWIN, ROOT, Mosquitto, Mqtt, Served, environment

COPIED = ("reltwin", "twin_models", "engines", "simulators", "services", "tests")


@pytest.mark.parametrize("page", ["CONTRIBUTING.md", "tests/released/adding-a-kind-0.1.md"])
def test_the_steps_give_a_live_twin_of_a_new_kind(tmp_path, page):
    tree = tmp_path / "tree"
    for folder in COPIED:
        shutil.copytree(ROOT / folder, tree / folder, ignore=shutil.ignore_patterns("node_modules"))
    shutil.copy(ROOT / "pyproject.toml", tree)
    steps = list(blocks(ROOT / page))
    for block in steps:
        if block.file:
            (tree / block.file).parent.mkdir(exist_ok=True)
            (tree / block.file).write_text(block.text)
    registry = tree / "twin_models/kinds.py"
    registry.write_text(registry.read_text().replace("KINDS = [", 'KINDS = ["lamps",'))

    programs, variables = {"python": [sys.executable], "reltwin": RELTWIN}, {"PYTHONPATH": str(tree)}
    *commands, (_, serve, *twins) = map(shlex.split, steps[-1].commands)
    for program, *arguments in commands:
        subprocess.run([*programs[program], *arguments], cwd=tree, env=environment(**variables), check=True)
    assert "unserved" in (tree / "deploy/grafana/dashboards/lamps.json").read_text()

    assert serve == "serve"
    with (
        Mosquitto(tmp_path / "mosquitto") as broker,
        Served(tmp_path / "served", *twins, "--broker", broker.url, **variables) as service,
        Mqtt(broker.port, "reltwin/street/alerts/supply-lost") as field,
    ):
        field.send("street/telemetry/bridge", "down")
        assert field.next()["value"] == 0.4
        assert len(service.get("twins/street/diagram")["nodes"]) == 3
