"""The competitive island genetic algorithm, from a thesis on the optimisation of space trusses.

Islands breed apart between migrations, each with its own operators. An island that keeps losing adopts the
operators of the winner.
"""

import dataclasses
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from engines.jit import Array
from engines.truss.design.fitness import Fitness, Savings
from engines.truss.design.judge import Judge
from engines.truss.design.sizing import Sizing
from engines.truss.mechanisms import Mechanisms
from twin_models.truss import TrussModel

MIGRATE_EVERY = 50
MIGRANTS = 2
WINNING_LEAD = 3
MAX_CACHED = 50_000
CANDIDATES = 5


class Operators(NamedTuple):
    """The selection, crossover and mutation settings of one island."""

    selection: str
    crossover_points: int
    crossover_rate: float
    mutation_rate: float


OPERATORS = (
    Operators("tournament", 2, 0.90, 0.025),
    Operators("roulette", 1, 1.00, 0.01),
    Operators("rank", 3, 0.60, 0.04),
    Operators("tournament", 2, 0.85, 0.001),
    Operators("roulette", 1, 0.75, 0.005),
)


@dataclass
class Island:
    """One population of designs, with its operators and its points in the competition."""

    operators: Operators
    genes: Array
    """A row of bits for each design."""
    fitness: Array = field(default_factory=lambda: np.empty(0))
    history: list[float] = field(default_factory=list)
    """Its best fitness in each generation."""
    points: int = 0


@dataclass
class Spell:
    """One island's job between two migrations. It carries both the inputs and the results."""

    model: TrussModel
    known: Mechanisms | None
    savings: Savings
    seed: tuple[int, ...]
    generations: int
    island: Island
    cache: dict[bytes, tuple[float, bool]]
    fatal: list[int]
    counts: Counter[str] = field(default_factory=Counter)
    feasible: list[Array] = field(default_factory=list)
    """Its lightest designs without a violation."""


class Archipelago:
    """The islands of one run of the genetic algorithm, with the migrations between them."""

    def __init__(self, judge: Judge, seed: int, population: int, generations: int, savings: Savings) -> None:
        self._judge, self._seed, self._savings = judge, seed, savings
        self.spans = [
            min(MIGRATE_EVERY, generations - start) for start in range(0, generations, MIGRATE_EVERY)
        ]
        random, sizing = np.random.default_rng(seed), judge.sizing
        length = len(sizing.groups) * _bits(sizing)
        self.islands = [Island(own, random.random((population, length)) < 0.5) for own in OPERATORS]
        self.counts: Counter[str] = Counter()

    def run(self, each: Callable[[Callable[[Spell], Spell], Sequence[Spell]], list[Spell]]) -> None:
        """Run all generations. `each` is a `map`, which may be parallel. The result is the judge's `best`."""
        judge, sizing = self._judge, self._judge.sizing
        cache: dict[bytes, tuple[float, bool]] = {}
        fatal: list[int] = []
        for number, span in enumerate(self.spans):
            # Otherwise designs would evolve to fail by exactly those mechanisms that are not yet known.
            leaders = (
                _designs(sizing, i.genes[[int(i.fitness.argmin()) if number else 0]])[0] for i in self.islands
            )
            if sum(judge.learn(design) for design in leaders):
                cache = {}
            shared = (sizing.model, judge.known if judge.allowed else None, self._savings)
            spells = each(
                breed,
                [
                    Spell(*shared, (self._seed, number, place), span, island, dict(cache), list(fatal))
                    for place, island in enumerate(self.islands)
                ],
            )
            for spell in spells:
                self.counts += spell.counts
                cache = (cache if len(cache) < MAX_CACHED else {}) | spell.cache
                fatal = list(dict.fromkeys(fatal + spell.fatal))
            for design in sorted((d for spell in spells for d in spell.feasible), key=sizing.weight):
                if sizing.weight(design) >= judge.least_weight or judge.accepts(design):
                    break
            self.islands = [spell.island for spell in spells]
            if number + 1 < len(self.spans):
                migrate(self.islands, number)

    @property
    def fittest(self) -> Array:
        island = min(self.islands, key=lambda island: island.fitness.min())
        design: Array = _designs(self._judge.sizing, island.genes[[island.fitness.argmin()]])[0]
        return design


