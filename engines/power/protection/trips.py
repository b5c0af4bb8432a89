"""The ways in which protection can clear each fault, with their chances, summed into indices.

Zones are taken from the far ends towards the supply. A zone with one feed hands on to the zone before it the
share of its faults that its device fails to clear, so a radial feeder costs one trip for each zone, however
long the chains of failures. In a zone that is fed from several sides, each set of failures is listed.
"""

import math
from typing import NamedTuple

import numpy as np

from engines.jit import Array, kernel, wide
from engines.power.protection import section_graph as graph
from engines.power.protection.section_graph import (
    CUT_OFF,
    FAILS,
    FUSE,
    FUSE_SAVING_RECLOSER,
    NOTHING,
    PENDING,
    PREORDER,
    UNDECIDED,
    WORKS,
    feeds,
    has_one_feed,
    mark_cut_off,
    unmark,
)
from engines.power.protection.waits import MOMENTARY_H, Outage, add_waits, outage_space

# The sets of failures in a mesh grow exponentially, so they are listed only up to these sizes.
MAX_FAILURES, MAX_FAILURES_IN_A_LARGE_MESH, LARGE_MESH_SECTIONS = 4, 2, 100
# One for each number of failures: the chance of the sets not yet listed, and its span of pending links.
LEVEL = np.dtype([("chance", "f8"), ("first", "i8"), ("next", "i8"), ("end", "i8")])
# The momentary interruptions are a difference. Below this share of all interruptions, it is rounding.
ROUNDING = 1e-12
# Longer than any switching, so that a wait for the repair can be told from the others.
UNTIL_REPAIRED_H = 1e16


class Analysed(NamedTuple):
    """The results for a section graph."""

    sections: Array
    """Each section's `rate`, `hours` and `momentary`."""
    cut_short: Array
    """For each section, whether its faults can meet more failed devices than were listed."""


def analyse(count: int, links: Array, faults: Array, demand: Array | None = None) -> Analysed:
    """Return the indices of `count` sections. `faults` are sorted by section.

    Given each section's `demand`, it also adds to each fault's `risk`.
    """
    sections, arcs = np.zeros(count, graph.SECTION), np.empty(2 * len(links), graph.ARC)
    if demand is not None:
        sections["demand"] = demand
    work, cut_short = np.empty((4, max(count, len(links)) + 1), np.int32), np.zeros(count, bool)
    scratch = work, outage_space(count, len(arcs)), np.empty(MAX_FAILURES + 1, LEVEL)
    _analyse(sections, arcs, links, faults, *scratch, demand is not None, cut_short)
    return Analysed(sections, cut_short)


def one_fault(count: int, links: Array, section: int, temporary: bool) -> Array:
    """Return the sections' results for one fault a year in `section`, with a repair of UNTIL_REPAIRED_H."""
    fault = np.array([(not temporary, temporary, UNTIL_REPAIRED_H, 0, section)], graph.FAULT)
    return analyse(count, links, fault).sections[["rate", "hours", "momentary"]]


@kernel
def _analyse(
    sections: Array,
    arcs: Array,
    links: Array,
    faults: Array,
    work: Array,
    outage: Outage,
    levels: Array,
    ranked: bool,
    cut_short: Array,
) -> None:
    graph.connect(sections, arcs, links, faults)
    live = graph.search_live(sections, arcs, links, work)
    for through in (wide(NOTHING), wide(FUSE)):
        graph.label(sections, arcs, links, work, live, through)
    for place in range(1, live):
        head = wide(work[PREORDER, place])
        if sections[head].reach == head:
            sections[head].saved = _saves_fuses(sections, arcs, links, work, head)
    for place in range(live - 1, 0, -1):
        head = wide(work[PREORDER, place])
        if sections[head].zone == head:
            cut_short[head] = _clear_zone(sections, arcs, links, faults, work, outage, levels, ranked, head)
    for place in range(1, live):
        head = wide(work[PREORDER, place])
        section = sections[head]
        if section.fast_trips:
            count = mark_cut_off(sections, arcs, links, work, head, wide(FUSE))
            for number in work[CUT_OFF, :count]:
                sections[number].momentary += section.fast_trips
            unmark(sections, work, count)
    for section in sections:
        if section.momentary < ROUNDING * section.rate:
            section.momentary = 0.0


@kernel
def _saves_fuses(sections: Array, arcs: Array, links: Array, work: Array, reach: int) -> bool:
    """Return whether fuse-saving reclosers alone feed a reach."""
    if links[sections[reach].feed].device != FUSE_SAVING_RECLOSER:
        return False
    count, saves = mark_cut_off(sections, arcs, links, work, reach, wide(FUSE)), True
    for number in work[CUT_OFF, :count]:
        for arc in arcs[sections[number].first_arc : sections[number].end_arc]:
            if feeds(sections, links, arc.to, arc.link) and links[arc.link].device != FUSE_SAVING_RECLOSER:
                saves = False
    unmark(sections, work, count)
    return saves


