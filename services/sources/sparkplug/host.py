"""The rules of a host application. Time is passed in; nothing here waits, stores or sends."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

from services.sources.decoding import Decoder, EventBatch, Message
from services.sources.sparkplug.nodes import Birth, Node
from twin_models.errors import InputError, counted, quoted
from twin_models.events import Event
from twin_models.times import SECOND
from twin_models.wire import sparkplug
from twin_models.wire.sparkplug import Address, Metric, Payload
from twin_models.wire.tag_maps import bare_fields

MILLISECOND = SECOND // 1000
ANSWER_WITHIN = 5 * SECOND
ASK_AT_MOST_EVERY = 5 * SECOND
MAX_NODES = 100_000
_PROTOCOL_METRICS = (sparkplug.BIRTH_DEATH_NUMBER, "Node Control/", "Device Control/", "Properties/")


class Host:
    """The state of all edge nodes, which turns their messages into events.

    A group that is named after a twin needs no tag map: its metrics are named ID, or ID/QUANTITY.
    """

    def __init__(self, decoder: Decoder, nodes: dict[Address, Node], reorder_s: float) -> None:
        """Start from `nodes`, the edge nodes known from earlier runs."""
        mapped_nodes = {address._replace(device="") for address in decoder.tags.by_metric}
        self.nodes = nodes = {
            key: node for key, node in nodes.items() if key in mapped_nodes or key.group in decoder.components
        }
        self.changed: set[Address] = set()
        """The nodes whose persistent state has changed. The caller stores them and clears the set."""
        self.gaps: dict[Address, str] = {}
        """The nodes whose messages were missed, and why. The caller reports them and clears the map."""
        self._heard_before = set(nodes)
        self._decoder, self._reorder = decoder, round(reorder_s * SECOND)
        self._waiting: set[Address] = set()
        self._fit_nodes()

    def follow_decoder(self, now: int) -> None:
        """Fit the nodes to a decoder that has changed, and ask those that are new for a birth."""
        known = set(self.nodes)
        self._fit_nodes()
        for address in self.nodes.keys() - known:
            self.nodes[address].doubted = set(self.nodes[address].components)
            self._ask(address, self.nodes[address], now)

    def _fit_nodes(self) -> None:
        """Give the nodes the components that the present models and tag map have for them."""
        nodes, decoder = self.nodes, self._decoder
        for address, node in nodes.items():
            for components in node.components.values():
                components &= {(t, c) for t, c in components if t == address.group and self._exists(t, c)}
        for address, tags in decoder.tags.by_metric.items():
            node = nodes.setdefault(address._replace(device=""), Node())
            mapped = {(tag.twin, tag.component) for some in tags.values() for tag in some}
            node.components.setdefault(address.device, set()).update(mapped)

    @property
    def groups(self) -> list[str]:
        return sorted({*self._decoder.components, *(address.group for address in self.nodes)})

    def connected(self, now: int) -> None:
        """Ask every node for a rebirth, because whatever was sent while we were disconnected is lost."""
        for address, node in self.nodes.items():
            if node.births or address in self._heard_before:
                self.gaps[address] = "a broker keeps none while we are away"
            node.births.clear()
            node.birth_number, node.asked_at, node.give_up_at = None, -math.inf, math.inf
            node.doubted = set(node.components)
            self._ask(address, node, now)

    def receive(self, message: Message) -> list[EventBatch]:
        """Return the events of one message. Raises InputError for a bad one that belongs to no twin."""
        message_type, address = sparkplug.parse_topic(message.topic)
        key = address._replace(device="")
        if not message_type or message_type.endswith("CMD"):
            return []
        if bool(address.device) != (message_type[0] == "D"):
            if address.group not in self._decoder.components:
                return []
            reason = f"{message_type} has the wrong number of topic levels; on RabbitMQ, a dot makes one more"
            return [EventBatch(address.group, message, reasons=[reason])]
        if key not in self.nodes:
            if address.group not in self._decoder.components or len(self.nodes) >= MAX_NODES:
                return []
            self.nodes[key] = Node()
        node = self.nodes[key]
        try:
            payload = sparkplug.decode(message.payload)
        except InputError as error:
            twins = {twin for twin, _ in node.components.get(address.device, ())} or {address.group}
            known = twins & self._decoder.components.keys()
            return [EventBatch(twin, message, reasons=[str(error)]) for twin in sorted(known)]
        return self._take(message, message_type, address, node, payload)

    def due(self, now: int) -> tuple[list[Address], list[EventBatch]]:
        """Return the nodes to ask for a rebirth, and events that mark unanswering nodes as stale."""
        asked, batches = [], []
        for address in list(self._waiting):
            node = self.nodes[address]
            if max(node.ask_at, node.asked_at + ASK_AT_MOST_EVERY) <= now:
                asked.append(address)
                if node.missing:
                    node.doubted |= node.components.keys()
                    self.gaps[address] = f"{counted(len(node.missing), 'sequence number')} did not arrive"
                node.ask_at, node.asked_at, node.missing = math.inf, now, set()
                node.give_up_at = min(node.give_up_at, now + ANSWER_WITHIN)
            if node.give_up_at <= now:
                batches += self._stale(Message(address.topic("NCMD"), b"", now), address, node.doubted)
                node.doubted, node.give_up_at = set(), math.inf
            if node.ask_at == node.give_up_at == math.inf:
                self._waiting.remove(address)
        return asked, batches

    def _take(
        self, message: Message, message_type: str, address: Address, node: Node, payload: Payload
    ) -> list[EventBatch]:
        key, now = address._replace(device=""), message.arrival
        if message_type == "NDEATH":
            number = _birth_number(payload)
            if None not in (number, node.birth_number) and number != node.birth_number:
                return []  # the will of an earlier connection
            node.births.clear()
            node.doubted, node.ask_at = set(), math.inf
            return self._stale(message, key, node.components)
        if message_type == "NBIRTH":
            node.births, node.birth_number = {}, _birth_number(payload)
            node.next_seq, node.missing, node.ask_at = payload.seq or 0, set(), math.inf
            # A device that is not born again with its node is gone.
            node.doubted, node.give_up_at = set(node.components), now + ANSWER_WITHIN
            self._waiting.add(key)
        elif "" not in node.births:
            self._ask(key, node, now)
            return []
        if payload.seq is not None:
            had_gap = bool(node.missing)
            if node.count(payload.seq):
                self._ask(key, node, now + self._reorder)
            elif had_gap and not node.missing and node.ask_at > now:
                node.ask_at = math.inf
        if message_type == "DDEATH":
            node.births.pop(address.device, None)
            stamp = (payload.timestamp_ms or 0) * MILLISECOND
            return self._stale(message._replace(arrival=min(stamp or now, now)), key, [address.device])
        is_birth = message_type.endswith("BIRTH")
        if is_birth:
            node.births[address.device] = Birth.of(payload.metrics)
            node.doubted.discard(address.device)
        return self._values(message, address, node, payload, is_birth=is_birth)

    def _values(
        self, message: Message, address: Address, node: Node, payload: Payload, *, is_birth: bool
    ) -> list[EventBatch]:
        key, device = address._replace(device=""), address.device
        birth, batches = node.births.get(device), dict[str, EventBatch]()
        reported = set()
        for metric in payload.metrics:
            if birth is None or (name := birth.name_of(metric)) is None:
                node.doubted.add(device)
                self._ask(key, node, message.arrival)
                continue
            # A birth describes the present, however long ago each value was taken.
            stamp = (payload.timestamp_ms if is_birth else metric.timestamp_ms or payload.timestamp_ms) or 0
            ts = stamp * MILLISECOND or message.arrival
            if not metric.is_historical:  # a node's clock may lag ours, which stamped its death
                ts = max(ts, node.stale_at.get(device, 0))
            value = sparkplug.typed(metric.value, birth.datatypes[name])
            for twin, component, read, *arguments in self._targets(address, name, value):
                reported.add((twin, component))
                batch = batches.get(twin) or batches.setdefault(twin, EventBatch(twin, message))
                place = f"metric {quoted(name)}: "
                is_taken = self._decoder.add(batch, place, component, _dated, ts, read, *arguments)
                if not is_taken and self._exists(twin, component):
                    batch.mark_stale(component, min(ts, message.arrival))
        node.newest_ts = max([node.newest_ts, *(e.ts for batch in batches.values() for e in batch.events)])
        if not is_birth:
            return list(batches.values())
        known = node.components.setdefault(device, set())
        if new := {target for target in reported if self._exists(*target)} - known:
            known |= new
            self.changed.add(key)
        absent = _marked_stale(message, known - reported, max(message.arrival, node.newest_ts))
        return [*batches.values(), *absent]

    def _targets(self, address: Address, name: str, value: Any) -> Iterator[tuple[Any, ...]]:
        """Yield each twin and component that a metric maps to, with a reader function and its arguments."""
        tags = self._decoder.tags.by_metric.get(address, {}).get(name, ())
        for tag in tags:
            yield tag.twin, tag.component, tag.meaning.fields, value
        twin = address.group
        if tags or twin not in self._decoder.components or name.startswith(_PROTOCOL_METRICS):
            return
        component, _, quantity = name.rpartition("/")
        if self._exists(twin, name) or not self._exists(twin, component):
            component, quantity = name, ""
        fields = {"quality": "bad"} if value is None else bare_fields(str(value).lower())
        if self._exists(twin, component) or not self._decoder.tags.by_metric.get(address):
            yield twin, component, self._decoder.reworded, twin, component, fields | {"quantity": quantity}

    def _exists(self, twin: str, component: str) -> bool:
        return component in self._decoder.components.get(twin, ())

    def _ask(self, address: Address, node: Node, instant: int) -> None:
        node.ask_at = min(node.ask_at, instant)
        self._waiting.add(address)

    def _stale(self, message: Message, address: Address, devices: Iterable[str]) -> list[EventBatch]:
        """Return events that mark the devices' components as stale, not as failed.

        They are stamped after all of the node's own events, whatever its clock says.
        """
        node, batches = self.nodes[address], []
        ts = max(message.arrival, node.newest_ts)
        for device in sorted(devices):
            batches += _marked_stale(message, node.components.get(device, ()), ts)
            node.stale_at[device] = max(ts, node.stale_at.get(device, 0))
            self.changed.add(address)
        return batches


def _birth_number(payload: Payload) -> int | None:
    metrics: Iterable[Metric] = (m for m in payload.metrics if m.name == sparkplug.BIRTH_DEATH_NUMBER)
    return next((metric.value for metric in metrics), None)


def _dated(ts: int, read: Any, *arguments: Any) -> Any:
    return read(*arguments) | {"ts": ts}


def _marked_stale(message: Message, components: Iterable[tuple[str, str]], ts: int) -> list[EventBatch]:
    batches: dict[str, EventBatch] = {}
    for twin, component in sorted(components):
        batch = batches.get(twin) or batches.setdefault(twin, EventBatch(twin, message))
        batch.events.append(Event(component, ts=ts, good=False))
    return list(batches.values())
