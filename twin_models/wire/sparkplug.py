"""Sparkplug B on the wire (specification 3.0): topics and payloads.

No Sparkplug library installs beside paho 2, so the few fields that are used are declared here.
"""

import functools
import struct
import zlib
from collections.abc import Iterable
from typing import Any, NamedTuple

from twin_models.errors import InputError, quoted
from twin_models.extras import install_command
from twin_models.wire.mqtt import MAX_PAYLOAD_BYTES

NAMESPACE = "spBv1.0"
MESSAGE_TYPES = ("NBIRTH", "NDATA", "NDEATH", "NCMD", "DBIRTH", "DDATA", "DDEATH", "DCMD")
BIRTH_DEATH_NUMBER, REBIRTH = "bdSeq", "Node Control/Rebirth"
INT64, FLOAT, DOUBLE, BOOLEAN, STRING = 4, 9, 10, 11, 12
SEQUENCE_LENGTH = 256
MAX_METRICS = 50_000

_SIGNED_BITS = {1: 8, 2: 16, 3: 32, INT64: 64}
_VALUE_FIELDS = {
    INT64: "long_value",
    DOUBLE: "double_value",
    BOOLEAN: "boolean_value",
    STRING: "string_value",
}
_COMPRESSED, _QUALITY, _GOOD = "SPBV1.0_COMPRESSED", "Quality", 192
# A type with [] is a list. Fields that are not declared are passed over.
_MESSAGES = {
    "Payload": [
        ("timestamp", 1, "uint64"),
        ("metrics", 2, "Metric[]"),
        ("seq", 3, "uint64"),
        ("uuid", 4, "string"),
        ("body", 5, "bytes"),
    ],
    "Metric": [
        ("name", 1, "string"),
        ("alias", 2, "uint64"),
        ("timestamp", 3, "uint64"),
        ("datatype", 4, "uint32"),
        ("is_historical", 5, "bool"),
        ("is_null", 7, "bool"),
        ("properties", 9, "Properties"),
        ("int_value", 10, "uint32"),
        ("long_value", 11, "uint64"),
        ("float_value", 12, "float"),
        ("double_value", 13, "double"),
        ("boolean_value", 14, "bool"),
        ("string_value", 15, "string"),
    ],
    "Properties": [("keys", 1, "string[]"), ("values", 2, "Property[]")],
    "Property": [("int_value", 3, "uint32")],
}


class Address(NamedTuple):
    """A Sparkplug edge node, or one of its devices."""

    group: str
    node: str
    device: str = ""

    def topic(self, message_type: str) -> str:
        return "/".join(filter(None, (NAMESPACE, self.group, message_type, self.node, self.device)))

    def __str__(self) -> str:
        return "/".join(filter(None, self))


class Metric(NamedTuple):
    """One metric of a Sparkplug payload."""

    name: str | None = None
    alias: int | None = None
    datatype: int | None = None
    value: Any = None
    """None if it is null, of bad quality, or of a type that is not read. An integer is still unsigned."""
    timestamp_ms: int | None = None
    is_historical: bool = False


class Payload(NamedTuple):
    """A decoded Sparkplug payload."""

    timestamp_ms: int | None
    seq: int | None
    metrics: list[Metric]


def parse_topic(topic: str) -> tuple[str | None, Address]:
    """Return the message type, which a tag map may leave out, and the sender. Raises InputError."""
    levels = topic.split("/")[1:]
    message_type = levels.pop(1) if len(levels) > 2 and levels[1] in MESSAGE_TYPES else None
    if len(levels) not in (2, 3) or not all(levels):
        raise InputError(
            f"the topic is {quoted(topic)}; give {NAMESPACE}/GROUP/NODE, and /DEVICE if it has one"
        )
    return message_type, Address(*levels)


def state_topic(host: str) -> str:
    return f"{NAMESPACE}/STATE/{host}"


