import random

import numpy as np
import pytest

from engines.analysis.historical.failure_rates import observed_rate, updated_factor
from engines.analysis.historical.outages import Outages, Period, Shortfall
from twin_models.times import HOUR


@pytest.mark.parametrize("seed", range(20))
def test_a_point_shed_in_part_counts_as_its_customers_would_one_by_one(seed):
    rng = random.Random(seed)
    tenths = [0, *(rng.randint(0, 10) for _ in range(30)), 0]
    outages = Outages(Period(5 * HOUR, 20 * HOUR))
    for hour, shed in enumerate(tenths):
        short = {"P": Shortfall(shed / 10, 7 * shed)} if shed else {}
        outages.see(hour * HOUR, short, {"P"} - short.keys())
    found = outages.until(40 * HOUR)
    spells = [len(run) for n in range(10) for run in "".join(" x"[shed > n] for shed in tenths).split()]
    for hours in range(1, 31):
        assert sum(10 * o.share for o in found if o.hours == hours) == pytest.approx(spells.count(hours))
    assert sum(outage.ens for outage in found) == pytest.approx(7 * sum(tenths[5:20]))


def test_credible_intervals_hold_the_true_rate_as_often_as_they_say():
    rng = np.random.default_rng(1)
    factors = rng.gamma(2, 1 / 2, 4000)
    draws = list(zip(factors, rng.poisson(factors * 6), strict=True))
    error = 3 * (0.95 * 0.05 / len(draws)) ** 0.5
    updated = [(factor, updated_factor(failures, 6, 2)) for factor, failures in draws]
    assert np.mean([e.low <= factor <= e.high for factor, e in updated]) == pytest.approx(0.95, abs=error)
    observed = [(factor, observed_rate(failures, 6)) for factor, failures in draws]
    assert np.mean([e.low <= factor <= e.high for factor, e in observed]) == pytest.approx(0.95, abs=error)
