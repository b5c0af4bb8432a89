"""What the fields of all kinds share: a seeded clock, failures at given rates, and reports."""

import itertools
import math
import random
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import simpy

from engines.hazard import HAZARD
from twin_models.events import Event
from twin_models.times import HOURS_PER_YEAR, SECOND

Process = Generator[simpy.Event, Any, None]

LIVELY_FAILURE_EVERY_S = 9
LIVELY_LONGEST_S = 14


@dataclass(frozen=True)
class Leak:
    """A leak that nobody reports, in a kind that can have one."""

    junction: str
    flow_lps: float
    after_s: float


@dataclass(frozen=True)
class Pace:
    """How a simulation speeds up or intensifies the model. Its clock always runs at real time."""

    speed: float = 1
    """Failures come this much more often, and are over this much sooner."""
    rate_factor: float = 1
    """Failures come this much more often again, but last as long."""
    lively: bool = False
    """A failure every few seconds, over in a few more, for demonstrations. The factors are ignored."""
    reading_every_s: float = 900
    storm: float = 1
    """Failures come this much more often again for the first `storm_s`, and a `hazard` reading says so."""
    storm_s: float = 0
    reports_storm: bool = True
    lively_share: float = 1
    """This field's share of a lively run's failures, if it is one of several."""
    failures_only: bool = False
    """Simulate only failures and their repair, as long studies need."""
    leak: Leak | None = None
    model_error: float = 0
    """The share by which the true system's demands and roughness may each be off the model's."""

    def failures_per_s(self, rate_per_yr: float) -> float:
        """Convert a model's yearly failure rate into failures per simulated second."""
        if self.lively:
            return self.lively_share / LIVELY_FAILURE_EVERY_S
        return rate_per_yr * self.speed * self.rate_factor / (HOURS_PER_YEAR * 3600)

    def hours_per_reading(self, lively_h: float) -> float:
        """Return the hours of model time between two readings."""
        return lively_h if self.lively else self.reading_every_s * self.speed / 3600

    def seconds(self, hours: float) -> float:
        """Convert hours of model time into simulated seconds."""
        return min(2 * math.sqrt(hours), LIVELY_LONGEST_S) if self.lively else hours * 3600 / self.speed


class Field(ABC):
    """The base of every kind's simulator.

    A subclass starts its SimPy processes in its constructor, and they `report` what a control room would be
    told. Callers collect the events with `run_until`.
    """

    can_leak: ClassVar[bool] = False
    """Whether it plays a Pace's `leak` and `model_error`."""

    def __init__(self, model: Any, pace: Pace, seed: int, start: int) -> None:
        self.pace = pace
        self.random = random.Random(seed)
        self.clock = simpy.Environment()
        self._start = start
        self._reported: list[Event] = []
        self._numbers = itertools.count(1)
        if pace.storm != 1 and pace.reports_storm:
            self.clock.process(self._storm())

    @property
    def now(self) -> int:
        return self._instant(self.clock.now)

    def next_instant(self) -> int | None:
        """Return the instant of the next scheduled step, or None if there is none."""
        return None if math.isinf(self.clock.peek()) else self._instant(self.clock.peek())

    def run_until(self, instant: int) -> Iterator[list[Event]]:
        """Advance to `instant`, and yield the events of each moment as one list."""
        while (due := self.next_instant()) is not None and due <= instant:
            while self.next_instant() == due:
                self.clock.step()
            if self._reported:
                reported, self._reported = self._reported, []
                yield reported

    def report(self, event: Event) -> None:
        """Emit an event, with the present time and a unique id."""
        # The start is part of the id, so that a second run with the same seed is not taken for a resend.
        name = f"{self._start // 10**6:x}-{next(self._numbers)}"
        self._reported.append(event._replace(ts=self.now, id=name))

    @abstractmethod
    def normal_states(self) -> Mapping[str, str]:
        """Return the normal state of each component. It resets a twin that an earlier run left in a fault."""

    def fail_at_random(self, rates_per_yr: Mapping[str, float], outage: Callable[[str], Process]) -> None:
        """Run `outage(id)` at each component's rate. None fails again before its outage has ended."""
        names, weights = list(rates_per_yr), list(itertools.accumulate(rates_per_yr.values()))
        outages: dict[str, simpy.Process] = {}

        def failures() -> Process:
            per_s = self.pace.failures_per_s(weights[-1])
            while True:
                # A lively run spaces failures evenly, so that nobody waits long for one.
                gap = self.random.uniform(0.5, 1.5) if self.pace.lively else self.random.expovariate(1)
                is_first = self.pace.lively and not outages and self.pace.lively_share == 1
                yield self.clock.timeout(gap if is_first else self._in_the_storm(gap / per_s))
                [name] = self.random.choices(names, cum_weights=weights)
                if name not in outages or not outages[name].is_alive:
                    outages[name] = self.clock.process(outage(name))

        if names and weights[-1] > 0 and self.pace.failures_per_s(weights[-1]) > 0:
            self.clock.process(failures())

    def read_meters(self, read: Callable[[], None]) -> None:
        """Call `read` now and at every reading interval. An interval of 0 turns readings off."""

        def readings() -> Process:
            while self.pace.reading_every_s:
                read()
                yield self.clock.timeout(self.pace.reading_every_s)

        self.clock.process(readings())

    def wait(self, hours: float) -> simpy.Event:
        """Return a SimPy timeout for `hours` of model time."""
        return self.clock.timeout(self.pace.seconds(hours))

    def random_hours(self, mean_h: float) -> float:
        """Draw an exponential duration with this mean."""
        return self.random.expovariate(1) * mean_h

    def _storm(self) -> Process:
        self.report(Event(HAZARD, value=self.pace.storm))
        yield self.clock.timeout(self.pace.storm_s)
        self.report(Event(HAZARD, value=1.0))

    def _in_the_storm(self, calm_s: float) -> float:
        """Return how long it takes, given the storm, for as many failures as in `calm_s` without one."""
        left_s = max(0.0, self.pace.storm_s - self.clock.now)
        stormy_s = min(left_s, calm_s / self.pace.storm)
        return stormy_s + max(0.0, calm_s - stormy_s * self.pace.storm)

    def _instant(self, seconds: float) -> int:
        return self._start + round(seconds * 1000) * (SECOND // 1000)
