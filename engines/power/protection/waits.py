"""How long the sections that a trip has cut off wait, when each switch has a time of its own.

At any time after the fault, some switches can have been moved and the others cannot. The first sort bound the
part that can be isolated by then, and a section is still off if that part dominates it. So the dominators are
settled once for each time that occurs, with the length of the interval until the next as the weight.
"""

import math
from typing import NamedTuple

import numpy as np

from engines.jit import Array, kernel
from engines.power.protection.section_graph import CUT_OFF, DEAD, feeds
from engines.power.reliability.exposure import demand_dominated
from engines.power.topology import dominators
from engines.power.topology.dominators import ROOT, UNREACHED

# IEEE 1366: an interruption of up to five minutes is momentary.
MOMENTARY_H = 5 / 60
# From when an arc can carry supply, and from when it can keep a fault out.
TIMES = np.dtype([("carries_h", "f8"), ("isolates_h", "f8")])


class Outage(NamedTuple):
    """Scratch space: the graph of what one trip has cut off, and of the dead sections next to it."""

    nodes: Array
    arcs: Array
    times: Array
    work: Array
    members: Array
    """The section of each node."""
    numbers: Array
    demand: Array
    dominated: Array
    waiting: Array


def outage_space(sections: int, arcs: int) -> Outage:
    return Outage(
        np.zeros(sections, dominators.NODE),
        np.empty(arcs, dominators.ARC),
        np.empty(arcs, TIMES),
        dominators.work_array(sections, arcs),
        np.empty(sections, np.int32),
        np.arange(sections),
        np.empty(sections),
        np.empty(sections),
        np.empty(sections, np.int32),
    )


@kernel
def add_waits(
    sections: Array,
    arcs: Array,
    links: Array,
    faults: Array,
    work: Array,
    count: int,
    chance: float,
    outage: Outage,
    ranked: bool,
) -> None:
    """Add the sustained interruptions that permanent faults cause by this trip, which has this `chance`.

    They are taken off the momentary ones, to which the caller adds every interruption.
    """
    size = _lay_out(sections, arcs, links, work, count, outage)
    nodes = outage.nodes[:size]
    now, since_h = MOMENTARY_H, 0.0
    while now < math.inf:
        until_h = _move_switches(outage, nodes[size - 1].end_arc, now)
        all_rate = all_hours = 0.0
        for node in range(1, count + 1):
            section = sections[outage.members[node]]
            rate = hours = 0.0
            if section.share:
                for fault in faults[section.first_fault : section.end_fault]:
                    rate += fault.rate
                    hours += fault.rate * (min(fault.repair_h, until_h) - min(fault.repair_h, since_h))
            nodes[node].rate = rate * section.share * chance if since_h == 0 else 0.0
            nodes[node].hours = hours * section.share * chance
            all_rate, all_hours = all_rate + nodes[node].rate, all_hours + nodes[node].hours
        if not all_rate and not all_hours:
            break
        dominators.settle_all(nodes, outage.arcs, outage.work)
        for node in range(1, count + 1):
            section, group = sections[outage.members[node]], nodes[node].group
            rate = all_rate if group == UNREACHED else nodes[group].total_rate
            section.rate += rate
            section.momentary -= rate
            section.hours += all_hours if group == UNREACHED else nodes[group].total_hours
        if ranked:
            _add_risks(sections, faults, outage, size, count, chance, since_h, until_h)
        now = since_h = until_h


@kernel
def _lay_out(sections: Array, arcs: Array, links: Array, work: Array, count: int, outage: Outage) -> int:
    """Build the outage's graph, with the sections that are cut off first, and return its number of nodes."""
    for index in range(count):
        outage.members[index + 1] = work[CUT_OFF, index]
        sections[work[CUT_OFF, index]].node = index + 1
    size, node, made = count + 1, 1, 0
    while node < size:
        section, own = sections[outage.members[node]], outage.nodes[node]
        own.first_arc, own.rate, own.hours = made, 0.0, 0.0
        for arc in arcs[section.first_arc : section.end_arc]:
            other, link, times = sections[arc.to], links[arc.link], outage.times[made]
            if other.order == DEAD and other.node == ROOT:
                other.node, outage.members[size] = size, arc.to
                size += 1
            outage.arcs[made].to = other.node
            times.carries_h = times.isolates_h = 0.0
            if not link.closed:
                times.carries_h = link.close_h
            elif section.cut_off and feeds(sections, links, arc.to, arc.link):
                times.carries_h = link.reset_h
            elif section.cut_off:
                times.isolates_h = link.open_h
            made += 1
        own.end_arc = made
        node += 1
    for number in outage.members[1:size]:
        sections[number].node = ROOT
    return size


@kernel
def _move_switches(outage: Outage, count: int, now: float) -> float:
    """Set the arcs to what is possible by `now`, and return when more becomes possible."""
    until_h = math.inf
    for arc in range(count):
        times = outage.times[arc]
        outage.arcs[arc].present, outage.arcs[arc].inner = times.carries_h <= now, times.isolates_h > now
        for hours in (times.carries_h, times.isolates_h):
            if now < hours < until_h:
                until_h = hours
    return until_h


@kernel
def _add_risks(
    sections: Array,
    faults: Array,
    outage: Outage,
    size: int,
    count: int,
    chance: float,
    since_h: float,
    until_h: float,
) -> None:
    """Add to each fault's risk the energy that it costs in one interval."""
    nodes, unreached = outage.nodes[:size], 0.0
    for node in range(size):
        outage.demand[node] = sections[outage.members[node]].demand if 0 < node <= count else 0.0
        outage.dominated[node], outage.waiting[node] = 0.0, 0
        if nodes[node].group == UNREACHED:
            unreached += outage.demand[node]
    demand_dominated(nodes, outage.numbers[:size], outage.demand, outage.dominated, outage.waiting)
    for node in range(1, count + 1):
        section = sections[outage.members[node]]
        off_kw = (unreached + outage.dominated[node]) * section.share * chance
        for fault in faults[section.first_fault : section.end_fault]:
            fault.risk += fault.rate * off_kw * (min(fault.repair_h, until_h) - min(fault.repair_h, since_h))
