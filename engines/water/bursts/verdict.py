"""The verdict at the end of each period: whether a burst has begun, goes on or has ended, and where it is."""

import bisect
import functools
from collections.abc import Sequence
from typing import TypedDict

import numpy as np

from engines.water.bursts import evidence as test
from engines.water.bursts.comparison import Comparison
from engines.water.bursts.evidence import Evidence, Onset
from engines.water.bursts.location import Candidate, locate
from engines.water.bursts.periods import PERIOD, Period, history_of

# A little over a day, so that the same hour of yesterday is among them.
PERIODS_KEPT = 104
BURST_PERIODS_KEPT = 16
MAX_SENSORS = 200
# A burst is located again after so many periods, and whenever its size has changed by this factor.
LOCATED_AFTER = (4, 6, 8, 12, 16)
GROWTH = 1.5
LIKELY = 0.01
# While no sensor, nor all together, moves by this standard score, only one period in four is fully tested.
SCREENING_SCORE, SCREENED_PERIODS, FULL_TEST_EVERY = 3.0, 24, 4


class Burst(TypedDict):
    """A burst that the sensors show and nobody has reported. Times are in nanoseconds."""

    since: int
    first_whole: int
    """The start of the first period that it filled."""
    layout: str
    flow: float
    located_at_flow: float
    candidates: list[Candidate]
    lone_witness: str | None
    """The sensor whose failure would explain the readings equally well."""


class Verdict(TypedDict):
    """What the sensors showed at the end of the last period."""

    burst: Burst | None
    faults: dict[str, str]
    """The sensors that are "stuck" or "drifting"."""
    least_flow: float | None
    """The size of a burst that would show at half of the junctions; None while none would be found."""


def judge(periods: Sequence[Period], before: Verdict | None, now: Comparison) -> Verdict:
    """Return the verdict after the last of `periods`, which has the layout of `now`."""
    burst = before["burst"] if before else None
    if burst and now.layout != burst["layout"] and _is_reported(burst, now):
        burst = None
    own = [period for period in periods if period["layout"] == now.layout]
    is_followed = burst is not None and burst["layout"] == now.layout
    if burst and is_followed:
        learnt = sum(period["start"] + PERIOD <= burst["since"] for period in own)
    else:
        is_long = len(own) > test.LEAST_LEARNT_FOR_THE_LONG_TEST + test.LONG_TEST
        learnt = len(own) - 1 - (test.LONG_TEST if is_long else test.SHORT_TEST)
    if learnt < test.LEAST_LEARNT or not now.is_solved:
        return Verdict(burst=burst, faults=before["faults"] if before else {}, least_flow=None)

    if before and before["least_flow"] and not (burst or before["faults"]) and _can_wait(own):
        return before

    heard = {name for period in own[-test.SHORT_TEST :] for name in period["sensors"]}
    names = sorted(heard)[:MAX_SENSORS]
    sensors = now.sensors(names)
    is_flow = np.array([sensor.is_flow for sensor in sensors])
    evidence = Evidence(history_of(own, names), is_flow, now.operating_point(sensors), learnt)
    case = _Case(evidence, now, names, [period["start"] for period in own])
    if len(evidence.sensors) and burst and is_followed:
        burst = case.follow(burst)
    elif len(evidence.sensors):
        evidence.leave_out_drifting()
        if not burst and (onset := evidence.find_burst(lambda: now.changes_by_switching(sensors))):
            burst = case.located(onset)
    faults = {names[sensor]: fault for sensor, fault in sorted(evidence.faults.items())}
    least_flow = float(f"{evidence.least_burst_lps():.2g}") if len(evidence.sensors) else None
    return Verdict(burst=burst, faults=faults, least_flow=least_flow)


def periods_to_keep(periods: Sequence[Period], before: Verdict | None, verdict: Verdict) -> set[int]:
    """Return the starts of the periods that are still needed. A burst is never learnt as usual."""
    burst = verdict["burst"] or (before["burst"] if before else None)
    starts = [period["start"] for period in periods]
    calm = bisect.bisect(starts, burst["since"] - PERIOD) if burst else len(starts)
    during = starts[calm:][-BURST_PERIODS_KEPT:] if verdict["burst"] else []
    return {*starts[:calm][-PERIODS_KEPT:], *during}


