"""What every kind promises, tried on every bundled model."""

import functools
import itertools
import json
import math
import random

import pytest

from engines import build_engine
from engines.analysis import contingencies
from engines.capabilities import unmet_needs
from engines.timeline import stepper
from tests.support.twins import START
from twin_models import InputError, load_model
from twin_models.events import Event
from twin_models.loading import bundled_models, schema_of
from twin_models.times import HOUR

pytestmark = pytest.mark.parametrize("name", bundled_models())


@functools.cache
def normal(name):
    return build_engine(load_model(name))


def random_events(engine, count, seed=1):
    rng = random.Random(seed)
    reporting = [(name, sort) for name, sort in engine.components.items() if sort.states or sort.quantities]
    for _ in range(count):
        name, sort = rng.choice(reporting)
        word = rng.choice([*sort.states, *sort.quantities])
        if word in sort.states:
            yield Event(name, word)
        else:
            low, high = sort.quantities[word]
            yield Event(name, None, rng.uniform(max(low, 0), min(high, max(low, 0) + 20)), word)


def assert_same(engine, other):
    assert engine.assess().metrics == pytest.approx(other.assess().metrics, rel=1e-9)
    expected = other.points()
    assert engine.points() == {name: pytest.approx(metrics, rel=1e-9) for name, metrics in expected.items()}


def test_metrics_are_declared_and_finite(name):
    engine = normal(name).fork()
    for event in random_events(engine, 20):
        engine.apply(event)
        metrics = engine.assess().metrics
        assert metrics.keys() <= {metric.name for metric in engine.metrics}
        assert all(map(math.isfinite, metrics.values()))
        for values in engine.points().values():
            assert values.keys() <= {metric.name for metric in engine.point_metrics}
            assert all(map(math.isfinite, values.values()))


def test_metrics_follow_from_the_facts_alone_even_through_json(name):
    engine = normal(name).fork()
    for event in random_events(engine, 25):
        engine.apply(event)
        engine.assess()
    stored = json.loads(load_model(name).model_dump_json(exclude_defaults=True))
    fresh = build_engine(schema_of(stored["kind"]).model_validate(stored))
    fresh.restore((tuple(key), value) for key, value in json.loads(json.dumps(sorted(engine.facts.items()))))
    assert_same(engine, fresh)


def test_taking_everything_back_gives_the_normal_state(name):
    engine = normal(name).fork()
    undos = [engine.apply(event) for event in random_events(engine, 25)]
    assert engine.assess() != normal(name).assess()
    for undo in reversed(undos):
        engine.revert(undo)
    assert engine.facts == {}
    assert_same(engine, normal(name))


def test_a_fork_leaves_its_origin_alone(name):
    engine = normal(name).fork()
    for event in random_events(engine, 5):
        engine.apply(event)
    before = engine.assess(), engine.points()
    fork = engine.fork()
    for event in random_events(engine, 25, seed=2):
        fork.apply(event)
    assert fork.assess() != before[0]
    assert (engine.assess(), engine.points()) == before


def test_changed_points_keep_a_copy_up_to_date(name):
    engine = build_engine(load_model(name))
    copy = engine.changed_points()
    for event in random_events(engine, 15):
        engine.apply(event)
        copy |= engine.changed_points()
        assert copy == engine.points(copy)
        assert copy.keys() >= engine.points().keys()
    assert engine.changed_points() == {}


def test_a_refused_event_changes_nothing(name):
    engine = normal(name).fork()
    with pytest.raises(InputError, match="unknown component"):
        engine.apply(Event("no such thing", "down"))
    assert engine.facts == {}


def test_the_diagram_has_a_place_for_everything(name):
    engine = normal(name)
    diagram = engine.diagram()
    ids = {node.id for node in diagram.nodes}
    assert len(ids) == len(diagram.nodes)
    assert {end for link in diagram.links for end in (link.start, link.end)} <= ids
    assert {part.point for part in (*diagram.nodes, *diagram.links) if part.point} == engine.points().keys()
    drawn = {part for node in diagram.nodes for part in (node.component, *node.parts)}
    drawn |= {
        part for link in diagram.links for part in (link.component, *(d.component for d in link.devices))
    }
    assert {name for name, sort in engine.components.items() if sort.states} <= drawn
    assert drawn - {None} <= engine.components.keys()


