"""The demand that the model expects of each load: now, and at its highest in the hours ahead."""

import numpy as np

from engines.jit import Array
from engines.power.profiles import FLAT, Profiles, cell_at
from twin_models.power import PowerModel
from twin_models.times import HOUR, HOURS_PER_YEAR, parse_zone


class ExpectedDemand:
    """The loads' averages, peaks and profiles. Arrays are in the model's order of loads."""

    def __init__(self, model: PowerModel) -> None:
        self._average_kw = np.array([load.average_kw for load in model.loads], float)
        self._peak_kw = np.maximum(self._average_kw, [load.peak_kw or 0 for load in model.loads])
        self._profiles = Profiles(model) if model.load_factors else None
        self._zone = parse_zone(model.timezone)

    @property
    def follows_profiles(self) -> bool:
        return self._profiles is not None

    def modelled_kw(self, now: int | None) -> Array:
        """Return the demand that each load has without a reading."""
        if self._profiles is None:
            return self._average_kw
        return self._profiles.demand_kw(None if now is None else cell_at(now, self._zone))

    def highest_kw(self, present_kw: Array, now: int | None, hours: float) -> Array:
        """Return the most that each load is expected to draw within `hours`.

        A load with a profile follows it, at its present level if that is above the profile's. Any other may
        reach its peak at any time. Without a time of day, the whole year counts.
        """
        if (profiles := self._profiles) is None:
            return np.asarray(np.maximum(present_kw, self._peak_kw))
        if now is None or hours >= HOURS_PER_YEAR:
            factors = profiles.hourly.max(axis=0)
        else:
            instants = [*range(now, end := now + round(hours * HOUR), HOUR), end]
            cells = {cell_at(instant, self._zone) for instant in instants}
            factors = np.max([profiles.factors[cell] for cell in cells], axis=0)
        modelled = self.modelled_kw(now)
        level = np.divide(present_kw, modelled, out=np.ones(len(modelled)), where=modelled > 0)
        profiled = profiles.base_kw * factors[profiles.shape] * np.maximum(1, level)
        return np.asarray(np.maximum(present_kw, np.where(profiles.shape == FLAT, self._peak_kw, profiled)))
