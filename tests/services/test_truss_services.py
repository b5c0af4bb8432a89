"""A kind that serves no demand, through the runtime and the command line."""

import json

import pytest

from services.alerts.rules import default_rules
from services.cli import study
from services.runtime.whatif import answer
from services.sinks.influx.lines import result_lines
from services.storage import history
from services.studies.running import Run
from services.studies.truss import optimize
from tests.support.trusses import case, engine_with
from tests.support.twins import Bench, at
from twin_models import load_model
from twin_models.whatif import parse_whatif


def test_alerts_what_if_history_and_a_restart(tmp_path):
    bench = Bench(tmp_path, case("bar25"))
    reply = answer(bench.twin, parse_whatif({"down": ["m1"], "for_h": 2}))
    assert [alert["rule"] for alert in reply["alerts"]] == ["beta-critical"]
    assert reply["points"]["m1"]["after"] is None
    assert "ens" not in reply
    bench.send(at(0, "m18", "down"), at(20, "m18", "up"))
    report = bench.send(at(30, "L1", 150)._replace(quantity="load_kn"), at(10, "m12", "down"))
    assert not report["metrics"].keys() & {"ens", "unserved"}
    told = [(notification["rule"], notification["state"]) for notification in bench.notifications()]
    assert told[:2] == [("beta-low", "firing"), ("beta-low", "resolved")]
    assert ("beta-critical", "firing") in told
    rows = history.rows_of("bar25", bench.results())
    lines = [
        line for twin, stamp, _, *metrics in rows for line in result_lines(twin, "truss", stamp, *metrics)
    ]
    assert [line for line in lines if "point=m12," in line][-1].split()[1] == "carrying=0.0"
    bench.restart()
    assert bench.send()["metrics"] == report["metrics"]
    bench.close()


@pytest.mark.parametrize(
    ("normal", "firing"), [(9, []), (3.85, []), (2.9, []), (-40, ["beta-critical", "beta-low"])]
)
def test_a_normal_state_raises_an_alert_only_if_it_is_hopeless(normal, firing):
    rules = [
        r
        for r in default_rules({"beta": normal}, engine_with(case("bar6")).metrics, None)
        if r.metric == "beta"
    ]
    assert [rule.name for rule in rules if rule.excess(normal) > 0] == firing
    assert all(rule.excess(min(normal, 3.5) - 0.5) > 0 for rule in rules)


def test_optimize_writes_a_model_and_a_plot(tmp_path, capsys):
    study.optimize("bar10_topology", tmp_path / "best.yaml", Run(1), tmp_path / "p.svg", as_json=True)
    best, told = load_model(tmp_path / "best.yaml"), json.loads(capsys.readouterr().out)
    assert told["metrics"] == engine_with(best).assess().metrics
    assert told["weight_kg"] <= 2257.38 * 1.005
    assert [node.id for node in best.nodes] == ["n2", "n3", "n4", "n5", "n6"]
    assert "removed" in (tmp_path / "p.svg").read_text()


def test_islands_give_the_same_on_any_number_of_workers():
    flags = {"algorithm": "genetic", "population": 2, "iterations": 51, "local_search": False}
    alone, together = (
        optimize(case("bar10_topology"), Run(3, workers), **flags)[1].data for workers in (1, 2)
    )
    assert alone == together
