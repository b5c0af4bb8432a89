"""One 500 kW load behind CB1. A case is a timeline in seconds, and what is unserved at its end."""

import pytest

from engines import build_engine
from tests.support.power_networks import one_load
from tests.support.twins import at
from twin_models import load_model, parse_model

TRIP, CLOSE = ("CB1", "open"), ("CB1", "closed")
CASES = {
    "a reading replaces the average": ([(0, "LP1", 320), (10, *TRIP)], 320),
    "a dead meter lowers nothing": ([(0, *TRIP), (10, "LP1", 0), (20, "LP1", 100)], 500),
    "a higher reading counts even off supply": ([(0, *TRIP), (10, "LP1", 700), (20, "LP1", 0)], 700),
    "a zero just ahead of the trip": ([(0, "LP1", 320), (50, "LP1", 0), (52, *TRIP)], 320),
    "a zero in the same instant": ([(0, "LP1", 0), (0, "L1", "down")], 500),
    "several zeros, not quite zero": ([(0, "LP1", 0.2), (5, "LP1", 0), (10, "LP1", 0.1), (20, *TRIP)], 500),
    "a zero that has stood for long is real": ([(0, "LP1", 0), (3590, "LP1", 0), (3600, *TRIP)], 0),
    "a real reading after the zero": ([(0, "LP1", 0), (5, "LP1", 90), (10, *TRIP)], 90),
    "a lagging zero between two trips": ([(0, *TRIP), (900, *CLOSE), (901, "LP1", 0), (905, *TRIP)], 500),
    "the reading after a spike is no zero": ([(0, "LP1", 65535), (60, "LP1", 410), (120, *TRIP)], 410),
    "nor after two": ([(0, "LP1", 65535), (5, "LP1", 65535), (60, "LP1", 410), (120, *TRIP)], 410),
    "a dead meter's spike is ignored": ([(0, *TRIP), (10, "LP1", 65535), (20, "LP1", 0)], 500),
    "a spike is withdrawn by a trip": ([(0, "LP1", 320), (5, "LP1", 65535), (6, *TRIP)], 320),
    "also after a zero": ([(0, "LP1", 320), (3, "LP1", 0), (5, "LP1", 65535), (6, *TRIP)], 320),
    "and by a zero before the trip": ([(0, "LP1", 320), (5, "LP1", 65535), (8, "LP1", 0), (9, *TRIP)], 320),
    "a confirmed jump is real": ([(0, "LP1", 9000), (5, "LP1", 9100), (6, *TRIP), (9, "LP1", 0)], 9100),
    "readings count again after the outage": ([(0, *TRIP), (9, *CLOSE), (10, "LP1", 80), (11, *TRIP)], 80),
}


@pytest.mark.parametrize(("timeline", "unserved"), CASES.values(), ids=CASES)
def test_a_reading_never_makes_an_outage_vanish(timeline, unserved):
    engine = build_engine(parse_model(one_load()))
    for entry in timeline:
        engine.apply(at(*entry))
        engine.changed_points()
    metrics = engine.assess().metrics
    assert (metrics["unserved"], metrics["customers_out"]) == (unserved, 10)


@pytest.mark.parametrize("name", ["one-load", "rbts-bus2-microgrids"])
def test_with_no_demand_at_all_reliability_is_as_with_equal_demands(name):
    model = parse_model(one_load()) if name == "one-load" else load_model(name)
    found = []
    for kw in (0, 1e-6):
        engine = build_engine(model)
        for load in model.loads:
            engine.apply(at(0, load.id, kw))
        found.append(engine.assess().metrics["reliability"])
    assert 0.99 < found[0] < 1
    assert found[0] == pytest.approx(found[1], abs=1e-3 if model.units else 1e-12)


@pytest.mark.parametrize("name", ["rbts-bus2", "rbts-bus2-microgrids"])
def test_a_spike_is_told_while_it_counts_and_leaves_nothing_behind(name):
    calm, spiked = (build_engine(load_model(name)) for _ in range(2))
    spiked.apply(at(0, "LP1", 65535))
    assert "The last reading of LP1 is over 10 times" in spiked.fork().assess().notes[-1]
    for engine in (calm, spiked):
        engine.apply(at(5, "LP1", 410))
    assert (spiked.facts, spiked.assess().notes) == (calm.facts, calm.assess().notes)