def migrate(islands: list[Island], number: int) -> None:
    """Send each island's best designs to another island, one further on than last time, if that is worse.

    All islands send at once.
    """
    senders = [dataclasses.replace(island) for island in islands]
    distance = 1 + number % (len(islands) - 1)
    for place, sender in enumerate(senders):
        other = (place + distance) % len(islands)
        receiver = islands[other]
        if sender.fitness.min() < senders[other].fitness.min():
            count = min(MIGRANTS, len(sender.fitness) - 1)
            best, stay = np.argsort(sender.fitness)[:count], np.argsort(receiver.fitness)[:-count]
            receiver.genes = np.vstack([receiver.genes[stay], sender.genes[best]])
            receiver.fitness = np.append(receiver.fitness[stay], sender.fitness[best])
            islands[place].points += 1
            if sender.points + 1 - senders[other].points >= WINNING_LEAD:
                receiver.operators = sender.operators


def breed(spell: Spell) -> Spell:
    """Breed one island for the spell's generations, and return the spell with its results."""
    sizing, island, random = Sizing(spell.model), spell.island, np.random.default_rng(spell.seed)
    fitness = Fitness(sizing, spell.known, spell.fatal, spell.savings)
    feasible: dict[bytes, Array] = {}

    def score(keep_below: float) -> None:
        scores = []
        for design in _designs(sizing, island.genes):
            if (found := spell.cache.get(key := design.tobytes())) is not None:
                fitness.counts["from_cache"] += 1
            elif (found := fitness.of(design))[0] < keep_below and spell.savings.cache:
                spell.cache[key] = found
            if found[1]:
                feasible[key] = design
            scores.append(found[0])
        island.fitness = np.array(scores)

    score(np.inf)
    for _ in range(spell.generations):
        mean = island.fitness.mean()
        island.genes = _offspring(island, random)
        score(mean)
        island.history.append(float(island.fitness.min()))
        if len(feasible) > 10 * CANDIDATES:
            feasible = dict(sorted(feasible.items(), key=lambda item: sizing.weight(item[1]))[:CANDIDATES])
    lightest = sorted(feasible.values(), key=sizing.weight)[:CANDIDATES]
    return dataclasses.replace(spell, known=None, counts=fitness.counts, feasible=lightest)


def _offspring(island: Island, random: np.random.Generator) -> Array:
    (count, length), operators = island.genes.shape, island.operators
    pairs = (count + 1) // 2
    first, second = island.genes[_parents(island, random, 2 * pairs)].reshape(2, pairs, length)
    cuts = random.integers(1, max(length, 2), (pairs, operators.crossover_points, 1))
    swapped = (np.arange(length) >= cuts).sum(axis=1) % 2 == 1
    swapped &= random.random((pairs, 1)) < operators.crossover_rate
    children: Array = np.vstack([np.where(swapped, second, first), np.where(swapped, first, second)])[:count]
    children ^= random.random(children.shape) < operators.mutation_rate
    children[0] = island.genes[island.fitness.argmin()]
    return children


def _parents(island: Island, random: np.random.Generator, wanted: int) -> Array:
    fitness, selection = island.fitness, island.operators.selection
    if selection == "tournament":
        one, other = random.integers(len(fitness), size=(2, wanted))
        winners: Array = np.where(fitness[one] <= fitness[other], one, other)
        return winners
    odds = 1 / fitness if selection == "roulette" else 1.0 + np.argsort(np.argsort(-fitness, kind="stable"))
    chosen: Array = random.choice(len(fitness), wanted, p=odds / odds.sum())
    return chosen


def _bits(sizing: Sizing) -> int:
    return max((len(sizing.choices) - 1).bit_length(), 1)


def _designs(sizing: Sizing, genes: Array) -> Array:
    bits = _bits(sizing)
    numbers = genes.reshape(len(genes), -1, bits) @ (1 << np.arange(bits)[::-1])
    designs: Array = sizing.choices[numbers * len(sizing.choices) >> bits]
    return designs
