"""The HTTP server, on a thread of its own."""

import contextlib
import logging
import socket
import ssl
import threading
from collections.abc import Iterator

import uvicorn
from fastapi import FastAPI

from services.app.settings import Settings
from services.support.errors import ServiceError
from services.support.tls import load_certificate
from services.web.guard import is_loopback
from twin_models.errors import InputError

DEFAULT_ADDRESS = ("127.0.0.1", 8080)

log = logging.getLogger(__name__)


def check_exposure(settings: Settings) -> None:
    """Raise InputError if other machines could reach the server with no token, or its certificate is bad."""
    host, _ = settings.http_address or DEFAULT_ADDRESS
    if not is_loopback(host) and not settings.all_tokens:
        raise InputError(
            f"http: {host} can be reached from other machines, so it needs tokens; "
            "set RELTWIN_READ_TOKEN and RELTWIN_OPERATOR_TOKEN, or `tokens` in the configuration"
        )
    if settings.http_cert:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        load_certificate(context, "http", settings.http_cert, settings.http_key, "")
    elif not is_loopback(host):
        log.warning("http: tokens travel unencrypted to %s; set http_cert, or put a TLS proxy in front", host)


def listen(address: tuple[str, int] | None, *, any_port: bool) -> socket.socket:
    """Return a listening socket, on a free port if `any_port` and the port is taken. Raises ServiceError."""
    host, port = address or DEFAULT_ADDRESS
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listening = socket.create_server((host, port), family=family)
    except OSError as error:
        if any_port and port:
            return listen((host, 0), any_port=False)
        raise ServiceError(
            f"cannot listen on {host}:{port}: {error.strerror}; choose another with --http"
        ) from None
    listening.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listening


@contextlib.contextmanager
def serving(app: FastAPI, listening: socket.socket, settings: Settings) -> Iterator[str]:
    """Serve the application on a thread within the block, and yield its URL."""
    config = uvicorn.Config(
        app,
        log_config=None,
        log_level="warning",
        lifespan="off",
        timeout_graceful_shutdown=2,
        ssl_certfile=settings.http_cert,
        ssl_keyfile=settings.http_key,
        server_header=False,
    )
    server = uvicorn.Server(config)
    host, port = listening.getsockname()[:2]
    thread = threading.Thread(target=server.run, args=([listening],), name="http", daemon=True)
    thread.start()
    try:
        scheme = "https" if settings.http_cert else "http"
        yield f"{scheme}://[{host}]:{port}" if ":" in host else f"{scheme}://{host}:{port}"
    finally:
        app.state.closing.set()
        server.should_exit = True
        thread.join()
