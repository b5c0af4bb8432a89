"""What an operator relies on: that "Live" is true, and that an action takes what it was aimed at.

The tests share one service, and each has a twin of its own.
"""

import json
import re
import subprocess
import time
from datetime import UTC, datetime

import pytest
from playwright.sync_api import expect

from tests.support.console import TOOLS, accessibility_faults, find, open_view, report, tile, tool
from tests.support.power_networks import model_file, one_load
from tests.support.servers import Mosquitto, Mqtt, Served, eventually, program

PLAIN_TWINS = ("hours", "tabs", "slow", "past", "log", "phone")
# The feed of `second` needs the load of `first`, and has a backup of 3.6 s.
BACKED_UP = {
    "format": 1,
    "kind": "coupled",
    "name": "backed-up",
    "systems": [{"id": name, "model": one_load()} for name in ("first", "second")],
    "dependencies": [{"id": "d", "component": "second/L1", "needs": ["first/LP1"], "backup_h": 0.001}],
}
RULES = [
    {"twin": twin, "name": name, "metric": metric, "above": 0, "severity": severity}
    for twin in ("hands", "desks")
    for name, metric, severity in (
        ("dark", "unserved", "critical"),
        ("people", "customers_out", "warning"),
        ("broken", "components_down", "critical"),
    )
]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("shift")
    (folder / "backed-up.json").write_text(json.dumps(BACKED_UP))
    models = [model_file(folder, name=name) for name in (*PLAIN_TWINS, "hands", "desks")]
    with Mosquitto(folder / "mosquitto") as mosquitto, Mqtt(mosquitto.port) as mqtt:
        arguments = [*models, folder / "backed-up.json", "rbts-bus2", "riverside", "--broker", mosquitto.url]
        with Served(folder / "s", *arguments, RELTWIN_ALERTS=json.dumps(RULES)) as served:
            yield served, mqtt


def visit(page, served, twin):
    page.goto(f"{served.url}/#/twin/{twin}")
    expect(page.locator("#connection")).to_contain_text("● Live")


def statuses(served, twin):
    return {alert["rule"]: alert["status"] for alert in served.get("alerts") if alert["twin"] == twin}


def test_a_second_what_if_prices_the_hours_that_it_shows(site, page):
    served, mqtt = site
    visit(page, served, "hours")
    hours, trial = page.get_by_label("Lasting"), page.locator("#trial")
    find(page, "CB1")
    page.get_by_role("button", name="What if it opens?").click()
    hours.fill("5")
    expect(trial).to_contain_text("Over 5 hours it would cost 2,500 kWh")
    expect(trial).to_contain_text("1 load point would lose supply: LP1")
    for impossible in ("9000", "-2"):
        hours.fill(impossible)
        expect(trial).to_contain_text("Give hours above 0")
        expect(trial).not_to_contain_text("it would cost")
    page.get_by_role("button", name="Back to live").click()
    report(mqtt, "hours", {"CB1": "open"})
    page.get_by_role("button", name="What if it closes?").click()
    expect(trial).to_contain_text("Over 1 hour it would save 500 kWh")
    expect(hours).to_have_value("1")


def test_ten_tabs_all_stay_live_and_can_act(site, page):
    served, mqtt = site
    tabs = [page, *(page.context.new_page() for _ in range(9))]
    for tab in tabs:
        visit(tab, served, "tabs")
    report(mqtt, "tabs", {"CB1": "open"})
    for tab in tabs:
        expect(tile(tab, "unserved")).to_have_text("500")
    tabs[-1].get_by_role("button", name="Acknowledge").click()
    expect(page.locator("#alerts .acknowledged")).to_be_visible()


def test_figures_that_cannot_be_fetched_are_not_live_and_come_back(site, page):
    served, mqtt = site
    visit(page, served, "slow")
    page.route("**/twins/slow", lambda route: route.abort())
    report(mqtt, "slow", {"CB1": "open"})
    expect(page.locator("#mode")).to_contain_text("These metrics are from")
    expect(page.locator("#connection")).to_contain_text("Updating the metrics")
    page.unroute("**/twins/slow")
    expect(tile(page, "unserved")).to_have_text("500")
    expect(page.locator("#connection")).to_contain_text("● Live")
    expect(page.locator("#mode")).to_be_hidden()


