"""The command `reltwin simulate`."""

import asyncio
import functools
import itertools
import logging
import math
import re
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from engines import build_engine
from engines.hazard import HAZARD
from engines.protocol import check_event
from services.cli.interrupts import until_interrupted
from services.cli.output import print_json
from services.cli.whatif import print_answer
from services.sources.mqtt.whatif_client import ask
from services.support.errors import ServiceError
from services.support.formatting import describe_event
from simulators import Field, Pace, build_field
from simulators.field import Leak
from simulators.publishing import Publisher
from simulators.realistic import LIVELY_FLAWS, Flaws, RealisticField
from simulators.scripted import ScriptedField
from simulators.sparkplug import EdgeNode
from twin_models import InputError, load_model
from twin_models.errors import counted, listing, quoted
from twin_models.event_files import write_events
from twin_models.scenarios import Moment, load_scenario
from twin_models.schema import Model
from twin_models.times import HOUR, SECOND, format_instant, parse_duration_s, parse_instant
from twin_models.whatif import parse_whatif
from twin_models.wire.mqtt import BrokerAddress

MAX_SPEED = 1e8
LEAK_MODEL_ERROR, MAX_MODEL_ERROR = 0.1, 0.5
MAX_STORM = 10_000
DEFAULT_FILE_SPAN_S = 30 * 86400
LIVELY_READING_EVERY_S = 15

log = logging.getLogger(__name__)


def pace_of(
    speed: float = 1,
    rate_factor: float = 1,
    lively: bool = False,
    readings: str | None = None,
    storm: float = 1,
    storm_for: str = "6h",
) -> Pace:
    """Return the pace that the flags describe. Raises InputError."""
    if not 1 <= storm <= MAX_STORM:
        raise InputError(f"--storm is {storm:g}; give 1 to {MAX_STORM}")
    if not (speed > 0 and rate_factor >= 0 and max(speed, speed * rate_factor) <= MAX_SPEED):
        raise InputError(f"--speed, alone and times --rate-factor, must be above 0 and at most {MAX_SPEED:g}")
    if lively and (speed, rate_factor) != (1, 1):
        raise InputError("--lively sets its own pace; leave out --speed and --rate-factor")
    usual = LIVELY_READING_EVERY_S if lively else Pace.reading_every_s
    every_s = parse_duration_s(readings) if readings else usual
    if 0 < every_s < 0.01:
        raise InputError("--readings must be 10ms or more, or 0 for none")
    return Pace(speed, rate_factor, lively, every_s, storm, parse_duration_s(storm_for))


def with_leak(pace: Pace, leak: str | None, after: str, model_error: float | None) -> Pace:
    """Return the pace with a leak given as JUNCTION=L/S, and with the model's error. Raises InputError."""
    error = (LEAK_MODEL_ERROR if leak else 0) if model_error is None else model_error
    if not 0 <= error <= MAX_MODEL_ERROR:
        raise InputError(f"--model-error is {error:g}; give a share from 0 to {MAX_MODEL_ERROR}")
    if leak is None:
        return replace(pace, model_error=error)
    junction, _, flow = leak.rpartition("=")
    if not (junction and re.fullmatch(r"\d{1,5}(\.\d+)?", flow) and float(flow)):
        raise InputError(f"--leak is {quoted(leak)}; give a junction and its L/s, such as n123=5")
    return replace(pace, model_error=error, leak=Leak(junction, float(flow), parse_duration_s(after)))


@dataclass(frozen=True)
class Simulation:
    """A checked simulation, ready to be sent to a file or a broker."""

    model: Model
    field_from: Callable[[int], Field]
    history_s: float
    duration_s: float | None
    script: Sequence[Moment]


def prepare(
    reference: str, scenario: str | None, pace: Pace, seed: int, history: str | None, duration: str | None
) -> Simulation:
    """Load the model and any scenario, and return the simulation. Raises InputError."""
    history_s = parse_duration_s(history) if history else 0
    duration_s = parse_duration_s(duration) if duration else None
    model = load_model(reference)
    if pace.storm != 1 and (scenario or HAZARD not in build_engine(model).components):
        raise InputError(
            "--storm goes with random failures at the model's rates: not a scenario, nor a truss"
        )
    if scenario and (pace.leak or pace.model_error):
        raise InputError("--leak and --model-error do not go with a scenario")
    if not scenario:
        return Simulation(model, functools.partial(build_field, model, pace, seed), history_s, duration_s, ())
    script = _fitted(load_scenario(scenario), model, scenario)
    if duration_s is None:
        duration_s = max(0, script[-1].at_s / pace.speed + 0.001 - history_s)
    return Simulation(model, functools.partial(ScriptedField, script, pace), history_s, duration_s, script)