def test_all_that_can_fail_has_a_likelihood(name):
    engine = normal(name)
    assert engine.likelihoods().keys() == {
        n for n, sort in engine.components.items() if "down" in sort.states
    }


def test_the_rankings_give_the_plain_state_after_each_change(name):
    engine = normal(name).fork()
    engine.apply(Event(contingencies.next_failures(engine, 1)[0]["component"], "down"))
    facts = dict(engine.facts)
    failures, repairs = contingencies.next_failures(engine, 5), contingencies.repairs(engine, 5)
    assert engine.facts == facts
    assert [entry["risk"] for entry in failures] == sorted(
        (entry["risk"] for entry in failures), reverse=True
    )
    assert {entry["component"] for entry in repairs} == engine.down
    for entries, state in ((failures, "down"), (repairs, "up")):
        for entry in entries:
            changed = engine.fork()
            changed.apply(Event(entry["component"], state))
            metrics = changed.assess().metrics
            assert (entry.get("unserved"), entry["reliability"]) == (
                metrics.get("unserved"),
                metrics["reliability"],
            )


def test_the_model_and_its_engine_agree_on_what_can_fail_and_be_needed(name):
    model, engine = load_model(name), normal(name)
    if model.kind != "coupled":
        assert set(model.ids_that_can_fail()) == engine.likelihoods().keys()
        assert unmet_needs(engine, model.ids_that_can_be_needed()) == []


def moved_through_a_day(engine, seed=3):
    """Apply events at random times of a day, and yield what undoes each call."""
    rng, now = random.Random(seed), START
    yield engine.advance(now)
    for event in random_events(engine, 8, seed):
        until = now + rng.randrange(6 * HOUR)
        for due in stepper.due_instants(engine.next_change, now + 1, until, 10_000):
            yield engine.advance(due)
        yield engine.advance(now := until)
        yield engine.apply(event._replace(ts=now))
        assert (engine.next_change() or math.inf) > now


def test_time_can_be_taken_back_and_stored_like_any_other_change(name):
    engine = normal(name).fork()
    undos = list(moved_through_a_day(engine))
    fresh = normal(name).fork()
    fresh.restore((tuple(key), value) for key, value in json.loads(json.dumps(sorted(engine.facts.items()))))
    assert_same(engine, fresh)
    assert engine.next_change() == fresh.next_change()
    for undo in reversed(undos):
        engine.revert(undo)
    assert engine.facts == {}
    assert_same(engine, normal(name))


def test_time_passes_in_a_fork_alone(name):
    engine = normal(name).fork()
    list(moved_through_a_day(engine))
    before = dict(engine.facts), engine.assess(), engine.points(), engine.next_change()
    stepper.accumulate(engine.fork(), START, START + 60 * HOUR, stepper.UNLIMITED)
    assert (engine.facts, engine.assess(), engine.points(), engine.next_change()) == before


def test_nothing_is_lost_or_regained_between_the_changes_that_an_engine_names(name):
    engine = normal(name).fork()
    engine.advance(START)
    for event in random_events(engine, 6, seed=4):
        engine.apply(event._replace(ts=START))
    summed = [metric.name for metric in engine.accumulators]
    for interval in itertools.islice(stepper.intervals(engine, START, START + 30 * HOUR, 10_000), 12):
        later = engine.fork()
        later.advance(interval.end - 1)
        rates, later_rates = (each.accumulation_rates(each.assess()) for each in (engine, later))
        assert [later_rates.get(n, 0) for n in summed] == pytest.approx([rates.get(n, 0) for n in summed])
        assert engine.changes_with_time or later.facts == engine.facts
