"""The outages of each point, reconstructed from the changes of its metrics."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from twin_models.times import HOUR, HOURS_PER_YEAR

LEAST_SHARE = 1e-12


class Period(NamedTuple):
    """A reporting period, from `start` up to but not including `end`."""

    start: int
    end: int

    @property
    def hours(self) -> float:
        return (self.end - self.start) / HOUR

    @property
    def years(self) -> float:
        return self.hours / HOURS_PER_YEAR

    def holds(self, instant: int) -> bool:
        return self.start <= instant < self.end

    def hours_of(self, start: int, end: int) -> float:
        """Return the hours of the interval from `start` to `end` that fall within the period."""
        return max(0, min(end, self.end) - max(start, self.start)) / HOUR


@dataclass(slots=True)
class Outage:
    """An interval in which some or all of a point's customers were without supply."""

    point: str
    start: int
    end: int
    """For an outage that is still `running`, the instant up to which it has been followed."""
    share: float = 1.0
    """The share of the point's customers that it affects."""
    running: bool = True
    ens: float = 0.0
    """The part of its energy not supplied that falls within the period."""
    ens_per_h: float = 0.0

    @property
    def hours(self) -> float:
        return (self.end - self.start) / HOUR


class Shortfall(NamedTuple):
    """The share of a point that is off supply, and the rate at which that adds to ENS."""

    share: float
    ens_per_h: float


class Outages:
    """A collector that turns the changing shortfalls of points into outages.

    Where a point is shed in part, each further share is a separate outage. The share that was shed last is
    the first to come back.
    """

    def __init__(self, period: Period) -> None:
        self.running: dict[str, list[Outage]] = {}
        self._ended: list[Outage] = []
        self._period = period

    def see(self, instant: int, short: Mapping[str, Shortfall], supplied: Collection[str]) -> None:
        """Record which points are `short` or `supplied` from `instant`. Other points stay as they are."""
        for point in [point for point in supplied if point in self.running]:
            self._change(point, instant, Shortfall(0, 0))
        for point, shortfall in short.items():
            self._change(point, instant, shortfall)

    def until(self, instant: int) -> list[Outage]:
        """Return all outages in order of their starts, with the running ones extended to `instant`."""
        running = [outage for layers in self.running.values() for outage in layers]
        for outage in running:
            self._extend(outage, max(instant, outage.end))
        return sorted(self._ended + running, key=lambda outage: (outage.start, outage.point))

    def _change(self, point: str, instant: int, now: Shortfall) -> None:
        layers = self.running.pop(point, [])
        for outage in layers:
            self._extend(outage, instant)
        back = sum(outage.share for outage in layers) - now.share
        if back < -LEAST_SHARE:
            layers.append(Outage(point, instant, instant, -back))
        while layers and (back > LEAST_SHARE or not now.share):
            last = layers.pop()
            if now.share and last.share > back + LEAST_SHARE:
                left = last.share - back
                layers.append(replace(last, share=left, ens=last.ens * left / last.share))
                last.share, last.ens = back, last.ens - layers[-1].ens
            last.running, back = False, back - last.share
            self._ended.append(last)
        for outage in layers:
            outage.ens_per_h = now.ens_per_h * outage.share / now.share
        if layers:
            self.running[point] = layers

    def _extend(self, outage: Outage, instant: int) -> None:
        outage.ens += outage.ens_per_h * self._period.hours_of(outage.end, instant)
        outage.end = instant
