"""The outages of each point, reconstructed from the changes of its metrics."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from twin_models.outage_log import LoggedOutage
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


class Reason(NamedTuple):
    """Why an outage began."""

    events: str
    """What was reported then, or the component that a log names."""
    planned: bool = False
    cause: str | None = None
    """The cause in the words of whoever reported or logged it."""
    row: LoggedOutage | None = None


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
    ens_in_full: float = 0.0
    below: float = 0.0
    """The share of the point's customers that was off already when it began."""
    reason: Reason | None = None
    customers: int = 0
    feeder: str = ""
    """This and `customers` are for an outage of no known point, as a log may have it."""

    @property
    def planned(self) -> bool:
        return self.reason is not None and self.reason.planned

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

    def see(
        self,
        instant: int,
        short: Mapping[str, Shortfall],
        supplied: Collection[str],
        reason: Reason | None = None,
    ) -> None:
        """Record which points are `short` or `supplied` from `instant`. Other points stay as they are.

        The outages that begin get the `reason`.
        """
        for point in [point for point in supplied if point in self.running]:
            self._change(point, instant, Shortfall(0, 0))
        for point, shortfall in short.items():
            self._change(point, instant, shortfall, reason)

    def until(self, instant: int) -> list[Outage]:
        """Return all outages in order of their starts, with the running ones extended to `instant`."""
        running = [outage for layers in self.running.values() for outage in layers]
        for outage in running:
            self._extend(outage, max(instant, outage.end))
        return sorted(self._ended + running, key=lambda outage: (outage.start, outage.point))

    def _change(self, point: str, instant: int, now: Shortfall, reason: Reason | None = None) -> None:
        layers = self.running.pop(point, [])
        for outage in layers:
            self._extend(outage, instant)
        back = sum(outage.share for outage in layers) - now.share
        if back < -LEAST_SHARE:
            layers.append(Outage(point, instant, instant, -back, below=now.share + back, reason=reason))
        while layers and (back > LEAST_SHARE or not now.share):
            last = layers.pop()
            if now.share and last.share > back + LEAST_SHARE:
                left = last.share - back
                ens, in_full = (each * left / last.share for each in (last.ens, last.ens_in_full))
                layers.append(replace(last, share=left, ens=ens, ens_in_full=in_full))
                last.share, last.below = back, last.below + left
                last.ens, last.ens_in_full = last.ens - ens, last.ens_in_full - in_full
            last.running, back = False, back - last.share
            self._ended.append(last)
        for outage in layers:
            outage.ens_per_h = now.ens_per_h * outage.share / now.share
        if layers:
            self.running[point] = layers

    def _extend(self, outage: Outage, instant: int) -> None:
        outage.ens += outage.ens_per_h * self._period.hours_of(outage.end, instant)
        outage.ens_in_full += outage.ens_per_h * (instant - outage.end) / HOUR
        outage.end = instant


def joined(outages: Iterable[Outage]) -> list[Outage]:
    """Return the outages with those of one point that overlap made one, in order of their starts."""
    found: list[Outage] = []
    newest: dict[str, Outage] = {}
    for outage in sorted(outages, key=lambda outage: outage.start):
        if (last := newest.get(outage.point)) and outage.start < last.end:
            last.end, last.running = max(last.end, outage.end), last.running or outage.running
            last.ens, last.ens_in_full = last.ens + outage.ens, last.ens_in_full + outage.ens_in_full
        else:
            found.append(
                last := Outage(outage.point, outage.start, outage.end, 1, outage.running, outage.ens)
            )
            newest[outage.point], last.ens_in_full = last, outage.ens_in_full
    return found
