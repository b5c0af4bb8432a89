"""The decoding of messages into batches of checked events, one batch for each twin."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import tzinfo
from functools import partial
from typing import Any, NamedTuple

from services.sources.admission import admit
from services.sources.payloads import payload_content, split_payload
from services.sources.tags import Components, Tag, TagMap
from twin_models.errors import InputError, quoted
from twin_models.events import Event
from twin_models.wire.json_paths import Document, Found, JsonPath

MAX_REASONS_GIVEN = 10


class Message(NamedTuple):
    """One MQTT message, with its time of arrival."""

    topic: str
    payload: bytes | bytearray
    arrival: int


@dataclass(slots=True)
class EventBatch:
    """The events of one message for one twin, and the reasons for refusing any others in it."""

    twin: str
    message: Message
    events: list[Event] = field(default_factory=list)
    reasons: list[str] = field(default_factory=list)
    is_retained: bool = False
    after_a_gap: bool = False
    """Messages may have been missed before this one."""

    @property
    def reason(self) -> str:
        """The reasons for refusing events, as one text."""
        total = len(self.events) + len(self.reasons)
        if total == 1:
            return self.reasons[0]
        outcome = f"{len(self.reasons)} of {total} events refused, {len(self.events)} applied"
        return "; ".join([outcome, *self.reasons[:MAX_REASONS_GIVEN]])


class Decoder:
    """Turns messages into event batches, by reltwin's own topics or by the tag map."""

    def __init__(self, components: Components, tags: TagMap, zone: tzinfo | None) -> None:
        self.components, self.tags, self._zone = components, tags, zone

    def own_topic(self, message: Message, twin: str, component: str | None) -> EventBatch:
        """Decode a message on a twin's telemetry topic. `component` is the one that the topic names."""
        batch = EventBatch(twin, message)
        try:
            entries = split_payload(message.payload, component)
        except InputError as error:
            batch.reasons.append(str(error))
            return batch
        read, are_many = partial(self.reworded, twin, component), len(entries) > 1
        for number, fields in enumerate(entries, 1):
            self.add(batch, f"event {number}: " if are_many else "", component, read, fields)
        return batch

    def mapped_topic(self, message: Message) -> Iterable[EventBatch]:
        """Decode a message on a topic of the tag map."""
        tags = self.tags.by_topic[message.topic]
        batches = {twin: EventBatch(twin, message) for twin in dict.fromkeys(tag.twin for tag in tags)}
        try:
            document = Document(payload_content(message.payload))
            found = [(tag, each) for tag in tags for each in document.find(tag.path or JsonPath(()))]
            if not found and not document.was_filtered:
                raise InputError("none of this topic's paths in the tag map is in the payload")
        except InputError as error:
            return [EventBatch(twin, message, reasons=[str(error)]) for twin in batches]
        for tag, each in found:
            place = f"tag of {quoted(tag.component)}: "
            self.add(batches[tag.twin], place, tag.component, _tagged, tag, each, document)
        return batches.values()

    def reworded(self, twin: str, component: str | None, fields: object) -> object:
        """Return an event's fields with the tag map's words and units translated."""
        if not self.tags.rewords or not isinstance(fields, dict):
            return fields
        return self.tags.reword(twin, component or str(fields.get("component")).strip(), fields)

    def add(
        self,
        batch: EventBatch,
        place: str,
        component: str | None,
        read: Callable[..., object],
        *arguments: Any,
    ) -> None:
        """Add to the batch the event whose fields `read` returns, or the reason for refusing it."""
        try:
            event = admit(
                read(*arguments),
                self.components[batch.twin],
                now=batch.message.arrival,
                zone=self._zone,
                topic_component=component,
                suggest=len(batch.reasons) < MAX_REASONS_GIVEN,
            )
        except InputError as error:
            batch.reasons.append(f"{place}{error}")
        else:
            batch.events.append(event)


def _tagged(tag: Tag, found: Found, document: Document) -> dict[str, Any]:
    def beside(path: JsonPath, column: str) -> Any:
        values = document.find(path, found.holder)
        if len(values) != 1 or values[0].value is None:
            raise InputError(f"its {column} leads to {'several values' if values[1:] else 'no value'}")
        return values[0].value

    is_good = not tag.quality_path or tag.meaning.is_good(beside(tag.quality_path, "quality_path"))
    fields = tag.meaning.fields(found.value) if is_good else {"quality": "bad"}
    return fields | {"ts": beside(tag.ts_path, "ts_path")} if tag.ts_path else fields
