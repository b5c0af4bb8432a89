"""A field's reports, sent to a broker as they fall due."""

import asyncio
import contextlib
import itertools
import json
import logging
import math
import socket
import time
from collections.abc import Callable, Iterable, Iterator

import aiomqtt

from simulators.field import Field
from twin_models.errors import InputError
from twin_models.events import Event
from twin_models.times import SECOND, parse_instant
from twin_models.wire.mqtt import BrokerAddress, twin_topic

EVENTS_IN_A_MESSAGE = 500
RETAINED_WAIT_S = 0.5
RECONNECT_WAIT_S = 2

log = logging.getLogger(__name__)


class Publisher:
    """Sends a field's events to a broker: first `history_s` of the past, then in real time.

    It survives a restart of the broker.
    """

    def __init__(
        self, twin: str, broker: BrokerAddress, field_from: Callable[[int], Field], history_s: float = 0
    ) -> None:
        """Prepare to publish. `field_from` returns the field at a starting instant."""
        self.sent = 0
        self._twin, self._broker, self._field_from = twin, broker, field_from
        self._history = round(history_s * SECOND)
        self._unconfirmed: list[Event] = []

    async def run(self, duration_s: float = math.inf) -> None:
        """Publish for `duration_s`.

        Raises ConnectionError if the broker is unreachable at the start or end.
        """
        try:
            async with self._connect() as client:
                twin_newest = await self._newest_event_of_twin(client)
        except aiomqtt.MqttError as error:
            raise ConnectionError(f"cannot reach the broker at {self._broker}: {error}") from None
        now = time.time_ns() // 10**6 * 10**6
        start = min(now, max(now - self._history, twin_newest or 0))
        if start > now - self._history:
            log.info("%s already has events: its history is filled in only after them", self._twin)
        self._field = await asyncio.to_thread(self._field_from, start)
        reset = self._field.normal_states() if twin_newest else {}
        to_normal = [Event(*item, ts=start) for item in reset.items()]
        self._due = _in_messages(itertools.chain([to_normal], self._field.run_until(now)))
        self._played_until, end = now, time.time_ns() + round(min(duration_s, 1e9) * SECOND)
        while True:
            try:
                async with self._session() as client:
                    await self._play(client, end)
                return
            except aiomqtt.MqttError as error:
                if time.time_ns() >= end:
                    raise ConnectionError(f"lost the broker at {self._broker}: {error}") from None
                log.warning("lost the broker at %s (%s); trying again", self._broker, error)
                await asyncio.sleep(RECONNECT_WAIT_S)

    async def _play(self, client: aiomqtt.Client, end: int) -> None:
        while True:
            while events := self._unconfirmed or next(self._due, []):
                self._unconfirmed = events
                await self._send(client, events)
                self.sent += len(events)
                self._unconfirmed = []
            await self._idle(client)
            if self._played_until >= end:
                return
            wake = min(self._field.next_instant() or math.inf, end)
            await asyncio.sleep(min(1, (wake - time.time_ns()) / SECOND))
            self._played_until = min(time.time_ns(), end)
            moments = self._field.run_until(self._played_until)
            self._due = (message for moment in moments for message in _in_messages([moment]))

    def _session(self) -> contextlib.AbstractAsyncContextManager[aiomqtt.Client]:
        return self._connect()

    async def _send(self, client: aiomqtt.Client, events: list[Event]) -> None:
        await client.publish(*self._message(events), qos=1)

    async def _idle(self, client: aiomqtt.Client) -> None:
        """Do a subclass's periodic work.

        It is called at least once a second, once all that is due is sent.
        """

    def _message(self, events: list[Event]) -> tuple[str, str]:
        component = events[0].component
        if len(events) == 1 and component.isprintable() and not set("+#") & set(component):
            return twin_topic(self._twin, "telemetry", component), json.dumps(events[0].to_json())
        payload = json.dumps([event.to_json() for event in events], ensure_ascii=False)
        return twin_topic(self._twin, "telemetry"), payload

    async def _newest_event_of_twin(self, client: aiomqtt.Client) -> int | None:
        """Return the time of the twin's newest event.

        A history that overlapped it would add outages twice.
        """
        with contextlib.suppress(TimeoutError, ValueError, LookupError, TypeError, InputError):
            await client.subscribe(twin_topic(self._twin, "metrics"))
            message = await asyncio.wait_for(anext(client.messages), RETAINED_WAIT_S)
            metrics = json.loads(message.payload)
            return parse_instant(metrics["ts"]) if metrics["seq"] else None
        return None

    def _connect(self, will: aiomqtt.Will | None = None) -> aiomqtt.Client:
        broker = self._broker
        return aiomqtt.Client(
            broker.host,
            broker.port,
            username=broker.username,
            password=broker.password,
            tls_context=broker.tls,
            will=will,
            transport="websockets" if broker.websocket_path else "tcp",
            websocket_path=broker.websocket_path,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )


def _in_messages(moments: Iterable[list[Event]]) -> Iterator[list[Event]]:
    """Pack moments into messages, and split only a moment that is too large for one."""
    message: list[Event] = []
    for moment in moments:
        for start in range(0, len(moment), EVENTS_IN_A_MESSAGE):
            part = moment[start : start + EVENTS_IN_A_MESSAGE]
            if len(message) + len(part) > EVENTS_IN_A_MESSAGE:
                yield message
                message = []
            message += part
    if message:
        yield message
