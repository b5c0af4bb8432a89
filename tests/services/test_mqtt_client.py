"""Our short cut through paho's reading gives what paho gives."""

import socket

from hypothesis import given, settings
from hypothesis import strategies as st
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from services.sources.mqtt.client import BufferedClient, Publish

PINGRESP = b"\xd0\x00"


def packet(rng):
    if rng.random() < 0.1:
        return PINGRESP
    topic, qos = rng.choice([b"a", "reltwin/ü/telemetry".encode(), b"t" * 300, b"\xff"]), rng.randrange(2)
    body = len(topic).to_bytes(2) + topic + rng.randrange(1, 65536).to_bytes(2) * qos
    body += rng.randbytes(max(0, rng.choice([0, 5, 60, 127, 128, 129, 16_383, 16_384]) - len(body)))
    length, size = b"", len(body)
    while size:
        size, digit = divmod(size, 128)
        length += bytes([digit | 128 * bool(size)])
    return bytes([0x30 | qos << 1 | rng.choice([0, 1]) | rng.choice([0, 8]) * qos]) + length + body


def read(client, pieces, short_cut=lambda: None):
    found, taken_short = [], 0
    client.on_message = lambda _client, _data, message: found.append(Publish.of(message))
    client._sock, broker = socket.socketpair()
    client._sock.setblocking(False)
    with broker:
        for piece in pieces:
            broker.sendall(piece)
            for _ in range(50):
                if publish := short_cut():
                    found.append(publish)
                    taken_short += 1
                else:
                    assert client.loop_read() == 0
    return found, taken_short


@given(st.randoms(use_true_random=True))
@settings(max_examples=50)
def test_messages_read_alike_however_the_bytes_arrive(rng):
    packets = [b"\x30\x04\x00\x01a1"] * 3 + [packet(rng) for _ in range(30)]
    stream = b"".join(packets)
    starts = [sum(map(len, packets[:n])) for n in range(4, len(packets), 3)]
    cuts = sorted(start + rng.choice([0, 1, 2, 3, 4, 50]) for start in starts)
    pieces = [stream[start:end] for start, end in zip([0, *cuts], [*cuts, None], strict=True)]
    ours = BufferedClient(CallbackAPIVersion.VERSION2, manual_ack=True)
    found, taken_short = read(ours, pieces, ours.next_publish)
    assert found == read(Client(CallbackAPIVersion.VERSION2, manual_ack=True), pieces)[0]
    assert (len(found), taken_short >= 2) == (len(packets) - packets.count(PINGRESP), True)
