import numpy as np
import pytest
from scipy import special, stats

from engines.truss.distributions import GUMBEL, LOGNORMAL, NORMAL, Distributions

LAWS = Distributions.of([NORMAL, LOGNORMAL, GUMBEL], np.full(3, 40.0), np.full(3, 0.25))


def at(scores):
    return LAWS.at(np.tile(np.array(scores, float)[:, None], 3))


def test_each_law_has_its_mean_and_spread():
    scores, weights = special.roots_hermitenorm(60)
    amounts, weights = at(scores)[0], weights / weights.sum()
    assert weights @ amounts == pytest.approx([40] * 3)
    assert weights @ (amounts - 40) ** 2 == pytest.approx([10**2] * 3)


def test_a_gumbel_load_is_scipy_s_far_into_both_tails():
    scores, law = (
        np.array([-37, -31, -29, -3, 0, 0.5, 9, 29, 31, 37]),
        stats.gumbel_r(LAWS.place[2], LAWS.scale[2]),
    )
    expected = np.where(scores < 0, law.ppf(special.ndtr(scores)), law.isf(special.ndtr(-scores)))
    assert at(scores)[0][:, 2] == pytest.approx(expected, rel=1e-10)


def test_slopes_are_the_derivatives_also_where_a_tail_is_too_small_for_a_float():
    scores = np.array([-59, -30, -2, 0, 4, 30, 59])
    rise = at(scores + 1e-4)[0] - at(scores - 1e-4)[0]
    assert at(scores)[1] == pytest.approx(rise / 2e-4, rel=1e-5)