def test_a_change_with_no_event_outdates_the_rankings(site, page):
    served, mqtt = site
    visit(page, served, "backed-up")
    fetched = []
    page.on("response", lambda response: "/risks" in response.url and fetched.append(response))
    report(mqtt, "backed-up", {"first/L1": "down"})
    expect(page.locator("#do")).to_contain_text("Repair first/L1")
    expect(page.locator("#wrong")).to_contain_text("Knocked out: second/L1")
    assert served.get("twins/backed-up")["seq"] == 1
    expect(page.locator("#connection")).to_contain_text("● Live")

    def has_the_newest_rankings():
        page.wait_for_timeout(50)
        return (
            fetched[-1].json()["rankings"] == served.get("twins/backed-up/risks", progress=True)["rankings"]
        )

    eventually(has_the_newest_rankings)
    page.route("**/risks?*", lambda route: route.abort())
    report(mqtt, "backed-up", {"first/L1": "up"})
    expect(page.locator("#next h2")).to_contain_text("(updating)")
    expect(page.locator("#connection")).to_contain_text("Updating the rankings")


def test_an_action_takes_what_was_aimed_at_and_can_be_undone(site, page):
    served, mqtt = site
    visit(page, served, "hands")
    report(mqtt, "hands", {"CB1": "open"})
    acknowledge, alerts = page.locator("#alerts [data-action^=ack]"), page.locator("#alerts .alert")
    expect(alerts).to_have_count(2)
    acknowledge.first.dblclick()
    expect(alerts.first).to_contain_text("acknowledged by local")
    expect(acknowledge.first).to_be_focused()
    for key in ("Enter", "Tab", "ArrowDown"):
        page.keyboard.press(key)
    assert statuses(served, "hands") == {"dark": "acknowledged", "people": "unacknowledged"}
    page.get_by_role("button", name="Undo").click()
    expect(page.locator("#alerts .unacknowledged")).to_have_count(2)

    # Another alert takes the first place in the instant before a click arrives there.
    page.evaluate("""() => {
        const first = () => document.querySelector("#alerts [data-action^=ack]");
        const aimed = first(), { x, y } = aimed.getBoundingClientRect();
        new MutationObserver((_, observer) => {
            if (first() === aimed) return;
            observer.disconnect();
            const click = { bubbles: true, detail: 1, clientX: x + 9, clientY: y + 9 };
            document.elementFromPoint(x + 9, y + 9).dispatchEvent(new MouseEvent("click", click));
        }).observe(document.body, { childList: true, subtree: true });
    }""")
    report(mqtt, "hands", {"L1": "down"})
    expect(page.locator("#toast")).to_contain_text("The list changed as you clicked")
    assert set(statuses(served, "hands").values()) == {"unacknowledged"}


def test_two_operators_see_each_others_actions_and_none_acknowledges_unseen_news(site, page, new_page):
    served, mqtt = site
    other = new_page()
    report(mqtt, "desks", {"CB1": "open"})
    for each in (page, other):
        visit(each, served, "desks")
    page.get_by_role("button", name="Acknowledge").first.click()
    expect(other.locator("#alerts .alert").first).to_contain_text("acknowledged by local")

    # The second operator's click is held up, while the alert ends and fires again.
    delayed = []
    other.route("**/ack", lambda route: delayed.append(route))
    other.get_by_role("button", name="Acknowledge").click()
    for seq, state in enumerate(("closed", "open"), 2):
        report(mqtt, "desks", {"CB1": state})
        served.twin_after("desks", seq)
    expect(other.locator("#alerts .unacknowledged")).to_have_count(2)
    delayed[0].continue_()
    expect(other.locator("#toast")).to_contain_text("this alert has just changed")
    assert statuses(served, "desks")["people"] == "unacknowledged"


def test_the_past_by_the_logs_time_with_a_slow_clock_and_a_late_event(site, page):
    served, mqtt = site
    trip = int(time.time()) - 300
    mqtt.send("past/telemetry", {"component": "CB1", "state": "open", "ts": trip + 0.6})
    page.add_init_script("{ const real = Date.now; Date.now = () => real() - 600_000; }")
    visit(page, served, "past")
    field, slider = page.get_by_label("Show this time"), page.get_by_label("Time", exact=True)

    def type_time(seconds):
        field.fill(datetime.fromtimestamp(seconds, UTC).isoformat()[:19].removesuffix(":00"))

    type_time(trip)
    expect(tile(page, "unserved")).to_have_text("500")
    assert 500 < int(slider.input_value()) < 700
    page.get_by_label("Period").select_option("2 hours")
    expect(slider).to_have_value(re.compile(r"9[45]\d"))
    type_time(trip - 1)
    expect(page.locator("#tiles")).to_contain_text("before the twin's first event")
    type_time(trip + 100)
    expect(tile(page, "unserved")).to_have_text("500")
    mqtt.send("past/telemetry", {"component": "CB1", "state": "closed", "ts": trip + 50})
    expect(tile(page, "unserved")).to_have_text("0")
    expect(page.locator("#mode")).to_contain_text("THE PAST")