@kernel
def _clear_zone(
    sections: Array,
    arcs: Array,
    links: Array,
    faults: Array,
    work: Array,
    outage: Outage,
    levels: Array,
    ranked: bool,
    zone: int,
) -> bool:
    """Add the faults that reach a zone, and return whether the list of failures was cut short."""
    reach, cut_short = wide(sections[zone].reach), False
    radial = has_one_feed(sections, zone)
    failure = links[sections[zone].feed].failure_probability if radial else 0.0
    count = mark_cut_off(sections, arcs, links, work, zone, wide(NOTHING))
    has_faults = False
    for number in work[CUT_OFF, :count]:
        section = sections[number]
        section.share = 1.0 if section.zone == zone else section.passed
        section.passed = section.share * failure
        for fault in faults[section.first_fault : section.end_fault]:
            has_faults |= section.share * (fault.rate + fault.temporary_rate) > 0
            if section.zone == zone and sections[reach].saved:
                sections[reach].fast_trips += fault.temporary_rate
    if has_faults and radial:
        _add_trip(sections, arcs, links, faults, work, outage, ranked, count, zone, 1 - failure)
    elif has_faults:
        unmark(sections, work, count)
        _toggle_fast_trip(sections, arcs, links, work, reach)
        cut_short = _clear_meshed(sections, arcs, links, faults, work, outage, levels, ranked, zone)
        _toggle_fast_trip(sections, arcs, links, work, reach)
        count = mark_cut_off(sections, arcs, links, work, zone, wide(NOTHING))
    for number in work[CUT_OFF, :count]:
        sections[number].share = 0.0
    unmark(sections, work, count)
    return cut_short


@kernel
def _toggle_fast_trip(sections: Array, arcs: Array, links: Array, work: Array, reach: int) -> None:
    """Turn over `in_fast_trip` in all that a reach's fast trip cuts off. A second call undoes the first."""
    if sections[reach].saved:
        count = mark_cut_off(sections, arcs, links, work, reach, wide(FUSE))
        for number in work[CUT_OFF, :count]:
            sections[number].in_fast_trip = not sections[number].in_fast_trip
        unmark(sections, work, count)


@kernel
def _clear_meshed(
    sections: Array,
    arcs: Array,
    links: Array,
    faults: Array,
    work: Array,
    outage: Outage,
    levels: Array,
    ranked: bool,
    zone: int,
) -> bool:
    """Add a trip for each set of failed devices, and return whether larger sets were left out.

    Of the devices that feed the fault, either all work, or some device is the first in the list to fail.
    That splits the chances without overlap, and each failure is split again in the same way.
    """
    feeder = sections[sections[zone].feeder]
    most = MAX_FAILURES if feeder.end - feeder.order <= LARGE_MESH_SECTIONS else MAX_FAILURES_IN_A_LARGE_MESH
    failed, cut_short, is_new = 0, False, True
    levels[0].chance, levels[0].first = 1.0, 0
    while failed >= 0:
        level = levels[failed]
        if is_new:
            count, chance = mark_cut_off(sections, arcs, links, work, zone, wide(NOTHING)), level.chance
            level.next = level.end = level.first
            for number in work[CUT_OFF, :count]:
                for arc in arcs[sections[number].first_arc : sections[number].end_arc]:
                    link = links[arc.link]
                    may_fail = link.failure_probability > 0 and link.assumed == UNDECIDED and level.chance > 0
                    if may_fail and feeds(sections, links, arc.to, arc.link):
                        cut_short |= failed == most
                        if failed < most:
                            chance *= 1 - link.failure_probability
                            work[PENDING, level.end] = arc.link
                            level.end += 1
            _add_trip(sections, arcs, links, faults, work, outage, ranked, count, zone, chance)
            unmark(sections, work, count)
        else:
            links[work[PENDING, level.next - 1]].assumed = WORKS
        is_new = level.next < level.end
        if is_new:
            link = links[work[PENDING, level.next]]
            link.assumed = FAILS
            level.next += 1
            failed += 1
            levels[failed].chance, levels[failed].first = level.chance * link.failure_probability, level.end
            level.chance *= 1 - link.failure_probability
        else:
            for number in work[PENDING, level.first : level.end]:
                links[number].assumed = UNDECIDED
            failed -= 1
    return cut_short


@kernel
def _add_trip(
    sections: Array,
    arcs: Array,
    links: Array,
    faults: Array,
    work: Array,
    outage: Outage,
    ranked: bool,
    count: int,
    zone: int,
    chance: float,
) -> None:
    """Add what the faults in hand cost when, with this `chance`, they cut off the marked sections."""
    if chance == 0:
        return
    reach, radial, reclose_h = sections[zone].reach, has_one_feed(sections, zone), math.inf
    after_fast_trip = permanent = temporary = demand = 0.0
    for number in work[CUT_OFF, :count]:
        section = sections[number]
        demand += section.demand
        for arc in arcs[section.first_arc : section.end_arc]:
            if feeds(sections, links, arc.to, arc.link):
                reclose_h = min(reclose_h, links[arc.link].reclose_h)
        weight, saved = section.share * chance, sections[section.reach].saved
        for fault in faults[section.first_fault : section.end_fault]:
            temporary += 0.0 if saved else weight * fault.temporary_rate
            if saved and section.reach == reach:
                after_fast_trip += weight * fault.rate
            else:
                permanent += weight * fault.rate
    # A fast trip and the trip that follows it are one event to a customer who sees both.
    sections[reach].fast_trips += after_fast_trip
    for number in work[CUT_OFF, :count]:
        section = sections[number]
        section.momentary += permanent + (0.0 if radial or section.in_fast_trip else after_fast_trip)
        if reclose_h <= MOMENTARY_H:
            section.momentary += temporary
            continue
        section.rate += temporary
        section.hours += temporary * reclose_h
        if ranked and not sections[section.reach].saved:
            for fault in faults[section.first_fault : section.end_fault]:
                fault.risk += section.share * chance * fault.temporary_rate * reclose_h * demand
    add_waits(sections, arcs, links, faults, work, count, chance, outage, ranked)
