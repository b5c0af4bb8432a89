"""Fast JSON for the path of an event, where the standard encoder would take a fifth of all the time."""

from typing import Any

import msgspec


def _plain(value: Any) -> Any:
    """Convert a NumPy scalar that an engine has returned."""
    return value.item()


encode = msgspec.json.Encoder(enc_hook=_plain).encode
"""Strict JSON: a number that is not finite becomes null."""
decode = msgspec.json.Decoder().decode
members = msgspec.json.Decoder(dict[str, msgspec.Raw]).decode
"""Decodes an object into its members, and leaves each value encoded."""


def text(value: Any) -> str:
    return encode(value).decode()
