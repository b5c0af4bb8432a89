"""A station's stock counts down from its reading."""

import pytest

from engines import build_engine
from engines.timeline.stepper import UNLIMITED, accumulate
from tests.support.twins import START, Bench
from twin_models import load_model
from twin_models.events import Event
from twin_models.times import HOUR, SECOND, format_instant


def test_hours_to_dry_counts_down_to_zero_and_a_reading_corrects_it(tmp_path):  # N5 sells 50,000 l a day
    bench = Bench(tmp_path, load_model("damavand"))
    bench.send(Event("N5", None, 25_000.0, "stock_l", START))
    assert (
        bench.send(Event("N5", None, 12_500.0, "stock_l", START + 14 * 3600 * SECOND))["points"]["N5"][
            "hours_to_dry"
        ]
        == 6
    )
    past = [bench.twin.past_report(START + minutes * 60 * SECOND) for minutes in (0, 186, 13 * 60)]
    assert [report["metrics"]["hours_to_dry"] for report in past] == pytest.approx([12, 8.9, 0])
    bench.close()


def test_the_stock_is_marked_as_estimated_and_an_empty_one_needs_no_more_steps():
    engine = build_engine(load_model("damavand"))
    engine.apply(Event("N5", None, 25_000.0, "stock_l", START))
    engine.advance(START + 6 * HOUR)
    expected = {"quantity": "stock_l", "value": 12_500, "since": format_instant(START), "reported": True}
    assert engine.estimates() == {"N5": expected}
    accumulate(engine, START + 6 * HOUR, START + 20 * HOUR, UNLIMITED)
    assert (engine.points()["N5"]["hours_to_dry"], engine.next_change()) == (0, None)
