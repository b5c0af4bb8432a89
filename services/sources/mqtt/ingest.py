"""From messages to the journal: decode, commit, and only then acknowledge."""

import logging
from collections.abc import Callable, Iterable, Mapping

from services.runtime.twin import Twin
from services.sources.decoding import Decoder, EventBatch, Message
from services.sources.mqtt.claims import CLAIMS, Claims
from services.sources.mqtt.connection import BrokerConnection, Delivery
from services.sources.mqtt.dotted_topics import DottedTopics
from services.sources.mqtt.overflow import OverflowCheck
from services.sources.mqtt.redelivery import RedeliveryFilter
from services.sources.mqtt.whatif_queue import WhatIfQueue
from services.sources.payloads import payload_text
from services.sources.recorder import Recorder, Stored
from twin_models.errors import InputError
from twin_models.event_files import decode_json
from twin_models.whatif import WhatIfRequest, parse_whatif
from twin_models.wire.mqtt import twin_topic

SESSION_LOST = "the broker has lost our session, with all that was sent while we were away"
QUEUE_WAS_FULL = "the broker's queue was full, so it has dropped messages; raise its limit"

log = logging.getLogger(__name__)


def topic_filters(twins: Iterable[str], mapped_topics: Iterable[str]) -> list[str]:
    """Return the filters to subscribe to. None overlap, because a broker may deliver once for each match."""
    names = dict.fromkeys(twins)
    others = [t for t in mapped_topics if not (t.startswith("reltwin/") and t.split("/")[1] in names)]
    return [topic for name in names for topic in _filters_of(name)] + others


def all_filters(decoder: Decoder) -> list[str]:
    """Return the filters of a service's main connection."""
    return [*topic_filters(decoder.components, decoder.tags.by_topic), twin_topic(CLAIMS, "+")]


def _filters_of(twin: str) -> list[str]:
    return [twin_topic(twin, "telemetry", "#"), twin_topic(twin, "whatif")]


def _dotted_topics(decoder: Decoder) -> DottedTopics:
    own = [
        twin_topic(twin, "telemetry", name)
        for twin, components in decoder.components.items()
        for name in components
        if "." in name or "/" in name
    ]
    return DottedTopics([*decoder.tags.by_topic, *own], [twin_topic(twin, "") for twin in decoder.components])


class Ingest:
    """Routes the messages of the broker connection: telemetry, what-if requests and claims."""

    def __init__(
        self,
        connection: BrokerConnection,
        twins: Mapping[str, Twin],
        decoder: Decoder,
        recorder: Recorder,
        redeliveries: RedeliveryFilter,
        whatif_queue: WhatIfQueue,
        claims: Claims,
        on_stored: Callable[[Stored], None],
    ) -> None:
        self._claims, self._on_stored = claims, on_stored
        self._connection, self._twins, self._decoder = connection, twins, decoder
        self._recorder, self._redeliveries, self._whatif_queue = recorder, redeliveries, whatif_queue
        self._asked: list[tuple[Twin, WhatIfRequest]] = []
        self._dotted = _dotted_topics(decoder)
        self._overflow = OverflowCheck(connection, claims.topic)
        self._session_began_on: int | None = None
        self._expects_session = redeliveries.had_session and not connection.broker.is_embedded
        connection.before_connecting = self._before_connecting

    def take(self, deliveries: list[Delivery]) -> None:
        """Decode, commit and acknowledge the messages, and then pass on their events and requests."""
        self._look_for_losses(deliveries)
        deliveries, new = self._redeliveries.sift(deliveries)
        if not deliveries and not self._redeliveries.has_unsaved:
            return
        batches = [batch for delivery in new for batch in self._decode(delivery)]
        stored = self._recorder.record(batches, self._redeliveries.save, self._connection.pause)
        if stored is None:
            return
        self._redeliveries.saved()
        self._connection.acknowledge(deliveries)
        self._on_stored(stored)
        # Last, so that a what-if request sees the events that were sent before it.
        for twin, request in self._asked:
            self._whatif_queue.ask(twin, request)
        self._asked.clear()

    def follow_decoder(self) -> None:
        """Listen to the topics of a decoder that has changed. No message may be being taken."""
        self._dotted = _dotted_topics(self._decoder)
        self._connection.set_filters(all_filters(self._decoder))

    def _before_connecting(self) -> None:
        if self._expects_session:
            self._overflow.mark_before_resuming()

    def _look_for_losses(self, deliveries: list[Delivery]) -> None:
        connection = self._connection
        if (began_on := connection.new_session_on) is not None and began_on != self._session_began_on:
            self._session_began_on = began_on
            self._redeliveries.begin_session(began_on)
            self._overflow.forget()
            if self._expects_session:
                self._recorder.problems.note("lost", SESSION_LOST)
        self._expects_session |= connection.terms is not None and not connection.broker.is_embedded
        if self._expects_session and self._overflow.shows_a_loss(deliveries):
            self._recorder.problems.note("lost", QUEUE_WAS_FULL)

    def _decode(self, delivery: Delivery) -> Iterable[EventBatch]:
        topic = self._dotted.restore(delivery.message.topic)
        message = Message(topic, delivery.message.payload, delivery.arrival)
        try:
            batches = self._route(message, is_retained=delivery.message.retain)
        except Exception as error:  # unacknowledged, the message would come back for ever
            log.exception("a message could not be decoded")
            self._recorder.log_refusal(message.topic, f"cannot be decoded ({type(error).__name__})")
            return []
        for batch in batches:
            batch.is_retained, batch.after_a_gap = delivery.message.retain, not delivery.resumed
        return batches

    def _route(self, message: Message, *, is_retained: bool) -> Iterable[EventBatch]:
        if message.topic in self._decoder.tags.by_topic:
            return self._decoder.mapped_topic(message)
        root, name, channel, component, *_ = (*message.topic.split("/", 3), "", "", "")
        if name == CLAIMS and root == "reltwin":
            self._claims.hear(channel, message.payload)
            return []
        twin = self._twins.get(name) if root == "reltwin" else None
        if twin is None:  # the broker remembers a subscription from an earlier run
            self._connection.unsubscribe([message.topic, *(_filters_of(name) if root == "reltwin" else [])])
            self._recorder.log_refusal(
                message.topic, "this instance no longer listens to that topic", is_telemetry=False
            )
            return []
        if channel == "telemetry":
            return [self._decoder.own_topic(message, name, component or None)]
        try:
            if not is_retained:  # a retained request was answered when it was sent
                self._asked.append((twin, self._request(twin, message.payload)))
        except InputError as error:
            return [EventBatch(name, message, reasons=[str(error)])]
        return []

    def _request(self, twin: Twin, payload: bytes | bytearray) -> WhatIfRequest:
        content = decode_json(payload_text(payload))
        if not isinstance(content, dict) or not (name := parse_whatif({"id": content.get("id")}).id):
            raise InputError(
                'a what-if request needs an id, which names the topic of its answer: {"id": "a1"}'
            )
        try:
            return parse_whatif(content)
        except InputError as error:
            self._whatif_queue.reply(twin, name, {"error": str(error), "bad_input": True})
            raise
