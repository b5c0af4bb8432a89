"""Alerts as sentences."""

import pytest

from engines import build_engine
from services.alerts.alert import Alert
from services.alerts.rules import Rule
from services.alerts.wording import Names, sentence
from twin_models import load_model
from twin_models.events import Event


@pytest.fixture(scope="module")
def metrics():
    engines = [build_engine(load_model(name)) for name in ("town", "bar25")]
    return {metric.name: metric for engine in engines for metric in engine.metrics}


@pytest.mark.parametrize(
    ("metric", "limit", "value", "said"),
    [
        ("tower.beta", {"below": 3.09}, -40, "The tower has collapsed"),
        ("beta", {"below": 3.09}, -40, "The structure has collapsed"),
        ("beta", {"below": 3.09}, 2.71828, "Reliability index is 2.72, below the limit of 3.09"),
        ("beta", {"below": 3.09}, 3.0899, "Reliability index is 3.0899, below the limit of 3.09"),
        ("shortfall", {"above": 0}, 0.17654, "17.7 % of all demand is off supply"),
        ("grid.unserved", {"above": 0}, 3645.2, "grid: 3,645 kW of demand is off supply"),
        (
            "reliability",
            {"below": 0.99999},
            0.999971234,
            "Reliability is 0.999971, below the limit of 0.99999",
        ),
        ("components_down", {"above": 0}, 1, "A component is down"),
        ("components_down", {"above": 2}, 3, "3 components are down, above the limit of 2"),
    ],
)
def test_a_firing_alert_is_a_sentence_with_the_digits_that_it_needs(metrics, metric, limit, value, said):
    assert sentence(Rule(name="r", metric=metric, **limit), metrics[metric], value, firing=True) == said


def test_a_notification_uses_display_names_and_keeps_the_ids(metrics):
    alert = Alert(
        "town", "dry", firing=True, value=2.5, points=["7"], point_count=1, cause=[Event("7", "down")]
    )
    rule = Rule(name="dry", metric="water.unserved", point="7", above=0)
    alert.describe(rule, "L/s", metrics["water.unserved"], Names({"7": "Hill pump"}, {"7": "Summit"}))
    told = alert.to_json()
    assert told["summary"].endswith("2.5 L/s of demand is off supply at Summit, after Hill pump down.")
    assert (told["points"], told["cause"][0]["component"]) == (["7"], "7")


def test_a_value_that_stands_for_a_phrase_is_not_shown_as_a_number(metrics):
    rule = Rule(name="r", metric="backup_left_h", below=1)
    assert (
        sentence(rule, metrics["backup_left_h"], 8760, firing=False) == "First backup ends in: none running"
    )
