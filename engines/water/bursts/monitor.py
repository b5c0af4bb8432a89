"""The part of the water engine that watches its sensors. Its memory is among the engine's facts."""

import copy
from collections.abc import Callable
from typing import Any, Self, TypedDict

from engines.protocol import Facts, Key, Put
from engines.water.bursts.comparison import Comparison, sensor_name
from engines.water.bursts.periods import PERIOD, Period
from engines.water.bursts.verdict import judge, periods_to_keep
from twin_models.events import Event

OPEN_PERIOD: Key = ("", "sensor_period")
VERDICT: Key = ("", "sensor_verdict")
SUM, FINISHED = "sum_of_", "sensor_period_"
"""The starts of the aspects that hold a sensor's readings of the open period, and a finished period."""
DECIMALS = 4


class _Sum(TypedDict):
    """One sensor's readings in the open period."""

    readings: int
    residual: float
    modelled: float
    lowest: float
    highest: float
    newest: float | None
    """A reading that is not yet in the sums. The other reports of its instant may still change the model."""


_NO_READINGS = _Sum(readings=0, residual=0.0, modelled=0.0, lowest=0.0, highest=0.0, newest=None)


class BurstMonitor:
    """Compares pressure and flow readings with the model, and gives a verdict at the end of each period."""

    def __init__(self) -> None:
        self._sums: dict[Key, _Sum] = {}
        self._finished: dict[int, Period] = {}

    def fork(self) -> Self:
        fork = copy.copy(self)
        fork._sums = dict(self._sums)
        return fork

    def fact_changed(self, key: Key, value: Any) -> None:
        """Keep the indexes of the facts in step."""
        if key[1].startswith(SUM):
            if value is None:
                del self._sums[key]
            else:
                self._sums[key] = value
        elif key[1].startswith(FINISHED):
            # Forks share it, so it is replaced and not changed.
            start = int(key[1].removeprefix(FINISHED))
            self._finished = {at: period for at, period in self._finished.items() if at != start}
            if value is not None:
                self._finished[start] = value

    def take(self, facts: Facts, put: Put, reading: Event) -> None:
        """Note a sensor's reading, unless it is from before the open period."""
        key, start = (reading.component, f"{SUM}{reading.quantity}"), reading.ts - reading.ts % PERIOD
        period = facts.get(OPEN_PERIOD) or {"start": start, "layout": None}
        if start == period["start"] and start not in self._finished:
            put(OPEN_PERIOD, period | {"read_at": reading.ts})
            put(key, self._sums.get(key, _NO_READINGS) | {"newest": reading.value})

    def next_change(self, facts: Facts) -> int | None:
        """Return the end of the open period, if there is one."""
        return period["start"] + PERIOD if (period := facts.get(OPEN_PERIOD)) else None

    def pass_time(self, facts: Facts, put: Put, instant: int, comparison: Callable[[], Comparison]) -> None:
        """Let time pass. Call it while the engine is still in the state of the last readings."""
        if not (period := facts.get(OPEN_PERIOD)):
            return
        if period["read_at"] is not None and instant > period["read_at"]:
            self._add_newest(put, period, comparison())
        if instant >= period["start"] + PERIOD:
            self._finish(facts, put, comparison())

    def _add_newest(self, put: Put, period: dict[str, Any], now: Comparison) -> None:
        put(OPEN_PERIOD, period | {"read_at": None, "layout": now.layout})
        for key, own in list(self._sums.items()):
            read = own["newest"]
            if period["layout"] != now.layout:
                own = _NO_READINGS
            if read is not None and (modelled := now.modelled(key[0], key[1].removeprefix(SUM))) is not None:
                first = not own["readings"]
                own = _Sum(
                    readings=own["readings"] + 1,
                    residual=own["residual"] + read - modelled,
                    modelled=own["modelled"] + modelled,
                    lowest=read if first or read < own["lowest"] else own["lowest"],
                    highest=read if first or read > own["highest"] else own["highest"],
                    newest=None,
                )
            elif read is not None:
                own = own | {"newest": None}
            put(key, own if own["readings"] else None)

    def _finish(self, facts: Facts, put: Put, now: Comparison) -> None:
        period, sums = facts[OPEN_PERIOD], dict(sorted(self._sums.items()))
        for key in (OPEN_PERIOD, *sums):
            put(key, None)
        if not sums or period["layout"] != now.layout:
            return
        finished = Period(
            start=period["start"],
            layout=now.layout,
            sensors=[sensor_name(name, aspect.removeprefix(SUM)) for name, aspect in sums],
            readings=[own["readings"] for own in sums.values()],
            residual=[round(own["residual"] / own["readings"], DECIMALS) for own in sums.values()],
            modelled=[round(own["modelled"] / own["readings"], DECIMALS) for own in sums.values()],
            lowest=[own["lowest"] for own in sums.values()],
            highest=[own["highest"] for own in sums.values()],
        )
        put(("", f"{FINISHED}{finished['start']}"), finished)
        periods, before = [self._finished[start] for start in sorted(self._finished)], facts.get(VERDICT)
        verdict = judge(periods, before, now)
        put(VERDICT, verdict)
        for start in self._finished.keys() - periods_to_keep(periods, before, verdict):
            put(("", f"{FINISHED}{start}"), None)
