"""A smaller section graph with the same cost: the fused ends of each section are taken as one.

A section behind a fuse that cannot fail, with no other link, is a *lateral* here. Its loads suffer all that
those of the section before it do, and its own faults. Most sections of a real feeder are laterals.
"""

from typing import NamedTuple

import numpy as np

from engines.jit import Array
from engines.power.protection.section_graph import FUSE, SUPPLY
from engines.power.protection.waits import MOMENTARY_H


class Folded(NamedTuple):
    """A section graph whose laterals have been folded."""

    sections: Array
    """The new number of each section."""
    kept: Array
    """Which links remain."""
    weights: Array
    """The new sections' weights. Those of a lateral have moved to the section before it."""
    own_costs: Array
    """For each new section, what the faults of its laterals cost there: without fuse saving, and with."""


def folded(links: Array, faults: Array, weights: Array, fixed: Array) -> Folded:
    """Fold the laterals behind the links that are `fixed`. `weights` has its three rows by section."""
    count = weights.shape[1]
    is_end = np.bincount(np.concatenate([links["a"], links["b"]]), minlength=count) == 1
    is_end[SUPPLY] = False
    fused = fixed & links["closed"] & (links["device"] == FUSE) & (links["failure_probability"] == 0)
    fused &= (is_end[links["a"]] != is_end[links["b"]]) & (links["a"] != SUPPLY) & (links["b"] != SUPPLY)
    fuses = np.flatnonzero(fused)
    a, b = links["a"][fuses], links["b"][fuses]
    laterals, before = np.where(is_end[a], a, b), np.where(is_end[a], b, a)

    rate, hours, temporary = (
        np.bincount(faults["section"], values, count)[laterals]
        for values in (faults["rate"], faults["rate"] * faults["repair_h"], faults["temporary_rate"])
    )
    each, hourly, momentary = weights[:, laterals]
    replacing_h = links["reclose_h"][fuses]
    permanent = each * rate + hourly * hours
    blown = temporary * np.where(replacing_h > MOMENTARY_H, each + hourly * replacing_h, momentary)

    # One lateral stays on each section, with the faults of all, since those can trip a recloser.
    _, first, lot = np.unique(before, return_index=True, return_inverse=True)
    same_as, carrier, kept = np.arange(count), np.arange(count), ~fused
    same_as[laterals], carrier[laterals], kept[fuses[first]] = laterals[first][lot], before, True
    remaining, sections = np.unique(same_as, return_inverse=True)
    new_weights = np.array([np.bincount(sections[carrier], row, len(remaining)) for row in weights])
    costs = (permanent + blown, permanent - momentary * rate)
    own_costs = np.array([np.bincount(sections[before], row, len(remaining)) for row in costs])
    return Folded(sections, kept, new_weights, own_costs)
