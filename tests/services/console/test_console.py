"""The console in a real browser."""

import json
import re
import signal

import pytest
from playwright.sync_api import expect

from benchmarks.power_networks import feeders
from engines import build_engine
from services.web.layout import lay_out
from tests.support.console import accessibility_faults, find, open_view, report, tile
from tests.support.power_networks import model_file, one_load
from tests.support.servers import Mqtt, Served, eventually
from tests.support.stub import stub
from twin_models import load_model, parse_model
from twin_models.loading import bundled_models

RED = "rgb(181, 20, 27)"


def test_fault_colour_alert_acknowledge_what_if_past_and_repair(tmp_path, mosquitto, page):
    served = Served(tmp_path / "s", "rbts-bus4", "rbts-bus2", "--broker", mosquitto.url)
    with served, Mqtt(mosquitto.port) as mqtt:
        page.goto(served.url)
        expect(page.locator(".card h2")).to_have_text(["rbts-bus4", "rbts-bus2"])
        report(mqtt, "rbts-bus2", {"S4": "down", "CB1": "open"}, ago_s=600)
        expect(page.locator(".card h2")).to_have_text(["rbts-bus2", "rbts-bus4"])
        assert accessibility_faults(page) == []
        page.locator(".card").first.click()

        expect(tile(page, "unserved")).to_have_text("3,645")
        expect(page.locator("svg text.down")).to_have_text("S4 down")
        expect(page.locator("svg text.off")).to_have_count(7)
        expect(page.locator("svg path.off")).to_have_css("fill", RED)
        expect(page.locator("#do")).to_contain_text("Repair S4: it brings back 3,645 kW")
        expect(page.locator("#alerts .unacknowledged")).to_contain_text("After S4 down, CB1 open")
        open_view(page, "history")
        expect(page.locator("#chart .scatterlayer .trace")).to_have_count(5)
        open_view(page, "diagram")
        page.get_by_role("button", name="Acknowledge").click()
        expect(page.locator("#alerts .acknowledged")).to_be_visible()

        page.locator('svg text[data-id="CB3"]').click()
        page.get_by_role("button", name="What if it opens?").click()
        expect(page.locator("#mode")).to_contain_text("This is not live")
        expect(tile(page, "unserved")).to_have_text("6,751")
        assert accessibility_faults(page) == []
        page.keyboard.press("Escape")
        expect(page.locator("#mode")).to_be_hidden()

        page.keyboard.press("/")
        page.keyboard.type("s18\n")
        page.keyboard.press("Enter")
        expect(page.locator("#trial")).to_contain_text("close CB3, close T2")
        assert served.get("twins/rbts-bus2")["seq"] == 2
        page.keyboard.press("Escape")

        report(mqtt, "rbts-bus2", {"S4": "up", "CB1": "closed"}, ago_s=60)
        expect(tile(page, "unserved")).to_have_text("0")
        expect(page.locator("svg path.off, svg path.down")).to_have_count(0)
        expect(page.locator("#wrong")).to_contain_text("Nothing is wrong")
        expect(page.locator("#do")).to_have_count(0)

        page.get_by_label("Time", exact=True).fill("600")
        expect(page.locator("#mode")).to_contain_text("THE PAST")
        expect(tile(page, "unserved")).to_have_text("3,645")
        page.get_by_role("button", name="Back to live").click()
        expect(tile(page, "unserved")).to_have_text("0")

        report(mqtt, "rbts-bus2", {"CB2": "open"})
        expect(page.locator("#alerts .unacknowledged")).to_contain_text("CB2 open")
        # The console refuses a click on a place where another action stood a moment ago.
        eventually(
            lambda: (
                page.get_by_role("button", name="Shelve").click() or page.get_by_role("dialog").is_visible()
            )
        )
        page.get_by_role("button", name="1 hour").click()
        expect(page.locator("#alerts .shelved")).to_contain_text("shelved until")
        assert (page.errors, page.hosts) == ([], {"127.0.0.1"})

        mosquitto.stop()
        expect(page.locator("#problems")).to_contain_text("lost the broker")
        mosquitto.start()
        expect(page.locator("#problems")).to_be_hidden()

        # Neither a restart nor Esc in the search box takes the operator's work away.
        find(page, "CB3")
        page.get_by_role("button", name="What if it opens?").click()
        page.get_by_label("Lasting").fill("2")
        served.stop(signal.SIGKILL)
        expect(page.locator("#problems")).to_contain_text("Connection to the service lost")
        served.start()
        expect(page.locator("#problems")).to_be_hidden()
        expect(page.get_by_label("Find a component")).to_have_value("CB3")
        page.get_by_label("Find a component").press("Escape")
        expect(page.locator("#chosen h2")).to_have_text("CB3")
        expect(page.locator("#trial")).to_contain_text("Over 2 hours it would cost 6,212 kWh")


