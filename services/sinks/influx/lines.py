"""InfluxDB's line protocol. Ids that it cannot carry are refused when a model is loaded."""

import functools
import math
from collections.abc import Mapping

import msgspec

from services.storage.alerts import Notification
from services.storage.journal import Record
from twin_models.times import parse_instant

_TAG_ESCAPES = str.maketrans({",": r"\,", " ": r"\ ", "=": r"\="})
_TEXT_ESCAPES = str.maketrans({'"': r"\"", "\\": r"\\", "\n": " ", "\r": " "})
_decode_metrics = msgspec.json.Decoder(dict[str, float | None]).decode
_decode_points = msgspec.json.Decoder(dict[str, dict[str, float | None]]).decode


@functools.lru_cache(maxsize=100_000)
def _tag(text: str) -> str:
    return text.translate(_TAG_ESCAPES)


@functools.lru_cache(maxsize=10_000)
def _fields_pattern(names: tuple[str, ...]) -> str:
    return ",".join(f"{_tag(name).replace('%', '%%')}=%r" for name in names)


def _line(series: str, values: Mapping[str, float | None], stamp: int) -> list[str]:
    """Return one line without the values that are None, or no line if all are.

    The values must be floats, because a field's type is fixed by its first write.
    """
    if None in values.values():
        values = {name: value for name, value in values.items() if value is not None}
    if not values:
        return []
    return [f"{series} {_fields_pattern(tuple(values)) % tuple(values.values())} {stamp}"]


def twin_lines(twin: str, kind: str, metrics: Mapping[str, float], stamp: int) -> list[str]:
    """Return the line of a twin's metrics, or none if no metric is a finite number."""
    finite = {name: float(value) for name, value in metrics.items() if math.isfinite(value)}
    return _line(f"twin,kind={_tag(kind)},twin={_tag(twin)}", finite, stamp)


def result_lines(twin: str, kind: str, stamp: int, metrics: str, points: str) -> list[str]:
    """Return the lines of a stored result, whose `metrics` and `points` are JSON."""
    twin = _tag(twin)
    lines = _line(f"twin,kind={_tag(kind)},twin={twin}", _decode_metrics(metrics), stamp)
    for point, values in _decode_points(points).items():
        lines += _line(f"point,point={_tag(point)},twin={twin}", values, stamp)
    return lines


def alert_line(notification: Notification) -> str:
    """Return the line of a notification."""
    alert = notification.content
    tags = ",".join(f"{name}={_tag(alert[name])}" for name in ("rule", "severity", "twin"))
    fields = [f'{name}="{alert[name].translate(_TEXT_ESCAPES)}"' for name in ("state", "metric", "summary")]
    fields += [f"firing={float(alert['state'] == 'firing')}", f"value={float(alert['value'])!r}"]
    return f"alert,{tags} {','.join(fields)} {parse_instant(alert['ts'])}"


def event_line(record: Record) -> str:
    """Return the line of an event."""
    component, state, value, quantity, ts, _, good, _, _ = record.event
    fields = _event_words(state, quantity, good) + ("" if value is None else f",value={value!r}")
    return f"event,component={_tag(component)},twin={_tag(record.twin)} {fields} {ts + record.tie}"


@functools.lru_cache(maxsize=1000)
def _event_words(state: str | None, quantity: str | None, good: bool) -> str:
    texts = {"state": state, "quantity": quantity, "quality": "good" if good else "bad"}
    return ",".join(f'{name}="{text.translate(_TEXT_ESCAPES)}"' for name, text in texts.items() if text)
