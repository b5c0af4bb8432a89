"""The course of an engine with stores over the next hours, and what a change adds to its loss."""

import bisect
from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypeVar

from engines.estimates import Loss, RunsDown
from engines.protocol import Engine
from engines.timeline.stepper import UNLIMITED, Interval, intervals
from twin_models.events import Event
from twin_models.times import HOUR

E = TypeVar("E", bound=Engine)

# A repair that takes longer is followed this far, and its loss is scaled up.
MAX_HOURS_AHEAD = 168.0
# Two runs take different steps, so this share of the loss that both have is no difference between them.
STEP_NOISE = 2e-3
NEGLIGIBLE_LOSS = 1e-4


def looking_ahead(engine: E, start: int, events: Iterable[Event] = ()) -> E:
    """Return a fork that stands at `start`, is ready to be stepped on, and has taken `events` then."""
    fork = engine.fork()
    if isinstance(fork, RunsDown):
        fork.look_ahead_from(start)
    for event in events:
        fork.apply(event._replace(ts=start))
    return fork


class Course(NamedTuple):
    """A loss over time: the hours at which its rate changes, each rate, and the sum up to each change."""

    hours: list[float]
    rates: list[float]
    sums: list[float]

    @classmethod
    def empty(cls) -> "Course":
        return cls([0.0], [], [0.0])

    def add(self, interval: Interval, rate: float) -> None:
        self.hours.append(self.hours[-1] + interval.hours)
        self.rates.append(rate)
        self.sums.append(self.sums[-1] + rate * interval.hours)

    def step_at(self, hour: float) -> int:
        return min(bisect.bisect(self.hours, hour), len(self.rates)) - 1

    def until(self, hour: float) -> float:
        step = self.step_at(hour)
        return self.sums[step] + self.rates[step] * (hour - self.hours[step])


def steps_ahead(engine: Engine, start: int, hours: float) -> Iterator[Interval]:
    """Move an engine on as `intervals` does, for `hours` or as far as losses are followed."""
    return intervals(engine, start, start + round(min(hours, MAX_HOURS_AHEAD) * HOUR), UNLIMITED)


def course_of(engine: Engine, start: int, hours: float) -> Course:
    """Move on an engine that runs down, and return the course of its loss."""
    assert isinstance(engine, RunsDown)
    course = Course.empty()
    for interval in steps_ahead(engine, start, hours):
        course.add(interval, engine.loss_rate())
    return course


def added_loss(worse: Course, better: Course, hours: float) -> Loss:
    """Return how much more is lost in one course than in another, within `hours`."""
    followed_h = min(hours, MAX_HOURS_AHEAD)
    anyway = better.until(followed_h)
    added = worse.until(followed_h) - anyway
    if added <= max(STEP_NOISE * anyway, NEGLIGIBLE_LOSS):
        return Loss(ens=0.0, for_h=hours)
    excesses = (
        (hour, rate - (1 + STEP_NOISE) * better.rates[better.step_at((hour + end) / 2)])
        for hour, end, rate in zip(worse.hours, worse.hours[1:], worse.rates, strict=False)
    )
    first_h = next((hour for hour, excess in excesses if excess > NEGLIGIBLE_LOSS / followed_h), 0.0)
    return Loss(ens=added * hours / followed_h, for_h=hours, hours_to_shortfall=first_h)
