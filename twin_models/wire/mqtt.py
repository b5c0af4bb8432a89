"""What both ends of the wire must agree on: the broker's address and the topics."""

import re
import ssl
from dataclasses import dataclass, field
from typing import Self
from urllib.parse import unquote, urlsplit

from twin_models.errors import InputError

MAX_PAYLOAD_BYTES = 1_000_000
MAX_EVENTS_IN_A_MESSAGE = 10_000

_DEFAULT_PORTS = {"mqtt": 1883, "tcp": 1883, "mqtts": 8883, "ws": 80, "wss": 443}
_DEFAULT_WEBSOCKET_PATH = "/mqtt"


@dataclass(frozen=True)
class BrokerAddress:
    """A broker's host and port, with the credentials and TLS context for it."""

    host: str = "127.0.0.1"
    port: int = 1883
    tls: ssl.SSLContext | None = field(default=None, compare=False)
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    websocket_path: str | None = None
    """The path of the broker's WebSocket, or None for plain TCP."""
    is_embedded: bool = field(default=False, compare=False)
    """It is the service's own broker, which speaks only MQTT 3.1.1 and ends with the service."""

    @classmethod
    def parse(
        cls,
        url: str,
        username: str | None = None,
        password: str | None = None,
        tls: ssl.SSLContext | None = None,
    ) -> Self:
        """Parse a URL such as mqtts://HOST or ws://HOST:PORT/PATH. A login in it wins. Raises InputError."""
        # The address may hold a password, so no error repeats it.
        refusal = InputError(
            "broker: give an address such as mqtt://127.0.0.1:1883 or mqtts://HOST, or wss://HOST/PATH"
        )
        try:
            parts = urlsplit(url if "://" in url else f"mqtt://{url}")
            port = parts.port
        except ValueError:
            raise refusal from None
        is_websocket, is_secure = parts.scheme in ("ws", "wss"), parts.scheme in ("mqtts", "wss")
        if (
            parts.scheme not in _DEFAULT_PORTS
            or not parts.hostname
            or not re.fullmatch("[!-~]*" if is_websocket else "/*", parts.path)
            or parts.query
            or parts.fragment
        ):
            raise refusal
        if tls and not is_secure:
            raise InputError(
                "broker: certificates are set, so its address must start with mqtts:// or wss://"
            )
        return cls(
            parts.hostname,
            port or _DEFAULT_PORTS[parts.scheme],
            (tls or ssl.create_default_context()) if is_secure else None,
            unquote(parts.username) if parts.username else username,
            unquote(parts.password) if parts.password else password,
            (parts.path or _DEFAULT_WEBSOCKET_PATH) if is_websocket else None,
        )

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        scheme = ("ws" if self.websocket_path else "mqtt") + ("s" if self.tls else "")
        return f"{scheme}://{host}:{self.port}{self.websocket_path or ''}"


def twin_topic(twin: str, *levels: str) -> str:
    return "/".join(("reltwin", twin, *levels))


def service_topic(instance: str) -> str:
    return f"reltwin/_service/{instance}"