def typed(value: Any, datatype: int | None) -> Any:
    """Return a metric's value as the datatype that its birth declared."""
    if isinstance(value, float) and datatype == FLOAT:
        short = float(f"{value:.7g}")  # 0.1, not 0.10000000149
        return short if abs(short) < 1e38 and struct.pack("f", short) == struct.pack("f", value) else value
    if type(value) is int and (bits := _SIGNED_BITS.get(datatype or 0)):
        return (value + (1 << bits - 1)) % (1 << bits) - (1 << bits - 1)
    return value


def decode(data: bytes | bytearray) -> Payload:
    """Decode a payload, which may be compressed. Raises InputError."""
    payload = _parsed(bytes(data))
    if payload.uuid == _COMPRESSED:
        try:
            either_header = zlib.decompressobj(32 + zlib.MAX_WBITS)
            payload = _parsed(either_header.decompress(payload.body, MAX_PAYLOAD_BYTES + 1))
        except zlib.error:
            raise InputError("the payload is compressed with neither deflate nor gzip") from None
    if len(payload.metrics) > MAX_METRICS:
        raise InputError(f"the payload has more than the limit of {MAX_METRICS:,} metrics")
    seq = payload.seq if payload.HasField("seq") else None
    return Payload(payload.timestamp or None, seq, [_metric(metric) for metric in payload.metrics])


def _parsed(data: bytes) -> Any:
    if len(data) > MAX_PAYLOAD_BYTES:
        raise InputError(f"the payload is larger than the limit of {MAX_PAYLOAD_BYTES:,} bytes")
    payload = payload_class()()
    from google.protobuf.message import DecodeError

    try:
        payload.ParseFromString(data)
    except DecodeError:
        raise InputError("the payload is not Sparkplug B") from None
    return payload


def _metric(metric: Any) -> Metric:
    fields = {field.name: value for field, value in metric.ListFields()}
    if any(isinstance(value, bytes) for value in fields.values()):
        raise InputError("a metric's name or text is not UTF-8")
    value = next((value for name, value in fields.items() if name.endswith("_value")), None)
    properties = zip(metric.properties.keys, metric.properties.values, strict=False)
    if metric.is_null or any(key == _QUALITY and code.int_value != _GOOD for key, code in properties):
        value = None
    name, alias, datatype = (fields.get(name) for name in ("name", "alias", "datatype"))
    return Metric(name, alias, datatype, value, metric.timestamp or None, metric.is_historical)


def encode(timestamp_ms: int, seq: int | None, metrics: Iterable[Metric]) -> bytes:
    """Encode a payload. Every metric needs a datatype."""
    payload = payload_class()(timestamp=timestamp_ms, seq=seq)
    for metric in metrics:
        assert metric.datatype
        value = {"is_null": True} if metric.value is None else {_VALUE_FIELDS[metric.datatype]: metric.value}
        payload.metrics.add(
            name=metric.name,
            alias=metric.alias,
            datatype=metric.datatype,
            timestamp=metric.timestamp_ms,
            is_historical=metric.is_historical or None,
            **value,
        )
    return bytes(payload.SerializeToString())


@functools.cache
def payload_class() -> Any:
    """Return the protobuf class of a payload. Raises InputError if the extra is not installed."""
    try:
        from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
    except ImportError:
        raise InputError(f"Sparkplug B needs an extra: {install_command('sparkplug')}") from None
    field = descriptor_pb2.FieldDescriptorProto
    file = descriptor_pb2.FileDescriptorProto(name="sparkplug_b.proto", syntax="proto2")
    for message_name, fields in _MESSAGES.items():
        message = file.message_type.add(name=message_name)
        for name, number, declared in fields:
            sort = declared.removesuffix("[]")
            label = field.LABEL_OPTIONAL if sort == declared else field.LABEL_REPEATED
            added = message.field.add(name=name, number=number, label=label)
            if sort in _MESSAGES:
                added.type, added.type_name = field.TYPE_MESSAGE, f".{sort}"
            else:
                added.type = getattr(field, f"TYPE_{sort.upper()}")
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("Payload"))
