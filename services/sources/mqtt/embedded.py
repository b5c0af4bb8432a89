"""The embedded broker, which needs no set-up. No other module knows which broker it is."""

import contextlib
import socket
from collections.abc import Iterator

import iotcore

from services.support.errors import ServiceError
from twin_models.wire.mqtt import MAX_PAYLOAD_BYTES, BrokerAddress

LOOPBACK = "127.0.0.1"


@contextlib.contextmanager
def embedded_broker(port: int = BrokerAddress.port) -> Iterator[BrokerAddress]:
    """Run a broker on `port`, or else on any free port, and yield its address.

    It runs in a child process that ends with this one. Raises ServiceError if it does not start.
    """
    for wanted in (port, 0, 0):
        try:
            with socket.create_server((LOOPBACK, wanted)) as probe:
                free = probe.getsockname()[1]
            # Its defaults are every interface and 20 kB. It accepts more than our own limit, so that the
            # sender of a payload that is too large gets a reason.
            broker = iotcore.Broker(
                port=free, listen=LOOPBACK, max_payload_size=4 * MAX_PAYLOAD_BYTES
            ).start()
            break
        except (OSError, RuntimeError) as error:
            cause = error
    else:
        raise ServiceError(f"the embedded broker did not start: {cause}")
    try:
        yield BrokerAddress(LOOPBACK, free, is_embedded=True)
    finally:
        broker.stop()