def test_every_kind_is_drawn_and_markup_in_an_id_shows_as_text(tmp_path, mosquitto, page):
    markup = "<img src=x onerror=alert(1)>"
    (tmp_path / "m.json").write_text(json.dumps(one_load("<i>&amp; 5%")).replace("L1", markup))
    models = {load_model(name).kind: name for name in bundled_models()}.values()
    served = Served(tmp_path / "s", tmp_path / "m.json", *models, "--broker", mosquitto.url)
    with served, Mqtt(mosquitto.port) as mqtt:
        page.goto(served.url)
        for name in models:
            page.goto(f"{served.url}/#/twin/{name}")
            expect(page).to_have_title(re.compile(name))
            first = page.locator("#next li", has_text="fails").locator("button.id").first
            failing = first.text_content()
            first.click()
            page.get_by_role("button", name="What if it fails?").first.click()
            expect(page.locator("#wrong")).to_contain_text(f"Down: {failing}")
            expect(page.locator("svg text.down, svg text.moved, svg text.off").first).to_be_visible()
            page.keyboard.press("Escape")
        page.goto(f"{served.url}/#/twin/bar25_design")
        expect(page.locator("svg path.shaded")).to_have_class(["shaded sound", "shaded fair", "shaded weak"])
        mqtt.send("bar25_design/telemetry/m3", "down")
        expect(page.locator("svg path.failing")).to_have_css("stroke", RED)
        expect(page.locator("#do")).to_contain_text("Repair m3: reliability index would be 5.")
        # Pipe 5 and junction 5 have one id.
        page.goto(f"{served.url}/#/twin/two-loop")
        mqtt.send("two-loop/telemetry/5", "down")
        expect(page.locator("svg text.down")).to_have_text(["5 down"])
        for noun, says, controls in (
            ("junction", "Pressure", "reads this"),
            ("pipe", "Pipe: down", "is repaired"),
        ):
            find(page, f"5, {noun}")
            expect(page.locator("#chosen")).to_contain_text(says)
            expect(page.locator("#chosen button").nth(1)).to_contain_text(controls)
        mqtt.send("<i>&amp; 5%/telemetry", {"component": markup, "state": "down"})
        page.locator("#tabs a", has_text="<i>&amp; 5%").click()
        for place in ("svg text.down", "#wrong", "#alerts", "#do"):
            expect(page.locator(place)).to_contain_text(markup)
        for view in ("incident", "repairs", "log"):
            open_view(page, view)
            expect(page.locator("#list tbody")).to_contain_text(markup)
        open_view(page, "history")
        expect(page.locator("#chart .scatterlayer .trace")).to_have_count(5)
        expect(page.locator("img, i")).to_have_count(0)
        page.goto(f"{served.url}/#/twin/50%")
        expect(page.locator("main")).to_contain_text('There is no twin called "50%"')
        assert page.errors == []


@pytest.mark.parametrize("name", [*bundled_models(), "generated"])
def test_the_layout_gives_each_node_a_place_of_its_own(name):
    diagram = build_engine(parse_model(feeders(2500)) if name == "generated" else load_model(name)).diagram()
    places = lay_out(diagram).places
    assert places.keys() == {node.id for node in diagram.nodes}
    assert len({(round(x, 1), round(y, 1)) for x, y in places.values()}) == len(places)


