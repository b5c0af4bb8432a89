"""The conversion of an instant to the time into a network's patterns."""

import bisect
import functools
from datetime import UTC, date, datetime, timedelta, tzinfo

from twin_models.times import SECOND, parse_zone
from twin_models.water.model import WaterModel
from twin_models.water.network import DAY_S, Network


class PatternClock:
    """The clock of a network's patterns, which follows local wall time.

    Patterns start at the file's START CLOCKTIME on the model's first day. They start again after the whole
    days that the longest of them covers, so that one of 55 hours does not drift against day and night.
    """

    def __init__(self, model: WaterModel, network: Network) -> None:
        self._zone = parse_zone(model.timezone)
        self._offset_s = functools.lru_cache(maxsize=8)(functools.partial(_offset_s, self._zone))
        self._origin_s = (model.pattern_first_day - date(1970, 1, 1)).days * DAY_S + network.start_clock_s
        self.cycle_s = max(1, network.longest_pattern_s // DAY_S) * DAY_S
        self._start_s, self._step_s = network.pattern_start_s, network.pattern_step_s

    def model_s(self, instant: int) -> int:
        """Return the seconds on the local clock since the patterns began on the model's first day."""
        second = instant // SECOND
        return second + self._offset_s(second) - self._origin_s

    def instant_of(self, model_s: int) -> int:
        """Return the instant at which `model_s` gives these seconds."""
        local = datetime.fromtimestamp(self._origin_s + model_s, UTC).replace(tzinfo=self._zone)
        return round(local.timestamp()) * SECOND

    def elapsed_s(self, instant: int) -> int:
        """Return the seconds into the present cycle, as EPANET would count them from the start of a run."""
        return self.model_s(instant) % self.cycle_s

    def period(self, instant: int) -> tuple[int, int]:
        """Return the pattern time at which the present period began, and the instant at which it ends."""
        elapsed_s = self.elapsed_s(instant)
        into_step = (self._start_s + elapsed_s) % self._step_s
        end = self.after(instant, min(self._step_s - into_step, self.cycle_s - elapsed_s))
        return self._start_s + elapsed_s - into_step, end

    def after(self, instant: int, seconds: int) -> int:
        """Return the whole second that is `seconds` later, or that at which the clocks change before then."""
        second = instant // SECOND
        end, offset_s = second + seconds, self._offset_s(second)
        if self._offset_s(end) != offset_s:
            end = second + bisect.bisect(
                range(second, end), False, key=lambda s: self._offset_s(s) != offset_s
            )
        return end * SECOND


def _offset_s(zone: tzinfo, second: int) -> int:
    return (datetime.fromtimestamp(second, zone).utcoffset() or timedelta()) // timedelta(seconds=1)
