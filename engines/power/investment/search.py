"""The search for the devices that gain the most within a budget.

Devices help and hinder each other: a remote tie is worth nothing until a remote switch can isolate the fault.
So the search adds the best device or the best pair, again and again, and then tries taking one or two out and
spending the money anew. Where every pair is tried, the answer is exact for up to two devices.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from engines.jit import Array
from engines.power.investment.feeders import Choice, Feeder, feeders_of
from engines.power.investment.options import Option, Prices, options_of
from engines.power.reliability.grid import Grid
from twin_models.power import PowerModel

# Every pair is tried if no feeder has more options than the first, nor the network more than the second.
ALL_PAIRS_ON_A_FEEDER, ALL_PAIRS_IN_ALL = 120, 800
# Otherwise pairs come from this many options on each of this many feeders.
PAIRED_OPTIONS, PAIRED_FEEDERS = 24, 12
# Past this much `Feeder.work`, the search stops improving on what it has.
MAX_WORK = 5e7
MAX_CHOSEN_FOR_PAIR_SWAPS = 8
# A gain below this share of the cost is rounding.
ROUNDING = 1e-9


class Limits(NamedTuple):
    """What may be bought."""

    budget: float = math.inf
    devices: float = math.inf


class Placement(NamedTuple):
    """The chosen devices, best value for money first, with what each gains on top of those before it."""

    options: list[Option]
    gains: list[float]
    options_tried: int
    exact_for: int
    """The most devices for which every choice would have been tried."""
    ignores_phases: bool
    """Whether the network has loads whose phases take separate ways, which the gains do not follow."""


def place(
    model: PowerModel,
    weights: Array,
    limits: Limits,
    prices: Prices,
    fuse_saving: bool,
    tell: Callable[[float], None],
) -> Placement:
    """Return the devices that lower a yearly cost the most. `tell` is given the share of the work done.

    `weights` has a row for each load: what one sustained interruption, one outage hour and one momentary
    interruption cost there.
    """
    grid = Grid(model, [load.average_kw for load in model.loads])
    options = options_of(model, grid.network, prices, fuse_saving)
    search = _Search(options, list(feeders_of(model, grid, weights, options)), limits, tell)
    numbers, gains = search.ranked(search.best())
    chosen = [options[number] for number in numbers]
    return Placement(chosen, gains, len(options), search.exact_for, grid.phases is not None)


class _Search:
    def __init__(
        self, options: Sequence[Option], feeders: list[Feeder], limits: Limits, tell: Callable[[float], None]
    ) -> None:
        self._feeders, self._limits, self._tell = feeders, limits, tell
        self._prices = np.array([option.cost for option in options], float)
        self._edges = np.array([option.edge for option in options], int)
        largest = max((len(f.options) if f.has_all_options else math.inf for f in feeders), default=0)
        self.tries_all_pairs = largest <= ALL_PAIRS_ON_A_FEEDER and len(options) <= ALL_PAIRS_IN_ALL
        self.exact_for = 2 if self.tries_all_pairs else int(all(feeder.has_all_options for feeder in feeders))
        self._singles: dict[tuple[Feeder, Choice], tuple[Array, Array]] = {}
        self._pairs: dict[tuple[Feeder, Choice], tuple[Array, Array]] = {}
        self._least_gain = ROUNDING * self._cost(frozenset())

    def best(self) -> Choice:
        best: Choice = frozenset()
        improved = True
        while improved:
            improved = False
            for kept, for_money in itertools.product(self._without_some(best), (True, False)):
                if best and self._work() > MAX_WORK:
                    break
                trial = self._filled(kept, for_money)
                if self._is_better(trial, best):
                    best, improved = trial, True
                    break
        return self._slid(best)

    def _slid(self, choice: Choice) -> Choice:
        """Move each device to the best of the sites that its own stood for, on a large feeder."""
        for feeder in self._feeders:
            for number in sorted(feeder.share_of(choice)):
                rest = choice - {number}
                taken = set(self._edges[list(rest)].tolist())
                if near := [n for n in feeder.options_near(number) if self._edges[n] not in taken]:
                    gains = _gains(feeder, feeder.share_of(rest), [(n,) for n in near])
                    if self._is_better(trial := rest | {near[int(gains.argmax())]}, choice):
                        choice = trial
        return choice

    def ranked(self, choice: Choice) -> tuple[list[int], list[float]]:
        """Order a choice so that each device has the best gain for its price, given those before it."""
        order: list[int] = []
        gains = []
        while rest := sorted(choice.difference(order)):
            own = dict.fromkeys(rest, 0.0)
            for feeder in self._feeders:
                if numbers := sorted(feeder.share_of(frozenset(rest))):
                    found = _gains(feeder, feeder.share_of(frozenset(order)), [(n,) for n in numbers])
                    for number, gain in zip(numbers, found.tolist(), strict=True):
                        own[number] += gain if abs(gain) > self._least_gain else 0.0
            order.append(rest[int(np.argmax(np.array(list(own.values())) / self._prices[rest]))])
            gains.append(own[order[-1]])
        return order, gains

    def _without_some(self, choice: Choice) -> Iterator[Choice]:
        for count in range(3 if len(choice) <= MAX_CHOSEN_FOR_PAIR_SWAPS else 2):
            for left_out in itertools.combinations(sorted(choice), count):
                yield choice.difference(left_out)

    def _is_better(self, trial: Choice, best: Choice) -> bool:
        gain = self._cost(best) - self._cost(trial)
        is_cheaper = self._spent(trial) < self._spent(best) * (1 - ROUNDING)
        return gain > self._least_gain or (is_cheaper and gain >= -self._least_gain / 1000)

    def _filled(self, choice: Choice, for_money: bool) -> Choice:
        """Add what gains the most, or the most for its price, for as long as the limits allow."""
        while addition := self._best_addition(choice, for_money):
            choice = choice.union(addition)
            self._tell(min(0.99, self._work() / MAX_WORK))
        return choice

    def _best_addition(self, choice: Choice, for_money: bool) -> list[int]:
        money = self._limits.budget * (1 + ROUNDING) - self._spent(choice)
        free = (self._prices <= money) & ~np.isin(self._edges, self._edges[list(choice)])
        if len(choice) >= self._limits.devices or not free.any() or not self._feeders:
            return []
        gains, by_feeder = np.zeros(len(self._prices)), {}
        for feeder in self._feeders:
            numbers, found = self._single_gains(feeder, feeder.share_of(choice))
            gains[numbers] += found
            by_feeder[feeder] = found.max(initial=0.0)
        # With only a number of devices to keep to, a place among them is the price.
        # Between equal gains, the surcharge prefers the cheaper device.
        surcharge = ROUNDING * self._prices / self._prices.max()
        units = (self._prices if math.isfinite(money) else 1 + surcharge) if for_money else surcharge
        scores = self._scores(gains, units + (not for_money), free)
        best, score = [int(scores.argmax())], scores.max()
        if len(choice) + 2 <= self._limits.devices and 2 * self._prices[free].min() <= money:
            pool, together = self._pair_gains(choice, gains, by_feeder)
            allowed = free[pool] & free[pool, None] & (self._edges[pool] != self._edges[pool, None])
            allowed &= self._prices[pool] + self._prices[pool, None] <= money
            # Neither may be idle, or a pair would waste the money on it.
            allowed &= together > np.maximum(gains[pool], gains[pool, None]) + self._least_gain
            scores = self._scores(together, units[pool] + units[pool, None] + (not for_money), allowed)
            if scores.max(initial=0.0) > score:
                best, score = pool[list(divmod(scores.argmax(), len(pool)))].tolist(), scores.max()
        return best if score > 0 else []

    def _scores(self, gains: Array, units: Array, allowed: Array) -> Array:
        return np.where(allowed & (gains > self._least_gain), gains / units, 0.0)

    def _single_gains(self, feeder: Feeder, own: Choice) -> tuple[Array, Array]:
        """Return the options worth trying on a feeder that has `own`, and the gain of each there."""
        if (feeder, own) not in self._singles:
            tried = np.array(feeder.options, int)
            tried = tried[~np.isin(self._edges[tried], self._edges[list(own)])]
            gains = _gains(feeder, own, [(number,) for number in tried.tolist()])
            self._singles[feeder, own] = tried, gains
        return self._singles[feeder, own]

    def _pair_gains(
        self, choice: Choice, gains: Array, by_feeder: dict[Feeder, float]
    ) -> tuple[Array, Array]:
        """Return some options, and a matrix of what each two gain together. It is -inf where not known."""
        feeders = self._feeders
        if not self.tries_all_pairs:
            feeders = sorted(feeders, key=lambda feeder: -by_feeder[feeder])[:PAIRED_FEEDERS]
        parts = {feeder: self._interactions(feeder, feeder.share_of(choice)) for feeder in feeders}
        pool = np.unique(np.concatenate([numbers for numbers, _ in parts.values()]))
        together = gains[pool] + gains[pool, None]
        for feeder in self._feeders:
            numbers, further = parts.get(feeder, (pool[:0], np.zeros((0, 0))))
            own, known = np.flatnonzero(np.isin(pool, feeder.options)), np.searchsorted(pool, numbers)
            exact = together[np.ix_(known, known)] + further
            together[np.ix_(own, own)] = -math.inf
            together[np.ix_(known, known)] = exact
        return pool, together

    def _interactions(self, feeder: Feeder, own: Choice) -> tuple[Array, Array]:
        """Return some options of a feeder, and what each two gain there beyond their separate gains."""
        if (feeder, own) not in self._pairs:
            numbers, gains = self._single_gains(feeder, own)
            if not self.tries_all_pairs:
                kept = np.isin(numbers, self._worth_pairing(feeder, own, numbers, gains))
                numbers, gains = numbers[kept], gains[kept]
            first, second = np.nonzero(np.triu(self._edges[numbers] != self._edges[numbers, None]))
            pairs = list(zip(numbers[first].tolist(), numbers[second].tolist(), strict=True))
            further = np.zeros((len(numbers), len(numbers)))
            further[first, second] = _gains(feeder, own, pairs) - gains[first] - gains[second]
            self._pairs[feeder, own] = numbers, further + further.T
        return self._pairs[feeder, own]

    def _worth_pairing(self, feeder: Feeder, own: Choice, numbers: Array, gains: Array) -> list[int]:
        """Return the best options, the ties, and the options that would be best if all ties were remote."""
        ties = sorted(set(feeder.ties).intersection(numbers.tolist()))
        found = self._leading(numbers, gains, PAIRED_OPTIONS // 2)
        if not ties:
            return found
        others = numbers[~np.isin(self._edges[numbers], self._edges[ties])]
        with_ties = _gains(feeder, own.union(ties), [(number,) for number in others.tolist()])
        partners = self._leading(others, with_ties, PAIRED_OPTIONS // 2)
        if len(ties) > PAIRED_OPTIONS:
            useful = _gains(feeder, own.union(partners[:1]), [(number,) for number in ties])
            ties = self._leading(np.array(ties), useful, PAIRED_OPTIONS)
        return [*found, *ties, *partners]

    def _leading(self, numbers: Array, gains: Array, count: int) -> list[int]:
        """Return up to `count` options: those that gain the most, and the most for their price."""
        by_either = (np.argsort(-key, kind="stable") for key in (gains, gains / self._prices[numbers]))
        return [number for order in by_either for number in numbers[order[: count // 2]].tolist()]

    def _cost(self, choice: Choice) -> float:
        return math.fsum(feeder.costs([feeder.share_of(choice)])[0] for feeder in self._feeders)

    def _spent(self, choice: Choice) -> float:
        return float(self._prices[sorted(choice)].sum())

    def _work(self) -> int:
        return sum(feeder.work for feeder in self._feeders)


def _gains(feeder: Feeder, own: Choice, additions: Sequence[Sequence[int]]) -> Array:
    costs = feeder.costs([own, *map(own.union, additions)])
    return np.asarray(costs[0] - costs[1:])
