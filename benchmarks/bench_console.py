"""The console on the IEEE 8500-node feeder: panning beside an empty page, and a trip beside `/stream`."""

import json
import statistics
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import httpx
from playwright.sync_api import Page, sync_playwright

from benchmarks.measuring import Comparison
from benchmarks.relcalc_peer import IEEE_FEEDERS, head_script
from tests.support.servers import Mosquitto, Mqtt, Served, program
from twin_models.importing import Assumptions, import_network
from twin_models.power import PowerModel

ROUNDS = 5
QUICK_ENOUGH_S = 0.1
SETTLE_MS = 2500

# The mean time of a frame over two seconds, with one step of panning in each if there is a diagram.
FRAME_S = """async () => {
    const frame = () => new Promise(requestAnimationFrame), diagram = document.querySelector(".viewport");
    const start = await frame();
    for (let count = 1; ; count++) {
        const key = count % 4 < 2 ? "ArrowLeft" : "ArrowRight";
        diagram?.dispatchEvent(new KeyboardEvent("keydown", { key }));
        const passed = await frame() - start;
        if (passed > 2000) return passed / count / 1000;
    }
}"""
# The diagram is drawn at the start of a frame, so it is on the screen when the next one starts.
AWAIT_PAINT = """() => {
    window.painted = new Promise((done) => new MutationObserver((_, observer) => {
        if (!document.querySelector("svg path.off")) return;
        observer.disconnect();
        requestAnimationFrame(() => done(Date.now() / 1000));
    }).observe(document.querySelector(".viewport"), { childList: true, subtree: true }));
}"""


def run() -> list[Comparison]:
    feeder = IEEE_FEEDERS / "8500-Node"
    if not feeder.is_dir():
        print(f"Skipped: the IEEE 8500-node feeder is not in {feeder}", file=sys.stderr)
        return []
    with tempfile.TemporaryDirectory() as name, sync_playwright() as playwright:
        folder = Path(name)
        scripts = [feeder / "Master.dss", feeder / "Fuses.DSS", head_script(folder, "Reactor.hvmv_sub_hsb")]
        model = import_network(scripts, Assumptions()).model
        assert isinstance(model, PowerModel)
        (folder / "feeder.json").write_text(model.model_dump_json(exclude_defaults=True))
        breaker = next(switch.id for switch in model.switches if switch.type in ("breaker", "recloser"))
        browser = playwright.chromium.launch(executable_path=program("chromium", "chromium-browser"))
        page, empty = (browser.new_page(viewport={"width": 1366, "height": 768}) for _ in range(2))
        with (
            Mosquitto(folder / "mosquitto") as mosquitto,
            Served(folder / "s", folder / "feeder.json", "--broker", mosquitto.url) as served,
            Mqtt(mosquitto.port) as mqtt,
        ):
            page.goto(f"{served.url}/#/twin/{model.name}")
            page.get_by_label("Colour by").select_option("loading", timeout=120_000)
            page.wait_for_selector("svg path.shaded")
            page.wait_for_timeout(SETTLE_MS)
            frames = [[each.evaluate(FRAME_S) for each in (page, empty)] for _ in range(ROUNDS)]
            trips = list(_trips(page, served, mqtt, f"{model.name}/telemetry/{breaker}"))
    (panning, idle), (painted, streamed) = (
        map(statistics.median, zip(*rows, strict=True)) for rows in (frames, trips)
    )
    return [
        Comparison(
            "console, IEEE 8500 by loading: a frame while panning", panning, "an empty page", idle, 1 / 0.9
        ),
        Comparison(
            "console, IEEE 8500: from a trip to its picture",
            painted,
            "the trip on /stream",
            streamed,
            max(3, QUICK_ENOUGH_S / streamed),
        ),
    ]


def _trips(page: Page, served: Served, mqtt: Mqtt, topic: str) -> Iterator[tuple[float, float]]:
    """Yield the seconds from publishing a trip until it is painted, and until another stream has it."""
    for _ in range(ROUNDS):
        page.evaluate(AWAIT_PAINT)
        with httpx.stream("GET", f"{served.url}/api/v1/stream", timeout=60) as stream:
            messages = (json.loads(line[5:]) for line in stream.iter_lines() if line.startswith("data:"))
            next(messages)
            time.sleep(0.5)
            sent = time.time()
            mqtt.send(topic, "open", wait=False)
            next(news for news in messages if any(twin["metrics"]["unserved"] for twin in news["twins"]))
            streamed = time.time() - sent
        yield page.evaluate("painted") - sent, streamed
        mqtt.send(topic, "closed")
        page.wait_for_selector("svg path.off", state="detached")
        page.wait_for_timeout(SETTLE_MS)
