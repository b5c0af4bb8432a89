"""Failure rates estimated from observed failures, with Bayesian credible intervals.

Failures are modelled as a Poisson process that runs while a component is up.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from scipy.special import gammaincinv

from twin_models.events import Event

LEVEL = 0.95


class Spell(NamedTuple):
    """An interval in which a component was down. `end` is None while it is still down."""

    start: int
    end: int | None
    planned: bool = False


class Estimate(NamedTuple):
    """A value with its equal-tailed credible interval."""

    value: float
    low: float
    high: float


def down_spells(events: Iterable[Event], down_before: Collection[str]) -> dict[str, list[Spell]]:
    """Return the intervals in which each component was down, from state events in order of time.

    A repeated `down` is not another failure. The components in `down_before` start with a spell from -1.
    """
    spells: dict[str, list[Spell]] = defaultdict(list, {name: [Spell(-1, None)] for name in down_before})
    for event in events:
        own = spells.get(event.component)
        is_down = own is not None and own[-1].end is None
        if event.state == "down" and not is_down:
            spells[event.component].append(Spell(event.ts, None, event.planned))
        elif own and is_down and event.state != "down":
            own[-1] = own[-1]._replace(end=event.ts)
    return dict(spells)


def with_logged(reported: Sequence[Spell], logged: Sequence[Spell]) -> list[Spell]:
    """Return one component's spells. One that both have counts once, and is planned if either says so."""
    found: list[Spell] = []
    for spell in sorted([*reported, *logged], key=lambda spell: spell.start):
        if found and ((end := found[-1].end) is None or spell.start <= end):
            later = None if end is None or spell.end is None else max(end, spell.end)
            found[-1] = Spell(found[-1].start, later, found[-1].planned or spell.planned)
        else:
            found.append(spell)
    return found


def observed_rate(failures: int, exposure: float) -> Estimate:
    """Return failures divided by exposure. The interval uses Jeffreys' prior, not the model's rates."""
    _, low, high = _gamma(failures + 0.5, exposure)
    return Estimate(failures / exposure, low if failures else 0.0, high)


def updated_factor(failures: int, expected: float, prior_weight: float) -> Estimate:
    """Return the posterior factor on the model's rates, given observed and `expected` failures.

    The prior is a gamma distribution with mean 1 that weighs as much as `prior_weight` failures.
    """
    return _gamma(prior_weight + failures, prior_weight + expected)


def _gamma(shape: float, rate: float) -> Estimate:
    low, high = (float(gammaincinv(shape, tail)) / rate for tail in ((1 - LEVEL) / 2, (1 + LEVEL) / 2))
    return Estimate(shape / rate, low, high)
