"""Changes of state that came behind the watermark count at their true time."""

import random

import pytest

from engines.analysis.historical.outages import Period
from services.report.past import Past
from services.report.supply import follow_supply
from services.storage.database import reading
from tests.support.power_networks import one_load, random_network
from tests.support.reports import DAY, report, trip
from tests.support.twins import START, at
from twin_models import load_model
from twin_models.times import SECOND


def test_an_outage_from_last_week_counts_with_the_demand_of_its_time(open_bench):
    bench = open_bench(one_load())
    bench.send(at(DAY, "LP1", 800), at(3 * DAY, "LP1", 100), *trip(9 * DAY, 3600))
    live = bench.send(*trip(2 * DAY, 1800))
    assert (live["late"], live["metrics"]["ens"]) == (2, 100)
    point = report(bench, 0, 10 * DAY)["points"]["LP1"]
    assert (point["interruptions"], point["outage_h"], point["ens"]) == (2, 1.5, 400 + 100)


def test_a_late_restoration_ends_the_outage_when_it_happened(open_bench):
    bench = open_bench(one_load())
    bench.send(at(0, "CB1", "open"), at(5 * DAY, "LP1", 500), at(7200, "CB1", "closed"))
    point = report(bench, 0, 5 * DAY)["points"]["LP1"]
    assert (point["interruptions"], point["outage_h"], point["ens"]) == (1, 2, 1000)


@pytest.mark.parametrize("seed", range(6))
def test_in_any_order_the_report_is_that_of_the_true_order(open_bench, seed):
    rng = random.Random(seed)
    document = random_network(rng, 8)
    movable = [(row["id"], ("up", "up", "down")) for row in document["branches"]]
    movable += [(row["id"], ("closed", "closed", "open")) for row in document["switches"]]
    seconds = sorted(rng.sample(range(1, 9 * DAY), 40))
    events = [at(s, name, rng.choice(states)) for s in seconds for name, states in [rng.choice(movable)]]
    ordered, mixed = open_bench(document), open_bench(document)
    ordered.send(at(0, "G0", "up"), *events)
    assert mixed.send(at(0, "G0", "up"), *rng.sample(events, len(events)))["late"] > 20
    found, expected = (report(bench, 0, 10 * DAY)["points"] for bench in (mixed, ordered))
    assert found == {name: pytest.approx(point) for name, point in expected.items()}


def test_a_late_trip_counts_in_the_systems_that_depend_on_it(open_bench):
    events, found = (
        [at(0, "grid/CB2", "closed"), *trip(600, 4 * 3600, "grid/CB1"), at(DAY, "grid/CB2", "closed")],
        [],
    )
    for order in ((0, 1, 2, 3), (0, 3, 1, 2)):
        bench = open_bench(load_model("town"))
        bench.send(*(events[n] for n in order))
        with reading(bench.folder) as connection:
            supply = follow_supply(Past(connection, "town", "fuel"), Period(START, START + DAY * SECOND), 0)
        found.append((supply.ens, supply.hours_short))
    assert found[0][0] > 0
    assert found[1] == pytest.approx(found[0])
