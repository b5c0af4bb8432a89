"""The one stepper through time. Live running, replay, what-if and the studies all move an engine with it.

Between events, an engine changes only at the instants that its `next_change` names. The stepper visits
those instants in order, within a budget of steps. It reads no clock and keeps no state.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from engines.protocol import Engine
from twin_models.times import HOUR

UNLIMITED = math.inf
LARGE_MODEL, STEPS_THAT_SHOW_THE_PACE = 1000, 24


class StepBudgetError(Exception):
    """A stretch of time holds more changes than the caller allowed steps for."""


class Interval(NamedTuple):
    """A stretch of time in which an engine does not change by itself."""

    start: int
    end: int

    @property
    def hours(self) -> float:
        return (self.end - self.start) / HOUR


def due_instants(
    next_change: Callable[[], int | None], since: int, until: int, max_steps: float
) -> Iterator[int]:
    """Yield each instant that `next_change` names, from `since` up to and including `until`.

    The caller moves its engine to each instant before it asks for the next. Raises StepBudgetError in
    place of the step after `max_steps`, and RuntimeError if moving the engine does not move its next change.
    """
    steps, last = 0, since - 1
    while (due := next_change()) is not None and due <= until:
        if due <= last:
            raise RuntimeError("the engine's next change is not after its last")
        if steps >= max_steps:
            raise StepBudgetError(f"more than {steps:,} steps")
        steps, last = steps + 1, due
        yield due


def intervals(engine: Engine, start: int, end: int, max_steps: float) -> Iterator[Interval]:
    """Move an engine that stands at `start` through its own changes before `end`.

    Yields each interval while the engine is in the state that holds in it. The engine is left in the last
    one, and not advanced to `end`. Raises as `due_instants` does.
    """
    # An engine that has never been advanced names 0, and stays as it is.
    for due in due_instants(lambda: engine.next_change() or None, start, end - 1, max_steps):
        yield Interval(start, due)
        engine.advance(start := due)
    yield Interval(start, end)


def accumulate(engine: Engine, start: int, end: int, max_steps: float) -> dict[str, float]:
    """Move an engine as `intervals` does, and return how much each of its accumulators grows meanwhile.

    A large model's steps are slow, so it raises StepBudgetError as soon as their pace shows that it must.
    """
    longest, is_large = HOUR, len(engine.components) >= LARGE_MODEL
    totals = {metric.name: 0.0 for metric in engine.accumulators}
    for steps, interval in enumerate(intervals(engine, start, end, max_steps)):
        longest = max(longest, interval.end - interval.start)
        if (
            is_large
            and steps >= STEPS_THAT_SHOW_THE_PACE
            and steps + (end - interval.end) / longest > max_steps
        ):
            raise StepBudgetError(f"more than {max_steps:,.0f} steps")
        rates = engine.accumulation_rates(engine.assess())
        for name in totals:
            totals[name] += rates.get(name, 0) * (interval.end - interval.start) / HOUR
    return totals
