"""The stations' stocks, which count down at their usual sales from each reading."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from engines.estimates import Estimate
from engines.protocol import Facts, Key, Put
from twin_models.times import HOUR, SECOND, format_instant

STOCK_L = "stock_l"
READ_AT = "read_at"
"""The aspect that holds the instant of a station's last stock reading."""
NOW: Key = ("", "now")
"""The fact that holds the instant up to which stocks have been counted down."""

STEP = HOUR // 4
# Other systems of a coupled twin may report many times a second, and each count costs an assessment.
LEAST_STEP = 60 * SECOND


class Stocks(NamedTuple):
    """The part of a FuelEngine that says how long stocks last. It is replaced, never changed in place."""

    sales_l_per_h: Mapping[str, float]
    read_h: Mapping[str, float] = {}
    """For each station with sales and a reading, how long its stock would last at the time of the reading."""
    counts_from: int = 0

    def with_reading(self, station: str, litres: float | None) -> "Stocks":
        read_h, sales = {n: h for n, h in self.read_h.items() if n != station}, self.sales_l_per_h[station]
        if litres is not None and sales and math.isfinite(litres / sales):
            read_h[station] = litres / sales
        return self._replace(read_h=read_h)

    def hours_to_dry(self, facts: Facts) -> Mapping[str, float]:
        if (now := facts.get(NOW)) is None:
            return self.read_h
        return {
            n: max(0.0, h - max(0, now - facts.get((n, READ_AT), now)) / HOUR) for n, h in self.read_h.items()
        }

    def is_counting(self, facts: Facts) -> bool:
        return NOW in facts

    def now(self, facts: Facts) -> int:
        return int(facts.get(NOW, 0))

    def next_change(self, facts: Facts) -> int | None:
        if NOW not in facts:
            return self.counts_from if self.read_h and self.counts_from else None
        return (self.now(facts) // STEP + 1) * STEP if any(self.hours_to_dry(facts).values()) else None

    def pass_time(self, facts: Facts, put: Put, instant: int) -> None:
        if not self.read_h or instant < self.counts_from:
            return
        if NOW not in facts:
            for name in self.read_h:
                put((name, READ_AT), facts.get((name, READ_AT), instant))
        if NOW not in facts or instant // LEAST_STEP > facts[NOW] // LEAST_STEP:
            put(NOW, instant)

    def note_reading(self, facts: Facts, put: Put, station: str, instant: int) -> None:
        """Count from the reading that has just been put. One with no time is taken to be of the present."""
        if (instant := max(instant, self.now(facts))) and instant >= self.counts_from:
            self.pass_time(facts, put, instant)
            put((station, READ_AT), instant)
            put(NOW, instant)

    def estimates(self, facts: Facts) -> dict[str, Estimate]:
        return {
            name: Estimate(
                quantity=STOCK_L,
                value=hours * self.sales_l_per_h[name],
                since=format_instant(at),
                reported=True,
            )
            for name, hours in self.hours_to_dry(facts).items()
            if (at := facts.get((name, READ_AT), math.inf)) < self.now(facts)
        }
