"""Instants and durations. Inside reltwin an instant is whole nanoseconds since 1970, UTC."""

import functools
import re
from datetime import UTC, datetime, timedelta, tzinfo
from decimal import Decimal
from zoneinfo import ZoneInfo

from twin_models.errors import InputError, quoted

SECOND = 10**9
HOUR = 3600 * SECOND
END = 2**63 - 1
"""Later than any instant. It is also past any position in the journal."""
HOURS_PER_YEAR = 8760

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# 2255: the journal and InfluxDB hold nanoseconds in 64 bits.
_LAST_INSTANT = 9 * 10**18
_NUMBER = re.compile(r"\d{1,20}(\.\d{1,20})?([eE]\+?\d{1,2})?")
_USUAL = re.compile(r"(\d{4}-\d\d-\d\dT\d\d:\d\d):([0-5]\d)(?:\.(\d{1,9}))?(Z|[+-]\d\d:\d\d)", re.ASCII)
_FRACTION = re.compile(r"(?<=:\d\d)[.,](\d+)")
_ZONE_NAME = re.compile(r"(.{8,40}:\d\d(?:[.,]\d+)?) \(?([A-Z]{3,5})\)?")
_YEAR_FIRST = re.compile(r"(\d{4})[/.-](\d\d?)[/.-](\d\d?)(?=[T ]|$)")
_DAY_FIRST = re.compile(r"(\d\d?)\.(\d\d?)\.(\d{4})(?=[T ]|$)")
_UNIT_SECONDS = {
    "ms": 0.001,
    "": 1,
    "s": 1,
    "m": 60,
    "min": 60,
    "h": 3600,
    "d": 86400,
    "w": 604800,
    "y": 31536000,
}


class RepeatedTime(InputError):
    """A time with no zone in the hour that clocks repeat in autumn. `instants` are its two meanings."""

    instants: tuple[int, int]


def parse_instant(value: object, zone: tzinfo | None = None) -> int:
    """Parse ISO 8601, or epoch time in s, ms, µs or ns, into nanoseconds. Raises InputError.

    A time with no zone needs `zone`.
    """
    text = str(value).strip()
    if (usual := _USUAL.fullmatch(text)) and (minute := _minute(usual[1], usual[4])) is not None:
        instant = minute + int(usual[2] + (usual[3] or "").ljust(9, "0"))
    elif _NUMBER.fullmatch(text):
        instant = _from_epoch(int(text) if text.isdecimal() else Decimal(text))
    else:
        instant = _from_calendar(text, zone)
    if not 0 <= instant < _LAST_INSTANT:
        raise InputError(f"the time {quoted(value)} is not between the years 1970 and 2255")
    return instant


@functools.lru_cache(maxsize=256)
def _minute(minute: str, offset: str) -> int | None:
    """Return the instant of a minute. It is cached, because most events share the previous one's."""
    try:
        return _from_calendar(f"{minute}:00{offset}", None)
    except InputError:
        return None


def _from_epoch(number: int | Decimal) -> int:
    # From 1973 to 5138, each unit gives a number of a size that no other unit gives.
    for scale, limit in ((SECOND, 10**11), (10**6, 10**14), (10**3, 10**17)):
        if number < limit:
            return int(number * scale)
    return int(number)


def _from_calendar(text: str, zone: tzinfo | None) -> int:
    nanoseconds = 0
    spelt = text.upper().removesuffix(" UTC").removesuffix(" GMT")
    if len(spelt) < len(text):
        spelt += "Z"
    elif named := _ZONE_NAME.fullmatch(spelt):
        spelt = named[1] + _offset_of(named[2], named[1], zone, text)
    if fraction := _FRACTION.search(spelt):
        nanoseconds = int(fraction[1][:9].ljust(9, "0"))
        spelt = spelt[: fraction.start()] + spelt[fraction.end() :]
    try:
        moment = datetime.fromisoformat(spelt)
    except ValueError:
        moment = _respelt(spelt, text)
    if moment.tzinfo is None:
        if zone is None:
            raise InputError(
                f"the time {quoted(text)} has no zone; end it with Z or an offset, or set `timezone`"
            )
        moment = moment.replace(tzinfo=zone)
        if moment.utcoffset() != moment.replace(fold=1).utcoffset():
            cause = f"the time {quoted(text)} falls in a clock change of {zone}; add its offset"
            first, second = (_instant_of(moment.replace(fold=fold)) + nanoseconds for fold in (0, 1))
            if first > second:  # the hour that is skipped in spring
                raise InputError(cause)
            error = RepeatedTime(cause)
            error.instants = first, second
            raise error
    return _instant_of(moment) + nanoseconds


def _instant_of(moment: datetime) -> int:
    return (moment - _EPOCH) // timedelta(microseconds=1) * 1000


def _offset_of(abbreviation: str, clock: str, zone: tzinfo | None, text: str) -> str:
    """Return the offset that an abbreviation such as PDT stands for in `zone`, at that time on the clock.

    No table could do without the zone: CST is in Chicago, Havana and Shanghai.
    """
    if zone is None:
        raise InputError(
            f"the time {quoted(text)} has a zone's abbreviation, which differs by country; set `timezone`"
        )
    moment = _respelt(_FRACTION.sub("", clock), text).replace(tzinfo=zone)
    for candidate in (moment, moment.replace(fold=1)):
        if candidate.tzname() == abbreviation:
            return candidate.strftime("%z")
    raise InputError(
        f"the time {quoted(text)} says {abbreviation}, but {zone} was on {moment.tzname()} then; "
        "correct it or `timezone`, or give an offset"
    )


def _respelt(spelt: str, original: str) -> datetime:
    """Parse the spellings that can mean only one day: 2026/3/1 and 1.3.2026, but not 01/03/2026."""
    spelt = _DAY_FIRST.sub(r"\3-\2-\1", spelt)
    spelt = _YEAR_FIRST.sub(lambda day: f"{day[1]}-{day[2]:0>2}-{day[3]:0>2}", spelt)
    try:
        return datetime.fromisoformat(re.sub(r"(?<=[T ])(?=\d:)", "0", spelt))
    except ValueError:
        raise InputError(
            f"the time {quoted(original)} is neither ISO 8601 (2026-03-01T10:15:00Z) nor epoch time"
        ) from None


def format_instant(instant: int) -> str:
    """Format an instant as ISO 8601 in UTC."""
    seconds, nanoseconds = divmod(instant, SECOND)
    fraction = f".{nanoseconds:09d}".removesuffix("000").removesuffix("000").removesuffix(".000")
    return f"{(_EPOCH + timedelta(seconds=seconds)).isoformat()[:19]}{fraction}Z"


def parse_duration_s(text: str) -> float:
    """Parse a duration such as '90', '15m', '2h', '30d' or '1y' into seconds. Raises InputError."""
    match = re.fullmatch(r"(\d{1,12}(?:\.\d*)?|\.\d+)\s*([a-z]*)", text.strip().lower())
    if not match or match[2] not in _UNIT_SECONDS:
        raise InputError(f"{quoted(text)} is not a duration; give for example 90s, 15m, 2h, 30d or 1y")
    return float(match[1]) * _UNIT_SECONDS[match[2]]


def parse_zone(name: str) -> tzinfo:
    """Return the time zone with this name. Raises InputError."""
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(
            f"{quoted(name)} is not a time zone; give a name such as UTC or Europe/Oslo"
        ) from None