def test_the_log_opens_in_full_is_searched_and_saved(site, page):
    served, mqtt = site
    start = time.time() - 600
    events = [{"component": "LP1", "value": n + 1, "ts": start + n // 3} for n in range(250)]
    mqtt.send(
        "log/telemetry", [{"component": "CB1", "state": "closed", "ts": start - 1, "cause": "=1+1"}, *events]
    )
    served.twin_after("log", 251)
    visit(page, served, "log")
    open_view(page, "log")
    page.get_by_label("with readings").check()
    page.get_by_role("button", name="There are older events").click()
    page.get_by_role("button", name="Show all 251").click()
    expect(page.locator("#list tbody tr")).to_have_count(251)
    page.get_by_label("Search events").fill("cb1")
    with page.expect_download() as download:
        page.get_by_role("button", name="Save as CSV").click()
    header, row = download.value.path().read_text("utf-8-sig").splitlines()
    assert (header, row.split(",")[1:]) == (
        '"Time","Component","Report","Remark"',
        ['"CB1"', '"closed"', '"\'=1+1"'],
    )


def test_on_a_phone_the_alert_comes_first_nothing_scrolls_sideways_and_a_pinch_zooms(site, new_page):
    served, mqtt = site
    page = new_page(375, 667, has_touch=True, is_mobile=True, color_scheme="dark")
    report(mqtt, "phone", {"L1": "down", "CB1": "open"})
    visit(page, served, "phone")
    expect(page.locator("#alerts .alert").first).to_be_in_viewport(ratio=1)
    for view in ("points", "metrics", "diagram"):
        open_view(page, view)
        assert page.evaluate("document.documentElement.scrollWidth") == 375
    assert accessibility_faults(page) == []

    page.locator(".viewport").scroll_into_view_if_needed()
    box, line = page.locator(".viewport").bounding_box(), page.locator("svg path.down:not(.sign)")
    before, touch = line.bounding_box()["width"], page.context.new_cdp_session(page)
    for kind, apart in (("touchStart", 40), ("touchMove", 50), ("touchMove", 20), ("touchEnd", 0)):
        fingers = [{"x": 187 + side * apart, "y": box["y"] + box["height"] / 2} for side in (-1, 1)]
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers if apart else []})
    page.wait_for_function(
        "(limit) => document.querySelector('svg path.down').getBBox().width < limit", arg=0.6 * before
    )


def test_an_overload_is_named_coloured_and_a_what_if_leads_with_its_warning(site, page):
    served, mqtt = site
    report(mqtt, "riverside", {"L1": "down", "CB1": "open", "DS1": "open", "T1": "closed"})
    visit(page, served, "riverside")
    loading = next(e for e in served.twin_after("riverside", 4)["element_values"] if e["name"] == "loading")
    shown = f"{100 * loading['values']['TIE1']:.0f} %"
    expect(page.locator("#wrong")).to_contain_text(f"Loading past its limit: TIE1 {shown}")
    expect(page.locator('svg text.failing[data-id="TIE1"]')).to_have_text(f"TIE1: {shown}")
    page.get_by_label("Colour by").select_option("voltage_pu")
    expect(page.locator('svg text[data-id="market"]')).to_have_text(re.compile(r"market: 0\.9\d\d pu"))
    find(page, "CB1")
    page.get_by_role("button", name="What if it closes?").click()
    expect(page.locator("#trial p").first).to_contain_text("closes onto the fault on L1")


def test_the_main_flow_in_firefox(site):
    served, mqtt = site
    tool("puppeteer-core")
    report(mqtt, "rbts-bus2", {"S4": "down", "CB1": "open"}, ago_s=60)
    command = [
        program("node"),
        "firefox.mjs",
        program("firefox-esr", "firefox"),
        f"{served.url}/#/twin/rbts-bus2",
    ]
    run = subprocess.run(command, cwd=TOOLS, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert json.loads(run.stdout) == {"errors": []}
