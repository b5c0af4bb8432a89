import pytest

from engines import build_engine
from engines.power.restoration import security
from tests.support.power_networks import bundled_document
from tests.support.protected_feeders import lateral
from twin_models import parse_model
from twin_models.events import Event


def indices(document, *events):
    engine = build_engine(parse_model(document))
    for event in events:
        engine.apply(event)
    return {n: (p["failure_rate"], p["outage_h"], p["momentary_rate"]) for n, p in engine.points().items()}


def test_a_temporary_fault_blows_a_fuse_that_is_not_saved():
    assert indices(lateral()) == {"main": (0, 0, 0), "end": (1 + 3, 4 + 3, 0)}


def test_fuse_saving_trades_those_outages_for_a_blink_of_the_whole_feeder():
    assert indices(lateral(fuse_saving=True)) == {"main": (0, 0, 1 + 3), "end": (1, 4, 3)}
    assert build_engine(parse_model(lateral(fuse_saving=True))).assess().metrics["maifi"] == pytest.approx(
        3.9
    )


def test_a_fuse_that_fails_trips_the_recloser():
    document = lateral()
    document["switches"][1]["failure_probability"] = 0.1
    assert indices(document) == {
        "main": pytest.approx((0.1, 0.1, 0.3)),
        "end": pytest.approx((1 + 2.7, 4 + 2.7, 0.3)),
    }


def test_a_storm_multiplies_temporary_faults_too():
    assert indices(lateral(fuse_saving=True), Event("hazard", value=10))["end"] == (10, 40, 30)


def test_a_remote_switch_shortens_the_wait_and_within_five_minutes_makes_it_momentary():
    document = lateral()
    document["branches"][1]["temporary_rate_per_yr"] = 0
    document["switches"][1] |= {"type": "disconnector", "remote": True}
    assert indices(document)["main"] == (1, 0.1, 0)
    assert indices(document | {"remote_switching_h": 0.05})["main"] == (0, 0, 1)
    document["switches"][0]["switching_h"] = 0.5  # nothing is back until the recloser has been closed again
    assert indices(document)["main"] == (1, 0.5, 0)


@pytest.mark.parametrize("name", ["rbts-bus2", "rbts-bus4"])
def test_data_that_say_nothing_new_give_the_same_indices(name):
    document = bundled_document(name)
    plain = build_engine(parse_model(document))
    document["switches"][0]["switching_h"] = 1
    detailed = build_engine(parse_model(document))
    for event in (
        Event("S4", "down"),
        Event("DS7" if name == "rbts-bus2" else "CB2", "open"),
        Event("T1", "closed"),
    ):
        assert detailed.assess().metrics == pytest.approx(plain.assess().metrics | {"maifi": 0}, rel=1e-12)
        plain.apply(event)
        detailed.apply(event)
    assert "counts no temporary faults" in detailed.assess().notes[0]


def test_a_microgrid_says_that_it_leaves_the_data_out():
    document = bundled_document("rbts-bus2-microgrids")
    plain = build_engine(parse_model(document)).assess()
    document["branches"][0]["temporary_rate_per_yr"] = 5
    found = build_engine(parse_model(document)).assess()
    assert found.metrics == plain.metrics
    assert "leave out the model's protection data" in " ".join(found.notes)


def test_settings_that_do_nothing_get_a_warning():
    document = lateral(type="breaker", fuse_saving=True)
    document["switches"][1] |= {"type": "disconnector", "failure_probability": 0.1}
    assert len(list(parse_model(document).warnings())) == 2


def test_a_load_that_limits_keep_off_counts_the_repair_once_whatever_its_switches_take():
    document = bundled_document("riverside")
    for switch in document["switches"]:
        switch["remote"] = bool(switch.get("normally_open")) or switch["id"] == "DS2"
    for branch in document["branches"]:
        branch["failure_rate_per_yr"] = float(branch["id"] == "L1")
    engine = build_engine(parse_model(document))
    outcome, repair_h = security.fault_outcome(engine, "L1"), engine.flow.repair_h["L1"]
    points, ids = engine.points(), engine.supply.loads.ids
    held = [ids[number] for number in outcome.held_off]
    expected = sum(p["demand"] * (repair_h if name in held else p["outage_h"]) for name, p in points.items())
    assert held
    assert engine.assess_security().metrics["eens_with_limits"] == pytest.approx(expected)
