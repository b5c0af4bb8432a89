"""The command `reltwin serve`."""

import contextlib
import logging
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from services.app.service import Service
from services.app.settings import load_settings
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
    with until_interrupted():
        models = load_models(settings.twins)
        service = Service(settings, models)
        with running(service, any_port=settings.http is None) as address:
            tune_interpreter()
            log.info("Serving %s", ", ".join(service.twins))
            log.info("Broker: %s%s", service.broker, "" if settings.broker else " (embedded)")
            log.info("Console: %s", address)
            while not service.crashed.wait(1):
                pass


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
def running(service: Service, *, any_port: bool) -> Iterator[str]:
    """Run the service and its web server within the block, and yield the console's address."""
    with (
        listen(service.settings.http_address, any_port=any_port) as listening,
        service.running(),
        serving(create_app(service), listening, service.settings) as address,
    ):
        yield address
    if service.crashed.is_set():
        raise ServiceError("stopped, because a part of the service failed")
