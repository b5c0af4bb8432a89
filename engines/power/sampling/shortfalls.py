"""The cost of the islands' limited supply, over a run of years with given faults."""

import functools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from engines.jit import Array
from engines.power.islands.formation import Contingency, Island
from engines.power.islands.supply import IslandSupply
from engines.power.islands.units import CAPACITY_KWH, GAS, KIND, KW, PV, RATE_PER_YR, WIND
from engines.power.profiles import FLAT, year_cells
from engines.power.reliability.fault_intervals import (
    FIRST,
    LAST,
    RISES,
    SHED_H,
    SHED_KWH,
    Cost,
    Draws,
    FaultInterval,
    added_cost,
)
from engines.power.sampling.episodes import CURSOR, GROUP, follow, unit_history
from engines.power.sampling.faults import Faults
from twin_models.periods import HOURS
from twin_models.times import HOURS_PER_YEAR


class Prepared(NamedTuple):
    """An island in the form that the kernel `follow` takes."""

    arrays: tuple[Array, Array, float, bool]
    group_of_load: Array
    tight: Array
    """The *tight* hours of the year: those in which its gas units alone would not cover demand."""


class Case(NamedTuple):
    """The classes of fault that share one contingency and the same intervals."""

    classes: list[int]
    intervals: tuple[FaultInterval, ...]
    contingency: Contingency
    units: Array
    gas: tuple[int, ...]
    tight_before: Array | None
    """The running count of hours that are tight for one of its islands, or None if there are none."""


class Shortfalls:
    """The islands of a network and the faults that involve them, prepared for simulation."""

    def __init__(self, supply: IslandSupply, faults: Faults) -> None:
        self.units, self.base_kw = supply.units, faults.base_kw
        self.failures_per_yr = float(self.units[:, RATE_PER_YR].sum())
        months, _, hours = year_cells()
        pv = supply.weather.pv.reshape(-1, supply.weather.pv.shape[2])
        spell_h = supply.model.weather_spell_h
        self.year = (faults.factors, supply.weather.wind, pv, months * HOURS.length + hours, spell_h)
        self.standing = [island for island in supply.islands().standing if len(island.loads)]
        self.prepared = {island: self._prepare(island, faults) for island in self.standing}
        self.cases: list[Case] = []
        for found in supply.islands().contingencies:
            islands = [*found.standing, *found.islands[0], *found.islands[1]]
            self.prepared |= {i: self._prepare(i, faults) for i in islands if i not in self.prepared}
            units = np.unique(np.concatenate([island.units for island in islands]))
            tight = functools.reduce(np.logical_or, (self.prepared[island].tight for island in islands))
            gas = tuple(units[self.units[units, KIND] == GAS].tolist())
            tight_before = np.append(0, tight.cumsum()) if tight.any() else None
            alike = defaultdict(list)
            for number in sorted(set(faults.class_of_branch[found.branches].tolist()) - {-1}):
                alike[faults.intervals[number]].append(number)
            self.cases += [
                Case(own, intervals, found, units, gas, tight_before) for intervals, own in alike.items()
            ]

    def costs(self, draws: Sequence[Draws], years: int, rng: np.random.Generator) -> Iterator[Cost]:
        """Yield the costs of a run, in which `draws` holds the faults of each of `cases`.

        A cost counts in the year of its start.
        """
        hours = max([years * HOURS_PER_YEAR, *(d.times[-1].max(initial=0) for d in draws)])
        run = _Run(self, hours, rng)
        risky = [(case, run.risky(case, faults)) for case, faults in zip(self.cases, draws, strict=True)]
        for island in self.standing:
            starts = [d.times[0] for case, d in risky if island in case.contingency.standing]
            yield run.with_no_fault(island, years, starts)
        for case, faults in risky:
            if len(faults.weights) and (cost := run.with_faults(case, faults)):
                yield cost

    def _prepare(self, island: Island, faults: Faults) -> Prepared:
        shapes = faults.factors.shape[1]
        key_of_load = island.tiers * shapes + faults.shape[island.loads]
        keys = np.flatnonzero(np.bincount(key_of_load))
        group_of_load = np.searchsorted(keys, key_of_load)
        groups = np.empty(len(keys), GROUP)
        groups["tier"], groups["shape"] = np.divmod(keys, shapes)
        groups["base_kw"] = np.bincount(group_of_load, self.base_kw[island.loads])
        demand_kw = faults.factors @ np.bincount(groups["shape"], groups["base_kw"], shapes)
        units = self.units[island.units]
        is_steady = (groups["shape"] == FLAT).all() and not {WIND, PV} & set(units[:, KIND].tolist())
        tight = demand_kw >= units[units[:, KIND] == GAS, KW].sum()
        return Prepared((units, groups, float(demand_kw.max()), bool(is_steady)), group_of_load, tight)


