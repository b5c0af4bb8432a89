"""Alerts as timelines, with the clock passed in. One 500 kW load stands behind CB1 unless said otherwise."""

from itertools import count

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.power_networks import feeders
from engines import build_engine
from engines.timeline.steps import Result
from services.alerts.evaluator import RuleEvaluator
from services.alerts.rules import Rule, rules_by_twin
from services.app.settings import load_settings
from services.runtime.set_up import rule_targets
from tests.support.power_networks import bundled_document, one_load
from tests.support.twins import START, Bench, at
from twin_models import InputError, load_model
from twin_models.times import SECOND, parse_instant

OUTAGE = {"name": "outage", "metric": "unserved", "above": 0}


@pytest.fixture
def watching(tmp_path):
    benches = []

    def start(*rules, model=None):
        benches.append(Bench(tmp_path, model or one_load(), rules=rules))
        return benches[-1]

    yield start
    benches[-1].close()


def told(bench):
    return [
        (n["rule"], n["state"], round((parse_instant(n["ts"]) - START) / SECOND))
        for n in bench.notifications()
    ]


def statuses(bench):
    return [alert["status"] for alert in bench.twin.view.alerts]


def test_it_fires_and_clears_once_and_names_its_cause(watching):
    bench = watching(OUTAGE)
    bench.send(at(0, "LP1", 400), at(10, "CB1", "open"), at(10, "L1", "down"), at(20, "LP1", 450))
    assert [(e["component"], e["state"]) for e in bench.twin.view.alerts[0]["cause"]] == [
        ("CB1", "open"),
        ("L1", "down"),
    ]
    bench.send(at(50, "L1", "up"), at(60, "CB1", "closed"))
    assert told(bench) == [("outage", "firing", 10), ("outage", "resolved", 60)]
    assert (
        bench.notifications()[0]["summary"]
        == "Warning: one-load outage. 400 kW of demand is off supply, after CB1 open."
    )


def test_between_the_threshold_and_clear_it_stays_as_it_is(watching):
    bench = watching({"name": "high", "point": "LP1", "metric": "demand", "above": 600, "clear": 550})
    bench.send(*(at(second, "LP1", kw) for second, kw in enumerate([590, 610, 560, 620, 550, 590])))
    assert told(bench) == [("high", "firing", 1), ("high", "resolved", 4)]
    assert [notification["value"] for notification in bench.notifications()] == [610, 550]


def test_a_delay_runs_in_event_time_with_or_without_a_further_event(watching):
    bench = watching(OUTAGE | {"for_s": 60})
    bench.send(at(0, "CB1", "open"), at(59, "CB1", "closed"))
    bench.send(at(100, "CB1", "open"), at(200, "CB1", "closed"), at(300, "CB1", "open"))
    bench.let_time_pass(359)
    bench.restart()
    assert told(bench) == [("outage", "firing", 160), ("outage", "resolved", 200)]
    bench.let_time_pass(400)
    assert told(bench)[2:] == [("outage", "firing", 360)]


def test_a_limit_on_ens_fires_while_the_outage_runs(watching):
    bench = watching({"name": "costly", "metric": "ens", "above": 250})
    bench.send(at(0, "CB1", "open"))
    bench.let_time_pass(3000)
    bench.restart()
    assert told(bench) == [("costly", "firing", 1800)]


def test_a_late_event_changes_an_alert_only_by_its_outcome(watching):
    bench = watching(OUTAGE)
    bench.send(at(100, "CB1", "closed"))
    bench.send(at(50, "CB1", "open"))
    assert told(bench) == []
    bench.send(at(70, "L1", "down"))
    assert [(n["state"], n["cause"][0]["component"]) for n in bench.notifications()] == [("firing", "L1")]


def test_the_life_cycle(watching):
    bench = watching(OUTAGE)
    seen = []
    for step in ["open", "ack", "closed", "open", "closed", "open", "closed", "ack"]:
        if step == "ack":
            bench.twin.act_on_alert(bench.twin.view.alerts[0]["id"], "ack")
        else:
            bench.send(at(len(seen), "CB1", step))
        bench.restart()
        seen.append([(alert["id"], alert["status"]) for alert in bench.twin.view.alerts])
    again = [[(2, "unacknowledged")], [(2, "returned-unacknowledged")]]
    assert seen == [[(1, "unacknowledged")], [(1, "acknowledged")], [], *again, *again, []]
    assert [state for _, state, _ in told(bench)] == ["firing", "resolved"] * 3


def test_a_second_fault_has_to_be_acknowledged_again(watching):
    bench = watching(OUTAGE, model=bundled_document("rbts-bus2"))
    bench.send(at(0, "TR1", "down"))
    bench.twin.act_on_alert(1, "ack")
    bench.send(at(100, "LP1", 700))
    assert statuses(bench) == ["acknowledged"]
    bench.send(at(200, "CB3", "open"))
    assert statuses(bench) == ["unacknowledged"]


