"""The client side of a what-if request over MQTT."""

import json
import uuid
from typing import Any

from services.sources.mqtt.short_connection import visiting
from services.support.errors import ServiceError
from twin_models.errors import InputError, quoted
from twin_models.whatif import WhatIfRequest
from twin_models.wire.mqtt import BrokerAddress, twin_topic

ANSWER_WITHIN_S = 15


def ask(broker: BrokerAddress, twin: str, request: WhatIfRequest) -> dict[str, Any]:
    """Send the request to a running twin, and return its answer. Raises InputError or ServiceError."""
    name = uuid.uuid4().hex
    payload = request.model_copy(update={"id": name}).model_dump_json(exclude_defaults=True)
    with visiting(broker, [twin_topic(twin, "whatif", name)]) as visit:
        visit.client.publish(twin_topic(twin, "whatif"), payload, qos=1)
        outcome = visit.next_payload(ANSWER_WITHIN_S)
    if outcome is None:
        raise ServiceError(
            f"no answer in {ANSWER_WITHIN_S} s; is a twin named {quoted(twin)} being served on {broker}?"
        )
    answer: dict[str, Any] = json.loads(outcome)
    if "error" in answer:
        raise (InputError if answer.get("bad_input") else ServiceError)(answer["error"])
    return answer