class _Run:
    """One draw of the weather and of each unit's failures."""

    def __init__(self, plan: Shortfalls, hours: float, rng: np.random.Generator) -> None:
        self._plan, self._weather_key = plan, int(rng.integers(2**62))
        self._histories = [unit_history(unit, hours, rng) for unit in plan.units]
        self._changes = np.concatenate(self._histories)
        self._first = np.cumsum([0, *map(len, self._histories)])
        self._outages: dict[tuple[int, ...], tuple[Array, Array]] = {}
        self._meeting_an_outage: dict[tuple[tuple[int, ...], int], Array] = {}
        self._usual_charge: dict[Island, tuple[Array, Array]] = {}

    def risky(self, case: Case, faults: Draws) -> Draws:
        """Return the faults that may add a cost. One during which gas units stay up and suffice adds none."""
        starts, ends = faults.times[0], faults.times[-1]
        # The hybrid method gives many cases the same times, so the result is cached.
        if (key := (case.gas, id(faults.times))) not in self._meeting_an_outage:
            failed, all_repaired = self._gas_outages(case.gas)
            self._meeting_an_outage[key] = all_repaired[np.searchsorted(failed, ends, "right") - 1] > starts
        kept = self._meeting_an_outage[key]
        if (tight := case.tight_before) is not None:
            years, hours = np.divmod(np.array([starts, ends + 1], np.int64), HOURS_PER_YEAR)
            kept = kept | ((years[1] - years[0]) * tight[-1] + tight[hours[1]] > tight[hours[0]])
        chosen = np.flatnonzero(kept)
        return Draws(faults.times.take(chosen, axis=1), faults.weights[chosen])

    def _gas_outages(self, gas: tuple[int, ...]) -> tuple[Array, Array]:
        """Return the sorted starts of gas outages, and when each and all before it were over."""
        if gas not in self._outages:
            spans = np.concatenate([[-1.0, -1.0], *(self._histories[unit][:-1] for unit in gas)])
            order = spans[::2].argsort(kind="stable")
            self._outages[gas] = spans[::2][order], np.maximum.accumulate(spans[1::2][order])
        return self._outages[gas]

    def with_no_fault(self, island: Island, years: int, stops: Sequence[Array]) -> Cost:
        """Simulate an island through all the years with no fault, and keep its charge at each of `stops`."""
        times = np.unique(np.concatenate([np.arange(years + 1.0) * HOURS_PER_YEAR, *stops]))
        full = self._plan.units[island.units, CAPACITY_KWH]
        charges = np.tile(full, (len(times), 1))
        course = self._follow(island, times[:-1], times[1:], charges[1:], chained=True)
        self._usual_charge[island] = times, charges
        course[RISES, 1:] += np.maximum(0, course[FIRST, 1:] - course[LAST, :-1])
        return Cost(_years(times[:-1]), island.loads, course[[RISES, SHED_H, SHED_KWH]])

    def with_faults(self, case: Case, faults: Draws) -> Cost | None:
        """Return what these faults add to the cost, or None if no island is ever short."""
        found, times = case.contingency, faults.times
        charges = np.tile(self._plan.units[case.units, CAPACITY_KWH], (times.shape[1], 1))
        for island in found.standing:
            stops, usual_charge = self._usual_charge[island]
            charges[:, np.searchsorted(case.units, island.units)] = usual_charge[
                np.searchsorted(stops, times[0])
            ]
        faulted = self._intervals(case, found.islands, times, charges.copy())
        if not found.standing and not any(course.any() for course in faulted):
            return None
        usual = self._intervals(case, (found.standing, found.standing), times, charges)
        costs = added_cost(faulted, usual, found.cut_off) * faults.weights[:, None]
        return Cost(_years(times[0]), found.loads, costs)

    def _intervals(
        self, case: Case, islands: Sequence[Sequence[Island]], times: Array, charges: Array
    ) -> list[Array]:
        loads, courses = case.contingency.loads, []
        for starts, ends, some in zip(times, times[1:], islands, strict=False):
            courses.append(course := np.zeros((5, len(starts), len(loads))))
            for island in some:
                columns = np.searchsorted(case.units, island.units)
                own = charges.take(columns, axis=1)
                course[..., np.searchsorted(loads, island.loads)] = self._follow(island, starts, ends, own)
                charges[:, columns] = own
        return courses

    def _follow(
        self, island: Island, starts: Array, ends: Array, charges: Array, *, chained: bool = False
    ) -> Array:
        """Return the course of each of the island's loads in each episode."""
        arrays, group_of_load, _ = self._plan.prepared[island]
        units, tiers = len(island.units), island.tiers.max() + 1
        cursors = np.empty(units, CURSOR)
        cursors["first"] = cursors["next"] = self._first[island.units]
        scratch = (np.empty(units, bool), np.empty(units), np.empty(tiers), np.empty(tiers))
        courses = np.zeros((5, len(starts), len(arrays[1])))
        history = (self._changes, cursors)
        follow(
            arrays,
            history,
            self._plan.year,
            self._weather_key,
            starts,
            ends,
            chained,
            charges,
            scratch,
            courses,
        )
        courses = courses.take(group_of_load, axis=2)
        courses[SHED_KWH] *= self._plan.base_kw[island.loads]
        return courses


def _years(hours: Array) -> Array:
    return hours.astype(np.int64) // HOURS_PER_YEAR