def test_on_the_shelf_it_is_silent_and_afterwards_it_is_announced_again(watching):
    bench = watching(OUTAGE)
    bench.send(at(0, "CB1", "open"))
    bench.twin.act_on_alert(1, "shelve", START + 100 * SECOND)
    bench.send(*(at(second, "CB1", state) for second, state in enumerate(["closed", "open"] * 3, 1)))
    bench.restart()
    bench.let_time_pass(99)
    assert (statuses(bench), [state for _, state, _ in told(bench)]) == (["shelved"], ["firing", "resolved"])
    bench.let_time_pass(100)
    assert (statuses(bench), told(bench)[2:]) == (["unacknowledged"], [("outage", "firing", 6)])


def test_across_restarts_each_notification_is_given_once(watching):
    bench = watching({"name": "other", "metric": "components_stale", "above": 0})
    bench.send(at(0, "CB1", "open"))
    bench.rules = [Rule(**OUTAGE)]
    for _ in range(3):
        bench.restart()
    assert told(bench) == [("outage", "firing", 0)]
    assert bench.notifications()[0]["cause"][0]["component"] == "CB1"
    bench.store(at(30, "CB1", "closed"))
    for _ in range(3):
        bench.restart()
    assert told(bench) == [("outage", "firing", 0), ("outage", "resolved", 30)]


def test_a_rule_that_is_removed_gives_its_all_clear(watching):
    bench = watching(OUTAGE)
    bench.send(at(0, "CB1", "open"))
    bench.rules = [Rule(name="other", metric="components_stale", above=0)]
    bench.restart()
    bench.restart()
    assert [state for _, state, _ in told(bench)] == ["firing", "resolved"]


@pytest.mark.parametrize("rules", [[], [{"name": "dark", "point": "*", "metric": "supplied", "below": 1}]])
def test_one_fault_that_darkens_hundreds_of_points_is_one_notification(watching, rules):
    document = feeders(2000)
    document["sources"] = [{"id": "G", "bus": "SUB0"}]
    for row in document["branches"] + document["switches"]:
        row.update({key: "SUB0" for key, value in row.items() if value == "SUB1"})
    bench = watching(*rules, model=document)
    bench.send(at(0, "G", "down"))
    bench.let_time_pass(3600)
    [notification] = bench.notifications()
    assert notification["point_count"] == (660 if rules else 0)


def test_the_defaults_also_tell_of_what_darkens_nobody(watching):
    bench = watching(model=bundled_document("rbts-bus2"))
    bench.send(at(0, "LP1", 700), at(10, "TIE1", "down"))
    bench.let_time_pass(60)
    assert told(bench) == [("component-down", "firing", 10), ("faults-unisolated", "firing", 20)]


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        ("twin: rbts-bus3, metric: saifi, above: 1", 'no twin "rbts-bus3"; did you mean "rbts-bus2"?'),
        ("metric: reliabilty, below: 1", 'no metric "reliabilty"; did you mean "reliability"?'),
        ("metric: supplied, below: 1", "is a metric of points"),
        ("metric: supplied, point: lp1, below: 1", 'did you mean "LP1"?'),
        ("metric: saifi, above: 1, unless: [b]", "not an earlier rule"),
        ("metric: saifi", "line 2, alerts: give either above or below"),
        ("metric: saifi, above: 1, clear: 2", "clear must be at most above"),
        ("metric: saifi, above: 1, for: 3", 'unknown field "for"; did you mean "for_s"?'),
    ],
)
def test_a_rule_that_cannot_work_stops_start_up(tmp_path, rule, words):
    (tmp_path / "c.yaml").write_text(f"alerts:\n  - {{name: a, {rule}}}\n")
    twins = {"rbts-bus2": rule_targets(build_engine(load_model("rbts-bus2")))}
    with pytest.raises(InputError) as caught:
        rules_by_twin(load_settings(tmp_path / "c.yaml", {}).alerts, twins)
    assert words in str(caught.value)


@given(st.randoms(use_true_random=True))
@settings(max_examples=60)
def test_results_seen_together_move_alerts_as_they_do_one_by_one(rng):
    rules = [
        Rule(name="high", metric="x", above=6, clear=4),
        Rule(name="low", metric="y", below=3, for_s=rng.choice([0, 4]), unless=("high",)),
        Rule(name="sum", metric="ens", above=rng.choice([20, 10**6])),
    ][: rng.choice([2, 3])]
    results, causes, metrics = [], {}, {"x": 5, "y": 5, "ens": 0}
    for second in range(1, 150):
        metrics = metrics | {n: min(9, max(0, metrics[n] + rng.choice([-1, 0, 0, 1]))) for n in "xy"}
        known = {name: value for name, value in metrics.items() if name == "ens" or rng.random() > 0.03}
        rates = {"ens": 3600} if metrics["x"] > 5 else {}
        results.append(Result(START + second * SECOND, rates, known, {}))
        causes[results[-1].stamp] = [at(second, f"c{second}", "down" if rng.random() < 0.1 else 1)]
        metrics["ens"] += bool(rates)
    together, singly = (RuleEvaluator("t", [], count(1).__next__) for _ in range(2))
    for evaluator in (together, singly):
        evaluator.set_rules(rules, [], [])
    for first in range(0, len(results), 30):
        together.see(results[first : first + 30], causes)
        for result in results[first : first + 30]:
            singly.see([result], causes)
        assert (together.alerts, together.notifications) == (singly.alerts, singly.notifications)
