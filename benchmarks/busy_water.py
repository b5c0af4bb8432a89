"""Keeps a water twin busy: a new break or repair, and a new what-if, as soon as the last is answered."""

import itertools
import json
import random
import sys

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from engines import build_engine
from twin_models import load_model
from twin_models.wire.mqtt import twin_topic

ANSWERS_BEFORE_READY = 3


def keep_busy(port: int, reference: str, _: str) -> None:
    model, rng = load_model(reference), random.Random(1)
    links = list(build_engine(model).likelihoods())
    events = ((link, state) for link in iter(lambda: rng.choice(links), None) for state in ("down", "up"))
    sent, answers = 0, itertools.count(1)

    def ask() -> None:
        client.publish(twin_topic(model.name, "whatif"), json.dumps({"id": "q", "down": [rng.choice(links)]}))

    def received(client: Client, _data: object, message: MQTTMessage) -> None:
        nonlocal sent
        if not message.topic.endswith("/metrics"):
            if b'"after"' not in message.payload:
                sys.exit(f"a what-if was refused: {message.payload!r}")
            if next(answers) == ANSWERS_BEFORE_READY:
                print("ready", flush=True)
            ask()
        elif json.loads(message.payload)["seq"] == sent:
            link, state = next(events)
            client.publish(twin_topic(model.name, "telemetry", link), state, qos=1)
            sent += 1

    client = Client(CallbackAPIVersion.VERSION2)
    client.on_message = received
    client.on_subscribe = lambda *_: ask()
    client.connect("127.0.0.1", port)
    client.subscribe([(twin_topic(model.name, "metrics"), 0), (twin_topic(model.name, "whatif", "q"), 0)])
    client.loop_forever()


if __name__ == "__main__":
    keep_busy(int(sys.argv[2]), *sys.argv[3:])
