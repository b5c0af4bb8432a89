"""JSON on the way of an event, where the standard library's encoder would take a fifth of all the time."""

from typing import Any

import msgspec


def _plain(value: Any) -> Any:
    """A NumPy scalar that an engine has let through."""
    return value.item()


encode = msgspec.json.Encoder(enc_hook=_plain).encode
"""Strict JSON: a number that is not finite becomes null."""
decode = msgspec.json.Decoder().decode
members = msgspec.json.Decoder(dict[str, msgspec.Raw]).decode
"""Of an object, each still encoded."""


def text(value: Any) -> str:
    return encode(value).decode()
