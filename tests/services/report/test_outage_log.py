"""Reports from an outage log, alone or added to a twin's past, and the splits of a report."""

import json
import random
import time
from datetime import UTC

import pytest
import yaml

from services.cli import outage_log
from services.cli import report as command
from services.report.content import Request
from services.report.period import parse_bound
from tests.support.reports import DAY, report, said, trip
from tests.support.twins import START, at
from twin_models import InputError, load_model, parse_model
from twin_models.files import tables
from twin_models.times import HOUR, SECOND, format_instant

VALLEY = yaml.safe_load("""
format: 1
kind: power
name: valley
sources: [{id: grid, bus: substation}]
branches:
  - {id: L1, from: substation, to: mill, failure_rate_per_yr: 0.2, repair_h: 5}
  - {id: L2, from: mill, to: village, failure_rate_per_yr: 0.3, repair_h: 5}
  - {id: L3, from: substation, to: clinic, failure_rate_per_yr: 0.1, repair_h: 5}
  - {id: L4, from: clinic, to: village, failure_rate_per_yr: 0.1, repair_h: 5}
switches:
  - {id: CB1, branch: L1, bus: substation, type: breaker}
  - {id: DS2, branch: L2, bus: mill, type: disconnector}
  - {id: CB2, branch: L3, bus: substation, type: breaker}
  - {id: TIE, branch: L4, bus: clinic, type: disconnector, normally_open: true}
loads:
  - {id: Mill, bus: mill, customers: 10, average_kw: 400}
  - {id: Village, bus: village, customers: 60, average_kw: 300}
  - {id: Clinic, bus: clinic, customers: 30, average_kw: 120}
""")
YEAR = Request(parse_bound("2025", UTC), parse_bound("2026", UTC))


@pytest.fixture
def from_log(tmp_path, capsys):
    def run(text, model=None, request=YEAR, outs=()):
        (tmp_path / "m.json").write_text(json.dumps(VALLEY))
        (tmp_path / "log.csv").write_text(text)
        capsys.readouterr()
        command.run(
            model or str(tmp_path / "m.json"),
            None,
            tmp_path,
            request,
            outs,
            None,
            None,
            True,
            tmp_path / "log.csv",
        )
        return json.loads(capsys.readouterr().out)

    return run


def shares(content, index):
    return {row["at_least"]: row["share"] for row in content["experience"] if row["index"] == index}


def test_a_year_worked_by_hand(from_log):
    content = from_log(
        "component,customers,start,end,planned,cause\n"
        # The breaker trips for 70 customers. The mill's 10 are back after 1 h, the village's 60 after 5 h.
        "CB1,,2025-02-01 10:00,2025-02-01 11:00,no,Tree\n"
        "L2,,2025-02-01 10:00,2025-02-01 15:00,no,tree\n"
        "L3,,2025-04-01 08:00,2025-04-01 12:00,yes,Works\n"  # 30 for 4 h
        "Village,,2025-06-01 00:00,2025-06-01 03:00,no,\n"  # 60 for 3 h
        "CB2,,2025-07-01 00:00,2025-07-01 00:01,no,Bird\n"  # 30, momentary
        ",5,2025-09-01 00:00,2025-09-01 02:00,no,Digger\n"  # 5 for 2 h, at 8.2 kW each
    )
    metrics = content["metrics"]
    assert (metrics["saifi"], metrics["saidi"], metrics["maifi"]) == pytest.approx((1.65, 6.2, 0.3))
    assert metrics["ens"] == pytest.approx(400 + 1500 + 480 + 900 + 2 + 82)
    assert [(content[key]["saifi"], content[key]["saidi"]) for key in ("planned", "unplanned")] == [
        pytest.approx((0.3, 1.2)),
        pytest.approx((1.35, 5.0)),
    ]
    assert {row["cause"]: row["saidi"] for row in content["causes"]} == pytest.approx(
        {"Tree": 3.1, "(not given)": 1.8, "Works": 1.2, "Digger": 0.1, "Bird": 0}
    )
    assert {row["feeder"]: (row["unplanned_saidi"], row["planned_saidi"]) for row in content["feeders"]} == {
        "CB1": pytest.approx((7, 0)),
        "CB2": pytest.approx((0, 4)),
    }
    assert shares(content, "cemi") == pytest.approx({1: 1, 2: 0.6, 3: 0, 4: 0, 5: 0, 6: 0})
    assert shares(content, "celid_s") == pytest.approx({1: 1, 2: 0.9, 4: 0.9, 8: 0, 12: 0, 24: 0})
    assert shares(content, "celid_t")[8] == pytest.approx(0.6)
    # Only L2 failed. Two outages name no failed component, so the rate may be higher, but not lower.
    (rates,) = content["failure_rates"]
    assert (rates["failures"], rates["exposure_yr"]) == (1, pytest.approx(4 - 9 / 8760))
    assert said(content, "2 unplanned outages of the log cannot be traced")
    assert said(content, "missing from CEMI")


