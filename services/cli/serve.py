"""The command `reltwin serve`."""

import contextlib
import logging
import queue
import signal
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from services.app.reloading import Reloader
from services.app.service import Service
from services.app.settings import Settings, load_settings
from services.cli.interrupts import until_interrupted
from services.support.errors import ServiceError
from services.support.interpreter import tune_interpreter
from services.web.app import create_app
from services.web.server import check_exposure, listen, serving
from twin_models import InputError, load_model
from twin_models.schema import Model

log = logging.getLogger(__name__)


def run(config: Path | None, **flags: Any) -> None:
    settings = load_settings(config, flags)
    if not settings.twins:
        raise InputError(
            "name at least one model, as in `reltwin serve rbts-bus2`, or list `twins` in --config"
        )
    check_exposure(settings)
    hangups: queue.SimpleQueue[int] = queue.SimpleQueue()
    if sys.platform != "win32":
        signal.signal(signal.SIGHUP, lambda number, _: hangups.put(number))

    def read_again() -> tuple[Settings, list[Model]]:
        fresh = load_settings(config, flags)
        return fresh, load_models(fresh.twins)

    with until_interrupted():
        models = load_models(settings.twins)
        service = Service(settings, models)
        reloader = Reloader(service, read_again)
        with running(service, any_port=settings.http is None, reloader=reloader) as address:
            tune_interpreter()
            log.info("Serving %s", ", ".join(service.twins))
            log.info("Broker: %s%s", service.broker, "" if settings.broker else " (embedded)")
            log.info("Console: %s", address)
            while not service.crashed.is_set():
                with contextlib.suppress(
                    queue.Empty, InputError, ServiceError
                ):  # the reloader logs its errors
                    hangups.get(timeout=1)
                    reloader.reload()


def load_models(references: Sequence[str]) -> list[Model]:
    """Load all models. Raises one InputError with the problems of all of them."""
    models, problems = [], []
    for reference in references:
        try:
            models.append(load_model(reference))
        except InputError as error:
            problems.append(str(error))
    if problems:
        raise InputError("\n".join(problems))
    return models


@contextlib.contextmanager
def running(service: Service, *, any_port: bool, reloader: Reloader | None = None) -> Iterator[str]:
    """Run the service and its web server within the block, and yield the console's address."""
    with (
        listen(service.settings.http_address, any_port=any_port) as listening,
        service.running(),
        serving(create_app(service, reloader), listening, service.settings) as address,
    ):
        yield address
    if service.crashed.is_set():
        raise ServiceError("stopped, because a part of the service failed")
