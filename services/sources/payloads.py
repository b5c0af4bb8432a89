"""A telemetry payload, taken apart into the fields of its events."""

import re

from twin_models.errors import InputError
from twin_models.event_files import decode_json
from twin_models.wire.mqtt import MAX_EVENTS_IN_A_MESSAGE, MAX_PAYLOAD_BYTES
from twin_models.wire.tag_maps import bare_fields

# A string, or a number as C's printf and PLCs write it but JSON does not: 250. .5 +1 nan -inf 1.#INF
_STRING_OR_LOOSE_NUMBER = re.compile(
    r'"(?:[^"\\]|\\.)*+"?|'
    r"(?<![^\s:,\[])([-+]?(?:\d*+\.\d*+(?:#\w+|e[-+]?\d+)?|nan|inf(?:inity)?)|\+\d++)(?=\s*+[,}\]])",
    re.IGNORECASE | re.DOTALL,
)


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
    """Return the decoded JSON, or the text of a bare word or number. Raises InputError."""
    text = payload_text(payload)
    if text[0] not in '{["' and text != "null":
        return text
    try:
        return decode_json(text)
    except InputError as error:
        # One badly printed reading must not hide a trip beside it. Numbers are read from text anyway.
        try:
            return decode_json(_STRING_OR_LOOSE_NUMBER.sub(lambda m: f'"{m[1]}"' if m[1] else m[0], text))
        except InputError:
            raise error from None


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
