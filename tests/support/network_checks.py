"""What the tests of the fuel and cyber-power kinds share."""

import copy
import json
from pathlib import Path

import pytest

from engines import build_engine
from twin_models import load_model, parse_model
from twin_models.events import Event

CASES = Path(__file__).parents[1] / "cases"


def expected_values(kind):
    return json.loads((CASES / kind / "expected.json").read_text())


def case_model(kind, file_name):
    path = CASES / kind / file_name
    return load_model(path if path.exists() else path.stem)


def model_of(document):
    return parse_model(copy.deepcopy(document))


def with_down(engine, names):
    for name in names:
        engine.apply(Event(name, "down"))
    return engine


def engine_of(document, down=(), method=None, **options):
    return with_down(build_engine(model_of(document), method, **options), down)


def assert_metrics(engine, metrics, points, margin=1e-9):
    """Of those that are given."""
    found = {"": engine.assess().metrics} | engine.points()
    for name, expected in ({"": metrics} | points).items():
        assert {key: found[name][key] for key in expected} == pytest.approx(expected, rel=1e-9, abs=margin), (
            name
        )


def toggles(engine, rng, count):
    """Fails and repairs components at random, and pauses after each."""
    names = sorted(engine.likelihoods())
    for _ in range(count):
        repair = engine.down and rng.random() < 0.4
        engine.apply(Event(rng.choice(sorted(engine.down) if repair else names), "up" if repair else "down"))
        yield sorted(engine.down)
