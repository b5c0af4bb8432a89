"""Our short cut through paho's reading gives what paho gives."""

import socket

from hypothesis import given, settings
from hypothesis import strategies as st
from paho.mqtt.client import Client, MQTTv5, MQTTv311
from paho.mqtt.enums import CallbackAPIVersion

from services.sources.mqtt.client import BufferedClient, Publish

PINGRESP = b"\xd0\x00"
# None, an expiry interval, and content types that need one and two bytes for the properties' length.
PROPERTIES = [b"", b"\x02\0\0\0\x3c", b"\x03\0\x7c" + b"t" * 124, b"\x03\0\x7d" + b"t" * 125]


def with_length(body):
    length, size = b"", len(body)
    while size or not length:
        size, digit = divmod(size, 128)
        length += bytes([digit | 128 * bool(size)])
    return length + body


def packet(rng, version):
    if rng.random() < 0.1:
        return PINGRESP
    topic, qos = rng.choice([b"a", "reltwin/ü/telemetry".encode(), b"t" * 300, b"\xff"]), rng.randrange(2)
    body = len(topic).to_bytes(2) + topic + rng.randrange(1, 65536).to_bytes(2) * qos
    body += with_length(rng.choice(PROPERTIES)) if version == MQTTv5 else b""
    body += rng.randbytes(max(0, rng.choice([0, 5, 60, 127, 128, 129, 16_383, 16_384]) - len(body)))
    return bytes([0x30 | qos << 1 | rng.choice([0, 1]) | rng.choice([0, 8]) * qos]) + with_length(body)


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


@given(st.randoms(use_true_random=True), st.sampled_from([MQTTv311, MQTTv5]))
@settings(max_examples=50)
def test_messages_read_alike_however_the_bytes_arrive(rng, version):
    packets = [b"\x30\x05\x00\x01a\x001"] * 3 + [packet(rng, version) for _ in range(30)]
    stream = b"".join(packets)
    starts = [sum(map(len, packets[:n])) for n in range(4, len(packets), 3)]
    cuts = sorted(start + rng.choice([0, 1, 2, 3, 4, 50]) for start in starts)
    pieces = [stream[start:end] for start, end in zip([0, *cuts], [*cuts, None], strict=True)]
    ours = BufferedClient(CallbackAPIVersion.VERSION2, manual_ack=True)
    ours.choose_version(mqtt_5=version == MQTTv5)
    found, taken_short = read(ours, pieces, ours.next_publish)
    assert found == read(Client(CallbackAPIVersion.VERSION2, protocol=version, manual_ack=True), pieces)[0]
    assert (len(found), taken_short >= 2) == (len(packets) - packets.count(PINGRESP), True)
