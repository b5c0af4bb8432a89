"""The realistic field has every flaw, hides no event, and leaves a twin's `ens` exact."""

import collections
import contextlib
import dataclasses
import itertools

import pytest

from engines import build_engine
from engines.protocol import check_event
from services.app.offline import OfflineTwin, set_up_from
from services.app.settings import Settings
from services.sources.decoding import EventBatch, Message
from services.sources.device_clocks import DeviceClocks
from services.support.problems import Problems
from simulators import Pace, build_field
from simulators.realistic import FULL_REGISTER, Flaws, RealisticField
from tests.support.field_truth import Truth
from tests.support.twins import START
from twin_models import InputError, load_model
from twin_models.times import HOUR, SECOND

BUS_2 = load_model("rbts-bus2")
PACE = Pace(speed=20, rate_factor=300, reading_every_s=120)
OFTEN = Flaws(offline_every_s=3600, set_every_s=3600, reset_every_s=3600, spike_share=0.01)


def messages(seed, flaws=None, hours=4, resets_from=None, model=BUS_2):
    """Each with the time of its arrival."""
    field = build_field(model, PACE, seed, START)
    field = RealisticField(field, flaws, seed, resets_from) if flaws else field
    return [(field.now, events) for events in field.run_until(START + hours * HOUR)]


def twin_after(model, some):
    engine = build_engine(model)
    with contextlib.closing(OfflineTwin(model, engine, set_up_from(Settings(), model, engine))) as twin:
        for _, events in some:
            checked = []
            for event in events:
                with contextlib.suppress(InputError):  # a spike may be out of a quantity's range
                    checked.append(check_event(engine.components, event))
            twin.add(checked)
        return twin.report() | {"late": twin.timeline.late, "down": twin.timeline.engine.down}


def test_every_flaw_occurs_and_the_same_seed_gives_the_same_run():
    run = messages(1, OFTEN, resets_from=START + HOUR)
    assert run == messages(1, OFTEN, resets_from=START + HOUR) != messages(2, OFTEN, resets_from=START + HOUR)
    events = [event for _, some in run for event in some]
    lags_s = [(arrival - event.ts) / SECOND for arrival, some in run for event in some]
    for least, most in ((-183, -177), (-2.5, -0.1), (60, 600), (1797, 1803), (8e8, 9e8)):
        assert any(least < lag_s < most for lag_s in lags_s)
    assert all(event.ts > START - HOUR for arrival, some in run for event in some if arrival < START + HOUR)
    repeats = [event for event, count in collections.Counter(events).items() if count > 1]
    assert {event.id is None for event in repeats} == {True, False}
    assert any(event.value == FULL_REGISTER for event in events)
    changes = sorted((e.component, e.ts) for e in set(events) if e.state)
    assert any(a[0] == b[0] and b[1] - a[1] < SECOND / 10 for a, b in itertools.pairwise(changes))


@pytest.mark.parametrize("seed", range(2))
def test_ens_is_exact_for_what_was_delivered(seed):
    run = messages(seed, OFTEN)
    truth, report = Truth(BUS_2).add([event for _, some in run for event in some]), twin_after(BUS_2, run)
    assert report["metrics"]["ens"] == pytest.approx(truth.ens(), rel=1e-9)
    assert (report["seq"], report["late"], set(report["down"])) == (truth.events, 0, truth.down)
    assert truth.ens() > 100


def test_with_clocks_within_two_seconds_ens_is_near_that_of_a_perfect_field():
    flaws = dataclasses.replace(OFTEN, fast_s=0, slow_s=0, offline_every_s=0)
    perfect, flawed = (twin_after(BUS_2, messages(1, each))["metrics"]["ens"] for each in (None, flaws))
    assert flawed == pytest.approx(perfect, rel=0.02)


@pytest.mark.parametrize("seed", range(2))
def test_wrong_clocks_and_flushes_leave_each_switch_in_its_true_state_and_count_no_repeat(seed):
    """Every gateway has a faulty clock, and is offline half of the time."""
    flaws = Flaws(gateways=3, offline_every_s=300, offline_for_s=400, reset_every_s=1200, chatter_every_s=5)
    clocks, counted = DeviceClocks(Problems(), lambda _: START), collections.defaultdict(dict)
    for arrival, events in messages(seed, flaws, hours=1, resets_from=START):
        batch = EventBatch("t", Message("", b"", arrival), events)
        clocks.correct("t", [batch])
        for event in (event for event in batch.events if event.state and event.id):
            assert START - 3 * SECOND < event.ts < arrival + 6 * SECOND
            assert counted[event.component].setdefault(int(event.id.split("g")[1]), event) == event
    in_true_order = [[by_number[n].ts for n in sorted(by_number)] for by_number in counted.values()]
    assert sum(map(len, in_true_order)) > 1000
    assert all(times == sorted(times) for times in in_true_order)


@pytest.mark.parametrize("name", ["damavand", "isin", "two-loop"])
def test_other_kinds_end_in_the_state_that_their_newest_reports_give(name):
    model = load_model(name)
    run = messages(1, OFTEN, hours=1, model=model)
    events = sorted({event for _, some in run for event in some if event.state}, key=lambda event: event.ts)
    last = {event.component: event.state for event in events}
    assert events
    assert set(twin_after(model, run)["down"]) == {name for name, state in last.items() if state == "down"}
