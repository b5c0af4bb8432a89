"""The stepper through time."""

import itertools

import pytest

from engines import build_engine
from engines.timeline import stepper
from engines.timeline.stepper import UNLIMITED, Interval, StepBudgetError
from tests.support.twins import START
from twin_models import load_model
from twin_models.events import Event
from twin_models.times import HOUR


class Chimes:
    """Changes at given instants, as an engine would."""

    def __init__(self, *instants):
        self.instants, self.now = instants, 0

    def next_change(self):
        return next((instant for instant in self.instants if instant > self.now), None)

    def advance(self, instant):
        self.now = instant


def test_intervals_cover_the_time_and_end_at_each_change():
    chimes = Chimes(10, 25, 40, 70)
    seen = [(interval, chimes.now) for interval in stepper.intervals(chimes, 5, 40, UNLIMITED)]
    assert seen == [(Interval(5, 10), 0), (Interval(10, 25), 10), (Interval(25, 40), 25)]


def test_the_budget_is_the_number_of_steps_and_is_kept_to():
    assert len(list(stepper.intervals(Chimes(10, 20, 30), 0, 99, 3))) == 4
    chimes = Chimes(*range(10, 90, 10))
    with pytest.raises(StepBudgetError, match="more than 3 steps"):
        list(stepper.intervals(chimes, 0, 99, 3))
    assert chimes.now == 30


def test_an_engine_that_stands_still_is_an_error_and_no_endless_loop():
    with pytest.raises(RuntimeError, match="not after its last"):
        list(stepper.due_instants(lambda: 7, 0, 99, UNLIMITED))


@pytest.mark.parametrize(
    ("name", "events"),
    [
        ("town", [Event("grid/S1", "down"), Event("grid/CB1", "open")]),
        ("rbts-bus2-microgrids", [Event("CB1", "open"), *(Event(f"GT1{unit}", "down") for unit in "abcd")]),
    ],
)
def test_the_sum_over_a_day_is_the_sum_over_its_parts_and_near_a_fine_grid(name, events):
    engine = build_engine(load_model(name))
    engine.advance(START)
    for event in events:
        engine.apply(event._replace(ts=START))
    whole = stepper.accumulate(engine.fork(), START, START + 12 * HOUR, UNLIMITED)

    in_parts, sampled = dict.fromkeys(whole, 0.0), dict.fromkeys(whole, 0.0)
    cut, minute = engine.fork(), HOUR // 60
    for start, end in itertools.pairwise(START + round(h * HOUR) for h in (0, 0.7, 2, 2.01, 7.5, 12)):
        for metric, grown in stepper.accumulate(cut, start, end, UNLIMITED).items():
            in_parts[metric] += grown
        cut.advance(end)
    for instant in range(START + minute // 2, START + 12 * HOUR, minute):
        while (due := engine.next_change()) and due <= instant:
            engine.advance(due)
        for metric, rate in engine.accumulation_rates(engine.assess()).items():
            if metric in sampled:
                sampled[metric] += rate / 60
    assert any(whole.values())
    assert in_parts == pytest.approx(whole, rel=1e-9)
    assert sampled == pytest.approx(whole, rel=0.01)
