"""The advice that looks ahead, for a twin in which a failure drains a store before it costs supply."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from engines.estimates import RunsDown
from engines.metrics import DEMAND, ENS, UNSERVED
from engines.protocol import Engine
from engines.timeline.ahead import MAX_HOURS_AHEAD, added_loss, course_of, looking_ahead
from engines.timeline.stepper import LARGE_MODEL, StepBudgetError, intervals
from twin_models.errors import InputError
from twin_models.events import Event
from twin_models.times import END, HOUR, format_instant

OUTLOOK_H = 24.0
# Of more components that are down, only those that bring back most at once are followed.
MAX_REPAIRS_FOLLOWED = 40
# Two runs take different steps, so shortages this close together are the same one.
SAME_TIME_WITHIN = HOUR // 4
MAX_STEPS = 12_000
MAX_HOURS_OF_A_LARGE_MODEL = 336


def runs_down(engine: Engine) -> bool:
    return isinstance(engine, RunsDown) and engine.runs_down


def loss_name(engine: Engine) -> str:
    """Return what the rankings call a loss over time. A coupled twin's is its shortfall over hours."""
    return ENS if engine.ens_unit else "shortfall_h"


def repair_gains(engine: Engine, names: Sequence[str]) -> dict[str, dict[str, float]]:
    """Return what each of these repairs saves if it is done now, against waiting for all the others.

    That wait is the sum of the repair times, as with one crew, and at least a day.
    """
    if not isinstance(engine, RunsDown) or not engine.runs_down or not names:
        return {}
    start, repair_h = engine.present_instant(), engine.repair_hours()
    hours = min(max(sum(repair_h[name] for name in engine.down), OUTLOOK_H), MAX_HOURS_AHEAD)
    waiting, gains = course_of(looking_ahead(engine, start), start, hours), dict[str, Any]()
    for name in names[:MAX_REPAIRS_FOLLOWED]:
        repaired = looking_ahead(engine, start)
        assert isinstance(repaired, RunsDown)
        repaired.put_back(name, start)
        saved: dict[str, Any] = dict(added_loss(waiting, course_of(repaired, start, hours), hours))
        gains[name] = {loss_name(engine): saved.pop(ENS)} | saved
    return gains


def outlook(engine: Engine) -> dict[str, Any]:
    """Return when each point would first fall short within a day, with no repair and no new failure.

    While something is down, a shortage that would come with everything repaired too is left out.
    """
    assert isinstance(engine, RunsDown)
    start = engine.present_instant()
    end = start + round(OUTLOOK_H * HOUR)
    run = _run(looking_ahead(engine, start), start, end)
    first_short = run.first_short
    if engine.down and first_short:
        repaired = looking_ahead(engine, start)
        for name in sorted(engine.down):
            repaired.put_back(name, start)
        first_short = run.sooner_than(_run(repaired, start, end))
    return {"ts": format_instant(start), "for_h": OUTLOOK_H, "first_short": as_times(first_short)}


class Run(NamedTuple):
    """How much each accumulator grows in a run, and when each point first lacks some or half its supply."""

    totals: dict[str, float]
    first_short: dict[str, int]
    first_half_short: dict[str, int]

    def sooner_than(self, other: "Run") -> dict[str, int]:
        """Return the points that are short sooner than in `other`, or else lack half their supply sooner."""
        return _sooner(self.first_half_short, other.first_half_short) | _sooner(
            self.first_short, other.first_short
        )


def _sooner(instants: dict[str, int], others: dict[str, int]) -> dict[str, int]:
    return {name: at for name, at in instants.items() if at + SAME_TIME_WITHIN < others.get(name, END)}


def run_ahead(engine: Engine, events: Sequence[Event], start: int, hours: float) -> Run:
    """Run a fork on from `start` with these changes. Raises InputError if that takes too many steps."""
    is_large = len(engine.components) >= LARGE_MODEL
    if is_large and hours > MAX_HOURS_OF_A_LARGE_MODEL:
        raise InputError(
            f"for_h is {hours:g}; the limit is {MAX_HOURS_OF_A_LARGE_MODEL} for a network of this size"
        )
    try:
        return _run(looking_ahead(engine, start, events), start, start + round(hours * HOUR))
    except StepBudgetError:
        raise InputError(
            f"for_h spans more than the limit of {MAX_STEPS:,} changes of patterns, tanks and controls"
        ) from None


def _run(ahead: Engine, start: int, end: int) -> Run:
    assert isinstance(ahead, RunsDown)
    run = Run({metric.name: 0.0 for metric in ahead.accumulators}, {}, {})
    for interval in intervals(ahead, start, end, MAX_STEPS):
        rates = ahead.present_rates()
        for name in run.totals:
            run.totals[name] += rates.get(name, 0) * interval.hours
        _note_short(ahead, interval.start, run)
    return run


def as_times(instants: dict[str, int]) -> dict[str, str]:
    texts = {instant: format_instant(instant) for instant in set(instants.values())}
    return {name: texts[instant] for name, instant in instants.items()}


def _note_short(engine: Engine, instant: int, run: Run) -> None:
    assert isinstance(engine, RunsDown)
    if engine.loss_rate() and (names := [n for n in engine.short_points() if n not in run.first_half_short]):
        for name, point in engine.points(names).items():
            run.first_short.setdefault(name, instant)
            if point.get(UNSERVED, math.inf) >= point.get(DEMAND, 0) / 2:
                run.first_half_short[name] = instant
