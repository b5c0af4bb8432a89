"""What-if requests that come over MQTT, answered away from the telemetry."""

import contextlib
import json
import logging
import queue
import threading
from functools import partial
from typing import Any

from services.runtime.rate_limit import TOO_MANY, RateLimiter
from services.runtime.scheduler import Scheduler
from services.runtime.twin import Twin
from services.runtime.whatif import encoded_answer
from services.sources.mqtt.connection import BrokerConnection
from services.support.errors import ServiceError
from twin_models.errors import InputError
from twin_models.whatif import WhatIfRequest
from twin_models.wire.mqtt import twin_topic

MAX_WAITING = 100

log = logging.getLogger(__name__)


class WhatIfQueue:
    """A bounded queue of what-if requests, which threads of its own answer."""

    def __init__(self, connection: BrokerConnection, rate: RateLimiter, scheduler: Scheduler) -> None:
        self._connection, self._rate, self._scheduler = connection, rate, scheduler
        self._waiting: queue.Queue[tuple[Twin, WhatIfRequest]] = queue.Queue(MAX_WAITING)

    def ask(self, twin: Twin, request: WhatIfRequest) -> None:
        """Queue a request, or reply with an error if the rate limit or the queue's size is exceeded."""
        if not self._rate.allows_another():
            self.reply(twin, request.id, {"error": TOO_MANY})
            return
        try:
            self._waiting.put_nowait((twin, request))
        except queue.Full:
            self.reply(
                twin, request.id, {"error": f"{MAX_WAITING} what-if requests are waiting; ask again later"}
            )

    def run(self, stopping: threading.Event) -> None:
        """Answer requests until stopped."""
        while not stopping.is_set():
            with contextlib.suppress(queue.Empty):
                twin, request = self._waiting.get(timeout=0.2)
                self._answer(twin, request)

    def reply(self, twin: Twin, request_id: str | None, content: dict[str, Any]) -> None:
        """Publish `content` on the request's answer topic."""
        self._publish(twin, request_id, json.dumps({"id": request_id, **content}))

    def _answer(self, twin: Twin, request: WhatIfRequest) -> None:
        try:
            self._publish(
                twin, request.id, self._scheduler.read(twin, partial(encoded_answer, request=request))
            )
        except (InputError, ServiceError) as error:
            self.reply(twin, request.id, {"error": str(error), "bad_input": isinstance(error, InputError)})
        except Exception as error:  # the client should not wait in vain
            log.exception("%s: a what-if failed", twin.name)
            self.reply(twin, request.id, {"error": f"the engine failed ({type(error).__name__})"})

    def _publish(self, twin: Twin, request_id: str | None, payload: str | bytes) -> None:
        self._connection.publish(twin_topic(twin.name, "whatif", str(request_id)), payload, qos=1)
