"""The baselines of the whole path: paho clients that do the least that their name says.

Each answers on the twin's `metrics` topic with the count of messages, so that one harness times them all.
"""

import queue
import socket
import sqlite3
import sys

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from twin_models.wire.mqtt import twin_topic

ANSWER_EVERY = 1000


class Bare:
    def __init__(self, port: int, twin: str, *, manual_ack: bool) -> None:
        self.count, self._topic = 0, twin_topic(twin, "metrics")
        self.client = Client(CallbackAPIVersion.VERSION2, manual_ack=manual_ack)
        self.client.on_subscribe = lambda *_: print("ready", flush=True)
        self.client.connect("127.0.0.1", port)
        self.client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # type: ignore[union-attr]
        self.client.subscribe(twin_topic(twin, "telemetry", "#"), 1)

    def answer(self) -> None:
        self.client.publish(self._topic, f'{{"seq": {self.count}}}', retain=True)


def only_receive(port: int, twin: str, _: str) -> None:
    bare = Bare(port, twin, manual_ack=False)

    def received(*_: object) -> None:
        bare.count += 1
        if not bare.count % ANSWER_EVERY:
            bare.answer()

    bare.client.on_message = received
    bare.client.loop_forever()


def journal_and_acknowledge(port: int, twin: str, path: str) -> None:
    """Commits all that waits at once."""
    bare, journal = Bare(port, twin, manual_ack=True), _journal(path)
    inbox: queue.SimpleQueue[MQTTMessage] = queue.SimpleQueue()
    bare.client.on_message = lambda _client, _data, message: inbox.put(message)
    bare.client.loop_start()
    while True:
        messages = [inbox.get(), *(inbox.get() for _ in range(inbox.qsize()))]
        with journal:
            journal.executemany("INSERT INTO messages VALUES (?)", [(m.payload,) for m in messages])
        for message in messages:
            bare.client.ack(message.mid, message.qos)
        bare.count += len(messages)
        bare.answer()


def commit_and_republish(port: int, twin: str, path: str) -> None:
    """On paho's own thread, so that nothing is handed over."""
    bare, journal = Bare(port, twin, manual_ack=False), _journal(path)

    def received(_client: Client, _data: object, message: MQTTMessage) -> None:
        with journal:
            journal.execute("INSERT INTO messages VALUES (?)", (message.payload,))
        bare.count += 1
        bare.answer()

    bare.client.on_message = received
    bare.client.loop_forever()


def _journal(path: str) -> sqlite3.Connection:
    connection = sqlite3.connect(path)
    connection.executescript(
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; CREATE TABLE messages (payload BLOB)"
    )
    return connection


if __name__ == "__main__":
    globals()[sys.argv[1]](int(sys.argv[2]), sys.argv[3], sys.argv[4])
