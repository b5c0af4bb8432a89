import pytest

from engines import build_engine
from engines.analysis.reports import state_report
from services.alerts.rules import default_rules
from tests.support.microgrids import battery, behind_a_breaker, generator
from tests.support.twins import START, Bench, at
from twin_models import load_model
from twin_models.events import Event
from twin_models.loading import parse_model
from twin_models.times import HOUR, SECOND, format_instant


def test_each_island_is_listed_with_its_loads_units_and_time_left():
    engine = build_engine(load_model("rbts-bus4-microgrids"))
    assert "islands" not in state_report(engine)
    engine.advance(START)
    for name in ("grid1", *(f"GT{feeder}{unit}" for feeder in (1, 3) for unit in "abcd")):
        engine.apply(Event(name, "down"))
    for feeder in (1, 2, 3):
        engine.apply(Event(f"CB{feeder}", "open"))
    report, found = state_report(engine), engine.assess()
    first, third, second = report["islands"]
    assert [first["id"], second["id"], third["id"]] == ["GT1a", "GT2a", "GT3a"]
    assert second["loads"] == ["LP8", "LP9", "LP10"]
    # Each battery gives half its capacity an hour, down to a tenth.
    assert (first["hours_left"], third["hours_left"]) == pytest.approx((1.8, 1.8))
    assert (second["hours_left"], second["runs_out"], second["unserved"]) == (None, None, 0)
    assert "BAT1 runs out in 1.8 h at the present demand and output. Then BAT3 in 1.8 h." in found.notes
    assert sum(island["demand"] for island in report["islands"]) == pytest.approx(found.metrics["islanded"])
    drawn = {node.id for node in engine.diagram().nodes}
    for island in report["islands"]:
        assert sum(unit["output"] for unit in island["units"]) == pytest.approx(
            island["demand"] - island["unserved"]
        )
        assert {*island["loads"]} < {*island["nodes"]} <= drawn


def test_an_island_lasts_until_it_must_shed_which_is_not_when_its_first_battery_is_empty():
    stores = [battery("small", 250, 500), battery("large", 1250, 500)]
    engine = build_engine(parse_model(behind_a_breaker([], stores)))
    engine.advance(START)
    engine.apply(Event("PCC", "open"))
    [island] = engine.island_reports()
    assert [unit["hours_left"] for unit in island["units"]] == [1, 3]
    assert island["runs_out"] == format_instant(START + 3 * HOUR)
    engine.advance(START + 3 * HOUR - SECOND)
    assert engine.assess().metrics["unserved"] == 0
    engine.advance(START + 3 * HOUR + SECOND)
    assert engine.assess().metrics["unserved"] == 500


def test_the_battery_counts_down_between_events_and_not_while_it_is_idle(tmp_path):
    bench = Bench(tmp_path, behind_a_breaker([], [battery("E", 1000, 500)]))
    metrics = build_engine(parse_model(behind_a_breaker([], [battery("E", 1000, 500)]))).metrics
    [declared] = [metric for metric in metrics if metric.name == "battery_left_h"]
    idle = bench.send(at(0, "CB1", "closed"))["metrics"]["battery_left_h"]
    assert dict(declared.words)[idle] == "none is running out"
    bench.send(at(0, "PCC", "open"))
    later = bench.twin.view.result.metrics_at(START + HOUR // 60)
    assert (later["battery_left_h"], later["stored"]) == pytest.approx((2 - 1 / 60, 1000 - 500 / 60))
    bench.close()


@pytest.mark.parametrize(("changes", "alerts"), [({}, True), ({"sources": []}, False)])
def test_an_island_raises_a_warning_unless_it_is_the_normal_state(changes, alerts):
    engine = build_engine(parse_model(behind_a_breaker([generator("G", 600)], **changes)))
    rules = default_rules(engine.assess().metrics, engine.metrics, engine.loss_metric)
    assert [rule.severity for rule in rules if rule.metric == "islanded"] == ["warning"] * alerts