def _can_wait(periods: Sequence[Period]) -> bool:
    """Return whether the residuals are so flat that the costly full test can wait its turn."""
    newest = periods[-SCREENED_PERIODS:]
    if not newest[-1]["start"] // PERIOD % FULL_TEST_EVERY or any(
        p["sensors"] != newest[-1]["sensors"] for p in newest
    ):
        return False
    residuals = np.array([period["residual"] for period in newest])
    earlier, tested = residuals[: -test.SHORT_TEST - 1], residuals[-test.SHORT_TEST :]
    noise = np.sqrt((np.diff(earlier, axis=0) ** 2).mean(0) / 2 * (1 / len(earlier) + 1 / len(tested)))
    scores = (tested.mean(0) - earlier.mean(0)) / np.maximum(noise, 1e-9)
    return bool(max(abs(scores).max(), abs(scores.sum()) / np.sqrt(len(scores))) < SCREENING_SCORE)


def _is_reported(burst: Burst, now: Comparison) -> bool:
    """Return whether a link at one of the burst's likely places has been shut off."""
    first, *others = burst["candidates"]
    return not now.broken_at.isdisjoint(
        c["junction"] for c in (first, *(c for c in others if c["probability"] >= LIKELY))
    )


class _Case:
    """The evidence of one period, with what it takes to locate a burst."""

    def __init__(self, evidence: Evidence, now: Comparison, names: list[str], starts: list[int]) -> None:
        self._evidence, self._now, self._names, self._starts = evidence, now, names, starts

    def located(self, onset: Onset, first: int | None = None) -> Burst:
        """Locate a burst from the periods since it began, or from the period `first` on."""
        evidence, now = self._evidence, self._now
        sensors = now.sensors([self._names[sensor] for sensor in evidence.sensors])
        deviation = evidence.deviation(first or bisect.bisect_left(self._starts, onset.first_whole))
        place = locate(
            now.network, deviation, evidence.to_leak, functools.partial(now.change_by_leak, sensors)
        )
        flow = float(f"{place.flow_lps:.3g}")
        return Burst(
            since=onset.since,
            first_whole=onset.first_whole,
            layout=now.layout,
            flow=flow,
            located_at_flow=self._sizes(place.candidates)[0],
            candidates=place.candidates,
            lone_witness=None if evidence.lone_witness is None else self._names[evidence.lone_witness],
        )

    def follow(self, burst: Burst) -> Burst | None:
        """Return the burst as it now stands, or None if it has ended."""
        size, error, by_period = self._sizes(burst["candidates"])
        before = burst["located_at_flow"]
        # Silence of the sensors near it, which widens the error, is no all-clear.
        if max(by_period) < test.LASTING_SHARE * before and size + 2 * error < before:
            return None
        age, onset = (
            sum(start >= burst["first_whole"] for start in self._starts),
            Onset(burst["since"], burst["first_whole"]),
        )
        is_young = self._starts[-1] - burst["first_whole"] < BURST_PERIODS_KEPT * PERIOD
        is_steady = min(by_period) > test.LASTING_SHARE * before
        if is_steady and is_young and age in LOCATED_AFTER:
            return self.located(onset) | {"lone_witness": burst["lone_witness"]}
        if is_steady and min(by_period) > GROWTH * before and size - 3 * error > before:
            return self.located(onset, -test.SHORT_TEST)
        return burst

    def _sizes(self, candidates: list[Candidate]) -> tuple[float, float, list[float]]:
        """Return the newest size of a leak at the likeliest junction, its error, and that by period."""
        likeliest = max(candidates, key=lambda candidate: candidate["probability"])["junction"]
        response = self._evidence.to_leak[:, self._now.network.node_number[likeliest]]
        deviation = self._evidence.deviation(-test.SHORT_TEST)
        sizes = test.sizes_by_period(deviation, response, deviation.periods)
        error = 1 / max(float(np.linalg.norm(deviation.whitener @ response)), 1e-9)
        return round(float(sizes.mean()), 4), error, sizes.tolist()