def test_signing_in_and_out_expiry_and_what_a_page_from_another_origin_can_do(
    tmp_path, mosquitto, page, new_page
):
    tokens = {
        "RELTWIN_READ_TOKEN": "a-token-that-only-reads",
        "RELTWIN_OPERATOR_TOKEN": "a-token-of-an-operator",
    }
    served = Served(tmp_path / "s", model_file(tmp_path), "--broker", mosquitto.url, **tokens)
    acknowledge = page.get_by_role("button", name="Acknowledge")

    def sign_in(token):
        page.get_by_label("Your token").fill(token)
        page.keyboard.press("Enter")

    with served, Mqtt(mosquitto.port) as mqtt, stub() as other:
        mqtt.send("one-load/telemetry/CB1", "open")
        page.goto(served.url)
        sign_in("a guess")
        expect(page.locator(".sign-in .bad")).to_contain_text("not known")
        sign_in(tokens["RELTWIN_READ_TOKEN"])
        expect(page.locator(".alert.unacknowledged")).to_be_visible()
        expect(acknowledge).to_be_hidden()
        tab = page.context.new_page()
        tab.goto(served.url)
        expect(tab.locator(".alert")).to_be_visible()
        page.get_by_role("button", name="Sign out reader").click()
        expect(tab.locator("main")).to_contain_text("Your session has ended")
        assert accessibility_faults(page) == []
        sign_in(tokens["RELTWIN_OPERATOR_TOKEN"])
        expect(tab.get_by_role("button", name="Sign out operator")).to_be_visible()
        tab.close()
        expect(acknowledge).to_be_visible()
        assert page.evaluate("document.cookie") == ""

        # Another port of the same host: the browser does send it our cookie.
        page.goto(other.url)
        attempts = """async (api) => {
            const credentials = "include";
            await fetch(`${api}/alerts/1/ack`, {method: "POST", mode: "no-cors", credentials}).catch(() => 0);
            return fetch(`${api}/twins`, {credentials}).then(() => "read", () => "refused");
        }"""
        assert page.evaluate(attempts, f"{served.url}/api/v1") == "refused"
        page.goto(served.url)
        acknowledge.click()
        expect(page.locator(".alert")).to_contain_text("acknowledged by operator")

        served.stop()
        page.get_by_role("button", name="Sign out").click()
        expect(page.locator("#toast")).to_contain_text("You are still signed in")
        served.variables |= {"RELTWIN_OPERATOR_TOKEN": "a-token-that-replaces-it", "RELTWIN_SESSION_S": "3"}
        served.start()

        # A session expires under an open page, and that of a wall display does not.
        wall = new_page()
        wall.goto(served.url)
        wall.get_by_label("wall display").check()
        wall.get_by_label("Your token").fill("a-token-that-replaces-it")
        wall.keyboard.press("Enter")
        expect(wall.locator("#who")).to_contain_text("operator (read only)")
        expect(page.get_by_label("Your token")).to_be_visible()

        def is_seen_signed_in():  # on a busy machine, a session may end before the page shows it
            sign_in("a-token-that-replaces-it")
            expect(page.locator("#who")).to_contain_text("Sign out operator", timeout=5000)

        eventually(is_seen_signed_in, 60)
        expect(page.locator("main")).to_contain_text("Your session has ended")
        expect(page.locator("#connection")).to_have_text("○ Not signed in")
        expect(wall.locator("#connection")).to_contain_text("● Live")