def test_a_count_stands_and_several_rows_of_a_device_are_steps_of_restoration(from_log):
    content = from_log(
        "Ticket;Device;Customers affected;Time off;Duration (min)\n"
        "7;CB1;49;13.01.2025 10:00;30\n7;CB1;14;13.01.2025 10:00;270\n8;F99;2;14.01.2025 10:00;60\n"
    )
    assert (content["metrics"]["saifi"], content["metrics"]["saidi"]) == pytest.approx((0.65, 0.895))
    assert (shares(content, "cemi")[1], shares(content, "cemi")[2]) == pytest.approx((0.63, 0))
    assert shares(content, "celid_s")[4] == pytest.approx(0.14)
    assert (content["failure_rates"], said(content, "No failure rate is learned")) == ([], True)


@pytest.mark.parametrize("seed", range(6))
def test_a_log_gives_what_its_events_give_as_telemetry_and_both_together_count_once(
    open_bench, from_log, tmp_path, seed
):
    rng = random.Random(seed)
    model = "rbts-bus2" if seed else "rbts-bus2-microgrids"
    bench = open_bench(load_model(model))
    names = [
        name
        for name, c in bench.twin.normal_engine.components.items()
        if c.states[:1] in (("up",), ("closed",))
    ]
    rows, events = [], []
    for name in rng.sample(names, 12):
        start = rng.randrange(DAY, 2 * DAY)
        end, states = start + rng.randrange(400, 30_000), bench.twin.normal_engine.components[name].states
        rows.append(",".join([name, *(format_instant(START + s * SECOND) for s in (start, end))]))
        events += [at(start, name, states[1]), at(end, name, states[0])]
    for event in sorted(events, key=lambda event: event.ts):
        bench.send(event)
    live = report(bench, 0, 3 * DAY)
    logged = from_log(
        "\n".join(["component,start,end", *rows]), model, Request(START, START + 3 * DAY * SECOND)
    )
    outage_log.run(model, bench.folder, tmp_path / "log.csv")
    assert live["metrics"]["saidi"] > 0
    for other in (logged, report(bench, 0, 3 * DAY)):
        assert other["metrics"] == pytest.approx(live["metrics"], rel=1e-6)
        assert shares(other, "celid_t") == pytest.approx(shares(live, "celid_t"))


def test_a_log_joins_a_live_twins_past_lends_its_causes_and_can_be_corrected(open_bench, tmp_path):
    bench = open_bench(parse_model(dict(VALLEY)))
    bench.send(*trip(DAY, 7200, "CB2"))
    before = bench.twin.report()["metrics"]

    def row(name, start_s, hours, rest):
        start = START + start_s * SECOND
        return f"{name},{format_instant(start)},{format_instant(start + hours * HOUR)},{rest}\n"

    for hours in (9, 3):
        text = row("L2", -300 * DAY, hours, "no,tree") + row("CB2", DAY + 60, 2, "yes,works")
        (tmp_path / "old.csv").write_text("component,start,end,planned,cause\n" + text)
        outage_log.run("valley", bench.folder, tmp_path / "old.csv")
        content = report(bench, -365 * DAY, 2 * DAY)
        assert {each["cause"]: each["saidi"] for each in content["causes"]} == pytest.approx(
            {"tree": 0.6 * hours, "works": 0.6}
        )
        assert (content["planned"]["saifi"], content["failure_rates"][0]["failures"]) == (0.3, 1)
    assert bench.twin.report()["metrics"] == before
    outage_log.run("valley", bench.folder, None, remove="old")
    assert report(bench, 0, 2 * DAY)["unplanned"]["saidi"] == pytest.approx(0.6)


