import itertools

import numpy as np
import pytest

from engines import build_engine
from engines.power.engine import PowerEngine
from simulators import Pace, build_field
from tests.support.protected_feeders import lateral, protected_bus2
from tests.support.twins import START
from twin_models import parse_model
from twin_models.times import HOUR, SECOND

YEAR = 8760 * HOUR


def moments(document, years, seed=1):
    return build_field(parse_model(document), Pace(reading_every_s=0), seed, START).run_until(
        START + years * YEAR
    )


def played(document, count):
    found = list(itertools.islice(moments(document, 50), count))
    return [((m[0].ts - found[0][0].ts) / SECOND, *(f"{e.component} {e.state}" for e in m)) for m in found]


def test_a_temporary_fault_is_a_reclose_or_a_blown_fuse():
    saved, blown = lateral(fuse_saving=True), lateral()
    for document in (saved, blown):
        document["branches"][1]["failure_rate_per_yr"] = 0
    assert played(saved, 2) == [(0, "R open"), (2, "R closed")]
    assert played(blown, 2) == [(0, "F open"), (3600, "F closed")]


def test_a_permanent_fault_blows_the_fuse_after_the_fast_trip():
    document = lateral(fuse_saving=True)
    document["branches"][1]["temporary_rate_per_yr"] = 0
    assert played(document, 3) == [(0, "R open"), (2, "R closed"), (2.2, "L down", "F open")]


def sampled(document, years, seed=1):
    """Return SAIFI, SAIDI and the momentary events for each customer, by year."""
    model = parse_model(document)
    engine, customers = PowerEngine(model), {load.id: load.customers for load in model.loads}
    sums, since, blinked = np.zeros((years, 3)), {}, {}
    for moment in moments(document, years, seed):
        now = moment[0].ts
        for event in moment:
            engine.apply(event)
        year = sums[min(years - 1, (now - START) // YEAR)]
        for name, point in engine.changed_points().items():
            if not point["supplied"]:
                since.setdefault(name, now)
            elif (start := since.pop(name, None)) is not None:
                follows_a_blink = start - blinked.pop(name, 0) < 300 * SECOND
                if now - start > 300 * SECOND:
                    year += customers[name] * np.array([1, (now - start) / HOUR, -follows_a_blink])
                else:
                    year[2] += customers[name] * (not follows_a_blink)
                    blinked[name] = start
    return sums / sum(customers.values())


def test_in_the_long_run_the_field_gives_the_predicted_indices():
    """A sequential Monte Carlo simulation, which moves the switches and counts who is off."""
    years = sampled(protected_bus2(), 200)
    metrics = build_engine(parse_model(protected_bus2())).assess().metrics
    for name, values in zip(("saifi", "saidi", "maifi"), years.T, strict=True):
        error = values.std() / np.sqrt(len(values))
        assert error < 0.1 * metrics[name]
        assert values.mean() == pytest.approx(metrics[name], abs=3 * error)