def made_realistic(simulation: Simulation, seed: int, *, lively: bool, is_live: bool) -> Simulation:
    """Return the simulation as flawed gateways would report it."""

    def field_from(start: int) -> Field:
        flaws, resets_from = LIVELY_FLAWS if lively else Flaws(), time.time_ns() if is_live else None
        return RealisticField(simulation.field_from(start), flaws, seed, resets_from)

    return replace(simulation, field_from=field_from)


def _fitted(script: list[Moment], model: Model, source: str) -> list[Moment]:
    """Check the whole script against the model before any of it is sent, and return it."""
    components, problems = build_engine(model).components, []
    for moment in script:
        for index, (event, place) in enumerate(zip(moment.events, moment.places, strict=True)):
            try:
                moment.events[index] = check_event(components, event)
            except InputError as error:
                problems.append(f"{place}: {error}")
    if problems:
        raise InputError(listing(f"{source}, for {model.name}", problems))
    return script


def to_file(simulation: Simulation, path: Path, until: str | None, as_json: bool) -> None:
    """Write the events to a file. It covers the history and the duration together, all in the past."""
    span_s = simulation.history_s + (simulation.duration_s or 0) or DEFAULT_FILE_SPAN_S
    end = parse_instant(until) if until else time.time_ns() // HOUR * HOUR
    if end > time.time_ns():
        raise InputError("--until is in the future; a simulator never stamps the future")
    start = _start(end, span_s)
    count = write_events(path, itertools.chain.from_iterable(simulation.field_from(start).run_until(end)))
    name, span = simulation.model.name, {"from": format_instant(start), "to": format_instant(end)}
    if as_json:
        print_json({"twin": name, "events": count, "file": str(path), **span})
    else:
        print(f"Wrote {counted(count, 'event')} of {name}, {span['from']} to {span['to']}, to {path}")


def to_broker(simulation: Simulation, broker: BrokerAddress, as_json: bool, *, sparkplug: bool) -> None:
    """Send the events to a broker in real time."""
    name = simulation.model.name
    _start(time.time_ns(), simulation.history_s)
    publisher = (EdgeNode if sparkplug else Publisher)(
        name, broker, simulation.field_from, simulation.history_s
    )
    log.info("Sending the telemetry of %s to %s. Ctrl-C stops.", name, broker)
    try:
        with until_interrupted():
            asyncio.run(publisher.run(math.inf if simulation.duration_s is None else simulation.duration_s))
    except ConnectionError as error:
        raise ServiceError(str(error)) from None
    if as_json:
        print_json({"twin": name, "events": publisher.sent, "broker": str(broker)})
    else:
        print(f"Sent {counted(publisher.sent, 'event')} of {name} to {broker}")


def as_questions(simulation: Simulation, broker: BrokerAddress, as_json: bool) -> None:
    """Send each moment of the script as a what-if request, and print the answers.

    A request includes all earlier moments, and lasts until the next one.
    """
    states: dict[str, str] = {}
    values: dict[str, dict[str | None, float]] = {}
    for moment, following in itertools.zip_longest(simulation.script, simulation.script[1:]):
        for event in moment.events:
            if event.state:
                states[event.component] = event.state
            else:
                values.setdefault(event.component, {})[event.quantity] = event.value or 0.0
        request: dict[str, Any] = {
            "values": values,
            "for_h": following and (following.at_s - moment.at_s) / 3600,
        }
        for name, state in states.items():
            request.setdefault("close" if state == "closed" else state, []).append(name)
        answer = ask(broker, simulation.model.name, parse_whatif(request))
        if as_json:
            print_json({"at_s": moment.at_s, "note": moment.note, **answer})
        else:
            events = ", ".join(map(describe_event, moment.events))
            print(f"\n=== At {moment.at_s:g} s: {events}. {moment.note}\n")
            print_answer(answer)


def _start(end: int, span_s: float) -> int:
    if span_s * SECOND > end:
        raise InputError("that history would begin before 1970; make it shorter, and raise --speed")
    return end - round(span_s * SECOND)
