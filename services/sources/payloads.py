"""A telemetry payload, taken apart into the fields of its events."""

from twin_models.errors import InputError
from twin_models.event_files import decode_json
from twin_models.wire.mqtt import MAX_EVENTS_IN_A_MESSAGE, MAX_PAYLOAD_BYTES
from twin_models.wire.tag_maps import bare_fields


def payload_text(payload: bytes | bytearray) -> str:
    """Return a payload as text. Raises InputError if it is too large, empty or not UTF-8."""
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise InputError(f"the payload is larger than the limit of {MAX_PAYLOAD_BYTES:,} bytes")
    try:
        text = payload.decode("utf-8-sig").strip().rstrip("\0")
    except UnicodeDecodeError:
        raise InputError("the payload is not UTF-8 text") from None
    if not text:
        raise InputError("the payload is empty")
    return text


def payload_content(payload: bytes | bytearray) -> object:
    """Return the decoded JSON, or the text of a bare word or number."""
    text = payload_text(payload)
    return decode_json(text) if text[0] in '{["' or text == "null" else text


def split_payload(payload: bytes | bytearray, component: str | None) -> list[object]:
    """Return the fields of each event in a payload. Raises InputError.

    If the topic names a `component`, the payload may be a bare state or number.
    """
    content = payload_content(payload)
    if isinstance(content, str) and component:
        return [bare_fields(content)]
    if not isinstance(content, list):
        return [content]
    if len(content) > MAX_EVENTS_IN_A_MESSAGE:
        raise InputError(f"the list is longer than the limit of {MAX_EVENTS_IN_A_MESSAGE:,} events")
    return content
