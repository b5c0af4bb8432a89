"""The command `reltwin demo`."""

import asyncio
import contextlib
import dataclasses
import functools
import math
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

from engines import build_engine
from services.app.service import Service
from services.app.settings import Settings, load_settings
from services.cli.interrupts import until_interrupted
from services.cli.narrator import Narrator
from services.cli.serve import load_models, running
from services.cli.simulate import pace_of
from services.support.errors import ServiceError
from services.web.server import check_exposure
from simulators import Pace, build_field
from simulators.publishing import Publisher
from simulators.scripted import ScriptedField
from twin_models.coupled import CoupledModel
from twin_models.errors import InputError
from twin_models.scenarios import load_scenario
from twin_models.schema import Model
from twin_models.times import parse_duration_s

TOWN, STORM = "town", "town-storm"
MODELS = [TOWN, "rbts-bus2", "rbts-bus4", "riverside", "damavand", "isin", "two-loop", "bar25"]
HISTORY_S = 300
# An hour of the storm takes 8 s, so that all of it is seen in the first minute.
STORM_SPEED = 450
CALM_S = 20
READY_WITHIN_S = 20


def run(duration: str | None, seed: int, http: str | None, influx: str | None) -> None:
    duration_s = parse_duration_s(duration) if duration else math.inf
    print("Starting the demo ...", flush=True)
    with until_interrupted(), tempfile.TemporaryDirectory(prefix="reltwin-demo-") as data:
        # Other RELTWIN_* variables are ignored: simulated telemetry must never reach a real broker or
        # journal.
        tokens = load_settings(None, {}).all_tokens if http else []
        settings = Settings(data=Path(data), http=http, influx=influx, tokens=tokens)
        settings.check()
        check_exposure(settings)
        models = [_hurried(model) for model in load_models(MODELS) if _can_run(model)]
        narrator = Narrator(max(len(model.name) for model in models), TOWN, load_scenario(STORM))
        service = Service(settings, models, [narrator.tell])
        service.opens_on = TOWN if TOWN in service.twins else None
        with running(service, any_port=True) as address:
            _wait_until_ready(service)
            print(f"\n  Console: {address}\n  Broker:  {service.broker}\n")
            print(
                "The telemetry is simulated, with failures far more often than in life. In the made-up\n"
                f"town, a storm is played {STORM_SPEED} times as fast, and its backups run out as fast.\n"
                "Ctrl-C stops.\n",
                flush=True,
            )
            narrator.since = time.time_ns()
            asyncio.run(_simulate(service, models, narrator, seed, duration_s))
    print("The demo has stopped.")


def _hurried(model: Model) -> Model:
    if not isinstance(model, CoupledModel):
        return model
    short = [dataclasses.replace(d, backup_h=d.backup_h / STORM_SPEED) for d in model.dependencies]
    return model.model_copy(update={"dependencies": short})


def _publisher(model: Model, service: Service, seed: int) -> Publisher:
    if model.name == TOWN:
        storm = functools.partial(
            ScriptedField, load_scenario(STORM), Pace(STORM_SPEED), again_after_s=CALM_S
        )
        return Publisher(model.name, service.broker, storm)
    field = functools.partial(build_field, model, pace_of(lively=True), seed)
    return Publisher(model.name, service.broker, field, HISTORY_S)


def _can_run(model: Model) -> bool:
    """Return whether the model's engine can be built. A kind may need a library that is missing here."""
    try:
        build_engine(model)
    except InputError as error:
        print(f"Leaving out {model.name}: {error}")
        return False
    return True


def _wait_until_ready(service: Service) -> None:
    end = time.monotonic() + READY_WITHIN_S
    while problems := service.health()["problems"]:
        if time.monotonic() > end:
            raise ServiceError(f"the demo did not start: {'; '.join(problems)}")
        time.sleep(0.05)


async def _simulate(
    service: Service, models: Sequence[Model], narrator: Narrator, seed: int, duration_s: float
) -> None:
    fields = asyncio.gather(
        *(_publisher(model, service, seed + number).run(duration_s) for number, model in enumerate(models))
    )
    try:
        while not service.crashed.is_set():
            if town := service.twins.get(TOWN):
                narrator.advise(service.risks.report(town, 0))
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(asyncio.shield(fields), 0.5)
                return
    except ConnectionError as error:
        raise ServiceError(str(error)) from None
    finally:
        fields.cancel()
        await asyncio.gather(fields, return_exceptions=True)
