"""A field as a Sparkplug B edge node, in the group that is named after its twin."""

import asyncio
import contextlib
import itertools
import time
from collections.abc import AsyncIterator, Callable

import aiomqtt

from simulators.field import Field
from simulators.publishing import Publisher
from twin_models.errors import InputError
from twin_models.events import Event
from twin_models.wire import sparkplug
from twin_models.wire.mqtt import BrokerAddress
from twin_models.wire.sparkplug import Address, Metric

NODE = "simulator"
NS_IN_A_MS = 10**6


class EdgeNode(Publisher):
    """A publisher that speaks Sparkplug B, with births, deaths and aliases."""

    def __init__(
        self, twin: str, broker: BrokerAddress, field_from: Callable[[int], Field], history_s: float = 0
    ) -> None:
        super().__init__(twin, broker, field_from, history_s)
        sparkplug.payload_class()  # a missing extra is named before anything is sent
        self._address = Address(twin, NODE)
        self._values: dict[str, str | float | None] = {}
        self._aliases: dict[str, int] = {}
        self._birth_numbers = itertools.cycle(range(sparkplug.SEQUENCE_LENGTH))
        self._seq = 0
        self._is_born = False

    @contextlib.asynccontextmanager
    async def _session(self) -> AsyncIterator[aiomqtt.Client]:
        self._number = Metric(sparkplug.BIRTH_DEATH_NUMBER, None, sparkplug.INT64, next(self._birth_numbers))
        death = self._address.topic("NDEATH"), sparkplug.encode(_now_ms(), None, [self._number])
        self._values = {**self._field.normal_states(), **self._values}
        self._is_born = False
        async with self._connect(aiomqtt.Will(*death, qos=1)) as client:
            await client.subscribe(self._address.topic("NCMD"), qos=1)
            listening = asyncio.create_task(self._obey(client))
            try:
                yield client
            finally:
                listening.cancel()
                with contextlib.suppress(aiomqtt.MqttError):
                    await client.publish(*death, qos=1, timeout=1)

    async def _obey(self, client: aiomqtt.Client) -> None:
        with contextlib.suppress(aiomqtt.MqttError):
            async for message in client.messages:
                with contextlib.suppress(InputError):
                    metrics = sparkplug.decode(bytes(message.payload)).metrics
                    self._is_born &= not any(m.name == sparkplug.REBIRTH and m.value for m in metrics)

    async def _send(self, client: aiomqtt.Client, events: list[Event]) -> None:
        # A birth has to name every metric, so a meter's first reading comes in a new one.
        for is_known, run in itertools.groupby(events, lambda event: _name(event) in self._values):
            together = list(run)
            if is_known:
                if not self._is_born:
                    await self._be_born(client, together[0].ts // NS_IN_A_MS)
                metrics = [
                    _metric(None, self._aliases[_name(e)], _value(e), e.ts // NS_IN_A_MS) for e in together
                ]
                await self._publish(client, "NDATA", together[-1].ts // NS_IN_A_MS, metrics)
                self._values |= {_name(event): _value(event) for event in together}
                continue
            for ts, moment in itertools.groupby(together, lambda event: event.ts):
                self._values |= {_name(event): _value(event) for event in moment}
                await self._be_born(client, ts // NS_IN_A_MS)

    async def _idle(self, client: aiomqtt.Client) -> None:
        if not self._is_born:
            await self._be_born(client, self._played_until // NS_IN_A_MS)

    async def _be_born(self, client: aiomqtt.Client, now_ms: int) -> None:
        self._aliases = {name: alias for alias, name in enumerate(self._values)}
        self._seq, self._is_born = 0, True
        metrics = [_metric(name, self._aliases[name], value, now_ms) for name, value in self._values.items()]
        rebirth = Metric(sparkplug.REBIRTH, None, sparkplug.BOOLEAN, False)
        await self._publish(client, "NBIRTH", now_ms, [self._number, rebirth, *metrics])

    async def _publish(self, client: aiomqtt.Client, sort: str, now_ms: int, metrics: list[Metric]) -> None:
        await client.publish(self._address.topic(sort), sparkplug.encode(now_ms, self._seq, metrics))
        self._seq = (self._seq + 1) % sparkplug.SEQUENCE_LENGTH


def _now_ms() -> int:
    return time.time_ns() // NS_IN_A_MS


def _name(event: Event) -> str:
    return f"{event.component}/{event.quantity}" if event.quantity else event.component


def _value(event: Event) -> str | float | None:
    return event.state or event.value


def _metric(name: str | None, alias: int, value: str | float | None, ms: int) -> Metric:
    return Metric(name, alias, sparkplug.STRING if isinstance(value, str) else sparkplug.DOUBLE, value, ms)
