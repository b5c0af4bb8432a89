"""What both ends of the wire must agree on: the broker's address and the topics."""

import ssl
from dataclasses import dataclass, field
from typing import Self
from urllib.parse import unquote, urlsplit

from twin_models.errors import InputError

MAX_PAYLOAD_BYTES = 1_000_000
MAX_EVENTS_IN_A_MESSAGE = 10_000

_DEFAULT_PORTS = {"mqtt": 1883, "tcp": 1883, "mqtts": 8883}


@dataclass(frozen=True)
class BrokerAddress:
    """A broker's host and port, with the credentials and TLS context for it."""

    host: str = "127.0.0.1"
    port: int = 1883
    tls: ssl.SSLContext | None = field(default=None, compare=False)
    username: str | None = None
    password: str | None = field(default=None, repr=False)

    @classmethod
    def parse(
        cls,
        url: str,
        username: str | None = None,
        password: str | None = None,
        tls: ssl.SSLContext | None = None,
    ) -> Self:
        """Parse a URL such as mqtts://HOST:PORT. A login in the URL wins. Raises InputError."""
        # The address may hold a password, so no error repeats it.
        refusal = InputError("broker: give an address such as mqtt://127.0.0.1:1883 or mqtts://HOST")
        try:
            parts = urlsplit(url if "://" in url else f"mqtt://{url}")
            port = parts.port
        except ValueError:
            raise refusal from None
        if (
            parts.scheme not in _DEFAULT_PORTS
            or not parts.hostname
            or parts.path.strip("/")
            or parts.query
            or parts.fragment
        ):
            raise refusal
        if tls and parts.scheme != "mqtts":
            raise InputError("broker: certificates are set, so its address must start with mqtts://")
        return cls(
            parts.hostname,
            port or _DEFAULT_PORTS[parts.scheme],
            (tls or ssl.create_default_context()) if parts.scheme == "mqtts" else None,
            unquote(parts.username) if parts.username else username,
            unquote(parts.password) if parts.password else password,
        )

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"


def twin_topic(twin: str, *levels: str) -> str:
    return "/".join(("reltwin", twin, *levels))


def service_topic(instance: str) -> str:
    return f"reltwin/_service/{instance}"
