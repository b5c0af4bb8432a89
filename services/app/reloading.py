"""The reload of a running service's models, tag maps and rules."""

import logging
import sqlite3
import threading
from collections.abc import Callable, Sequence
from typing import Any

from services.app.configuration import check_names, configure
from services.app.service import Service
from services.app.settings import Settings
from services.runtime.live_twin import warm_engine
from services.runtime.set_up import record_set_up
from services.support.errors import ServiceError
from twin_models.errors import InputError, quoted
from twin_models.schema import Model

RELOADED = ("twins", "tag_map", "alerts", "timezone", "lateness_s", "stale_after_s")
"""The settings that a reload takes. The others need a restart."""

log = logging.getLogger(__name__)


class Reloader:
    """Reads the files again on request, and has the service use them from one instant of its journal on.

    All is read and checked while the old set-up runs on. Intake then waits for one commit, and no connection
    is dropped, so every message is decoded either by the old set-up or by the new.
    """

    def __init__(self, service: Service, read: Callable[[], tuple[Settings, Sequence[Model]]]) -> None:
        self._service, self._read, self._lock = service, read, threading.Lock()

    def reload(self) -> dict[str, Any]:
        """Return what changed. Raises InputError or ServiceError, and then all stays as it was."""
        with self._lock:
            try:
                outcome = self._reload()
            except (InputError, ServiceError) as error:
                log.error("Not reloaded, so the old models and settings run on: %s", error)
                self._service.reload_warning = (
                    "the last reload was refused, so the old set-up runs on; see the log"
                )
                raise
            waiting = ", ".join(outcome["needs_restart"])
            self._service.reload_warning = f"these settings need a restart: {waiting}" if waiting else None
            log.info("Reloaded. Changed models: %s", ", ".join(outcome["models"]) or "none")
            if waiting:
                log.warning("These settings need a restart: %s", waiting)
            return outcome

    def _reload(self) -> dict[str, Any]:
        service, twins = self._service, self._service.twins
        given, models = self._read()
        self._check_same_twins(models)
        settings = service.settings.model_copy(update={name: getattr(given, name) for name in RELOADED})
        edited = {model.name: model for model in models if model != twins[model.name].model}
        engines = {name: twin.normal_engine for name, twin in twins.items()}
        try:
            engines |= {name: warm_engine(model) for name, model in edited.items()}
        except InputError:
            raise
        except Exception as error:  # a model that breaks its engine must not stop the twins that run
            raise ServiceError(f"an engine cannot be built: {type(error).__name__}: {error}") from None
        configuration = configure(settings, engines)
        if configuration.sparkplug_host and not service.configuration.sparkplug_host:
            raise InputError("the tag map now has Sparkplug tags, and the first ones need a restart")
        set_ups = {
            name: set_up._replace(rules=set_up.rules_for(engines[name]))
            for name, set_up in configuration.set_ups.items()
            if name in edited or set_up != service.configuration.set_ups[name]
        }
        texts = {
            name: edited.get(name, twins[name].model).model_dump_json(exclude_defaults=True)
            for name in set_ups
        }
        with service.intake_paused():
            try:
                with service.database.write(durable=True) as connection:
                    now = service.clock.now()
                    positions = {n: record_set_up(connection, n, texts[n], set_ups[n], now) for n in set_ups}
            except sqlite3.Error as error:
                raise ServiceError(f"the journal cannot be written: {error}") from None
            service.take_configuration(settings, configuration)
        for name, position in positions.items():
            twins[name].take_model(
                edited.get(name, twins[name].model), engines[name], position, set_ups[name]
            )
            service.scheduler.wake(twins[name])
        service.wait_until_subscribed()
        for name in positions:
            service.scheduler.read(twins[name], _nothing)
            service.scheduler.wait_until_stored(twins[name])
        return {
            "models": list(edited),
            "notes": {name: twins[name].report()["notes"] for name in edited},
            "needs_restart": [name for name, value in given if value != getattr(settings, name)],
        }

    def _check_same_twins(self, models: Sequence[Model]) -> None:
        check_names(models)
        served = {name: twin.model.kind for name, twin in self._service.twins.items()}
        if differing := {name for name, _ in served.items() ^ {m.name: m.kind for m in models}.items()}:
            raise InputError(
                f"a reload cannot add or remove a twin, or change its name or kind, as for "
                f"{quoted(min(differing))}; restart the service for that"
            )


def _nothing(twin: object) -> None:
    """A read waits for the records on their way in, which is all that is wanted of it."""
