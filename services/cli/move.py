"""The command `reltwin move`."""

import contextlib
import json
import signal
import time
from pathlib import Path

from engines import build_engine
from services.app.settings import Settings, load_settings
from services.cli.serve import load_models
from services.runtime.scheduler import BEHIND_AFTER_S
from services.sources.mqtt.ingest import topic_filters
from services.sources.mqtt.short_connection import end_session, visiting
from services.sources.tags import TagMap
from services.storage.backup import back_up, check_source
from services.storage.database import is_in_use, new_identity, session_name
from services.support.errors import ServiceError
from twin_models.errors import InputError, counted, quoted
from twin_models.wire.mqtt import BrokerAddress, twin_topic


def run(twin: str, destination: Path, data: Path | None, config: Path | None, broker: str | None) -> None:
    """Copy one twin to a data folder of its own.

    The broker starts to queue messages for the new folder before the copy is made, so no event is missed.
    """
    settings = load_settings(config, {"data": data, "broker": broker})
    if not (address := settings.broker_address):
        raise InputError("name the broker that both instances share, with --broker or in --config")
    check_source(settings.data, destination, twin)
    if not is_in_use(settings.data):
        raise ServiceError(
            f"{settings.data}: it is not being served, so events may be waiting for it at the broker; "
            "start its service, or move the whole folder"
        )
    identity = new_identity()
    filters = topic_filters([twin], _mapped_topics(settings, twin))
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.default_int_handler)
    try:
        with visiting(address, filters, session_name(identity), lasting=True):
            pass
        _check_caught_up(address, twin)
        events = back_up(settings.data, destination, twin, identity)[twin]
    except BaseException:  # Ctrl-C too: nobody would ever read what the broker queues
        with contextlib.suppress(ServiceError):
            end_session(address, session_name(identity))
        raise
    print(
        f"Copied {twin} to {destination} with {counted(events, 'event')}; the broker now keeps its telemetry "
        f"for that folder too.\nServe it with --data {destination}, then take it out of the old instance."
    )


def _mapped_topics(settings: Settings, twin: str) -> list[str]:
    if not settings.tag_map:
        return []
    components = {model.name: build_engine(model).components for model in load_models(settings.twins)}
    by_topic = TagMap(settings.tag_map, components).by_topic
    return [topic for topic, tags in by_topic.items() if any(tag.twin == twin for tag in tags)]


def _check_caught_up(address: BrokerAddress, twin: str) -> None:
    """Raise ServiceError unless the old instance has stored all that came before the new session.

    After the wait, an instance that still has older messages queued reports the status `behind`.
    """
    time.sleep(1.5 * BEHIND_AFTER_S)
    with visiting(address, [twin_topic(twin, "metrics")]) as visit:
        payload = visit.next_payload(BEHIND_AFTER_S)
    status = json.loads(payload).get("status") if payload and payload.startswith(b"{") else "unknown"
    if status != "ok":
        raise ServiceError(f"the status of {quoted(twin)} on {address} is {status}; try again once it is ok")
