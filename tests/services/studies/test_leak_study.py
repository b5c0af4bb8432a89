"""`study leak` on the simulator's readings, and the live alert on the same."""

import json

import pytest
from matplotlib.figure import Figure

import reltwin as api
from services.studies.running import Run
from services.studies.water.leak import leak
from simulators import Pace, build_field
from simulators.field import Leak
from tests.support.servers import reltwin
from tests.support.twins import START
from twin_models import InputError, load_model
from twin_models.event_files import write_events
from twin_models.times import HOUR, format_instant

MODEL = load_model("two-loop")


def readings(hours, **pace):
    field = build_field(MODEL, Pace(rate_factor=0, reading_every_s=300, model_error=0.1, **pace), 1, START)
    return list(field.run_until(START + round(hours * HOUR)))


def study(tmp_path, messages):
    write_events(path := tmp_path / "readings.csv", (event for message in messages for event in message))
    return leak(MODEL, Run(seed=1, workers=1), path)


def test_the_command_gives_the_place_size_and_start_of_the_simulators_leak(tmp_path):
    file, until = tmp_path / "readings.jsonl", "2026-03-01T08:00:00Z"
    made = reltwin(
        "simulate",
        "two-loop",
        *("--out", file, "--duration", "8h", "--until", until),
        "--leak",
        "6=40",
        "--rate-factor",
        0,
    )
    assert made.returncode == 0, made.stderr
    found = json.loads(reltwin("study", "leak", "two-loop", "--events", file, "--json").stdout)
    assert (found["detected"], found["since"], found["ended"]) == (True, "2026-03-01T06:00:00Z", None)
    assert (found["candidates"][0]["junction"], found["flow"]) == ("6", pytest.approx(40, rel=0.2))


def test_a_live_twin_alerts_on_what_the_study_finds_in_any_order_of_rows(tmp_path):
    messages, twin = readings(8, leak=Leak("7", 40, 6.1 * 3600)), api.Twin(MODEL)
    for message in messages:
        twin.apply(message)
    twin.advance(format_instant(START + 9 * HOUR))
    outcome = study(tmp_path, messages[::-1])
    live = twin.assess()["details"]["burst"]
    assert live == {key: outcome.data[key] for key in live}
    assert live["candidates"][0]["junction"] == "7"
    assert "burst-flow" in str(twin.alerts())
    outcome.draw(Figure())


def test_calm_readings_say_how_large_a_burst_would_have_shown(tmp_path):
    outcome = study(tmp_path, readings(12))
    assert [outcome.data[key] for key in ("detected", "since", "flow", "candidates")] == [
        False,
        None,
        None,
        [],
    ]
    assert "would show a burst of" in outcome.notes[0]


@pytest.mark.parametrize(
    ("hours", "kept", "words"),
    [(1, "pressure_m", "too short"), (3, "demand", "no reading of pressure_m or flow")],
)
def test_a_file_that_cannot_show_a_burst_gives_no_all_clear(tmp_path, hours, kept, words):
    with pytest.raises(InputError, match=rf"readings\.csv: .*{words}"):
        study(
            tmp_path, [[event for event in message if event.quantity == kept] for message in readings(hours)]
        )


def test_a_leak_needs_a_junction_of_a_water_network():
    with pytest.raises(InputError, match='no junction "66"'):
        readings(1, leak=Leak("66", 5, 0))
    with pytest.raises(InputError, match="do not apply to a power model"):
        build_field(load_model("rbts-bus2"), Pace(model_error=0.1), 1, START)
