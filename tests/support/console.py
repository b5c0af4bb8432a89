"""What the console's tests do and check in a browser."""

import os
import time

import pytest

from tests.support.servers import ROOT

TOOLS = ROOT / "tests/support/browser"


def tool(name):
    """Return the folder of a package that `make test` installs with npm."""
    if not (folder := TOOLS / "node_modules" / name).is_dir():
        (pytest.fail if os.environ.get("REQUIRE_PROGRAMS") else pytest.skip)(f"{name} is not installed")
    return folder


def accessibility_faults(page):
    page.evaluate((tool("axe-core") / "axe.min.js").read_text() + ";0")
    found = page.evaluate("axe.run()")["violations"]
    return [(fault["id"], node["html"], node["failureSummary"]) for fault in found for node in fault["nodes"]]


def tile(page, metric):
    return page.locator(f'[data-metric="{metric}"] b')


def open_view(page, name):
    page.locator(f'#views [data-key="{name}"]').click()


def find(page, text):
    page.get_by_label("Find a component").fill(text)
    page.keyboard.press("Enter")


def report(mqtt, twin, states, ago_s=0):
    ts = time.time() - ago_s
    mqtt.send(f"{twin}/telemetry", [{"component": c, "state": s, "ts": ts} for c, s in states.items()])