def test_planned_telemetry_is_split_off_and_teaches_no_rate(open_bench):
    bench = open_bench(parse_model(dict(VALLEY)))
    bench.send(at(0, "CB2", "open"), at(60, "L3", "down")._replace(planned=True, cause="works"))
    bench.send(at(3600, "L3", "up"), at(3600, "CB2", "closed"))
    content = report(bench, 0, DAY)
    assert (content["planned"]["saidi"], content["unplanned"]["saidi"]) == pytest.approx((0.3, 0))
    assert (content["interruptions"][0]["cause"], content["failure_rates"][0]["failures"]) == ("works", 0)


@pytest.mark.parametrize("repaired", [True, False])
def test_a_failure_on_another_feeder_is_not_blamed(open_bench, repaired):
    bench = open_bench(load_model("rbts-bus2"))
    bench.send(at(0, "S4", "down"), *[at(1, "S4", "up")] * repaired, *trip(2, 900, "CB2"))
    assert report(bench, 0, DAY)["interruptions"][-1]["cause"] == "CB2 open"


def test_with_no_end_given_a_running_outage_counts_up_to_now(open_bench):
    bench = open_bench(parse_model(dict(VALLEY)))
    bench.send(at(0, "CB2", "open")._replace(ts=time.time_ns() - 3 * HOUR))
    (row,) = report(bench, None, None)["interruptions"]
    assert (row["type"], row["duration_h"]) == ("sustained", pytest.approx(3, abs=0.1))
    assert row["ens"] == pytest.approx(120 * row["duration_h"])


def test_history_follows_renames(open_bench):
    bench = open_bench(parse_model(dict(VALLEY)))
    bench.send(at(0, "L3", "down"))
    names = {"L3": "K3", "Clinic": "Hospital", "CB2": "Q2"}
    text = json.dumps(VALLEY)
    for old, new in names.items():
        text = text.replace(f'"{old}"', f'"{new}"')
    bench.restart(parse_model(json.loads(text) | {"renamed": names}))
    bench.send(at(3600, "Mill", 400), at(7200, "K3", "up"))
    content = report(bench, 0, DAY)
    assert (content["metrics"]["saifi"], content["metrics"]["saidi"]) == pytest.approx((0.3, 0.6))
    assert (content["points"]["Hospital"]["outage_h"], "Clinic" in content["points"]) == (2, False)
    assert [row["feeder"] for row in content["feeders"]] == ["Q2", "CB1"]
    assert [content["failure_rates"][0][key] for key in ("components", "observed_repair_h")] == [4, 2]


@pytest.mark.parametrize(
    ("row", "told"),
    [
        ("L9,,2025-01-01,2025-01-02", 'row 2: the model has no "L9"'),
        ("L1,,2025-01-02,2025-01-01", "row 2: it ends at .* before its start"),
        (",,2025-01-01,2025-01-02", "give a component, or a count"),
        (",2.5,2025-01-01,2025-01-02", "give a whole number"),
        (',"1,200",2025-01-01,2025-01-02', "customers is 1,200, and the model has 100"),
        ("L1,,2025-01-01,2205-01-02", "in the future"),
        ("L1,,01/02/2025,03/02/2025", "the day or the month first"),
        ("L1,,2025-01-01,2025-01-02\n" * 50, "more than the limit of 5 rows"),
    ],
)
def test_a_bad_row_refuses_the_whole_log(from_log, monkeypatch, row, told):
    monkeypatch.setattr(tables, "MAX_ROWS", 5)
    with pytest.raises(InputError, match=told):
        from_log(f"component,customers,start,end\n{row}\n")


def test_a_log_of_a_water_network_counts_what_the_hydraulics_lose(from_log):
    content = from_log("component,start,end,cause\n1,2025-03-01 10:00,2025-03-01 12:00,burst\n", "two-loop")
    assert (content["metrics"]["outage_h"], content["causes"][0]["cause"]) == (2, "burst")
    assert content["metrics"]["ens"] == pytest.approx(2 * 1120, rel=1e-3)
