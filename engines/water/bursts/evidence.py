"""What the residuals show: a generalised likelihood ratio test for a leak at any junction.

The test follows Willsky and Jones's for a jump of unknown size and time. A leak competes with the other
explanations of a jump: that one sensor has failed, or that a pump or a valve has switched unreported.
"""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from engines.jit import Array
from engines.water.bursts import sensor_faults
from engines.water.bursts.baseline import Baseline, Covariances, Deviation, Record
from engines.water.bursts.periods import PERIOD, History, filled
from engines.water.bursts.sensitivity import Sensitivity
from engines.water.bursts.sensor_faults import DRIFTING, STUCK

# A change must last for the first of these numbers of periods. The second finds smaller bursts, later.
SHORT_TEST, LONG_TEST = 3, 8
LEAST_LEARNT, LEAST_LEARNT_FOR_THE_LONG_TEST = 4, 24
# The standard score that raises an alarm. It is higher while few periods have been learnt from.
THRESHOLD, FEW_PERIODS = 6.0, 6
# Each period of a lasting change shows at least this share of its mean, and of an ended one at most this.
LASTING_SHARE = 0.35
# One explanation beats another if its squared score is this much higher.
CLEARLY_BETTER = 9.0
# A leak must explain the deviation, but for noise and this share of it.
UNEXPLAINED_SHARE = 0.4
# The shares of its modelled effect that an unreported switching may show over the tested periods.
SWITCHING_SHARES = (0.8, 1.3)

LEAST_NOISE_M, LEAST_NOISE_LPS, LEAST_NOISE_SHARE = 0.005, 0.01, 0.002
LEAST_DRIFT_M, LEAST_DRIFT_LPS, LEAST_DRIFT_SHARE = 0.3, 0.5, 0.1
# The standard deviations of a junction's demand and of all demand: within a period, and over hours.
DEMAND_NOISE, TOTAL_DEMAND_NOISE = 0.05, 0.01
DEMAND_WANDER, TOTAL_DEMAND_WANDER = 0.02, 0.02
# That of a sensor's offset over hours, as a share of its noise.
OFFSET_WANDER = 0.1


class OperatingPoint(NamedTuple):
    """The network's present state, as far as the test needs it."""

    sensitivity: Sensitivity
    demands_lps: Array
    flows_lps: Array
    unknowns: Array
    """A column for each pump or tank level that nobody reports: how far it could move each sensor."""


class Fit(NamedTuple):
    """For each of some explanations: its standard score, and its likeliest size."""

    scores: Array
    sizes: Array


def fit(deviation: Deviation, responses: Array) -> Fit:
    """Fit each column of `responses`, which is what the sensors would show for a unit of one explanation."""
    white = deviation.whitener @ responses
    lengths = np.maximum(np.linalg.norm(white, axis=0), 1e-9)
    scores = deviation.whitener @ deviation.mean @ white / lengths
    return Fit(scores, scores / lengths)


def sizes_by_period(deviation: Deviation, response: Array, periods: Array) -> Array:
    """Return the size of one explanation in each row of `periods`."""
    white = deviation.whitener @ response
    sizes: Array = periods @ deviation.whitener.T @ white / max(white @ white, 1e-18)
    return sizes


class Onset(NamedTuple):
    """The start of a burst."""

    since: int
    first_whole: int
    """The start of the first period that it fills."""