A_THOUSAND_TWINS_AND_A_WARNING = """
window.SharedWorker = undefined;
window.EventSource = class extends EventSource {
  set onmessage(receive) {
    this.addEventListener("message", ({ data }) => {
      const news = JSON.parse(data);
      const copy = (twin, n) =>
        ({ ...twin, twin: `t${n}`, metrics: { ...twin.metrics, unserved: +(n === 777) } });
      news.twins = news.twins.flatMap((twin) => Array.from({ length: 1000 }, (_, n) => copy(twin, n)));
      news.status.warnings = window.told;
      receive({ data: JSON.stringify(news) });
    });
  }
};
const realFetch = fetch;
window.fetch = (route, options) => realFetch(`${route}`.replace(/twins.t\\d+/, "twins/one-load"), options);
"""


def test_the_overview_of_a_thousand_twins_and_a_warning_that_fades_nothing(tmp_path, mosquitto, page):
    page.add_init_script(A_THOUSAND_TWINS_AND_A_WARNING)
    with Served(tmp_path / "s", model_file(tmp_path), "--broker", mosquitto.url) as served:
        page.goto(served.url)
        expect(page.locator(".tally")).to_have_text("1,000 twins▲ 1 critical○ 999 not heard from")
        expect(page.locator(".card")).to_have_count(30)
        expect(page.locator(".card").first).to_contain_text(re.compile("t777.*Unserved now1 kW"))
        expect(page.locator("#tabs")).to_contain_text("▲ t777")
        page.get_by_label("Search twins").fill("t99")
        expect(page.locator(".card")).to_have_count(11)
        page.get_by_label("Search twins").fill("pow")
        page.get_by_role("link", name="1 critical").click()
        expect(page.locator(".card h2")).to_have_text(["t777"])
        expect(page.locator("#warnings")).to_be_hidden()
        page.evaluate("window.told = ['<b>t1</b> is served twice.']")
        expect(page.locator("#warnings")).to_have_text("◆ <b>t1</b> is served twice.")
        expect(page.locator("main")).to_have_css("opacity", "1")
        assert page.errors == []


def test_a_cascade_is_drawn_counted_down_explained_and_planned(tmp_path, mosquitto, page):
    with Served(tmp_path / "s", "town", "--broker", mosquitto.url) as served, Mqtt(mosquitto.port) as mqtt:
        page.goto(f"{served.url}/#/twin/town")
        expect(page.locator(".map rect.frame")).to_have_count(5)
        failures = ["water/P5", "fuel/south-road", "grid/S1"]
        mqtt.send("town/telemetry", [{"component": name, "state": "down"} for name in failures[:2]])
        mqtt.send("town/telemetry/grid/S1", "down")
        expect(page.locator('.map .need.lost[data-need="hill-pump-power"]')).to_have_count(1)
        expect(page.locator('.map .need.backup[data-need="north-power"]')).to_have_count(1)
        deadline = re.compile(r"North station runs out of backup in (1 h 5\d min|2 h)")
        expect(page.locator("#next li").first).to_contain_text(deadline)
        for answer in ("#wrong", "#do", "#next"):
            expect(page.locator(answer)).to_be_in_viewport(ratio=1)
        open_view(page, "incident")
        expect(page.locator("#list tr", has_text="water/hill-pump")).to_contain_text(
            "because grid/S1 is down"
        )
        open_view(page, "repairs")
        page.locator("#order input").fill("1")
        page.keyboard.press("Enter")
        expect(page.locator("#order tbody tr").first).to_have_text("5grid/S1fuel/south-road")
        expect(page.locator("#order tbody tr").nth(2)).to_contain_text("17")

        # A what-if during the cascade.
        page.locator("#wrong").get_by_role("button", name="grid/S1").click()
        page.get_by_role("button", name="What if it is repaired?").click()
        expect(page.locator("#trial")).to_contain_text(re.compile(r"it would save grid 3,645 kWh, water \d"))
        page.keyboard.press("Escape")
        mqtt.send("town/telemetry/grid/S1", "up")
        expect(page.locator("#wrong")).not_to_contain_text("Knocked out")
        page.get_by_role("button", name="What if it fails?").click()
        expect(page.locator("#trial")).to_contain_text("After 2 h, when a backup is spent")
        assert page.errors == []
