"""The period that a report can cover, and the caveats that go with it."""

import itertools
import re
from datetime import UTC, datetime, timedelta, tzinfo

from engines.analysis.historical.outages import Period
from services.report.history import History
from twin_models.errors import InputError, counted
from twin_models.times import END, HOUR, SECOND, parse_instant

# A gap without events at either end of the period gets a note only if it exceeds this share.
QUIET_SHARE = 0.02
QUIET_INTERVALS = 10


def parse_bound(text: str, zone: tzinfo) -> int:
    """Parse a time, or a year, month or day, which stands for its start."""
    if found := re.fullmatch(r"(\d{4})(?:-(\d\d?)|(\d\d)(\d\d))?", text.strip()):
        text = f"{found[1]}-{found[2] or found[3] or 1:0>2}-{found[4] or '01'}"
    return parse_instant(text, zone)


def local(instant: int, zone: tzinfo) -> datetime:
    return (datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=instant // 1000)).astimezone(zone)


def spelt(instant: int, zone: tzinfo) -> str:
    """Format an instant as ISO 8601 in the zone."""
    precision = "milliseconds" if instant % SECOND >= 10**6 else "seconds"
    return local(instant, zone).isoformat(timespec=precision).replace("+00:00", "Z")


def choose_period(
    past: History, start: int | None, end: int | None, now: int, zone: tzinfo
) -> tuple[Period, list[str]]:
    """Return the report's period and the notes on it. Raises InputError if it is empty.

    Time with no record is left out, so that it cannot pass for perfect supply.
    """
    if start is not None and end is not None and start >= end:
        raise InputError(f"--from is {spelt(start, zone)}, which is not before --to")
    notes = []
    earliest, why = _earliest(past, END if end is None else end)
    if past.logged and (start is None or end is None):
        notes.append("The log does not say what time it covers. For a year's indices, give --from and --to.")
    if end is None:
        end = _usual_end(past, now, zone)
    elif end > now:
        end = now
        notes.append(f"The period ends now, at {spelt(end, zone)}: --to is in the future.")
    if start is None:
        starts = [_day_start(past.logged[0].start, zone)] if past.logged else []
        start = earliest or min(filter(None, (past.first_event, *starts)), default=0)
    elif start < earliest:
        start = earliest
        notes.append(f"The period starts at {spelt(start, zone)}, later than --from: {why}.")
    if start >= end:
        cause = f" ({why})" if start == earliest else ""
        raise InputError(f"nothing to report from {spelt(start, zone)}{cause} to {spelt(end, zone)}")
    period = Period(start, end)
    if past.first_event is not None and end <= past.first_event and not (earliest or past.logged):
        raise InputError(f"the history of {past.twin} begins at {spelt(past.first_event, zone)}, after --to")
    return period, notes + _doubts(past, period, bool(earliest), zone)


def _usual_end(past: History, now: int, zone: tzinfo) -> int:
    """Return the end of what is known: now during an outage, or else the last event or the log's last day."""
    ends = [(past.last_event // SECOND + 1) * SECOND] if past.last_event is not None else []
    if past.last_logged is not None:
        ends.append(min(now, _day_start(past.last_logged, zone, days_later=1)))
    return max([*ends, now]) if past.ends_in_outage() or not ends else max(ends)


def _day_start(instant: int, zone: tzinfo, days_later: int = 0) -> int:
    day = local(instant, zone).date() + timedelta(days=days_later)
    return round(datetime(day.year, day.month, day.day, tzinfo=zone).timestamp()) * SECOND


def _earliest(past: History, end: int) -> tuple[int, str]:
    """Return the earliest start of a report, and the reason for it.

    It is 0 for a back-filled history or a log, because only its sender knows where that begins.
    """
    limits = [(0, "")]
    start, why = _telemetry_start(past)
    if not past.logged or past.logged[0].start >= start:
        limits.append((start, why))
    kind = past.version_at(end - 1).document["kind"]
    for earlier, later in zip(past.versions, past.versions[1:], strict=False):
        if later.start < end and earlier.document["kind"] != kind:
            limits.append((later.start, "until then the twin was of another kind"))
    return max(limits)


def _telemetry_start(past: History) -> tuple[int, str]:
    if past.kept_from:
        return past.kept_from + 1, "what came before is no longer kept"
    if past.first_served and (past.first_event is None or past.first_event >= past.first_served):
        return past.first_served, "the twin was first served then"
    return 0, ""


def _unlogged(past: History, period: Period, zone: tzinfo) -> list[str]:
    """Return a note on each long stretch before the telemetry that no logged outage falls in."""
    until = min(period.end, _telemetry_start(past)[0] or past.first_event or END)
    starts = [outage.start for outage in past.logged if period.start <= outage.start < until]
    # Outages come at random, so a stretch of a few mean intervals is no sign of anything.
    longest = max(QUIET_SHARE, min(0.5, QUIET_INTERVALS / (len(starts) + 1))) * (period.end - period.start)
    return [
        f"No outage is logged from {spelt(start, zone)} to {spelt(end, zone)}, so that time counts as free "
        "of them. If nothing was recorded then, the metrics are too good."
        for start, end in itertools.pairwise([period.start, *starts, until])
        if end - start > longest
    ]


def _doubts(past: History, period: Period, start_is_sure: bool, zone: tzinfo) -> list[str]:
    notes = _unlogged(past, period, zone) if past.logged else []
    if past.first_event is None or past.last_event is None:
        lost = "The journal holds no event of this twin. If telemetry was lost, so were the interruptions."
        return notes + [lost] * ((past.first_served or END) < period.end)
    before = period.hours_of(period.start, past.first_event) / period.hours
    if before > QUIET_SHARE and not (start_is_sure or past.logged):
        notes.append(
            f"The first event is at {spelt(past.first_event, zone)}. The {before:.0%} of the period before "
            "it counts as free of failures. If nothing was recorded then, the metrics are too good: give a "
            "later --from."
        )
    after = period.hours_of(past.last_event, period.end)
    if after > QUIET_SHARE * period.hours and after * HOUR > SECOND:
        notes.append(
            f"The last event is at {spelt(past.last_event, zone)}. All is taken to have stayed as it was for "
            f"the {after / period.hours:.0%} of the period after it. If nothing was recorded then, give an "
            "earlier --to."
        )
    if late := past.too_late(period):
        notes.append(
            f"{counted(late, 'event')} came too late to correct history, so interruptions are missing or "
            "misplaced. Feed a history in order of time, or serve with a longer --lateness-s."
        )
    if waiting := past.events_not_taken_in():
        notes.append(
            f"The service has yet to take in {counted(waiting, 'event')}; interruptions may be missing."
        )
    if (edits := len(past.spans(period)) - 1) > 0:
        notes.append(
            f"The period holds {counted(edits, 'edit')} of the model. Each version counts for its time."
        )
    return notes
