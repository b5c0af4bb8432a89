"""The methods that assess states one by one: state enumeration, and sampling for large systems.

State enumeration is the method of the study of the Isin feeder, which `engines.cyber_power` cites.
"""

import numpy as np

from engines.connectivity import sampling
from engines.connectivity.graph import ALWAYS
from engines.connectivity.layers import number_rows
from engines.cyber_power import states
from engines.cyber_power.risk_indices import RiskIndices
from engines.cyber_power.shedding import LOLP, SHED_KW, metric_count, shed_in_states
from engines.cyber_power.states import States
from engines.cyber_power.system import System
from engines.jit import Array
from twin_models.errors import InputError, counted

MAX_LISTED = 12_288
SAMPLES = 4096
MAX_ENUMERATED = 5_000_000
# The limit on the number of states times the number of components.
MAX_ENUMERATION_WORK = 1_000_000_000
# The same limit for one batch, which is in memory at once.
BATCH_WORK = 1_000_000


class Sums:
    """Weighted sums over states: of the metrics, of what cyber failures add, and of their squares."""

    def __init__(self, system: System, down: Array) -> None:
        self._system = system
        self._may_work = np.where(down == 1, np.uint64(0), ALWAYS)
        self._must_work = np.where(down == 0, ALWAYS, np.uint64(0))
        self._ideal = np.where(system.controlled(system.live_without(())), ALWAYS, np.uint64(0))
        self.metrics, self.added, self.squares = np.zeros((3, metric_count(system)))
        self.added_kw_squares = 0.0

    def add(self, listed: States) -> None:
        words = max(1, BATCH_WORK // listed.working.shape[1] // 64)
        for start in range(0, len(listed.working), words):
            end = start + words
            self._add_batch(States(listed.working[start:end], listed.weights[64 * start : 64 * end]))

    def _add_batch(self, listed: States) -> None:
        system = self._system
        working = (listed.working | self._must_work) & self._may_work
        controlled = system.controlled(system.live_groups(system.graph.fed(working)))
        up = working[:, system.first_element :]
        # Most states differ only in ways that the power side never sees, so each distinct one is assessed
        # once.
        rows = sampling.by_state(np.concatenate((up & controlled, up & self._ideal)))
        numbers, first = number_rows(rows)
        metrics = shed_in_states(system, rows[first])
        actual, ideal = numbers.reshape(2, -1)
        weights, weights_if_ideal = (np.bincount(n, listed.weights, len(first)) for n in (actual, ideal))
        self.metrics += weights @ metrics
        self.squares += weights @ np.square(metrics)
        self.added += (weights - weights_if_ideal) @ metrics
        self.added_kw_squares += listed.weights @ np.square(
            metrics[actual, SHED_KW] - metrics[ideal, SHED_KW]
        )


class Sampled:
    """An estimator that lists all states with few failures and takes a fixed sample of the others.

    The listed states hold most of the risk. A component that is reported down is set down in every state, so
    nothing is drawn again.
    """

    def __init__(self, system: System) -> None:
        self._system = system
        self._order = order = states.order_within(system.odds, MAX_LISTED)
        [self._listed] = states.up_to(system.odds, order, MAX_LISTED)
        self._rest = states.chance_beyond(system.odds, order)
        self._sample = states.sample_beyond(system.odds, order, SAMPLES)
        self.work = 10 * (MAX_LISTED + SAMPLES) * len(system.odds)

    def risk_indices(self, down: Array) -> RiskIndices:
        listed, drawn, rest = Sums(self._system, down), Sums(self._system, down), self._rest
        listed.add(self._listed)
        if not rest:
            return RiskIndices(listed.metrics, listed.added)
        drawn.add(self._sample)
        worst = _worst(self._system)
        margin = self._margin(drawn.metrics, drawn.squares, worst)
        cyber_margin = self._margin(drawn.added[SHED_KW], drawn.added_kw_squares, worst[SHED_KW])
        metrics = listed.metrics + drawn.metrics
        note = (
            f"{sampling.estimate_note(SAMPLES)} All states with at most "
            f"{counted(self._order, 'further failure')} are counted in full, and unserved is exact."
        )
        return RiskIndices(
            metrics,
            listed.added + drawn.added,
            (
                np.maximum(metrics - margin, listed.metrics),
                np.minimum(metrics + margin, listed.metrics + rest * worst),
            ),
            float(cyber_margin),
            [note, sampling.ROUGH_NOTE] if margin[LOLP] > metrics[LOLP] else [note],
            {"samples": SAMPLES},
        )

    def _margin(self, sums: Array, squares: Array | float, span: Array) -> Array:
        rest = self._rest
        return rest * sampling.margin(squares / rest - np.square(sums / rest), span, SAMPLES)


def enumerate_states(system: System, down: Array, order: int) -> RiskIndices:
    """Return the risk indices from all states with at most `order` failures besides those reported.

    The other states count as no loss, so the result is a lower bound. Raises InputError if there are too many
    states.
    """
    odds = np.where(down == 1, 0, system.odds)
    max_states = min(MAX_ENUMERATED, MAX_ENUMERATION_WORK // len(odds))
    if min(order, int(np.count_nonzero(odds))) > (highest := states.order_within(odds, max_states)):
        raise InputError(
            f"--order {order} means more than the limit of {max_states:,} states for this model; "
            f"give {highest} or less, or leave out --method"
        )
    sums = Sums(system, down)
    for listed in states.up_to(odds, order, BATCH_WORK // len(odds)):
        sums.add(listed)
    left_out = states.chance_beyond(odds, order)
    details = {"order": order, "states": states.count_up_to(odds, order), "probability_left_out": left_out}
    if not left_out:
        return RiskIndices(sums.metrics, sums.added, details=details)
    note = (
        f"Lower bound: enumeration leaves out the states with more than {counted(order, 'failure')} at once, "
        f"which have a probability of {left_out:.3g}, so lolp, lole and eens are too low. "
        "Leave out --method for the exact metrics."
    )
    unseen = left_out * _worst(system)
    between = sums.metrics, sums.metrics + unseen
    return RiskIndices(sums.metrics, sums.added, between, float(unseen[SHED_KW]), [note], details)


def _worst(system: System) -> Array:
    """Return the metrics of a blackout, which bound those of every state."""
    blackout: Array = shed_in_states(system, np.zeros((1, len(system.group_of) // 64 + 1), np.uint64))[0]
    return blackout