class Evidence:
    """The residuals of one layout, without those of the sensors that cannot be trusted."""

    def __init__(self, history: History, is_flow: Array, point: OperatingPoint, learnt: int) -> None:
        """The usual residuals are learnt from the first `learnt` periods, and the rest are tested."""
        self._starts, self._point, self._learnt = history.starts, point, learnt
        usual_flow = np.nanmean(abs(history.modelled), 0)
        self._least_drift = np.where(
            is_flow, np.maximum(LEAST_DRIFT_LPS, LEAST_DRIFT_SHARE * usual_flow), LEAST_DRIFT_M
        )
        frozen = sensor_faults.frozen_periods(history, self._least_drift)
        self.faults = dict.fromkeys(
            np.flatnonzero(frozen[-1] >= sensor_faults.PERIODS_TO_BE_STUCK).tolist(), STUCK
        )
        """What is wrong with each sensor that has failed, by its column of the history."""
        self._deviations: dict[int, Deviation] = {}
        self.lone_witness: int | None = None
        """The sensor whose failure would explain a burst equally well."""

        residual = np.where(frozen > 0, np.nan, history.residual)
        is_known = ~np.isnan(residual)
        is_learnt = is_known[:learnt].sum(0) >= max(LEAST_LEARNT, learnt / 4)
        is_heard = is_known[-SHORT_TEST:].sum(0) >= SHORT_TEST - 1
        self.sensors = np.flatnonzero(is_learnt & is_heard & (frozen[-1] == 0))
        """The columns of those in use."""
        if not len(self.sensors):
            return
        readings = np.nan_to_num(history.readings[:, self.sensors]).mean(1)
        weights = np.clip(readings / max(np.median(readings), 1e-9), 1e-3, 1)
        self._record = Record(
            filled(residual[:, self.sensors]), filled(history.modelled[:, self.sensors]), weights
        )
        least_noise = np.where(
            is_flow, np.maximum(LEAST_NOISE_LPS, LEAST_NOISE_SHARE * usual_flow), LEAST_NOISE_M
        )
        noise = _noise(residual[:learnt, self.sensors], is_flow[self.sensors], least_noise[self.sensors])
        self._covariances = _covariances(point, self.sensors, noise)
        self._baseline = Baseline(self._record, learnt, self._covariances)
        moved = sensor_faults.drifting(self._baseline.errors, noise, self._least_drift[self.sensors])
        self._drifting = [int(self.sensors[place]) for place in moved]

    @property
    def to_leak(self) -> Array:
        """The response of the sensors in use to a leak at each junction."""
        responses: Array = self._point.sensitivity.to_leak[self.sensors]
        return responses

    def leave_out_drifting(self) -> None:
        """Name the sensors that drift, and use them no more."""
        for sensor in self._drifting:
            self.faults[sensor] = DRIFTING
            self._leave_out(sensor)

    def deviation(self, first: int) -> Deviation:
        """Return the deviation of the periods from `first` on, which may count from the end."""
        if first not in self._deviations:
            self._deviations[first] = self._baseline.deviation(first)
        return self._deviations[first]

    def find_burst(self, switchings: Callable[[], Iterable[Array]]) -> Onset | None:
        """Return when a burst began, if the tested periods show one. A sensor that jumped alone is left out.

        `switchings` gives what all sensors would show for each link that may have switched unreported.
        """
        threshold, is_alone = self._threshold, True
        tested = len(self._starts) - self._learnt
        for length in (length for length in (SHORT_TEST, LONG_TEST) if length < tested):
            while len(self.sensors):
                deviation = self.deviation(-length)
                leaks, jumps = fit(deviation, self.to_leak), fit(deviation, np.eye(len(self.sensors)))
                junction, place = int(leaks.scores.argmax()), int(abs(jumps.scores).argmax())
                leak, jump = leaks.scores[junction], abs(jumps.scores[place])
                if max(leak, jump) < threshold:
                    break
                lead, sensor = max(leak, 0) ** 2 - jump**2, int(self.sensors[place])
                margin = CLEARLY_BETTER + (0.1 * jump) ** 2
                if lead > margin or (lead > -margin and self._is_sudden(place, length)):
                    if leak < threshold or not self._explains(deviation, junction, leak):
                        break
                    if any(self._rivals(deviation, leak, change[self.sensors]) for change in switchings()):
                        break
                    self.lone_witness = None if lead > margin else sensor
                    return self._onset(deviation, junction)
                shown = deviation.periods[:, place] * np.sign(jumps.sizes[place])
                is_alone &= _accounts_for(deviation, jump)
                if is_alone and shown.min() >= self._least_drift[sensor]:
                    self.faults[sensor] = DRIFTING
                self._leave_out(sensor)
        return None

    def least_burst_lps(self) -> float:
        """Return the flow of a burst that would show within an hour at half of the junctions."""
        lengths = np.linalg.norm(self.deviation(-SHORT_TEST).whitener @ self.to_leak, axis=0)
        return self._threshold / max(float(np.median(lengths)), 1e-6)

    @property
    def _threshold(self) -> float:
        return THRESHOLD * math.sqrt(1 + FEW_PERIODS / self._learnt)

    def _leave_out(self, sensor: int) -> None:
        kept = np.flatnonzero(self.sensors != sensor)
        self.sensors, self._deviations = self.sensors[kept], {}
        self._record, self._covariances = self._record.of_sensors(kept), self._covariances.of_sensors(kept)
        if len(kept):
            self._baseline = Baseline(self._record, self._learnt, self._covariances)

    def _is_sudden(self, place: int, length: int) -> bool:
        """Return whether a sensor's deviation came as a step, and not as a ramp."""
        errors = self._baseline.errors[-2 * length - 1 :, place]
        time = np.arange(float(len(errors)))
        shapes = [1.0 * (time >= first) for first in range(1, len(errors) - SHORT_TEST + 1)]
        likeness = [abs(np.corrcoef(errors, shape)[0, 1]) for shape in (time, *shapes)]
        before, after = errors[:length].mean(), errors[-length:].mean()
        return bool(max(likeness[1:]) > likeness[0] and abs(before) < LASTING_SHARE * abs(after))

    def _explains(self, deviation: Deviation, junction: int, score: float) -> bool:
        """Return whether a leak there accounts for the deviation, and shows in each of its periods."""
        sizes = sizes_by_period(deviation, self.to_leak[:, junction], deviation.periods)
        # The long test is for bursts so small that noise hides them in a period now and then.
        least = np.sort(sizes)[len(sizes) // LONG_TEST]
        return bool(_accounts_for(deviation, score) and least >= LASTING_SHARE * sizes.mean())

    def _rivals(self, deviation: Deviation, leak: float, change: Array) -> bool:
        """Return whether a known change, in force for most of the time, explains as much as a leak does."""
        [score], [size] = fit(deviation, change[:, None])
        short_by = 1 - np.clip(size, *SWITCHING_SHARES) / size if size > 0 else 1
        return bool(score**2 * (1 - short_by**2) > leak**2 * (1 - UNEXPLAINED_SHARE**2) - CLEARLY_BETTER)

    def _onset(self, deviation: Deviation, junction: int) -> Onset:
        """Return the step that fits the leak's size in each tested period best."""
        sizes = sizes_by_period(deviation, self.to_leak[:, junction], self._baseline.errors[self._learnt :])
        sums = np.cumsum(sizes[::-1])[::-1]
        first = int((sums / np.sqrt(np.arange(len(sizes), 0, -1)))[: len(sizes) - SHORT_TEST + 1].argmax())
        shares = np.clip(sizes / max(sizes[first + 1 :].mean(), 1e-9), 0, 1)
        # A period that the burst filled only in part shows that share of it.
        errors = self._baseline.errors[: self._learnt]
        noise = sizes_by_period(deviation, self.to_leak[:, junction], errors).std()
        if first and shares[first - 1] > LASTING_SHARE / 2 and sizes[first - 1] > 3 * noise:
            first -= 1
        start, missed = self._starts[self._learnt + first], 1 - float(shares[first])
        if missed < LASTING_SHARE / 2 or missed * sizes[-1] < 2 * noise:
            return Onset(start, start)
        return Onset(start + round(missed * 15) * PERIOD // 15, self._starts[self._learnt + first + 1])


def _accounts_for(deviation: Deviation, score: float) -> bool:
    """Return whether an explanation with this score leaves little but noise."""
    rest, count = np.sum((deviation.whitener @ deviation.mean) ** 2) - score**2, len(deviation.mean)
    return bool(rest <= count + 4 * math.sqrt(2 * count) + (UNEXPLAINED_SHARE * score) ** 2)


def _noise(residuals: Array, is_flow: Array, least: Array) -> Array:
    """Return each sensor's noise in a period, from its steps. Pressure sensors lend each other evidence."""
    steps = np.diff(residuals, axis=0) ** 2 / 2
    counts = np.count_nonzero(~np.isnan(steps), axis=0)
    own = np.nansum(steps, 0) / np.maximum(counts, 1)
    typical = np.where(is_flow, own, np.median(own[~is_flow]) if not is_flow.all() else 0)
    noise: Array = np.maximum(
        np.sqrt((counts * own + 2 * FEW_PERIODS * typical) / (counts + 2 * FEW_PERIODS)), least
    )
    return noise


def _covariances(point: OperatingPoint, sensors: Array, noise: Array) -> Covariances:
    by_junction = point.sensitivity.to_leak[sensors] * point.demands_lps
    by_link, unknowns = point.sensitivity.to_link[sensors] * point.flows_lps, point.unknowns[sensors]
    each, total = by_junction @ by_junction.T, np.outer(*[by_junction @ (point.demands_lps > 0)] * 2)
    own, unknown = np.diag(noise**2), unknowns @ unknowns.T
    return Covariances(
        own + DEMAND_NOISE**2 * each + TOTAL_DEMAND_NOISE**2 * total + unknown,
        OFFSET_WANDER**2 * own + DEMAND_WANDER**2 * each + TOTAL_DEMAND_WANDER**2 * total + unknown,
        each + by_link @ by_link.T,
    )
