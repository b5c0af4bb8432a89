"""The decoding of messages into batches of checked events, one batch for each twin."""

import contextlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import tzinfo
from functools import partial
from typing import Any, NamedTuple

from services.sources.admission import MAX_AHEAD_LIVE, admit
from services.sources.payloads import payload_content, split_payload
from services.sources.repeated_hour import nearest_to_arrival
from services.sources.tags import Components, Tag, TagMap
from twin_models.errors import InputError, quoted
from twin_models.events import Event
from twin_models.times import parse_instant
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
    marks: int = 0
    """How many of the events only mark a component whose report was not understood."""

    def mark_stale(self, component: str, ts: int) -> None:
        """Mark a component as stale, because its device spoke and was not understood."""
        self.events.append(Event(component, ts=ts, good=False))
        self.marks += 1

    @property
    def reason(self) -> str:
        """The reasons for refusing events, as one text."""
        applied = len(self.events) - self.marks
        total = applied + len(self.reasons)
        if total == 1:
            return self.reasons[0]
        outcome = f"{len(self.reasons)} of {total} events refused, {applied} applied"
        return "; ".join([outcome, *self.reasons[:MAX_REASONS_GIVEN]])


class Decoder:
    """Turns messages into event batches, by reltwin's own topics or by the tag map."""

    def __init__(self, components: Components, tags: TagMap, zone: tzinfo | None) -> None:
        self.components, self.tags, self._zone = components, tags, zone
        self.clock_offset = 0
        """How far the service's clock is ahead of the machine's, which gives the times of arrival."""
        self.former_ids: Mapping[str, Mapping[str, str | None]] = {}
        """For each twin, the present id of each renamed component. The field may be slower than the model."""

    def become(self, other: "Decoder") -> None:
        """Decode as another decoder does from now on. No message may be being decoded."""
        self.components, self.tags, self._zone = other.components, other.tags, other._zone
        self.former_ids = other.former_ids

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
        document = None
        try:
            document = Document(payload_content(message.payload))
            found = [(tag, each) for tag in tags for each in document.find(tag.path or JsonPath(()))]
            if not found and not document.was_filtered:
                raise InputError("none of this topic's paths in the tag map is in the payload")
        except InputError as error:
            for batch in batches.values():
                batch.reasons.append(str(error))
            if document is None and message.payload:  # an empty one only clears a retained message
                for twin, component in dict.fromkeys((tag.twin, tag.component) for tag in tags):
                    batches[twin].mark_stale(component, message.arrival)
            return batches.values()
        for tag, each in found:
            place = f"tag of {quoted(tag.component)}: "
            if not self.add(batches[tag.twin], place, tag.component, _tagged, tag, each, document):
                batches[tag.twin].mark_stale(tag.component, self._time_of(tag, each, document, message))
        return batches.values()

    def _time_of(self, tag: Tag, found: Found, document: Document, message: Message) -> int:
        """Return a refused value's own time if it has one, so that the device's next report is newer."""
        with contextlib.suppress(InputError):
            if tag.ts_path and len(stamps := document.find(tag.ts_path, found.holder)) == 1:
                return min(parse_instant(stamps[0].value, self._zone), message.arrival)
        return message.arrival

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
    ) -> bool:
        """Add to the batch the event whose fields `read` returns. Return False if it is refused."""
        try:
            event = admit(
                read(*arguments),
                self.components[batch.twin],
                now=batch.message.arrival,
                zone=self._zone,
                topic_component=component,
                suggest=len(batch.reasons) < MAX_REASONS_GIVEN,
                max_ahead=MAX_AHEAD_LIVE + self.clock_offset,
                choose_instant=nearest_to_arrival,
                former_ids=self.former_ids.get(batch.twin),
            )
        except InputError as error:
            batch.reasons.append(f"{place}{error}")
            return False
        batch.events.append(event)
        return True


def _tagged(tag: Tag, found: Found, document: Document) -> dict[str, Any]:
    def beside(path: JsonPath, column: str) -> Any:
        values = document.find(path, found.holder)
        if len(values) != 1 or values[0].value is None:
            raise InputError(f"its {column} leads to {'several values' if values[1:] else 'no value'}")
        return values[0].value

    is_good = not tag.quality_path or tag.meaning.is_good(beside(tag.quality_path, "quality_path"))
    fields = tag.meaning.fields(found.value) if is_good else {"quality": "bad"}
    return fields | {"ts": beside(tag.ts_path, "ts_path")} if tag.ts_path else fields
